//! The record of a rollout: each evaluation of a map, with the point at which it was made. The derivatives retrace it.

use std::ops::Range;

use super::rows::Point;

#[derive(Clone, Copy)]
pub struct Visit {
    pub map: usize,
    /// Of the cell.
    pub share: f64,
    /// For the maps of the limits.
    pub point: Option<Point>,
}

#[derive(Clone, Default)]
pub struct Tape {
    pub visits: Vec<Visit>,
    /// The `z` of each visit, and then room for more.
    points: Vec<f64>,
    /// The length of `z`.
    width: usize,
    /// The first visit of each cell that has begun.
    starts: Vec<usize>,
}

impl Tape {
    /// Empties it, and makes room for about this many visits.
    pub fn clear(&mut self, width: usize, visits: usize) {
        self.width = width;
        self.starts.clear();
        self.visits.clear();
        self.visits.reserve(visits);
        self.room(visits);
    }

    pub fn begin_cell(&mut self) {
        self.starts.push(self.visits.len());
    }

    /// For the points of this many more visits. Each counts once its visit is added.
    #[inline(always)]
    pub fn room(&mut self, visits: usize) -> &mut [f64] {
        let start = self.visits.len() * self.width;
        let end = start + visits * self.width;
        if self.points.len() < end {
            self.points.resize(end, 0.0);
        }
        &mut self.points[start..end]
    }

    pub fn record(&mut self, visit: Visit, z: &[f64]) {
        self.room(1).copy_from_slice(z);
        self.visits.push(visit);
    }

    /// The numbers of a cell's visits.
    #[inline]
    pub fn of(&self, cell: usize) -> Range<usize> {
        self.starts[cell]..self.starts.get(cell + 1).copied().unwrap_or(self.visits.len())
    }

    #[inline(always)]
    pub fn point(&self, visit: usize) -> &[f64] {
        &self.points[visit * self.width..][..self.width]
    }
}
