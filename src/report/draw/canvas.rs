//! A grid of cells to draw dots and symbols on. Places are shares of the width and of the height, from the bottom left.

use std::collections::BTreeSet;

use unicode_width::UnicodeWidthChar;

use super::{Glyphs, Pen};
use crate::report::ticks::{clip, edges_at};
use crate::report::{Band, Ink, Line, Shade, Stroke, Trace};

/// Which of sixteen dots in a row are drawn, for curves that colour does not tell apart.
const PATTERNS: [u16; 5] = [0xffff, 0x3f3f, 0x5555, 0x13ff, 0x3333];
/// The same for dashed curves.
const SPARSE: [u16; 4] = [0x1111, 0x0303, 0x0505, 0x0107];
const DASHED: u16 = 0x3333;
/// Data with fewer columns than this to a point are dots.
const COLUMNS_TO_A_DATUM: usize = 2;
/// What lies within this share of the height from the floor is on it.
const ON_FLOOR: f64 = 1e-5;
/// A curve has left the view once it is this share of the height outside.
const OVERSHOOT: f64 = 0.02;
/// A square of four braille dots, at or by each of a cell's four rows.
const KNOTS: [u8; 4] = [0x1b, 0x36, 0x36, 0xe4];
/// In ASCII, one for each series.
const SYMBOLS: [char; 8] = ['*', 'o', '+', 'x', '#', '@', '%', '='];

#[derive(Clone, Copy, Default)]
struct Cell {
    dots: u8,
    symbol: Option<char>,
    ink: Ink,
    /// What shows where no curve passes: the dots that lie in a band of each shade, and its ink.
    shaded: [u8; 3],
    band_ink: Ink,
    /// Those of the dark dots where their band is at least a cell tall. Blocks would swell a thinner one.
    thick: u8,
}

/// For each shade, the braille dots that it uses, its block and its ASCII character.
const SHADES: [(u8, char, char); 3] = [(0x21, '░', '.'), (0xff, '▒', ':'), (0xff, '█', '#')];

/// In colour a dark band is solid, so that it can be the background of a curve. This is its level of the ramp, a blue.
const SOLID_BAND: u8 = 75;
/// The braille dots of each quarter of a cell, in reading order, and the block for each set of quarters.
const QUARTERS: [u8; 4] = [0x03, 0x18, 0x44, 0xa0];
const QUADRANTS: [char; 16] = [' ', '▘', '▝', '▀', '▖', '▌', '▞', '▛', '▗', '▚', '▐', '▜', '▄', '▙', '▟', '█'];
/// A cell with this many of its eight dots in a solid band is given to the band when a curve crosses it.
const HALF_COVERED: u32 = 4;

fn braille(dots: u8) -> char {
    if dots == 0 { ' ' } else { char::from_u32(0x2800 + u32::from(dots)).unwrap_or(' ') }
}

fn half_blocks(dots: u8) -> char {
    [' ', '▀', '▄', '█'][usize::from(dots & 3)]
}

fn quadrant(dots: u8) -> char {
    let bit = |quarter: usize| usize::from(dots & QUARTERS[quarter] != 0) << quarter;
    QUADRANTS[(0..QUARTERS.len()).map(bit).sum::<usize>()]
}

impl Cell {
    fn shown(&self, pen: Pen) -> (char, Ink) {
        let has_solid_bands = pen.colour && pen.glyphs == Glyphs::Braille;
        let solid = if has_solid_bands { self.thick } else { 0 };
        match self.symbol {
            Some(symbol) => (symbol, self.ink),
            // The background closes the gaps that some fonts leave between blocks.
            None if self.dots == 0 && solid == u8::MAX => ('█', Ink::Ramp(SOLID_BAND, Some(SOLID_BAND))),
            None if self.dots == 0 && solid != 0 => (quadrant(solid), Ink::Ramp(SOLID_BAND, None)),
            None if self.dots == 0 => (self.shading(pen.glyphs), self.band_ink),
            None if pen.glyphs == Glyphs::Blocks => (half_blocks(self.dots), self.ink),
            // A curve of a series keeps its colour, which is all that tells it from the others.
            None if solid.count_ones() >= HALF_COVERED && self.ink == Ink::Strong => {
                (braille(self.dots), Ink::OnRamp(SOLID_BAND))
            }
            None => (braille(self.dots), self.ink),
        }
    }

