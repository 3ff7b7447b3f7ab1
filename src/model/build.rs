//! Assembles a model from a scenario and its overrides.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::elements::Elements;
use super::lower::{Lowerer, Scope};
use super::pattern::{Pattern, combinations};
use super::rulebook::{RuleBook, rule_book};
use super::rules::{Rule, Rules};
use super::*;
use crate::base::error::Faults;
use crate::base::limits::STATES;
use crate::base::text::whole;
use crate::base::{Error, Result};
use crate::expr::syntax::{Expr, Key, Statement, Word};
use crate::expr::{Binary, Uses};
use crate::scenario::{self, Entry, Layer, Moment, Override, Points, Target};

/// Each condition is watched at every step, and again whenever another fires.
const MOST_CONDITIONS: usize = 10_000;

pub struct Builder<'a> {
    pub lowerer: Lowerer<'a>,
    book: RuleBook<'a>,
    pub faults: Faults,
}

impl Model {
    pub fn build(spec: &Arc<Spec>, layers: &[Layer]) -> Result<Self> {
        let spec = &spec.filtered(layers)?;
        let names = Arc::new(Names::declare(spec)?);
        let mut builder = Builder {
            lowerer: Lowerer::new(spec, &names),
            book: rule_book(spec, &names, layers)?,
            faults: Faults::default(),
        };
        builder.values();
        let start = builder
            .keep(|b| spec.start.as_ref().map_or(Ok(Id::ZERO), |start| b.constant(start, "a time")))
            .unwrap_or(Id::ZERO);
        let overrides = || layers.iter().flat_map(|layer| layer.iter()).rev();
        let end = builder.keep(|b| b.end(overrides(), start)).unwrap_or(Id::ONE);
        let mut states = builder.states();
        let controls = builder.controls();
        let events: Vec<Event> =
            spec.events.iter().filter_map(|event| builder.keep(|b| b.events(event, start))).flatten().collect();
        let flows = builder.equations(&mut states, &events);
        builder.mark(&spec.infected, |state| states[state].infected = true);
        builder.mark(&spec.signed, |state| states[state].signed = true);
        let new_infections = spec.new_infections.as_ref().map(|given| builder.state_values(given, &Scope::equations()));
        let disease_free = spec
            .disease_free
            .as_ref()
            .map(|given| builder.state_values(given, &Scope::constant("the disease-free state")));
        let period = spec.period.as_ref().and_then(|period| builder.keep(|b| b.constant(period, "a period")));
        builder.check_infected(&states, new_infections.as_deref());
        let Builder { lowerer, faults, .. } = &mut builder;
        let objective =
            spec.objective.as_ref().map(|given| lowerer.objective(given, faults)).and_then(|built| faults.keep(built));
        let unknowns = lowerer.unknowns(!layers.is_empty(), faults);
        let observed =
            spec.observations.iter().filter_map(|stream| builder.keep(|b| b.lowerer.observed(stream))).collect();
        let written_costates = builder.written_costates();
        let checks = spec
            .checks
            .iter()
            .filter_map(|check| builder.keep(|b| b.lowerer.lower(&check.value, &mut Scope::metric())))
            .collect();
        let input_points =
            spec.inputs.iter().filter_map(|input| builder.keep(|b| b.input_points(input, start))).collect();
        let (ranges, shown) = (builder.ranges(), builder.shown());
        let implicit = builder.implicit();
        builder.faults.finish()?;

        let use_costates = overrides().find(|change| matches!(change.target, Target::UseCostates));
        let (definitions, metrics) = (builder.named(Role::Definition), builder.named(Role::Metric));
        let Lowerer { graph, slots, knobs, readings, .. } = builder.lowerer;
        let mut model = Self {
            spec: spec.clone(),
            names: names.clone(),
            graph,
            slots,
            knobs,
            implicit,
            start,
            end,
            states,
            controls,
            definitions,
            flows,
            input_points,
            events,
            new_infections,
            disease_free,
            period,
            objective,
            written_costates,
            use_costates: use_costates.map_or(spec.use_costates, |change| change.value.constant() == Some(1.0)),
            unknowns,
            observed,
            metrics,
            readings: readings.list,
            under_operands: readings.under_operands,
            checks,
            ranges,
            shown,
            stacking: None,
            compiled: Compiled::default(),
        };
        model.implicit.iter().try_for_each(|implicit| implicit.check(&model))?;
        if spec.infers_infected {
            model.clearly_infected().into_iter().for_each(|state| model.states[state].infected = true);
        }
        Ok(model)
    }
}

