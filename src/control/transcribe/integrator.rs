//! Carrying the states across one cell.
//!
//! A cell sets its levels, applies its events, and takes its substeps, checking the limits on the way. Each evaluation
//! of a map is a `Visit`, which the derivatives retrace.

use super::kernels::{Kernels, Order, are_finite};
use super::rows::{Point, Row};
use super::scheme::{EXPLICIT_STAGES, ExplicitStage, IMPLICIT, IMPLICIT_ERROR, IMPLICIT_STAGES, StageMatrix, Substeps};
use super::tape::{Tape, Visit};
use super::transcription::Transcription;
use crate::control::problem::{END, EVENTS, PATH, RATES, START};
use crate::numerics::runge_kutta::add_slopes;
use crate::numerics::sparse::FastestRate;
use crate::numerics::vector::add_scaled;

/// RK4 is stable up to a step of 2.78 over the fastest rate; the rest is room for the trajectory to change.
const STABLE_STEP: f64 = 2.0;
/// Where stability would ask this many explicit substeps of the whole run, implicit ones are cheaper.
const MOST_EXPLICIT: f64 = 1500.0;
/// A state under this share of its peak so far no longer needs relative accuracy.
const FADED: f64 = 1e-3;
/// A state under this share of the largest may be all rounding error.
pub const NOISE: f64 = 1e-12;
/// Newton's iteration for an implicit stage: the relative change at which it stops, and its most steps.
const STAGE_TOLERANCE: f64 = 1e-11;
const STAGE_ITERATIONS: usize = 20;

/// Adds substeps where the integration is crude, so that the optimiser cannot profit from its errors. Real accuracy is
/// the driver's concern.
#[derive(Clone, Copy)]
pub enum Guard {
    Off,
    /// For a plan's first rollout, with at most this many substeps in a cell.
    First(usize),
    /// For a trial step, which fails if it needs far more substeps than the plan has.
    Trial,
}

impl Guard {
    pub const FIRST: Self = Self::First(Substeps::MOST);

    /// Of the error estimate, as a share of a state. A trial's is looser, so that small steps keep their substeps.
    pub fn tolerance(self) -> f64 {
        match self {
            Self::Off => f64::INFINITY,
            Self::First(_) => 0.01,
            Self::Trial => 0.04,
        }
    }
}

/// One cell's inputs and records.
pub struct Crossing<'a> {
    pub cell: usize,
    pub values: &'a [f64],
    pub tape: &'a mut Tape,
    pub excess: &'a mut [f64],
}

/// A map's inputs and what evaluates it.
struct Maps<'a> {
    on: &'a Transcription,
    kernels: Kernels<'a>,
    /// Made once a cell is implicit.
    matrix: Option<StageMatrix<'a>>,
    jacobian: Vec<f64>,
}

impl Maps<'_> {
    /// Goes to a share of the cell, and completes `z` with the controls there.
    #[inline(always)]
    fn go_to(&mut self, cell: usize, values: &[f64], share: f64, z: &mut [f64]) {
        self.kernels.go_to(cell, share);
        for (v, ends) in z[self.on.problem.column_of(0)..].iter_mut().zip(&self.on.layout.ends) {
            let [first, last] = ends.map(|place| values[place]);
            *v = if share >= 1.0 { last } else { first + share * (last - first) };
        }
    }

    /// Solves `k = f(base + scale * k)`, with the base in `z`, and leaves the stage's point there. NaN if it cannot.
    fn solve_stage(&mut self, scale: f64, guess: &[f64], z: &mut [f64], k: &mut [f64]) {
        let problem = &self.on.problem;
        let matrix = self.matrix.get_or_insert_with(|| StageMatrix::new(problem, false));
        let base = z[..k.len()].to_vec();
        let floor = NOISE * base.iter().fold(f64::MIN_POSITIVE, |largest, x| largest.max(x.abs()));
        z[..k.len()].copy_from_slice(guess);
        let mut change = f64::INFINITY;
        for _ in 0..STAGE_ITERATIONS {
            // Once the changes are small, the last matrix serves nearly as well.
            if change > STAGE_TOLERANCE.sqrt() {
                self.kernels.differentiate(RATES, Order::Jacobian, z, &mut self.jacobian);
                matrix.factor(scale, &self.jacobian);
                if matrix.hides_growth() {
                    return k.fill(f64::NAN);
                }
            }
            self.kernels.run(RATES, Order::Value, z, k);
            (0..k.len()).for_each(|i| k[i] = base[i] + scale * k[i] - z[i]);
            matrix.solve::<1>(k.as_chunks_mut().0);
            add_scaled(z, 1.0, k);
            change = (0..k.len()).map(|i| k[i].abs() / (z[i].abs() + base[i].abs() + floor)).fold(0.0, f64::max);
            if change < STAGE_TOLERANCE {
                break;
            }
        }
        let has_converged = change < STAGE_TOLERANCE.sqrt();
        (0..k.len()).for_each(|i| k[i] = if has_converged { (z[i] - base[i]) / scale } else { f64::NAN });
    }
}

