//! A graph flattened into instructions over a file of registers.
//!
//! The setup holds what depends on parameters alone and runs once; the body runs at every evaluation. Instructions
//! are sorted by depth and then by operator, so each run of one operator is a tight loop. A statement with a subscript
//! thus costs one dispatch, however many elements it has.

use rustc_hash::FxHashMap;

use super::{Binary, Graph, Id, Node, Unary, Uses, Var};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Op {
    Unary(Unary),
    Binary(Binary),
    Select,
}

/// Consecutive registers from `first`, each set by one instruction.
#[derive(Default)]
pub struct Block {
    pub first: usize,
    pub runs: Vec<(Op, u32)>,
    pub operands: Vec<[u32; 3]>,
}

/// The registers hold, in order: constants, parameters, the setup, time and signals and states, the body.
pub struct Tape {
    pub constants: Vec<f64>,
    pub parameters: Vec<u32>,
    pub setup: Block,
    pub signals: Vec<u32>,
    pub states: Vec<u32>,
    pub body: Block,
    pub outputs: Vec<u32>,
}

impl Tape {
    pub fn new(source: &Graph, roots: &[Id]) -> Self {
        let (graph, roots) = with_cheap_powers(source, roots);
        let mut depths: FxHashMap<Id, u32> = FxHashMap::default();
        let (mut constants, mut vars, mut instructions) = (Vec::new(), Vec::new(), [Vec::new(), Vec::new()]);
        for id in graph.reachable(&roots) {
            let node = graph.node(id);
            let op = match node {
                Node::Constant(bits) => {
                    constants.push((id, f64::from_bits(bits)));
                    continue;
                }
                Node::Var(var) => {
                    vars.push((var, id));
                    continue;
                }
                Node::Unary(op, _) => Op::Unary(op),
                Node::Binary(op, ..) => Op::Binary(op),
                Node::Select(..) => Op::Select,
            };
            let moves = graph.uses(id, Uses::MOTION);
            let alike = node.operands().filter(|&operand| graph.uses(operand, Uses::MOTION) == moves);
            let depth = 1 + alike.filter_map(|operand| depths.get(&operand)).max().unwrap_or(&0);
            depths.insert(id, depth);
            instructions[usize::from(moves)].push((depth, op, id));
        }
        vars.sort_unstable();
        let mut registers = Registers { of: depths, count: 0 };
        constants.iter().for_each(|constant| registers.assign(constant.0));
        let parameters = registers.inputs(&vars, |var| if let Var::Parameter(i) = var { Some(i) } else { None });
        let [setup, body] = instructions;
        let setup = registers.block(&graph, setup);
        // Time has its register whether or not it is used.
        if registers.inputs(&vars, |var| (var == Var::Time).then_some(0)).is_empty() {
            registers.count += 1;
        }
        let signals = registers.inputs(&vars, |var| if let Var::Signal(i) = var { Some(i) } else { None });
        let states = registers.inputs(&vars, |var| if let Var::State(i) = var { Some(i) } else { None });
        let body = registers.block(&graph, body);
        let outputs = roots.iter().map(|root| registers.of[root]).collect();
        Self {
            constants: constants.into_iter().map(|c| c.1).collect(),
            parameters,
            setup,
            signals,
            states,
            body,
            outputs,
        }
    }

    /// The register of time; those below it are fixed once the setup has run.
    pub fn time_register(&self) -> usize {
        self.setup.first + self.setup.operands.len()
    }

    pub fn prepare(&self, parameter: impl Fn(usize) -> f64) -> Vec<f64> {
        let size = self.body.first + self.body.operands.len();
        let mut registers = Vec::with_capacity(size);
        registers.extend_from_slice(&self.constants);
        registers.extend(self.parameters.iter().map(|&index| parameter(index as usize)));
        registers.resize(size, 0.0);
        self.setup.run(&mut registers);
        registers
    }

    /// Gives prepared registers other parameters.
    pub fn prepare_again(&self, registers: &mut [f64], parameters: &[f64]) {
        gather(&mut registers[self.constants.len()..], &self.parameters, parameters);
        self.setup.run(registers);
    }

