//! The entries of `[unknowns]`: the parameters that are not known, and what is believed of them.

use super::document::{Item, Shape};
use super::observations::{parameter_key, spread_key};
use super::read::range;
use crate::base::text::plural;
use crate::base::{Error, Result, Span, Text};
use crate::expr::syntax::{Expr, Key, Kind};
use crate::numerics::distribution::Law;

const FORMS: &str = "a range such as `[0.1, 2]`, a prior such as `\"lognormal(2, 0.5)\"`, or `{ values = [1, 2] }`";

pub struct UnknownEntry {
    pub key: Key,
    pub range: Option<[Expr; 2]>,
    pub prior: Option<(Law, Vec<Expr>)>,
    /// A few equally likely values, in place of a range and a prior.
    pub values: Vec<Expr>,
    pub span: Span,
}

impl UnknownEntry {
    pub(super) fn read(name: &Text, item: &Item) -> Result<Self> {
        // Without quotes, `deaths.spread` is a table to TOML.
        let (key, item) = match item.get("spread") {
            Some(_) => (spread_key(&name.value, &name.span), item.fields(&name.value, &["spread"])?.need("spread")?),
            None => (parameter_key(name)?, item),
        };
        let blank = Self { key, range: None, prior: None, values: Vec::new(), span: item.span.clone() };
        match &item.shape {
            Shape::List(items) if items.len() > 2 => Err(Error::at(&item.span, "a range has two ends")
                .help(format!("for a few equally likely values, write `{{ values = {} }}`", item.span.text()))),
            Shape::List(_) => Ok(Self { range: Some(range(item)?), ..blank }),
            Shape::Text(_) => Ok(Self { prior: Some(prior(item)?), ..blank }),
            Shape::Table(pairs) if !pairs.is_empty() => blank.with_fields(item),
            _ => Err(item.mismatch(&format!("{FORMS}; the first guess belongs in [parameters]"))),
        }
    }

    fn with_fields(self, item: &Item) -> Result<Self> {
        let fields = item.fields("this unknown", &["range", "prior", "values"])?;
        let Some(values) = fields.get("values") else {
            return Ok(Self { range: fields.read("range", range)?, prior: fields.read("prior", prior)?, ..self });
        };
        if let Some(other) = fields.get("range").or(fields.get("prior")) {
            return Err(
                Error::at(&other.span, "`values` are equally likely, and take no range or prior").help("keep one")
            );
        }
        if values.items().is_empty() {
            return Err(Error::at(&values.span, "this list is empty").help("give at least one value"));
        }
        Ok(Self { values: values.items().iter().map(Item::expression).collect::<Result<_>>()?, ..self })
    }
}

fn prior(item: &Item) -> Result<(Law, Vec<Expr>)> {
    let Expr { kind: Kind::Call(name, arguments), .. } = item.expression()? else {
        return Err(Error::at(&item.span, "this is not a distribution").help(format!("give {FORMS}")));
    };
    let Some(&(law, _, takes)) = Law::ALL.iter().find(|entry| entry.1 == name.text) else {
        let unknown = Error::at(&name.span, format!("there is no distribution `{}`", name.text));
        return Err(unknown.suggest(&name.text, Law::ALL.map(|entry| entry.1), ""));
    };
    if arguments.len() != takes.len() {
        let message = format!("`{}` takes {}, not {}", name.text, plural(takes.len(), "argument"), arguments.len());
        return Err(Error::at(&name.span, message).help(format!("write `{}({})`", name.text, takes.join(", "))));
    }
    Ok((law, arguments))
}