pub struct Integrator<'a> {
    maps: Maps<'a>,
    guard: Guard,
    /// `x`, then the cost of the present cell.
    pub x: Vec<f64>,
    z: Vec<f64>,
    slopes: Vec<f64>,
    outputs: Vec<f64>,
    /// `x` before the cell's substeps, and before the present implicit one.
    entered: Vec<f64>,
    previous: Vec<f64>,
    /// An estimate of the present substep's error. The guard takes it, and leaves 0.
    error: Vec<f64>,
    /// The greatest size of each entry of `x` in the run so far; its greatest size and error in this cell.
    peaks: Vec<f64>,
    extremes: Vec<[f64; 2]>,
    fastest: FastestRate,
    /// The greatest error that the guard has let pass.
    pub worst_error: f64,
}

impl<'a> Integrator<'a> {
    pub fn new(on: &'a Transcription, kink_widths: &[f64], guard: Guard) -> Self {
        let problem = &on.problem;
        let mut x = on.initial();
        x.push(0.0);
        let jacobian = vec![0.0; problem.maps[RATES].jacobian.pattern.len()];
        Self {
            maps: Maps { on, kernels: Kernels::new(on, kink_widths), matrix: None, jacobian },
            guard,
            z: vec![0.0; problem.width()],
            slopes: vec![0.0; IMPLICIT_STAGES * x.len()],
            outputs: vec![0.0; (1 + problem.limits.len()).max(x.len()).max(problem.kinks.outputs())],
            entered: x.clone(),
            previous: x.clone(),
            error: x.clone(),
            peaks: vec![0.0; x.len()],
            extremes: vec![[0.0; 2]; x.len()],
            fastest: FastestRate::new(x.len()),
            worst_error: 0.0,
            x,
        }
    }

    /// Carries `x` across a cell. Returns its running and its terminal cost, or None if it fails.
    pub fn cross(&mut self, crossing: &mut Crossing<'_>, substeps: &mut Substeps) -> Option<[f64; 2]> {
        let on = self.maps.on;
        let n = on.problem.n;
        crossing.tape.begin_cell();
        self.x[n] = 0.0;
        for load in &on.variables.loads[crossing.cell] {
            self.x[load.state] = crossing.values[load.place];
        }
        let start = (crossing.cell == 0 && !on.layout.ranges.is_empty()).then_some(START);
        let events = on.mesh.cells[crossing.cell].events.clone().map(|due| EVENTS + on.instance.agenda[due].1);
        for map in start.into_iter().chain(events) {
            self.visit(crossing, Visit { map, share: 0.0, point: None });
            self.x.copy_from_slice(&self.outputs[..=n]);
        }
        self.check(crossing, Point::Start);
        self.integrate_guarded(crossing, substeps)?;
        self.check(crossing, Point::End);
        let is_last = crossing.cell + 1 == on.cells();
        let terminal = if is_last { self.check(crossing, Point::Finish) } else { 0.0 };
        self.tilt_middles(crossing);
        Some([self.x[n], terminal])
    }

    fn visit(&mut self, crossing: &mut Crossing<'_>, visit: Visit) {
        self.z[..self.x.len()].copy_from_slice(&self.x);
        self.maps.go_to(crossing.cell, crossing.values, visit.share, &mut self.z);
        self.maps.kernels.run(visit.map, Order::Value, &self.z, &mut self.outputs);
        crossing.tape.record(visit, &self.z);
    }

