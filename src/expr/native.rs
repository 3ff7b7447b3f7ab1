//! The body of a tape as machine code, through Cranelift.
#![allow(unsafe_code)]

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Mutex, OnceLock};

use cranelift_codegen::ir::condcodes::FloatCC;
use cranelift_codegen::ir::types::{F64, I32};
use cranelift_codegen::ir::{AbiParam, InstBuilder, MemFlagsData, SigRef, Type, Value};
use cranelift_codegen::settings::{self, Configurable};
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext};
use cranelift_jit::{JITBuilder, JITModule};
use cranelift_module::{Module, default_libcall_names};
use rustc_hash::FxHashMap;

use super::tape::{Op, Tape};
use super::{Binary, Unary};

/// Compiling an operation costs about as much as interpreting it this many times more than native code would.
const CALLS_THAT_PAY: u64 = 2_000;
/// Starting a thread and the compiler costs as much as compiling this many operations.
const SETTING_UP: u64 = 100;
/// Past this size the tape's loops are nearly as quick, and compiling takes a visible time.
const LARGEST: usize = 20_000;

#[derive(Default)]
pub struct Lazy {
    calls: AtomicU64,
    code: OnceLock<Code>,
}

impl Lazy {
    #[inline]
    pub fn ready(&self) -> Option<&Code> {
        self.code.get()
    }

    /// Counts calls, and is true once: when they pass the point at which compiling pays.
    pub fn has_become_worthwhile(&self, tape: &Tape, calls: u32) -> bool {
        let before = self.calls.fetch_add(calls.into(), Ordering::Relaxed);
        let operations = tape.body.operands.len();
        let enough = CALLS_THAT_PAY + CALLS_THAT_PAY * SETTING_UP / operations.max(1) as u64;
        before < enough && before + u64::from(calls) >= enough && operations <= LARGEST
    }

    /// A machine that Cranelift does not know, or that forbids executable memory, keeps the tape.
    pub fn compile(&self, tape: &Tape) {
        if let Some(code) = Code::new(tape) {
            let _ = self.code.set(code);
        }
    }
}

type Function = unsafe extern "C" fn(f64, *const f64, *const f64, *const f64, *mut f64);

pub struct Code {
    function: Function,
    /// The least lengths of the registers, the states, the signals and the output.
    needs: [usize; 4],
    module: Mutex<Option<JITModule>>,
}

fn flags() -> Option<settings::Flags> {
    let mut flags = settings::builder();
    let choices = [
        ("opt_level", "none"),
        ("enable_verifier", "false"),
        ("is_pic", "false"),
        // A frame of many spilled values must touch each page in turn: Windows grows the stack no other way, and
        // elsewhere it could leap the guard page. Inline, since there is no probe function to link to.
        ("enable_probestack", "true"),
        ("probestack_strategy", "inline"),
    ];
    for (name, value) in choices {
        flags.set(name, value).ok()?;
    }
    Some(settings::Flags::new(flags))
}

impl Code {
    fn new(tape: &Tape) -> Option<Self> {
        let isa = cranelift_native::builder().ok()?.finish(flags()?).ok()?;
        let mut module = JITModule::new(JITBuilder::with_isa(isa, default_libcall_names()));
        let pointer = module.target_config().pointer_type();
        let mut context = module.make_context();
        context.func.signature.params.extend([F64, pointer, pointer, pointer, pointer].map(AbiParam::new));
        context.func.signature.call_conv = module.isa().default_call_conv();
        let mut helper = module.make_signature();
        helper.params.extend([I32, F64, F64].map(AbiParam::new));
        helper.returns.push(AbiParam::new(F64));

        let mut scratch = FunctionBuilderContext::new();
        let mut builder = FunctionBuilder::new(&mut context.func, &mut scratch);
        let block = builder.create_block();
        builder.append_block_params_for_function_params(block);
        builder.switch_to_block(block);
        builder.seal_block(block);
        let arguments = builder.block_params(block).try_into().ok()?;
        let helper = builder.import_signature(helper);
        Emitter { builder: &mut builder, tape, arguments, pointer, helper, tests: FxHashMap::default() }.body();
        builder.finalize(module.target_config());

        let id = module.declare_anonymous_function(&context.func.signature).ok()?;
        module.define_function(id, &mut context).ok()?;
        module.finalize_definitions().ok()?;
        // SAFETY: the function was just built with this signature and the platform's C calling convention.
        let function = unsafe { std::mem::transmute::<*const u8, Function>(module.get_finalized_function(id)) };
        let span = |indices: &[u32]| indices.last().map_or(0, |&last| last as usize + 1);
        let needs = [tape.time_register(), span(&tape.states), span(&tape.signals), tape.outputs.len()];
        Some(Self { function, needs, module: Mutex::new(Some(module)) })
    }

