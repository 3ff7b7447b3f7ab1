//! Sparse LU of `shift * I - J` for a pattern that never changes.
//!
//! There is no pivoting, so the order and the fill are found once and a factorisation allocates nothing. That is
//! safe for the matrix of a Newton iteration, which corrects its own errors, and which a shorter step makes
//! diagonally dominant. Where full elimination would cost too much, as on a random network, it is incomplete.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use nalgebra::ComplexField;

pub struct Structure {
    /// The original index at each place of the elimination.
    order: Vec<usize>,
    /// Rows in compressed form, each sorted.
    starts: Vec<usize>,
    diagonals: Vec<usize>,
    columns: Vec<u32>,
    /// Where each entry of the pattern goes; past the end if it is left out.
    places: Vec<usize>,
    pub complete: bool,
}

impl Structure {
    pub fn new(size: usize, pattern: &[(usize, usize)]) -> Self {
        let budget = 30 * pattern.len() + 10_000_000;
        let attempts = [(u32::MAX, budget), (1, budget), (0, usize::MAX)];
        Self::keeping(size, pattern, |_| true, &attempts).expect("the last attempt has no budget to pass")
    }

    /// Where elimination is costly, leaves out the weaker `entries`. A random network's few stiff links form small
    /// islands, and Newton's iteration needs only those to be solved exactly.
    pub fn for_newton(size: usize, pattern: &[(usize, usize)], entries: impl FnOnce() -> Vec<f64>) -> Self {
        let cheap = [(u32::MAX, 30 * pattern.len() + 1_000_000)];
        let stronger = || {
            let sizes: Vec<f64> = entries().iter().map(|entry| entry.abs()).collect();
            let greatest = sizes.iter().copied().filter(|size| size.is_finite()).fold(0.0, f64::max);
            let above = |share: f64| Self::keeping(size, pattern, |at| sizes[at] >= share * greatest, &cheap);
            [1e-6, 1e-5, 1e-4, 1e-3].into_iter().find_map(above)
        };
        Self::keeping(size, pattern, |_| true, &cheap).or_else(stronger).unwrap_or_else(|| Self::new(size, pattern))
    }

    /// Each attempt is a level of fill and a budget of operations. An entry that is not kept is still used if the fill
    /// makes a place for it.
    fn keeping(
        size: usize,
        pattern: &[(usize, usize)],
        keep: impl Fn(usize) -> bool,
        attempts: &[(u32, usize)],
    ) -> Option<Self> {
        let kept: Vec<(usize, usize)> = (0..pattern.len()).filter(|&at| keep(at)).map(|at| pattern[at]).collect();
        let order = fill_reducing_order(size, &kept);
        let mut rank = vec![0; size];
        order.iter().enumerate().for_each(|(place, &index)| rank[index] = place);
        let mut rows: Vec<Vec<u32>> = (0..size as u32).map(|row| vec![row]).collect();
        kept.iter().for_each(|&(row, column)| rows[rank[row]].push(rank[column] as u32));
        let structure = attempts.iter().find_map(|&(levels, budget)| Self::eliminate(&rows, levels, budget))?;
        let place = |&(row, column): &(usize, usize)| {
            let own = structure.starts[rank[row]]..structure.starts[rank[row] + 1];
            structure.columns[own.clone()].binary_search(&(rank[column] as u32)).map_or(usize::MAX, |at| own.start + at)
        };
        let (places, complete) =
            (pattern.iter().map(place).collect(), structure.complete && kept.len() == pattern.len());
        Some(Self { order, places, complete, ..structure })
    }

