//! XPP's `.ode` files (Ermentrout 2002), to a draft.

mod formula;
mod lines;
mod options;
mod scope;
mod statement;

use std::sync::Arc;

use rustc_hash::FxHashMap;

use self::lines::Line;
use self::options::{Options, number};
use self::scope::{Function, Kind, Scope, declared_twice};
use self::statement::Statement;
use super::draft::{Draft, Event, Quantity, Role};
use super::math::Math;
use super::names::is_identifier;
use super::{Namer, unsupported};
use crate::base::error::Faults;
use crate::base::{Error, Result, Source, Span};
use crate::expr::Binary;

/// A first comment that is longer than this is prose, and no title.
const LONGEST_TITLE: usize = 80;
/// In bytes. Every name of a line, and of an array, gets a copy of its comment.
const LONGEST_ABOUT: usize = 200;

struct Translator {
    scope: Scope,
    options: Options,
    /// The name of each `aux` in the scenario, by its own in lower case.
    auxiliaries: FxHashMap<String, String>,
    set_names: Namer,
    draft: Draft,
}

pub fn read(source: &Arc<Source>) -> Result<Draft> {
    let listing = lines::read(source)?;
    let mut statements = Vec::new();
    for line in &listing.lines {
        // The lines after one that is refused, such as the rows of a table, would only mislead.
        statements.push((statement::parse(line)?, line));
    }
    let mut translator = Translator {
        scope: Scope::default(),
        options: Options::default(),
        auxiliaries: FxHashMap::default(),
        set_names: Namer::default(),
        draft: Draft::new(Span::new(source, 0..0), "XPP", options::TOTAL),
    };
    translator.set_names.fresh("base");
    translator.describe(&listing.heading);
    for pass in [Translator::declare, Translator::define, Translator::add_outputs, Translator::configure] {
        let mut faults = Faults::default();
        for (statement, line) in &statements {
            if !faults.is_full() {
                faults.keep(pass(&mut translator, statement, line));
            }
        }
        faults.finish()?;
    }
    translator.apply_options();
    for (statement, line) in &statements {
        if let Statement::Set(name, pairs) = statement {
            translator.read_set(name, pairs, &line.span)?;
        }
    }
    if translator.scope.declared.iter().all(|entry| entry.1 != Kind::State) {
        return Err(
            Error::at(&translator.draft.span, "this file has no differential equation").help("add one, as in `x'=-x`")
        );
    }
    Ok(translator.draft)
}

impl Translator {
    fn describe(&mut self, heading: &[String]) {
        let is_prose =
            |line: &&String| line.contains(char::is_alphabetic) && !line.to_ascii_lowercase().ends_with(".ode");
        let mut lines: Vec<&str> = heading.iter().filter(is_prose).map(String::as_str).collect();
        if lines.first().is_some_and(|first| first.len() <= LONGEST_TITLE) {
            self.draft.title = Some(lines.remove(0).to_owned());
        }
        self.draft.about = (!lines.is_empty()).then(|| lines.join(" "));
    }

    fn declare(&mut self, statement: &Statement, line: &Line) -> Result<()> {
        match statement {
            Statement::Parameters(pairs) => pairs.iter().try_for_each(|(name, value)| {
                let value = value.as_ref().map_or(Ok(0.0), |value| number(name, value, &line.span))?;
                self.add(name, Kind::Parameter, value, line)
            }),
            Statement::Derivative(name, _) => self.add(name, Kind::State, 0.0, line),
            Statement::Fixed(name, _) => self.add(name, Kind::Fixed, 0.0, line),
            Statement::Function { name, arguments, body } => {
                let function =
                    Function { arguments: arguments.clone(), body: formula::tidy(body), span: line.span.clone() };
                let earlier = self.scope.functions.insert(name.to_ascii_lowercase(), function);
                earlier.map_or(Ok(()), |_| Err(declared_twice(name, &line.span)))
            }
            _ => Ok(()),
        }
    }

    fn add(&mut self, written: &str, kind: Kind, value: f64, line: &Line) -> Result<()> {
        if !is_identifier(written) {
            return Err(
                Error::at(&line.span, format!("`{written}` is not a name")).help("write it as in `par a=1, b=2`")
            );
        }
        let name = self.draft.namer.fresh(written);
        self.scope.declare(written, &name, kind, &line.span)?;
        let role = match kind {
            Kind::Parameter => Role::Parameter,
            Kind::State => Role::State { derivative: None, is_population: false },
            Kind::Fixed => Role::Derived,
        };
        let about =
            line.comment.as_ref().map(|comment| comment[..comment.floor_char_boundary(LONGEST_ABOUT)].to_owned());
        self.draft.quantities.push(Quantity { about, ..Quantity::new(&name, role, Math::number(value), &line.span) });
        Ok(())
    }

    fn math(&mut self, text: &str, span: &Span) -> Result<Math> {
        let math = formula::read(text, span, &self.scope)?;
        self.draft.admit(math, span)
    }

    fn state(&self, name: &str, span: &Span) -> Result<usize> {
        Some(self.scope.place(name, span)?).filter(|&at| self.scope.declared[at].1 == Kind::State).ok_or_else(|| {
            Error::at(span, format!("`{name}` has no differential equation")).help(format!("add `{name}'=...`"))
        })
    }

    /// The scenario's name for a name or an `aux` of the file.
    fn output(&self, name: &str) -> Option<String> {
        let declared = self.scope.find(name).map(|at| &self.scope.declared[at].0);
        self.auxiliaries.get(&name.to_ascii_lowercase()).or(declared).cloned()
    }

