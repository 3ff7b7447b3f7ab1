//! The coefficients of Radau IIA collocation, worked out from its nodes (Hairer and Wanner 1996, section IV.8).
//!
//! The unknowns are `Z_j = u(t + c_j h) - y`, for the polynomial `u` that meets the equation at each node `c_j`.

use std::sync::OnceLock;

use nalgebra::{Complex, DMatrix};

use crate::numerics::scalar::bisect;

pub struct Collocation {
    pub nodes: Vec<f64>,
    /// Row i gives `h u'(c_i)` from the Z.
    pub slopes: DMatrix<f64>,
    /// The eigenvalues of `slopes`, which split Newton's system into one for each. The real one is first; of each
    /// conjugate pair only one is kept, with its right eigenvector doubled.
    pub modes: Vec<Mode>,
    /// Row i gives term i + 1 of the curve from the Z.
    pub terms: DMatrix<f64>,
    /// The places where the defect is measured, each with the weights that give `u - y` and `h u'` there.
    pub probes: [(f64, Vec<f64>, Vec<f64>); 2],
}

pub struct Mode {
    pub value: Complex<f64>,
    pub left: Vec<Complex<f64>>,
    pub right: Vec<Complex<f64>>,
}

fn legendre(degree: usize, x: f64) -> f64 {
    let next = |(lower, p): (f64, f64), k: f64| (p, ((2.0 * k + 1.0) * x * p - k * lower) / (k + 1.0));
    (0..degree).map(|k| k as f64).fold((0.0, 1.0), next).1
}

/// The polynomial that is 1 at node `j`, and 0 at the other nodes and at 0. Returns its value and its slope.
pub fn lagrange(nodes: &[f64], j: usize, s: f64) -> (f64, f64) {
    let others = nodes.iter().enumerate().filter(|other| other.0 != j).map(|other| *other.1).chain([0.0]);
    others.fold((1.0, 0.0), |(value, slope), c| {
        (value * (s - c) / (nodes[j] - c), (slope * (s - c) + value) / (nodes[j] - c))
    })
}

impl Collocation {
    /// For an odd number of stages up to 7.
    pub fn with(stages: usize) -> &'static Self {
        static KNOWN: [OnceLock<Collocation>; 4] = [const { OnceLock::new() }; 4];
        KNOWN[stages / 2].get_or_init(|| Self::new(stages))
    }

    fn new(stages: usize) -> Self {
        let positive = |s: f64| legendre(stages, 2.0 * s - 1.0) > legendre(stages - 1, 2.0 * s - 1.0);
        let cells = (0..199).map(|k| (f64::from(k) / 200.0, f64::from(k + 1) / 200.0));
        let roots = cells
            .filter(|&(a, b)| positive(a) != positive(b))
            .map(|(a, b)| bisect(a, b, |s| positive(s) == positive(b)));
        let nodes: Vec<f64> = roots.chain([1.0]).collect();
        let slopes = DMatrix::from_fn(stages, stages, |i, j| lagrange(&nodes, j, nodes[i]).1);
        let basis =
            |i: usize, term: usize| nodes[i].powi(term as i32 / 2 + 1) * (1.0 - nodes[i]).powi((term as i32 + 1) / 2);
        let terms = DMatrix::from_fn(stages, stages, basis).try_inverse().expect("the nodes are distinct");
        let mut values: Vec<Complex<f64>> =
            slopes.complex_eigenvalues().iter().copied().filter(|value| value.im >= 0.0).collect();
        values.sort_by(|a, b| a.im.total_cmp(&b.im));
        let probe = |s: f64| {
            let (values, slopes) = (0..stages).map(|j| lagrange(&nodes, j, s)).unzip();
            (s, values, slopes)
        };
        let probes = [probe(0.0), probe((nodes[stages / 2] + nodes[(stages / 2 + 1).min(stages - 1)]) / 2.0)];
        Self {
            modes: values.into_iter().map(|value| Mode::new(&slopes, value)).collect(),
            nodes,
            slopes,
            terms,
            probes,
        }
    }
}

impl Mode {
    /// Just off an eigenvalue, the resolvent is nearly the product of its right and left eigenvectors.
    fn new(matrix: &DMatrix<f64>, value: Complex<f64>) -> Self {
        let size = matrix.nrows();
        let shifted = matrix.map(Complex::from) - DMatrix::identity(size, size) * (value * (1.0 + 1e-11));
        let resolvent = shifted.lu().try_inverse().expect("the shift is no eigenvalue");
        let (column, row) = (resolvent.column(0), resolvent.row(0));
        let scale = (row * column)[0] / if value.im == 0.0 { 1.0 } else { 2.0 };
        let unit = row[0];
        Self {
            value,
            left: row.iter().map(|x| x / unit).collect(),
            right: column.iter().map(|x| x * unit / scale).collect(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Hairer and Wanner (1996), table IV.5.6.
    #[test]
    fn three_stages_have_the_published_nodes() {
        let root = 6f64.sqrt();
        let published = [(4.0 - root) / 10.0, (4.0 + root) / 10.0, 1.0];
        for (node, expected) in Collocation::with(3).nodes.iter().zip(published) {
            assert!((node - expected).abs() < 1e-15);
        }
    }

    #[test]
    fn the_slopes_of_a_polynomial_are_exact() {
        let method = Collocation::with(5);
        let values = nalgebra::DVector::from_fn(5, |j, _| method.nodes[j].powi(5));
        for (slope, node) in (&method.slopes * values).iter().zip(&method.nodes) {
            assert!((slope - 5.0 * node.powi(4)).abs() < 1e-12);
        }
    }
}
