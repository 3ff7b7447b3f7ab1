//! Which of several sweeps is most worth seeing.

use super::{Grid, Study, Swept, SweptRow};
use crate::base::{Progress, Result};
use crate::numerics::vector::extent;

/// A parameter sets the size of the population if, over its range, that grows by this factor.
const RESIZING: f64 = 2.0;

/// How far a sweep moves the metrics and the leading curve. Each adds its spread as a share of its size, so that a
/// parameter which changes the course of a run counts for more than one which only scales it.
fn reach(rows: &[SweptRow]) -> f64 {
    let columns = rows.iter().map(|row| row.metrics.len() + row.extras.len()).max().unwrap_or(0);
    let spread = |column: usize| {
        let values = rows.iter().filter_map(|row| row.metrics.iter().chain(&row.extras).nth(column).copied());
        let [low, high] = extent(values.filter(|value| value.is_finite()));
        (high - low) / (high.abs() + low.abs())
    };
    (0..columns).map(spread).filter(|spread| spread.is_finite()).sum()
}

impl Study {
    /// Whether a grid changes the length of the run or the size of the population, which moves every total as a matter
    /// of course.
    fn resizes(&self, grid: &Grid) -> bool {
        let ends = [0, grid.size() - 1].map(|index| self.then(&grid.point(index)).instance());
        let [Ok(first), Ok(last)] = ends else { return false };
        let [least, most] = extent([&first, &last].map(|instance| instance.initial.iter().sum::<f64>()));
        first.span() != last.span() || most > RESIZING * least.abs()
    }

    /// The place of the grid over which the results change most; the first, among equals. One that resizes is taken only
    /// if no other changes anything.
    pub fn most_telling(&self, grids: &[Grid], progress: &Progress) -> Result<usize> {
        let mut best = (0, (false, 0.0));
        for (at, grid) in grids.iter().enumerate() {
            let reach = Swept::new(self, grid, &progress.quiet()).map_or(0.0, |swept| reach(&swept.rows));
            progress.check()?;
            let merit = (reach > 0.0 && !self.resizes(grid), reach);
            if merit > best.1 {
                best = (at, merit);
            }
        }
        Ok(best.0)
    }
}
