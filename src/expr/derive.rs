//! Exact derivatives, as more nodes of the same graph.
//!
//! Sparse forward mode: each node carries its non-zero partials. Unlike reverse mode, it never multiplies by
//! the branch of an `if` that was not taken, so a NaN there stays there.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::{Binary, Graph, Id, Node, Unary, Uses, Var};

/// A non-zero entry of a Jacobian.
#[derive(Clone, Copy, Debug)]
pub struct Entry {
    pub row: usize,
    pub column: usize,
    pub value: Id,
}

type Gradient = Rc<[(u32, Id)]>;

impl Graph {
    pub fn derivative(&mut self, root: Id, var: Var) -> Id {
        let entries = self.jacobian(&[root], var.kind(), |other| (other == var).then_some(0));
        entries.first().map_or(Id::ZERO, |entry| entry.value)
    }

    /// The entries by row, then column. `column` numbers the variables of interest, which are of the given `kinds`.
    pub fn jacobian(&mut self, roots: &[Id], kinds: Uses, column: impl Fn(Var) -> Option<usize>) -> Vec<Entry> {
        self.narrow_jacobian(roots, kinds, column, usize::MAX).0
    }

    /// As `jacobian`, but treats a part that depends on more than `widest` variables, such as a total over a whole
    /// network, as constant. Also says whether the result is exact.
    pub fn narrow_jacobian(
        &mut self,
        roots: &[Id],
        kinds: Uses,
        column: impl Fn(Var) -> Option<usize>,
        widest: usize,
    ) -> (Vec<Entry>, bool) {
        let mut gradients: FxHashMap<Id, Gradient> = FxHashMap::default();
        let none: Gradient = Rc::new([]);
        let mut exact = true;
        for id in self.reachable_through(roots, |id| self.uses(id, kinds)) {
            if !self.uses(id, kinds) {
                continue;
            }
            let of = |id: Id| gradients.get(&id).unwrap_or(&none);
            let gradient: Vec<(u32, Id)> = match self.node(id) {
                Node::Constant(_) => continue,
                Node::Var(var) => column(var).map(|column| (column as u32, Id::ONE)).into_iter().collect(),
                Node::Unary(op, x) => merge(of(x), &[], |dx, _| self.unary_rule(op, id, x, dx)),
                Node::Binary(op, a, b) => merge(of(a), of(b), |da, db| self.binary_rule(op, id, [a, b], [da, db])),
                Node::Select(c, a, b) => merge(of(a), of(b), |da, db| self.select(c, da, db)),
            };
            if gradient.len() > widest {
                exact = false;
            } else if !gradient.is_empty() {
                gradients.insert(id, gradient.into());
            }
        }
        let row = |(row, root): (usize, &Id)| {
            let gradient = gradients.get(root).unwrap_or(&none);
            gradient.iter().map(move |&(column, value)| Entry { row, column: column as usize, value })
        };
        (roots.iter().enumerate().flat_map(row).collect(), exact)
    }

    /// The derivatives of `roots` in one direction, in which each variable moves at the rate that `seed` gives.
    pub fn tangents(&mut self, roots: &[Id], mut seed: impl FnMut(&mut Graph, Var) -> Id) -> Vec<Id> {
        let mut tangents: FxHashMap<Id, Id> = FxHashMap::default();
        for id in self.reachable(roots) {
            let tangent = match self.node(id) {
                Node::Var(var) => seed(self, var),
                Node::Unary(op, x) if tangents[&x] != Id::ZERO => self.unary_rule(op, id, x, tangents[&x]),
                Node::Binary(op, a, b) => self.binary_rule(op, id, [a, b], [tangents[&a], tangents[&b]]),
                Node::Select(c, a, b) => self.select(c, tangents[&a], tangents[&b]),
                Node::Constant(_) | Node::Unary(..) => Id::ZERO,
            };
            tangents.insert(id, tangent);
        }
        roots.iter().map(|root| tangents[root]).collect()
    }

