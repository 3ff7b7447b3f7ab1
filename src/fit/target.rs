//! What a profile holds still, and the best fit with it held.

use nalgebra::{DMatrix, DVector};

use super::likelihood::Likelihood;
use super::scale::Scale;
use crate::numerics::trust_region::{Minimum, Quadratic};
use crate::numerics::vector::extent;

/// The gain in log-likelihood at which a fit along a profile ends.
const TOLERANCE: f64 = 1e-6;
/// The step in a coordinate by which a function is differenced. An error in its slope moves a limit only to second order.
const STEP: f64 = 1e-6;
/// A change of place under this is too near rounding, and the step is lengthened by this factor.
const RESOLVED: f64 = 1e-8;
const LENGTHENING: f64 = 100.0;
/// How many times stiffer than the likelihood the spring is that holds a function, and how it stiffens if it gives.
const STIFFNESS: f64 = 60.0;
const STIFFENING: f64 = 30.0;
const PULLS: usize = 4;
/// A function need only be brought this share of the way: wherever it lands is a point of the profile.
const NEAR_ENOUGH: f64 = 0.8;

/// A function's scale spans this factor below its greatest known size, and ends this factor above it.
const WIDEST: f64 = 1e8;

/// Of the unknowns' values.
pub type Function<'a> = dyn Fn(&[f64]) -> f64 + Sync + 'a;

#[derive(Clone)]
pub struct Target<'a> {
    pub likelihood: &'a Likelihood<'a>,
    pub scale: Scale,
    kind: Kind<'a>,
}

#[derive(Clone)]
enum Kind<'a> {
    Unknown(usize),
    /// With the unknowns that it may depend on.
    Function(&'a Function<'a>, Vec<usize>),
}

/// The best fit with the target at one place of its scale.
#[derive(Clone)]
pub struct Node {
    pub place: f64,
    /// Minus the log-likelihood, and its slope along the profile.
    pub misfit: f64,
    pub slope: f64,
    pub z: DVector<f64>,
    pub has_converged: bool,
}

/// `F⁻¹ a` with only the free coordinates moving. A flat direction gives something huge, but finite.
pub fn response(information: &DMatrix<f64>, a: &DVector<f64>, is_free: impl Fn(usize) -> bool) -> DVector<f64> {
    let entry = |i: usize, j: usize| match (i == j, is_free(i) && is_free(j)) {
        (true, true) => information[(i, i)] * (1.0 + 1e-12) + 1e-30,
        (false, true) => information[(i, j)],
        (is_diagonal, false) => f64::from(is_diagonal),
    };
    let right = DVector::from_fn(a.len(), |i, _| if is_free(i) { a[i] } else { 0.0 });
    DMatrix::from_fn(a.len(), a.len(), entry).cholesky().map_or(1e30 * &right, |factor| factor.solve(&right))
}

impl<'a> Target<'a> {
    pub fn unknown(likelihood: &'a Likelihood<'a>, unknown: usize) -> Self {
        Self { likelihood, scale: likelihood.scales[unknown].clone(), kind: Kind::Unknown(unknown) }
    }

    /// `met` are its values at other points that fit. Its scale is logarithmic down to the least of them, and linear
    /// from there, so that it can change sign.
    pub fn function(
        likelihood: &'a Likelihood<'a>,
        function: &'a Function<'a>,
        peak: &DVector<f64>,
        met: &[f64],
    ) -> Self {
        let at = |z: &DVector<f64>| function(&likelihood.values_at(z));
        let value = at(peak);
        let is_read =
            |&unknown: &usize| !likelihood.is_spread[unknown] || at(&likelihood.nudged(peak, unknown, 0.1).0) != value;
        let kind = Kind::Function(function, (0..peak.len()).filter(is_read).collect());
        let finite = met.iter().copied().chain([value]).filter(|value| value.is_finite());
        let [least, greatest] = extent(finite.clone().map(f64::abs));
        let keeps_sign = finite.clone().all(|other| other * value > 0.0);
        let unit = if keeps_sign { least.max(greatest / WIDEST) } else { value.abs().max(greatest / WIDEST.sqrt()) };
        let unit = if unit.is_normal() { unit } else { 1.0 };
        let reach = WIDEST * greatest.max(unit);
        Self { likelihood, scale: Scale::new(unit, [-reach, reach]), kind }
    }

