//! How much of a computed value may be rounding, by running error analysis (Higham 2002, section 3.3).

use rustc_hash::FxHashMap;

use super::{Binary, Graph, Id, Node, Unary, Uses};

impl Graph {
    /// For each root, a bound on the jitter that its own arithmetic adds as its variables move. No part jitters by
    /// more than its size: one that has cancelled to exactly 0, as `1 + tanh(-40)` has, is flat.
    pub fn rounding(&mut self, roots: &[Id]) -> Vec<Id> {
        let epsilon = self.constant(f64::EPSILON);
        let mut errors: FxHashMap<Id, Id> = FxHashMap::default();
        for id in self.reachable_through(roots, |id| self.uses(id, Uses::MOTION)) {
            let of = |id: Id| errors.get(&id).copied().unwrap_or(Id::ZERO);
            let inherited = match self.node(id) {
                _ if !self.uses(id, Uses::MOTION) => continue,
                Node::Constant(_) | Node::Var(_) => continue,
                Node::Unary(op, x) => [self.unary_rule(op, id, x, of(x)), Id::ZERO],
                Node::Binary(op, a, b) => {
                    [[of(a), Id::ZERO], [Id::ZERO, of(b)]].map(|moved| self.binary_rule(op, id, [a, b], moved))
                }
                Node::Select(condition, a, b) => [self.select(condition, of(a), of(b)), Id::ZERO],
            };
            let size = self.unary(Unary::Abs, id);
            let own = self.mul(epsilon, size);
            let [first, second] = inherited.map(|part| self.unary(Unary::Abs, part));
            let bound = self.sum(&[own, first, second]);
            errors.insert(id, self.binary(Binary::Min, bound, size));
        }
        roots.iter().map(|root| errors.get(root).copied().unwrap_or(Id::ZERO)).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_bound_covers_a_cancellation_and_is_close_to_it() {
        let mut graph = Graph::default();
        let x = graph.state(0);
        let tanh = graph.unary(Unary::Tanh, x);
        let ramp = graph.add(Id::ONE, tanh);
        let bound = graph.rounding(&[ramp])[0];
        for x in [-5.0, -13.0, -17.0] {
            let values = graph.evaluate(&[ramp, bound], |_| x);
            let exact = 2.0 / (1.0 + f64::exp(-2.0 * x));
            assert!((values[0] - exact).abs() <= values[1] && values[1] < 2.0 * f64::EPSILON, "{x}: {values:?}");
        }
        assert_eq!(graph.evaluate(&[bound], |_| -40.0), [0.0]);
    }
}
