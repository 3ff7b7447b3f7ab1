//! An axis's range and its round ticks, for the terminal and for SVG alike.

use super::{Axis, Band, Chart};
use crate::base::text::{round_step, rounded, significant};

pub struct Scale {
    /// Logarithms on a log axis.
    low: f64,
    high: f64,
    log: bool,
    pub ticks: Vec<Tick>,
}

pub struct Tick {
    /// From 0 to 1 along the axis.
    pub share: f64,
    pub label: String,
    pub date: Option<String>,
}

/// A log axis shows at most this many powers of ten.
const DECADES: f64 = 30.0;

impl Scale {
    /// With at most `most` ticks. An axis without a range of its own takes in 0 if its data come near it.
    pub fn new(axis: &Axis, data: impl Iterator<Item = f64>, most: usize) -> Self {
        let place = |value: f64| if axis.log { value.log10() } else { value };
        let extent = data.map(place).filter(|x| x.abs() < 1e300).fold(None, |extent: Option<[f64; 2]>, x| {
            Some(extent.map_or([x, x], |[low, high]| [low.min(x), high.max(x)]))
        });
        let [mut low, mut high] = axis
            .range
            .map(|range| range.map(place))
            .filter(|range| range.iter().all(|end| end.abs() < 1e300))
            .or(extent)
            .unwrap_or([0.0, 1.0]);
        if axis.range.is_none() && !axis.log {
            let near = 1.5 * (high - low);
            (low, high) = (
                if low > -1e-9 * high && (low < near || near == 0.0) { 0.0 } else { low },
                if high < 0.0 && -high < near { 0.0 } else { high },
            );
        }
        if high - low <= 1e-10 * high.abs().max(1e-280) {
            let margin = if high.abs() < 1e-280 { 1.0 } else { 0.1 * high.abs() };
            (low, high) = (if low == 0.0 { 0.0 } else { low - margin }, high + margin);
        }
        low = if axis.log { low.max(high - DECADES) } else { low };
        let mut step = round_step((high - low) / most.max(2) as f64).max(if axis.log { 1.0 } else { 0.0 });
        while (high - low) / step > most.max(2) as f64 - 0.5 {
            step = round_step(2.6 * step);
        }
        if axis.range.is_none() {
            // The ends move out to a tick if one is near.
            let reach = if axis.log && high - low < 2.0 { 1.0 } else { 0.4 } * step;
            low = Some((low / step + 1e-9).floor() * step).filter(|tick| low - tick <= reach).unwrap_or(low);
            high = Some((high / step - 1e-9).ceil() * step).filter(|tick| tick - high <= reach).unwrap_or(high);
        }
        let (first, size) = ((low / step - 1e-9).ceil(), low.abs().max(high.abs()));
        let places = (0..most.max(2) + 2)
            .map(|k| rounded((first + k as f64) * step, 13))
            .take_while(|&at| at <= high + 1e-9 * step);
        let tick = |at: f64| Tick {
            share: (at - low) / (high - low),
            label: if axis.log { power_of_ten(at) } else { compact(at, size) },
            date: axis.dates.as_ref().and_then(|(clock, start)| {
                let format = if (high - low) * clock.days() > 700.0 { "%b %Y" } else { "%-d %b" };
                Some(clock.date_after(at - start)?.strftime(format).to_string()).filter(|_| step * clock.days() >= 1.0)
            }),
        };
        Self { ticks: places.map(tick).collect(), low, high, log: axis.log }
    }

    /// Outside 0 to 1 for a value off the axis, and not finite for one that it cannot show.
    pub fn share(&self, value: f64) -> f64 {
        ((if self.log { value.log10() } else { value }) - self.low) / (self.high - self.low)
    }

    /// The share, with a value off the axis at its nearer end.
    pub fn held(&self, value: f64) -> f64 {
        if self.log && value <= 0.0 { 0.0 } else { self.share(value).clamp(0.0, 1.0) }
    }
}

impl Axis {
    /// The shares of the axis at which its marks stand; none if there are more than `most`.
    pub fn shown_marks(&self, scale: &Scale, most: usize) -> Vec<f64> {
        let shares = self.marks.iter().map(|&time| scale.share(time)).filter(|share| (0.0..=1.0).contains(share));
        Some(shares.collect::<Vec<f64>>()).filter(|shares| shares.len() <= most).unwrap_or_default()
    }
}

