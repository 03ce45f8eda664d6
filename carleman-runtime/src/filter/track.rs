//! The steps of a filter, generic over the number so that a fit can differentiate them.

use num_traits::{Float as _, Zero};

use super::heading;
use super::margin::Margin;
use super::request::{Request, Step};
use super::statistics::{Monitor, Statistics};
use crate::covariance::Belief;
use crate::distribution::{Estimate, Gaussian};
use crate::error::Error;
use crate::estimator::Bounds;
use crate::likelihood::Sample;
use crate::linalg::{Len, Size, Square, Vector};
use crate::manifold::Nominal;
use crate::model::{Kernel, Model, Role, Sensing, System, check, scalar_of};
use crate::ode::Interval;
use crate::propagate::wide::AuxiliaryMoments;
use crate::propagate::{Propagator, Variational, Work, time_events};
use crate::scalar::{Float, Real};
use crate::update::Innovation;
use crate::warnings::Warnings;

/// All that changes as a filter runs.
#[derive(Clone, Copy, Debug)]
pub struct GaussianState<S: Real, Z: Size, R: Size, const N: usize> {
    pub(crate) time: f64,
    pub(crate) belief: Belief<S, Z>,
    pub(crate) nominal: Nominal<S, R>,
    pub(crate) log_likelihood: S,
    pub(super) carry: S::Carry,
    pub(crate) warnings: Warnings,
    pub(crate) statistics: Statistics,
    pub(super) monitor: Monitor<S::Float>,
    pub(super) margin: Margin<S::Float>,
}

