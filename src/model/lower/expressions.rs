//! A syntax tree, with values for its indices, to a node of the graph.

use jiff::civil::Date;

use super::{Lowerer, Scope, composed};
use crate::base::text::plural;
use crate::base::{Error, Result, Span, deeper};
use crate::expr::parser::starts_with_date;
use crate::expr::syntax::{Expr, Key, Kind, Word};
use crate::expr::{Binary, Id, Unary, Uses, Var, delay_error};
use crate::model::Role;
use crate::model::pattern::Index;
use crate::model::readings::METRIC_FUNCTIONS;

const OTHER_FUNCTIONS: [&str; 9] = ["if", "min", "max", "mod", "clamp", "sign", "atan2", "sum", "position"];
/// What other programs call a past value.
const DELAY_FUNCTIONS: [&str; 9] =
    ["delay", "delay1", "delay3", "delayed", "lag", "lagged", "lagvalue", "past", "history"];

fn mentions_time(expr: &Expr) -> bool {
    let mut found = false;
    expr.walk(&mut |part| found |= matches!(&part.kind, Kind::Name(key) if key.name.text == "t"));
    found
}

impl<'a> Lowerer<'a> {
    pub fn lower(&mut self, expr: &'a Expr, scope: &mut Scope<'a>) -> Result<Id> {
        self.spend(&expr.span)?;
        match &expr.kind {
            Kind::Number(value) => Ok(self.graph.constant(*value)),
            Kind::Name(key) => self.name(key, scope),
            Kind::Date(date) => self.date(*date, &expr.span),
            _ => deeper(|| self.compound(expr, scope)),
        }
    }

    fn compound(&mut self, expr: &'a Expr, scope: &mut Scope<'a>) -> Result<Id> {
        match &expr.kind {
            Kind::Unary(op, x) => self.lower(x, scope).map(|x| self.graph.unary(*op, x)),
            Kind::Chain(first, rest) => {
                if let [(op, second)] = &rest[..]
                    && let Some(holds) = self.compare_labels(first, *op, second, scope)?
                {
                    return Ok(self.graph.constant(f64::from(holds)));
                }
                let first = self.lower(first, scope)?;
                if rest.len() > 32 && matches!(rest[0].0, Binary::Add | Binary::Sub) {
                    let mut terms = vec![first];
                    for (op, term) in rest {
                        let term = self.lower(term, scope)?;
                        terms.push(self.graph.binary(*op, Id::ZERO, term));
                    }
                    return Ok(self.graph.sum(&terms));
                }
                rest.iter().try_fold(first, |a, (op, b)| self.lower(b, scope).map(|b| self.graph.binary(*op, a, b)))
            }
            Kind::Call(name, arguments) => self.call(name, arguments, scope),
            Kind::Sum { index, set, body } => self.sum(index, set, body, scope),
            Kind::Quoted(text)
                if starts_with_date(text)
                    && let Ok(date) = text.parse() =>
            {
                self.date(date, &expr.span)
            }
            _ => Err(Error::at(&expr.span, "quoted text is not a number").help("remove the quotes")),
        }
    }

    fn date(&mut self, date: Date, span: &Span) -> Result<Id> {
        let elapsed = self.graph.constant(self.spec.clock.elapsed(date, span)?);
        let Some(start) = &self.spec.start else { return Ok(elapsed) };
        let mut is_dated = false;
        start.walk(&mut |part| is_dated |= matches!(part.kind, Kind::Date(_) | Kind::Quoted(_)));
        if is_dated {
            return Err(Error::at(&start.span, "`start` cannot be a date")
                .help("give the date of the start as `date`, and leave `start` out or make it a number"));
        }
        let start = self.lower(start, &mut Scope::constant("a time"))?;
        Ok(self.graph.add(start, elapsed))
    }

