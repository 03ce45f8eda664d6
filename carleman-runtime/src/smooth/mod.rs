//! The Rauch–Tung–Striebel smoother (Rauch, Tung and Striebel, 1965), for a whole record or a fixed
//! lag. Going backwards, with G = P Fᵀ (P⁻)⁻¹:
//!
//! mˢ = m + G (mˢ₊ − m⁻),  Pˢ = P + G (Pˢ₊ − P⁻) Gᵀ.
//!
//! F and Q come from the variational equations, which the propagator integrates beside the moments.

mod slot;

pub use slot::Slot;

use crate::distribution::Estimate;
use crate::error::{Error, Setting};
use crate::estimator::EstimatorState;
use crate::filter::{Filter, Method};
use crate::likelihood::Measurement;
use crate::model::{
    Argument, HasSensor, HasTransition, Model, Observe, Sensor, System, Transition,
};
use crate::propagate::{Smoothable, StateTransition, Work};
use crate::update::Innovation;
use crate::warnings::Warnings;

/// A filter that keeps what it needs to revise its past estimates with later samples.
///
/// Each call of [`Self::predict_to`] that moves the time, and each of [`Self::apply`], fills one
/// [`Slot`] of the storage `B`. To get an estimate between two samples, predict to that time on the way.
///
/// Where the integrator's error is large beside a thin direction of the covariance, the filter goes on
/// from F P Fᵀ + Q. Its covariance can thus differ by up to 0.1% from that of a filter alone.
///
/// ```
/// use carleman_runtime::{Slot, Smoother, prelude::*};
///
/// struct Walk;
///
/// #[sde_model]
/// impl Walk {
///     fn drift(&self, _: [f64; 1]) -> [f64; 1] { [0.0] }
///     fn diffusion(&self, _: [f64; 1]) -> [f64; 1] { [1.0] }
///     fn observe(&self, x: [f64; 1]) -> [f64; 1] { x }
/// }
///
/// let filter = Walk.filter(0.0, Gaussian::new([0.0], [[0.0]])?);
/// let mut smoother = Smoother::new(filter, [Slot::default(); 2]);
/// smoother.predict_to(0.5)?;
/// smoother.predict_to(1.0)?;
/// smoother.correct([2.0])?;
///
/// // The Brownian bridge from 0 to 2.
/// let midway = smoother.smooth()?.nth(1).unwrap().state;
/// assert!((midway.mean()[0] - 1.0).abs() < 1e-12);
/// assert!((midway.covariance()[0] - 0.25).abs() < 1e-12);
/// # Ok::<(), carleman_runtime::Error>(())
/// ```
#[doc(alias("RTS", "Rauch-Tung-Striebel", "fixed-lag", "fixed-interval"))]
#[derive(Clone, Debug)]
pub struct Smoother<M: Model<N>, F: Method<M, N>, B, const N: usize> {
    filter: Filter<M, F, N>,
    storage: B,
    /// How many slots are in use, from the first on.
    len: usize,
    /// Where the oldest slot is, once a fixed lag has gone round.
    oldest: usize,
    fixed_lag: bool,
    /// The doubts of the calls that have led to the present since the last slot began.
    doubts: Warnings,
}

