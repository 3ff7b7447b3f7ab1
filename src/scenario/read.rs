//! The tables of a scenario file that describe the model.

use std::cell::RefCell;
use std::path::{Path, PathBuf};

use super::clock::Clock;
use super::data::{DataFile, Purpose, Request, Sheet, read_labels, read_series, read_table, sift};
use super::document::{Fields, Item, Shape};
use super::experiments::solver_choice;
use super::files::Origin;
use super::filters::Filters;
use super::inputs::{Given, InputEntry, written_out};
use super::observations::{add_spreads, streams};
use super::*;
use crate::base::error::Faults;
use crate::base::text::whole;
use crate::base::{Diagnostic, Error, Result, Text, limits};
use crate::expr::syntax::{Expr, Key, Kind, Statement, Word};
use crate::expr::{Binary, parser};

const MOST_DOUBTS: usize = 6;
const NOTES: [&str; 3] = ["unit", "about", "range"];

pub struct Reader<'a> {
    pub origin: &'a Origin,
    pub clock: Clock,
    pub(super) filters: Filters,
    is_for_flags: bool,
    /// They are read before any entry that needs their labels.
    sets: Vec<Set>,
    /// The data files read so far: as the scenario names them, or for a flag from the current folder.
    pub files: RefCell<Vec<PathBuf>>,
    pub doubts: RefCell<Vec<Diagnostic>>,
    faults: RefCell<Faults>,
}

impl<'a> Reader<'a> {
    pub(super) fn new(origin: &'a Origin, clock: Clock, filters: Filters) -> Self {
        let (files, doubts, faults) = Default::default();
        Self { origin, clock, filters, is_for_flags: false, sets: Vec::new(), files, doubts, faults }
    }

    pub fn for_flags(spec: &'a Spec) -> Self {
        Self {
            is_for_flags: true,
            sets: spec.sets.clone(),
            ..Self::new(&spec.origin, spec.clock.clone(), spec.filters.clone())
        }
    }

    /// Opens the file of a request, and takes from its rows what `read` wants.
    fn data<T>(&self, request: &Request, read: impl FnOnce(&Sheet) -> Result<T>) -> Result<T> {
        let written = request.file.value.replace('\\', "/");
        // The scenario's accents have been joined, but those in a file's name may not be.
        let spellings = [written.clone(), accents::apart(&written)].map(PathBuf::from);
        let relative = spellings.into_iter().find(|path| self.origin.beside(path).exists()).unwrap_or(written.into());
        let path = self.data_path(&relative);
        let embedded = self.origin.embedded(&path);
        let file = DataFile { path: &path, embedded, sheet: request.sheet.as_ref(), named_at: &request.file.span };
        let sheet = sift(&file, request)?;
        let found = read(&sheet);
        self.doubt(sheet.doubts.take());
        found
    }

    fn data_path(&self, relative: &Path) -> PathBuf {
        let path =
            if self.is_for_flags && relative.exists() { relative.to_owned() } else { self.origin.beside(relative) };
        let mut files = self.files.borrow_mut();
        let listed = if self.is_for_flags { &path } else { relative };
        if files.iter().all(|file| file != listed) {
            files.push(listed.to_owned());
        }
        path
    }

    /// Keeps the first few, and one for each place, since a file may be read for several tables.
    pub fn doubt(&self, found: impl IntoIterator<Item = Diagnostic>) {
        let mut doubts = self.doubts.borrow_mut();
        for new in found {
            if doubts.len() < MOST_DOUBTS && doubts.iter().all(|old| old.place() != new.place()) {
                doubts.push(new);
            }
        }
    }

    /// Notes a fault and goes on, so that one run reports several.
    fn keep<T>(&self, result: Result<T>) -> Option<T> {
        self.faults.borrow_mut().keep(result)
    }

    fn optional<T>(&self, item: Option<&Item>, read: impl FnOnce(&Item) -> Result<T>) -> Option<T> {
        item.and_then(|item| self.keep(read(item)))
    }

    fn each<T>(&self, table: Option<&Item>, read: impl Fn(&Text, &Item) -> Result<T>) -> Vec<T> {
        let pairs = table.and_then(|table| self.keep(table.pairs())).unwrap_or_default();
        pairs.iter().filter_map(|(key, item)| self.keep(read(key, item))).collect()
    }

    fn listed<T>(&self, list: Option<&Item>, read: impl Fn(&Item) -> Result<T>) -> Vec<T> {
        list.map(Item::items).unwrap_or_default().iter().filter_map(|item| self.keep(read(item))).collect()
    }

