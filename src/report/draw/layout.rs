//! Sharing out the room among a page's blocks.

use super::{Pen, bars, chart, diagram, heat, strips, table};
use crate::report::line::flow;
use crate::report::{Block, Ink, Line, Page};

/// Two blocks stand side by side from this width.
const WIDE: usize = 90;
const CHART_HEIGHTS: [usize; 2] = [9, 1000];

/// Fills `height` lines where charts can grow to, and gives more only where the page cannot be squeezed.
pub fn fit(page: &Page, width: usize, height: usize, pen: Pen) -> Vec<Line> {
    let mut blocks: Vec<(&Block, bool)> = Vec::new();
    page.blocks.iter().for_each(|block| unstack(block, width, false, &mut blocks));
    let demands: Vec<[usize; 2]> = blocks.iter().map(|block| demand(block.0, width, pen)).collect();
    let mut heights: Vec<usize> =
        blocks.iter().zip(&demands).map(|(block, demand)| if block.1 { 0 } else { demand[0] }).collect();
    let mut spare = height.saturating_sub(heights.iter().sum());
    let is_graphic = |at: usize| blocks[at].0.leaves().iter().any(|leaf| leaf.is_graphic());
    let is_list = |at: usize| !is_graphic(at) || matches!(blocks[at].0, Block::Strips(strips) if strips.key.is_some());
    // Room goes first to the rest of the lists, then to optional blocks, then to gaps, and last to larger pictures.
    for at in (0..blocks.len()).filter(|&at| !blocks[at].1 && is_list(at)) {
        let more = (demands[at][1] - heights[at]).min(spare);
        (heights[at], spare) = (heights[at] + more, spare - more);
    }
    for at in (0..blocks.len()).filter(|&at| blocks[at].1) {
        let given = if demands[at][0] < spare { demands[at][0] } else { 0 };
        (heights[at], spare) = (given, spare - given);
    }
    let shown: Vec<usize> = (0..blocks.len()).filter(|&at| heights[at] > 0).collect();
    let overflows = heights.iter().sum::<usize>() > height;
    let gap = usize::from(
        overflows
            || spare + 1
                >= shown.len() * if shown.iter().any(|&at| demands[at][1] >= CHART_HEIGHTS[1]) { 2 } else { 1 },
    );
    spare = spare.saturating_sub(gap * shown.len().saturating_sub(1));
    while let Some(&at) =
        shown.iter().filter(|&&at| heights[at] < demands[at][1] && spare > 0).min_by_key(|&&at| heights[at])
    {
        (heights[at], spare) = (heights[at] + 1, spare - 1);
    }
    stack(shown.iter().map(|&at| block(blocks[at].0, width, heights[at], pen)), gap)
}

/// Every block at its own height, with the pictures only if `pictures`.
pub fn natural(page: &Page, width: usize, pictures: bool, pen: Pen) -> Vec<Line> {
    let is_wanted = |leaf: &&Block| match leaf {
        Block::Bars(bars) => pictures || !bars.are_amounts(),
        Block::Strips(strips) => pictures || strips.key.is_none(),
        _ => pictures || !leaf.is_graphic(),
    };
    let height = |leaf: &Block| match leaf {
        Block::Chart(_) | Block::Heat(_) => 22,
        Block::Strips(strips) => strips.rows.len() + 3,
        _ => usize::MAX,
    };
    let room = |leaf: &Block| if matches!(leaf, Block::Table(_) | Block::Code(_)) { width } else { width.min(100) };
    stack(page.leaves().filter(is_wanted).map(|leaf| block(leaf, room(leaf), height(leaf), pen)), 1)
}

/// One block of words or one table, at its full height.
pub fn alone(of: &Block, width: usize, pen: Pen) -> Vec<Line> {
    block(of, width, usize::MAX, pen)
}

fn stack(parts: impl Iterator<Item = Vec<Line>>, gap: usize) -> Vec<Line> {
    parts
        .filter(|part| !part.is_empty())
        .flat_map(|part| vec![Line::default(); gap].into_iter().chain(part))
        .skip(gap)
        .collect()
}

/// Lists the blocks that stand one above another, each with whether it may be left out.
fn unstack<'a>(block: &'a Block, width: usize, optional: bool, into: &mut Vec<(&'a Block, bool)>) {
    match block {
        Block::Beside(pair) if width < WIDE => pair.iter().for_each(|half| unstack(half, width, optional, into)),
        Block::Optional(inner) => unstack(inner, width, true, into),
        _ => into.push((block, optional)),
    }
}

/// The width of the left one of a pair. A table takes what it needs.
fn left_width(left: &Block, width: usize) -> usize {
    if let Block::Table(table) = left { table::width(table).min(width * 3 / 5) } else { (width - 3) / 2 }
}

/// The least and the most useful height.
fn demand(of: &Block, width: usize, pen: Pen) -> [usize; 2] {
    match of {
        Block::Chart(_) | Block::Heat(_) => CHART_HEIGHTS,
        Block::Strips(strips) if strips.key.is_none() && strips.rows.len() <= 8 => {
            [strips.rows.len() + 3, (6 * strips.rows.len()).max(16) + 3]
        }
        Block::Strips(strips) => [strips.rows.len().min(5) + 3, strips.rows.len() + 3],
        Block::Bars(bars) => [bars.names.len().min(5), bars.names.len()].map(|rows| rows + bars::headings(bars)),
        Block::Diagram(picture) => diagram::heights(picture, width, pen),
        Block::Table(table) if table.focus.is_some() => [table.rows.len().min(5) + 1, table.rows.len() + 1],
        Block::Table(table) => [table.rows.len() + 1; 2],
        Block::Beside(pair) => {
            let left = left_width(&pair[0], width);
            let (a, b) = (demand(&pair[0], left, pen), demand(&pair[1], width - left - 3, pen));
            [a[0].max(b[0]), a[1].max(b[1])]
        }
        Block::Optional(inner) => demand(inner, width, pen),
        _ => [block(of, width, usize::MAX, pen).len(); 2],
    }
}

fn block(of: &Block, width: usize, height: usize, pen: Pen) -> Vec<Line> {
    match of {
        Block::Text(paragraphs) => paragraphs.iter().flat_map(|paragraph| paragraph.wrapped(width, 0)).collect(),
        Block::Code(lines) => lines.iter().flat_map(|line| line.wrapped(width, 6)).collect(),
        Block::Facts(facts) => {
            flow(facts.iter().map(|(name, value)| Line::new(name, Ink::Accent).and(" ").join(value)), width)
        }
        Block::Table(table) => table::draw(table, width, height),
        Block::Chart(chart) => chart::draw(chart, width, height, pen),
        Block::Strips(strips) => strips::draw(strips, width, height, pen),
        Block::Heat(map) => heat::draw(map, width, height, pen),
        Block::Bars(bars) => bars::draw(bars, width, height),
        Block::Diagram(picture) => diagram::draw(picture, width, height, pen),
        Block::Optional(inner) => block(inner, width, height, pen),
        Block::Beside(pair) => {
            let left = left_width(&pair[0], width);
            let (a, b) = (block(&pair[0], left, height, pen), block(&pair[1], width - left - 3, height, pen));
            let side = |lines: &[Line], row: usize| lines.get(row).cloned().unwrap_or_default();
            (0..a.len().max(b.len())).map(|row| side(&a, row).fitted(left).and("   ").join(&side(&b, row))).collect()
        }
    }
}
