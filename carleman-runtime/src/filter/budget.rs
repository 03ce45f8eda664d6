//! Reading and changing the budget of a filter.

use super::{Filter, Method};
use crate::distribution::Components;
use crate::estimator::{Budgeted, Mixture, Particles};
use crate::model::{Closure, Model};

impl<M: Model<N>, F: Method<M, N>, const N: usize> Filter<M, F, N> {
    /// The operations that the last successful prediction, transition or correction spent, if the
    /// method is [`Budgeted`]. A budget of as many leaves such a call as it is. To choose one, run with
    /// `u64::MAX` and read this.
    #[doc(alias("cost", "work"))]
    pub fn spent(&self) -> Option<u64> {
        F::__spent(&self.ensemble)
    }
}

impl<M: Model<N>, F, const N: usize> Filter<M, Budgeted<F>, N>
where
    Budgeted<F>: Method<M, N>,
{
    /// Changes the budget of each later call.
    pub fn set_budget(&mut self, operations: u64) {
        self.method.operations = operations;
    }
}

impl<M: Model<N> + Closure<D>, const K: usize, const D: usize, const N: usize>
    Filter<M, Budgeted<Mixture<K, D>>, N>
{
    /// The components of the belief. They can be stored, and serve as a prior.
    pub fn components(&self) -> Components<M::Scalar, N, K> {
        Mixture::<K, D>::components(&self.gaussian, &self.ensemble.members)
    }
}

impl<M: Model<N>, const K: usize, const N: usize> Filter<M, Budgeted<Particles<K>>, N> {
    /// How many particles of equal weight would be as good as those that the last sample weighed, before
    /// any resampling. It is `K` at the start.
    pub fn effective_size(&self) -> M::Scalar {
        self.ensemble.members.effective_size()
    }
}
