//! The operations of the kernels that generated code chooses by a degree or by a group.

use core::cell::Cell;

use super::contract::Sensing;
use super::kernel::{Kernel, KernelRunner};
use super::wide::Integrals;

/// Adds up the kernels that it is asked to run, and runs none. The sum folds to a constant.
struct OperationCount(Cell<usize>);

impl KernelRunner<f32> for OperationCount {
    #[inline(always)]
    fn run<K: Kernel>(&self, _: &[f32], _: &mut [f32]) {
        self.0.set(self.0.get() + K::OPERATIONS);
    }
}

#[inline(always)]
fn count(choose: impl FnOnce(&OperationCount)) -> usize {
    let count = OperationCount(Cell::new(0));
    choose(&count);
    count.0.get()
}

/// Those of expanding a sensor or a transition under moments of degree `D`.
#[inline(always)]
pub(crate) fn of_expansion<M: Sensing<ID, Y>, const ID: usize, const Y: usize, const D: usize>()
-> usize {
    count(|runner| M::expected::<f32, D>(runner, &[], &mut []))
}

/// Those of a sensor's higher cumulants.
#[inline(always)]
pub(crate) fn of_cumulants<M: Sensing<ID, Y>, const ID: usize, const Y: usize, const D: usize>()
-> usize {
    count(|runner| M::cumulants::<f32, D>(runner, &[], &mut []))
}

/// Those of one group of integrands, at one node.
#[inline(always)]
pub(crate) fn of_integrand<I: Integrals>(group: usize) -> usize {
    count(|runner| I::integrand::<f32>(group, runner, &[], &mut []))
}