impl<'a> Builder<'a> {
    /// Notes a fault and goes on, unless the model has already passed its size limit.
    pub fn keep<T>(&mut self, step: impl FnOnce(&mut Self) -> Result<T>) -> Option<T> {
        let is_reported = self.lowerer.is_exhausted() && !self.faults.is_empty();
        let result = (!is_reported && !self.faults.is_full()).then(|| step(self))?;
        self.faults.keep(result)
    }

    fn families(&self, role: Role) -> impl Iterator<Item = usize> + use<'a> {
        let names = self.lowerer.names;
        (0..names.families.len()).filter(move |&family| names.families[family].role == role)
    }

    fn constant(&mut self, expr: &'a Expr, place: &'static str) -> Result<Id> {
        self.lowerer.lower(expr, &mut Scope::constant(place))
    }

    fn values(&mut self) {
        let worked_out = |role: Role| !matches!(role, Role::State | Role::Control | Role::Input);
        let families = self.lowerer.names.families.iter().enumerate();
        let rules = |(family, entry): (usize, &Family)| {
            worked_out(entry.role).then(|| self.book.remove(&(family, None))).flatten()
        };
        self.lowerer.elements =
            families.clone().map(rules).map(|rules| Elements::new(rules.unwrap_or_default())).collect();
        for (family, _) in families.filter(|family| worked_out(family.1.role)) {
            self.keep(|b| b.lowerer.complete(family));
        }
    }

    fn named(&self, role: Role) -> Vec<Named> {
        let named = |family: usize| {
            let elements = self.lowerer.elements[family].sorted().into_iter();
            elements.map(move |(element, value)| Named {
                name: self.lowerer.names.element_name(family, element),
                family,
                value,
            })
        };
        self.families(role).flat_map(named).collect()
    }

    fn moment(&mut self, moment: &'a Moment, start: Id) -> Result<Id> {
        let time = self.constant(&moment.time, "a time")?;
        Ok(if moment.since_start { self.lowerer.graph.add(start, time) } else { time })
    }

    fn end(&mut self, mut latest_first: impl Iterator<Item = &'a Override>, start: Id) -> Result<Id> {
        let written = &self.lowerer.spec.end;
        let overridden = latest_first.find_map(|change| match (&change.target, &change.value) {
            (&Target::End { since_start }, scenario::Value::Expr(time)) => Some((time, since_start)),
            _ => None,
        });
        let (time, since_start) = overridden.unwrap_or((&written.time, written.since_start));
        let time = self.lowerer.knob(time, "a time", Knob::End { since_start })?;
        Ok(if since_start { self.lowerer.graph.add(start, time) } else { time })
    }

    /// What the book says of each element of a state or a control.
    fn column(&mut self, family: usize, bound: Option<Bound>, scope: &Scope<'a>) -> Vec<Option<Id>> {
        let rules = self.book.remove(&(family, bound)).unwrap_or_default();
        let size = self.lowerer.names.size(family);
        let value = |b: &mut Self, element: u64| {
            b.lowerer.ruled(&rules, element, scope.clone(), Some(Knob::Element { family, bound, element }))
        };
        self.keep(|b| (0..size).map(|element| value(b, element)).collect())
            .unwrap_or_else(|| vec![Some(Id::ZERO); size as usize])
    }

    fn states(&mut self) -> Vec<State> {
        let mut states = Vec::new();
        for family in self.families(Role::State) {
            for (element, initial) in (0..).zip(self.column(family, None, &Scope::constant("an initial value"))) {
                let initial =
                    initial.or_else(|| self.keep(|b| Err(b.lowerer.uncovered(family, element)))).unwrap_or(Id::ZERO);
                let name = self.lowerer.names.element_name(family, element);
                let value = self.lowerer.graph.state(states.len());
                states.push(State {
                    name,
                    family,
                    value,
                    initial,
                    rate: Id::ZERO,
                    has_flows: false,
                    signed: false,
                    infected: false,
                });
            }
        }
        states
    }

    fn controls(&mut self) -> Vec<Control> {
        let (mut controls, names) = (Vec::new(), self.lowerer.names);
        for entry in &self.lowerer.spec.controls {
            self.keep(|_| Pattern::new(names, names.find_as(&entry.key.name, &[Role::Control])?, &entry.key));
        }
        let scope = Scope::new("a control's bound or value", Uses::CLOCK);
        for family in self.families(Role::Control) {
            let [min, max, baseline] =
                [Bound::Min, Bound::Max, Bound::Baseline].map(|bound| self.column(family, Some(bound), &scope));
            let every = self.column(family, Some(Bound::Every), &Scope::constant("a control's `every`"));
            for (element, pinned) in self.column(family, None, &scope).into_iter().enumerate() {
                let graph = &mut self.lowerer.graph;
                let floor = min[element].map_or(Id::ZERO, |min| graph.binary(Binary::Max, min, Id::ZERO));
                let nearest_zero = max[element].map_or(floor, |max| graph.binary(Binary::Min, floor, max));
                controls.push(Control {
                    name: names.element_name(family, element as u64),
                    family,
                    value: graph.var(Var::Control(controls.len() as u32)),
                    min: min[element].unwrap_or(graph.constant(f64::NEG_INFINITY)),
                    max: max[element].unwrap_or(graph.constant(f64::INFINITY)),
                    baseline: baseline[element].unwrap_or(nearest_zero),
                    every: every[element],
                    pinned,
                });
            }
        }
        controls
    }

    /// The value that these rules give to each state that they cover, with the key that gives it. An index that the
    /// scope binds covers only that label.
    pub fn by_state(&mut self, rules: Vec<Rule<'a>>, scope: &Scope<'a>) -> Vec<(usize, Id, Span)> {
        let (names, mut book) = (self.lowerer.names, std::collections::BTreeMap::<usize, Rules<'a>>::new());
        rules.into_iter().for_each(|rule| book.entry(rule.pattern.family).or_default().add(names, rule));
        let mut values = Vec::new();
        for (family, rules) in book {
            let covered = rules.all.iter().flat_map(|rule| rule.pattern.elements_given(names, &scope.bindings));
            for element in covered.collect::<std::collections::BTreeSet<u64>>() {
                let Some(Some((rule, _))) = self.keep(|_| rules.winner(names, element)) else { continue };
                let value = self.keep(|b| b.lowerer.ruled(&rules, element, scope.clone(), None)).flatten();
                values.push((
                    names.families[family].first + element as usize,
                    value.unwrap_or(Id::ZERO),
                    rule.span.clone(),
                ));
            }
        }
        values
    }

    fn state_values(&mut self, entries: &'a [Entry], scope: &Scope<'a>) -> Vec<(usize, Id)> {
        let names = self.lowerer.names;
        let rule = |entry: &'a Entry| {
            Rule::new(names, names.find_as(&entry.key.name, &[Role::State])?, &entry.key, &entry.value, 0)
        };
        let rules = entries.iter().filter_map(|entry| self.faults.keep(rule(entry))).collect();
        self.by_state(rules, scope).into_iter().map(|(state, value, _)| (state, value)).collect()
    }

    /// A condition with open indices, such as `I[i] > 50`, makes an event for each of their values.
    fn events(&mut self, event: &'a scenario::Event, start: Id) -> Result<Vec<Event>> {
        let (names, span) = (self.lowerer.names, &event.span);
        let indices = match &event.trigger {
            scenario::Trigger::When(condition) => self.lowerer.open_indices(condition),
            _ => Vec::new(),
        };
        let mut events = Vec::new();
        for values in combinations(indices.iter().map(|index| names.sets[index.set].labels.len() as u32).collect()) {
            self.lowerer.spend(span)?;
            if events.len() == MOST_CONDITIONS {
                let message = format!("this stands for more than the limit of {} conditions", whole(MOST_CONDITIONS));
                return Err(Error::at(span, message).help("use smaller sets, or test a sum"));
            }
            let mut scope = Scope { bindings: indices.iter().copied().zip(values).collect(), ..Scope::equations() };
            let set = self.state_values(&event.set, &scope);
            let trigger = match &event.trigger {
                scenario::Trigger::At(times) => {
                    Trigger::At(times.iter().map(|time| self.moment(time, start)).collect::<Result<_>>()?)
                }
                scenario::Trigger::Every(period) => Trigger::Every(self.constant(period, "a period")?),
                scenario::Trigger::When(condition) => Trigger::When(self.lowerer.lower(condition, &mut scope)?),
            };
            events.push(Event { trigger, set, span: span.clone() });
            // A fault would only repeat for each label.
            if !self.faults.is_empty() {
                break;
            }
        }
        Ok(events)
    }

    fn mark(&mut self, keys: &'a [Key], mut mark: impl FnMut(usize)) {
        let names = self.lowerer.names;
        for key in keys {
            if let Some(pattern) = self.keep(|_| Pattern::new(names, names.find_as(&key.name, &[Role::State])?, key)) {
                pattern
                    .elements(names)
                    .for_each(|element| mark(names.families[pattern.family].first + element as usize));
            }
        }
    }

    fn check_infected(&mut self, states: &[State], new_infections: Option<&[(usize, Id)]>) {
        let stray = new_infections.into_iter().flatten().map(|entry| &states[entry.0]).find(|state| !state.infected);
        if let Some((state, entry)) = stray.zip(self.lowerer.spec.new_infections.iter().flatten().next()) {
            let message = format!("`new_infections` names `{}`, which is not infected", state.name);
            self.faults.add(Error::at(&entry.key.span, message).help("list it in `infected` too"));
        }
    }

    fn written_costates(&mut self) -> Vec<(usize, Id, Span)> {
        let names = self.lowerer.names;
        let help = "write `lambda_X' = ...` for the costate of the state X";
        let rule = |statement: &'a Statement| match statement {
            Statement::Definition(..) => None,
            Statement::Flow { span, .. } => Some(Err(Error::at(span, "costates have no flows").help(help))),
            Statement::Derivative(key, expr) => Some(match names.find_costate(&key.name.text) {
                Some(family) => Rule::of_statement(names, family, key, expr),
                None => {
                    Err(Error::at(&key.span, format!("`{}` is not the costate of a state", key.name.text)).help(help))
                }
            }),
        };
        let rules =
            self.lowerer.spec.costates.iter().filter_map(rule).filter_map(|rule| self.faults.keep(rule)).collect();
        self.by_state(rules, &Scope::costates())
    }

    fn input_points(&mut self, input: &'a scenario::Input, start: Id) -> Result<Vec<Id>> {
        let (names, key) = (self.lowerer.names, &input.key);
        let pattern = Pattern::new(names, names.find_as(&key.name, &[Role::Input])?, key)?;
        let values = pattern.covers(&input.positions).ok_or_else(|| {
            Error::at(&key.span, "the key of an input cannot repeat an index").help("give each subscript its own")
        })?;
        let Points::Written(points) = &input.points else { return Ok(Vec::new()) };
        let bindings = pattern.indices.iter().copied().zip(values).collect();
        let mut scope = Scope { bindings, ..Scope::constant("an input's point") };
        let mut nodes = Vec::new();
        for (moment, value) in points.iter() {
            let time = self.lowerer.lower(&moment.time, &mut scope)?;
            nodes.push(if moment.since_start { self.lowerer.graph.add(start, time) } else { time });
            nodes.push(self.lowerer.lower(value, &mut scope)?);
        }
        Ok(nodes)
    }

    fn implicit(&mut self) -> Vec<Implicit> {
        let mut all = Vec::new();
        for (slot, condition, bindings) in std::mem::take(&mut self.lowerer.unsolved) {
            let mut lower = |expr: &'a Expr, scope: Scope<'a>| {
                let mut scope = Scope { bindings: bindings.clone(), ..scope };
                self.keep(|b| b.lowerer.lower(expr, &mut scope)).unwrap_or(Id::ZERO)
            };
            let sides = condition.sides.each_ref().map(|side| (lower(side, Scope::metric()), side.span.text().into()));
            let range = condition.range.each_ref().map(|end| lower(end, Scope::constant("a range")));
            all.push(Implicit { slot, sides, range, span: condition.span.clone() });
        }
        all
    }

    fn ranges(&mut self) -> FxHashMap<usize, [Id; 2]> {
        let given = self
            .lowerer
            .names
            .families
            .iter()
            .enumerate()
            .filter_map(|(family, entry)| Some((family, entry.notes.range.as_ref()?)));
        given
            .filter_map(|(family, [low, high])| {
                self.keep(|b| Ok((family, [b.constant(low, "a range")?, b.constant(high, "a range")?])))
            })
            .collect()
    }

    fn shown(&mut self) -> Vec<String> {
        let (names, plot) = (self.lowerer.names, &self.lowerer.spec.plot);
        for name in &plot.data {
            let word = Word { text: name.value.clone(), span: name.span.clone() };
            self.keep(|_| names.find_as(&word, &[Role::Input]));
        }
        let roles = [Role::State, Role::Definition, Role::Control, Role::Input];
        let patterns = plot
            .show
            .iter()
            .filter_map(|key| self.keep(|_| Pattern::new(names, names.find_as(&key.name, &roles)?, key)));
        let listed = |pattern: Pattern<'a>| {
            pattern
                .elements(names)
                .take(STATES)
                .map(|element| names.element_name(pattern.family, element))
                .collect::<Vec<_>>()
        };
        patterns.flat_map(listed).collect()
    }
}