    fn entries(&self, table: Option<&Item>) -> Vec<Entry> {
        self.each(table, |key, item| {
            let (value, notes) = self.value(item)?;
            Ok(Entry { key: parser::key(key)?, value, notes })
        })
    }

    pub(super) fn spec(mut self, top: Fields<'_>, time: Fields<'_>, model: Fields<'_>) -> Result<Spec> {
        self.sets = self.each(top.get("sets"), |name, item| self.set(name, item));
        let lacks_sets = !self.faults.borrow().is_empty();
        let inputs = self.each(top.get("inputs"), |key, item| self.input(key, item));
        // A set with a fault is absent, which its users would only report again.
        let inputs = if lacks_sets { Vec::new() } else { written_out(&inputs, &self.sets) };
        let equations = self.keep(model.need("equations").and_then(statements)).unwrap_or_default();
        let observations = self.each(top.get("observations"), |key, item| self.observation(key, item, &equations));
        let observations = if lacks_sets { Vec::new() } else { streams(observations, &self.sets) };
        let text = |key: &str| self.optional(top.get(key), Item::string);
        let (costates, use_costates) = self.optional(top.get("costates"), costates).unwrap_or_default();
        let solver = |item: &Item| solver_choice(item.fields("[solver]", &["method", "step", "rtol", "atol"])?);
        let mut spec = Spec {
            origin: self.origin.clone(),
            text: top.table.span.source.clone(),
            is_imported: false,
            filters: self.filters.clone(),
            data_files: Vec::new(),
            doubts: Vec::new(),
            title: text("title"),
            about: text("about"),
            source: text("source"),
            topic: text("topic"),
            notice: text("notice"),
            clock: self.clock.clone(),
            start: self.optional(time.get("start"), Item::expression),
            end: self.moment(time.need("end")?)?,
            sets: self.sets.clone(),
            parameters: self.entries(top.get("parameters")),
            states: self.entries(top.get("states")),
            controls: self.each(top.get("controls"), |key, item| self.control(key, item)),
            inputs: inputs.into_iter().filter_map(|family| self.keep(family)).flatten().collect(),
            equations,
            infected: self.listed(model.get("infected"), key),
            infers_infected: model.get("infected").is_none(),
            signed: self.listed(model.get("signed"), key),
            new_infections: model.get("new_infections").map(|table| self.entries(Some(table))),
            disease_free: model.get("disease_free").map(|table| self.entries(Some(table))),
            period: self.optional(model.get("period"), Item::expression),
            events: self.listed(top.get("events"), |item| self.event(item)),
            objective: self.optional(top.get("objective"), |item| self.objective(item)),
            costates,
            use_costates,
            metrics: self.entries(top.get("metrics")),
            unknowns: self.each(top.get("unknowns"), UnknownEntry::read),
            observations: observations.into_iter().filter_map(|family| self.keep(family)).flatten().collect(),
            variants: self.each(top.get("variants"), |name, item| self.variant(name, item)),
            sweeps: self.each(top.get("sweeps"), |name, item| self.sweep(name, item)),
            checks: self.listed(top.get("checks"), |item| self.check(item)),
            solver: self.optional(top.get("solver"), solver).unwrap_or_default(),
            plot: self.optional(top.get("plot"), |item| self.plot(item)).unwrap_or_default(),
        };
        self.faults.into_inner().finish()?;
        add_spreads(&spec.observations, &mut spec.parameters, &mut spec.unknowns);
        (spec.data_files, spec.doubts) = (self.files.into_inner(), self.doubts.into_inner());
        Ok(spec)
    }

    pub fn value(&self, item: &Item) -> Result<(Value, Notes)> {
        match &item.shape {
            Shape::List(items) => {
                let values = items.iter().map(|item| self.value(item).map(|value| value.0)).collect::<Result<_>>()?;
                Ok((Value::List(values, item.span.clone()), Notes::default()))
            }
            Shape::Table(_) if Request::is_in(item) => {
                let fields = item.fields("this table", &[&Purpose::Table.keys()[..], &NOTES].concat())?;
                let request = Request::parse(fields, Purpose::Table)?;
                let is_label = |word: &str| self.sets.iter().any(|set| set.positions.contains_key(word));
                let table = self.data(&request, |sheet| read_table(sheet, &request, &is_label))?;
                Ok((Value::Table(table.into()), notes(fields)?))
            }
            Shape::Table(_) if item.get("solve").is_some() => {
                let fields = item.fields("this parameter", &[&["solve"], &NOTES[..]].concat())?;
                Ok((Value::Solved(condition(fields)?.into()), notes(fields)?))
            }
            Shape::Table(_) => {
                let fields = item.fields("this value", &["value", "unit", "about", "range", "file", "csv", "solve"])?;
                Ok((self.value(fields.need("value")?)?.0, notes(fields)?))
            }
            _ => Ok((Value::Expr(item.expression()?), Notes::default())),
        }
    }

