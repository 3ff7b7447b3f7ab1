//! A value over two axes, for the terminal and for SVG alike. Places are shares of the axes.

use super::Axis;
use crate::numerics::vector::extent;

/// The contour is traced on a grid with this many cells a side.
const CONTOUR_CELLS: usize = 120;
/// A logarithmic key spans at most this factor.
const DEEPEST: f64 = 1e6;

pub struct HeatMap {
    pub title: String,
    /// Each axis with the values along it.
    pub axes: [(Axis, Vec<f64>); 2],
    /// With the second axis moving fastest.
    pub values: Vec<f64>,
    /// Whether equal steps of colour are equal ratios.
    pub log: bool,
    /// A line's name, and values laid out likewise that change sign on it.
    pub contour: Option<(String, Vec<f64>)>,
}

impl HeatMap {
    pub fn range(&self) -> [f64; 2] {
        extent(self.values.iter().copied().filter(|value| value.is_finite()))
    }

    /// The values that the ramp runs over.
    pub fn key(&self) -> Axis {
        let [least, high] = extent(self.values.iter().copied().filter(|&value| value > 0.0 && value.is_finite()));
        match self.log && least < high {
            true => Axis::default().logarithmic(true).over([least.max(high / DEEPEST), high]),
            false => Axis::default().over(self.range()),
        }
    }

    pub fn has_gaps(&self) -> bool {
        self.values.iter().any(|value| !value.is_finite())
    }

    /// NaN where the nearest point of the grid has no value.
    pub fn value_at(&self, place: [f64; 2]) -> f64 {
        let corners = self.corners(&self.values, place);
        let nearest = corners.iter().max_by(|a, b| a.0.total_cmp(&b.0)).map_or(f64::NAN, |corner| corner.1);
        let known = || corners.iter().filter(|corner| corner.1.is_finite());
        let total: f64 = known().map(|(weight, value)| weight * value).sum();
        if nearest.is_finite() { total / known().map(|corner| corner.0).sum::<f64>() } else { f64::NAN }
    }

    /// The four points of the grid round a place, each as its bilinear weight and its value.
    fn corners(&self, values: &[f64], place: [f64; 2]) -> [(f64, f64); 4] {
        let [across, up] = [0, 1].map(|axis| {
            let last = self.axes[axis].1.len() - 1;
            let position = place[axis].clamp(0.0, 1.0) * last as f64;
            let cell = (position as usize).min(last.saturating_sub(1));
            let share = position - cell as f64;
            [(1.0 - share, cell), (share, (cell + 1).min(last))]
        });
        [(0, 0), (1, 0), (0, 1), (1, 1)]
            .map(|(i, j)| (across[i].0 * up[j].0, values[across[i].1 * self.axes[1].1.len() + up[j].1]))
    }

    /// The contour's name and its short pieces, by marching squares; None if it does not cross the map.
    pub fn contour_line(&self) -> Option<(&str, Vec<[[f64; 2]; 2]>)> {
        let (name, signs) = self.contour.as_ref()?;
        let node = |i: usize, j: usize| -> Node {
            let place = [i, j].map(|at| at as f64 / CONTOUR_CELLS as f64);
            (place, self.corners(signs, place).iter().map(|(weight, value)| weight * value).sum())
        };
        let row = |i: usize| (0..=CONTOUR_CELLS).map(|j| node(i, j)).collect();
        let nodes: Vec<Vec<Node>> = (0..=CONTOUR_CELLS).map(row).collect();
        let mut pieces = Vec::new();
        for (left, right) in nodes.iter().zip(&nodes[1..]) {
            for j in 0..CONTOUR_CELLS {
                let ring = [left[j], right[j], right[j + 1], left[j + 1], left[j]];
                let ends: Vec<[f64; 2]> = ring.windows(2).filter_map(|edge| crossing(edge[0], edge[1])).collect();
                pieces.extend_from_slice(ends.as_chunks::<2>().0);
            }
        }
        (!pieces.is_empty()).then_some((name.as_str(), pieces))
    }
}

/// A place and the value there.
type Node = ([f64; 2], f64);

fn crossing((from, a): Node, (to, b): Node) -> Option<[f64; 2]> {
    let crosses = (a - b).is_finite() && (a < 0.0) != (b < 0.0);
    crosses.then(|| [0, 1].map(|axis| from[axis] + a / (a - b) * (to[axis] - from[axis])))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn map(value: impl Fn(f64, f64) -> f64) -> HeatMap {
        let steps = vec![0.0, 0.25, 0.5, 0.75, 1.0];
        let values: Vec<f64> = (0..25).map(|at| value(steps[at / 5], steps[at % 5])).collect();
        let axis = (Axis::default(), steps);
        let contour = Some((String::new(), values.clone()));
        HeatMap { title: String::new(), axes: [axis.clone(), axis], values, log: false, contour }
    }

    #[test]
    fn the_contour_of_a_product_is_its_hyperbola_from_edge_to_edge() {
        let map = map(|x, y| x * y - 0.25);
        let ends = map.contour_line().unwrap().1.concat();
        assert!(ends.iter().all(|[x, y]| (x * y - 0.25).abs() < 1e-12));
        let [first, last] = extent(ends.iter().map(|end| end[0]));
        assert!((first - 0.25).abs() < 1e-12 && (last - 1.0).abs() < 1e-12);
    }

    #[test]
    fn a_point_without_a_value_blanks_only_what_lies_nearest_to_it() {
        let map = map(|x, y| if (x, y) == (0.5, 0.5) { f64::NAN } else { 2.0 });
        assert!(map.value_at([0.6, 0.6]).is_nan() && (map.value_at([0.65, 0.6]) - 2.0).abs() < 1e-12);
        assert!(map.contour_line().is_none());
    }
}
