//! Changes of the estimate in flight, which keep the filter's counts.

use super::{Filter, Method};
use crate::error::{Error, Input, Setting};
use crate::estimator::{BeliefEdit, Bounds, GaussianState};
use crate::linalg::{Len, Size, StateSet, Vector, check_variances};
use crate::manifold::{IntoVector, Layout};
use crate::model::Model;
use crate::propagate::{MeanState, Propagator};
use crate::scalar::Float;

/// A change of some of the `N` states, for [`Filter::edit`]. Unlike [`Filter::reset`], it keeps the other
/// states, the counts and the log-likelihood. A change that depends on the state is a `#[transition]`.
///
/// ```
/// use carleman_runtime::{Edit, prelude::*};
///
/// struct Cart;
///
/// #[sde_model]
/// impl Cart {
///     fn drift(&self, [_, speed]: [f64; 2]) -> [f64; 2] { [speed, 0.0] }
/// }
///
/// let mut filter = Cart.filter(0.0, Gaussian::new([0.0, 3.0], [[1.0, 0.5], [0.5, 1.0]])?);
/// // Start the position again from a fix, and keep what is known of the speed.
/// filter.edit(Edit::set([true, false], [1200.0, 0.0], [4.0, 0.0]))?;
/// filter.edit(Edit::shift_origin([1000.0, 0.0]))?;
/// assert_eq!(filter.mean().as_slice(), [200.0, 3.0]);
/// assert_eq!(filter.covariance().as_slice(), [4.0, 0.0, 0.0, 1.0]);
/// # Ok::<(), carleman_runtime::Error>(())
/// ```
#[doc(alias("state reset", "partial reset", "uncorrelate", "recentre"))]
#[derive(Clone, Copy, Debug)]
pub struct Edit<T: Float, const N: usize>(EditKind<T, N>);

#[derive(Clone, Copy, Debug)]
enum EditKind<T: Float, const N: usize> {
    Set {
        states: StateSet,
        mean: Vector<T, Len<N>>,
        variances: Vector<T, Len<N>>,
        /// As [`Layout::spatial`], for the mean as it was given.
        rotations: u64,
    },
    Decorrelate(StateSet),
    ShiftOrigin(Vector<T, Len<N>>),
}

impl<T: Float, const N: usize> Edit<T, N> {
    /// Gives the chosen `states` these means and variances, and no correlation with any other. The
    /// entries of the other states are not read. The mean may be given as [`Parts`](crate::Parts).
    pub fn set<V: IntoVector<T, N>>(
        states: [bool; N],
        mean: V,
        variances: impl IntoVector<T, N>,
    ) -> Self {
        let states = StateSet::new(states);
        let [mean, variances] = [mean.entries(), variances.entries()].map(|values| {
            Vector::from_fn(|i| if states.contains(i) { values.at(i) } else { T::zero() })
        });
        Self(EditKind::Set { states, mean, variances, rotations: V::__LAYOUT.spatial })
    }

    /// Cuts the correlations between the chosen `states` and all others. Their means, and the covariances
    /// among them, stay.
    pub fn decorrelate(states: [bool; N]) -> Self {
        Self(EditKind::Decorrelate(StateSet::new(states)))
    }

    /// Measures each state from a new `origin`, which is subtracted from its mean and from its bounds.
    /// That keeps the digits of a position in `f32`. Later samples must be from the new origin too.
    pub fn shift_origin(origin: impl IntoVector<T, N>) -> Self {
        Self(EditKind::ShiftOrigin(origin.entries()))
    }

    pub(super) fn check(&self, layout: Layout) -> Result<(), Error> {
        let all_rotations = |suits: &dyn Fn(usize) -> bool| layout.rotations().all(suits);
        let is_whole = |states: StateSet| {
            all_rotations(&|first| {
                (1..3).all(|k| states.contains(first + k) == states.contains(first))
            })
        };
        let suits = match &self.0 {
            EditKind::Set { mean: values, .. } | EditKind::ShiftOrigin(values)
                if !values.is_finite() =>
            {
                return Err(Error::NotFinite(Input::Mean));
            }
            EditKind::Set { states, variances, rotations, .. } => {
                check_variances(variances, Input::Covariance)?;
                is_whole(*states) && (*rotations == 0 || *rotations == layout.spatial)
            }
            EditKind::Decorrelate(states) => is_whole(*states),
            EditKind::ShiftOrigin(origin) => {
                all_rotations(&|first| (first..first + 3).all(|i| origin.at(i).is_zero()))
            }
        };
        if suits { Ok(()) } else { Err(Error::Setting(Setting::Rotations)) }
    }

    /// Makes it on a mean alone.
    pub(super) fn move_mean<R: Size>(&self, layout: Layout, state: &mut MeanState<T, R, N>) {
        match &self.0 {
            EditKind::Set { states, mean, .. } => state.set(layout, *states, mean),
            EditKind::Decorrelate(_) => {}
            EditKind::ShiftOrigin(origin) => state.translate(layout, &origin.times(-T::one())),
        }
    }

    /// Makes it on a Gaussian, and then lets `members` make it on those of its ensemble.
    pub(super) fn make<M: Model<N>, P: Propagator<M, N>>(
        &self,
        gaussian: &mut GaussianState<M, P, T, N>,
        members: impl FnOnce(&BeliefEdit<'_, T, N>),
    ) -> Result<(), Error> {
        self.check(M::__LAYOUT)?;
        if !gaussian.has_valid_rotations() {
            return Err(Error::Setting(Setting::Rotations));
        }
        let (present, mut edited) = (&gaussian.mean(), *gaussian);
        let edit = match &self.0 {
            EditKind::Set { states, mean, variances, .. } => BeliefEdit::Replace {
                states: *states,
                mean,
                covariance: &move |i, j| if i == j { variances.at(i) } else { T::zero() },
            },
            EditKind::Decorrelate(states) => BeliefEdit::Replace {
                states: *states,
                mean: present,
                covariance: &|i, j| gaussian.covariance_between(i, j),
            },
            EditKind::ShiftOrigin(origin) => BeliefEdit::Translate(&origin.times(-T::one())),
        };
        edited.edit(&edit);
        if !edited.mean().is_finite() {
            return Err(Error::Diverged);
        }
        members(&edit);
        *gaussian = edited;
        Ok(())
    }

    /// Bounds follow the origin.
    #[inline(always)]
    pub(super) fn shift_bounds(&self, bounds: &mut Option<Bounds<T, N>>) {
        if let (EditKind::ShiftOrigin(origin), Some(bounds)) = (self.0, bounds) {
            (bounds.lower, bounds.upper) = (bounds.lower - origin, bounds.upper - origin);
        }
    }
}

impl<M: Model<N>, F: Method<M, N>, const N: usize> Filter<M, F, N> {
    /// Sets some states, cuts their correlations or shifts the origin, at the present time. See [`Edit`].
    ///
    /// # Errors
    /// - [`Error::NotFinite`] or [`Error::Indefinite`] for a bad value or variance.
    /// - [`Error::Setting`] if it chooses a part of a rotation in space, or shifts one.
    /// - [`Error::Diverged`] if a mean overflows.
    pub fn edit(&mut self, edit: Edit<M::Scalar, N>) -> Result<(), Error> {
        edit.make(&mut self.gaussian, |own| self.method.__edit(&mut self.ensemble, own))?;
        edit.shift_bounds(&mut self.bounds);
        Ok(())
    }
}
