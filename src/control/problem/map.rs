//! A function of `z` as kernels, with its sparse Jacobian and Hessian.

use std::ops::Range;
use std::sync::OnceLock;

use crate::expr::{Graph, Id, Kernel, Uses, Var};
use crate::numerics::compressed::Compressed;

/// A part that depends on more variables than this, such as a total over a large network, is left out of the Hessian,
/// which it would fill. That slows Newton's method and does not move the optimum.
const WIDEST_IN_HESSIAN: usize = 400;

pub struct Map {
    pub value: Kernel,
    pub jacobian: Derivative,
    /// The Jacobian's transpose, over the same entries.
    pub transposed: Compressed,
    adjoint: OnceLock<Kernel>,
    hessian: OnceLock<(Derivative, Kernel)>,
    graph: Graph,
    jacobian_nodes: Vec<Id>,
    /// The length of `z`, and the place in it of the first control.
    width: usize,
    first_control: usize,
    /// A sum over the draws of a stacked model is no wider for each of them than one draw's term.
    draws: usize,
}

pub struct Derivative {
    /// The row and column of each of the kernel's outputs, in order.
    pub pattern: Vec<(usize, usize)>,
    pub kernel: Kernel,
    pub matrix: Compressed,
}

impl Map {
    pub fn new(source: &Graph, outputs: &[Id], controls: Range<usize>, draws: usize) -> Self {
        let width = controls.end;
        let mut graph = Graph::default();
        let outputs = graph.import(source, outputs, Graph::var);
        let entries = graph.jacobian(&outputs, Uses::STATE, Var::state);
        let pattern: Vec<(usize, usize)> = entries.iter().map(|entry| (entry.row, entry.column)).collect();
        let jacobian_nodes: Vec<Id> = entries.iter().map(|entry| entry.value).collect();
        Self {
            value: Kernel::new(&graph, &outputs),
            transposed: Compressed::transpose_of(width, &pattern),
            jacobian: Derivative {
                kernel: Kernel::new(&graph, &jacobian_nodes),
                matrix: Compressed::of(outputs.len(), &pattern),
                pattern,
            },
            adjoint: OnceLock::new(),
            hessian: OnceLock::new(),
            graph,
            jacobian_nodes,
            width,
            first_control: controls.start,
            draws,
        }
    }

    pub fn outputs(&self) -> usize {
        self.value.outputs()
    }

    /// The gradient of `weights . outputs`. The kernel reads the weights after `z`.
    pub fn adjoint(&self) -> &Kernel {
        self.adjoint.get_or_init(|| {
            let mut graph = self.graph.clone();
            let gradient = self.weighted_gradient(&mut graph);
            Kernel::new(&graph, &gradient)
        })
    }

    /// Likewise its Hessian, by the lower triangle.
    #[inline]
    pub fn hessian(&self) -> &Derivative {
        &self.second_order().0
    }

    /// The Hessian's diagonal entry for each control.
    pub fn curvatures(&self) -> &Kernel {
        &self.second_order().1
    }

    #[inline]
    fn second_order(&self) -> &(Derivative, Kernel) {
        self.hessian.get_or_init(|| {
            let mut graph = self.graph.clone();
            let gradient = self.weighted_gradient(&mut graph);
            let column = |var: Var| var.state().filter(|&z| z < self.width);
            let (mut entries, _) =
                graph.narrow_jacobian(&gradient, Uses::STATE, column, WIDEST_IN_HESSIAN * self.draws);
            entries.retain(|entry| entry.row >= entry.column);
            let pattern: Vec<(usize, usize)> = entries.iter().map(|entry| (entry.row, entry.column)).collect();
            let nodes: Vec<Id> = entries.iter().map(|entry| entry.value).collect();
            let mut curvatures = vec![Id::ZERO; self.width - self.first_control];
            for entry in entries.iter().filter(|entry| entry.row == entry.column && entry.row >= self.first_control) {
                curvatures[entry.row - self.first_control] = entry.value;
            }
            let matrix = Compressed::symmetric(self.width, &pattern);
            (Derivative { kernel: Kernel::new(&graph, &nodes), matrix, pattern }, Kernel::new(&graph, &curvatures))
        })
    }

    fn weighted_gradient(&self, graph: &mut Graph) -> Vec<Id> {
        let mut terms = vec![Vec::new(); self.width];
        for (&(row, column), &entry) in self.jacobian.pattern.iter().zip(&self.jacobian_nodes) {
            let weight = graph.state(self.width + row);
            terms[column].push(graph.mul(weight, entry));
        }
        terms.iter().map(|terms| graph.sum(terms)).collect()
    }
}
