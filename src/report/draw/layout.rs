//! Sharing out the room among a page's blocks.

use super::{Pen, bars, chart, diagram, heat, strips, table};
use crate::report::line::flow;
use crate::report::{Block, Ink, Line, Page};

/// Two blocks stand side by side from this width, with this between them.
const WIDE: usize = 90;
const BETWEEN: &str = "   ";
/// Under the first a chart has too few rows for its ticks. It has a use for any number more.
const CHART_HEIGHTS: [usize; 2] = [9, 1000];
/// A list that must be cut keeps this many rows.
const FEWEST_ROWS: usize = 5;
/// Up to this many strips of bars grow, each to so many rows, or together to the height of a small chart.
const FEW_STRIPS: usize = 8;
const TALLEST_STRIP: usize = 6;
const SMALL_CHART: usize = 16;
/// A printed chart fits a screen of 24 rows, and words and pictures are no wider than is easy to read.
const PRINTED_CHART: usize = 22;
const WIDEST_PRINTED: usize = 100;

/// One of the blocks that stand one above another.
struct Storey<'a> {
    block: &'a Block,
    is_optional: bool,
    /// The least and the most useful height, and that given so far.
    least: usize,
    most: usize,
    height: usize,
}

impl<'a> Storey<'a> {
    fn new(block: &'a Block, is_optional: bool, width: usize, pen: Pen) -> Self {
        let [least, most] = demand(block, width, pen);
        let mut storey = Self { block, is_optional, least, most, height: if is_optional { 0 } else { least } };
        // A list that may be left out is not worth a part of its rows.
        if is_optional && storey.is_list() {
            storey.least = most;
        }
        storey
    }

    fn is_graphic(&self) -> bool {
        self.block.leaves().into_iter().any(Block::is_graphic)
    }

    /// Whether more height shows more of it, and not the same larger.
    fn is_list(&self) -> bool {
        match self.block {
            Block::Strips(strips) => strips.key.is_some(),
            Block::Bars(_) => true,
            _ => !self.is_graphic(),
        }
    }

    fn grow(&mut self, by: usize, spare: &mut usize) {
        self.height += by;
        *spare -= by;
    }
}

/// Fills `height` lines where charts can grow to, and gives more only where the page cannot be squeezed.
///
/// Spare room goes to the rest of the lists, to optional words, to optional pictures, to gaps, and last to larger pictures.
pub fn fit(page: &Page, width: usize, height: usize, pen: Pen) -> Vec<Line> {
    let mut blocks = Vec::new();
    page.blocks.iter().for_each(|block| unstack(block, width, false, &mut blocks));
    let storey = |(block, is_optional)| Storey::new(block, is_optional, width, pen);
    let mut storeys: Vec<Storey<'_>> = blocks.into_iter().map(storey).collect();
    let needed: usize = storeys.iter().map(|storey| storey.height).sum();
    let mut spare = height.saturating_sub(needed);
    for list in storeys.iter_mut().filter(|storey| !storey.is_optional && storey.is_list()) {
        list.grow((list.most - list.height).min(spare), &mut spare);
    }
    for are_graphic in [false, true] {
        for optional in storeys.iter_mut().filter(|storey| storey.is_optional && storey.is_graphic() == are_graphic) {
            if optional.least < spare {
                optional.grow(optional.least, &mut spare);
            }
        }
    }
    storeys.retain(|storey| storey.height > 0);
    // Gaps take no more than a third of what a chart could have. A page that scrolls anyway has them all.
    let has_chart = storeys.iter().any(|storey| storey.most >= CHART_HEIGHTS[1]);
    let price = storeys.len() * if has_chart { 3 } else { 1 };
    let gap = usize::from(needed > height || spare + 1 >= price);
    spare = spare.saturating_sub(gap * storeys.len().saturating_sub(1));
    while spare > 0
        && let Some(lowest) =
            storeys.iter_mut().filter(|storey| storey.height < storey.most).min_by_key(|storey| storey.height)
    {
        lowest.grow(1, &mut spare);
    }
    stack(storeys.iter().map(|storey| block(storey.block, width, storey.height, pen)), gap)
}

