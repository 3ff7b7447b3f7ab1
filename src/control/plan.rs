//! A schedule on a grid of cells, with the prices of the limits.
//!
//! In each cell a control is one constant or, where it is `sloped`, a line given by its two ends. Lines need not meet,
//! so a jump costs nothing and the cells stay independent of one another.

use std::ops::Range;

use crate::model::Instance;
use crate::ode::stops::Stop;

#[derive(Clone, Debug)]
pub struct Cell {
    pub from: f64,
    pub to: f64,
    /// The times at which the model may be evaluated; see `Stop`.
    pub window: (f64, f64),
    pub substeps: usize,
    /// The entries of the agenda that are due at its start.
    pub events: Range<usize>,
    pub follows_stop: bool,
}

impl Cell {
    pub fn length(&self) -> f64 {
        self.to - self.from
    }

    pub fn time(&self, share: f64) -> f64 {
        (self.from + share * self.length()).max(self.window.0).min(self.window.1)
    }
}

#[derive(Clone)]
pub struct Plan {
    pub cells: Vec<Cell>,
    /// For each control, the places of its first and last value among a cell's; the same place for a constant.
    pub ends: Vec<[usize; 2]>,
    /// Cell by cell.
    pub values: Vec<f64>,
    /// For each cell, the multiplier of each limit at its start, then at its end.
    pub prices: Vec<f64>,
    pub end_prices: Vec<f64>,
    /// The weight of the penalty on a violation, relative to the scales of the cost and the limit.
    pub penalty: f64,
    pub implicit: bool,
    pub stops: Vec<f64>,
}

pub fn layout(sloped: impl IntoIterator<Item = bool>) -> Vec<[usize; 2]> {
    let place = |next: &mut usize, sloped: bool| {
        *next += 1 + usize::from(sloped);
        Some([*next - 1 - usize::from(sloped), *next - 1])
    };
    sloped.into_iter().scan(0, place).collect()
}

impl Plan {
    /// Cells between `nodes` and the stops, with every value and price 0.
    pub fn new(
        instance: &Instance,
        stops: &[Stop],
        nodes: impl IntoIterator<Item = f64>,
        ends: Vec<[usize; 2]>,
        limits: [usize; 2],
    ) -> Self {
        let (mut cells, mut nodes, mut done) = (Vec::new(), nodes.into_iter().peekable(), 0);
        let blur = 1e-10 * instance.span();
        for pair in stops.windows(2) {
            let due = instance.agenda.partition_point(|due| due.0 <= pair[0].after.max(pair[0].time));
            let mut from = pair[0].time;
            while from < pair[1].time {
                while nodes.next_if(|&node| node <= from + blur).is_some() {}
                let to = nodes.next_if(|&node| node < pair[1].time - blur).unwrap_or(pair[1].time);
                cells.push(Cell {
                    from,
                    to,
                    window: (pair[0].after, pair[1].before),
                    substeps: 1,
                    events: done..due,
                    follows_stop: from == pair[0].time,
                });
                (from, done) = (to, due);
            }
        }
        Self {
            values: vec![0.0; cells.len() * ends.last().map_or(0, |last| last[1] + 1)],
            prices: vec![0.0; cells.len() * 2 * limits[0]],
            end_prices: vec![0.0; limits[1]],
            stops: stops.iter().map(|stop| stop.time).collect(),
            penalty: 1.0,
            implicit: false,
            cells,
            ends,
        }
    }

    /// The number of values in a cell.
    pub fn width(&self) -> usize {
        self.values.len() / self.cells.len()
    }

    pub fn of(&self, cell: usize) -> &[f64] {
        &self.values[cell * self.width()..][..self.width()]
    }

    /// A control's first and last value in a cell.
    pub fn line(&self, cell: usize, control: usize) -> [f64; 2] {
        self.ends[control].map(|place| self.of(cell)[place])
    }

    pub fn is_sloped(&self, control: usize) -> bool {
        self.ends[control][0] != self.ends[control][1]
    }

    pub fn has_linear_control(&self) -> bool {
        (0..self.ends.len()).any(|control| !self.is_sloped(control))
    }

