//! The pictures of an SVG that are coloured by the ramp: heat maps and strips.

use super::{Frame, LEFT, LINE, RIGHT, Sheet};
use crate::report::draw::ramp;
use crate::report::ticks::Scale;
use crate::report::{Axis, HeatMap};

/// A heat map has this many cells a side, and the ramp this many steps: too fine to see, and still a small file.
const CELLS: usize = 128;
const STEPS: f64 = 63.0;
/// The room of a heat map's key, and the width of its bar.
const KEY: f64 = 72.0;
const BAR: f64 = 14.0;

fn fill(share: f64) -> String {
    match ramp::level((share * STEPS).round() / STEPS).map(ramp::rgb) {
        Some([red, green, blue]) => format!("#{red:02x}{green:02x}{blue:02x}"),
        None => "#ffffff".into(),
    }
}

fn centres(count: usize) -> impl Iterator<Item = f64> {
    (0..count).map(move |at| (at as f64 + 0.5) / count as f64)
}

impl Sheet {
    /// Fills a frame from the left with the colours of these shares. Each reaches on under the next, to leave no seam.
    pub(super) fn colours(&mut self, shares: impl Iterator<Item = f64>, Frame([left, top, width, height]): Frame) {
        let fills: Vec<String> = shares.map(fill).collect();
        let mut done = 0.0;
        for same in fills.chunk_by(|a, b| a == b) {
            let length = width * same.len() as f64 / fills.len() as f64;
            self.rectangle([left + done, top, (length + 0.5).min(width - done), height], &same[0]);
            done += length;
        }
    }

    /// A key that lies along a line of its own.
    pub(super) fn level_key(&mut self, axis: &Axis) {
        self.y += LINE;
        let frame = Frame([(LEFT + RIGHT) / 2.0 - 120.0, self.y - 10.0, 240.0, 10.0]);
        self.colours(centres(CELLS), frame);
        self.y += 13.0;
        for tick in Scale::new(axis, std::iter::empty(), 6).ticks {
            self.text([frame.at([tick.share, 0.0])[0], self.y], "middle", r#" font-size="10""#, &tick.label);
        }
    }

    fn upright_key(&mut self, scale: &Scale, frame: Frame) {
        let height = frame.0[3] / CELLS as f64;
        for (row, share) in centres(CELLS).enumerate() {
            let top = frame.0[1] + height * row as f64;
            self.rectangle([frame.0[0], top, BAR, height + 0.5], &fill(1.0 - share));
        }
        for tick in &scale.ticks {
            let [x, y] = frame.at([1.0, tick.share]);
            self.segment([x, y], [x + 4.0, y], "black");
            self.text([x + 7.0, y + 4.0], "start", "", &tick.label);
        }
    }

    /// White with a dark edge, which shows on every colour of the ramp.
    fn contour(&mut self, pieces: &[[[f64; 2]; 2]], frame: Frame) {
        let piece = |ends: &[[f64; 2]; 2]| {
            let [[x1, y1], [x2, y2]] = ends.map(|end| frame.at(end));
            format!("M{x1:.1} {y1:.1}L{x2:.1} {y2:.1}")
        };
        let path: String = pieces.iter().map(piece).collect();
        for (colour, width) in [("black", 3.6), ("white", 2.0)] {
            self.elements.push(format!(
                r#"<path d="{path}" fill="none" stroke="{colour}" stroke-width="{width}" stroke-linecap="round"/>"#
            ));
        }
    }

    pub(super) fn heat_map(&mut self, map: &HeatMap) {
        self.y += LINE;
        let frame = Frame([LEFT, self.y + 12.0, RIGHT - LEFT - KEY, 380.0]);
        let [left, top, width, height] = frame.0;
        let ramp = Scale::new(&map.key(), std::iter::empty(), 7);
        for (row, down) in centres(CELLS).enumerate() {
            let shares = centres(CELLS).map(|across| ramp.held(map.value_at([across, 1.0 - down])));
            let pitch = height / CELLS as f64;
            self.colours(shares, Frame([left, top + pitch * row as f64, width, pitch + 0.5]));
        }
        self.upright_key(&ramp, Frame([left + width + BAR, top, BAR, height]));
        self.text([left + width + 2.0 * BAR, self.y], "end", "", &map.title);
        if let Some((name, pieces)) = map.contour_line() {
            self.contour(&pieces, frame);
            self.contour(&[[[0.0, 0.0], [1.0, 0.0]]], Frame([LEFT, self.y - 4.0, 24.0, 0.0]));
            self.text([LEFT + 32.0, self.y], "start", "", name);
        }
        self.y_axis(&map.axes[1].0.label, &Scale::new(&map.axes[1].0, std::iter::empty(), 7), frame);
        self.x_axis(&map.axes[0].0, &Scale::new(&map.axes[0].0, std::iter::empty(), 9), frame);
    }
}
