//! Changing the state in no time.
//!
//! A transition is expanded as a sensor of the next state would be. Its linear model, with the noise
//! and the remainder that come with it, is then applied to the belief.

use super::track::GaussianState;
use crate::error::{Error, Input};
use crate::linalg::{Compensated, Len, Size, Square, Vector, check_covariance, definite};
use crate::manifold::Nominal;
use crate::model::{LinearModel, Model, Role, Sensing, System, check, has};
use crate::propagate::{Propagator, StateTransition, Variational, Work, is_breakdown};
use crate::scalar::{Number, Real, rounding};
use crate::update::regression::{Regression, sensor_width};
use crate::warnings::{Fallback, Warnings};

/// The squared width past which a transition leaves no single peak: a heading with a spread of a
/// radian, or a kink within one and a half standard deviations.
const WIDEST: f64 = 0.45;
/// A variance so many times the tangent's and the prior's comes from the far tail of a Gaussian that is in
/// doubt. An exponential would feed on it at the next step, so the tangent is used.
const BURST: f64 = 100.0;

/// A belief after a transition.
struct Image<S: Real, const N: usize> {
    mean: Vector<S, Len<N>>,
    covariance: Square<S, Len<N>>,
    transition: StateTransition<S, N>,
    warnings: Warnings,
}

impl<S: Real, Z: Size, R: Size, const N: usize> GaussianState<S, Z, R, N> {
    #[inline]
    pub(crate) fn transition<M, F, P: Variational<S, N>, const ID: usize>(
        &mut self,
        method: &F,
        system: &System<'_, M, S>,
        variational: &mut P,
    ) -> Result<(), Error>
    where
        M: Model<N> + Sensing<ID, N>,
        F: Propagator<M, N, Moments = Z>,
    {
        let moments = &self.belief.moments.values;
        let system = self.placed(system)?.with_output_nominal::<ID, N, N>(self.time, moments);
        check::in_debug(&system, Role::Sensor(ID), self.time, moments)?;
        if const { P::IS_ABSENT && Self::has_image::<M, F, ID>() }
            && self.transition_packed::<M, F, ID>(&system)
        {
            return Ok(());
        }
        self.transition_square::<M, F, P, ID>(method, system, variational)
    }

