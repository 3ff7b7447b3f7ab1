//! Bounds on an expression, and whether it can change branch within a stretch of time, by interval arithmetic.
//!
//! A switch is a comparison, `min`, `max`, `abs`, `floor`, `ceil` or `mod`. Bounds use the same rounded operations
//! as evaluation does, which are monotone, so they enclose what the solver will really compute.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use rustc_hash::FxHashMap;

use super::tape::{Op, Tape};
use super::{Binary, Graph, Id, Node, Unary, Uses, Var};

#[derive(Clone, Copy, Debug)]
pub struct Interval(pub f64, pub f64);

pub const ANYTHING: Interval = Interval(f64::NEG_INFINITY, f64::INFINITY);

impl Interval {
    pub fn point(x: f64) -> Self {
        Self(x, x)
    }

    pub fn hull(values: impl IntoIterator<Item = f64>) -> Self {
        let widen = |hull: Self, x: f64| if x.is_nan() { ANYTHING } else { Self(hull.0.min(x), hull.1.max(x)) };
        values.into_iter().fold(Self(f64::INFINITY, f64::NEG_INFINITY), widen)
    }

    #[inline]
    pub fn holds(self, x: f64) -> bool {
        (self.0 <= x) & (x <= self.1)
    }

    fn holds_zero(self) -> bool {
        self.holds(0.0)
    }

    /// The one value, if there is only one.
    fn single(self) -> Option<f64> {
        (self.0 == self.1 || self.0.is_nan()).then_some(self.0)
    }

    /// As a condition: from 0 if it may be false, up to 1 if it may be true.
    pub fn truth(self) -> Self {
        Self(f64::from(!self.holds_zero()), f64::from(self.0 != 0.0 || self.1 != 0.0))
    }

    /// Whether it holds `phase` plus a whole number of periods.
    fn meets(self, phase: f64, period: f64) -> bool {
        ((self.0 - phase) / period).ceil() <= ((self.1 - phase) / period).floor()
    }
}

/// The switches of some expressions that depend on time alone.
#[derive(Default)]
pub struct Switches {
    /// Each node with the positions of its operands in this list, and whether it is a switch to watch.
    nodes: Vec<(Node, [usize; 3], bool)>,
}

pub fn is_switch(node: Node) -> bool {
    match node {
        Node::Unary(op, _) => matches!(op, Unary::Abs | Unary::Floor | Unary::Ceil),
        Node::Binary(op, ..) => op.compares() || matches!(op, Binary::Min | Binary::Max | Binary::Mod),
        _ => false,
    }
}

impl Switches {
    /// `known` says which signals are known in advance; a switch on any other is left out.
    pub fn of(graph: &Graph, roots: &[Id], known: impl Fn(u32) -> bool) -> Self {
        let timed = |id: Id| graph.kinds(id).without(Uses::CLOCK | Uses::PARAMETER) == Uses::NOTHING;
        let foreseen =
            |id: Id| graph.variables(&[id], Uses::SIGNAL).iter().all(|var| matches!(var, Var::Signal(k) if known(*k)));
        let mut watched = graph.reachable_through(roots, |id| graph.uses(id, Uses::CLOCK));
        watched.retain(|&id| is_switch(graph.node(id)) && graph.uses(id, Uses::CLOCK) && timed(id) && foreseen(id));
        let order = graph.reachable(&watched);
        let position: FxHashMap<Id, usize> = order.iter().enumerate().map(|(at, &id)| (id, at)).collect();
        let entry = |id: &Id| {
            let mut operands = [0; 3];
            operands.iter_mut().zip(graph.node(*id).operands()).for_each(|(slot, operand)| *slot = position[&operand]);
            (graph.node(*id), operands, watched.binary_search(id).is_ok())
        };
        Self { nodes: order.iter().map(entry).collect() }
    }

    pub fn is_empty(&self) -> bool {
        self.nodes.is_empty()
    }

    /// The parameters that they depend on.
    pub fn parameters(&self) -> impl Iterator<Item = usize> {
        let slot = |node: Node| if let Node::Var(Var::Parameter(slot)) = node { Some(slot as usize) } else { None };
        self.nodes.iter().filter_map(move |entry| slot(entry.0))
    }

    /// Writes the branch that each switch takes, and is true if all of them are certain. `ranges` is scratch space.
    pub fn branches(
        &self,
        range_of: impl Fn(Var) -> Interval,
        ranges: &mut Vec<Interval>,
        branches: &mut Vec<u64>,
    ) -> bool {
        ranges.clear();
        branches.clear();
        for &(node, [first, second, third], watched) in &self.nodes {
            let (range, branch) = match node {
                Node::Constant(bits) => (Interval::point(f64::from_bits(bits)), None),
                Node::Var(var) => (range_of(var), None),
                Node::Unary(op, _) => unary(op, ranges[first]),
                Node::Binary(op, ..) => binary(op, ranges[first], ranges[second]),
                Node::Select(..) => (select(ranges[first], ranges[second], ranges[third]), None),
            };
            if watched {
                let Some(branch) = branch else { return false };
                branches.push(if branch.is_nan() { u64::MAX } else { (branch + 0.0).to_bits() });
            }
            ranges.push(range);
        }
        true
    }
}