    /// Records the excess of the rows at a point. At the finish, returns the terminal cost.
    fn check(&mut self, crossing: &mut Crossing<'_>, point: Point) -> f64 {
        let on = self.maps.on;
        let rows = on.rows.at(crossing.cell, point);
        if point == Point::Finish || !rows.is_empty() {
            let map = if point == Point::Finish { END } else { PATH };
            self.visit(crossing, Visit { map, share: point.share(), point: Some(point) });
        }
        for (excess, row) in crossing.excess[rows.clone()].iter_mut().zip(&on.rows.all[rows]) {
            *excess = self.outputs[row.output] - on.scales.shifts[row.limit];
        }
        self.outputs[0]
    }

    /// A limit with tilted rows has a row at each end too; see `Rows`.
    fn tilt_middles(&self, crossing: &mut Crossing<'_>) {
        let rows = &self.maps.on.rows;
        for middle in rows.at(crossing.cell, Point::Middle).filter(|&row| rows.all[row].tilt != 0.0) {
            let Row { limit, tilt, .. } = rows.all[middle];
            let [start, end] = [Point::Start, Point::End].map(|point| rows.find(crossing.cell, point, limit));
            crossing.excess[middle] += tilt * (crossing.excess[start] - crossing.excess[end]);
        }
    }

    fn integrate_guarded(&mut self, crossing: &mut Crossing<'_>, substeps: &mut Substeps) -> Option<()> {
        let has_middle = !self.maps.on.rows.at(crossing.cell, Point::Middle).is_empty();
        let visited = crossing.tape.visits.len();
        self.entered.copy_from_slice(&self.x);
        let most = match self.guard {
            Guard::Off => 0,
            Guard::Trial => Substeps::MOST.min(8 * substeps.count.max(2)),
            Guard::First(most) => {
                self.stabilize(crossing, substeps);
                most
            }
        };
        loop {
            substeps.count = substeps.count.next_multiple_of(1 + usize::from(has_middle));
            let error = self.integrate(crossing, *substeps, has_middle);
            if error.is_finite() && error <= self.guard.tolerance() {
                self.peaks.iter_mut().zip(&self.extremes).for_each(|(peak, [size, _])| *peak = peak.max(*size));
                self.worst_error = self.worst_error.max(error);
                return Some(());
            }
            (substeps.count < most).then_some(())?;
            self.x.copy_from_slice(&self.entered);
            crossing.tape.visits.truncate(visited);
            substeps.count *= 2;
            self.stabilize(crossing, substeps);
        }
    }

    /// Gives a cell the explicit substeps that its fastest rate needs, unless implicit ones are cheaper.
    fn stabilize(&mut self, crossing: &Crossing<'_>, substeps: &mut Substeps) {
        let on = self.maps.on;
        self.z[..self.x.len()].copy_from_slice(&self.x);
        self.maps.go_to(crossing.cell, crossing.values, 0.5, &mut self.z);
        self.maps.kernels.differentiate(RATES, Order::Jacobian, &self.z, &mut self.maps.jacobian);
        let rate = self.fastest.estimate(&on.problem.maps[RATES].jacobian.pattern, &self.maps.jacobian, 3);
        let needed = on.mesh.cells[crossing.cell].length() * rate / STABLE_STEP;
        let is_stiff = on.instance.span() * rate / STABLE_STEP > MOST_EXPLICIT;
        let is_dearer = needed > (Substeps::IMPLICIT_COST * substeps.count) as f64;
        substeps.is_implicit = is_dearer && (is_stiff || substeps.is_implicit);
        if !substeps.is_implicit {
            substeps.count = substeps.count.max(needed.ceil() as usize).min(Substeps::MOST);
        }
    }