    fn shading(&self, glyphs: Glyphs) -> char {
        let Some(darkest) = self.shaded.iter().rposition(|&dots| dots != 0) else { return ' ' };
        match glyphs {
            Glyphs::Braille => {
                braille(self.shaded.iter().zip(SHADES).fold(0, |all, (dots, shade)| all | dots & shade.0))
            }
            Glyphs::Blocks if darkest == Shade::Solid as usize => half_blocks(self.shaded[darkest]),
            Glyphs::Blocks => SHADES[darkest].1,
            Glyphs::Ascii => SHADES[darkest].2,
        }
    }
}

pub struct Canvas {
    pub size: [usize; 2],
    /// What lies at or under this share of the height has the last row to itself.
    pub floor: Option<f64>,
    pen: Pen,
    cells: Vec<Cell>,
}

fn series(trace: &Trace) -> usize {
    if let Ink::Series(series) = trace.ink { series } else { 0 }
}

impl Canvas {
    pub fn new(size: [usize; 2], pen: Pen) -> Self {
        Self { size, floor: None, pen, cells: vec![Cell::default(); size[0] * size[1]] }
    }

    /// The dots across and down one cell.
    fn grain(&self) -> [usize; 2] {
        match self.pen.glyphs {
            Glyphs::Braille => [2, 4],
            Glyphs::Blocks => [1, 2],
            Glyphs::Ascii => [1, 1],
        }
    }

    fn dot_at(&self, place: [f64; 2]) -> [usize; 2] {
        let last = |axis: usize| (self.size[axis] * self.grain()[axis] - 1) as f64;
        let lowest = last(1) - if self.floor.is_some() { self.grain()[1] as f64 } else { 0.0 };
        let is_on_floor = self.floor.is_some_and(|floor| place[1] < floor + ON_FLOOR);
        [
            (place[0].clamp(0.0, 1.0) * last(0)).round() as usize,
            ((1.0 - place[1].clamp(0.0, 1.0)) * lowest).round() as usize + usize::from(is_on_floor),
        ]
    }

    /// The column, and the row from the top.
    pub fn cell_at(&self, place: [f64; 2]) -> [usize; 2] {
        [0, 1].map(|axis| self.dot_at(place)[axis] / self.grain()[axis])
    }

    /// The place of a dot's cell, and its bit there.
    fn bit_of(&self, [x, y]: [usize; 2]) -> (usize, u8) {
        let [across, down] = self.grain();
        let cell = y / down * self.size[0] + x / across;
        let [x, y] = [x % across, y % down];
        (cell, if y == 3 { 0x40 << x } else { 1 << (y + 3 * x) })
    }

    /// `stretch` is a part of the band, as shares.
    pub fn shade(&mut self, band: &Band, stretch: &[(f64, [f64; 2])]) {
        let columns = self.size[0] * self.grain()[0];
        for x in 0..columns {
            let edges = edges_at(stretch, (x as f64 / (columns - 1).max(1) as f64).clamp(1e-9, 1.0 - 1e-9));
            let Some([low, high]) = edges.filter(|&[low, high]| low < high && high > 0.0 && low < 1.0) else {
                continue;
            };
            let [top, bottom] = [high, low].map(|edge| self.dot_at([0.0, edge])[1]);
            let is_thick = band.shade == Shade::Dark && bottom - top + 1 >= self.grain()[1];
            for y in top..=bottom {
                let (at, bit) = self.bit_of([x, y]);
                let cell = &mut self.cells[at];
                cell.shaded[band.shade as usize] |= bit;
                cell.thick |= if is_thick { bit } else { 0 };
                cell.band_ink = band.ink;
            }
        }
    }

    fn set_dot(&mut self, dot: [usize; 2], trace: &Trace) {
        let (at, bit) = self.bit_of(dot);
        let lowest = self.size[1] * self.grain()[1] - 1;
        let bottom = (0..self.grain()[0]).fold(0, |bits, x| bits | self.bit_of([x, lowest]).1);
        let cell = &mut self.cells[at];
        // A curve that lies along the axis would seem to rise, if it gave its colour to one just above it.
        let lies_under = dot[1] == lowest && cell.dots & !bottom != 0;
        cell.dots |= bit;
        if !lies_under {
            cell.ink = trace.ink;
        }
        if self.pen.glyphs == Glyphs::Ascii {
            cell.symbol =
                Some(if trace.stroke == Stroke::Solid { SYMBOLS[series(trace) % SYMBOLS.len()] } else { '.' });
        }
    }

