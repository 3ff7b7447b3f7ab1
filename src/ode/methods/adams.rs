//! Adams predictor-corrector pairs in PECE mode.

use super::explicit::Explicit;
use super::stepper::{Point, Rhs, Stepper, Tolerance};
use super::table::AdamsPair;
use crate::numerics::vector::add_scaled;

pub struct Adams {
    pair: &'static AdamsPair,
    starter: Explicit,
    /// The slopes at the latest nodes, newest first, of which `known` are filled.
    slopes: Vec<Vec<f64>>,
    known: usize,
}

impl Adams {
    pub fn new(pair: &'static AdamsPair, rhs: &Rhs<'_>) -> Self {
        Self {
            pair,
            starter: Explicit::new(pair.starter, rhs),
            slopes: vec![vec![0.0; rhs.padded()]; pair.predictor.len()],
            known: 0,
        }
    }
}

fn advance<'a>(out: &mut [f64], from: &[f64], h: f64, weights: &[f64], slopes: impl Iterator<Item = &'a Vec<f64>>) {
    out.fill(0.0);
    for (weight, slope) in weights.iter().zip(slopes) {
        add_scaled(out, *weight, slope);
    }
    out.iter_mut().zip(from).for_each(|(sum, y)| *sum = y + h * *sum);
}

impl Stepper for Adams {
    fn restart(&mut self) {
        self.known = 0;
    }

    fn step(&mut self, rhs: &mut Rhs<'_>, from: &Point, to: &mut Point, h: f64, tolerance: &Tolerance) -> bool {
        self.slopes.rotate_right(1);
        self.slopes[0].copy_from_slice(&from.f);
        self.known += 1;
        if self.known < self.slopes.len() {
            return self.starter.step(rhs, from, to, h, tolerance);
        }
        advance(&mut to.y, &from.y, h, self.pair.predictor, self.slopes.iter());
        rhs.eval(to.t, &to.y, &mut to.f);
        advance(&mut to.y, &from.y, h, self.pair.corrector, [&to.f].into_iter().chain(&self.slopes));
        rhs.eval(to.t, &to.y, &mut to.f);
        true
    }
}
