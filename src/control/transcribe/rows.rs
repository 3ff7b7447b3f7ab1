//! The rows of a transcription: each limit at each point where it is checked.
//!
//! A sloped control would use any room between the rows to pass a limit that it appears in. So the middle of such a
//! limit has two rows, `g(1/2) +- (g(0) - g(1)) / 4`. With the ends, these are the Bernstein coefficients, on each half
//! of the cell, of the parabola through the three points. That parabola lies within their hull.

use std::ops::Range;

use super::mesh::Mesh;
use super::variables::Layout;
use crate::control::problem::Problem;
use crate::model::{Instance, Sense};

/// Where in a cell limits are checked.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Point {
    Start,
    Middle,
    End,
    /// The limits at the end of the run, which belong to its last cell.
    Finish,
}

impl Point {
    const ALL: [Self; 4] = [Self::Start, Self::Middle, Self::End, Self::Finish];

    pub fn share(self) -> f64 {
        match self {
            Self::Start => 0.0,
            Self::Middle => 0.5,
            Self::End | Self::Finish => 1.0,
        }
    }
}

#[derive(Clone, Copy)]
pub struct Row {
    /// Its place in `Problem::limits`, and among the outputs of its map.
    pub limit: usize,
    pub output: usize,
    pub cell: usize,
    pub point: Point,
    /// The weight of `g(0) - g(1)` in it.
    pub tilt: f64,
    pub is_equality: bool,
    /// Whether it belongs to an inequality on a control, which has tilted rows.
    pub is_mixed: bool,
    /// Its share of the run. The rows of one limit add up to 1.
    pub weight: f64,
}

/// By cell, then by point, then by limit.
pub struct Rows {
    pub all: Vec<Row>,
    starts: Vec<usize>,
}

impl Rows {
    pub fn new(problem: &Problem, instance: &Instance, layout: &Layout, mesh: &Mesh) -> Self {
        let paths = problem.path_limits();
        let is_equality = |limit: usize| instance.model.constraints()[problem.limits[limit]].sense == Sense::Equal;
        let mut is_mixed = vec![false; paths];
        problem.mixed_entries().for_each(|(limit, _)| is_mixed[limit] = true);
        let mut rows = Self { all: Vec::new(), starts: vec![0] };
        for (index, cell) in mesh.cells.iter().enumerate() {
            // At the start, a limit on states alone would repeat the last cell's end. An equality at the middle too
            // would ask more than a line can give.
            let tilts = |limit: usize, point: Point| -> &[f64] {
                let has_middle = limit < paths && layout.checks_middles && !is_equality(limit);
                match point {
                    Point::Start if limit < paths && (is_mixed[limit] || cell.follows_stop) => &[0.0],
                    Point::Middle if has_middle && is_mixed[limit] => &[0.25, -0.25],
                    Point::Middle if has_middle => &[0.0],
                    Point::End if limit < paths => &[0.0],
                    Point::Finish if limit >= paths && index + 1 == mesh.cells.len() => &[0.0],
                    _ => &[],
                }
            };
            let count = |limit: usize| Point::ALL.into_iter().map(|point| tilts(limit, point).len()).sum::<usize>();
            for point in Point::ALL {
                for limit in (0..problem.limits.len()).filter(|&limit| !tilts(limit, point).is_empty()) {
                    let (output, weight) = match limit.checked_sub(paths) {
                        Some(at_end) => (1 + at_end, 1.0),
                        None => (limit, cell.length() / instance.span() / count(limit) as f64),
                    };
                    let row = |&tilt: &f64| Row {
                        limit,
                        output,
                        cell: index,
                        point,
                        tilt,
                        is_equality: is_equality(limit),
                        is_mixed: tilts(limit, Point::Middle).len() > 1,
                        weight,
                    };
                    rows.all.extend(tilts(limit, point).iter().map(row));
                }
                rows.starts.push(rows.all.len());
            }
        }
        rows
    }

    #[inline]
    pub fn at(&self, cell: usize, point: Point) -> Range<usize> {
        let index = Point::ALL.len() * cell + point as usize;
        self.starts[index]..self.starts[index + 1]
    }

    /// The first row of a limit that has one at a point.
    pub fn find(&self, cell: usize, point: Point, limit: usize) -> usize {
        let here = self.at(cell, point);
        here.start + self.all[here].partition_point(|row| row.limit < limit)
    }

    /// The rows that the limits at a point enter: each one's number, the output that it reads, and that one's weight.
    #[inline(always)]
    pub fn for_each_term(&self, cell: usize, point: Point, mut act: impl FnMut(usize, usize, f64)) {
        for row in self.at(cell, point) {
            act(row, self.all[row].output, 1.0);
        }
        let sign = match point {
            Point::Start => 1.0,
            Point::End => -1.0,
            Point::Middle | Point::Finish => return,
        };
        for row in self.at(cell, Point::Middle) {
            if self.all[row].tilt != 0.0 {
                act(row, self.all[row].output, sign * self.all[row].tilt);
            }
        }
    }

    #[inline]
    pub fn of(&self, cell: usize) -> Range<usize> {
        self.at(cell, Point::Start).start..self.at(cell, Point::Finish).end
    }
}