    fn pattern(&self, trace: &Trace) -> u16 {
        match trace.stroke {
            _ if self.pen.glyphs == Glyphs::Ascii => 0xffff,
            Stroke::Solid if self.pen.colour => 0xffff,
            Stroke::Solid => PATTERNS[series(trace) % PATTERNS.len()],
            _ if self.pen.colour => DASHED,
            _ => SPARSE[series(trace) % SPARSE.len()],
        }
    }

    /// The dots of a straight line, each as a column and a row.
    fn dots_along(&self, ends: [[f64; 2]; 2]) -> impl Iterator<Item = [usize; 2]> + use<> {
        let [from, to] = ends.map(|end| self.dot_at(end).map(|x| x as f64));
        let steps = (to[0] - from[0]).abs().max((to[1] - from[1]).abs()).max(1.0);
        let along = move |k: usize, axis: usize| from[axis] + (to[axis] - from[axis]) * k as f64 / steps;
        (0..=steps as usize).map(move |k| [0, 1].map(|axis| along(k, axis).round() as usize))
    }

    /// An unbroken line, whatever the trace's pattern.
    pub fn join(&mut self, trace: &Trace, ends: [[f64; 2]; 2]) {
        self.dots_along(ends).for_each(|dot| self.set_dot(dot, trace));
    }

    /// A cell has one symbol and one colour. So where a curve passes, a datum is made of dots, which add to the curve's.
    fn scatter(&mut self, places: &[[f64; 2]], symbol: char, trace: &Trace) {
        let are_few = places.len() * COLUMNS_TO_A_DATUM <= self.size[0];
        // A dot would be lost in a band.
        let has_bands = self.cells.iter().any(|cell| cell.shaded != [0; 3]);
        for &place in places {
            let dot = self.dot_at(place);
            let (at, bit) = self.bit_of(dot);
            let cell = &mut self.cells[at];
            if are_few && cell.dots != 0 && self.pen.glyphs == Glyphs::Braille {
                cell.dots |= KNOTS[dot[1] % 4];
                cell.ink = trace.ink;
            } else if are_few || has_bands && cell.dots == 0 {
                *cell = Cell { symbol: Some(symbol), ink: trace.ink, ..Cell::default() };
            } else if cell.dots != 0 && cell.ink != trace.ink {
                cell.dots |= bit;
            } else {
                self.set_dot(dot, trace);
            }
        }
    }

    /// `places` are the trace's points as shares.
    pub fn draw(&mut self, trace: &Trace, places: &[[f64; 2]]) {
        let visible = places.iter().copied().filter(|&place| clip(place, place).is_some());
        match trace.stroke {
            Stroke::Dots => return visible.for_each(|place| self.set_dot(self.dot_at(place), trace)),
            Stroke::Marks(symbol) => return visible.for_each(|place| self.put(self.cell_at(place), symbol, trace.ink)),
            Stroke::Data(symbol) => return self.scatter(&visible.collect::<Vec<_>>(), symbol, trace),
            Stroke::Solid | Stroke::Dashed => {}
        }
        let pattern = self.pattern(trace);
        let mut count = 0;
        let mut last = None;
        for ends in places.windows(2).filter_map(|pair| clip(pair[0], pair[1])) {
            for dot in self.dots_along(ends) {
                if last.replace(dot) != Some(dot) {
                    if pattern >> (count % u16::BITS) & 1 == 1 {
                        self.set_dot(dot, trace);
                    }
                    count += 1;
                }
            }
        }
        self.mark_exits(places, trace.ink);
    }

    /// An arrow shows where a curve leaves the view.
    fn mark_exits(&mut self, places: &[[f64; 2]], ink: Ink) {
        for pair in places.windows(2).filter(|pair| clip(pair[0], pair[0]).is_some()) {
            let height = pair[1][1];
            if height.is_finite() && !(-OVERSHOOT..=1.0 + OVERSHOOT).contains(&height) {
                self.put(self.cell_at([pair[0][0], height]), if height > 1.0 { '↑' } else { '↓' }, ink);
            }
        }
    }