    #[inline]
    pub fn run(&self, registers: &[f64], t: f64, states: &[f64], signals: &[f64], out: &mut [f64]) {
        let [a, b, c, d] = self.needs;
        assert!(registers.len() >= a && states.len() >= b && signals.len() >= c && out.len() >= d);
        // SAFETY: the code touches only the elements counted in `needs`, and lives as long as `self`.
        unsafe { (self.function)(t, registers.as_ptr(), states.as_ptr(), signals.as_ptr(), out.as_mut_ptr()) }
    }
}

impl Drop for Code {
    fn drop(&mut self) {
        if let Ok(Some(module)) = self.module.get_mut().map(Option::take) {
            // SAFETY: `function` is the only pointer into the module, and goes with `self`.
            unsafe { module.free_memory() }
        }
    }
}

/// The operators that have no instruction, and that the generated code calls back for.
const CALLED: [Op; 18] = [
    Op::Binary(Binary::Pow),
    Op::Unary(Unary::Exp),
    Op::Unary(Unary::Ln),
    Op::Unary(Unary::Log10),
    Op::Unary(Unary::Sin),
    Op::Unary(Unary::Cos),
    Op::Unary(Unary::Tan),
    Op::Unary(Unary::Tanh),
    Op::Unary(Unary::Sinh),
    Op::Unary(Unary::Cosh),
    Op::Unary(Unary::Asin),
    Op::Unary(Unary::Acos),
    Op::Unary(Unary::Atan),
    Op::Unary(Unary::Asinh),
    Op::Unary(Unary::Acosh),
    Op::Unary(Unary::Atanh),
    Op::Unary(Unary::Erf),
    Op::Unary(Unary::Factorial),
];

extern "C" fn call_back(which: u32, a: f64, b: f64) -> f64 {
    match CALLED[which as usize] {
        Op::Unary(op) => op.apply(a),
        _ => Binary::Pow.apply(a, b),
    }
}

struct Emitter<'a, 'b> {
    builder: &'a mut FunctionBuilder<'b>,
    tape: &'a Tape,
    /// Time, then pointers to the registers, the states, the signals and the output.
    arguments: [Value; 5],
    pointer: Type,
    helper: SigRef,
    /// The comparison behind each number that is 1 or 0 by it.
    tests: FxHashMap<Value, Value>,
}

impl Emitter<'_, '_> {
    /// Emits each output depth first, which keeps few values alive at once.
    fn body(&mut self) {
        let body = &self.tape.body;
        let ops: Vec<Op> = body.runs.iter().flat_map(|&(op, count)| std::iter::repeat_n(op, count as usize)).collect();
        let mut values: Vec<Option<Value>> = vec![None; ops.len()];
        let instruction = |register: u32| (register as usize).checked_sub(body.first);
        for (position, &output) in self.tape.outputs.iter().enumerate() {
            let mut stack: Vec<usize> = instruction(output).into_iter().collect();
            while let Some(&at) = stack.last() {
                let arity = match ops[at] {
                    Op::Unary(_) => 1,
                    Op::Binary(_) => 2,
                    Op::Select => 3,
                };
                let operands = &body.operands[at][..arity];
                if let Some(missing) = operands.iter().filter_map(|&r| instruction(r)).find(|&i| values[i].is_none()) {
                    stack.push(missing);
                    continue;
                }
                if values[at].is_none() {
                    let operands: Vec<Value> = operands.iter().map(|&register| self.read(register, &values)).collect();
                    values[at] = Some(self.apply(ops[at], &operands));
                }
                stack.pop();
            }
            let value = self.read(output, &values);
            self.builder.ins().store(MemFlagsData::trusted(), value, self.arguments[4], 8 * position as i32);
        }
        self.builder.ins().return_(&[]);
    }

    /// Inputs are loaded afresh at each use: a load costs no more than reloading a spilled register.
    fn read(&mut self, register: u32, values: &[Option<Value>]) -> Value {
        let (register, tape) = (register as usize, self.tape);
        let [time, registers, states, signals, _] = self.arguments;
        if let Some(value) = register.checked_sub(tape.body.first).and_then(|at| values[at]) {
            return value;
        }
        let (base, index) = match register.checked_sub(tape.time_register()) {
            None => (registers, register as u32),
            Some(0) => return time,
            Some(input) if input <= tape.signals.len() => (signals, tape.signals[input - 1]),
            Some(input) => (states, tape.states[input - 1 - tape.signals.len()]),
        };
        self.builder.ins().load(F64, MemFlagsData::trusted(), base, 8 * index as i32)
    }