    pub fn moment(&self, item: &Item) -> Result<Moment> {
        Ok(match item.as_date() {
            Some(date) => {
                Moment { time: Expr::number(self.clock.elapsed(date, &item.span)?, &item.span), since_start: true }
            }
            None => Moment { time: item.expression()?, since_start: false },
        })
    }

    fn set(&self, name: &Text, item: &Item) -> Result<Set> {
        let label = |item: &Item| match item.shape {
            Shape::Number(_) => Ok((item.span.text().to_owned(), item.span.clone())),
            _ => Ok((item.string()?.trim().to_owned(), item.span.clone())),
        };
        let name = plain_name(name, "a set")?;
        match &item.shape {
            Shape::List(items) => set_of(name, items.iter().map(label), &item.span),
            Shape::Table(_) if item.get("from").or(item.get("to")).is_some() => numbered_set(name, item),
            Shape::Table(_) => {
                let fields = item.fields("this set", &[&Purpose::Set.keys()[..], &["about"]].concat())?;
                let request = Request::parse(fields, Purpose::Set)?;
                let labels = self.data(&request, |sheet| read_labels(sheet, &request))?;
                set_of(name, labels.into_iter().map(Ok), &item.span)
            }
            _ => {
                Err(item
                    .mismatch("a list of labels, `{ from = 1, to = 4 }` or `{ file = \"d.csv\", column = \"id\" }`"))
            }
        }
    }

    fn control(&self, key: &Text, item: &Item) -> Result<ControlEntry> {
        item.pairs().map_err(|_| item.mismatch("its bounds, as in `{ min = 0, max = 1 }`, or `{}` for none"))?;
        let fields = item.fields("this control", &["min", "max", "baseline", "every", "unit", "about"])?;
        let [min, max, baseline, every] = Bound::ALL.map(|bound| fields.read(bound.0, |item| Ok(self.value(item)?.0)));
        Ok(ControlEntry { key: parser::key(key)?, bounds: [min?, max?, baseline?, every?], notes: notes(fields)? })
    }

    fn input(&self, key: &Text, item: &Item) -> Result<InputEntry> {
        let own = ["points", "between", "unit", "about"];
        let fields = item.fields("this input", &[&Purpose::Series.keys()[..], &own].concat())?;
        let choices = "`between = \"step\"` holds each value, and `between = \"linear\"` joins the points";
        let between = fields.need("between").map_err(|error| error.help(choices))?.text()?;
        if !["step", "linear"].contains(&between.value.as_str()) {
            return Err(Error::at(&between.span, format!("`between` cannot be `{}`", between.value)).help(choices));
        }
        let point = |item: &Item| {
            item.pair("[time, value]").and_then(|[time, value]| Ok((self.moment(time)?, value.expression()?)))
        };
        let given = match fields.one_of(&["points", "file", "csv"])? {
            ("file" | "csv", _) => self.series(&Request::parse(fields, Purpose::Series)?)?,
            (_, list) if list.items().is_empty() => {
                return Err(Error::at(&list.span, "an input needs at least one point"));
            }
            (_, list) => {
                // These four have always been allowed beside `points`, where they do nothing.
                item.fields("an input with `points`", &[&own[..], &["key", "column", "decimal", "dates"]].concat())?;
                Given::Points(Points::Written(list.items().iter().map(point).collect::<Result<_>>()?))
            }
        };
        Ok(InputEntry {
            key: parser::key(key)?.into(),
            given,
            linear: between.value == "linear",
            notes: notes(fields)?,
        })
    }

    pub(super) fn series(&self, request: &Request) -> Result<Given> {
        let found = self.data(request, |sheet| read_series(sheet, request, &self.clock))?;
        let file = request.file.value.as_str().into();
        Ok(match found.series.get(&Vec::new()) {
            Some(series) => Given::Points(Points::Read { series: series.clone(), file }),
            None => Given::ByLabel { found, by: request.by.clone(), file },
        })
    }

