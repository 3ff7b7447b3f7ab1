//! Boxes and arrows in the characters that draw lines.

use std::sync::Arc;

use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};

use super::{Glyphs, Pen};
use crate::report::diagram::{Anchor, Diagram, Layout, Node, Point, Rectangle, Room, brief_size};
use crate::report::line::flow;
use crate::report::math::{Math, Script, Spelling};
use crate::report::{Ink, Line};

/// Between rows of boxes, where height is short and where it is not.
const ROW_GAPS: [i32; 2] = [3, 5];

/// By the sides of its cell that a line touches: right is 1, down 2, left 4 and up 8.
const JOINTS: [char; 16] = [' ', '─', '│', '┌', '─', '─', '┐', '┬', '│', '└', '│', '├', '┘', '┴', '┤', '┼'];

#[derive(Clone, Default)]
struct Cell {
    sides: usize,
    is_dashed: bool,
    /// In place of the line. It is empty in the second cell of a wide character.
    text: Option<String>,
    ink: Ink,
}

struct Canvas {
    width: i32,
    cells: Vec<Cell>,
}

fn script(pen: Pen) -> Script {
    if pen.glyphs == Glyphs::Ascii { Script::Ascii } else { Script::Unicode }
}

/// The tight layout and the roomy one. The tight one is not used where it loses arrows.
fn layouts(diagram: &Diagram, width: usize, pen: Pen) -> [Arc<Layout>; 2] {
    let room = |row_gap: i32| Room { width: width as i32, row_gap, script: script(pen) };
    let [tight, roomy] = ROW_GAPS.map(|gap| diagram.scheme.layout(room(gap)));
    [if tight.undrawn > roomy.undrawn { roomy.clone() } else { tight }, roomy]
}

/// The least and the most useful height.
pub fn heights(diagram: &Diagram, width: usize, pen: Pen) -> [usize; 2] {
    let [tight, roomy] = layouts(diagram, width, pen).map(|layout| lines(diagram, &layout, width, pen).len());
    [tight.min(roomy), roomy]
}

pub fn draw(diagram: &Diagram, width: usize, height: usize, pen: Pen) -> Vec<Line> {
    let [tight, roomy] = layouts(diagram, width, pen).map(|layout| lines(diagram, &layout, width, pen));
    if roomy.len() <= height.max(tight.len()) { roomy } else { tight }
}

fn lines(diagram: &Diagram, layout: &Layout, width: usize, pen: Pen) -> Vec<Line> {
    let spelled = |phrase: &[Math]| Spelling::of(phrase, script(pen)).text();
    let scheme = &diagram.scheme;
    let mut canvas =
        Canvas { width: layout.size[0], cells: vec![Cell::default(); (layout.size[0] * layout.size[1]) as usize] };
    for way in &layout.ways {
        let arrow = &scheme.arrows[way.arrow];
        canvas.arrow(&way.cells[..way.cells.len() - usize::from(arrow.to.is_some())], arrow.is_dashed);
    }
    for (at, (node, &area)) in scheme.nodes.iter().zip(&layout.boxes).enumerate() {
        canvas.frame(area, ink(node));
        let row = |y: i32| Rectangle { corner: [area.corner[0], y], ..area };
        let name = Line::from(spelled(std::slice::from_ref(&node.name))).clipped(area.size[0] as usize - 2).text();
        canvas.write(row(area.centre()[1]), Anchor::Middle, &name, Ink::Strong);
        if let Some(&size) = diagram.sizes.get(at) {
            let size = brief_size(size);
            let spaced = format!(" {size} ");
            let size = if spaced.len() as i32 + 2 <= area.size[0] { spaced } else { size };
            canvas.write(row(area.last()[1]), Anchor::Middle, &size, Ink::Strong);
        }
    }
    for (spot, phrase) in &layout.labels {
        canvas.write(spot.area, spot.anchor, &spelled(phrase), Ink::Accent);
    }
    let indent = " ".repeat(width.saturating_sub(layout.size[0] as usize) / 2);
    let row =
        |cells: &[Cell]| cells.iter().fold(Line::from(&indent), |line, cell| line.with(cell.shown(pen), cell.ink));
    let mut lines: Vec<Line> =
        diagram.caption.iter().flat_map(|caption| Line::from(caption).wrapped(width, 0)).collect();
    lines.extend(canvas.cells.chunks(canvas.width as usize).map(row));
    let mut below = flow(layout.key.iter().map(|note| Line::new(spelled(note), Ink::Accent)), width);
    below.extend(flow(scheme.notes.iter().map(|note| Line::from(spelled(note))), width));
    lines.extend((!below.is_empty()).then(Line::default));
    lines.extend(below);
    lines
}