    #[inline(never)]
    fn transition_square<M, F, P: Variational<S, N>, const ID: usize>(
        &mut self,
        method: &F,
        system: System<'_, M, S>,
        variational: &mut P,
    ) -> Result<(), Error>
    where
        M: Model<N> + Sensing<ID, N>,
        F: Propagator<M, N, Moments = Z>,
    {
        let mut image = self.by_method::<M, F, ID>(method, &system);
        if const { F::SENSOR_DEGREE > 1 && !M::LINEAR }
            && let Err(error) = image
        {
            image = self.more_simply::<M, ID>(&system, error, F::SENSOR_DEGREE);
        }
        let Image { mean, covariance, transition, warnings } =
            image.map_err(|error| system.diagnose(error))?;

        let (mut track, mut carried) = (*self, *variational);
        track.belief.moments = Compensated::new(mean).resized();
        track.belief.restart(&covariance);
        track.margin.forget();
        track.belief.is_doubtful = self.belief.is_doubtful;
        track.nominal = Nominal::new(system.output_nominal());
        carried.compose(|| transition);
        let folded = if const { F::SENSOR_DEGREE == 1 } {
            // The EKF's errors are zero but for rounding, so its covariance stays as it is.
            track.nominal.inject_error(M::__LAYOUT, &mut track.belief.moments);
            Warnings::NONE
        } else {
            track.fold::<M, _>(&mut carried)?
        };
        let warnings = warnings | folded | track.doubt::<M, F>();
        track.arrive(self.time, Work { warnings, ..Work::default() });
        (*self, *variational) = (track, carried);
        Ok(())
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn by_method<M, F, const ID: usize>(
        &self,
        method: &F,
        system: &System<'_, M, S>,
    ) -> Result<Image<S, N>, Error>
    where
        M: Model<N> + Sensing<ID, N>,
        F: Propagator<M, N, Moments = Z>,
    {
        let sensed = method.linearize::<S, ID, N>(system, self.time, &self.belief);
        if const { F::SENSOR_DEGREE > 1 && has::<<M as Sensing<ID, N>>::Width>() } {
            self.at_any_width::<M, ID>(system, sensed)
        } else {
            self.image(&sensed)
        }
    }

    fn at_any_width<M: Model<N> + Sensing<ID, N>, const ID: usize>(
        &self,
        system: &System<'_, M, S>,
        taylor: LinearModel<S, N, N>,
    ) -> Result<Image<S, N>, Error> {
        let moments = &self.belief.moments.values;
        let regressed = Regression::new::<M, ID>(system, self.time, moments, taylor)?;
        let width = sensor_width::<M, S, ID, N>(system, self.time, moments);
        let is_doubtful = regressed.is_inaccurate || width.value() > S::Float::constant(WIDEST);
        let mut image = self.image(&regressed.sensed)?;
        if is_doubtful
            && let Ok(tangent) =
                self.image(&LinearModel::expand::<M, ID, 1>(system, self.time, moments))
        {
            let prior = self.belief.covariance::<N>();
            let has_burst = |&i: &usize| {
                let usual = (prior.at(i, i) + tangent.covariance.at(i, i)).value();
                image.covariance.at(i, i).value() > usual * S::Float::constant(BURST)
            };
            if M::NONLINEAR_STATES.iter().any(has_burst) {
                image = tangent;
            }
        }
        Ok(Image { warnings: image.warnings | Fallback::Doubtful.when(is_doubtful), ..image })
    }

    /// At degree 2, and then as an EKF.
    #[cold]
    fn more_simply<M: Model<N> + Sensing<ID, N>, const ID: usize>(
        &self,
        system: &System<'_, M, S>,
        error: Error,
        degree: usize,
    ) -> Result<Image<S, N>, Error> {
        let moments = &self.belief.moments.values;
        let marked = |warnings| {
            move |image: Image<S, N>| Image { warnings: image.warnings | warnings, ..image }
        };
        let is_broken = |image: &Result<_, Error>| {
            image.as_ref().is_err_and(|error| is_breakdown::<()>(Err(*error)))
        };
        let mut image = Err(error);
        if degree > 2 && is_broken(&image) {
            let taylor = LinearModel::expand::<M, ID, 2>(system, self.time, moments);
            image = self.at_any_width::<M, ID>(system, taylor).map(marked(Fallback::Gaussian));
        }
        if is_broken(&image) {
            image = self
                .image(&LinearModel::expand::<M, ID, 1>(system, self.time, moments))
                .map(marked(Fallback::Ekf));
        }
        image
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn image(&self, sensed: &LinearModel<S, N, N>) -> Result<Image<S, N>, Error> {
        let mut noise = Square::symmetric(|i, j| sensed.noise.at(i, j) + sensed.remainder.at(i, j));
        let given = sensed.noise.values();
        if let Some(raised) = check_covariance(&given, Input::TransitionNoise)? {
            (0..N).for_each(|i| noise.add_at(i, i, S::lift(raised.at(i))));
        }
        if !(sensed.expected.is_finite() & sensed.slope.is_finite() & noise.is_finite()) {
            return Err(Error::Domain);
        }
        let prior = self.belief.covariance::<N>();
        // Both products go by whole rows, and skip the zeros of the slope.
        let moved = sensed.slope.product(&sensed.slope.product(&prior).transpose());
        let mut covariance = Square::symmetric(|i, j| moved.at(i, j) + noise.at(i, j));
        if !covariance.is_finite() {
            return Err(Error::Diverged);
        }
        // A variance may be a difference of large terms, as when two states are all but equal.
        let allowance = |i| {
            let terms = (0..N)
                .map(|j| (sensed.slope.at(i, j) * sensed.slope.at(i, j) * prior.at(j, j)).value());
            terms.fold(noise.at(i, i).value(), |sum, term| sum + term)
                * rounding(crate::tuning::REPAIR_ROUNDINGS * N)
        };
        let warnings = definite::repair(&mut covariance, allowance)?;
        Ok(Image {
            mean: sensed.expected,
            covariance,
            transition: StateTransition { matrix: sensed.slope, noise },
            warnings,
        })
    }
}
