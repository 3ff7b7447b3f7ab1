//! One Runge-Kutta step of a given length, explicit or singly diagonally implicit.
//!
//! Stage i is `k_i = f(t + c_i h, base_i + h * diagonal * k_i)` with `base_i = x + h * sum_j a_ij k_j` over the earlier
//! stages. The slopes `k` lie one after another, each as long as `x`.

use super::vector::add_scaled;

#[derive(Clone, Copy)]
pub struct Butcher {
    /// Below the diagonal, from the second stage on.
    pub a: &'static [&'static [f64]],
    pub b: &'static [f64],
    pub diagonal: f64,
}

impl Butcher {
    #[inline(always)]
    pub fn stages(&self) -> usize {
        self.b.len()
    }

    #[inline(always)]
    pub fn row(&self, stage: usize) -> &'static [f64] {
        stage.checked_sub(1).map_or(&[], |row| self.a[row])
    }

    /// `c`: the share of the step at which a stage stands.
    #[inline(always)]
    pub fn node(&self, stage: usize) -> f64 {
        self.row(stage).iter().sum::<f64>() + self.diagonal
    }

    /// Takes a step. `slope` gets a stage's `c` and `point`, whose first entries hold its base, and writes its `k`.
    #[inline(always)]
    pub fn step(
        &self,
        h: f64,
        x: &mut [f64],
        point: &mut [f64],
        slopes: &mut [f64],
        mut slope: impl FnMut(f64, &mut [f64], &mut [f64]),
    ) {
        let size = x.len();
        for stage in 0..self.stages() {
            point[..size].copy_from_slice(x);
            add_slopes(&mut point[..size], h, self.row(stage), slopes);
            slope(self.node(stage), point, &mut slopes[stage * size..][..size]);
        }
        add_slopes(x, h, self.b, slopes);
    }
}

/// `x += h * sum_j weights_j k_j`.
#[inline(always)]
pub fn add_slopes(x: &mut [f64], h: f64, weights: &[f64], slopes: &[f64]) {
    let size = x.len();
    for (stage, &weight) in weights.iter().enumerate() {
        if weight != 0.0 {
            add_scaled(x, h * weight, &slopes[stage * size..][..size]);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn heun_gives_two_terms_of_the_exponential_and_integrates_a_line_exactly() {
        let heun = Butcher { a: &[&[1.0]], b: &[0.5, 0.5], diagonal: 0.0 };
        let mut x = [1.0, 0.0];
        heun.step(0.5, &mut x, &mut [0.0; 2], &mut [0.0; 4], |c, point, k| k.copy_from_slice(&[point[0], 0.5 * c]));
        assert_eq!(x, [1.0 + 0.5 + 0.125, 0.125]);
    }
}
