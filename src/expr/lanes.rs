//! A kernel's tape over packs of numbers, one run in each lane. Each lane gets the bits that the kernel would give.
//!
//! The cost of such a tape lies in its loads and stores. So a product that one sum uses is taken into that sum's
//! instruction, and a register is used again once its value is dead, which keeps the file in the nearest cache.

use super::tape::{Block, Op, Tape};
use super::{Binary, Kernel, Unary};
use crate::numerics::wide::{Pack, with_vectors_for};

/// What is done with the operands `a`, `b` and `c`. A product is rounded before it is added.
#[derive(Clone, Copy)]
enum Code {
    Add,
    Sub,
    Mul,
    Div,
    /// `a * b + c`
    MulAdd,
    /// `a * b - c`
    MulSub,
    /// `c - a * b`
    SubMul,
    Unary(Unary),
    Binary(Binary),
    Select,
}

#[derive(Clone, Copy)]
struct Instruction {
    code: Code,
    to: u32,
    operands: [u32; 3],
}

impl Instruction {
    fn operands(&self) -> &[u32] {
        let arity = match self.code {
            Code::Unary(_) => 1,
            Code::Add | Code::Sub | Code::Mul | Code::Div | Code::Binary(_) => 2,
            Code::MulAdd | Code::MulSub | Code::SubMul | Code::Select => 3,
        };
        &self.operands[..arity]
    }
}

/// The registers below the body's are those of the kernel's own tape.
pub struct LaneTape {
    kernel: Kernel,
    setup: Vec<Instruction>,
    body: Vec<Instruction>,
    outputs: Vec<u32>,
    registers: usize,
}

fn instructions(block: &Block) -> Vec<Instruction> {
    let code = |op: Op| match op {
        Op::Binary(Binary::Add) => Code::Add,
        Op::Binary(Binary::Sub) => Code::Sub,
        Op::Binary(Binary::Mul) => Code::Mul,
        Op::Binary(Binary::Div) => Code::Div,
        Op::Binary(op) => Code::Binary(op),
        Op::Unary(op) => Code::Unary(op),
        Op::Select => Code::Select,
    };
    let codes = block.runs.iter().flat_map(|&(op, count)| std::iter::repeat_n(code(op), count as usize));
    let placed = codes.zip(&block.operands).zip(block.first as u32..);
    placed.map(|((code, &operands), to)| Instruction { code, to, operands }).collect()
}

/// How many times each register is read, by the instructions or as an output.
fn readers(tape: &Tape, body: &[Instruction]) -> Vec<u32> {
    let mut counts = vec![0; tape.body.first + tape.body.operands.len()];
    let read = body.iter().flat_map(Instruction::operands).chain(&tape.outputs);
    read.for_each(|&register| counts[register as usize] += 1);
    counts
}

/// The body, with each product that only a sum or a difference reads taken into it.
fn fused(tape: &Tape) -> Vec<Instruction> {
    let mut body = instructions(&tape.body);
    let mut readers = readers(tape, &body);
    for at in 0..body.len() {
        let factors = |register: u32| {
            let source = body[(register as usize).checked_sub(tape.body.first)?];
            (matches!(source.code, Code::Mul) && readers[register as usize] == 1).then_some(source.operands)
        };
        let [left, right, _] = body[at].operands;
        let (code, [a, b, _], product, c) = match (body[at].code, factors(left), factors(right)) {
            (Code::Add, _, Some(factors)) => (Code::MulAdd, factors, right, left),
            (Code::Add, Some(factors), _) => (Code::MulAdd, factors, left, right),
            (Code::Sub, _, Some(factors)) => (Code::SubMul, factors, right, left),
            (Code::Sub, Some(factors), _) => (Code::MulSub, factors, left, right),
            _ => continue,
        };
        body[at] = Instruction { code, to: body[at].to, operands: [a, b, c] };
        readers[product as usize] = 0;
    }
    body.retain(|instruction| readers[instruction.to as usize] > 0);
    body
}

