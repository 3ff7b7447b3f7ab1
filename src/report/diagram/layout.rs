//! The cells of each box, arrow and label. A label that has no room becomes a number, with a note below.

use unicode_width::UnicodeWidthStr;

use super::arrange::arrange;
use super::board::{Board, DOWN, LEFT, Point, RIGHT, Rectangle, Spot, UP, moved};
use super::{Arrow, Phrase, Scheme};
use crate::report::math::{Math, Piece, Script, Spelling};

const BOX_HEIGHT: i32 = 3;
/// Room for a size between the corners.
const NARROWEST_BOX: i32 = 9;
const WIDEST_BOX: i32 = 21;
/// Between two columns: what an arrow with a numbered mark needs, and what one with a short label does.
const GAPS: [i32; 2] = [7, 11];
/// More boxes than this give up their labels' room for more columns.
const MANY_BOXES: usize = 12;
const LONGEST_LABEL: i32 = 42;
/// Rows above and below the boxes, for the arrows that go round.
const MARGIN: i32 = 8;
/// Two upright arrows between the same boxes, and the legs of a loop, stand this far either side of the middle.
const TWIN_OFFSET: i32 = 2;
/// Where an upright arrow of births or deaths may meet its box, the best first, and the least length of a level one.
const STUB_OFFSETS: [i32; 5] = [0, 3, -3, 2, -2];
const SHORTEST_STUB: i32 = 6;
/// Evening out the spaces leaves this many columns for the arrows that go round.
const KEPT_SPARE: i32 = 6;
/// Of the typeset labels' font.
const CELLS_PER_EM: f64 = 1.9;

#[derive(Clone, Copy, PartialEq)]
pub struct Room {
    pub width: i32,
    /// Between two rows of boxes.
    pub row_gap: i32,
    pub script: Script,
}

/// The picture starts at row 0 and column 0.
pub struct Layout {
    pub size: Point,
    pub boxes: Vec<Rectangle>,
    pub ways: Vec<Way>,
    pub labels: Vec<(Spot, Phrase)>,
    /// What the marks stand for, and the arrows that could not be drawn.
    pub key: Vec<Phrase>,
    pub undrawn: usize,
}

pub struct Way {
    pub arrow: usize,
    /// Where it starts or ends at a box, it holds that cell of the border.
    pub cells: Vec<Point>,
}

enum Label {
    Whole(Spot),
    Mark(Spot),
    Missing,
}

struct Planner<'a> {
    scheme: &'a Scheme,
    room: Room,
    places: Vec<Point>,
    boxes: Vec<Rectangle>,
    board: Board,
    /// For each arrow.
    widths: Vec<i32>,
    ways: Vec<Vec<Point>>,
    labels: Vec<Label>,
}

impl Room {
    fn measure(self, phrase: &[Math]) -> i32 {
        let spelling = Spelling::of(phrase, self.script);
        match self.script {
            Script::Typeset => (CELLS_PER_EM * spelling.pieces.iter().map(Piece::ems).sum::<f64>()).ceil() as i32,
            _ => spelling.text().width() as i32,
        }
    }
}

impl Layout {
    pub fn new(scheme: &Scheme, room: Room) -> Self {
        let mut planner = Planner::new(scheme, room);
        let arrows = 0..scheme.arrows.len();
        // The arrows between neighbours are straight, and the rest find their way round those and their labels.
        let straight: Vec<usize> = arrows.clone().filter(|&arrow| planner.is_straight(arrow)).collect();
        straight.iter().for_each(|&arrow| planner.route(arrow));
        straight.iter().for_each(|&arrow| planner.label(arrow));
        let (mut winding, mut short): (Vec<usize>, Vec<usize>) =
            arrows.filter(|arrow| !straight.contains(arrow)).partition(|&arrow| scheme.arrows[arrow].pair().is_some());
        // Loops have the fewest shapes to choose from, and births the most.
        short.sort_by_key(|&arrow| (scheme.arrows[arrow].from.is_none(), scheme.arrows[arrow].to.is_none()));
        short.iter().for_each(|&arrow| planner.attach(arrow));
        winding.sort_by_key(|&arrow| planner.reach(arrow).map(|[across, down]| across.abs() + down.abs()));
        for arrow in winding {
            planner.route(arrow);
            planner.label(arrow);
        }
        planner.finish()
    }

