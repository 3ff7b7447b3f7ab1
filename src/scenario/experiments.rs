//! Variants, sweeps and checks.

use super::choice::{Axis, Choice, point_count, split_outside_brackets};
use super::document::{Fields, Item, Shape};
use super::overrides::dotted;
use super::read::Reader;
use super::{SolverChoice, Variant};
use crate::base::{Error, Result, Text};
use crate::expr::syntax::Expr;

#[derive(Clone, Default)]
pub struct Sweep {
    pub name: String,
    pub about: Option<String>,
    pub axes: Vec<Axis>,
    /// What holds at every point.
    pub common: Choice,
    pub optimize: bool,
    /// The cost and the effect by which to rank the points.
    pub icer: Option<[Text; 2]>,
}

impl Sweep {
    /// From `COST,EFFECT`.
    pub fn ranked_by(self, flag: &Text) -> Result<Self> {
        let pair = split_outside_brackets(flag, ',').try_into().map_err(|_| {
            Error::at(&flag.span, "a ranking takes two names, a cost and an effect")
                .help("write `--icer cost,averted`, or `--icer cost,-deaths` where less is better")
        })?;
        Ok(Self { icer: Some(pair), ..self })
    }
}

pub struct Check {
    pub value: Expr,
    pub choice: Choice,
    pub is_fitted: bool,
    pub optimize: bool,
    pub solver: SolverChoice,
    /// None where the value must not exist.
    pub expect: Option<f64>,
    /// The absolute tolerance.
    pub within: f64,
    pub printed: Option<String>,
    pub note: Option<String>,
}

impl Reader<'_> {
    pub fn variant(&self, name: &Text, item: &Item) -> Result<Variant> {
        if name.value == "base" {
            return Err(Error::at(&name.span, "`base` is the file as written").help("give this variant another name"));
        }
        let fields = item.fields("this variant", &["about", "set"])?;
        let set = fields.read_or_default("set", |set| self.layer(set.pairs()?))?;
        Ok(Variant { name: name.value.clone(), about: fields.read("about", Item::string)?, set })
    }

    fn choice(&self, fields: Fields<'_>) -> Result<Choice> {
        let set = fields.read("set", |set| self.layer(set.pairs()?))?;
        Ok(Choice {
            variants: fields.read_or_default("variant", Item::texts)?,
            sets: set.into_iter().collect(),
            fixed: Vec::new(),
        })
    }

    pub fn sweep(&self, name: &Text, item: &Item) -> Result<Sweep> {
        let fields = item.fields("this sweep", &["about", "over", "cases", "set", "variant", "optimize", "icer"])?;
        let mut axes = Vec::new();
        match fields.one_of(&["over", "cases"])? {
            ("over", over) => {
                for (name, item) in over.pairs()? {
                    for (field, item) in dotted(item) {
                        axes.push(self.axis(name, field, item)?);
                    }
                }
            }
            (_, cases) => {
                axes.push(Axis::Listed(cases.items().iter().map(|case| self.case(case)).collect::<Result<_>>()?))
            }
        }
        if axes.is_empty() || axes.iter().any(|axis| axis.len() == 0) {
            return Err(Error::at(&item.span, "this sweep has no points")
                .help("list some values, as in `over = { beta = [1, 2] }`"));
        }
        let about = fields.read("about", Item::string)?;
        let optimize = fields.read_or_default("optimize", Item::flag)?;
        let icer = fields.read("icer", |item| {
            let form = r#"write `icer = ["cost", "averted"]`"#;
            item.texts()?.try_into().map_err(|_| Error::at(&item.span, "expected a cost and an effect").help(form))
        })?;
        Ok(Sweep { name: name.value.clone(), about, axes, common: self.choice(fields)?, optimize, icer })
    }

    fn case(&self, case: &Item) -> Result<Choice> {
        let variants = case.get("variant").map(Item::texts).transpose()?.unwrap_or_default();
        Ok(Choice {
            variants,
            sets: vec![self.layer(case.pairs()?.iter().filter(|pair| pair.0.value != "variant"))?],
            fixed: Vec::new(),
        })
    }

    fn axis(&self, name: &Text, field: Option<&Text>, item: &Item) -> Result<Axis> {
        if !matches!(item.shape, Shape::Table(_)) {
            let choice = |item: &Item| match name.value.as_str() {
                "variant" => Ok(Choice { variants: item.texts()?, ..Choice::default() }),
                _ => self.one_override(name, field, item).map(Choice::setting),
            };
            return item.items().iter().map(choice).collect::<Result<_>>().map(Axis::Listed);
        }
        let fields = item.fields("this range", &["from", "to", "count", "log"])?;
        let from = fields.need("from")?;
        let count = fields.need("count")?;
        let log = fields.read_or_default("log", Item::flag)?;
        let end = if log { Item::positive } else { Item::number };
        let target = self.one_override(name, field, from)?.into();
        let count = point_count(count.number()?, &count.span)?;
        Ok(Axis::Spaced { target, from: end(from)?, to: end(fields.need("to")?)?, count, log })
    }

    pub fn check(&self, item: &Item) -> Result<Check> {
        let keys = [
            "value", "expect", "within", "printed", "note", "fitted", "optimize", "variant", "set", "method", "step",
            "rtol", "atol", "solver", "damping",
        ];
        let fields = item.fields("this check", &keys)?;
        let expect = match fields.need("expect")? {
            Item { shape: Shape::Text(text), .. } if text.value == "none" => None,
            number => Some(number.number()?),
        };
        let size = expect.map_or(0.0, f64::abs);
        let within = fields.read("within", |item| {
            let percent =
                item.text().ok().and_then(|text| text.value.trim().strip_suffix('%')?.trim().parse::<f64>().ok());
            let within = percent.map_or_else(|| item.number(), |percent| Ok(size * percent / 100.0))?;
            Some(within)
                .filter(|within| within.is_finite() && *within >= 0.0)
                .ok_or_else(|| Error::at(&item.span, "a tolerance is a number from 0 up, or a share such as \"0.1%\""))
        })?;
        let printed = fields.read("printed", |item| match item.shape {
            Shape::Number(_) => Ok(item.span.text().replace('_', "")),
            _ => item.string(),
        })?;
        Ok(Check {
            value: fields.need("value")?.expression()?,
            choice: self.choice(fields)?,
            is_fitted: fields.read_or_default("fitted", Item::flag)?,
            optimize: fields.read_or_default("optimize", Item::flag)?,
            solver: solver_choice(fields)?,
            expect,
            within: within.unwrap_or(1e-6 * size),
            printed,
            note: fields.read("note", Item::string)?,
        })
    }
}

pub fn solver_choice(fields: Fields<'_>) -> Result<SolverChoice> {
    Ok(SolverChoice {
        method: fields.read("method", Item::text)?,
        step: fields.read("step", Item::positive)?,
        rtol: fields.read("rtol", Item::positive)?,
        atol: fields.read("atol", Item::positive)?,
        solver: fields.read("solver", Item::text)?,
        damping: fields.read("damping", Item::positive)?,
    })
}
