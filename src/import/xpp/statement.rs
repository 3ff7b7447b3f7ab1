//! What each line declares. XPP knows a command by its first letter or two.

use super::lines::Line;
use crate::base::{Error, Result};
use crate::import::names::is_identifier;
use crate::import::{FOR_ALGEBRA, FOR_NOISE, unsupported};

/// Each `name=value` of a line. A name alone has no value.
pub type Pairs = Vec<(String, Option<String>)>;

pub enum Statement {
    Parameters(Pairs),
    Initials(Pairs),
    Options(Pairs),
    /// A named set of values.
    Set(String, Pairs),
    Derivative(String, String),
    /// `x(0)=...`
    Initial(String, String),
    /// A fixed quantity, or after `!` a derived parameter.
    Fixed(String, String),
    Auxiliary(String, String),
    Function {
        name: String,
        arguments: Vec<String>,
        body: String,
    },
    Global {
        sign: String,
        condition: String,
        assignments: Vec<(String, String)>,
    },
    Boundary,
    Only,
}

pub const FOR_MAPS: &str = "write the model with derivatives, as `x' = ...`";

pub fn parse(line: &Line) -> Result<Statement> {
    let text = line.text.as_str();
    if let Some(options) = text.strip_prefix('@') {
        return Ok(Statement::Options(pairs(options)));
    }
    let is_command =
        |(word, rest): &(&str, &str)| is_identifier(word) && !rest.trim_start().starts_with(['=', '\'', '/']);
    let is_call = |rest: &str| rest.trim_start().starts_with('(') && rest.contains('=');
    match text.split_once(char::is_whitespace).filter(is_command).filter(|command| !is_call(command.1)) {
        Some((word, rest)) => command(&word.to_ascii_lowercase(), rest.trim(), line),
        None => equation(line),
    }
}

fn command(word: &str, rest: &str, line: &Line) -> Result<Statement> {
    let refuse = |feature: &str, help: &str| Err(unsupported(&line.span, feature, help));
    let is = |full: &str| full.starts_with(word) || word.starts_with(full);
    match word {
        _ if is("par") => Ok(Statement::Parameters(pairs(rest))),
        _ if is("num") => Ok(Statement::Parameters(pairs(rest))),
        _ if is("init") => Ok(Statement::Initials(pairs(rest))),
        _ if is("aux") => {
            let (name, value) = rest.split_once('=').ok_or_else(|| misspelt(line, "aux name=formula"))?;
            Ok(Statement::Auxiliary(name.trim().to_owned(), value.to_owned()))
        }
        _ if is("global") => global(rest).ok_or_else(|| misspelt(line, "global 1 x-1 {x=0}")),
        _ if is("bdry") || is("bndry") || is("boundary") => Ok(Statement::Boundary),
        "set" => {
            let (name, values) = rest.split_once('{').ok_or_else(|| misspelt(line, "set name {a=1,b=2}"))?;
            Ok(Statement::Set(name.trim().to_owned(), pairs(values.trim_end_matches('}'))))
        }
        "only" => Ok(Statement::Only),
        _ if is("wiener") => refuse("noise and `wiener` processes", FOR_NOISE),
        _ if is("markov") => refuse("noise and `markov` chains", FOR_NOISE),
        _ if is("volt") => refuse("Volterra integral equations", super::formula::FOR_INTEGRALS),
        _ if is("tab") => refuse("lookup tables", "write a formula; in a scenario, an input holds values over time"),
        _ if is("solv") => refuse("algebraic equations", FOR_ALGEBRA),
        _ if is("special") => refuse("`special` arrays", "write the sums out, or use a scenario's sets"),
        _ if is("export") => refuse("calls to a compiled library, by `export`,", "write its formulas here"),
        _ if is("options") => refuse("files of options", "put the options here, after `@`"),
        _ => Err(Error::at(&line.span, format!("XPP has no command `{word}`"))
            .help("the usual ones are par, number, init, aux and global; a comment starts with `#`")),
    }
}

fn equation(line: &Line) -> Result<Statement> {
    let usual = || misspelt(line, "x'=formula");
    let (left, value) = line.text.split_once('=').ok_or_else(usual)?;
    let left: String = left.split_whitespace().collect();
    let lower = left.to_ascii_lowercase();
    let value = value.to_owned();
    let named = |name: &str| is_identifier(name).then(|| name.to_owned()).ok_or_else(usual);
    if left == "0" {
        return Err(unsupported(&line.span, "algebraic equations", FOR_ALGEBRA));
    }
    if let Some(state) = left.strip_suffix('\'') {
        return Ok(Statement::Derivative(named(state)?, value));
    }
    if lower.starts_with('d') && lower.ends_with("/dt") {
        return Ok(Statement::Derivative(named(&left[1..left.len() - "/dt".len()])?, value));
    }
    let Some((name, arguments)) = left.strip_suffix(')').and_then(|call| call.split_once('(')) else {
        return Ok(Statement::Fixed(named(left.strip_prefix('!').unwrap_or(&left))?, value));
    };
    match arguments.to_ascii_lowercase().as_str() {
        "0" => Ok(Statement::Initial(named(name)?, value)),
        "t+1" => Err(unsupported(&line.span, "difference equations", FOR_MAPS)),
        _ if ["int{", "int["].iter().any(|integral| value.to_ascii_lowercase().contains(integral)) => {
            Err(unsupported(&line.span, "Volterra integral equations", super::formula::FOR_INTEGRALS))
        }
        arguments => {
            let arguments = arguments.split(',').map(named).collect::<Result<_>>()?;
            Ok(Statement::Function { name: named(name)?, arguments, body: value })
        }
    }
}

/// The condition may stand in braces of its own.
fn global(text: &str) -> Option<Statement> {
    let (sign, rest) = text.split_once(char::is_whitespace)?;
    let (condition, assignments) = rest.trim_end().strip_suffix('}')?.rsplit_once('{')?;
    let assignment = |text: &str| text.split_once('=').map(|(name, value)| (name.trim().to_owned(), value.to_owned()));
    Some(Statement::Global {
        sign: sign.to_owned(),
        condition: condition.replace(['{', '}'], ""),
        assignments: assignments
            .split(';')
            .filter(|text| !text.trim().is_empty())
            .map(assignment)
            .collect::<Option<_>>()?,
    })
}

/// Commas and spaces part them alike.
fn pairs(text: &str) -> Pairs {
    let tight = text.split('=').map(str::trim).collect::<Vec<_>>().join("=");
    let items = tight.split(|c: char| c == ',' || c == ';' || c.is_whitespace()).filter(|item| !item.is_empty());
    let pair = |item: &str| match item.split_once('=') {
        Some((name, value)) => (name.to_owned(), Some(value.to_owned())),
        None => (item.to_owned(), None),
    };
    items.map(pair).collect()
}

fn misspelt(line: &Line, example: &str) -> Error {
    Error::at(&line.span, "this is not a statement of XPP").help(format!("write it as in `{example}`"))
}