impl LaneTape {
    pub fn new(kernel: &Kernel) -> Self {
        let tape = kernel.tape();
        let mut body = fused(tape);
        let mut readers = readers(tape, &body);
        let mut places: Vec<u32> = (0..readers.len() as u32).collect();
        let mut registers = tape.body.first;
        let mut free = Vec::new();
        for instruction in &mut body {
            let original = *instruction;
            for (operand, &register) in instruction.operands.iter_mut().zip(original.operands()) {
                *operand = places[register as usize];
                readers[register as usize] -= 1;
                if readers[register as usize] == 0 && register as usize >= tape.body.first {
                    free.push(*operand);
                }
            }
            instruction.to = free.pop().unwrap_or(registers as u32);
            registers = registers.max(instruction.to as usize + 1);
            places[original.to as usize] = instruction.to;
        }
        let outputs = tape.outputs.iter().map(|&output| places[output as usize]).collect();
        Self { kernel: kernel.clone(), setup: instructions(&tape.setup), body, outputs, registers }
    }
}

pub struct LaneEvaluator<'a, const W: usize> {
    tape: &'a LaneTape,
    registers: Vec<Pack<W>>,
    /// The registers of time and of the first state.
    time: usize,
    states: usize,
    /// Whether a lane's parameters have changed since the setup ran.
    is_stale: bool,
}

impl<'a, const W: usize> LaneEvaluator<'a, W> {
    pub fn new(tape: &'a LaneTape) -> Self {
        let scalar = tape.kernel.tape();
        let mut registers: Vec<Pack<W>> = scalar.constants.iter().map(|&constant| Pack::splat(constant)).collect();
        registers.resize(tape.registers, Pack::ZERO);
        let time = scalar.time_register();
        Self { tape, registers, time, states: time + 1 + scalar.signals.len(), is_stale: true }
    }

    pub fn kernel(&self) -> &'a Kernel {
        &self.tape.kernel
    }

    pub fn bind(&mut self, lane: usize, parameters: &[f64]) {
        let scalar = self.tape.kernel.tape();
        for (register, &slot) in self.registers[scalar.constants.len()..].iter_mut().zip(&scalar.parameters) {
            register[lane] = parameters[slot as usize];
        }
        self.is_stale = true;
    }

    /// Time, and then the kernel's signals in their order.
    #[inline(always)]
    pub fn clock_mut(&mut self) -> &mut [Pack<W>] {
        &mut self.registers[self.time..self.states]
    }

    /// The states that the kernel reads, in their order.
    #[inline(always)]
    pub fn states_mut(&mut self) -> &mut [Pack<W>] {
        &mut self.registers[self.states..self.tape.kernel.tape().body.first]
    }

    #[inline(always)]
    pub fn outputs(&self) -> impl Iterator<Item = &Pack<W>> {
        self.tape.outputs.iter().map(|&register| &self.registers[register as usize])
    }

    pub fn run(&mut self) {
        if std::mem::take(&mut self.is_stale) {
            execute(&self.tape.setup, &mut self.registers);
        }
        execute(&self.tape.body, &mut self.registers);
    }
}

#[inline(never)]
fn execute<const W: usize>(instructions: &[Instruction], registers: &mut [Pack<W>]) {
    with_vectors_for::<W, _>(
        #[inline(always)]
        move || {
            for &Instruction { code, to, operands } in instructions {
                let [a, b, c] = [operands[0] as usize, operands[1] as usize, operands[2] as usize];
                let to = to as usize;
                match code {
                    Code::Add => registers[to] = registers[a] + registers[b],
                    Code::Sub => registers[to] = registers[a] - registers[b],
                    Code::Mul => registers[to] = registers[a] * registers[b],
                    Code::Div => registers[to] = registers[a] / registers[b],
                    Code::MulAdd => registers[to] = registers[a] * registers[b] + registers[c],
                    Code::MulSub => registers[to] = registers[a] * registers[b] - registers[c],
                    Code::SubMul => registers[to] = registers[c] - registers[a] * registers[b],
                    Code::Unary(Unary::Neg) => registers[to] = Pack::splat(-1.0) * registers[a],
                    Code::Unary(op) => registers[to] = unary(op, &registers[a]),
                    Code::Binary(op) => registers[to] = binary(op, &registers[a], &registers[b]),
                    Code::Select => {
                        let [condition, then, otherwise] = [registers[a], registers[b], registers[c]];
                        registers[to] =
                            Pack::from_fn(|lane| if condition[lane] != 0.0 { then[lane] } else { otherwise[lane] });
                    }
                }
            }
        },
    );
}

