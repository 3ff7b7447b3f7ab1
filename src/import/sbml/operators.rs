//! MathML's operators, in terms of a scenario's.

use super::xml::Element;
use crate::base::text::plural;
use crate::base::{Error, Result};
use crate::expr::Binary::{self, *};
use crate::expr::Unary;
use crate::import::math::Math;

/// A function, that which is its reciprocal, and the inverse of the first.
const CIRCULAR: [(&str, &str, Unary); 6] = [
    ("sin", "csc", Unary::Asin),
    ("cos", "sec", Unary::Acos),
    ("tan", "cot", Unary::Atan),
    ("sinh", "csch", Unary::Asinh),
    ("cosh", "sech", Unary::Acosh),
    ("tanh", "coth", Unary::Atanh),
];
const RELATIONS: [(&str, Binary); 6] =
    [("eq", Equal), ("neq", NotEqual), ("lt", Less), ("leq", LessEq), ("gt", Greater), ("geq", GreaterEq)];

/// `qualifier` is the degree of a root or the base of a logarithm.
pub fn operate(head: Element<'_>, operands: Vec<Math>, qualifier: Option<Math>) -> Result<Math> {
    let count = operands.len();
    let found = match (head.tag(), &operands[..], qualifier) {
        ("root", [x], degree) => Some(match degree.filter(|degree| degree.as_number() != Some(2.0)) {
            Some(degree) => x.clone().with(Pow, reciprocal(degree)),
            None => x.clone().apply(Unary::Sqrt),
        }),
        ("log", [x], base) => Some(match base.filter(|base| base.as_number() != Some(10.0)) {
            Some(base) => x.clone().apply(Unary::Ln).with(Div, base.apply(Unary::Ln)),
            None => x.clone().apply(Unary::Log10),
        }),
        (_, _, Some(_)) => None,
        (tag, [x], _) if let Some(found) = of_one(tag, x.clone()) => Some(found),
        (tag, [a, b], _) if let Some(found) = of_two(tag, a.clone(), b.clone()) => Some(found),
        (tag, ..) => of_any(tag, operands),
    };
    found.ok_or_else(|| {
        Error::at(&head.span(), format!("SBML's MathML has no `{}` of {}", head.tag(), plural(count, "argument")))
            .help("check the operator's spelling and its arguments")
    })
}

fn reciprocal(x: Math) -> Math {
    Math::number(1.0).with(Div, x)
}

fn of_one(tag: &str, x: Math) -> Option<Math> {
    let circular = |tag: &str| CIRCULAR.into_iter().find(|entry| entry.0 == tag || entry.1 == tag);
    if let Some((direct, _, _)) = circular(tag) {
        let value = x.apply(Unary::named(direct)?);
        return Some(if direct == tag { value } else { reciprocal(value) });
    }
    if let Some(inverted) = tag.strip_prefix("arc") {
        let (direct, _, inverse) = circular(inverted)?;
        return Some(if direct == inverted { x } else { reciprocal(x) }.apply(inverse));
    }
    Some(match tag {
        "minus" => x.apply(Unary::Neg),
        "not" => x.apply(Unary::Not),
        "ceiling" => x.apply(Unary::Ceil),
        "exp" | "ln" | "abs" | "floor" | "factorial" => x.apply(Unary::named(tag)?),
        "and" | "or" => x.truth(),
        "min" | "max" => x,
        _ => return None,
    })
}

fn of_two(tag: &str, a: Math, b: Math) -> Option<Math> {
    // Towards 0, as in C.
    let quotient = || {
        let ratio = a.clone().with(Div, b.clone());
        Math::call("sign", vec![ratio.clone()]).with(Mul, ratio.apply(Unary::Abs).apply(Unary::Floor))
    };
    Some(match tag {
        "quotient" => quotient(),
        "rem" => a.clone().with(Sub, b.clone().with(Mul, quotient())),
        "minus" => a.with(Sub, b),
        "divide" => a.with(Div, b),
        "power" => a.with(Pow, b),
        "implies" => a.apply(Unary::Not).with(Or, b),
        _ => return None,
    })
}

fn of_any(tag: &str, operands: Vec<Math>) -> Option<Math> {
    if let Some((_, op)) = RELATIONS.into_iter().find(|relation| relation.0 == tag) {
        let pairs = operands.windows(2).map(|pair| pair[0].clone().with(op, pair[1].clone()));
        return Some(Math::join(And, pairs.collect(), 1.0));
    }
    Some(match tag {
        "plus" => Math::join(Add, operands, 0.0),
        "times" => Math::join(Mul, operands, 1.0),
        "and" => Math::join(And, operands, 1.0),
        "or" => Math::join(Or, operands, 0.0),
        "xor" => parity(&operands),
        "min" if !operands.is_empty() => Math::call("min", operands),
        "max" if !operands.is_empty() => Math::call("max", operands),
        _ => return None,
    })
}

/// Whether an odd number of these hold.
fn parity(operands: &[Math]) -> Math {
    match operands {
        [] => Math::number(0.0),
        [only] => only.clone().truth(),
        _ => {
            let (left, right) = operands.split_at(operands.len() / 2);
            parity(left).with(NotEqual, parity(right))
        }
    }
}
