//! A sweep's grid as batches: its axes of plain numbers move slots within one model, and its other axes choose the model.

use std::ops::Range;
use std::sync::Arc;

use super::Study;
use super::sweep::Grid;
use crate::model::Model;
use crate::scenario::{Choice, Override};

/// An axis along which one number moves.
struct Numeric {
    axis: usize,
    target: Override,
    values: Vec<f64>,
}

pub struct Lattice<'a> {
    grid: &'a Grid,
    numeric: Vec<Numeric>,
    /// For each axis, how far apart its neighbouring points are in the grid.
    strides: Vec<usize>,
}

/// The points that differ only along the numeric axes, numbered with the last axis moving fastest.
pub struct Sheet {
    /// The grid's number for the first.
    pub origin: usize,
    /// Those that belong to the grid's shard.
    pub points: Range<usize>,
}

/// A sheet's model, with the slots that its numeric axes move.
pub struct Knobs {
    pub model: Arc<Model>,
    pub values: Vec<f64>,
    pub slots: Vec<usize>,
    /// For each of those, its place among the numeric axes.
    pub axes: Vec<usize>,
}

impl<'a> Lattice<'a> {
    pub fn new(grid: &'a Grid) -> Self {
        let axes = &grid.sweep.axes;
        let numeric = |axis: usize| axes[axis].knob().map(|(target, values)| Numeric { axis, target, values });
        let strides = (0..axes.len()).map(|axis| grid.stride(axis)).collect();
        Self { grid, numeric: (0..axes.len()).filter_map(numeric).collect(), strides }
    }

    pub fn sheets(&self) -> Vec<Sheet> {
        let mut origins = vec![0];
        for (at, (axis, stride)) in self.grid.sweep.axes.iter().zip(&self.strides).enumerate() {
            if self.numeric.iter().all(|numeric| numeric.axis != at) {
                let along = |&origin: &usize| (0..axis.len()).map(move |step| origin + step * stride);
                origins = origins.iter().flat_map(along).collect();
            }
        }
        let Range { start, end } = self.grid.points;
        let sheet = |origin| Sheet { origin, points: self.count_before(origin, start)..self.count_before(origin, end) };
        origins.into_iter().map(sheet).filter(|sheet| !sheet.points.is_empty()).collect()
    }

    /// How many of a sheet's points come before this one of the grid.
    fn count_before(&self, origin: usize, index: usize) -> usize {
        let mut low = 0;
        let mut high = self.numeric.iter().map(|numeric| numeric.values.len()).product();
        while low < high {
            let middle = usize::midpoint(low, high);
            if self.index(origin, middle) < index { low = middle + 1 } else { high = middle }
        }
        low
    }

    /// A point's place along each numeric axis, from the last back.
    fn places(&self, mut point: usize) -> impl Iterator<Item = (usize, usize)> {
        self.numeric.iter().enumerate().rev().map(move |(at, numeric)| {
            let place = point % numeric.values.len();
            point /= numeric.values.len();
            (at, place)
        })
    }

    /// The grid's number for a sheet's point.
    pub fn index(&self, origin: usize, point: usize) -> usize {
        origin + self.places(point).map(|(at, place)| place * self.strides[self.numeric[at].axis]).sum::<usize>()
    }

    /// Writes a point's number for each of the knobs' slots.
    pub fn numbers(&self, knobs: &Knobs, point: usize, out: &mut [f64]) {
        for (at, place) in self.places(point) {
            let moved = out.iter_mut().zip(&knobs.axes).filter(|(_, axis)| **axis == at);
            moved.for_each(|(number, _)| *number = self.numeric[at].values[place]);
        }
    }

    /// The sheet's first point, with each numeric axis set to its place among them plus `offset`.
    fn marked(&self, origin: usize, offset: f64) -> Choice {
        let mut choice = Choice::default();
        for (at, (axis, stride)) in self.grid.sweep.axes.iter().zip(&self.strides).enumerate() {
            choice = choice.then(&match self.numeric.iter().position(|numeric| numeric.axis == at) {
                Some(place) => Choice::setting(self.numeric[place].target.with_number(place as f64 + offset)),
                None => axis.point(origin / stride % axis.len()),
            });
        }
        choice
    }

    /// Found by setting the axes to two sets of marks and seeing where those land, so that the rules of which override
    /// wins stay in one place. None if the numbers shape the model.
    pub fn knobs(&self, study: &Study, sheet: &Sheet) -> Option<Knobs> {
        let choice = |point: &Choice| self.grid.study_at(study, point).choice;
        let (model, values) = study.catalog.model(&choice(&self.grid.point(sheet.origin))).ok()?;
        let marked = |offset: f64| study.catalog.values_in(&model, &choice(&self.marked(sheet.origin, offset))).ok()?;
        let first = marked(1.0)?;
        let second = marked(1.5)?;
        let slots: Vec<usize> = (0..values.len()).filter(|&slot| second[slot] - first[slot] == 0.5).collect();
        let axes = slots.iter().map(|&slot| first[slot] as usize - 1).collect();
        Some(Knobs { model, values, slots, axes })
    }
}
