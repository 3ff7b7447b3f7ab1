//! A model with numbers in it.

use std::sync::Arc;

use jiff::civil::Date;

use super::{Model, Trigger};
use crate::base::text::{exact, number, rounded, whole};
use crate::base::{Error, Result, Text, limits};
use crate::expr::{Evaluator, Graph, Id, Kernel, Node, Uses, Var};
use crate::scenario::Points;

#[derive(Clone)]
pub struct Instance {
    pub model: Arc<Model>,
    /// One for each slot.
    pub values: Vec<f64>,
    pub start: f64,
    pub end: f64,
    pub initial: Vec<f64>,
    pub inputs: Vec<Input>,
    /// The times of the timed events, in order, each with the event's position in the file.
    pub agenda: Vec<(f64, usize)>,
}

#[derive(Clone, Default)]
pub struct Input {
    pub points: Vec<(f64, f64)>,
    linear: bool,
}

impl Input {
    pub fn at(&self, t: f64) -> f64 {
        let next = self.points.partition_point(|point| point.0 <= t);
        let (from, value) = self.points[next.saturating_sub(1)];
        match self.points.get(next) {
            Some(&(to, target)) if self.linear && next > 0 => value + (target - value) * ((t - from) / (to - from)),
            _ => value,
        }
    }

    /// The straight line that it follows from `t` to its next corner: a time, the value then, and the slope.
    pub fn line_from(&self, t: f64) -> [f64; 3] {
        let next = self.points.partition_point(|point| point.0 <= t);
        let (from, value) = self.points[next.saturating_sub(1)];
        match self.points.get(next) {
            Some(&(to, target)) if self.linear && next > 0 => [from, value, (target - value) / (to - from)],
            _ => [t, value, 0.0],
        }
    }
}

impl Model {
    /// Kernels for the slots that follow from others, in stages that each use only earlier ones.
    pub(super) fn derived(&self) -> &[(Vec<usize>, Kernel)] {
        self.compiled.derived.get_or_init(|| {
            let (mut depths, mut stages) = (vec![0; self.slots.len()], Vec::<Vec<usize>>::new());
            for slot in (0..self.slots.len()).filter(|&slot| !self.is_free(slot)) {
                let used = self.graph.variables(&[self.slots[slot].definition], Uses::PARAMETER);
                let depth = used.iter().map(|var| depths[var.index()]).max().unwrap_or(0);
                depths[slot] = depth + 1;
                stages.resize(stages.len().max(depth + 1), Vec::new());
                stages[depth].push(slot);
            }
            let kernel = |slots: &[usize]| {
                Kernel::new(&self.graph, &slots.iter().map(|&slot| self.slots[slot].definition).collect::<Vec<_>>())
            };
            stages.into_iter().map(|slots| (kernel(&slots), slots)).map(|(kernel, slots)| (slots, kernel)).collect()
        })
    }

    /// Works out the slots that follow from others.
    pub(super) fn derive(&self, values: &mut [f64]) {
        for (slots, kernel) in self.derived() {
            let results = kernel.bind(values).values(0.0, &[], &[]);
            slots.iter().zip(results).for_each(|(&slot, value)| values[slot] = value);
        }
    }

    /// The start, the end, the initial values, any period, the inputs' points and the events' times, in that order.
    pub(super) fn constants(&self) -> &Kernel {
        self.compiled.constants.get_or_init(|| {
            let mut outputs = vec![self.start, self.end];
            outputs.extend(self.states.iter().map(|state| state.initial));
            outputs.extend(self.period);
            outputs.extend(self.input_points.iter().flatten());
            for event in &self.events {
                match &event.trigger {
                    Trigger::At(times) => outputs.extend(times),
                    Trigger::Every(period) => outputs.push(*period),
                    Trigger::When(_) => {}
                }
            }
            Kernel::new(&self.graph, &outputs)
        })
    }
}

impl Instance {
    /// Only the free slots of `values` count; the rest are worked out.
    pub fn new(model: Arc<Model>, mut values: Vec<f64>) -> Result<Self> {
        model.derive(&mut values);
        let constants = model.constants().bind(&values).values(0.0, &[], &[]);
        let mut instance =
            Self { model, values, start: 0.0, end: 0.0, initial: Vec::new(), inputs: Vec::new(), agenda: Vec::new() };
        instance.read_constants(&constants).map(|()| instance)
    }