    /// Moves the picture to the corner, and measures it.
    fn cropped(mut self) -> Self {
        let areas = self.boxes.iter().copied().chain(self.labels.iter().map(|label| label.0.area));
        let mut used: Vec<Point> = areas.flat_map(|area| [area.corner, area.last()]).collect();
        used.extend(self.ways.iter().flat_map(|way| &way.cells));
        let first = [0, 1].map(|axis| used.iter().map(|point| point[axis]).min().unwrap_or(0));
        self.size = [0, 1].map(|axis| used.iter().map(|point| point[axis] - first[axis] + 1).max().unwrap_or(0));
        let corners = self.boxes.iter_mut().chain(self.labels.iter_mut().map(|label| &mut label.0.area));
        let points = corners.map(|area| &mut area.corner).chain(self.ways.iter_mut().flat_map(|way| &mut way.cells));
        points.for_each(|point| *point = moved(*point, first, -1));
        self
    }
}

/// The room that a label needs, in the space before some column or after the last.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Need {
    /// It has other places to go, unlike the label of an arrow between neighbours or a short one of births.
    can_yield: bool,
    cells: i32,
    space: usize,
}

impl Need {
    fn of(arrow: &Arrow, label: i32, places: &[Point], box_width: i32, columns: i32) -> Option<Self> {
        let need = |can_yield: bool, cells: i32, space: i32| Some(Self { can_yield, cells, space: space as usize });
        match [arrow.from, arrow.to].map(|end| end.map(|node| places[node])) {
            _ if label > LONGEST_LABEL => None,
            [None, Some([0, _])] => need(label + 3 > GAPS[1], label + 3, 0),
            [Some(from), Some(to)] if from == to => need(true, label + 2 - box_width, from[0] + 1),
            [Some(from), Some(to)] if from[1] == to[1] && (from[0] - to[0]).abs() == 1 => {
                need(false, label + 3, from[0].max(to[0]))
            }
            [Some(from), Some(to)] if from[0] != to[0] => None,
            [Some([column, _]), _] | [_, Some([column, _])] if column + 1 == columns => {
                need(true, label + 2 - box_width / 2, columns)
            }
            [Some([column, _]), _] | [_, Some([column, _])] => need(true, label + 6 - box_width, column + 1),
            [None, None] => None,
        }
    }
}

/// The left edge of each column. The spaces hold as many labels as the width allows, and are then evened out.
fn column_edges(scheme: &Scheme, places: &[Point], widths: &[i32], box_width: i32, width: i32) -> Vec<i32> {
    let columns = places.iter().map(|place| place[0] + 1).max().unwrap_or(1);
    let between = 1..columns as usize;
    let mut spaces: Vec<i32> =
        (0..=columns as usize).map(|at| if between.contains(&at) { GAPS[0] } else { 0 }).collect();
    let spare = |spaces: &[i32]| width - columns * box_width - spaces.iter().sum::<i32>();
    let need = |(arrow, &label): (&Arrow, &i32)| Need::of(arrow, label, places, box_width, columns);
    let mut needs: Vec<Need> = scheme.arrows.iter().zip(widths).filter_map(need).collect();
    needs.sort();
    for Need { cells, space, .. } in needs {
        if cells - spaces[space] <= spare(&spaces) {
            spaces[space] = spaces[space].max(cells);
        }
    }
    let even = spaces[between.clone()].iter().copied().fold(GAPS[1], i32::max);
    while let Some(narrowest) = between.clone().filter(|&at| spaces[at] < even).min_by_key(|&at| spaces[at])
        && spare(&spaces) > KEPT_SPARE
    {
        spaces[narrowest] += 1;
    }
    let start = spare(&spaces).max(0) / 2;
    (0..columns).map(|column| start + column * box_width + spaces[..=column as usize].iter().sum::<i32>()).collect()
}

/// The top of each row. Deaths from one row and births into the next need room for both.
fn row_edges(scheme: &Scheme, places: &[Point], gap: i32) -> Vec<i32> {
    let rows = places.iter().map(|place| place[1] + 1).max().unwrap_or(1);
    let has = |ends: [Option<i32>; 2]| {
        scheme.arrows.iter().any(|arrow| [arrow.from, arrow.to].map(|end| end.map(|node| places[node][1])) == ends)
    };
    let pitch = |row: i32| BOX_HEIGHT + gap + i32::from(has([Some(row), None]) && has([None, Some(row + 1)]));
    (0..rows).map(|row| MARGIN + (0..row).map(pitch).sum::<i32>()).collect()
}

