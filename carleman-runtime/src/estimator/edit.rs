//! Changes of a belief that come from the user, and from neither the model nor a sample.

use super::gaussian::GaussianState;
use crate::covariance::{Covariance, Rounding};
use crate::linalg::{Len, StateSet, Vector, rolled};
use crate::manifold::triple;
use crate::model::Model;
use crate::propagate::Propagator;
use crate::scalar::Float;

/// One that has been checked. It is linear, so it applies alike to the members of an ensemble and to the
/// Gaussian that sums them up.
pub enum BeliefEdit<'a, T: Float, const N: usize> {
    /// These states become independent of the others. The mean is as users see it.
    Replace {
        states: StateSet,
        mean: &'a Vector<T, Len<N>>,
        covariance: &'a dyn Fn(usize, usize) -> T,
    },
    /// Every state moves by this much. No rotation in space does.
    Translate(&'a Vector<T, Len<N>>),
}

impl<M: Model<N>, P: Propagator<M, N>, T: Float, const N: usize> GaussianState<M, P, T, N> {
    pub(crate) fn edit(&mut self, edit: &BeliefEdit<'_, T, N>) {
        match *edit {
            BeliefEdit::Replace { states, mean, covariance: block } => {
                let mut covariance = self.covariance();
                covariance.replace(states, block);
                self.belief.restart(&self.belief.compensated_mean::<N>(), covariance.slots());
                self.forget_margin();
                self.set_means(states, mean);
                if states.iter().count() == N {
                    self.rounding = Rounding::new();
                }
            }
            BeliefEdit::Translate(offset) => {
                let mut mean = self.belief.compensated_mean::<N>();
                rolled::<N>().for_each(|i| mean.add_exactly(i, offset.at(i)));
                self.nominal.inject_error(M::__LAYOUT, &mut mean);
                self.belief.set_mean(&mean);
                self.belief.truncate::<N>();
            }
        }
    }

    /// Gives these states the means in `values`, which are as users see them. One that has its value
    /// already keeps its last digits.
    pub(super) fn set_means(&mut self, states: StateSet, values: &Vector<T, Len<N>>) {
        let (layout, present) = (M::__LAYOUT, self.mean());
        let mut target = present;
        states.iter().for_each(|i| target.set(i, values.at(i)));
        let is_new = |i: &usize| target.at(*i) != present.at(*i);
        for i in states.iter().filter(is_new) {
            self.belief.moments.set(i, target.at(i));
        }
        for (number, first) in layout.rotations().enumerate() {
            if (first..first + 3).any(|i| is_new(&i)) {
                self.nominal.set(number, &triple(&target, first));
                (first..first + 3).for_each(|i| self.belief.moments.set(i, T::zero()));
            }
        }
    }
}