    /// Checks the values, and takes the rest from the outputs of `Model::constants`, into the room that it has.
    pub(super) fn read_constants(&mut self, constants: &[f64]) -> Result<()> {
        let model = &self.model;
        if let Some(slot) = self.values.iter().position(|value| value.is_nan()) {
            let name = model.slot_name(slot).map_or("this".into(), |name| format!("`{name}`"));
            return Err(Error::at(&model.slots[slot].span, format!("{name} is not a number"))
                .help("look for a division by 0, or the root or logarithm of a negative number"));
        }
        let mut numbers = constants.iter().copied();
        self.start = numbers.next().unwrap_or_default();
        self.end = numbers.next().unwrap_or_default();
        if !(self.span().is_finite() && self.end > self.start) {
            return Err(Error::at(
                &model.spec.end.time.span,
                format!("time runs from {} to {}", number(self.start), number(self.end)),
            )
            .help("`end` must be finite and later than `start`"));
        }
        self.initial.clear();
        self.initial.extend(numbers.by_ref().take(model.states.len()));
        if let Some((state, value)) = model.states.iter().zip(&self.initial).find(|pair| !pair.1.is_finite()) {
            return Err(Error::at(
                &model.names.families[state.family].span,
                format!("`{}` starts at {value}", state.name),
            )
            .help("give it a finite initial value"));
        }
        if let Some((period, written)) = model.period.and_then(|_| numbers.next()).zip(model.spec.period.as_ref())
            && !(period > 0.0 && period.is_finite())
        {
            return Err(Error::at(&written.span, "`period` must be a finite number above 0")
                .help("give the time after which the forcing repeats, as in `period = 365`"));
        }
        self.read_inputs(&mut numbers)?;
        self.read_agenda(&mut numbers)
    }

    /// With each parameter that is solved for in the middle of its range.
    pub fn unsolved(model: Arc<Model>, mut values: Vec<f64>) -> Result<Self> {
        for implicit in &model.implicit {
            model.derive(&mut values);
            let [low, high] = implicit.ends(&model, &values)?;
            values[implicit.slot] = low.midpoint(high);
        }
        Self::new(model, values)
    }

    /// The same with other numbers in some free slots.
    pub fn with(&self, changes: impl IntoIterator<Item = (usize, f64)>) -> Result<Self> {
        let mut values = self.values.clone();
        changes.into_iter().for_each(|(slot, value)| values[slot] = value);
        Self::new(self.model.clone(), values)
    }

    fn read_inputs(&mut self, numbers: &mut impl Iterator<Item = f64>) -> Result<()> {
        self.inputs.resize_with(self.model.spec.inputs.len(), Input::default);
        for (Input { points, linear }, input) in self.inputs.iter_mut().zip(self.model.spec.inputs.iter()) {
            *linear = input.linear;
            points.clear();
            match &input.points {
                Points::Read { series, .. } => {
                    let origin = if series.since_start { self.start } else { 0.0 };
                    points.extend(series.held_points().map(|(time, value)| (time + origin, value)));
                }
                Points::Written(written) => {
                    for (moment, _) in written.iter() {
                        let point = numbers
                            .next()
                            .zip(numbers.next())
                            .filter(|(time, value)| time.is_finite() && value.is_finite());
                        let point = point.filter(|point| points.last().is_none_or(|last| last.0 < point.0));
                        points.push(point.ok_or_else(|| {
                            Error::at(
                                &moment.time.span,
                                "an input's points must be finite, each later than the one before",
                            )
                            .help("write them as [time, value], in order of time")
                        })?);
                    }
                }
            }
        }
        Ok(())
    }

    fn read_agenda(&mut self, numbers: &mut impl Iterator<Item = f64>) -> Result<()> {
        let mut agenda = std::mem::take(&mut self.agenda);
        agenda.clear();
        for (position, event) in self.model.events.iter().enumerate() {
            let entry = |time: f64| self.due_at(time).map(|time| (time, position));
            match &event.trigger {
                Trigger::At(times) => {
                    for time in numbers.by_ref().take(times.len()) {
                        if time.is_nan() {
                            return Err(Error::at(&event.span, "the time of this event is not a number"));
                        }
                        agenda.extend(entry(time));
                    }
                }
                Trigger::Every(_) => {
                    let period = numbers
                        .next()
                        .filter(|&period| period > 0.0)
                        .ok_or_else(|| Error::at(&event.span, "`every` must be above 0"))?;
                    let count = self.span() / period;
                    if count + agenda.len() as f64 > limits::STOPS as f64 {
                        return Err(Error::at(
                            &event.span,
                            format!("this event would happen more than the limit of {} times", whole(limits::STOPS)),
                        )
                        .help("lengthen its period, or write it as a flow"));
                    }
                    agenda.extend((1..=count as usize).filter_map(|k| entry(self.start + k as f64 * period)));
                }
                Trigger::When(_) => {}
            }
        }
        agenda.sort_unstable_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
        self.agenda = agenda;
        Ok(())
    }

    /// When an event set for this time happens, if it does. It is rounded, so that three periods of 0.1 fall on the
    /// 0.3 that a user would ask about.
    pub fn due_at(&self, time: f64) -> Option<f64> {
        let due = if time == self.start { time } else { rounded(time, 15) };
        (self.start <= due && due < rounded(self.end, 15).min(self.end)).then_some(due)
    }

    /// Whether two instances of one scenario hold the same numbers, however their overrides were written.
    pub fn matches(&self, other: &Self) -> bool {
        let summary = |instance: &Self| {
            let model = &instance.model;
            let mut named: Vec<_> = model
                .parameters()
                .map(|(slot, family, element)| (family, element, instance.values[slot].to_bits()))
                .collect();
            named.sort_unstable();
            let nodes =
                model.controls.iter().flat_map(|control| [Some(control.min), Some(control.max), control.pinned]);
            let controls: Vec<_> = nodes
                .map(|node| {
                    node.map(|node| [instance.start, instance.end].map(|t| instance.value_at(node, t).to_bits()))
                })
                .collect();
            (named, controls, model.use_costates, model.implicit.len())
        };
        (self.end, &self.initial) == (other.end, &other.initial) && summary(self) == summary(other)
    }

