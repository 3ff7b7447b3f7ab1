//! The options after `@`, and named sets of values.

use super::Translator;
use super::scope::Kind;
use super::statement::{FOR_MAPS, Pairs};
use crate::base::text::some_of;
use crate::base::{Error, Result, Span};
use crate::import::unsupported;

/// XPP's own defaults.
pub const TOTAL: f64 = 20.0;
const STEP: f64 = 0.05;
const METHOD: &str = "rk4";

/// Those that make XPP's output other than one whole run.
const OTHER_OUTPUT: [&str; 5] = ["trans", "transient", "poimap", "range", "stoch"];

pub struct Options {
    total: f64,
    step: f64,
    /// None for one that chooses its own steps.
    method: Option<&'static str>,
    unused: Vec<String>,
}

impl Default for Options {
    fn default() -> Self {
        Self { total: TOTAL, step: STEP, method: Some(METHOD), unused: Vec::new() }
    }
}

pub fn number(name: &str, value: &str, span: &Span) -> Result<f64> {
    value.trim().parse().ok().filter(|value: &f64| value.is_finite()).ok_or_else(|| {
        Error::at(span, format!("`{name}` needs a plain number, not `{}`", value.trim()))
            .help("XPP reads no formula here; a derived parameter is written `!name=formula`")
    })
}

/// XPP knows a method by its first letter.
pub fn method(value: &str, span: &Span) -> Result<Option<&'static str>> {
    match value.chars().next().map(|letter| letter.to_ascii_lowercase()) {
        Some('d') => Err(unsupported(span, "difference equations, with `meth=discrete`,", FOR_MAPS)),
        Some('e') => Ok(Some("euler")),
        Some('m') => Ok(Some("heun")),
        Some('r') => Ok(Some("rk4")),
        Some('a') => Ok(Some("ab4-am4")),
        Some('b') => Ok(Some("backward-euler")),
        Some('g' | 'v' | 'q' | 's' | 'c' | '5' | '8' | '2' | 'y') => Ok(None),
        _ => Err(Error::at(span, format!("XPP has no method `{value}`"))
            .help("write euler, rungekutta or cvode, for example")),
    }
}

impl Translator {
    pub fn read_options(&mut self, pairs: &Pairs, span: &Span) -> Result<()> {
        for (name, value) in pairs {
            let name = name.to_ascii_lowercase();
            let value = value.as_deref().unwrap_or_default();
            let positive = || match number(&name, value, span)? {
                number if number > 0.0 => Ok(number),
                0.0 => Err(Error::at(span, format!("`{name}` cannot be 0")).help("give it a positive value")),
                _ => Err(unsupported(span, "runs backwards or without end", &format!("make `{name}` positive"))),
            };
            match name.trim_end_matches(|c: char| c.is_ascii_digit()) {
                "total" => self.options.total = positive()?,
                "dt" => self.options.step = positive()?,
                "t" if name == "t0" => self.draft.start = number(&name, value, span)?,
                "meth" | "method" => self.options.method = method(value, span)?,
                "xp" | "xplot" | "yp" | "yplot" | "zp" | "zplot" => {
                    let curve = self.output(value).filter(|curve| !self.draft.shown.contains(curve));
                    self.draft.shown.extend(curve);
                }
                _ if OTHER_OUTPUT.contains(&name.as_str()) => {
                    let help = "the result is the whole of one run; `--at` picks its rows, and `sweep` repeats it";
                    self.draft.doubt(span, format!("the option `{name}` is left out"), help);
                }
                _ => self.options.unused.push(name),
            }
        }
        Ok(())
    }

    pub fn apply_options(&mut self) {
        let Options { total, step, method, mut unused } = std::mem::take(&mut self.options);
        self.draft.end = self.draft.start + total;
        self.draft.solver = method.map(|method| (method, step));
        if method.is_some() {
            let remark = "[solver] holds XPP's method and fixed step. Remove it for an adaptive solver.";
            self.draft.remarks.push(remark.into());
        }
        unused.sort();
        unused.dedup();
        if !unused.is_empty() {
            self.draft
                .remarks
                .push(format!("Options for XPP's own windows and solvers are left out: {}.", some_of(unused, 60)));
        }
    }

    /// A set becomes a variant. It comes after the options, since its `total` counts from their `t0`.
    pub fn read_set(&mut self, name: &str, pairs: &Pairs, span: &Span) -> Result<()> {
        let mut changes = std::collections::BTreeMap::new();
        for (key, value) in pairs {
            let value = || number(key, value.as_deref().unwrap_or_default(), span);
            match self.scope.find(key).map(|at| &self.scope.declared[at]) {
                Some((name, Kind::Parameter | Kind::State)) => _ = changes.insert(name.clone(), value()?),
                _ if key.eq_ignore_ascii_case("total") => {
                    _ = changes.insert("time.end".into(), self.draft.start + value()?)
                }
                _ => {
                    let remark = "A set keeps only its parameters, initial values and total.".to_owned();
                    self.draft.remarks.extend((!self.draft.remarks.contains(&remark)).then_some(remark));
                }
            }
        }
        let name = self.set_names.fresh(name);
        self.draft.variants.push((name, changes.into_iter().collect()));
        Ok(())
    }
}
