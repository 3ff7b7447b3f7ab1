//! The pattern of a sparse matrix by rows, for its product with several vectors at once.
//!
//! The entries stay in a list of the caller's, so a matrix and its transpose share them.

pub struct Compressed {
    starts: Vec<u32>,
    /// Each entry's column, and its place in the caller's list.
    entries: Vec<[u32; 2]>,
}

impl Compressed {
    /// From each entry's row, column and place.
    fn new(rows: usize, entries: impl Iterator<Item = [usize; 3]>) -> Self {
        let mut entries: Vec<[usize; 3]> = entries.collect();
        entries.sort_unstable();
        Self {
            starts: (0..=rows).map(|row| entries.partition_point(|entry| entry[0] < row) as u32).collect(),
            entries: entries.iter().map(|entry| [entry[1] as u32, entry[2] as u32]).collect(),
        }
    }

    pub fn of(rows: usize, pattern: &[(usize, usize)]) -> Self {
        Self::new(rows, pattern.iter().enumerate().map(|(place, &(row, column))| [row, column, place]))
    }

    pub fn transpose_of(columns: usize, pattern: &[(usize, usize)]) -> Self {
        Self::new(columns, pattern.iter().enumerate().map(|(place, &(row, column))| [column, row, place]))
    }

    /// The symmetric matrix of which the pattern is one triangle.
    pub fn symmetric(size: usize, triangle: &[(usize, usize)]) -> Self {
        let given = triangle.iter().enumerate().map(|(place, &(row, column))| [row, column, place]);
        let mirrored = given.clone().filter(|entry| entry[0] != entry[1]).map(|entry| [entry[1], entry[0], entry[2]]);
        Self::new(size, given.chain(mirrored))
    }

    /// `sum` plus one row times `x`, in each lane.
    #[inline(always)]
    pub fn add_row<const L: usize>(&self, row: usize, values: &[f64], x: &[[f64; L]], mut sum: [f64; L]) -> [f64; L] {
        for &[column, place] in &self.entries[self.starts[row] as usize..self.starts[row + 1] as usize] {
            let value = values[place as usize];
            let x = &x[column as usize];
            sum = std::array::from_fn(|lane| sum[lane] + value * x[lane]);
        }
        sum
    }

    /// `out = M x`, for as many rows as `out` has.
    #[inline(always)]
    pub fn multiply<const L: usize>(&self, values: &[f64], x: &[[f64; L]], out: &mut [[f64; L]]) {
        for (row, out) in out.iter_mut().enumerate() {
            *out = self.add_row(row, values, x, [0.0; L]);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_list_of_entries_serves_a_matrix_its_transpose_and_its_symmetric_form() {
        // [[2, 0], [3, 4]] times the columns (1, 10) and (0, 1).
        let (pattern, values) = ([(1, 0), (0, 0), (1, 1)], [3.0, 2.0, 4.0]);
        let product = |matrix: Compressed| {
            let mut out = [[0.0; 2]; 2];
            matrix.multiply(&values, &[[1.0, 0.0], [10.0, 1.0]], &mut out);
            out
        };
        assert_eq!(product(Compressed::of(2, &pattern)), [[2.0, 0.0], [43.0, 4.0]]);
        assert_eq!(product(Compressed::transpose_of(2, &pattern)), [[32.0, 3.0], [40.0, 4.0]]);
        assert_eq!(product(Compressed::symmetric(2, &pattern)), [[32.0, 3.0], [43.0, 4.0]]);
    }
}
