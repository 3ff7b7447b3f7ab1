//! Expressions made ready to run: compiled once, then bound to parameter values as often as those change.
//!
//! A kernel starts on its tape. Once it has been evaluated often enough for machine code to pay, that is compiled
//! on another thread and picked up when ready. Both give the same bits, so nobody can tell when it happened.

use std::sync::Arc;

use super::interval::Interval;
use super::tape::Tape;
use super::{Graph, Id};

/// A function of time, states and signals. Its graph may hold no other variables but parameters.
#[derive(Clone)]
pub struct Kernel(Arc<Compiled>);

struct Compiled {
    tape: Tape,
    #[cfg(feature = "native")]
    native: super::native::Lazy,
}

impl Kernel {
    pub fn new(graph: &Graph, outputs: &[Id]) -> Self {
        Self(Arc::new(Compiled {
            tape: Tape::new(graph, outputs),
            #[cfg(feature = "native")]
            native: Default::default(),
        }))
    }

    pub(super) fn tape(&self) -> &Tape {
        &self.0.tape
    }

    pub fn outputs(&self) -> usize {
        self.0.tape.outputs.len()
    }

    /// The states that it reads, in order.
    pub fn states(&self) -> &[u32] {
        &self.0.tape.states
    }

    pub fn signals(&self) -> &[u32] {
        &self.0.tape.signals
    }

    pub fn parameters(&self) -> &[u32] {
        &self.0.tape.parameters
    }

    pub fn bind(&self, parameters: &[f64]) -> Evaluator {
        self.bind_with(|index| parameters[index])
    }

    pub fn bind_with(&self, parameter: impl Fn(usize) -> f64) -> Evaluator {
        Evaluator { kernel: self.clone(), registers: self.0.tape.prepare(parameter), calls: 0 }
    }

    /// An evaluator that waits for `rebind`.
    pub fn unbound(&self) -> Evaluator {
        self.bind_with(|_| f64::NAN)
    }

    /// Compiles to machine code now, and says whether this machine can.
    #[cfg(all(test, feature = "native"))]
    pub fn compile_now(&self) -> bool {
        self.0.native.compile(&self.0.tape);
        self.0.native.ready().is_some()
    }

    #[cfg(feature = "native")]
    fn count(&self, calls: u32) {
        if self.0.native.has_become_worthwhile(&self.0.tape, calls) {
            let compiled = self.0.clone();
            // If no thread can be had, the tape carries on.
            let _ = std::thread::Builder::new().spawn(move || compiled.native.compile(&compiled.tape));
        }
    }

    #[cfg(not(feature = "native"))]
    fn count(&self, _calls: u32) {}
}

#[derive(Clone)]
pub struct Evaluator {
    kernel: Kernel,
    registers: Vec<f64>,
    calls: u32,
}

impl Evaluator {
    pub fn kernel(&self) -> &Kernel {
        &self.kernel
    }

    /// Takes other parameters, without allocating.
    pub fn rebind(&mut self, parameters: &[f64]) {
        self.kernel.0.tape.prepare_again(&mut self.registers, parameters);
    }

    #[inline]
    pub fn run(&mut self, t: f64, states: &[f64], signals: &[f64], out: &mut [f64]) {
        #[cfg(feature = "native")]
        if let Some(code) = self.kernel.0.native.ready() {
            return code.run(&self.registers, t, states, signals, out);
        }
        self.run_tape(t, states, signals, out);
    }

    fn run_tape(&mut self, t: f64, states: &[f64], signals: &[f64], out: &mut [f64]) {
        self.kernel.0.tape.run(&mut self.registers, t, states, signals, out);
        self.calls += 1;
        if self.calls == 256 {
            self.kernel.count(std::mem::take(&mut self.calls));
        }
    }

    /// Bounds on the outputs, given those on the states. `ranges` is scratch space.
    pub fn enclose(&self, t: f64, states: &[Interval], ranges: &mut Vec<Interval>) -> impl Iterator<Item = Interval> {
        let tape = self.kernel.tape();
        tape.enclose(&self.registers, t, states, ranges);
        tape.outputs.iter().map(|&output| ranges[output as usize])
    }

    /// Every output, in a new vector.
    pub fn values(&mut self, t: f64, states: &[f64], signals: &[f64]) -> Vec<f64> {
        let mut out = vec![0.0; self.kernel.outputs()];
        self.run(t, states, signals, &mut out);
        out
    }
}

impl Drop for Evaluator {
    fn drop(&mut self) {
        if self.calls > 0 {
            self.kernel.count(self.calls);
        }
    }
}