    pub fn run(&self, registers: &mut [f64], t: f64, states: &[f64], signals: &[f64], out: &mut [f64]) {
        let (time, inputs) = registers[self.time_register()..].split_at_mut(1);
        time[0] = t;
        let (for_signals, for_states) = inputs.split_at_mut(self.signals.len());
        gather(for_signals, &self.signals, signals);
        gather(for_states, &self.states, states);
        self.body.run(registers);
        gather(out, &self.outputs, registers);
    }
}

fn gather(into: &mut [f64], indices: &[u32], from: &[f64]) {
    into.iter_mut().zip(indices).for_each(|(slot, &index)| *slot = from[index as usize]);
}

impl Block {
    fn run(&self, registers: &mut [f64]) {
        let mut done = 0;
        for &(op, count) in &self.runs {
            let operands = &self.operands[done..done + count as usize];
            // A run may go on into the next depth and read its own results, so it writes in order.
            let first = self.first + done;
            match op {
                Op::Binary(Binary::Add) => each(registers, first, operands, |a, b| a + b),
                Op::Binary(Binary::Sub) => each(registers, first, operands, |a, b| a - b),
                Op::Binary(Binary::Mul) => each(registers, first, operands, |a, b| a * b),
                Op::Binary(Binary::Div) => each(registers, first, operands, |a, b| a / b),
                Op::Unary(Unary::Neg) => each(registers, first, operands, |a, _| -a),
                Op::Binary(op) => each(registers, first, operands, |a, b| op.apply(a, b)),
                Op::Unary(op) => each(registers, first, operands, |a, _| op.apply(a)),
                Op::Select => {
                    for (at, &[c, a, b]) in (first..).zip(operands) {
                        registers[at] = registers[if registers[c as usize] != 0.0 { a } else { b } as usize];
                    }
                }
            }
            done += count as usize;
        }
    }
}

#[inline(always)]
fn each(registers: &mut [f64], first: usize, operands: &[[u32; 3]], op: impl Fn(f64, f64) -> f64) {
    for (at, &[a, b, _]) in (first..).zip(operands) {
        registers[at] = op(registers[a as usize], registers[b as usize]);
    }
}

struct Registers {
    of: FxHashMap<Id, u32>,
    count: u32,
}

impl Registers {
    fn assign(&mut self, id: Id) {
        self.of.insert(id, self.count);
        self.count += 1;
    }

    fn inputs(&mut self, vars: &[(Var, Id)], index: impl Fn(Var) -> Option<u32>) -> Vec<u32> {
        vars.iter().filter_map(|&(var, id)| index(var).inspect(|_| self.assign(id))).collect()
    }

    fn block(&mut self, graph: &Graph, mut instructions: Vec<(u32, Op, Id)>) -> Block {
        instructions.sort_unstable();
        let mut block = Block { first: self.count as usize, ..Block::default() };
        for (_, op, id) in instructions {
            let mut operands = [0; 3];
            operands.iter_mut().zip(graph.node(id).operands()).for_each(|(slot, operand)| *slot = self.of[&operand]);
            block.operands.push(operands);
            match block.runs.last_mut() {
                Some((last, count)) if *last == op => *count += 1,
                _ => block.runs.push((op, 1)),
            }
            self.assign(id);
        }
        block
    }
}

/// Rewrites small whole powers as products, which are many times quicker than `powf`.
fn with_cheap_powers<'a>(source: &'a Graph, roots: &[Id]) -> (std::borrow::Cow<'a, Graph>, Vec<Id>) {
    let small_power = |id: Id| match source.node(id) {
        Node::Binary(Binary::Pow, base, exponent) => {
            source.as_constant(exponent).filter(|e| e.fract() == 0.0 && e.abs() <= 4.0).map(|e| (base, e))
        }
        _ => None,
    };
    let nodes = source.reachable(roots);
    if !nodes.iter().any(|&id| small_power(id).is_some()) {
        return (std::borrow::Cow::Borrowed(source), roots.to_vec());
    }
    let (mut graph, mut new) = (Graph::default(), FxHashMap::default());
    for id in nodes {
        let copy = match small_power(id) {
            Some((base, exponent)) => {
                let power = (0..exponent.abs() as usize).fold(Id::ONE, |power, _| graph.mul(power, new[&base]));
                if exponent < 0.0 { graph.div(Id::ONE, power) } else { power }
            }
            None => graph.rebuild(source.node(id), &new, &mut Graph::var),
        };
        new.insert(id, copy);
    }
    (std::borrow::Cow::Owned(graph), roots.iter().map(|root| new[root]).collect())
}