    pub fn span(&self) -> f64 {
        self.end - self.start
    }

    pub fn is_population(&self, state: usize) -> bool {
        !self.model.states[state].signed && self.initial[state] >= 0.0
    }

    /// The value of a parameter, of time or of an input; NaN for any other variable.
    pub fn known(&self, var: Var, t: f64) -> f64 {
        match var {
            Var::Parameter(slot) => self.values[slot as usize],
            Var::Signal(input) => self.inputs.get(input as usize).map_or(f64::NAN, |input| input.at(t)),
            Var::Time => t,
            _ => f64::NAN,
        }
    }

    /// Sets the first signals, which are the inputs.
    #[inline]
    pub fn set_inputs(&self, t: f64, signals: &mut [f64]) {
        signals.iter_mut().zip(&self.inputs).for_each(|(signal, input)| *signal = input.at(t));
    }

    /// A parameter of `Dynamics::frozen`, with everything held as it is at `t`.
    pub fn frozen_at(&self, t: f64, parameter: usize) -> f64 {
        match parameter.checked_sub(self.values.len()) {
            None => self.values[parameter],
            Some(0) => t,
            Some(input) => self.inputs[input - 1].at(t),
        }
    }

    /// Binds a kernel of `Dynamics::frozen`.
    pub fn bind_frozen(&self, kernel: &Kernel, t: f64) -> Evaluator {
        kernel.bind_with(|parameter| self.frozen_at(t, parameter))
    }

    /// The value at time `t` of an expression that holds no state.
    pub fn value_at(&self, node: Id, t: f64) -> f64 {
        self.model.graph.evaluate(&[node], |var| self.known(var, t))[0]
    }

    /// Expressions of the model's variables at the start, with the controls as in a plain run and these states.
    pub fn at_state(&self, graph: &Graph, roots: &[Id], state: &[f64]) -> Vec<f64> {
        graph.evaluate(roots, |var| match var {
            Var::State(_) => state[var.index()],
            Var::Control(_) => self.first_value(self.model.controls[var.index()].plain()),
            _ => self.known(var, self.start),
        })
    }

    /// The value at the start of an expression that holds no state.
    pub fn first_value(&self, node: Id) -> f64 {
        self.value_at(node, self.start)
    }

    /// The date of the whole day nearest to `t`, in a scenario with dates.
    pub fn date_at(&self, t: f64) -> Option<Date> {
        self.model.spec.clock.date_after(t - self.start)
    }

    /// The date of the day in which `t` lies, in a scenario with dates.
    pub fn day_of(&self, t: f64) -> Option<Date> {
        let clock = &self.model.spec.clock;
        // Rounded first, so that a midnight in weeks or years is not a hair early.
        clock.date_after(rounded((t - self.start) * clock.days(), 12).floor() / clock.days())
    }

    /// A time as the user types it: a number or, in a scenario with dates, a date.
    pub fn read_time(&self, text: &Text) -> Result<f64> {
        match (text.value.parse::<f64>(), text.value.parse::<Date>()) {
            (Ok(time), _) => Ok(time),
            (_, Ok(date)) if text.value.len() == "2020-05-08".len() => {
                Ok(self.start + self.model.spec.clock.elapsed(date, &text.span)?)
            }
            _ => Err(Error::at(&text.span, format!("`{}` is not a time", text.value))
                .help("write a number, or a date such as 2020-05-08")),
        }
    }

    /// The date of a metric's value, if the metric is a time.
    pub fn metric_date(&self, metric: usize, value: f64) -> Option<Date> {
        self.date_at(value).filter(|_| self.model.is_time(self.model.metrics[metric].value))
    }

    /// A time and, where there is one, its date.
    pub fn describe_time(&self, t: f64) -> String {
        let date = self.date_at(t).map_or(String::new(), |date| format!(" ({date})"));
        format!("t = {}{date}", number(t))
    }

    /// An expression over the model's variables, in `graph`, with the names of definitions where they fit.
    pub fn print(&self, graph: &Graph, root: Id, definitions: &rustc_hash::FxHashMap<Id, &str>) -> String {
        graph.print(root, &|id| match graph.node(id) {
            Node::Var(var) => Some(self.model.var_name(var).unwrap_or_else(|| match self.known(var, self.start) {
                negative if negative < 0.0 => format!("({})", exact(negative)),
                value => exact(value),
            })),
            Node::Constant(_) => None,
            _ => definitions.get(&id).map(|&name| name.to_owned()),
        })
    }
}

impl Model {
    /// The definitions by their nodes, for printing.
    pub fn definition_names(&self) -> rustc_hash::FxHashMap<Id, &str> {
        self.definitions.iter().rev().map(|definition| (definition.value, definition.name.as_str())).collect()
    }
}