    fn sum(&mut self, index: &'a Word, set: &Word, body: &'a Expr, scope: &mut Scope<'a>) -> Result<Id> {
        let index = Index { name: &index.text, repeat: 0, set: self.names.set(set)?, explicit: true };
        let mut values = self.nonzero_at(body, index, &scope.bindings)?;
        if values.is_empty() {
            // One term is still looked at, so that a fault in it is found.
            values.push(0);
        }
        let mut terms = Vec::with_capacity(values.len());
        for value in values {
            scope.bindings.push((index, value));
            let term = self.lower(body, scope);
            scope.bindings.pop();
            terms.push(term?);
        }
        terms.retain(|&term| term != Id::ZERO);
        Ok(self.graph.sum(&terms))
    }

    fn name(&mut self, key: &'a Key, scope: &Scope<'a>) -> Result<Id> {
        let word = key.name.text.as_str();
        if let Some(mean) = scope.mean.filter(|_| word == "mean" && key.subscripts.is_empty()) {
            return Ok(mean);
        }
        let value = if let Some(family) = self.names.find(word) {
            let Some(element) = self.subscripted(family, key, scope)? else { return Ok(Id::ZERO) };
            let index = (self.names.families[family].first as u64).wrapping_add(element) as u32;
            match self.names.families[family].role {
                Role::State => self.graph.var(Var::State(index)),
                Role::Control => self.graph.var(Var::Control(index)),
                Role::Input => self.graph.var(Var::Signal(index)),
                _ => self.element(family, element, &key.span)?,
            }
        } else if let Some(family) = self.names.find_costate(word) {
            let Some(element) = self.subscripted(family, key, scope)? else { return Ok(Id::ZERO) };
            self.graph.var(Var::Costate((self.names.families[family].first + element as usize) as u32))
        } else {
            match (word, key.subscripts.is_empty()) {
                ("t", true) => self.graph.var(Var::Time),
                ("pi" | "π", true) => self.graph.constant(std::f64::consts::PI),
                ("inf", true) => self.graph.constant(f64::INFINITY),
                _ => return Err(self.unknown_name(key, scope)),
            }
        };
        match self.graph.kinds(value).without(scope.allowed) {
            Uses::NOTHING => Ok(value),
            extra => Err(out_of_place(key, extra, scope)),
        }
    }

    fn unknown_name(&self, key: &Key, scope: &Scope<'a>) -> Error {
        let word = key.name.text.as_str();
        let error = Error::at(&key.name.span, format!("unknown name `{word}`"));
        let known = |part: &str| self.names.find(part).is_some();
        let product = word.char_indices().map(|(at, _)| word.split_at(at)).find(|(a, b)| known(a) && known(b));
        match product {
            _ if scope.bindings.iter().any(|bound| bound.0.name == word) || self.names.find_set(word).is_some() => {
                error.help(format!("a set or an index is not a number; write `x[{word}]` for an element, or `position({word})` for its place"))
            }
            Some((a, b)) => error.help(format!("for a product, write `{a} * {b}`")),
            None if word == "e" => error.help("write `exp(x)` for e^x, or declare `e` under [parameters]"),
            None => error.suggest(
                word,
                self.names.families.iter().map(|family| &family.name),
                "declare it under [parameters], or define it in the equations",
            ),
        }
    }

    fn call(&mut self, name: &'a Word, arguments: &'a [Expr], scope: &mut Scope<'a>) -> Result<Id> {
        let function = name.text.as_str();
        let takes = match function {
            "position" => return self.place_in_set(name, arguments, scope),
            "if" => "condition, then, else",
            "clamp" => "x, low, high",
            "min" | "max" | "mod" => "a, b",
            "atan2" => "y, x",
            _ if function == "sign" || Unary::named(function).is_some() => "x",
            _ => return self.reading(name, arguments, scope),
        };
        if !(matches!(function, "min" | "max") && arguments.len() > 2) {
            check_arguments(name, arguments, takes)?;
        }
        let x: Vec<Id> = arguments.iter().map(|argument| self.lower(argument, scope)).collect::<Result<_>>()?;
        let mut fold = |op: Binary, x: &[Id]| x[1..].iter().fold(x[0], |a, &b| self.graph.binary(op, a, b));
        Ok(match (function, Unary::named(function)) {
            (_, Some(op)) => self.graph.unary(op, x[0]),
            ("if", _) => self.graph.select(x[0], x[1], x[2]),
            ("sign", _) => composed::sign(&mut self.graph, x[0]),
            ("atan2", _) => composed::atan2(&mut self.graph, x[0], x[1]),
            ("min", _) => fold(Binary::Min, &x),
            ("max", _) => fold(Binary::Max, &x),
            ("mod", _) => fold(Binary::Mod, &x),
            _ => {
                let raised = fold(Binary::Max, &x[..2]);
                fold(Binary::Min, &[raised, x[2]])
            }
        })
    }