impl Band {
    /// Its unbroken stretches, as shares of the axes. An edge that a log axis cannot show lies below the chart.
    pub fn stretches(&self, [x, y]: [&Scale; 2]) -> Vec<Vec<(f64, [f64; 2])>> {
        let share = |edge: f64| if y.log && edge <= 0.0 { -1.0 } else { y.share(edge) };
        let places: Vec<_> = self.edges.iter().map(|&(at, edges)| (x.share(at), edges.map(share))).collect();
        let is_broken = |&(at, [low, high]): &(f64, [f64; 2])| !(at + low + high).is_finite();
        places.split(is_broken).map(<[_]>::to_vec).collect()
    }
}

/// The edges of a stretch of a band at a share of the axis, if it reaches there.
pub fn edges_at(stretch: &[(f64, [f64; 2])], at: f64) -> Option<[f64; 2]> {
    let after = stretch.partition_point(|place| place.0 < at).max(1);
    let [(from, before), (to, next)] = [*stretch.get(after - 1)?, *stretch.get(after)?];
    let share = if to > from { (at - from) / (to - from) } else { 1.0 };
    (at >= from).then(|| [0, 1].map(|edge| before[edge] + share * (next[edge] - before[edge])))
}

impl Chart {
    /// The x and y scales. The y scale fits what lies within the x range.
    pub fn scales(&self, most: [usize; 2]) -> [Scale; 2] {
        let edges = || self.bands.iter().flat_map(|band| &band.edges).flat_map(|&(x, edges)| edges.map(|y| (x, y)));
        let points = || self.traces.iter().flat_map(|trace| &trace.points).copied().chain(edges());
        let x = Scale::new(&self.x, points().filter(|point| point.1.is_finite()).map(|point| point.0), most[0]);
        let y = Scale::new(
            &self.y,
            points().filter(|point| (-1e-9..=1.0 + 1e-9).contains(&x.share(point.0))).map(|point| point.1),
            most[1],
        );
        [x, y]
    }

    /// What a reader should know is missing from the picture.
    pub fn omission(&self) -> Option<&'static str> {
        let values = || {
            self.traces.iter().flat_map(|trace| &trace.points).filter(|point| point.0.is_finite()).map(|point| point.1)
        };
        match () {
            () if values().any(|value| !value.is_finite()) => Some("gaps: no value"),
            () if self.y.log && values().any(|value| value <= 0.0) => Some("0 and below left out"),
            () => None,
        }
    }
}

fn power_of_ten(exponent: f64) -> String {
    if (-2.0..=3.0).contains(&exponent) { significant(10f64.powf(exponent), 1) } else { format!("1e{exponent}") }
}

/// Such as `40M`, in the unit that suits the axis's `size`.
fn compact(value: f64, size: f64) -> String {
    let unit = [(1e9, 1e9, "G"), (1e6, 1e6, "M"), (1e4, 1e3, "k")]
        .into_iter()
        .find(|unit| (unit.0..1e12).contains(&size) && value != 0.0);
    match unit {
        Some((_, unit, suffix)) => format!("{}{suffix}", significant(value / unit, 10)),
        None if size < 2e-3 && value != 0.0 => format!("{value:e}"),
        None => significant(value, 10),
    }
}

/// The part of a segment inside the unit square (Liang and Barsky 1984).
pub fn clip(from: [f64; 2], to: [f64; 2]) -> Option<[[f64; 2]; 2]> {
    let (mut enter, mut leave) = (0.0f64, 1.0f64);
    for axis in 0..2 {
        let (start, change) = (from[axis], to[axis] - from[axis]);
        if !change.is_finite() || (change == 0.0 && !(-1e-6..=1.0 + 1e-6).contains(&start)) {
            return None;
        }
        if change != 0.0 {
            let (a, b) = ((-1e-6 - start) / change, (1.0 + 1e-6 - start) / change);
            (enter, leave) = (enter.max(a.min(b)), leave.min(a.max(b)));
        }
    }
    (enter <= leave).then(|| {
        [enter, leave].map(|share| [0, 1].map(|axis| (from[axis] + share * (to[axis] - from[axis])).clamp(0.0, 1.0)))
    })
}