fn ink(node: &Node) -> Ink {
    Ink::Series(usize::from(node.is_infected))
}

/// Of its cell, on which a neighbour lies.
fn side(cell: Point, neighbour: Point) -> usize {
    match [neighbour[0] - cell[0], neighbour[1] - cell[1]] {
        [1, _] => 1,
        [_, 1] => 2,
        [-1, _] => 4,
        _ => 8,
    }
}

impl Cell {
    fn shown(&self, pen: Pen) -> String {
        let line = match (JOINTS[self.sides], self.is_dashed, pen.glyphs) {
            ('─', true, Glyphs::Braille) => '╌',
            ('│', true, Glyphs::Braille) => '┊',
            ('─', true, _) => '.',
            ('│', true, _) => ':',
            ('┌', _, Glyphs::Braille) => '╭',
            ('┐', _, Glyphs::Braille) => '╮',
            ('└', _, Glyphs::Braille) => '╰',
            ('┘', _, Glyphs::Braille) => '╯',
            (joint, ..) => joint,
        };
        self.text.clone().unwrap_or(line.into())
    }
}

impl Canvas {
    fn cell(&mut self, [x, y]: Point) -> &mut Cell {
        &mut self.cells[(y * self.width + x) as usize]
    }

    fn join(&mut self, a: Point, b: Point) {
        self.cell(a).sides |= side(a, b);
        self.cell(b).sides |= side(b, a);
    }

    /// With its head in the last of these cells.
    fn arrow(&mut self, cells: &[Point], is_dashed: bool) {
        cells.windows(2).for_each(|pair| self.join(pair[0], pair[1]));
        cells.iter().for_each(|&cell| self.cell(cell).is_dashed |= is_dashed);
        if let [.., before, last] = *cells {
            self.cell(last).text = Some(["►", "▼", "◄", "▲"][side(before, last).ilog2() as usize].into());
        }
    }

    fn frame(&mut self, area: Rectangle, ink: Ink) {
        let [left, top] = area.corner;
        let [right, bottom] = area.last();
        for x in left..right {
            [top, bottom].into_iter().for_each(|y| self.join([x, y], [x + 1, y]));
        }
        for y in top..bottom {
            [left, right].into_iter().for_each(|x| self.join([x, y], [x, y + 1]));
        }
        area.cells().for_each(|cell| self.cell(cell).ink = ink);
    }

    /// In the first row of an area that is wide enough.
    fn write(&mut self, area: Rectangle, anchor: Anchor, text: &str, ink: Ink) {
        let spare = (area.size[0] - text.width() as i32).max(0);
        let [mut x, y] = area.corner;
        x += match anchor {
            Anchor::Start => 0,
            Anchor::Middle => spare / 2,
            Anchor::End => spare,
        };
        let start = x;
        for c in text.chars() {
            let width = c.width().unwrap_or(0) as i32;
            if x + width > area.last()[0] + 1 {
                return;
            }
            (x..x + width)
                .for_each(|x| *self.cell([x, y]) = Cell { text: Some(String::new()), ink, ..Cell::default() });
            self.cell([if width == 0 { start.max(x - 1) } else { x }, y]).text.get_or_insert_default().push(c);
            x += width;
        }
    }
}
