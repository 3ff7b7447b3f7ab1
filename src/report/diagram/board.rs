//! The cells that are taken, the cheapest way between two boxes, and the best place for a label.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

/// Across and down.
pub type Point = [i32; 2];

pub const RIGHT: Point = [1, 0];
pub const DOWN: Point = [0, 1];
pub const LEFT: Point = [-1, 0];
pub const UP: Point = [0, -1];
const HEADINGS: [Point; 4] = [RIGHT, DOWN, LEFT, UP];

// What a way costs, where a cell across costs 1. A cell is twice as high as it is wide.
const BEND: i32 = 11;
const CROSSING: i32 = 30;
/// For each cell that has a box or a label right beside it, and for one that has another line.
const CROWDING: i32 = 4;
const DOUBLING: i32 = 26;

// What a label's place costs, where each cell away from the middle of a level stretch costs 1.
/// Right of an upright stretch, and left of it. Leaning left makes the first dearer by `LEANING`.
const BESIDE: [i32; 2] = [5, 6];
const LEANING: i32 = 2;
/// Each cell of a stretch takes 1 off, up to so many for a level one and for an upright one.
const LONG: [i32; 2] = [12, 4];
/// For each cell of another arrow nearby, up to `MOST_STRANGERS`, and for touching a box.
const STRANGER: i32 = 8;
const MOST_STRANGERS: usize = 3;
const BY_A_BOX: i32 = 3;
/// A way of three stretches of no more cells than this is a loop.
const LOOP_SIDE: usize = 5;

#[derive(Clone, Copy, Debug)]
pub struct Rectangle {
    pub corner: Point,
    pub size: Point,
}

/// Which point of a label stays put if the label is narrower than its cells.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Anchor {
    Start,
    Middle,
    End,
}

#[derive(Clone, Copy)]
pub struct Spot {
    pub area: Rectangle,
    pub anchor: Anchor,
    /// It lies over its own line.
    pub is_on_line: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum Cell {
    Free,
    Box,
    Label,
    /// A straight stretch, which another line may cross.
    Line {
        is_level: bool,
    },
    /// A bend, an end or a crossing.
    Knot,
}

pub struct Board {
    size: Point,
    cells: Vec<Cell>,
}

/// A cell of a box's border, with the heading that leads out of it.
struct Port {
    cell: Point,
    heading: Point,
    cost: i32,
}

pub fn moved(point: Point, heading: Point, steps: i32) -> Point {
    [point[0] + steps * heading[0], point[1] + steps * heading[1]]
}

impl Rectangle {
    pub fn centre(self) -> Point {
        [0, 1].map(|axis| self.corner[axis] + self.size[axis] / 2)
    }

    pub fn last(self) -> Point {
        [0, 1].map(|axis| self.corner[axis] + self.size[axis] - 1)
    }

    pub fn cells(self) -> impl Iterator<Item = Point> {
        (self.corner[1]..=self.last()[1]).flat_map(move |y| (self.corner[0]..=self.last()[0]).map(move |x| [x, y]))
    }

    /// The cell of the border on one side, so far to the right of that side's middle.
    pub fn edge(self, heading: Point, offset: i32) -> Point {
        let [x, y] = self.centre();
        [x + heading[0] * (self.size[0] / 2) + offset, y + heading[1] * (self.size[1] / 2)]
    }

    /// Those above and below cost more the further they are from `offset`.
    fn ports(self, offset: i32) -> Vec<Port> {
        let reach = self.size[0] / 2 - 1;
        let port = |heading: Point, along: i32, cost: i32| Port { cell: self.edge(heading, along), heading, cost };
        let upright =
            (-reach..=reach).flat_map(|along| [UP, DOWN].map(|side| port(side, along, 2 * (along - offset).abs())));
        [RIGHT, LEFT].map(|side| port(side, 0, 0)).into_iter().chain(upright).collect()
    }
}

impl Board {
    pub fn new(size: Point, boxes: &[Rectangle]) -> Self {
        let mut board = Self { size, cells: vec![Cell::Free; (size[0] * size[1]) as usize] };
        boxes.iter().flat_map(|area| area.cells()).for_each(|cell| board.set(cell, Cell::Box));
        board
    }

    fn index(&self, [x, y]: Point) -> Option<usize> {
        ((0..self.size[0]).contains(&x) && (0..self.size[1]).contains(&y)).then(|| (y * self.size[0] + x) as usize)
    }

    fn get(&self, point: Point) -> Option<Cell> {
        self.index(point).map(|index| self.cells[index])
    }

    fn set(&mut self, point: Point, cell: Cell) {
        if let Some(index) = self.index(point) {
            self.cells[index] = cell;
        }
    }

