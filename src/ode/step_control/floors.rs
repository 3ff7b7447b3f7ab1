//! The absolute tolerance of each state: the size below which its relative accuracy is given up.
//!
//! A state that is dying away may come back as the next wave, so it is followed very far down. A state that rises
//! from 0 is fed by larger ones, and following it from equally far down only costs steps: thousands of them along
//! a chain of cities. So the floors depend on which way a state is going, and on the size of the model.

use crate::numerics::wide::with_wide_vectors;
use crate::ode::methods::Settings;
use crate::ode::methods::stepper::{LANES, Point, larger};

pub const DEEPEST: f64 = 1e-200;

/// Up to a number of states: the share of its scale from which a rising state is followed, and to which a dying one is.
const DEPTHS: [(usize, f64, f64); 3] = [(64, 1e-50, DEEPEST), (1000, 1e-16, 1e-50), (usize::MAX, 1e-5, 1e-50)];

pub struct Floors {
    rising: Vec<f64>,
    dying: Vec<f64>,
    first: Vec<f64>,
    /// False where the user has given a tolerance.
    moves: bool,
}

/// The greatest size of a state at the start, or 1 if all are 0.
pub fn largest(initial: &[f64]) -> f64 {
    Some(initial.iter().map(|y| y.abs()).fold(0.0, larger)).filter(|&size| size > 0.0).unwrap_or(1.0)
}

/// The size of a state that starts at this value.
pub fn scale(initial: f64, largest: f64) -> f64 {
    if initial == 0.0 { largest.min(1.0) } else { initial.abs() }
}

/// The floors under a state of this scale while it rises and while it dies, in a model of so many states.
#[inline]
pub fn under(settings: &Settings, states: usize, scale: f64) -> [f64; 2] {
    let (_, rising, dying) = DEPTHS.into_iter().find(|depth| states <= depth.0).unwrap_or(DEPTHS[0]);
    let scale = if scale < 1.0 { scale } else { 1.0 };
    [rising, dying].map(|depth| larger(settings.atol.unwrap_or(settings.rtol * depth * scale), 1e-290))
}

/// The floor under a state at `y` with the slope `f`. It drops once the state stands well above it and is falling.
#[inline(always)]
pub fn followed(y: f64, f: f64, atol: f64, dying: f64) -> f64 {
    if ((y < 0.0) != (f < 0.0)) & (f != 0.0) & (y.abs() > 1e8 * atol) { dying } else { atol }
}

impl Floors {
    pub fn new(settings: &Settings, scales: &[f64], initial: &[f64]) -> Self {
        let floors = scales.iter().map(|&scale| under(settings, scales.len(), scale).into());
        let (rising, dying): (Vec<f64>, Vec<f64>) = floors.unzip();
        let first =
            (0..scales.len()).map(|state| if initial[state] == 0.0 { rising[state] } else { dying[state] }).collect();
        Self { rising, dying, first, moves: settings.atol.is_none() }
    }

    pub fn first(&self) -> Vec<f64> {
        self.first.clone()
    }

    /// A state that an event has emptied rises from 0 again.
    pub fn restart(&self, from: &Point, atol: &mut [f64]) {
        atol.iter_mut()
            .zip(&from.y)
            .zip(&self.rising)
            .filter(|entry| *entry.0.1 == 0.0)
            .for_each(|((atol, _), &rising)| *atol = rising);
    }

    /// Lowers the floor under each state that stands well above it and is falling. True if any is at the deepest.
    pub fn follow(&self, from: &Point, atol: &mut [f64]) -> bool {
        with_wide_vectors(
            #[inline(always)]
            || self.lower(from, atol),
        )
    }

    #[inline(always)]
    fn lower(&self, from: &Point, atol: &mut [f64]) -> bool {
        let groups = [&from.y, &from.f, &self.dying].map(|all| all.as_chunks::<LANES>().0);
        let mut vanishing = [false; LANES];
        for (group, atol) in atol.as_chunks_mut::<LANES>().0.iter_mut().enumerate() {
            let [y, f, dying] = groups.map(|all| all[group]);
            let before = *atol;
            *atol = std::array::from_fn(|at| followed(y[at], f[at], before[at], dying[at]));
            (0..LANES).for_each(|at| vanishing[at] |= (y[at] != 0.0) & (y[at].abs() < DEEPEST));
        }
        self.moves && vanishing.contains(&true)
    }

    /// For a state that has run out, whose last traces are too stiff to follow.
    pub fn give_up(&mut self, state: usize, floor: f64) {
        (self.rising[state], self.dying[state]) = (self.rising[state].max(floor), self.dying[state].max(floor));
    }
}