impl<'a> Planner<'a> {
    fn new(scheme: &'a Scheme, room: Room) -> Self {
        let names = scheme.nodes.iter().map(|node| room.measure(std::slice::from_ref(&node.name)) + 3);
        let box_width = names.fold(NARROWEST_BOX, i32::max).min(WIDEST_BOX) | 1;
        let [most, roomy] = GAPS.map(|gap| ((room.width - 2 + gap) / (box_width + gap)).max(1));
        let places = arrange(scheme, if scheme.nodes.len() <= MANY_BOXES { roomy } else { most }, most);
        let tops = row_edges(scheme, &places, room.row_gap);
        let widths: Vec<i32> = scheme.arrows.iter().map(|arrow| room.measure(&arrow.label)).collect();
        let edges = column_edges(scheme, &places, &widths, box_width, room.width);
        let area = |&[column, row]: &Point| Rectangle {
            corner: [edges[column as usize], tops[row as usize]],
            size: [box_width, BOX_HEIGHT],
        };
        let boxes: Vec<Rectangle> = places.iter().map(area).collect();
        let height = boxes.iter().map(|area| area.last()[1]).max().unwrap_or(0) + MARGIN;
        let board = Board::new([room.width, height], &boxes);
        let ways = vec![Vec::new(); widths.len()];
        let labels = widths.iter().map(|_| Label::Missing).collect();
        Self { scheme, room, places, boxes, board, widths, ways, labels }
    }

    /// In columns and rows.
    fn reach(&self, arrow: usize) -> Option<Point> {
        self.scheme.arrows[arrow].pair().map(|[from, to]| moved(self.places[to], self.places[from], -1))
    }

    /// The arrows between the same two boxes, with this one.
    fn twins(&self, arrow: usize) -> Vec<usize> {
        let ends = |arrow: &Arrow| arrow.pair().map(|[from, to]| [from.min(to), from.max(to)]);
        let arrows = &self.scheme.arrows;
        (0..arrows.len()).filter(|&other| ends(&arrows[other]) == ends(&arrows[arrow])).collect()
    }

    /// A box's side has room for only one arrow.
    fn is_straight(&self, arrow: usize) -> bool {
        let first = self.twins(arrow).into_iter().min_by_key(|&twin| self.reach(twin) != Some(RIGHT));
        matches!(self.reach(arrow), Some(UP | DOWN))
            || (matches!(self.reach(arrow), Some(LEFT | RIGHT)) && first == Some(arrow))
    }

    fn route(&mut self, arrow: usize) {
        let Some([from, to]) = self.scheme.arrows[arrow].pair() else { return };
        let is_upright = matches!(self.reach(arrow), Some(UP | DOWN));
        let offset = match self.twins(arrow)[..] {
            [first, _, ..] if is_upright && arrow == first => -TWIN_OFFSET,
            [_, _, ..] if is_upright => TWIN_OFFSET,
            _ => 0,
        };
        self.ways[arrow] = self.board.route(self.boxes[from], self.boxes[to], offset).unwrap_or_default();
        self.board.draw(&self.ways[arrow]);
    }

    fn mark_width(&self) -> i32 {
        2 + self.widths.len().to_string().len() as i32
    }

    fn whole_label(&self, arrow: usize, way: &[Point]) -> Option<Spot> {
        // Left of the first column, a label is in no other arrow's way.
        let leans_left =
            self.scheme.arrows[arrow].pair().is_some_and(|ends| ends.iter().all(|&end| self.places[end][0] == 0));
        let leans_left = leans_left && self.twins(arrow).len() == 1;
        (self.widths[arrow] <= LONGEST_LABEL).then(|| self.board.spot_beside(way, self.widths[arrow], leans_left))?
    }

    fn label(&mut self, arrow: usize) {
        let way = &self.ways[arrow];
        if way.is_empty() {
            return;
        }
        let mark =
            || self.board.spot_beside(way, self.mark_width(), false).or(self.board.spot_on(way, self.mark_width()));
        let label = self.whole_label(arrow, way).map(Label::Whole).or_else(|| mark().map(Label::Mark));
        if let Some(Label::Whole(spot) | Label::Mark(spot)) = label {
            self.board.write(spot);
        }
        self.labels[arrow] = label.unwrap_or(Label::Missing);
    }

    /// Draws an arrow that has one box: the first of its shapes that has room for the label, or else for itself.
    fn attach(&mut self, arrow: usize) {
        let mut shapes = self.shapes(arrow);
        shapes.retain(|way| self.board.admits(way));
        let roomy = shapes.iter().find(|way| self.whole_label(arrow, way).is_some());
        self.ways[arrow] = roomy.or(shapes.first()).cloned().unwrap_or_default();
        self.board.draw(&self.ways[arrow]);
        self.label(arrow);
    }

