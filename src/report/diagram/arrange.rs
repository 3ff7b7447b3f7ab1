//! A row and a column for each box. The course of the infection runs from left to right, and the other boxes go where
//! their arrows are shortest and cross least, found by simulated annealing.

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::{Point, Scheme};

// What each blemish costs, where an arrow to the next column costs `STEP`.
const STEP: i32 = 10;
const BEND: i32 = 12;
const BOX_IN_THE_WAY: i32 = 18;
const CROSSING: i32 = 30;
const BROKEN_SPINE: i32 = 60;
/// For each row between a box and the first.
const DRIFT: i32 = 2;

const MOVES_PER_BOX: usize = 1500;
/// The moves of each box times the pairs of arrows, which keeps a dense model from holding up the screen.
const MOST_WORK: usize = 1_500_000;
const TEMPERATURES: [f64; 2] = [14.0, 0.3];

#[derive(Clone, Copy)]
struct Edge {
    ends: [usize; 2],
    /// On a chain that should be drawn straight.
    is_spine: bool,
}

/// Boxes that arrows join, numbered among themselves.
struct Group {
    edges: Vec<Edge>,
    places: Vec<Point>,
    /// Down as 1, or up as -1: where boxes go that are off the spine. Deaths keep the space below it.
    side: i32,
    /// The longest chain stays where it is, if it fits in a row.
    pinned: Vec<usize>,
}

/// Groups that no arrow joins, such as hosts and vectors, stand one above another. Many of them share rows.
///
/// It takes more than the `usual` columns, up to the `most`, only to keep the longest chain in one row.
pub fn arrange(scheme: &Scheme, usual: i32, most: i32) -> Vec<Point> {
    let edges = edges(scheme);
    let longest = chains(scheme.nodes.len(), &edges).first().map_or(0, Vec::len) as i32;
    let columns = if longest <= most { usual.max(longest) } else { usual };
    let groups = groups(scheme.nodes.len(), &edges);
    let mut places = vec![[0; 2]; scheme.nodes.len()];
    let mut corner = [0, 0];
    let mut bottom = 0;
    for members in &groups {
        let own = Group::new(scheme, members, &edges, columns).annealed(columns);
        let [width, height] = [0, 1].map(|axis| own.iter().map(|place| place[axis] + 1).max().unwrap_or(0));
        if corner[0] + width > columns || (members.len() > 1 && groups.len() <= 3) {
            corner = [0, bottom];
        }
        for (&member, place) in members.iter().zip(own) {
            places[member] = [corner[0] + place[0], corner[1] + place[1]];
        }
        corner[0] += width;
        bottom = bottom.max(corner[1] + height);
    }
    places
}

/// The spine takes the arrows of the infected first, and each in the file's order, so long as they make plain chains.
fn edges(scheme: &Scheme) -> Vec<Edge> {
    let is_infected = |ends: &[usize; 2]| ends.iter().any(|&end| scheme.nodes[end].is_infected);
    let mut pairs: Vec<([usize; 2], bool)> =
        scheme.arrows.iter().filter_map(|arrow| Some((arrow.pair()?, arrow.is_dashed))).collect();
    pairs.sort_by_key(|(ends, is_dashed)| (*is_dashed, !is_infected(ends)));
    let has_infected = scheme.nodes.iter().any(|node| node.is_infected);
    let mut next: Vec<Option<usize>> = vec![None; scheme.nodes.len()];
    let mut edges = Vec::new();
    for &(ends @ [from, to], _) in &pairs {
        let is_aside = has_infected && !is_infected(&ends) && pairs.iter().any(|pair| pair.0 == [to, from]);
        let closes_cycle = std::iter::successors(Some(to), |&node| next[node]).any(|node| node == from);
        let is_spine = next[from].is_none() && !next.contains(&Some(to)) && !closes_cycle && !is_aside;
        if is_spine {
            next[from] = Some(to);
        }
        edges.push(Edge { ends, is_spine });
    }
    edges
}

/// The boxes along each spine, the longest first. A box on none is a chain of its own.
fn chains(count: usize, edges: &[Edge]) -> Vec<Vec<usize>> {
    let spine = || edges.iter().filter(|edge| edge.is_spine).map(|edge| edge.ends);
    let next = |node: &usize| spine().find(|ends| ends[0] == *node).map(|ends| ends[1]);
    let heads = (0..count).filter(|&node| spine().all(|ends| ends[1] != node));
    let mut chains: Vec<Vec<usize>> = heads.map(|head| std::iter::successors(Some(head), next).collect()).collect();
    chains.sort_by_key(|chain| std::cmp::Reverse(chain.len()));
    chains
}

fn groups(count: usize, edges: &[Edge]) -> Vec<Vec<usize>> {
    let mut leaders: Vec<usize> = (0..count).collect();
    for edge in edges {
        let [a, b] = edge.ends.map(|end| leaders[end]);
        leaders.iter_mut().filter(|leader| **leader == a.max(b)).for_each(|leader| *leader = a.min(b));
    }
    let members = |leader: usize| (0..count).filter(|&node| leaders[node] == leader).collect::<Vec<_>>();
    (0..count).map(members).filter(|members| !members.is_empty()).collect()
}

/// Positive if `c` lies to one side of the line from `a` to `b`, negative to the other, and 0 on it.
fn turn(a: Point, b: Point, c: Point) -> i32 {
    (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])
}