impl<S: Real, Z: Size, R: Size, const N: usize> GaussianState<S, Z, R, N> {
    /// Starts from `prior`, whose mean is `mean`.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn new<M: Model<N>>(
        time: f64,
        mut mean: Vector<S, Len<N>>,
        prior: &Gaussian<M::Scalar, N>,
    ) -> Self {
        let mut nominal = Nominal::extract(M::__LAYOUT, &mut mean);
        // The first call reports this.
        if !prior.suits(M::__LAYOUT) {
            nominal = Nominal::new(&Vector::<S, R>::filled(S::constant(f64::NAN)));
        }
        let given = prior.square();
        let covariance = Square::from_fn(|i, j| S::lift(scalar_of(given.at(i, j))));
        Self {
            time,
            belief: Belief::new(&mean, &covariance),
            nominal,
            log_likelihood: S::zeroed(),
            carry: S::Carry::default(),
            warnings: Warnings::NONE,
            statistics: Statistics::default(),
            monitor: Monitor::new(),
            margin: Margin::new(),
        }
    }

    /// The mean as users see it.
    #[inline(always)]
    pub(crate) fn mean<M: Model<N>>(&self) -> Vector<S::Float, Len<N>> {
        M::__LAYOUT.to_total_state(self.belief.mean().values(), &self.nominal.values().values())
    }

    pub(crate) fn estimate<M: Model<N>>(&self) -> Estimate<S::Float, N> {
        let state = Gaussian::trusted(self.mean::<M>(), self.belief.covariance().values());
        Estimate::new(self.time, state.laid_out(M::__LAYOUT))
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn predict_to<M: Model<N>, F: Propagator<M, N, Moments = Z>>(
        &mut self,
        method: &F,
        system: &System<'_, M, S>,
        time: f64,
        variational: &mut impl Variational<S, N>,
    ) -> Result<(), Error> {
        let Some(interval) = Interval::new::<S::Float>(self.time, time - self.time)? else {
            return Ok(());
        };
        let work = if const { M::__IS_STATIC } {
            Work::default()
        } else if const { M::__LAYOUT.is_plain() } {
            self.cross(method, system, interval, time, variational)?
        } else {
            self.turn(method, system, interval, time, variational)?
        };
        self.arrive(time, work);
        Ok(())
    }

    /// Moves the belief over an interval that ends at `time`.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn cross<M: Model<N>, F: Propagator<M, N, Moments = Z>>(
        &mut self,
        method: &F,
        system: &System<'_, M, S>,
        interval: Interval,
        time: f64,
        variational: &mut impl Variational<S, N>,
    ) -> Result<Work, Error> {
        self.move_by(
            system,
            time,
            #[inline(always)]
            |belief| time_events::predict(method, system, belief, interval, variational),
        )
    }

    /// Lets `predict` move the belief to `time`, with the checks that every prediction shares.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn move_by<M: Model<N>>(
        &mut self,
        system: &System<'_, M, S>,
        time: f64,
        predict: impl FnOnce(&mut Belief<S, Z>) -> Result<Work, Error>,
    ) -> Result<Work, Error> {
        check::in_debug(system, Role::Dynamics, self.time, &self.belief.moments.values)?;
        let outcome = if const { <M::Domain as Kernel>::Output::LEN == 0 } {
            predict(&mut self.belief)
        } else {
            self.predict_in_domain(system, time, predict)
        };
        outcome.map_err(|error| system.diagnose(error))
    }

    /// Γ = σ²x is a number below zero too, so the edge of the domain needs a check of its own.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn predict_in_domain<M: Model<N>>(
        &mut self,
        system: &System<'_, M, S>,
        time: f64,
        predict: impl FnOnce(&mut Belief<S, Z>) -> Result<Work, Error>,
    ) -> Result<Work, Error> {
        let mut belief = self.belief;
        if !system.contains(self.time, &belief.moments.values) {
            return Err(Error::Domain);
        }
        let work = predict(&mut belief)?;
        // A mean that decays to the edge may end a rounding error beyond it.
        let before = system.run::<M::Domain>(self.time, &self.belief.moments.values);
        let after = system.run::<M::Domain>(time, &belief.moments.values);
        let slack = S::Float::by_precision(1e-5, 1e-12);
        let inside =
            |(before, after): (&S, &S)| after.value() + slack * before.value() >= S::Float::zero();
        if !before.iter().zip(after.iter()).all(inside) {
            return Err(Error::Domain);
        }
        self.belief = belief;
        Ok(work)
    }

    /// Records a prediction whose moments are in place.
    #[inline(always)]
    pub(crate) fn arrive(&mut self, time: f64, work: Work) {
        self.time = time;
        self.warnings = work.warnings;
        self.statistics.count_prediction(work);
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn correct<M, F, const ID: usize, const Y: usize>(
        &mut self,
        method: &F,
        system: &System<'_, M, S>,
        bounds: Option<&Bounds<S::Float, N>>,
        sample: &Sample<S::Float, Y>,
    ) -> Result<Innovation<S::Float, Y>, Error>
    where
        M: Model<N> + Sensing<ID, Y>,
        F: Propagator<M, N, Moments = Z>,
    {
        if const { Self::IS_LARGE && Request::<M, S, Z, ID, N, Y>::is_linear::<F>() } {
            let moments = &self.belief.moments.values;
            let aimed = self.placed(system)?.with_output_nominal::<ID, N, Y>(self.time, moments);
            sample.check::<M, ID>()?;
            check::in_debug(&aimed, Role::Sensor(ID), self.time, moments)?;
            return match self.correct_packed::<M, F, ID, Y>(method, &aimed, bounds, sample) {
                Some(innovation) => Ok(innovation),
                None => self.correct_apart::<M, F, ID, Y>(
                    method,
                    system.with_nominal(&[]),
                    bounds,
                    *sample,
                ),
            };
        }
        self.correct_square::<M, F, ID, Y>(method, system, bounds, sample)
    }

    #[cold]
    #[inline(never)]
    fn correct_apart<M, F, const ID: usize, const Y: usize>(
        &mut self,
        method: &F,
        system: System<'_, M, S>,
        bounds: Option<&Bounds<S::Float, N>>,
        sample: Sample<S::Float, Y>,
    ) -> Result<Innovation<S::Float, Y>, Error>
    where
        M: Model<N> + Sensing<ID, Y>,
        F: Propagator<M, N, Moments = Z>,
    {
        self.correct_square::<M, F, ID, Y>(method, &system, bounds, &sample)
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn correct_square<M, F, const ID: usize, const Y: usize>(
        &mut self,
        method: &F,
        system: &System<'_, M, S>,
        bounds: Option<&Bounds<S::Float, N>>,
        sample: &Sample<S::Float, Y>,
    ) -> Result<Innovation<S::Float, Y>, Error>
    where
        M: Model<N> + Sensing<ID, Y>,
        F: Propagator<M, N, Moments = Z>,
    {
        if const { M::__LAYOUT.is_plain() && M::LAYOUT.spatial == 0 } {
            return self.absorb::<M, F, ID, Y>(method, system, bounds, sample);
        }
        let mut track = *self;
        let system = self
            .placed(system)?
            .with_output_nominal::<ID, N, Y>(self.time, &self.belief.moments.values);
        let mut is_first = true;
        let innovation = loop {
            let innovation = track.absorb::<M, F, ID, Y>(method, &system, bounds, sample)?;
            let errors = track.belief.mean::<N>();
            let covariance = track.belief.moments.values.get(N..).unwrap_or_default();
            match self.inflation::<M, F, ID, Y>(&errors) {
                Some(inflation)
                    if is_first && !innovation.rejected && inflation.is_significant(covariance) =>
                {
                    (track, is_first) = (*self, false);
                    inflation.apply(track.belief.moments.values.get_mut(N..).unwrap_or_default());
                }
                _ => break innovation,
            }
        };
        if !innovation.rejected && sample.components() > 0 {
            track.fold::<M, _>(&mut ())?;
        }
        *self = track;
        Ok(innovation)
    }

    /// Corrects the belief, and leaves the mean of each rotation's error where the sample puts it.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn absorb<M, F, const ID: usize, const Y: usize>(
        &mut self,
        method: &F,
        system: &System<'_, M, S>,
        bounds: Option<&Bounds<S::Float, N>>,
        sample: &Sample<S::Float, Y>,
    ) -> Result<Innovation<S::Float, Y>, Error>
    where
        M: Model<N> + Sensing<ID, Y>,
        F: Propagator<M, N, Moments = Z>,
    {
        sample.check::<M, ID>()?;
        check::in_debug(system, Role::Sensor(ID), self.time, &self.belief.moments.values)?;
        let request =
            Request::<M, S, Z, ID, N, Y> { system, time: self.time, belief: &self.belief, sample };
        let outcome = if const { Request::<M, S, Z, ID, N, Y>::is_plain::<F>() } {
            request.plainly(method, &method.linearize(system, self.time, &self.belief))
        } else if let Some(outcome) = request.quickly(method) {
            outcome
        } else {
            return self.correct_slowly::<M, F, ID, Y>(method, system, bounds, *sample);
        };
        let correction = outcome.map_err(|error| system.diagnose(error))?;
        self.apply(&correction.step(), bounds, sample.components())
    }

    /// Apart from [`Self::absorb`], so that the usual correction stays in registers.
    #[cold]
    #[inline(never)]
    fn correct_slowly<M, F, const ID: usize, const Y: usize>(
        &mut self,
        method: &F,
        system: &System<'_, M, S>,
        bounds: Option<&Bounds<S::Float, N>>,
        sample: Sample<S::Float, Y>,
    ) -> Result<Innovation<S::Float, Y>, Error>
    where
        M: Model<N> + Sensing<ID, Y>,
        F: Propagator<M, N, Moments = Z>,
    {
        let (time, belief, components) = (self.time, &self.belief, sample.components());
        let request = Request::<M, S, Z, ID, N, Y> { system, time, belief, sample: &sample };
        let mut correction = request.slowly(method).map_err(|error| system.diagnose(error))?;
        let is_taken = !correction.innovation.rejected && components > 0;
        let residues = (F::HAS_AUXILIARY && belief.has_auxiliary && is_taken)
            .then(|| heading::carry_over(system, time, belief, &mut correction));
        let innovation = self.apply(&correction.step(), bounds, components)?;
        if let Some(residues) = residues {
            AuxiliaryMoments::<M, N>::copy(&residues, &mut self.belief.moments.values);
            self.belief.has_auxiliary = true;
        }
        Ok(innovation)
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn apply<const Y: usize>(
        &mut self,
        step: &Step<S, N, Y>,
        bounds: Option<&Bounds<S::Float, N>>,
        components: u32,
    ) -> Result<Innovation<S::Float, Y>, Error> {
        let Step { shift, covariance, log_likelihood, mut innovation } = *step;
        if !innovation.rejected && components > 0 {
            let mut carry = self.carry;
            let total = self.log_likelihood.accumulate(log_likelihood, &mut carry);
            let mut mean = self.belief.moments.resized::<Len<N>>();
            for i in 0..N {
                mean.add_at(i, shift.at(i));
            }
            if !(mean.values.is_finite() & total.value().is_finite()) {
                return Err(Error::Diverged);
            }
            innovation.bounded = bounds.is_some_and(|bounds| bounds.hold(&mut mean));
            self.belief.moments = mean.resized();
            self.belief.restart(&covariance);
            (self.log_likelihood, self.carry) = (total, carry);
            self.monitor.record(innovation.nis, components);
        }
        self.statistics.count_sample(&innovation);
        Ok(innovation)
    }
}
