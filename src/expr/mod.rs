//! Text to a syntax tree, a graph of unique nodes, its derivatives, and kernels that evaluate it.

pub(crate) mod algebra;
pub(crate) mod binding;
mod delays;
mod derive;
mod doubts;
mod flow;
mod graph;
pub(crate) mod interval;
mod kernel;
mod lanes;
mod lexer;
mod margin;
#[cfg(feature = "native")]
mod native;
mod node;
mod operator;
pub(crate) mod parser;
mod print;
mod rounding;
mod slips;
pub(crate) mod syntax;
mod tape;
#[cfg(test)]
mod tests;
mod walk;

pub(crate) use delays::delay_error;
pub(crate) use derive::Entry;
pub(crate) use doubts::doubts;
pub(crate) use flow::MOST_ENDS;
pub(crate) use graph::Graph;
pub(crate) use kernel::{Evaluator, Kernel};
pub(crate) use lanes::{LaneEvaluator, LaneTape};
pub(crate) use node::{Id, Node, Uses, Var};
pub(crate) use operator::{Binary, Unary};