    fn is_free(&self, point: Point) -> bool {
        self.get(point) == Some(Cell::Free)
    }

    fn is_drawn(&self, point: Point) -> bool {
        !matches!(self.get(point), None | Some(Cell::Free | Cell::Box))
    }

    /// Whether a way that begins or ends on a box can be drawn, without touching another.
    pub fn admits(&self, way: &[Point]) -> bool {
        let is_line = |point: Point| self.is_drawn(point) && self.get(point) != Some(Cell::Label);
        let is_clear = |&point: &Point| {
            self.is_free(point)
                && [LEFT, RIGHT].iter().all(|&side| !self.is_drawn(moved(point, side, 1)))
                && [UP, DOWN].iter().all(|&side| !is_line(moved(point, side, 1)))
        };
        let is_on_box = |at: usize| (at == 0 || at + 1 == way.len()) && self.get(way[at]) == Some(Cell::Box);
        (0..way.len()).all(|at| is_on_box(at) || is_clear(&way[at]))
    }

    pub fn draw(&mut self, way: &[Point]) {
        for (at, &point) in way.iter().enumerate() {
            let is_inner = at >= 1 && at + 2 < way.len();
            let is_straight = is_inner && (0..2).any(|axis| way[at - 1][axis] == way[at + 1][axis]);
            match self.get(point) {
                Some(Cell::Box) => {}
                Some(Cell::Free) if is_straight => self.set(point, Cell::Line { is_level: way[at - 1][1] == point[1] }),
                _ => self.set(point, Cell::Knot),
            }
        }
    }

    pub fn write(&mut self, spot: Spot) {
        spot.area.cells().for_each(|cell| self.set(cell, Cell::Label));
    }

    /// Of entering a cell; None if that cannot be done.
    fn step_cost(&self, point: Point, heading: Point) -> Option<i32> {
        let is_level = heading[1] == 0;
        let length = if is_level { 1 } else { 2 };
        let crowding = |side: i32| match self.get(moved(point, [heading[1], heading[0]], side)) {
            None | Some(Cell::Free) => 0,
            Some(Cell::Box | Cell::Label) => CROWDING,
            Some(_) => DOUBLING,
        };
        match self.get(point)? {
            Cell::Free => Some(length + crowding(-1) + crowding(1)),
            Cell::Line { is_level: other } if other != is_level => Some(length + CROSSING),
            _ => None,
        }
    }

    /// The cells from one border to the other, by A*. Above or below a box it keeps near `offset` from the middle.
    pub fn route(&self, from: Rectangle, to: Rectangle, offset: i32) -> Option<Vec<Point>> {
        let state =
            |point: Point, heading: Point| Some(4 * self.index(point)? + HEADINGS.iter().position(|&h| h == heading)?);
        let gap = |point: Point, axis: usize| {
            (to.corner[axis] - 1 - point[axis]).max(point[axis] - to.last()[axis] - 1).max(0)
        };
        let least_left = |point: Point| gap(point, 0) + 2 * gap(point, 1);
        let entries = to.ports(offset);
        let mut came_from: Vec<Option<(Point, Point)>> = vec![None; 4 * self.cells.len()];
        let mut waiting = BinaryHeap::new();
        for port in from.ports(offset) {
            let first = moved(port.cell, port.heading, 1);
            if let Some(step) = self.step_cost(first, port.heading).filter(|_| self.is_free(first)) {
                let cost = port.cost + step;
                waiting.push(Reverse((cost + least_left(first), cost, first, port.heading, port.heading)));
            }
        }
        while let Some(Reverse((_, cost, point, heading, earlier))) = waiting.pop() {
            let known = &mut came_from[state(point, heading)?];
            if known.is_some() {
                continue;
            }
            *known = Some((moved(point, heading, -1), earlier));
            if self.get(point) == Some(Cell::Box) {
                let back = |&(point, heading): &(Point, Point)| came_from[state(point, heading)?];
                let mut way: Vec<Point> =
                    std::iter::successors(Some((point, heading)), back).map(|step| step.0).collect();
                way.reverse();
                return Some(way);
            }
            let ahead = moved(point, heading, 1);
            let is_ahead = |port: &&Port| port.cell == ahead && moved(port.cell, port.heading, 1) == point;
            if let Some(port) = entries.iter().find(is_ahead).filter(|_| self.is_free(point)) {
                waiting.push(Reverse((cost + port.cost, cost + port.cost, ahead, heading, heading)));
            }
            for next in HEADINGS.into_iter().filter(|&next| next != heading.map(|step| -step)) {
                let there = moved(point, next, 1);
                let Some(step) = self.step_cost(there, next).filter(|_| next == heading || self.is_free(point)) else {
                    continue;
                };
                let cost = cost + step + BEND * i32::from(next != heading);
                waiting.push(Reverse((cost + least_left(there), cost, there, next, heading)));
            }
        }
        None
    }