    fn define(&mut self, statement: &Statement, line: &Line) -> Result<()> {
        let span = &line.span;
        match statement {
            Statement::Derivative(name, text) => {
                let derivative = Some(self.math(text, span)?);
                self.draft.quantities[self.scope.place(name, span)?].role =
                    Role::State { derivative, is_population: false };
            }
            Statement::Fixed(name, text) => {
                let at = self.scope.place(name, span)?;
                let value = self.math(text, span)?;
                let is_later = |other: usize| other > at && self.scope.declared[other].1 == Kind::Fixed;
                if value.names().into_iter().filter_map(|name| self.scope.find(name)).any(is_later) {
                    let message =
                        "this reads a quantity that is defined below it: here it is up to date, but in XPP it lags";
                    self.draft.doubt(span, message, "define each quantity before those that use it");
                }
                self.draft.quantities[at].value = value;
            }
            Statement::Initials(pairs) => {
                for (name, value) in pairs {
                    let at = self.state(name, span)?;
                    let value = value.as_ref().map_or(Ok(0.0), |value| number(name, value, span))?;
                    self.draft.quantities[at].value = Math::number(value);
                }
            }
            Statement::Initial(name, text) => {
                let at = self.state(name, span)?;
                let value = self.math(text, span)?;
                if value.as_number().is_none() {
                    let message = "this initial value is worked out, while XPP reads only its leading number";
                    self.draft.doubt(span, message, "write a plain number for the two to agree");
                }
                self.draft.quantities[at].value = value;
            }
            Statement::Global { sign, condition, assignments } => self.add_event(sign, condition, assignments, line)?,
            Statement::Boundary => {
                self.draft.doubt(span, "boundary conditions are left out", "the run starts from the initial values");
            }
            Statement::Options(pairs) => {
                // A map's formulas may well be faulty as rates, so this is said with them.
                let mut methods = pairs.iter().filter(|pair| pair.0.to_ascii_lowercase().starts_with("meth"));
                methods.try_for_each(|pair| options::method(pair.1.as_deref().unwrap_or_default(), span).map(drop))?;
            }
            _ => {}
        }
        Ok(())
    }

    fn add_event(&mut self, sign: &str, condition: &str, assignments: &[(String, String)], line: &Line) -> Result<()> {
        let span = &line.span;
        let level = self.math(condition, span)?;
        let when = match sign.parse() {
            Ok(1) => Some(level.compared_with_zero(Binary::Greater)),
            Ok(-1) => Some(level.compared_with_zero(Binary::Less)),
            Ok(0) if level.as_name() == Some("t") => None,
            Ok(0) => {
                let help = "use 1 for a rise through 0, or -1 for a fall";
                return Err(unsupported(span, "`global 0` events on anything but `t`", help));
            }
            _ => {
                return Err(
                    Error::at(span, format!("the sign of an event cannot be `{sign}`")).help("write 1, -1 or 0")
                );
            }
        };
        let mut set = std::collections::BTreeMap::<String, Math>::new();
        for (target, text) in assignments {
            if ["arret", "out_put", "no_interp"].contains(&target.to_ascii_lowercase().as_str()) {
                return Err(unsupported(span, &format!("events that set `{target}`"), "remove that assignment"));
            }
            let at = self.scope.place(target, span)?;
            let (name, kind) = self.scope.declared[at].clone();
            if kind == Kind::Fixed {
                return Err(Error::at(span, format!("an event cannot set `{name}`, which a formula gives"))
                    .help("make it a parameter"));
            }
            if !self.draft.quantities[at].is_state() {
                // An event of the start alone becomes an initial value, and then nothing would move the state.
                let derivative = when.is_none().then(|| Math::number(0.0));
                self.draft.quantities[at].role = Role::State { derivative, is_population: false };
            }
            // Each assignment sees the earlier ones.
            let value = self.math(text, span)?.substitute(&|name| set.get(name).cloned());
            set.insert(name, self.draft.admit(value, span)?);
        }
        let set = set.into_iter().collect();
        let about = line.comment.clone();
        self.draft.events.push(Event {
            fires_at_start: when.is_none(),
            reads_latest: true,
            when,
            set,
            about,
            span: span.clone(),
        });
        Ok(())
    }

    /// An `aux` is only for show, so its name may be any text, or that of the quantity that it shows.
    fn add_outputs(&mut self, statement: &Statement, line: &Line) -> Result<()> {
        let Statement::Auxiliary(written, text) = statement else { return Ok(()) };
        let value = self.math(text, &line.span)?;
        let shown =
            value.as_name().filter(|name| name.eq_ignore_ascii_case(written)).and_then(|name| self.scope.find(name));
        if let Some(at) = shown.filter(|&at| self.scope.declared[at].1 == Kind::Fixed) {
            self.draft.quantities[at].role = Role::Definition;
            return Ok(());
        }
        let plain = written.replace(|c: char| !c.is_ascii_alphanumeric(), "_");
        let name = self.draft.namer.fresh(&if is_identifier(&plain) { plain } else { format!("_{plain}") });
        let about = line.comment.clone().or((name != *written).then(|| written.clone()));
        self.draft.quantities.push(Quantity { about, ..Quantity::new(&name, Role::Definition, value, &line.span) });
        self.auxiliaries.insert(written.to_ascii_lowercase(), name);
        Ok(())
    }

    fn configure(&mut self, statement: &Statement, line: &Line) -> Result<()> {
        match statement {
            Statement::Options(pairs) => self.read_options(pairs, &line.span),
            Statement::Only => self.read_options(&vec![("only".into(), None)], &line.span),
            _ => Ok(()),
        }
    }
}