/// Every block at its own height, with the pictures only if `pictures`.
pub fn natural(page: &Page, width: usize, pictures: bool, pen: Pen) -> Vec<Line> {
    let is_wanted = |leaf: &&Block| match leaf {
        Block::Bars(bars) => pictures || !bars.are_amounts(),
        Block::Strips(strips) => pictures || strips.key.is_none(),
        _ => pictures || !leaf.is_graphic(),
    };
    let height = |leaf: &Block| match leaf {
        Block::Chart(_) | Block::Heat(_) => PRINTED_CHART,
        Block::Strips(strips) => strips.rows.len() + strips::FRAME,
        _ => usize::MAX,
    };
    let room = |leaf: &Block| match leaf {
        Block::Table(_) | Block::Code(_) => width,
        _ => width.min(WIDEST_PRINTED),
    };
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

/// The widths of a pair. A table on the left takes what it needs.
fn widths(pair: &[Block; 2], width: usize) -> [usize; 2] {
    let left = match &pair[0] {
        Block::Table(table) => table::width(table).min(width * 3 / 5),
        _ => (width - BETWEEN.len()) / 2,
    };
    [left, width - left - BETWEEN.len()]
}

/// The least and the most useful height.
fn demand(of: &Block, width: usize, pen: Pen) -> [usize; 2] {
    let list = |rows: usize, frame: usize| [rows.min(FEWEST_ROWS) + frame, rows + frame];
    match of {
        Block::Chart(_) | Block::Heat(_) => CHART_HEIGHTS,
        Block::Strips(strips) if strips.key.is_none() && strips.rows.len() <= FEW_STRIPS => {
            let count = strips.rows.len();
            [count, (TALLEST_STRIP * count).max(SMALL_CHART)].map(|rows| rows + strips::FRAME)
        }
        Block::Strips(strips) => list(strips.rows.len(), strips::FRAME),
        Block::Bars(bars) => list(bars.names.len(), bars::headings(bars)),
        Block::Diagram(picture) => diagram::heights(picture, width, pen),
        Block::Table(table) if table.focus.is_some() => list(table.rows.len(), 1),
        Block::Table(table) => [table.rows.len() + 1; 2],
        Block::Beside(pair) => {
            let widths = widths(pair, width);
            let [left, right] = [0, 1].map(|side| demand(&pair[side], widths[side], pen));
            [0, 1].map(|end| left[end].max(right[end]))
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
            let widths = widths(pair, width);
            let [left, right] = [0, 1].map(|side| block(&pair[side], widths[side], height, pen));
            beside(&left, widths[0] + BETWEEN.len(), &right)
        }
    }
}

/// Two columns of lines, the second starting so far from the left.
pub fn beside(left: &[Line], start: usize, right: &[Line]) -> Vec<Line> {
    let side = |lines: &[Line], row: usize| lines.get(row).cloned().unwrap_or_default();
    (0..left.len().max(right.len())).map(|row| side(left, row).fitted(start).join(&side(right, row))).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::report::Bars;
    use crate::report::draw::Glyphs;

    #[test]
    fn optional_bars_are_whole_or_absent() {
        let bars = || Block::Bars(Bars::of_amounts("title", vec!["name".into(); 7], vec![1.0; 7]));
        let page = Page::of([bars(), Block::Optional(bars().into()), Block::Optional(bars().into())]);
        for height in 8..30 {
            let lines = fit(&page, 76, height, Pen { glyphs: Glyphs::Braille, colour: true });
            let rows = lines.iter().filter(|line| line.text().starts_with("name")).count();
            assert!(rows % 7 == 0 && lines.len() <= height, "{rows} bars in {height} lines");
        }
    }
}