    pub fn put(&mut self, [column, row]: [usize; 2], symbol: char, ink: Ink) {
        self.cells[row * self.size[0] + column] = Cell { symbol: Some(symbol), ink, ..Cell::default() };
    }

    pub fn is_blank(&self, [column, row]: [usize; 2]) -> bool {
        column < self.size[0]
            && self.cells.get(row * self.size[0] + column).is_some_and(|cell| cell.dots == 0 && cell.symbol.is_none())
    }

    pub fn is_drawn(&self, [column, row]: [usize; 2]) -> bool {
        column < self.size[0] && row < self.size[1] && !self.is_blank([column, row])
    }

    /// The cells along a trace in which it has not been drawn over.
    pub fn cells_showing(&self, trace: &Trace, places: &[[f64; 2]]) -> BTreeSet<[usize; 2]> {
        let dots = places.windows(2).filter_map(|pair| clip(pair[0], pair[1])).flat_map(|ends| self.dots_along(ends));
        let cells = dots.map(|dot| [0, 1].map(|axis| dot[axis] / self.grain()[axis]));
        cells.filter(|&[column, row]| self.cells[row * self.size[0] + column].ink == trace.ink).collect()
    }

    /// The shares of a cell's height that are empty above its dots and below them.
    pub fn clearance(&self, [column, row]: [usize; 2]) -> [f64; 2] {
        let [across, down] = self.grain();
        let dots = self.cells[row * self.size[0] + column].dots;
        let is_set = |y: &usize| (0..across).any(|x| dots & self.bit_of([x, *y]).1 != 0);
        let above = (0..down).find(is_set).unwrap_or(0);
        let below = (0..down).rfind(is_set).map_or(0, |last| down - 1 - last);
        [above, below].map(|empty| empty as f64 / down as f64)
    }

    /// Whether a word of this length could start at this cell, with a blank cell on each side.
    pub fn has_room(&self, [column, row]: [usize; 2], length: usize) -> bool {
        column < self.size[0]
            && row < self.size[1]
            && (column.saturating_sub(1)..=column + length).all(|column| self.is_blank([column, row]))
    }

    /// A word with a letter that is not one cell wide is left out.
    pub fn write(&mut self, [column, row]: [usize; 2], word: &str, ink: Ink) {
        if word.chars().all(|c| c.width() == Some(1)) {
            word.chars().zip(column..).for_each(|(c, column)| self.put([column, row], c, ink));
        }
    }

    pub fn row(&self, row: usize) -> Line {
        let mut line = Line::default();
        for cell in &self.cells[row * self.size[0]..][..self.size[0]] {
            let (symbol, ink) = cell.shown(self.pen);
            line.push_char(symbol, ink);
        }
        line
    }

    /// A short piece of a band, for the legend.
    pub fn swatch(band: &Band, pen: Pen) -> Line {
        let mut canvas = Self::new([2, 1], pen);
        canvas.shade(band, &[(0.0, [0.0, 1.0]), (1.0, [0.0, 1.0])]);
        canvas.row(0)
    }

    /// A short piece of a trace, for the legend.
    pub fn sample(trace: &Trace, pen: Pen) -> Line {
        match trace.stroke {
            Stroke::Marks(symbol) | Stroke::Data(symbol) => Line::new(symbol.to_string(), trace.ink),
            Stroke::Dots => Line::new(if pen.glyphs == Glyphs::Ascii { ".." } else { "··" }, trace.ink),
            Stroke::Dashed if pen.colour && pen.glyphs != Glyphs::Ascii => Line::new("╌╌", trace.ink),
            _ if pen.colour && pen.glyphs != Glyphs::Ascii => Line::new("━━", trace.ink),
            _ => {
                let mut canvas = Self::new([if pen.glyphs == Glyphs::Ascii { 2 } else { 6 }, 1], pen);
                canvas.draw(trace, &[[0.0, 0.6], [1.0, 0.6]]);
                canvas.row(0)
            }
        }
    }
}