    /// Keeps the fill up to `most` levels from the original entries.
    fn eliminate(rows: &[Vec<u32>], most: u32, mut budget: usize) -> Option<Self> {
        let mut found = Self {
            order: Vec::new(),
            starts: vec![0],
            diagonals: Vec::new(),
            columns: Vec::new(),
            places: Vec::new(),
            complete: true,
        };
        let (mut levels, mut level_in_row) = (Vec::<u32>::new(), vec![None::<u32>; rows.len()]);
        for (row, entries) in rows.iter().enumerate() {
            let fresh = entries.iter().filter(|&&column| level_in_row[column as usize].replace(0).is_none());
            let mut pending: BinaryHeap<Reverse<u32>> = fresh.map(|&column| Reverse(column)).collect();
            while let Some(Reverse(column)) = pending.pop() {
                let (pivot, level) = (column as usize, level_in_row[column as usize].take().unwrap_or(0));
                if pivot == row {
                    found.diagonals.push(found.columns.len());
                }
                found.columns.push(column);
                levels.push(level);
                let upper = if pivot < row { found.diagonals[pivot] + 1..found.starts[pivot + 1] } else { 0..0 };
                budget = budget.checked_sub(upper.len())?;
                for at in upper {
                    let (target, level) = (found.columns[at], level.saturating_add(levels[at]).saturating_add(1));
                    match &mut level_in_row[target as usize] {
                        Some(old) => *old = level.min(*old),
                        _ if level > most => found.complete = false,
                        absent => {
                            *absent = Some(level);
                            pending.push(Reverse(target));
                        }
                    }
                }
            }
            found.starts.push(found.columns.len());
        }
        Some(found)
    }
}

fn fill_reducing_order(size: usize, pattern: &[(usize, usize)]) -> Vec<usize> {
    let mut entries: Vec<(usize, usize)> =
        pattern.iter().copied().chain((0..size).map(|index| (index, index))).collect();
    entries.sort_unstable();
    entries.dedup();
    let starts: Vec<usize> = (0..=size).map(|row| entries.partition_point(|entry| entry.0 < row)).collect();
    let columns: Vec<usize> = entries.iter().map(|entry| entry.1).collect();
    let ordered = (size > 8).then(|| amd::order(size, &starts, &columns, &amd::Control::default()).ok()).flatten();
    ordered.map_or_else(|| (0..size).collect(), |found| found.0)
}

pub struct Factors<T> {
    /// The diagonal holds reciprocals.
    values: Vec<T>,
    work: Vec<T>,
}

impl<T: ComplexField<RealField = f64> + Copy> Factors<T> {
    pub fn new(structure: &Structure) -> Self {
        Self { values: vec![T::zero(); structure.columns.len()], work: vec![T::zero(); structure.order.len()] }
    }

    /// `entries` are those of J, in the order of the pattern.
    pub fn factor(&mut self, structure: &Structure, shift: T, entries: &[f64]) {
        let Structure { starts, diagonals, columns, places, .. } = structure;
        let (values, work) = (&mut self.values, &mut self.work);
        values.fill(T::zero());
        for (&place, &entry) in places.iter().zip(entries) {
            if let Some(value) = values.get_mut(place) {
                *value -= T::from_real(entry);
            }
        }
        for (row, &diagonal) in diagonals.iter().enumerate() {
            values[diagonal] += shift;
            let own = starts[row]..starts[row + 1];
            own.clone().for_each(|at| work[columns[at] as usize] = values[at]);
            for &pivot in &columns[own.start..diagonal] {
                let pivot = pivot as usize;
                let factor = work[pivot] * values[diagonals[pivot]];
                work[pivot] = factor;
                let upper = diagonals[pivot] + 1..starts[pivot + 1];
                // What falls outside the row's pattern is never read back.
                columns[upper.clone()]
                    .iter()
                    .zip(&values[upper])
                    .for_each(|(&column, &value)| work[column as usize] -= factor * value);
            }
            own.for_each(|at| values[at] = work[columns[at] as usize]);
            let pivot = if values[diagonal] == T::zero() { shift.scale(1e-9) } else { values[diagonal] };
            values[diagonal] = T::one() / pivot;
        }
    }

    pub fn solve(&mut self, structure: &Structure, x: &mut [T]) {
        let Structure { order, starts, diagonals, columns, .. } = structure;
        let (values, work) = (&self.values, &mut self.work);
        let less = |from: T, range: std::ops::Range<usize>, work: &[T]| {
            columns[range.clone()]
                .iter()
                .zip(&values[range])
                .fold(from, |sum, (&column, &value)| sum - value * work[column as usize])
        };
        for (row, &index) in order.iter().enumerate() {
            work[row] = less(x[index], starts[row]..diagonals[row], work);
        }
        for (row, &index) in order.iter().enumerate().rev() {
            work[row] = less(work[row], diagonals[row] + 1..starts[row + 1], work) * values[diagonals[row]];
            x[index] = work[row];
        }
    }
}