impl Graph {
    /// Bounds on an expression, given those on its variables.
    pub fn range(&self, root: Id, range_of: impl Fn(Var) -> Interval) -> Interval {
        let mut ranges: FxHashMap<Id, Interval> = FxHashMap::default();
        for id in self.reachable(&[root]) {
            let range = match self.node(id) {
                Node::Constant(bits) => Interval::point(f64::from_bits(bits)),
                Node::Var(var) => range_of(var),
                Node::Unary(op, x) => unary(op, ranges[&x]).0,
                Node::Binary(op, a, b) => binary(op, ranges[&a], ranges[&b]).0,
                Node::Select(condition, a, b) => select(ranges[&condition], ranges[&a], ranges[&b]),
            };
            ranges.insert(id, range);
        }
        ranges[&root]
    }
}

impl Tape {
    /// Bounds on every register at time `t`, from the `prepared` ones and bounds on the states. A signal may be anything.
    pub fn enclose(&self, prepared: &[f64], t: f64, states: &[Interval], ranges: &mut Vec<Interval>) {
        ranges.clear();
        ranges.extend(prepared[..self.time_register()].iter().copied().chain([t]).map(Interval::point));
        ranges.extend(self.signals.iter().map(|_| ANYTHING));
        ranges.extend(self.states.iter().map(|&state| states[state as usize]));
        let ops = self.body.runs.iter().flat_map(|&(op, count)| std::iter::repeat_n(op, count as usize));
        for (op, operands) in ops.zip(&self.body.operands) {
            let [a, b, c] = operands.map(|register| ranges[register as usize]);
            ranges.push(match op {
                Op::Unary(op) => unary(op, a).0,
                Op::Binary(op) => binary(op, a, b).0,
                Op::Select => select(a, b, c),
            });
        }
    }
}

fn select(condition: Interval, then: Interval, otherwise: Interval) -> Interval {
    match condition.truth().single() {
        Some(0.0) => otherwise,
        Some(_) => then,
        None => Interval::hull([then.0, then.1, otherwise.0, otherwise.1]),
    }
}

/// The range of the result and, for a switch, its branch if that is certain.
fn unary(op: Unary, x: Interval) -> (Interval, Option<f64>) {
    let ends = [op.apply(x.0), op.apply(x.1)];
    let range = match op {
        _ if x.single().is_some() => Interval::point(ends[0]),
        Unary::Ln | Unary::Log10 | Unary::Sqrt if x.1 < 0.0 => Interval::point(f64::NAN),
        Unary::Not => Interval(1.0 - x.truth().1, 1.0 - x.truth().0),
        Unary::Abs if x.holds_zero() => Interval(0.0, ends[0].max(ends[1])),
        Unary::Cosh if x.holds_zero() => Interval(1.0, ends[0].max(ends[1])),
        Unary::Sin | Unary::Cos => {
            let crest = if op == Unary::Sin { FRAC_PI_2 } else { 0.0 };
            let Interval(low, high) = Interval::hull(ends);
            Interval(if x.meets(crest + PI, TAU) { -1.0 } else { low }, if x.meets(crest, TAU) { 1.0 } else { high })
        }
        Unary::Tan if x.meets(FRAC_PI_2, PI) => ANYTHING,
        _ => Interval::hull(ends),
    };
    let branch = if op == Unary::Abs { binary(Binary::Less, x, Interval::point(0.0)).1 } else { range.single() };
    (range, branch)
}

fn binary(op: Binary, a: Interval, b: Interval) -> (Interval, Option<f64>) {
    let corners = || Interval::hull([op.apply(a.0, b.0), op.apply(a.0, b.1), op.apply(a.1, b.0), op.apply(a.1, b.1)]);
    let range = match op {
        _ if a.0.is_nan() || b.0.is_nan() || (a.single().is_some() && b.single().is_some()) => {
            Interval::point(op.apply(a.0, b.0))
        }
        Binary::Div if b.holds_zero() => ANYTHING,
        Binary::Pow if a.holds_zero() && b.0 < 0.0 => ANYTHING,
        Binary::Pow if a.holds_zero() => Interval::hull([corners().0, corners().1, 0.0]),
        Binary::Equal | Binary::NotEqual if a.0 <= b.1 && b.0 <= a.1 => Interval(0.0, 1.0),
        Binary::And => Interval(a.truth().0.min(b.truth().0), a.truth().1.min(b.truth().1)),
        Binary::Or => Interval(a.truth().0.max(b.truth().0), a.truth().1.max(b.truth().1)),
        Binary::Mod if wraps(a, b).is_none() => Interval::hull([0.0, b.0, b.1]),
        _ => corners(),
    };
    let branch = match op {
        Binary::Min => binary(Binary::Less, a, b).1,
        Binary::Max => binary(Binary::Less, b, a).1,
        Binary::Mod => wraps(a, b),
        _ => range.single(),
    };
    (range, branch)
}

/// How many times `b` goes into `a`, if that is certain.
fn wraps(a: Interval, b: Interval) -> Option<f64> {
    unary(Unary::Floor, binary(Binary::Div, a, b).0).1
}