    /// Takes the substeps, and returns the estimate of their relative error; not finite if they failed.
    fn integrate(&mut self, crossing: &mut Crossing<'_>, substeps: Substeps, has_middle: bool) -> f64 {
        let h = self.maps.on.mesh.cells[crossing.cell].length() / substeps.count as f64;
        let is_guarded = !matches!(self.guard, Guard::Off);
        self.error.fill(0.0);
        self.extremes.iter_mut().zip(&self.x).for_each(|(extremes, x)| *extremes = [x.abs(), 0.0]);
        for substep in 0..substeps.count {
            if has_middle && 2 * substep == substeps.count {
                self.check(crossing, Point::Middle);
            }
            let share_at = |node: f64| (substep as f64 + node) / substeps.count as f64;
            match substeps.is_implicit {
                true => self.take_implicit_substep(crossing, h, share_at),
                false => self.take_explicit_substep(crossing, h, share_at),
            }
            if !are_finite(&self.x) {
                return f64::INFINITY;
            }
            if is_guarded {
                for ((extremes, x), error) in self.extremes.iter_mut().zip(&self.x).zip(&mut self.error) {
                    *extremes = [extremes[0].max(x.abs()), extremes[1].max(std::mem::take(error).abs())];
                }
            }
        }
        let states = self.maps.on.problem.seen.len();
        let sizes = || self.extremes[..states].iter().zip(&self.peaks).map(|([size, _], peak)| size + FADED * peak);
        let floor = NOISE * sizes().fold(f64::MIN_POSITIVE, f64::max);
        sizes().zip(&self.extremes).map(|(size, [_, error])| error / (size + floor)).fold(0.0, f64::max)
    }

    /// The stages' points are worked out where the tape keeps them.
    fn take_explicit_substep(&mut self, crossing: &mut Crossing<'_>, h: f64, share_at: impl Fn(f64) -> f64) {
        let Self { maps, x, z, slopes, error, .. } = self;
        let shares = EXPLICIT_STAGES.map(|stage| share_at(stage.node));
        let points = crossing.tape.room(EXPLICIT_STAGES.len() + 1);
        points[..x.len()].copy_from_slice(x);
        for (index, stage) in EXPLICIT_STAGES.iter().enumerate() {
            let (so_far, next) = points.split_at_mut((index + 1) * z.len());
            let point = &mut so_far[index * z.len()..];
            maps.go_to(crossing.cell, crossing.values, shares[index], point);
            maps.kernels.run(RATES, Order::Value, point, slopes);
            use_slope(stage, h, slopes, so_far, next, x, error);
        }
        crossing.tape.visits.extend(shares.map(|share| Visit { map: RATES, share, point: None }));
    }

    fn take_implicit_substep(&mut self, crossing: &mut Crossing<'_>, h: f64, share_at: impl Fn(f64) -> f64) {
        let Self { maps, x, z, slopes, previous, error, .. } = self;
        previous.copy_from_slice(x);
        IMPLICIT.step(h, x, z, slopes, |node, z, k| {
            let share = share_at(node);
            maps.go_to(crossing.cell, crossing.values, share, z);
            maps.solve_stage(h * IMPLICIT.diagonal, previous, z, k);
            crossing.tape.record(Visit { map: RATES, share, point: None }, z);
        });
        add_slopes(error, h, &IMPLICIT_ERROR, slopes);
        // Unfiltered, the estimate would grow with the stiffness (Hairer and Wanner 1996, section IV.8).
        if let Some(matrix) = &mut maps.matrix {
            matrix.solve::<1>(error.as_chunks_mut().0);
        }
    }

    pub fn measure_kinks(&mut self, crossing: &Crossing<'_>, reach: &mut [[f64; 2]]) {
        if reach.is_empty() {
            return;
        }
        for visit in crossing.tape.of(crossing.cell) {
            self.maps.kernels.go_to(crossing.cell, crossing.tape.visits[visit].share);
            self.maps.kernels.kink_arguments(crossing.tape.point(visit), &mut self.outputs);
            for ([below, above], &argument) in reach.iter_mut().zip(&self.outputs) {
                *below = below.max(-argument);
                *above = above.max(argument);
            }
        }
    }
}

/// Goes from `previous` to the `next` stage, and adds to the substep's `end` and `error`.
#[inline(always)]
fn use_slope(
    stage: &ExplicitStage,
    h: f64,
    slope: &[f64],
    previous: &[f64],
    next: &mut [f64],
    end: &mut [f64],
    error: &mut [f64],
) {
    for ((((k, previous), next), end), error) in slope.iter().zip(previous).zip(next).zip(end).zip(error) {
        *next = previous + h * stage.onward * k;
        *end += h * stage.weight * k;
        *error += h * stage.error * k;
    }
}