    pub(super) fn unary_rule(&mut self, op: Unary, result: Id, x: Id, dx: Id) -> Id {
        let slope = match op {
            Unary::Neg => return self.neg(dx),
            Unary::Not | Unary::Floor | Unary::Ceil | Unary::Factorial => return Id::ZERO,
            Unary::Ln => return self.div(dx, x),
            Unary::Log10 | Unary::Sqrt => {
                let (factor, of) = if op == Unary::Sqrt { (2.0, result) } else { (std::f64::consts::LN_10, x) };
                let factor = self.constant(factor);
                let divisor = self.mul(factor, of);
                return self.div(dx, divisor);
            }
            Unary::Abs => {
                let (negative, flipped) = (self.binary(Binary::Less, x, Id::ZERO), self.neg(dx));
                return self.select(negative, flipped, dx);
            }
            Unary::Exp => result,
            Unary::Sin => self.unary(Unary::Cos, x),
            Unary::Cos => {
                let sine = self.unary(Unary::Sin, x);
                self.neg(sine)
            }
            Unary::Tan | Unary::Tanh => {
                let square = self.mul(result, result);
                self.binary(if op == Unary::Tan { Binary::Add } else { Binary::Sub }, Id::ONE, square)
            }
            Unary::Sinh => self.unary(Unary::Cosh, x),
            Unary::Cosh => self.unary(Unary::Sinh, x),
            Unary::Asin | Unary::Acos | Unary::Atan | Unary::Asinh | Unary::Acosh | Unary::Atanh => {
                let divisor = self.slope_of_inverse(op, x);
                return self.div(dx, divisor);
            }
            Unary::Erf => {
                let square = self.mul(x, x);
                let exponent = self.neg(square);
                let bell = self.unary(Unary::Exp, exponent);
                let height = self.constant(std::f64::consts::FRAC_2_SQRT_PI);
                self.mul(height, bell)
            }
        };
        self.mul(dx, slope)
    }

    /// The slope of the circular or hyperbolic function that `op` inverts, where that function's value is `x`.
    fn slope_of_inverse(&mut self, op: Unary, x: Id) -> Id {
        let square = self.mul(x, x);
        let quadratic = match op {
            Unary::Atan | Unary::Asinh => self.add(Id::ONE, square),
            Unary::Acosh => self.sub(square, Id::ONE),
            _ => self.sub(Id::ONE, square),
        };
        if matches!(op, Unary::Atan | Unary::Atanh) {
            return quadratic;
        }
        let root = self.unary(Unary::Sqrt, quadratic);
        if op == Unary::Acos { self.neg(root) } else { root }
    }

    pub(super) fn binary_rule(&mut self, op: Binary, result: Id, [a, b]: [Id; 2], [da, db]: [Id; 2]) -> Id {
        match op {
            Binary::Add | Binary::Sub => self.binary(op, da, db),
            Binary::Mul => {
                let (left, right) = (self.mul(da, b), self.mul(a, db));
                self.add(left, right)
            }
            Binary::Div => {
                let pulled = self.mul(result, db);
                let numerator = self.sub(da, pulled);
                self.div(numerator, b)
            }
            Binary::Pow => {
                let by_base = self.power_by_base(a, b, da);
                if db == Id::ZERO {
                    return by_base;
                }
                let logarithm = self.unary(Unary::Ln, a);
                let slope = self.mul(result, logarithm);
                // 0^b stays 0 as b moves.
                let slope = self.select(result, slope, Id::ZERO);
                let by_exponent = self.mul(slope, db);
                self.add(by_base, by_exponent)
            }
            Binary::Mod if db == Id::ZERO => da,
            Binary::Mod => {
                let quotient = self.div(a, b);
                let whole = self.unary(Unary::Floor, quotient);
                let moved = self.mul(whole, db);
                self.sub(da, moved)
            }
            Binary::Min | Binary::Max => {
                let first = self.binary(if op == Binary::Min { Binary::LessEq } else { Binary::GreaterEq }, a, b);
                self.select(first, da, db)
            }
            _ => Id::ZERO,
        }
    }

    fn power_by_base(&mut self, base: Id, exponent: Id, change: Id) -> Id {
        if change == Id::ZERO {
            return Id::ZERO;
        }
        let lower = self.sub(exponent, Id::ONE);
        let power = self.binary(Binary::Pow, base, lower);
        let slope = self.mul(exponent, power);
        // An exponent that is a parameter may be 0, and then the slope is 0 even at a base of 0.
        let slope = self.select(exponent, slope, Id::ZERO);
        self.mul(slope, change)
    }
}

fn merge(a: &[(u32, Id)], b: &[(u32, Id)], mut rule: impl FnMut(Id, Id) -> Id) -> Vec<(u32, Id)> {
    let (mut a, mut b) = (a.iter().peekable(), b.iter().peekable());
    let mut merged = Vec::with_capacity(a.len().max(b.len()));
    while let Some(column) = a.peek().into_iter().chain(b.peek()).map(|entry| entry.0).min() {
        let da = a.next_if(|entry| entry.0 == column).map_or(Id::ZERO, |entry| entry.1);
        let db = b.next_if(|entry| entry.0 == column).map_or(Id::ZERO, |entry| entry.1);
        merged.extend(Some((column, rule(da, db))).filter(|entry| entry.1 != Id::ZERO));
    }
    merged
}