    fn apply(&mut self, op: Op, operands: &[Value]) -> Value {
        let (a, b) = (operands[0], operands[1.min(operands.len() - 1)]);
        let test = match op {
            Op::Unary(Unary::Neg) => return self.builder.ins().fneg(a),
            Op::Unary(Unary::Sqrt) => return self.builder.ins().sqrt(a),
            Op::Unary(Unary::Abs) => return self.builder.ins().fabs(a),
            Op::Unary(Unary::Floor) => return self.builder.ins().floor(a),
            Op::Unary(Unary::Ceil) => return self.builder.ins().ceil(a),
            Op::Binary(Binary::Add) => return self.builder.ins().fadd(a, b),
            Op::Binary(Binary::Sub) => return self.builder.ins().fsub(a, b),
            Op::Binary(Binary::Mul) => return self.builder.ins().fmul(a, b),
            Op::Binary(Binary::Div) => return self.builder.ins().fdiv(a, b),
            Op::Binary(Binary::Min) => return self.builder.ins().fmin(a, b),
            Op::Binary(Binary::Max) => return self.builder.ins().fmax(a, b),
            Op::Binary(Binary::Mod) => {
                let quotient = self.builder.ins().fdiv(a, b);
                let whole = self.builder.ins().floor(quotient);
                let multiple = self.builder.ins().fmul(b, whole);
                return self.builder.ins().fsub(a, multiple);
            }
            Op::Select => {
                let chosen = self.is_true(a);
                return self.builder.ins().select(chosen, b, operands[2]);
            }
            Op::Unary(Unary::Not) => self.against_zero(FloatCC::Equal, a),
            Op::Binary(Binary::Less) => self.builder.ins().fcmp(FloatCC::LessThan, a, b),
            Op::Binary(Binary::LessEq) => self.builder.ins().fcmp(FloatCC::LessThanOrEqual, a, b),
            Op::Binary(Binary::Greater) => self.builder.ins().fcmp(FloatCC::GreaterThan, a, b),
            Op::Binary(Binary::GreaterEq) => self.builder.ins().fcmp(FloatCC::GreaterThanOrEqual, a, b),
            Op::Binary(Binary::Equal) => self.builder.ins().fcmp(FloatCC::Equal, a, b),
            Op::Binary(Binary::NotEqual) => self.builder.ins().fcmp(FloatCC::NotEqual, a, b),
            Op::Binary(logic @ (Binary::And | Binary::Or)) => {
                let [a, b] = [a, b].map(|operand| self.is_true(operand));
                if logic == Binary::And { self.builder.ins().band(a, b) } else { self.builder.ins().bor(a, b) }
            }
            Op::Unary(_) | Op::Binary(Binary::Pow) => return self.call(op, a, b),
        };
        let (one, zero) = (self.builder.ins().f64const(1.0), self.builder.ins().f64const(0.0));
        let truth = self.builder.ins().select(test, one, zero);
        self.tests.insert(truth, test);
        truth
    }

    fn is_true(&mut self, x: Value) -> Value {
        self.tests.get(&x).copied().unwrap_or_else(|| self.against_zero(FloatCC::NotEqual, x))
    }

    fn against_zero(&mut self, comparison: FloatCC, x: Value) -> Value {
        let zero = self.builder.ins().f64const(0.0);
        self.builder.ins().fcmp(comparison, x, zero)
    }

    fn call(&mut self, op: Op, a: Value, b: Value) -> Value {
        let which =
            CALLED.iter().position(|&called| called == op).expect("an operator without an instruction is listed");
        let which = self.builder.ins().iconst(I32, which as i64);
        let address = self.builder.ins().iconst(self.pointer, call_back as *const () as i64);
        let call = self.builder.ins().call_indirect(self.helper, address, &[which, a, b]);
        self.builder.inst_results(call)[0]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn large_frames_are_probed_a_page_at_a_time() {
        let flags = flags().unwrap();
        assert!(flags.enable_probestack() && flags.probestack_strategy() == settings::ProbestackStrategy::Inline);
        assert_eq!(1 << flags.probestack_size_log2(), 4096);
    }
}