fn lies_between([a, b]: [Point; 2], c: Point) -> bool {
    turn(a, b, c) == 0 && (c[0] - a[0]) * (c[0] - b[0]) + (c[1] - a[1]) * (c[1] - b[1]) < 0
}

fn cross([a, b]: [Point; 2], [c, d]: [Point; 2]) -> bool {
    turn(a, b, c) * turn(a, b, d) < 0 && turn(c, d, a) * turn(c, d, b) < 0
}

impl Group {
    /// Starts with the chains one after another, winding to and fro.
    fn new(scheme: &Scheme, members: &[usize], edges: &[Edge], columns: i32) -> Self {
        let own = |edge: &Edge| {
            let [from, to] = edge.ends.map(|end| members.binary_search(&end).ok());
            Some(Edge { ends: [from?, to?], ..*edge })
        };
        let edges: Vec<Edge> = edges.iter().filter_map(own).collect();
        let chains = chains(members.len(), &edges);
        let mut places = vec![[0; 2]; members.len()];
        for (at, &node) in (0..).zip(chains.iter().flatten()) {
            let row = at / columns;
            places[node] = [if row % 2 == 0 { at % columns } else { columns - 1 - at % columns }, row];
        }
        let dies = |node: &usize| scheme.arrows.iter().any(|arrow| arrow.from == Some(*node) && arrow.to.is_none());
        let is_one_row = chains[0].len() as i32 <= columns;
        let side = if is_one_row && members.iter().any(dies) { -1 } else { 1 };
        Self { edges, places, side, pinned: if is_one_row { chains[0].clone() } else { Vec::new() } }
    }

    fn segment(&self, edge: &Edge) -> [Point; 2] {
        edge.ends.map(|end| self.places[end])
    }

    fn edge_cost(&self, edge: &Edge) -> i32 {
        let [from, to] = self.segment(edge);
        let [across, down] = [0, 1].map(|axis| to[axis] - from[axis]);
        let length = STEP * (across.abs() + down.abs()) + BEND * i32::from(across != 0 && down != 0);
        match (edge.is_spine, across, down) {
            (false, ..) => length + i32::from(across < 0),
            (true, 1, 0) => 0,
            (true, -1, 0) => BROKEN_SPINE / 2,
            (true, ..) => BROKEN_SPINE + length + i32::from(down < 0) * STEP,
        }
    }

    /// The part of the whole cost that depends on where these boxes are.
    fn cost_of(&self, moved: &[usize]) -> i32 {
        let is_moved = |edge: &Edge| edge.ends.iter().any(|end| moved.contains(end));
        let drift = |&node: &usize| {
            let [column, row] = self.places[node];
            DRIFT * row.abs() + i32::from(row * self.side < 0) * DRIFT + column
        };
        let mut cost: i32 = moved.iter().map(drift).sum();
        for (at, edge) in self.edges.iter().enumerate() {
            let segment = self.segment(edge);
            if !is_moved(edge) {
                let in_the_way = moved.iter().filter(|&&node| lies_between(segment, self.places[node]));
                cost += BOX_IN_THE_WAY * in_the_way.count() as i32;
                continue;
            }
            let in_the_way = self.places.iter().filter(|&&place| lies_between(segment, place));
            let crossed = self.edges.iter().enumerate().filter(|other| cross(segment, self.segment(other.1)));
            let crossed = crossed.filter(|&(place, other)| place < at || !is_moved(other));
            cost +=
                self.edge_cost(edge) + BOX_IN_THE_WAY * in_the_way.count() as i32 + CROSSING * crossed.count() as i32;
        }
        cost
    }

    /// The best places that were met, counted from 0 and without empty rows or columns.
    fn annealed(mut self, columns: i32) -> Vec<Point> {
        let count = self.places.len();
        let rows = -2..=count as i32 / columns * 3 / 2 + 2;
        let moves = count * MOVES_PER_BOX.min(MOST_WORK / (1 + self.edges.len().pow(2)));
        let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
        let mut best = (0, self.places.clone());
        let mut cost = 0;
        for done in 0..moves {
            let temperature = TEMPERATURES[0] * (TEMPERATURES[1] / TEMPERATURES[0]).powf(done as f64 / moves as f64);
            let node = random.random_range(0..count as u32) as usize;
            let there = [random.random_range(0..columns), random.random_range(rows.clone())];
            let other = self.places.iter().position(|&place| place == there).filter(|&other| other != node);
            let moved: Vec<usize> = [node].into_iter().chain(other).collect();
            if moved.iter().any(|node| self.pinned.contains(node)) {
                continue;
            }
            let here = self.places[node];
            let before = self.cost_of(&moved);
            moved.iter().zip([there, here]).for_each(|(&node, place)| self.places[node] = place);
            let rise = self.cost_of(&moved) - before;
            if random.random::<f64>() >= (-f64::from(rise) / temperature).exp() {
                moved.iter().zip([here, there]).for_each(|(&node, place)| self.places[node] = place);
                continue;
            }
            cost += rise;
            if cost < best.0 {
                best = (cost, self.places.clone());
            }
        }
        let used = [0, 1].map(|axis| std::collections::BTreeSet::from_iter(best.1.iter().map(|place| place[axis])));
        best.1.iter().map(|place| [0, 1].map(|axis| used[axis].range(..place[axis]).count() as i32)).collect()
    }
}