    fn event(&self, item: &Item) -> Result<Event> {
        let fields = item.fields("this event", &["at", "every", "when", "set", "about"])?;
        let (kind, given) = fields.one_of(&["at", "every", "when"])?;
        let trigger = match kind {
            "at" => Trigger::At(given.items().iter().map(|time| self.moment(time)).collect::<Result<_>>()?),
            "every" => Trigger::Every(given.expression()?),
            _ => Trigger::When(given.expression()?),
        };
        Ok(Event { trigger, set: self.entries(Some(fields.need("set")?)), span: given.span.clone() })
    }

    fn objective(&self, item: &Item) -> Result<Objective> {
        let fields = item.fields("[objective]", &["minimize", "maximize", "subject_to", "choose"])?;
        let (sense, value) = fields.one_of(&["minimize", "maximize"])?;
        Ok(Objective {
            maximize: sense == "maximize",
            value: value.expression()?,
            subject_to: self.listed(fields.get("subject_to"), Item::expression),
            choose: self.each(fields.get("choose"), |name, item| Ok((parser::key(name)?, range(item)?))),
        })
    }

    fn plot(&self, item: &Item) -> Result<Plot> {
        let fields = item.fields("[plot]", &["show", "log", "data"])?;
        let log = fields.read_or_default("log", Item::flag)?;
        let data = fields.read_or_default("data", Item::texts)?;
        Ok(Plot { show: self.listed(fields.get("show"), key), log, data })
    }
}

fn key(item: &Item) -> Result<Key> {
    parser::key(&item.text()?)
}

fn plain_name(name: &Text, what: &str) -> Result<Word> {
    let key = parser::key(name)?;
    if key.subscripts.is_empty() {
        Ok(key.name)
    } else {
        Err(Error::at(&name.span, format!("{what} takes no subscripts")))
    }
}

fn numbered_set(name: Word, item: &Item) -> Result<Set> {
    let fields = item.fields("this set", &["from", "to", "about"])?;
    let end = |key: &str| {
        let item = fields.need(key)?;
        let number = item.number()?;
        let unfit = || Error::at(&item.span, format!("`{key}` must be a whole number, of up to nine digits"));
        (number.fract() == 0.0 && number.abs() < 1e9).then_some(number as i64).ok_or_else(unfit)
    };
    let labels = end("from")?..=end("to")?;
    match labels.end() - labels.start() {
        ..0 => Err(Error::at(&item.span, "this set runs backwards").help("make `to` at least `from`")),
        gap if gap as usize >= limits::ELEMENTS => {
            Err(Error::at(&item.span, format!("a set has at most {} labels", whole(limits::ELEMENTS))))
        }
        _ => set_of(name, labels.map(|label| Ok((label.to_string(), item.span.clone()))), &item.span),
    }
}

fn condition(fields: Fields<'_>) -> Result<Condition> {
    let example = "write `{ solve = \"r0() == R0\", range = [0, 1] }`";
    let range = range(fields.need("range").map_err(|error| error.help(example))?)?;
    let Expr { kind, span } = fields.need("solve")?.expression()?;
    if let Kind::Chain(left, rest) = kind
        && let [(Binary::Equal, right)] = &rest[..]
    {
        return Ok(Condition { sides: [*left, right.clone()], range, span });
    }
    Err(Error::at(&span, "`solve` takes one condition with `==`").help(example))
}

fn statements(item: &Item) -> Result<Vec<Statement>> {
    parser::statements(&item.text()?)
}

fn costates(item: &Item) -> Result<(Vec<Statement>, bool)> {
    let fields = item.fields("[costates]", &["equations", "use"])?;
    Ok((statements(fields.need("equations")?)?, fields.read_or_default("use", Item::flag)?))
}

pub(super) fn range(item: &Item) -> Result<[Expr; 2]> {
    let [low, high] = item.pair("[low, high]")?;
    let ends = [low.expression()?, high.expression()?];
    match ends.each_ref().map(Expr::constant) {
        [Some(low), Some(high)] if low > high => {
            Err(Error::at(&item.span, "this range runs backwards").help("write [low, high]"))
        }
        _ => Ok(ends),
    }
}

pub(super) fn notes(fields: Fields<'_>) -> Result<Notes> {
    Ok(Notes {
        unit: fields.read("unit", Item::text)?,
        about: fields.read("about", Item::string)?,
        range: fields.read("range", range)?,
    })
}
