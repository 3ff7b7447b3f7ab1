//! A grid of cells to draw dots and symbols on. Places are shares of the width and of the height, from the bottom left.

use unicode_width::UnicodeWidthChar;

use super::{Glyphs, Pen};
use crate::report::ticks::{clip, edges_at};
use crate::report::{Band, Ink, Line, Shade, Stroke, Trace};

/// Which of sixteen dots in a row are drawn, for curves that colour does not tell apart.
const PATTERNS: [u16; 5] = [0xffff, 0x3f3f, 0x5555, 0x13ff, 0x3333];
/// The same for dashed curves.
const SPARSE: [u16; 4] = [0x1111, 0x0303, 0x0505, 0x0107];
const DASHED: u16 = 0x3333;
const SYMBOLS: [char; 8] = ['*', 'o', '+', 'x', '#', '@', '%', '='];

#[derive(Clone, Copy, Default)]
struct Cell {
    dots: u8,
    symbol: Option<char>,
    ink: Ink,
    /// What shows where no curve passes: the dots that lie in a band of each shade, and its ink.
    shaded: [u8; 3],
    band_ink: Ink,
}

/// For each shade, the braille dots that it uses, its block and its ASCII character.
const SHADES: [(u8, char, char); 3] = [(0x21, '░', '.'), (0xff, '▒', ':'), (0xff, '█', '#')];

fn braille(dots: u8) -> char {
    if dots == 0 { ' ' } else { char::from_u32(0x2800 + u32::from(dots)).unwrap_or(' ') }
}

fn half_blocks(dots: u8) -> char {
    [' ', '▀', '▄', '█'][usize::from(dots & 3)]
}

impl Cell {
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
    pen: Pen,
    cells: Vec<Cell>,
}

fn series(trace: &Trace) -> usize {
    if let Ink::Series(series) = trace.ink { series } else { 0 }
}

impl Canvas {
    pub fn new(size: [usize; 2], pen: Pen) -> Self {
        Self { size, pen, cells: vec![Cell::default(); size[0] * size[1]] }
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
        [
            (place[0].clamp(0.0, 1.0) * last(0)).round() as usize,
            ((1.0 - place[1].clamp(0.0, 1.0)) * last(1)).round() as usize,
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
            for y in self.dot_at([0.0, high])[1]..=self.dot_at([0.0, low])[1] {
                let (cell, bit) = self.bit_of([x, y]);
                self.cells[cell].shaded[band.shade as usize] |= bit;
                self.cells[cell].band_ink = band.ink;
            }
        }
    }

    fn set_dot(&mut self, dot: [usize; 2], trace: &Trace) {
        let (cell, bit) = self.bit_of(dot);
        let cell = &mut self.cells[cell];
        cell.dots |= bit;
        cell.ink = trace.ink;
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

    /// `places` are the trace's points as shares.
    pub fn draw(&mut self, trace: &Trace, places: &[[f64; 2]]) {
        let visible = places.iter().copied().filter(|&place| clip(place, place).is_some());
        match trace.stroke {
            Stroke::Dots => return visible.for_each(|place| self.set_dot(self.dot_at(place), trace)),
            Stroke::Marks(symbol) => return visible.for_each(|place| self.put(self.cell_at(place), symbol, trace.ink)),
            Stroke::Solid | Stroke::Dashed => {}
        }
        let (pattern, mut count, mut last) = (self.pattern(trace), 0, None);
        for ends in places.windows(2).filter_map(|pair| clip(pair[0], pair[1])) {
            let [from, to] = ends.map(|end| self.dot_at(end).map(|x| x as f64));
            let steps = (to[0] - from[0]).abs().max((to[1] - from[1]).abs()).max(1.0);
            for dot in (0..=steps as usize)
                .map(|k| [0, 1].map(|axis| (from[axis] + (to[axis] - from[axis]) * k as f64 / steps).round() as usize))
            {
                if last.replace(dot) != Some(dot) {
                    if pattern >> (count % 16) & 1 == 1 {
                        self.set_dot(dot, trace);
                    }
                    count += 1;
                }
            }
        }
        // An arrow shows where a curve leaves the view.
        for pair in places.windows(2).filter(|pair| {
            clip(pair[0], pair[0]).is_some() && (pair[1][1] - 0.5).abs() > 0.52 && pair[1][1].is_finite()
        }) {
            self.put(self.cell_at([pair[0][0], pair[1][1]]), if pair[1][1] > 1.0 { '↑' } else { '↓' }, trace.ink);
        }
    }

    pub fn put(&mut self, [column, row]: [usize; 2], symbol: char, ink: Ink) {
        self.cells[row * self.size[0] + column] = Cell { symbol: Some(symbol), ink, ..Cell::default() };
    }

    pub fn is_blank(&self, [column, row]: [usize; 2]) -> bool {
        column < self.size[0]
            && self.cells.get(row * self.size[0] + column).is_some_and(|cell| cell.dots == 0 && cell.symbol.is_none())
    }

    /// Writes a word starting at this cell if it, and a cell on each side, are blank.
    pub fn label(&mut self, [column, row]: [usize; 2], word: &str, ink: Ink) -> bool {
        let fits = word.chars().all(|c| c.width() == Some(1))
            && (column.saturating_sub(1)..=column + word.chars().count()).all(|column| self.is_blank([column, row]));
        word.chars().zip(column..).filter(|_| fits).for_each(|(c, column)| self.put([column, row], c, ink));
        fits
    }

    pub fn row(&self, row: usize) -> Line {
        let mut line = Line::default();
        for cell in &self.cells[row * self.size[0]..][..self.size[0]] {
            let (symbol, ink) = match (cell.symbol, self.pen.glyphs) {
                (Some(symbol), _) => (symbol, cell.ink),
                (_, glyphs) if cell.dots == 0 => (cell.shading(glyphs), cell.band_ink),
                (_, Glyphs::Blocks) => (half_blocks(cell.dots), cell.ink),
                _ => (braille(cell.dots), cell.ink),
            };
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
            Stroke::Marks(symbol) => Line::new(symbol.to_string(), trace.ink),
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
