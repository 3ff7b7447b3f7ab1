//! A step of DOP853 in every lane, each of its own length.

use std::sync::LazyLock;

use super::program::Program;
use crate::expr::LaneEvaluator;
use crate::model::Instance;
use crate::numerics::wide::{Pack, with_vectors_for};
use crate::ode::Settings;
use crate::ode::methods::explicit::{SAFETY, blended};
use crate::ode::methods::stepper::larger;
use crate::ode::methods::tableau::DOP853;
use crate::ode::step_control::floors::{self, DEEPEST};

const STAGES: usize = DOP853.a.len() + 1;
/// The stages, the slope at the step's end, and the stages that only the continuous solution needs.
const SLOPES: usize = STAGES + 1 + DOP853.dense_stages.len();
/// Of the continuous solution, in the basis of `Curve`.
const TERMS: usize = 4 + DOP853.dense_terms.len();

/// The weights of a row of the tableau that are not 0, each with its stage, and their sum.
struct Row {
    weights: Vec<(usize, f64)>,
    node: f64,
}

struct Rows {
    stages: Vec<Row>,
    step: Row,
    errors: Vec<Row>,
    dense_stages: Vec<Row>,
    dense_terms: Vec<Row>,
}

static ROWS: LazyLock<Rows> = LazyLock::new(|| {
    let row = |row: &&[f64]| Row {
        weights: row.iter().copied().enumerate().filter(|entry| entry.1 != 0.0).collect(),
        node: row.iter().sum(),
    };
    let all = |rows: &[&[f64]]| rows.iter().map(row).collect();
    Rows {
        stages: all(DOP853.a),
        step: row(&DOP853.b),
        errors: all(DOP853.errors),
        dense_stages: all(DOP853.dense_stages),
        dense_terms: all(DOP853.dense_terms),
    }
});

/// One state, in every lane.
#[derive(Clone)]
struct State<const W: usize> {
    /// At the step's start, and at its end.
    y: Pack<W>,
    next: Pack<W>,
    /// The absolute tolerance, and the floor to which it drops once the state is dying.
    atol: Pack<W>,
    dying: Pack<W>,
    k: [Pack<W>; SLOPES],
    terms: [Pack<W>; TERMS],
}

impl<const W: usize> State<W> {
    #[inline(always)]
    fn weighted(&self, row: &Row) -> Pack<W> {
        let mut sum = Pack::ZERO;
        for &(stage, weight) in &row.weights {
            sum = sum + Pack::splat(weight) * self.k[stage % SLOPES];
        }
        sum
    }
}

/// Time and the inputs between two stops, where each input is a straight line.
struct Clock<const W: usize> {
    /// The stretch into which every time is moved.
    window: [Pack<W>; 2],
    /// For each input a time, its value then, and its slope.
    lines: Vec<[Pack<W>; 3]>,
}

impl<const W: usize> Clock<W> {
    #[inline(always)]
    fn set(&self, evaluator: &mut LaneEvaluator<'_, W>, t: Pack<W>) {
        let [first, last] = self.window;
        let t = Pack::from_fn(|lane| larger(first[lane], if t[lane] < last[lane] { t[lane] } else { last[lane] }));
        let inputs = evaluator.kernel().signals();
        let registers = evaluator.clock_mut();
        registers[0] = t;
        for (register, &input) in registers[1..].iter_mut().zip(inputs) {
            let [since, value, slope] = self.lines[input as usize];
            *register = value + slope * (t - since);
        }
    }
}

pub struct Stepper<'a, const W: usize> {
    rates: LaneEvaluator<'a, W>,
    settings: &'a Settings,
    clock: Clock<W>,
    states: Vec<State<W>>,
    /// The ends of each lane's step.
    pub from: Pack<W>,
    pub to: Pack<W>,
    /// The step's error as a multiple of what is allowed, and NaN if it left the finite numbers.
    pub error: Pack<W>,
    /// By what to multiply its length, for the next to be safely acceptable.
    pub factor: Pack<W>,
    /// Not 0 where a state has died away past the deepest floor.
    pub vanishing: Pack<W>,
    /// Not finite where the continuous solution is not.
    pub dense_check: Pack<W>,
}

impl<'a, const W: usize> Stepper<'a, W> {
    pub fn new(program: &'a Program, inputs: usize, settings: &'a Settings) -> Self {
        let zero = Pack::ZERO;
        let state = State { y: zero, next: zero, atol: zero, dying: zero, k: [zero; SLOPES], terms: [zero; TERMS] };
        Self {
            rates: LaneEvaluator::new(&program.rates),
            settings,
            clock: Clock { window: [zero; 2], lines: vec![[zero; 3]; inputs] },
            states: vec![state; program.dynamics.kernel.outputs()],
            from: zero,
            to: zero,
            error: zero,
            factor: zero,
            vanishing: zero,
            dense_check: zero,
        }
    }