    pub fn is_unknown(&self, unknown: usize) -> bool {
        matches!(self.kind, Kind::Unknown(own) if own == unknown)
    }

    pub fn value(&self, z: &DVector<f64>) -> f64 {
        match &self.kind {
            Kind::Unknown(unknown) => self.scale.value(z[*unknown]),
            Kind::Function(function, _) => function(&self.likelihood.values_at(z)),
        }
    }

    pub fn place(&self, z: &DVector<f64>) -> f64 {
        if let Kind::Unknown(unknown) = self.kind { z[unknown] } else { self.scale.coordinate(self.value(z)) }
    }

    /// Of its place, which is given.
    pub fn gradient(&self, z: &DVector<f64>, place: f64) -> DVector<f64> {
        let mut gradient = DVector::zeros(z.len());
        match &self.kind {
            Kind::Unknown(unknown) => gradient[*unknown] = 1.0,
            Kind::Function(_, read) => {
                read.iter().for_each(|&unknown| gradient[unknown] = self.slope(z, place, unknown));
            }
        }
        gradient
    }

    /// A share of a value that is next to 0 may be lost in rounding, and so the step grows until it tells.
    fn slope(&self, z: &DVector<f64>, place: f64, unknown: usize) -> f64 {
        let scale = &self.likelihood.scales[unknown];
        let from = scale.value(z[unknown]);
        let mut step = STEP * scale.slope(z[unknown]);
        let mut moved = z.clone();
        loop {
            moved[unknown] = scale.coordinate(if from + step > scale.bounds[1] { from - step } else { from + step });
            let change = self.place(&moved) - place;
            if change.abs() >= RESOLVED || step >= STEP * scale.usual {
                return change / (scale.value(moved[unknown]) - from) * scale.slope(z[unknown]);
            }
            step *= LENGTHENING;
        }
    }

    /// The best fit with the target at `place`, or as near as it can come, on the way from `last`. `reach` is about
    /// how far the target must move for the likelihood to notice.
    pub fn hold(&self, place: f64, start: &DVector<f64>, last: &Node, reach: f64, ends: &[[f64; 2]]) -> Option<Node> {
        let Kind::Unknown(unknown) = self.kind else { return self.pull(place, start, last, reach, ends) };
        let mut ends = ends.to_vec();
        ends[unknown] = [place; 2];
        let found = self.likelihood.climber(&ends, TOLERANCE).minimize(start, |z| self.likelihood.misfit(z))?;
        let Minimum { x, at, has_converged } = found;
        Some(Node { place, misfit: at.value, slope: at.gradient[unknown], z: x, has_converged })
    }

    /// The method of multipliers (Hestenes 1969). The multiplier is the slope of the profile.
    fn pull(&self, wanted: f64, start: &DVector<f64>, last: &Node, reach: f64, ends: &[[f64; 2]]) -> Option<Node> {
        let mut weight = STIFFNESS / (reach * reach);
        let mut node = Node { z: start.clone(), ..last.clone() };
        for _ in 0..PULLS {
            let anchor = wanted + node.slope / weight;
            let with_spring = |z: &DVector<f64>| {
                let Quadratic { value, gradient, mut curvature } = self.likelihood.misfit(z)?;
                let place = Some(self.place(z)).filter(|place| place.is_finite())?;
                let direction = self.gradient(z, place);
                let force = weight * (place - anchor);
                curvature.ger(weight, &direction, &direction, 1.0);
                Some(Quadratic {
                    value: value + 0.5 * force * force / weight,
                    gradient: gradient + force * direction,
                    curvature,
                })
            };
            let Minimum { x, at, has_converged } =
                self.likelihood.climber(ends, TOLERANCE).minimize(&node.z, with_spring)?;
            let place = self.place(&x);
            let slope = weight * (anchor - place);
            node = Node { place, misfit: at.value - 0.5 * slope * slope / weight, slope, z: x, has_converged };
            if (place - wanted).abs() <= (1.0 - NEAR_ENOUGH) * (wanted - last.place).abs() {
                break;
            }
            weight *= STIFFENING;
        }
        Some(node)
    }
}
