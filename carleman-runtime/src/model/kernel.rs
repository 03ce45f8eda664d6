//! A kernel: generated arithmetic from one slice of numbers to another.

use crate::linalg::{Len, Size};
use crate::scalar::Number;

/// Straight-line code or a [`Table`](super::table::Table), generic over the number.
pub trait Kernel {
    /// The number of values that depend on parameters alone.
    type Hoisted: Size;
    /// The length of the output.
    type Output: Size;
    /// Operations in one run.
    const OPERATIONS: usize;
    /// How many leading signals of the clock it reads.
    const SIGNALS: usize;

    /// Does the work that a stepping loop need not repeat.
    #[inline(always)]
    fn hoist<S: Number>(_parameters: &[S], _output: &mut [S]) {}

    /// Writes the outputs. The caller zeroes them first.
    fn run<S: Number>(inputs: Inputs<'_, S>, outside: &impl Outside<S>, output: &mut [S]);
}

/// The kernel with no outputs.
impl Kernel for () {
    type Hoisted = Len<0>;
    type Output = Len<0>;
    const OPERATIONS: usize = 0;
    const SIGNALS: usize = 0;

    fn run<S: Number>(_: Inputs<'_, S>, _: &impl Outside<S>, _: &mut [S]) {}
}

/// The numbers that a kernel reads.
pub struct Inputs<'a, S> {
    /// What the model's fields and constants hold.
    pub parameters: &'a [S],
    /// The output of [`Kernel::hoist`].
    pub hoisted: &'a [S],
    /// The time, and functions of it that were computed in `f64`.
    pub signals: &'a [S],
    /// A point, or moments.
    pub state: &'a [S],
}

/// Evaluates the *outside functions*: those whose derivatives the user supplies.
pub trait Outside<S> {
    /// The derivative of this `order` of the function with this number.
    fn outside(&self, function: usize, order: usize, x: S) -> S;
}

/// Runs kernels for one model at one time. It hides the model's type from generated code.
pub trait KernelRunner<S> {
    /// Runs `K` on `state`.
    fn run<K: Kernel>(&self, state: &[S], output: &mut [S]);
}