    /// Puts a lane at the start of a run.
    pub fn load(&mut self, lane: usize, instance: &Instance) {
        self.rates.bind(lane, &instance.values);
        self.from[lane] = instance.start;
        let largest = floors::largest(&instance.initial);
        for (at, state) in self.states.iter_mut().enumerate() {
            let y = instance.initial.get(at).copied().unwrap_or(0.0);
            let [rising, dying] = floors::under(self.settings, instance.initial.len(), floors::scale(y, largest));
            state.y[lane] = y;
            state.atol[lane] = if y == 0.0 { rising } else { dying };
            state.dying[lane] = dying;
        }
    }

    /// Sets a lane's state, as an event does. One that is emptied rises from 0 again.
    pub fn jump(&mut self, lane: usize, instance: &Instance, state: usize, value: f64) {
        self.states[state].y[lane] = value;
        if value == 0.0 {
            let scale = floors::scale(instance.initial[state], floors::largest(&instance.initial));
            self.states[state].atol[lane] = floors::under(self.settings, instance.initial.len(), scale)[0];
        }
    }

    /// Keeps a lane's time within a window that holds no corner of an input that matters.
    pub fn confine(&mut self, lane: usize, instance: &Instance, window: [f64; 2]) {
        self.clock.window.iter_mut().zip(window).for_each(|(end, time)| end[lane] = time);
        for (line, input) in self.clock.lines.iter_mut().zip(&instance.inputs) {
            line.iter_mut().zip(input.line_from(window[0])).for_each(|(pack, number)| pack[lane] = number);
        }
    }

    /// `t`, moved into a lane's window.
    pub fn inside(&self, lane: usize, t: f64) -> f64 {
        t.max(self.clock.window[0][lane]).min(self.clock.window[1][lane])
    }

    /// A state at the start of a lane's step.
    pub fn state(&self, lane: usize, state: usize) -> f64 {
        self.states[state].y[lane]
    }

    /// The greatest relative rate at which a state moves there. It needs `begin`.
    pub fn pace(&self, lane: usize) -> f64 {
        let moving = self.states.iter().filter(|state| state.y[lane] != 0.0);
        moving.map(|state| (state.k[0][lane] / state.y[lane]).abs()).fold(0.0, larger)
    }

    /// Takes the slopes at `y + h * row` as those of a stage.
    #[inline(never)]
    fn evaluate(&mut self, stage: usize, row: &Row) {
        with_vectors_for::<W, _>(
            #[inline(always)]
            move || {
                let h = self.to - self.from;
                self.clock.set(&mut self.rates, self.from + Pack::splat(row.node) * h);
                let read = self.rates.kernel().states();
                for (register, &state) in self.rates.states_mut().iter_mut().zip(read) {
                    let state = &self.states[state as usize];
                    *register = state.y + h * state.weighted(row);
                }
                self.rates.run();
                for (state, slope) in self.states.iter_mut().zip(self.rates.outputs()) {
                    state.k[stage % SLOPES] = *slope;
                }
            },
        );
    }

    /// The first stage, which comes before the steps' ends are chosen. Lowers the floor under each falling state.
    pub fn begin(&mut self) {
        self.to = self.from;
        self.evaluate(0, &Row { weights: Vec::new(), node: 0.0 });
        if self.settings.atol.is_some() {
            return;
        }
        with_vectors_for::<W, _>(
            #[inline(always)]
            move || {
                let mut vanishing = Pack::ZERO;
                for state in &mut self.states {
                    let (y, f) = (state.y, state.k[0]);
                    let (atol, dying) = (state.atol, state.dying);
                    state.atol = Pack::from_fn(|at| floors::followed(y[at], f[at], atol[at], dying[at]));
                    let is_deep = |lane: usize| (y[lane] != 0.0) & (y[lane].abs() < DEEPEST);
                    vanishing = Pack::from_fn(|lane| if is_deep(lane) { 1.0 } else { vanishing[lane] });
                }
                self.vanishing = vanishing;
            },
        );
    }

