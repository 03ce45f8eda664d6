//! The Rauch–Tung–Striebel smoother.

use crate::error::{Error, Fallback};
use crate::filter::{Filter, Innovation, Measurement};
use crate::gaussian::{Estimate, Gaussian};
use crate::generated::{Sensing, System};
use crate::method::{CrossCovariance, Method, Smoothable};
use crate::model::{Model, Observe, Sensor};
use crate::numeric::definite::{self, Settled};
use crate::numeric::{Ldl, Len, Square, Vector};
use crate::scalar::{Float, Number, rounding};

/// A filter that keeps what it needs to revise its past estimates with later samples.
///
/// Each call of [`Self::predict_to`] that moves the time fills one [`Slot`] of the storage `B`. To
/// get an estimate between two samples, predict to that time on the way.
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
#[derive(Clone, Debug)]
pub struct Smoother<M: Model<N>, F: Method<M, N>, B, const N: usize> {
    filter: Filter<M, F, N>,
    storage: B,
    /// How many slots are in use, from the first on.
    len: usize,
    /// Where the oldest slot is, once a fixed lag has gone round.
    oldest: usize,
    fixed_lag: bool,
}

/// A [`Smoother`]'s room for one interval.
#[derive(Clone, Copy, Debug)]
pub struct Slot<T: Float, const N: usize> {
    /// The filtered mean at the start of the interval, and the predicted mean at its end.
    mean: Vector<T, Len<N>>,
    predicted: Vector<T, Len<N>>,
    /// The regression of the start on the end, and the covariance that it leaves.
    gain: Square<T, Len<N>>,
    unexplained: Square<T, Len<N>>,
    smoothed: Estimate<T, N>,
}

impl<T: Float, const N: usize> Default for Slot<T, N> {
    fn default() -> Self {
        let (vector, matrix) = (Vector::zeros(), Square::zeros());
        let smoothed = Estimate::new(0.0, Gaussian::trusted(vector, matrix));
        Self { mean: vector, predicted: vector, gain: matrix, unexplained: matrix, smoothed }
    }
}

impl<T: Float, const N: usize> Slot<T, N> {
    /// The smoothed estimate at the start of the interval, from that at its end.
    fn step_back(&self, end: &Gaussian<T, N>) -> Result<Gaussian<T, N>, Error> {
        let mean = self.mean + self.gain.apply(&(end.centre() - self.predicted));
        let spread = end.spread();
        let mut covariance = self.unexplained + self.gain.sandwich(&spread);
        // Both parts are semidefinite, so only the rounding of their terms can be at fault.
        let terms = |i| self.gain.row(i).sparse_dot(|k| self.gain.at(i, k) * spread.at(k, k));
        let allowance = |i| (self.unexplained.at(i, i) + terms(i)) * rounding(16 * N);
        match definite::settle(&mut covariance, allowance) {
            Some(_) if mean.is_finite() => Ok(Gaussian::trusted(mean, covariance)),
            _ => Err(Error::Diverged),
        }
    }
}

impl<M, F, B, const N: usize> Smoother<M, F, B, N>
where
    M: Model<N>,
    F: Method<M, N> + Smoothable,
    B: AsRef<[Slot<M::Scalar, N>]> + AsMut<[Slot<M::Scalar, N>]>,
{
    /// Smooths a whole record. `storage` is an array, a slice or a `Vec` of slots.
    pub fn new(filter: Filter<M, F, N>, storage: B) -> Self {
        Self { filter, storage, len: 0, oldest: 0, fixed_lag: false }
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
        let before = self.filter.track;
        if time == before.time {
            return Ok(());
        }
        let capacity = self.storage.as_ref().len();
        let next = if self.len == capacity && self.fixed_lag { self.oldest } else { self.len };
        let slot = self.storage.as_mut().get_mut(next).ok_or(Error::StorageFull)?;

        let start = before.belief.covariance::<N>();
        let (mut track, mut cross) = (before, CrossCovariance(start));
        track.predict_to(
            &self.filter.method,
            &System::new(&self.filter.model),
            time,
            &mut cross,
        )?;
        let cross = cross.0.transpose();
        let gain = Ldl::new(&track.belief.covariance::<N>()).regress(&cross);
        let mut unexplained =
            Square::symmetric(|i, j| start.at(i, j) - gain.row(i).dot(&cross.row(j)));
        // Without process noise nothing is unexplained, and the integrator's error decides the sign.
        let allowance = |i| start.at(i, i) * M::Scalar::constant(1e-2);
        let settled =
            definite::settle(&mut unexplained, allowance).ok_or(Error::LostDefiniteness)?;
        if settled == Settled::Widened && track.fallback.is_none() {
            track.fallback = Some(Fallback::Widened);
            track.statistics.fallbacks = track.statistics.fallbacks.wrapping_add(1);
        }

        let (mean, predicted) = (before.belief.mean(), track.belief.mean());
        *slot = Slot { mean, predicted, gain, unexplained, smoothed: before.estimate() };
        self.filter.track = track;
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
        self.filter.correct(sample)
    }

    /// As [`Filter::correct_with`].
    ///
    /// # Errors
    /// Those of [`Filter::correct`].
    pub fn correct_with<const ID: usize, const Y: usize>(
        &mut self,
        sensor: Sensor<M, ID, Y>,
        sample: impl Measurement<M::Scalar, Y>,
    ) -> Result<Innovation<M::Scalar, Y>, Error>
    where
        M: Sensing<ID, Y>,
    {
        self.filter.correct_with(sensor, sample)
    }

    /// The estimates at all the times kept, given all samples so far: the oldest first, and the
    /// present last. With a fixed lag, the first is the lagged estimate.
    ///
    /// # Errors
    /// [`Error::Diverged`] if an estimate overflows.
    pub fn smooth(
        &mut self,
    ) -> Result<impl DoubleEndedIterator<Item = Estimate<M::Scalar, N>>, Error> {
        let present = self.filter.estimate();
        let used = self.storage.as_mut().get_mut(..self.len).unwrap_or_default();
        let (newer, older) = used.split_at_mut_checked(self.oldest).unwrap_or_default();
        let mut state = present.state;
        for slot in older.iter_mut().chain(newer.iter_mut()).rev() {
            state = slot.step_back(&state)?;
            slot.smoothed.state = state;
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
