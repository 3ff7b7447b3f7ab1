//! The cells into which the run is cut. Every stop is a node.

use std::ops::Range;

use crate::model::Instance;
use crate::ode::stops::Stop;

/// A node nearer to a stop or to another node than this share of the run is the same node.
const SAME_NODE: f64 = 1e-10;

#[derive(Clone, Debug)]
pub struct Cell {
    pub from: f64,
    pub to: f64,
    /// The times at which the model may be evaluated; see `Stop`.
    window: [f64; 2],
    /// The last stop at or before its start.
    pub stop: usize,
    pub follows_stop: bool,
    /// The entries of the agenda that are due at its start.
    pub events: Range<usize>,
}

impl Cell {
    pub fn length(&self) -> f64 {
        self.to - self.from
    }

    /// The time at which to evaluate the model, at a share of the cell.
    #[inline]
    pub fn time(&self, share: f64) -> f64 {
        (self.from + share * self.length()).max(self.window[0]).min(self.window[1])
    }

    /// The time at a share of the cell, exact at both ends.
    pub fn at(&self, share: f64) -> f64 {
        if share >= 1.0 { self.to } else { self.from + share * self.length() }
    }
}

/// The part of an older mesh's cell that a new cell takes over.
#[derive(Clone, Copy)]
pub struct Source {
    pub cell: usize,
    pub shares: [f64; 2],
}

pub struct Mesh {
    pub stops: Vec<Stop>,
    pub cells: Vec<Cell>,
}

impl Mesh {
    /// From the index of each cell's stop, and its two ends.
    fn from_spans(instance: &Instance, stops: Vec<Stop>, spans: impl Iterator<Item = (usize, [f64; 2])>) -> Self {
        let mut cells: Vec<Cell> = Vec::new();
        for (stop, [from, to]) in spans {
            let opened = stops[stop].after.max(stops[stop].time);
            let done = cells.last().map_or(0, |last| last.events.end);
            cells.push(Cell {
                from,
                to,
                window: [stops[stop].after, stops[stop + 1].before],
                stop,
                follows_stop: cells.last().is_none_or(|last| last.stop != stop),
                events: done..instance.agenda.partition_point(|due| due.0 <= opened),
            });
        }
        Self { stops, cells }
    }

    /// Cells between the stops and these nodes, which are in order.
    pub fn through(instance: &Instance, stops: Vec<Stop>, nodes: impl IntoIterator<Item = f64>) -> Self {
        let mut nodes = nodes.into_iter().peekable();
        let blur = SAME_NODE * instance.span();
        let mut spans = Vec::new();
        for (stop, pair) in stops.windows(2).enumerate() {
            let mut from = pair[0].time;
            while from < pair[1].time {
                while nodes.next_if(|&node| node <= from + blur).is_some() {}
                let to = nodes.next_if(|&node| node < pair[1].time - blur).unwrap_or(pair[1].time);
                spans.push((stop, [from, to]));
                from = to;
            }
        }
        Self::from_spans(instance, stops, spans.into_iter())
    }

    /// Even cells from each stop to the next, none longer than the run over `count`.
    pub fn even(instance: &Instance, stops: Vec<Stop>, count: usize) -> Self {
        let mut nodes = Vec::new();
        for pair in stops.windows(2) {
            let length = pair[1].time - pair[0].time;
            let parts = ((length / instance.span() - SAME_NODE) * count as f64).ceil();
            nodes.extend((1..parts as usize).map(|node| pair[0].time + length * node as f64 / parts));
        }
        Self::through(instance, stops, nodes)
    }

    /// Each cell cut into this many.
    pub fn split(&self, instance: &Instance, pieces: &[usize]) -> (Self, Vec<Source>) {
        let mut sources = Vec::new();
        for (cell, &count) in pieces.iter().enumerate() {
            let shares = |piece: usize| [piece, piece + 1].map(|end| end as f64 / count as f64);
            sources.extend((0..count).map(|piece| Source { cell, shares: shares(piece) }));
        }
        let span = |source: &Source| {
            let cell = &self.cells[source.cell];
            (cell.stop, source.shares.map(|share| cell.at(share)))
        };
        (Self::from_spans(instance, self.stops.clone(), sources.iter().map(span)), sources)
    }

    /// The same cells between stops that have moved. None if stops have come or gone.
    pub fn stretched(&self, instance: &Instance, stops: &[Stop]) -> Option<Self> {
        let moved = |stop: usize, t: f64| {
            let [old, new] = [&self.stops[..], stops].map(|stops| [stops[stop].time, stops[stop + 1].time]);
            if t == old[1] { new[1] } else { new[0] + (t - old[0]) * ((new[1] - new[0]) / (old[1] - old[0])) }
        };
        let spans = self.cells.iter().map(|cell| (cell.stop, [cell.from, cell.to].map(|t| moved(cell.stop, t))));
        (stops.len() == self.stops.len()).then(|| Self::from_spans(instance, stops.to_vec(), spans))
    }

    /// For each cell, the one of an older mesh that holds its middle.
    pub fn sources_in(&self, old: &Self) -> Vec<Source> {
        let source = |new: &Cell| {
            let cell = old.cell_at(new.at(0.5));
            let share = |t: f64| ((t - old.cells[cell].from) / old.cells[cell].length()).clamp(0.0, 1.0);
            Source { cell, shares: [share(new.from), share(new.to)] }
        };
        self.cells.iter().map(source).collect()
    }

    /// The cell that holds a time, or the nearest.
    pub fn cell_at(&self, t: f64) -> usize {
        self.cells.partition_point(|cell| cell.to <= t).min(self.cells.len() - 1)
    }
}