/// The operators that have an instruction are named, so that each gets a loop of its own to vectorise.
#[inline(always)]
fn unary<const W: usize>(op: Unary, x: &Pack<W>) -> Pack<W> {
    match op {
        Unary::Sqrt => Pack::from_fn(|lane| x[lane].sqrt()),
        Unary::Abs => Pack::from_fn(|lane| x[lane].abs()),
        Unary::Floor => Pack::from_fn(|lane| x[lane].floor()),
        _ => one_by_one(x, x, &|x, _| op.apply(x)),
    }
}

#[inline(always)]
fn binary<const W: usize>(op: Binary, a: &Pack<W>, b: &Pack<W>) -> Pack<W> {
    match op {
        Binary::Less => Pack::from_fn(|lane| f64::from(a[lane] < b[lane])),
        Binary::LessEq => Pack::from_fn(|lane| f64::from(a[lane] <= b[lane])),
        Binary::Greater => Pack::from_fn(|lane| f64::from(a[lane] > b[lane])),
        Binary::GreaterEq => Pack::from_fn(|lane| f64::from(a[lane] >= b[lane])),
        Binary::And => Pack::from_fn(|lane| f64::from((a[lane] != 0.0) & (b[lane] != 0.0))),
        _ => one_by_one(a, b, &|a, b| op.apply(a, b)),
    }
}

#[inline(never)]
fn one_by_one<const W: usize>(a: &Pack<W>, b: &Pack<W>, apply: &impl Fn(f64, f64) -> f64) -> Pack<W> {
    Pack::from_fn(|lane| apply(a[lane], b[lane]))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::expr::{Graph, Var};

    /// Every operator and every fused form, on awkward numbers.
    #[test]
    fn each_lane_gets_the_bits_of_the_kernel() {
        use Binary::*;
        const NUMBERS: [f64; 8] = [0.0, -0.0, 1.0, -2.5, 0.1, 1e300, f64::INFINITY, f64::NAN];
        let mut graph = Graph::default();
        let [x, y, p] = [Var::State(0), Var::State(1), Var::Parameter(0)].map(|var| graph.var(var));
        let fixed = graph.unary(Unary::Exp, p);
        let mut outputs = vec![x, fixed, graph.select(x, y, p), graph.neg(x), graph.unary(Unary::Not, x)];
        outputs.extend(Unary::FUNCTIONS.map(|(_, op)| graph.unary(op, x)));
        for op in [Add, Sub, Mul, Div, Pow, Mod, Min, Max, Less, LessEq, Greater, GreaterEq, Equal, NotEqual, And, Or] {
            outputs.push(graph.binary(op, x, y));
        }
        let [xp, yp, xx, yy] = [(x, fixed), (y, fixed), (x, x), (y, y)].map(|(a, b)| graph.mul(a, b));
        let [first, second] = [graph.add(xp, y), graph.sub(yp, x)];
        let [third, fourth] = [graph.sub(first, xx), graph.add(second, yy)];
        outputs.push(graph.div(third, fourth));
        let kernel = Kernel::new(&graph, &outputs);
        let tape = LaneTape::new(&kernel);
        assert_eq!(tape.body.len() + 4, kernel.tape().body.operands.len());

        let mut evaluator = LaneEvaluator::<8>::new(&tape);
        (0..8).for_each(|lane| evaluator.bind(lane, &[lane as f64]));
        for y in NUMBERS {
            evaluator.states_mut().copy_from_slice(&[Pack(NUMBERS), Pack::splat(y)]);
            evaluator.run();
            for (lane, x) in NUMBERS.into_iter().enumerate() {
                let expected = kernel.bind(&[lane as f64]).values(0.0, &[x, y], &[]);
                for (at, (found, expected)) in evaluator.outputs().zip(expected).enumerate() {
                    let is_same = found[lane].to_bits() == expected.to_bits();
                    assert!(is_same || (found[lane].is_nan() && expected.is_nan()), "output {at} at {x}, {y}");
                }
            }
        }
    }
}
