//! Boxes and arrows as elements of an SVG. They refer to no `id`, so that several pictures can share a document.

use super::svg::escaped;
use crate::report::diagram::{Anchor, Diagram, Layout, Node, Point, Rectangle, Room, brief_size};
use crate::report::math::{Level, Math, Piece, Script, Spelling};

/// The width and height of a cell of the layout.
const CELL: [f64; 2] = [7.5, 15.0];
const FONT_SIZE: f64 = 14.0;
const FONT: &str = "'Times New Roman', 'Liberation Serif', Times, serif";
const LINE_COLOUR: &str = "#333333";
const CORNER_RADIUS: f64 = 8.0;
const HEAD: [f64; 2] = [9.0, 3.6];
/// A small picture is enlarged up to this much.
const LARGEST_SCALE: f64 = 1.25;
const NOTE_PITCH: f64 = 20.0;

type Place = [f64; 2];

/// The elements, drawn from `corner` within `width`, and the height that they take.
pub fn draw(diagram: &Diagram, corner: Place, width: f64) -> (Vec<String>, f64) {
    let scheme = &diagram.scheme;
    // A large model is laid out wider and then shrunk, which keeps its picture about as wide as it is high.
    let cells = (width / CELL[0]).max(30.0 * (scheme.nodes.len() as f64).sqrt()) + 16.0;
    let row_gap = if scheme.arrows.len() > 2 * scheme.nodes.len() + 8 { 7 } else { 5 };
    let layout = scheme.layout(Room { width: cells as i32, row_gap, script: Script::Typeset });
    let [across, down] = [0, 1].map(|axis| f64::from(layout.size[axis]) * CELL[axis]);
    let scale = (width / across).min(LARGEST_SCALE);
    let left = corner[0] + (width - scale * across) / 2.0;

    let mut elements = vec![format!(r#"<g font-family="{FONT}" font-size="{FONT_SIZE}">"#)];
    elements.push(format!(r#"<g transform="translate({left:.1} {:.1}) scale({scale:.3})">"#, corner[1]));
    elements.extend(picture(diagram, &layout));
    elements.push("</g>".into());
    let mut height = scale * down + 8.0;
    let caption = diagram.caption.as_ref().map(|caption| vec![Math::words(caption)]);
    for line in note_lines(layout.key.iter().chain(&scheme.notes).chain(&caption), width) {
        height += NOTE_PITCH;
        elements.push(text([corner[0], corner[1] + height], "start", FONT_SIZE, &line));
    }
    elements.push("</g>".into());
    (elements, height + 8.0)
}

fn centre(cell: Point) -> Place {
    [0, 1].map(|axis| (f64::from(cell[axis]) + 0.5) * CELL[axis])
}

/// The left, the top, the width and the height.
fn bounds(area: Rectangle) -> [f64; 4] {
    let [[x, y], [width, height]] =
        [area.corner, area.size].map(|cells| [0, 1].map(|axis| f64::from(cells[axis]) * CELL[axis]));
    [x, y, width, height]
}

fn typeset(phrase: &[Math]) -> Vec<Piece> {
    Spelling::of(phrase, Script::Typeset).pieces
}

fn picture(diagram: &Diagram, layout: &Layout) -> Vec<String> {
    let scheme = &diagram.scheme;
    let mut elements = Vec::new();
    for (at, (node, &area)) in scheme.nodes.iter().zip(&layout.boxes).enumerate() {
        elements.extend(compartment(node, area, diagram.sizes.get(at).copied()));
    }
    for way in &layout.ways {
        elements.push(arrow(&way.cells, scheme.arrows[way.arrow].is_dashed));
    }
    for (spot, phrase) in &layout.labels {
        let [x, y, width, height] = bounds(spot.area);
        if spot.is_on_line {
            elements.push(format!(r#"<rect x="{x}" y="{y}" width="{width}" height="{height}" fill="white"/>"#));
        }
        let (anchor, x) = match spot.anchor {
            Anchor::Start => ("start", x - CELL[0] / 2.0),
            Anchor::Middle => ("middle", x + width / 2.0),
            Anchor::End => ("end", x + width + CELL[0] / 2.0),
        };
        elements.push(text([x, y + 0.8 * height], anchor, FONT_SIZE, &typeset(phrase)));
    }
    elements
}

/// A family has a double border.
fn compartment(node: &Node, area: Rectangle, size: Option<f64>) -> Vec<String> {
    let [x, y, width, height] = bounds(area);
    let (stroke, fill) = if node.is_infected { ("#d55e00", "#fbeadd") } else { ("#0072b2", "#e3f0f8") };
    let border = |inset: f64, weight: f64| {
        format!(
            r#"<rect x="{}" y="{}" width="{}" height="{}" rx="{}" fill="{fill}" stroke="{stroke}" stroke-width="{weight}"/>"#,
            x + inset,
            y + inset,
            width - 2.0 * inset,
            height - 2.0 * inset,
            7.0 - inset
        )
    };
    let mut elements = vec![border(0.0, 1.5)];
    elements.extend(node.is_family.then(|| border(3.0, 0.6)));
    let name = typeset(std::slice::from_ref(&node.name));
    let font_size =
        ((width - 12.0) / name.iter().map(Piece::ems).sum::<f64>()).min(if size.is_some() { 17.0 } else { 20.0 });
    let middle = x + width / 2.0;
    let baseline = if size.is_some() { y + 20.0 } else { y + height / 2.0 + 0.3 * font_size };
    elements.push(text([middle, baseline], "middle", font_size, &name));
    elements
        .extend(size.map(|size| text([middle, y + 37.5], "middle", 12.0, &typeset(&[Math::words(brief_size(size))]))));
    elements
}

/// From the far side of its first cell to the near side of its last, which are those of the boxes.
fn arrow(cells: &[Point], is_dashed: bool) -> String {
    let heading = |at: usize| [0, 1].map(|axis| f64::from(cells[at + 1][axis] - cells[at][axis]));
    let along = |place: Place, heading: Place, length: f64| [0, 1].map(|axis| place[axis] + length * heading[axis]);
    let half_cell = |heading: Place| CELL[usize::from(heading[0] == 0.0)] / 2.0;
    let pair = |[x, y]: Place| format!("{x:.1} {y:.1}");
    let mut path = format!("M{}", pair(along(centre(cells[0]), heading(0), half_cell(heading(0)))));
    for at in (1..cells.len() - 1).filter(|&at| heading(at - 1) != heading(at)) {
        let bend = centre(cells[at]);
        let is_cramped =
            at < 2 || heading(at - 2) != heading(at - 1) || (at + 2 < cells.len() && heading(at + 1) != heading(at));
        let radius = if is_cramped { CELL[0] / 2.0 } else { CORNER_RADIUS };
        let [enter, leave] = [along(bend, heading(at - 1), -radius), along(bend, heading(at), radius)].map(pair);
        path += &format!("L{enter}Q{} {leave}", pair(bend));
    }
    let last = heading(cells.len() - 2);
    let tip = along(centre(cells[cells.len() - 1]), last, -half_cell(last) - 1.0);
    let base = along(tip, last, -HEAD[0]);
    let [one, other] = [1.0, -1.0].map(|side| pair(along(base, [last[1], last[0]], side * HEAD[1])));
    let dashes = if is_dashed { r#" stroke-dasharray="5 3""# } else { "" };
    format!(
        "<path d=\"{path}L{}\" fill=\"none\" stroke=\"{LINE_COLOUR}\" stroke-width=\"1.3\"{dashes}/>\n\
         <path d=\"M{}L{one}L{other}z\" fill=\"{LINE_COLOUR}\"/>",
        pair(base),
        pair(tip)
    )
}

/// Levels are set by `dy`, which every reader of SVG knows.
fn text([x, y]: Place, anchor: &str, size: f64, pieces: &[Piece]) -> String {
    let pieces: Vec<&Piece> = pieces.iter().filter(|piece| !piece.text.is_empty()).collect();
    let mut spans = String::new();
    let mut drop = 0.0;
    for run in pieces.chunk_by(|a, b| (a.level, a.is_italic) == (b.level, b.is_italic)) {
        let wanted = match run[0].level {
            Level::Base => 0.0,
            Level::Lowered => 0.22 * size,
            Level::Raised => -0.38 * size,
        };
        spans += "<tspan";
        spans.extend((wanted != drop).then(|| format!(r#" dy="{:.2}""#, wanted - drop)));
        spans.extend((wanted != 0.0).then(|| format!(r#" font-size="{:.1}""#, 0.72 * size)));
        spans.extend(run[0].is_italic.then_some(r#" font-style="italic""#));
        let words: String = run.iter().map(|piece| piece.text.as_str()).collect();
        spans += &format!(">{}</tspan>", escaped(&words));
        drop = wanted;
    }
    format!(
        r#"<text x="{x:.1}" y="{y:.1}" text-anchor="{anchor}" font-size="{size:.1}" xml:space="preserve">{spans}</text>"#
    )
}

/// Short notes share a line, and long ones are broken at spaces.
fn note_lines<'a>(notes: impl Iterator<Item = &'a Vec<Math>>, width: f64) -> Vec<Vec<Piece>> {
    let length = |pieces: &[Piece]| FONT_SIZE * pieces.iter().map(Piece::ems).sum::<f64>();
    let gap = typeset(&[Math::words("      ")]);
    let mut lines: Vec<Vec<Piece>> = Vec::new();
    for note in notes.map(|note| typeset(note)) {
        if let Some(last) = lines.last_mut().filter(|last| length(last) + length(&gap) + length(&note) <= width) {
            last.extend(gap.iter().cloned().chain(note));
            continue;
        }
        let cut = |piece: &Piece| {
            piece.text.split_inclusive(' ').map(|text| Piece { text: text.into(), ..piece.clone() }).collect::<Vec<_>>()
        };
        let pieces: Vec<Piece> = note.iter().flat_map(cut).collect();
        let mut line = Vec::new();
        for word in pieces.split_inclusive(|piece| piece.text.ends_with(' ')) {
            if !line.is_empty() && length(&line) + length(word) > width {
                lines.push(std::mem::take(&mut line));
            }
            line.extend_from_slice(word);
        }
        lines.push(line);
    }
    lines
}