impl Factors<f64> {
    /// It is whenever the shift is above every real eigenvalue.
    pub fn determinant_is_positive(&self, structure: &Structure) -> bool {
        structure.diagonals.iter().filter(|&&at| self.values[at] < 0.0).count() % 2 == 0
    }

    /// For a matrix with no positive entry off its diagonal, this holds exactly when its inverse has no negative one.
    pub fn pivots_are_positive(&self, structure: &Structure) -> bool {
        structure.diagonals.iter().all(|&at| self.values[at] > 0.0 && self.values[at].is_finite())
    }
}

/// A rough spectral radius by the power method, carried on from one matrix to the next.
#[derive(Clone)]
pub struct FastestRate([Vec<f64>; 2]);

impl FastestRate {
    pub fn new(size: usize) -> Self {
        Self([vec![0.0; size], vec![0.0; size]])
    }

    /// Each round is two products, so that a pair of eigenvalues of opposite sign does no harm. Columns past the
    /// size are ignored.
    pub fn estimate(&mut self, pattern: &[(usize, usize)], entries: &[f64], rounds: usize) -> f64 {
        let norm = |x: &[f64]| x.iter().map(|x| x.abs()).fold(f64::MIN_POSITIVE, f64::max);
        let [direction, product] = &mut self.0;
        let mut growth = [0.0; 2];
        for round in 0..rounds {
            let size = norm(direction);
            direction.iter_mut().zip(1..).for_each(|(x, k)| *x = *x / size + 1e-9 / f64::from(k));
            let before = norm(direction);
            for _ in 0..2 {
                product.fill(0.0);
                for (&(row, column), entry) in pattern.iter().zip(entries).filter(|(_, entry)| entry.abs() < 1e100) {
                    product[row] += entry * direction.get(column).unwrap_or(&0.0);
                }
                std::mem::swap(product, direction);
            }
            let rate = (norm(direction) / before).sqrt();
            growth = [if round == 0 { rate } else { growth[1] }, rate];
        }
        (growth[0] * growth[1]).sqrt()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SIZE: usize = 12;

    /// Diffusion round a ring, whose elimination fills in. Its eigenvalues run from -4 to 0.
    fn ring() -> (Vec<(usize, usize)>, Vec<f64>) {
        let row = |i: usize| [((i, i), -2.0), ((i, (i + 1) % SIZE), 1.0), ((i, (i + SIZE - 1) % SIZE), 1.0)];
        (0..SIZE).flat_map(row).unzip()
    }

    #[test]
    fn a_wave_round_a_ring_is_divided_by_its_eigenvalue() {
        let (pattern, entries) = ring();
        let structure = Structure::new(SIZE, &pattern);
        let mut factors = Factors::new(&structure);
        factors.factor(&structure, 0.5, &entries);
        let angle = std::f64::consts::TAU / SIZE as f64;
        let wave: Vec<f64> = (0..SIZE).map(|i| (angle * i as f64).cos()).collect();
        let mut solved = wave.clone();
        factors.solve(&structure, &mut solved);
        for (solved, given) in solved.iter().zip(wave) {
            assert!((solved - given / (2.5 - 2.0 * angle.cos())).abs() < 1e-14);
        }
    }

    #[test]
    fn the_pivots_are_positive_just_when_the_shift_passes_the_leading_eigenvalue() {
        let (pattern, entries) = ring();
        let structure = Structure::new(SIZE, &pattern);
        let mut factors = Factors::new(&structure);
        for shift in [-1e-6, 1e-6] {
            factors.factor(&structure, shift, &entries);
            assert_eq!(factors.pivots_are_positive(&structure), shift > 0.0);
        }
    }

    #[test]
    fn the_power_method_finds_the_fastest_rate() {
        let (pattern, entries) = ring();
        assert!((FastestRate::new(SIZE).estimate(&pattern, &entries, 60) - 4.0).abs() < 1e-3);
    }
}