    /// Beside the way, near the middle of a long stretch, and away from the other lines.
    pub fn spot_beside(&self, way: &[Point], width: i32, leans_left: bool) -> Option<Spot> {
        let spot = |corner: Point, anchor: Anchor| Spot {
            area: Rectangle { corner, size: [width, 1] },
            anchor,
            is_on_line: false,
        };
        let mut offers = Vec::new();
        let stretches = stretches(way);
        // A label may be wider than the top of a loop.
        let is_loop = stretches.len() == 3 && stretches.iter().all(|stretch| stretch.len() <= LOOP_SIDE);
        for stretch in stretches {
            let [first, last] = [stretch[0], stretch[stretch.len() - 1]];
            let length = stretch.len() as i32;
            for &[x, y] in stretch {
                let off_middle = (2 * x - first[0] - last[0]).abs() + 2 * (2 * y - first[1] - last[1]).abs();
                let is_spanned = x - width / 2 >= first[0].min(last[0]) && x + width / 2 <= first[0].max(last[0]);
                if first[1] != last[1] {
                    let cost = off_middle - length.min(LONG[1]);
                    offers.push((cost + BESIDE[0] + LEANING * i32::from(leans_left), spot([x + 2, y], Anchor::Start)));
                    offers.push((cost + BESIDE[1], spot([x - 1 - width, y], Anchor::End)));
                } else if is_loop || is_spanned {
                    let cost = off_middle / 2 - length.min(LONG[0]);
                    offers.push((cost, spot([x - width / 2, y - 1], Anchor::Middle)));
                    offers.push((cost + 1, spot([x - width / 2, y + 1], Anchor::Middle)));
                }
            }
        }
        let judged = |(cost, spot): (i32, Spot)| Some((cost + self.confusion(spot.area, way)?, spot));
        offers.into_iter().filter_map(judged).min_by_key(|offer| offer.0).map(|offer| offer.1)
    }

    /// Over the way itself, for a short mark that has no room beside it.
    pub fn spot_on(&self, way: &[Point], width: i32) -> Option<Spot> {
        let inner = way.get(1..way.len().saturating_sub(2))?;
        let is_own = |point: Point| inner.contains(&point) && matches!(self.get(point), Some(Cell::Line { .. }));
        let area = |at: usize| Rectangle { corner: moved(inner[at], LEFT, width / 2), size: [width, 1] };
        let fits = |at: &usize| area(*at).cells().all(|cell| is_own(cell) || self.is_free(cell));
        let best = (0..inner.len()).filter(fits).min_by_key(|at| at.abs_diff(inner.len() / 2))?;
        Some(Spot { area: area(best), anchor: Anchor::Middle, is_on_line: true })
    }

    /// How readily a label there would be taken for another arrow's; None if it has no room.
    fn confusion(&self, area: Rectangle, way: &[Point]) -> Option<i32> {
        let ends = [moved(area.corner, LEFT, 1), moved(area.last(), RIGHT, 1)];
        if area.cells().any(|cell| !self.is_free(cell) || way.contains(&cell))
            || ends.iter().any(|end| self.get(*end).is_some_and(|cell| cell != Cell::Free) || way.contains(end))
        {
            return None;
        }
        let around = Rectangle { corner: [area.corner[0] - 2, area.corner[1] - 1], size: [area.size[0] + 4, 3] };
        let others = around.cells().filter(|cell| self.is_drawn(*cell) && !way.contains(cell)).count();
        let is_by_box = |cell: Point| [UP, DOWN].iter().any(|&side| self.get(moved(cell, side, 1)) == Some(Cell::Box));
        let touches_box = area.cells().any(is_by_box);
        Some(STRANGER * others.min(MOST_STRANGERS) as i32 + BY_A_BOX * i32::from(touches_box))
    }
}

/// The straight parts of a way, each with the bends at its ends.
fn stretches(way: &[Point]) -> Vec<&[Point]> {
    let is_bend = |at: &usize| (0..2).all(|axis| way[at - 1][axis] != way[at + 1][axis]);
    let cuts: Vec<usize> = [0].into_iter().chain((1..way.len() - 1).filter(is_bend)).chain([way.len() - 1]).collect();
    cuts.windows(2).map(|pair| &way[pair[0]..=pair[1]]).collect()
}