    fn limits(&self) -> usize {
        self.prices.len() / self.cells.len() / 2
    }

    pub fn prices_at(&self, cell: usize, side: usize) -> &[f64] {
        &self.prices[(2 * cell + side) * self.limits()..][..self.limits()]
    }

    pub fn substeps(&self) -> usize {
        self.cells.iter().map(|cell| cell.substeps).sum()
    }

    /// The same schedule with each cell cut into this many. `mixed` says which limits hold a control.
    pub fn split(&self, pieces: impl Fn(usize) -> usize, mixed: &[bool]) -> Self {
        let mut finer = Self { cells: Vec::new(), values: Vec::new(), prices: Vec::new(), ..self.clone() };
        for (index, cell) in self.cells.iter().enumerate() {
            let count = pieces(index);
            for piece in 0..count {
                let shares = [piece, piece + 1].map(|end| end as f64 / count as f64);
                let [from, to] =
                    shares.map(|share| if share == 1.0 { cell.to } else { cell.from + share * cell.length() });
                let events = if piece == 0 { cell.events.clone() } else { 0..0 };
                finer.cells.push(Cell {
                    from,
                    to,
                    events,
                    substeps: cell.substeps.div_ceil(count),
                    follows_stop: cell.follows_stop && piece == 0,
                    window: cell.window,
                });
                finer.extend_with(self, index, shares);
                let [first, last] = [0, 1].map(|side| self.prices_at(index, side));
                for (side, share) in shares.into_iter().enumerate() {
                    // A limit on a control is priced like a density. One on states alone keeps its prices where they
                    // were.
                    finer.prices.extend((0..self.limits()).map(|limit| match (mixed[limit], side, share) {
                        (true, ..) => (first[limit] + share * (last[limit] - first[limit])) / count as f64,
                        (_, 0, 0.0) => first[limit],
                        (_, 1, 1.0) => last[limit],
                        _ => 0.0,
                    }));
                }
            }
        }
        finer
    }

    /// Appends one cell's values: those of another plan's cell between two shares of it.
    fn extend_with(&mut self, other: &Plan, cell: usize, shares: [f64; 2]) {
        for control in 0..other.ends.len() {
            let [first, last] = other.line(cell, control);
            let count = 1 + usize::from(other.is_sloped(control));
            self.values.extend(
                shares[..count]
                    .iter()
                    .map(|&share| if share >= 1.0 { last } else { first + share.max(0.0) * (last - first) }),
            );
        }
    }

    /// The same schedule stretched to fit other stops.
    pub fn morphed(&self, instance: &Instance, stops: &[Stop]) -> Self {
        let (mut old, mut new) = (self.stops.clone(), stops.iter().map(|stop| stop.time).collect::<Vec<_>>());
        if old.len() != new.len() {
            [&mut old, &mut new].into_iter().for_each(|times| *times = vec![times[0], times[times.len() - 1]]);
        }
        let moved = |t: f64| {
            let at = old.partition_point(|&stop| stop <= t).clamp(1, old.len() - 1);
            new[at - 1] + (t - old[at - 1]) / (old[at] - old[at - 1]) * (new[at] - new[at - 1])
        };
        let nodes: Vec<f64> = self.cells.iter().map(|cell| moved(cell.from)).chain([instance.end]).collect();
        let empty = Self::new(instance, stops, nodes.iter().copied(), self.ends.clone(), [0, 0]);
        let mut plan =
            Self { cells: Vec::new(), values: Vec::new(), prices: Vec::new(), stops: empty.stops, ..self.clone() };
        for cell in empty.cells {
            let source =
                nodes.partition_point(|&node| node <= (cell.from + cell.to) / 2.0).clamp(1, self.cells.len()) - 1;
            let shares = [cell.from, cell.to].map(|t| (t - nodes[source]) / (nodes[source + 1] - nodes[source]));
            plan.extend_with(self, source, shares);
            plan.prices.extend(
                [0, 1]
                    .into_iter()
                    .flat_map(|side| self.prices_at(source, side))
                    .map(|price| price * (shares[1] - shares[0])),
            );
            plan.cells.push(Cell { substeps: self.cells[source].substeps, ..cell });
        }
        plan
    }
}