    pub fn unknown_function(&self, name: &Word, arguments: &[Expr]) -> Error {
        let word = name.text.as_str();
        let Some(family) = self.names.find(word) else {
            if DELAY_FUNCTIONS.contains(&word.to_lowercase().as_str()) {
                return delay_error(&name.span, arguments.first().map_or("x", |first| first.span.text()));
            }
            let known =
                Unary::FUNCTIONS.iter().map(|f| f.0).chain(OTHER_FUNCTIONS).chain(METRIC_FUNCTIONS.iter().map(|f| f.0));
            let error = Error::at(&name.span, format!("unknown function `{word}`"));
            let help = match word {
                "pow" | "power" => return error.help("write `a^b`"),
                "ifelse" => return error.help("write `if(condition, then, else)`"),
                _ => {
                    "the functions are exp, ln, log10, sqrt, abs, sign, sin, cos, tan, their inverses and hyperbolic \
                     forms, atan2, erf, factorial, floor, ceil, mod, min, max, clamp, if, sum and position"
                }
            };
            return error.suggest(word, known, help);
        };
        let inside = arguments.iter().map(|argument| argument.span.text()).collect::<Vec<_>>().join(", ");
        let role = self.names.families[family].role;
        let moves = matches!(role, Role::State | Role::Definition | Role::Control | Role::Input);
        if moves && inside != "t" && arguments.iter().any(mentions_time) {
            return delay_error(&name.span, word);
        }
        let help = match inside.as_str() {
            "t" => format!("write `{word}` without `(t)`"),
            _ if !self.names.families[family].sets.is_empty() => {
                format!("subscripts go in square brackets: `{word}[{inside}]`")
            }
            _ if role == Role::State && matches!(arguments, [only] if only.constant().is_some()) => format!(
                "delays and past values are not supported in equations: make the starting value a parameter, \
                 or in a metric write `at({word}, {inside})`"
            ),
            _ => format!("a product needs `*`: write `{word} * ({inside})`"),
        };
        Error::at(&name.span, format!("`{word}` is {}, not a function", role.noun())).help(help)
    }
}

/// `takes` lists the arguments as the manual writes them.
pub fn check_arguments(name: &Word, arguments: &[Expr], takes: &str) -> Result<()> {
    let wanted = takes.split_terminator(',').count();
    if arguments.len() == wanted {
        return Ok(());
    }
    let message = format!("`{}` takes {}, not {}", name.text, plural(wanted, "argument"), arguments.len());
    Err(Error::at(&name.span, message).help(match (name.text.as_str(), arguments.len()) {
        ("log", 2) => {
            "`log` is the natural logarithm; for another base write `log10(x)` or `log(x) / log(base)`".into()
        }
        (function, _) => format!("write `{function}({takes})`, with decimal points in numbers"),
    }))
}

fn out_of_place(key: &Key, extra: Uses, scope: &Scope<'_>) -> Error {
    let name = key.span.text();
    let (reason, help) = match () {
        () if extra.any(Uses::READING) => ("is read from a finished run", "use a parameter or a state".into()),
        () if scope.allowed.any(Uses::READING) => {
            ("changes with time", format!("say which value: `final({name})`, `peak({name})` or `integral({name})`"))
        }
        () if extra.any(Uses::COSTATE) => ("is a costate", "costates belong in [costates] and in metrics".into()),
        () if scope.allowed.any(Uses::TIME) => {
            ("depends on the run", "use parameters, inputs and `t`; other limits go in `subject_to`".into())
        }
        () => (
            "changes with time",
            "use only parameters here; what changes with time is a definition in the equations".into(),
        ),
    };
    Error::at(&key.span, format!("`{name}` {reason}, so it cannot stand in {}", scope.place)).help(help)
}