    /// The rest of the step to `to`, with its error.
    pub fn step(&mut self) {
        let rows = &*ROWS;
        (1..).zip(&rows.stages).for_each(|(stage, row)| self.evaluate(stage, row));
        with_vectors_for::<W, _>(
            #[inline(always)]
            move || {
                let h = self.to - self.from;
                let rtol = Pack::splat(self.settings.rtol);
                let mut worst = Pack::<W>::ZERO;
                // A NaN or an infinity times 0 is NaN, which the sum keeps.
                let mut check = Pack::ZERO;
                for state in &mut self.states {
                    let next = state.y + h * state.weighted(&rows.step);
                    let size = Pack::from_fn(|lane| larger(state.y[lane].abs(), next[lane].abs()));
                    let per_allowed = h / (state.atol + rtol * size);
                    let fine = state.weighted(&rows.errors[0]) * per_allowed;
                    let crude = state.weighted(&rows.errors[1]) * per_allowed;
                    worst = Pack::from_fn(|lane| larger(blended(fine[lane], crude[lane]), worst[lane]));
                    check = check + Pack::ZERO * next;
                    state.next = next;
                }
                let error = Pack::from_fn(|lane| (worst[lane] + check[lane]).sqrt());
                self.error = error;
                self.factor = Pack::from_fn(|lane| SAFETY / error[lane].sqrt().sqrt().sqrt());
            },
        );
    }

    /// The continuous solution over the step.
    pub fn interpolate(&mut self) {
        let rows = &*ROWS;
        let further = [&rows.step].into_iter().chain(&rows.dense_stages);
        (STAGES..).zip(further).for_each(|(stage, row)| self.evaluate(stage, row));
        with_vectors_for::<W, _>(
            #[inline(always)]
            move || {
                let h = self.to - self.from;
                let mut check = Pack::ZERO;
                for state in &mut self.states {
                    let rise = state.next - state.y;
                    let second = h * state.k[0] - rise;
                    state.terms[0] = state.y;
                    state.terms[1] = rise;
                    state.terms[2] = second;
                    state.terms[3] = rise - h * state.k[STAGES] - second;
                    for (term, row) in (4..TERMS).zip(&rows.dense_terms) {
                        state.terms[term] = h * state.weighted(row);
                    }
                    check = check + Pack::ZERO * state.terms[TERMS - 1];
                }
                self.dense_check = check;
            },
        );
    }

    /// A lane's step times the model's fastest rate. The last stage and the step's end share their time, so their
    /// difference probes the Jacobian. It needs `interpolate`.
    pub fn stiffness(&self, lane: usize) -> f64 {
        let h = self.to[lane] - self.from[lane];
        let mut slopes = 0.0;
        let mut states = f64::MIN_POSITIVE;
        for state in &self.states {
            let allowed = state.atol[lane] + self.settings.rtol * state.next[lane].abs();
            let last_stage = state.y[lane] + h * state.weighted(&ROWS.stages[STAGES - 2])[lane];
            slopes += ((state.k[STAGES][lane] - state.k[STAGES - 1][lane]) / allowed).powi(2);
            states += ((state.next[lane] - last_stage) / allowed).powi(2);
        }
        h * (slopes / states).sqrt()
    }

    /// Runs an expression at this share of every lane's step. It needs `interpolate`.
    pub fn sample(&self, evaluator: &mut LaneEvaluator<'_, W>, share: f64) {
        with_vectors_for::<W, _>(
            #[inline(always)]
            move || {
                self.clock.set(evaluator, self.from + Pack::splat(share) * (self.to - self.from));
                let factors = [Pack::splat(share), Pack::splat(1.0 - share)];
                let read = evaluator.kernel().states();
                for (register, &state) in evaluator.states_mut().iter_mut().zip(read) {
                    let state = &self.states[state as usize];
                    let mut value = state.terms[TERMS - 1];
                    for term in (0..TERMS - 1).rev() {
                        value = state.terms[term] + value * factors[term % 2];
                    }
                    *register = if share == 1.0 { state.next } else { value };
                }
                evaluator.run();
            },
        );
    }

    /// Some of a lane's states at `t`. Anywhere but at the step's end, it needs `interpolate`.
    pub fn fill(&self, lane: usize, t: f64, states: &[u32], out: &mut [f64]) {
        if t == self.to[lane] {
            return states.iter().for_each(|&state| out[state as usize] = self.states[state as usize].next[lane]);
        }
        let share = (t - self.from[lane]) / (self.to[lane] - self.from[lane]);
        let factors = [share, 1.0 - share];
        for &state in states {
            let terms = &self.states[state as usize].terms;
            let mut value = terms[TERMS - 1][lane];
            for term in (0..TERMS - 1).rev() {
                value = terms[term][lane] + value * factors[term % 2];
            }
            out[state as usize] = value;
        }
    }

    /// Moves on each lane whose error is acceptable.
    pub fn advance(&mut self) {
        with_vectors_for::<W, _>(
            #[inline(always)]
            move || {
                let error = self.error;
                for state in &mut self.states {
                    let (y, next) = (state.y, state.next);
                    state.y = Pack::from_fn(|lane| if error[lane] <= 1.0 { next[lane] } else { y[lane] });
                }
                self.from = Pack::from_fn(|lane| if error[lane] <= 1.0 { self.to[lane] } else { self.from[lane] });
            },
        );
    }
}