    /// Births come from the left or from above, deaths go down, and a loop stands on top.
    fn shapes(&self, arrow: usize) -> Vec<Vec<Point>> {
        let Arrow { from, to, .. } = self.scheme.arrows[arrow];
        let Some(node) = from.or(to) else { return Vec::new() };
        let area = self.boxes[node];
        let [column, row] = self.places[node];
        let line =
            |start: Point, heading: Point, length: i32| (0..=length).map(move |step| moved(start, heading, step));
        let is_open =
            |side: &Point| self.places.iter().all(|place| place[1] != row || (place[0] - column) * side[0] <= 0);
        let level = |side: Point| {
            let length = if self.widths[arrow] <= LONGEST_LABEL { self.widths[arrow] } else { self.mark_width() };
            is_open(&side).then(|| line(area.edge(side, 0), side, (length + 3).max(SHORTEST_STUB)).collect::<Vec<_>>())
        };
        let length = if self.room.row_gap > 4 { 3 } else { 2 };
        let upright = |sides: [Point; 2]| {
            let stub =
                move |offset: i32| sides.map(|side| line(area.edge(side, offset), side, length).collect::<Vec<_>>());
            STUB_OFFSETS.into_iter().flat_map(stub)
        };
        let arch = |side: Point| {
            let [start, end] = [-TWIN_OFFSET, TWIN_OFFSET].map(|offset| area.edge(side, offset));
            let top = line(moved(start, side, 2), RIGHT, 2 * TWIN_OFFSET);
            line(start, side, 1).chain(top).chain(line(end, side, 1).rev()).collect::<Vec<_>>()
        };
        let is_alone = self.scheme.nodes.len() == 1;
        match (from, to) {
            (Some(_), Some(_)) => vec![arch(UP), arch(DOWN)],
            (Some(_), None) => {
                level(RIGHT).filter(|_| is_alone).into_iter().chain(upright([DOWN, UP])).chain(level(RIGHT)).collect()
            }
            (None, _) => {
                let outward = level(LEFT).into_iter().chain(upright([UP, DOWN])).chain(level(RIGHT));
                outward.map(|way| way.into_iter().rev().collect()).collect()
            }
        }
    }

    /// The arrows that have a mark, in the order in which the marks are read.
    fn marked(&self) -> Vec<(usize, Spot)> {
        let mark =
            |(arrow, label): (usize, &Label)| if let Label::Mark(spot) = label { Some((arrow, *spot)) } else { None };
        let mut marked: Vec<(usize, Spot)> = self.labels.iter().enumerate().filter_map(mark).collect();
        marked.sort_by_key(|(_, spot)| [spot.area.corner[1], spot.area.corner[0]]);
        marked
    }

    /// For the key: an arrow that has not even a mark, told by its ends.
    fn in_words(&self, index: usize) -> Phrase {
        let arrow = &self.scheme.arrows[index];
        let end = |end: Option<usize>| end.map_or(Math::words("outside"), |node| self.scheme.nodes[node].name.clone());
        let opening = Math::words(if self.ways[index].is_empty() { "Not drawn, from " } else { "From " });
        [&[opening, end(arrow.from), Math::words(" to "), end(arrow.to), Math::words(": ")], &arrow.label[..]].concat()
    }

    fn finish(self) -> Layout {
        let mut labels = Vec::new();
        let mut key = Vec::new();
        for (number, (arrow, spot)) in (1..).zip(self.marked()) {
            let mark = Math::words(format!("[{number}]"));
            labels.push((spot, vec![mark.clone()]));
            key.push([&[mark, Math::words(" ")], &self.scheme.arrows[arrow].label[..]].concat());
        }
        for (arrow, label) in self.labels.iter().enumerate() {
            match label {
                Label::Whole(spot) => labels.push((*spot, self.scheme.arrows[arrow].label.clone())),
                Label::Mark(_) => {}
                Label::Missing => key.push(self.in_words(arrow)),
            }
        }
        let ways = self.ways.into_iter().enumerate().map(|(arrow, cells)| Way { arrow, cells });
        let ways: Vec<Way> = ways.filter(|way| !way.cells.is_empty()).collect();
        let undrawn = self.scheme.arrows.len() - ways.len();
        Layout { size: [0; 2], boxes: self.boxes, ways, labels, key, undrawn }.cropped()
    }
}
