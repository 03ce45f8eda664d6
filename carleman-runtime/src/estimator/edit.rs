//! Changes of a belief that come from the user, and from neither the model nor a sample.

use super::gaussian::GaussianState;
use crate::covariance::{Covariance, Rounding};
use crate::linalg::{Len, StateSet, Vector};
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
                let mut state = self.mean_state();
                state.translate(M::__LAYOUT, offset);
                self.belief.set_mean(&state.mean);
                self.belief.truncate::<N>();
            }
        }
    }

    pub(super) fn set_means(&mut self, states: StateSet, values: &Vector<T, Len<N>>) {
        let mut state = self.mean_state();
        state.set(M::__LAYOUT, states, values);
        self.belief.set_mean(&state.mean);
        self.nominal = state.nominal;
    }
}