impl<M, F, B, const N: usize> Smoother<M, F, B, N>
where
    M: Model<N>,
    F: Method<M, N> + Smoothable,
    B: AsRef<[Slot<M::Scalar, N>]> + AsMut<[Slot<M::Scalar, N>]>,
{
    /// Smooths a whole record. `storage` is an array, a slice or a `Vec` of slots.
    pub fn new(filter: Filter<M, F, N>, storage: B) -> Self {
        Self { filter, storage, len: 0, oldest: 0, fixed_lag: false, doubts: Warnings::NONE }
    }

    /// Runs for ever, and keeps as many of the latest intervals as `storage` has slots.
    pub fn fixed_lag(filter: Filter<M, F, N>, storage: B) -> Self {
        Self { fixed_lag: true, ..Self::new(filter, storage) }
    }

    /// As [`Filter::predict_to`].
    ///
    /// # Errors
    /// [`Error::StorageFull`], and those of [`Filter::predict_to`].
    pub fn predict_to(&mut self, time: f64) -> Result<(), Error> {
        let Some(interval) = self.filter.gaussian.interval_to(time)? else { return Ok(()) };
        self.fill_slot(|model, method, state, linear| {
            F::__predict_linearized(method, state, &System::new(model), interval, time, linear)
        })
    }

    /// As [`Filter::apply`]. The smoothed estimates then include those just before and just after it.
    ///
    /// # Errors
    /// [`Error::StorageFull`], and those of [`Filter::apply`].
    pub fn apply<const ID: usize>(
        &mut self,
        transition: Transition<M, ID, impl Argument<M, ID>>,
    ) -> Result<(), Error>
    where
        M: HasTransition<ID, N>,
    {
        self.fill_slot(|model, method, state, linear| {
            let system = System::given(model, transition.argument());
            F::__transition_linearized::<ID>(method, state, &system, linear)
        })
    }

    /// Fills a slot with whatever `step` does to a copy of the gaussian.
    fn fill_slot(
        &mut self,
        step: impl FnOnce(
            &M,
            &F,
            EstimatorState<'_, M, F, N>,
            &mut StateTransition<M::Scalar, N>,
        ) -> Result<Work, Error>,
    ) -> Result<(), Error> {
        let capacity = self.storage.as_ref().len();
        let next = if self.len == capacity && self.fixed_lag { self.oldest } else { self.len };
        let slot = self.storage.as_mut().get_mut(next).ok_or(Error::StorageFull)?;

        let (mut gaussian, mut transition) = (self.filter.gaussian, StateTransition::identity());
        let Filter { model, method, ensemble, .. } = &mut self.filter;
        let state = EstimatorState { gaussian: &mut gaussian, ensemble };
        let work = step(model, method, state, &mut transition)?;
        *slot = Slot::new(self.filter.estimate(), &transition, gaussian.estimate().state);
        (slot.doubts, self.doubts) = (self.doubts, work.warnings.doubts());
        gaussian.refine_covariance(&slot.predicted.square());
        self.filter.gaussian = gaussian;
        self.filter.health.record_prediction(work);
        if self.len < capacity {
            self.len += 1;
        } else {
            self.oldest = if next + 1 == capacity { 0 } else { next + 1 };
        }
        Ok(())
    }

    /// As [`Filter::correct`].
    ///
    /// # Errors
    /// Those of [`Filter::correct`].
    pub fn correct<const Y: usize>(
        &mut self,
        sample: impl Measurement<M::Scalar, Y>,
    ) -> Result<Innovation<M::Scalar, Y>, Error>
    where
        M: Observe<Y>,
    {
        self.correct_with(Sensor::<M, 0, Y>::__NEW, sample)
    }

    /// As [`Filter::correct_with`].
    ///
    /// # Errors
    /// Those of [`Filter::correct`].
    pub fn correct_with<const ID: usize, const Y: usize>(
        &mut self,
        sensor: Sensor<M, ID, Y, impl Argument<M, ID>>,
        sample: impl Measurement<M::Scalar, Y>,
    ) -> Result<Innovation<M::Scalar, Y>, Error>
    where
        M: HasSensor<ID, Y>,
    {
        // The backward pass assumes that the filter's gain was the optimal one.
        if !self.filter.considered.union(sample.sample().considered).is_empty() {
            return Err(Error::Setting(Setting::Considered));
        }
        let innovation = self.filter.correct_with(sensor, sample)?;
        if !innovation.rejected {
            self.doubts |= innovation.warnings.doubts();
        }
        Ok(innovation)
    }

    /// The estimates at all the times kept, given all samples so far: the oldest first, and the
    /// present last. With a fixed lag, the first is the lagged estimate.
    ///
    /// Each estimate rests on every call in that span, so each has the [doubts](Warnings::doubts) of them all.
    /// One whose variances the backward pass may have moved by 1% is also
    /// [`Fallback::Imprecise`](crate::Fallback::Imprecise).
    ///
    /// # Errors
    /// [`Error::Diverged`] if an estimate overflows.
    pub fn smooth(
        &mut self,
    ) -> Result<impl DoubleEndedIterator<Item = Estimate<M::Scalar, N>>, Error> {
        let used = self.storage.as_mut().get_mut(..self.len).unwrap_or_default();
        let doubts = used.iter().fold(self.doubts, |all, slot| all | slot.doubts);
        let present = self.filter.estimate().with_warnings(doubts);
        let (newer, older) = used.split_at_mut_checked(self.oldest).unwrap_or_default();
        let mut end = present;
        for slot in older.iter_mut().chain(newer.iter_mut()).rev() {
            slot.step_back(&end, M::__LAYOUT)?;
            end = slot.smoothed;
        }
        Ok(older.iter().chain(newer.iter()).map(|slot| slot.smoothed).chain([present]))
    }

    /// The filter, which is at the present.
    pub fn filter(&self) -> &Filter<M, F, N> {
        &self.filter
    }

    /// As [`Filter::model_mut`].
    pub fn model_mut(&mut self) -> &mut M {
        self.filter.model_mut()
    }
}
