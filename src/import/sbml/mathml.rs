//! MathML, with the model's functions written out where they are called.

use rustc_hash::FxHashMap;

use super::operators::operate;
use super::xml::Element;
use crate::base::text::plural;
use crate::base::{Error, Result, deeper, limits};
use crate::expr::{Binary, Unary};
use crate::import::math::{LARGEST, Math, too_deep, too_large};
use crate::import::{FOR_DELAYS, FOR_NOISE, unsupported};

/// The value that SBML level 3 prescribes.
const AVOGADRO: f64 = 6.022_141_79e23;

/// Names that hide the model's own: a function's arguments, or a reaction's parameters.
pub type Locals<'a> = FxHashMap<&'a str, Math>;

/// What the model's ids stand for.
pub trait Ids<'a> {
    fn value(&mut self, id: &str, place: Element<'a>) -> Result<Math>;

    /// The rate of change of what `value` gave.
    fn rate(&mut self, of: &Math, place: Element<'a>) -> Result<Math>;
}

pub struct Reader<'a> {
    functions: FxHashMap<&'a str, Function<'a>>,
    depth: usize,
    visited: usize,
}

#[derive(Clone, Copy)]
enum Function<'a> {
    Lambda(Element<'a>),
    /// Before level 3 had words for these two, an annotation said so, beside a body that only stands in.
    Rate,
    Draw,
    Empty,
}

impl<'a> Function<'a> {
    fn of(definition: Element<'a>) -> Self {
        let annotations = || definition.child("annotation").into_iter().flat_map(Element::children);
        let is_derivative = |note: Element<'_>| note.get("definition").is_some_and(|url| url.ends_with("/Derivative"));
        if annotations().any(|note| note.tag() == "distribution") {
            Self::Draw
        } else if annotations().any(|note| note.tag() == "symbols" && is_derivative(note)) {
            Self::Rate
        } else {
            let lambda = definition.math().and_then(|math| math.descendants().find(|part| part.tag() == "lambda"));
            lambda.map_or(Self::Empty, Self::Lambda)
        }
    }
}

impl<'a> Reader<'a> {
    pub fn new(model: Element<'a>) -> Result<Self> {
        let mut functions = FxHashMap::default();
        for definition in model.list("listOfFunctionDefinitions") {
            let id = definition.need("id")?;
            if functions.insert(id, Function::of(definition)).is_some() {
                return Err(super::symbols::declared_twice(id, definition));
            }
        }
        Ok(Self { functions, depth: 0, visited: 0 })
    }

    pub fn read(&mut self, element: Element<'a>, locals: &Locals<'a>, ids: &mut dyn Ids<'a>) -> Result<Math> {
        self.visited += 1 + element.node.children().count() / 8;
        if self.visited > LARGEST {
            return Err(too_large(&element.span()));
        }
        if self.depth > limits::NESTING {
            return Err(too_deep(&element.span()));
        }
        self.depth += 1;
        let math = deeper(|| self.read_form(element, locals, ids));
        self.depth -= 1;
        math?.checked(&element.span())
    }

    fn read_all(
        &mut self,
        elements: impl Iterator<Item = Element<'a>>,
        locals: &Locals<'a>,
        ids: &mut dyn Ids<'a>,
    ) -> Result<Vec<Math>> {
        elements.map(|element| self.read(element, locals, ids)).collect()
    }

    fn read_form(&mut self, element: Element<'a>, locals: &Locals<'a>, ids: &mut dyn Ids<'a>) -> Result<Math> {
        Ok(match element.tag() {
            "cn" => number(element)?,
            "ci" => {
                let id = element.texts().concat();
                locals.get(id.as_str()).cloned().map_or_else(|| ids.value(&id, element), Ok)?
            }
            "csymbol" if symbol(element) == "time" => Math::time(),
            "csymbol" if symbol(element) == "avogadro" => Math::number(AVOGADRO),
            "true" => Math::number(1.0),
            "false" => Math::number(0.0),
            "pi" => Math::name("pi"),
            "exponentiale" => Math::number(1.0).apply(Unary::Exp),
            "infinity" => Math::number(f64::INFINITY),
            "notanumber" => Math::number(f64::NAN),
            "apply" => self.apply(element, locals, ids)?,
            "piecewise" => self.piecewise(element, locals, ids)?,
            "semantics" | "degree" | "logbase" => self.read(first_child(element)?, locals, ids)?,
            other => {
                return Err(Error::at(&element.span(), format!("`{other}` is not a value in SBML's MathML"))
                    .help("write a number, a name, `apply` or `piecewise`"));
            }
        })
    }

    fn piecewise(&mut self, element: Element<'a>, locals: &Locals<'a>, ids: &mut dyn Ids<'a>) -> Result<Math> {
        let mut pieces = Vec::new();
        let mut otherwise = None;
        for part in element.children() {
            match (part.tag(), &self.read_all(part.children(), locals, ids)?[..]) {
                ("piece", [value, condition]) => pieces.push((condition.clone(), value.clone())),
                ("otherwise", [value]) if otherwise.is_none() => otherwise = Some(value.clone()),
                _ => {
                    return Err(Error::at(&part.span(), "this is no part of a `piecewise`")
                        .help("a `piece` holds a value and a condition, and one `otherwise` holds a value"));
                }
            }
        }
        let otherwise = otherwise.unwrap_or(Math::number(f64::NAN));
        let choose =
            |rest: Math, (condition, value): (Math, Math)| condition.choose(value, rest).checked(&element.span());
        pieces.into_iter().rev().try_fold(otherwise, choose)
    }

    fn apply(&mut self, element: Element<'a>, locals: &Locals<'a>, ids: &mut dyn Ids<'a>) -> Result<Math> {
        let head = first_child(element)?;
        let function = match (head.tag(), symbol(head)) {
            ("csymbol", "delay") => return Err(unsupported(&head.span(), "delays", FOR_DELAYS)),
            ("csymbol", "rateOf") => Function::Rate,
            ("csymbol", _) if head.get("definitionURL").is_some_and(|url| url.contains("/distrib/")) => Function::Draw,
            ("ci", _) => {
                let name = head.texts().concat();
                *self.functions.get(name.as_str()).ok_or_else(|| {
                    let error = Error::at(&head.span(), format!("there is no function `{name}`"));
                    error.suggest(&name, self.functions.keys(), "define it in `listOfFunctionDefinitions`")
                })?
            }
            _ => {
                let qualifier = element.children().find(|part| matches!(part.tag(), "degree" | "logbase"));
                let operands = element.children().skip(1).filter(|part| Some(part.node) != qualifier.map(|q| q.node));
                let operands = self.read_all(operands, locals, ids)?;
                let qualifier = qualifier.map(|part| self.read(part, locals, ids)).transpose()?;
                return operate(head, operands, qualifier);
            }
        };
        let arguments = self.read_all(element.children().skip(1), locals, ids)?;
        match (function, &arguments[..]) {
            (Function::Draw, _) => Err(unsupported(&head.span(), "noise and random draws", FOR_NOISE)),
            (Function::Rate, [of]) => ids.rate(of, head),
            (Function::Rate, _) => Err(Error::at(&head.span(), "`rateOf` takes one name").help("give it one `ci`")),
            (Function::Lambda(lambda), _) => self.call(head, lambda, arguments, ids),
            (Function::Empty, _) => {
                Err(Error::at(&head.span(), "this function has no body").help("give it a `lambda`"))
            }
        }
    }

    fn call(
        &mut self,
        head: Element<'a>,
        lambda: Element<'a>,
        arguments: Vec<Math>,
        ids: &mut dyn Ids<'a>,
    ) -> Result<Math> {
        let (variables, body): (Vec<_>, Vec<_>) = lambda.children().partition(|part| part.tag() == "bvar");
        let [body] = body[..] else {
            return Err(Error::at(&lambda.span(), "a function needs one body").help("put it after the last `bvar`"));
        };
        if variables.len() != arguments.len() {
            let message =
                format!("this function takes {}, not {}", plural(variables.len(), "argument"), arguments.len());
            return Err(Error::at(&head.span(), message).help("give one for each `bvar` of its definition"));
        }
        let mut locals = Locals::default();
        for (variable, argument) in variables.into_iter().zip(arguments) {
            locals.insert(first_child(variable)?.node.text().unwrap_or_default().trim(), argument);
        }
        self.read(body, &locals, ids)
    }
}

fn first_child(element: Element<'_>) -> Result<Element<'_>> {
    let empty = || Error::at(&element.span(), format!("this `{}` is empty", element.tag())).help("fill it in");
    element.children().next().ok_or_else(empty)
}

/// The last word of a `csymbol`'s address.
fn symbol(element: Element<'_>) -> &str {
    element.get("definitionURL").and_then(|url| url.rsplit('/').next()).unwrap_or_default()
}

fn number(element: Element<'_>) -> Result<Math> {
    let parse = |text: &str| element.parse(text).map(Math::number);
    match (element.get("type").unwrap_or("real"), &element.texts()[..], element.get("base").unwrap_or("10")) {
        ("real" | "integer" | "double", [text], "10") => parse(text),
        ("e-notation", [mantissa, exponent], "10") => parse(&format!("{}e{exponent}", element.parse(mantissa)?)),
        ("rational", [above, below], "10") => Ok(parse(above)?.with(Binary::Div, parse(below)?)),
        _ => Err(Error::at(&element.span(), "SBML has no such kind of number")
            .help("write a real, an integer, e-notation or a rational, in base 10")),
    }
}
