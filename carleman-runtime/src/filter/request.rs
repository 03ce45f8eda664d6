//! From a sample and a linear model of its sensor to a correction.

use num_traits::{Float as _, Zero};

use super::sequential::{Residual, Sequential, log_determinant};
use crate::covariance::Belief;
use crate::error::{Error, Input};
use crate::likelihood::Sample;
use crate::linalg::{Len, Matrix, Size, Square, Vector, check_covariance, definite};
use crate::manifold::wrap;
use crate::model::{Carried, LinearModel, Model, Sensing, System};
use crate::scalar::special::LN_TAU;
use crate::scalar::{Float, Number, Real, rounding};
use crate::tuning;
use crate::update::Innovation;
use crate::update::regression::{Regression, sensor_width};
use crate::warnings::{Fallback, Warnings};

/// A sample and the belief that it is to correct.
pub(super) struct Request<
    'a,
    M: Model<N>,
    S: Real,
    Z: Size,
    const ID: usize,
    const N: usize,
    const Y: usize,
> {
    pub(super) system: &'a System<'a, M, S>,
    pub(super) time: f64,
    pub(super) belief: &'a Belief<S, Z>,
    pub(super) sample: &'a Sample<S::Float, Y>,
}

/// What a sample does to a belief, worked out and not yet applied.
#[derive(Clone, Copy)]
pub(super) struct Correction<S: Real, const N: usize, const Y: usize> {
    pub(super) shift: Vector<S, Len<N>>,
    pub(super) covariance: Square<S, Len<N>>,
    pub(super) log_likelihood: S,
    pub(super) nis: S,
    pub(super) innovation: Innovation<S::Float, Y>,
    /// The linear model behind it.
    pub(super) residual: Residual<S, N, Y>,
}

/// What a sample does to a track.
#[derive(Clone, Copy)]
pub(super) struct Step<S: Real, const N: usize, const Y: usize> {
    pub(super) shift: Vector<S, Len<N>>,
    pub(super) covariance: Square<S, Len<N>>,
    pub(super) log_likelihood: S,
    pub(super) innovation: Innovation<S::Float, Y>,
}

impl<S: Real, const N: usize, const Y: usize> Correction<S, N, Y> {
    #[inline(always)]
    pub(super) fn step(&self) -> Step<S, N, Y> {
        let Self { shift, covariance, log_likelihood, innovation, .. } = *self;
        Step { shift, covariance, log_likelihood, innovation }
    }
}

/// A Gaussian, with its mean taken from the prior's.
#[derive(Clone, Copy)]
pub(super) struct Guess<S: Real, const N: usize> {
    pub(super) shift: Vector<S, Len<N>>,
    pub(super) covariance: Square<S, Len<N>>,
}

impl<S: Real, const N: usize> Guess<S, N> {
    pub(super) fn towards(&self, other: &Self, share: S) -> Self {
        Self {
            shift: self.shift.towards(&other.shift, share),
            covariance: self.covariance.towards(&other.covariance, share),
        }
    }

    pub(super) fn is_near(&self, other: &Self) -> bool {
        (0..N).all(|i| {
            let (shift, variance) =
                (self.shift.at(i) - other.shift.at(i), other.covariance.at(i, i));
            let change = (shift * shift).value() * S::Float::constant(1e4)
                + (self.covariance.at(i, i) - variance).value().abs();
            change <= variance.value() * S::Float::constant(1e-4)
        })
    }
}

impl<M, S, Z, const ID: usize, const N: usize, const Y: usize> Request<'_, M, S, Z, ID, N, Y>
where
    M: Model<N> + Sensing<ID, Y>,
    S: Real,
    Z: Size,
{
    /// The sample as the sensor's kernels would give it.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn measured(&self) -> Vector<S, Len<Y>> {
        let values = Vector::from_fn(|a| S::lift(self.sample.values.at(a)));
        if const { M::LAYOUT.spatial == 0 } {
            values
        } else {
            M::LAYOUT.to_error_state(values, self.system.output_nominal())
        }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn residual(
        &self,
        sensed: &LinearModel<S, N, Y>,
    ) -> Result<Residual<S, N, Y>, Error> {
        let sample = self.sample;
        let masked = |a, b, value| match (sample.has(a) && sample.has(b), a == b) {
            (true, _) => value,
            (false, true) => S::constant(1.0),
            (false, false) => S::zeroed(),
        };
        let mut noise = Square::from_fn(|a, b| {
            masked(
                a,
                b,
                sample.noise.map_or(sensed.noise.at(a, b), |noise| S::lift(noise.at(a, b))),
            )
        });
        if let Some(raised) = check_covariance(&noise.values(), Input::Noise)? {
            (0..Y).for_each(|a| noise.add_at(a, a, S::lift(raised.at(a))));
        }
        let slope =
            Matrix::from_fn(|a, i| if sample.has(a) { sensed.slope.at(a, i) } else { S::zeroed() });
        let measured = self.measured();
        let values = Vector::from_fn(|a| {
            let residual = measured.at(a) - sensed.expected.at(a);
            match (sample.has(a), M::ANGLES.get(a)) {
                (false, _) => S::zeroed(),
                (true, Some(true)) => wrap(residual),
                (true, _) => residual,
            }
        });
        if const { M::LAYOUT.spatial != 0 } {
            let present = Vector::<S, Len<Y>>::from_fn(|a| {
                if sample.has(a) { measured.at(a) } else { S::zeroed() }
            });
            M::LAYOUT.noise_to_error_state(&mut noise, &present);
        }
        if !M::LINEAR {
            noise =
                Square::from_fn(|a, b| masked(a, b, noise.at(a, b) + sensed.remainder.at(a, b)));
        }
        if !(values.is_finite() & slope.is_finite() & noise.is_finite()) {
            return Err(Error::Domain);
        }
        if !M::LINEAR && !definite::is_semidefinite(&noise.values()) {
            return Err(Error::LostDefiniteness);
        }
        Ok(Residual { values, slope, noise })
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn update(
        &self,
        residual: &Residual<S, N, Y>,
    ) -> Result<Correction<S, N, Y>, Error> {
        let prior = self.belief.covariance::<N>();
        let mut update = Sequential::new(&prior, residual)?;

        let constant = S::Float::constant(LN_TAU) * S::Float::from_count(self.sample.components());
        let log_likelihood = (log_determinant(&update.variances) + update.nis + S::lift(constant))
            .scaled(S::Float::constant(-0.5));
        if !log_likelihood.value().is_finite() {
            return Err(Error::Diverged);
        }
        let rejected = self.sample.gate.is_some_and(|gate| update.nis.value() > gate);
        let allowance = |i| prior.at(i, i).value() * rounding(crate::tuning::REPAIR_ROUNDINGS * N);
        let warnings = match definite::repair(&mut update.covariance, allowance) {
            _ if rejected => Warnings::NONE,
            repaired => {
                repaired?
                    | Fallback::Imprecise.when(is_imprecise(&prior, &update.covariance, residual))
            }
        };
        let forecast = residual.slope.values().sandwich(&prior.values()) + residual.noise.values();
        let innovation = Innovation {
            residual: residual.values.values().to_nalgebra(),
            covariance: forecast.to_nalgebra(),
            nis: update.nis.value(),
            log_likelihood: log_likelihood.value(),
            present: self.sample.present,
            rejected,
            bounded: false,
            fallback: warnings.greatest(),
            warnings,
        };
        Ok(Correction {
            shift: update.shift,
            covariance: update.covariance,
            log_likelihood,
            nis: update.nis,
            innovation,
            residual: *residual,
        })
    }

    /// The sensor under the Gaussian with which `moments` begin.
    pub(super) fn under(
        &self,
        moments: &Vector<S, impl Size>,
    ) -> Result<Regression<S, N, Y>, Error> {
        let taylor = LinearModel::expand::<M, ID, 2>(self.system, self.time, moments);
        Regression::new::<M, ID>(self.system, self.time, moments, taylor)
    }

    /// The sensor under a guess whose covariance is cut to the part `middle`.
    #[inline(never)]
    pub(super) fn about(
        &self,
        guess: &Guess<S, N>,
        middle: S,
    ) -> Result<LinearModel<S, N, Y>, Error> {
        let guess = Guess { covariance: guess.covariance.times(middle), ..*guess };
        Ok(self.under(&self.moments(&guess))?.sensed)
    }

    pub(super) fn moments(&self, guess: &Guess<S, N>) -> Vector<S, Carried<M, 1>> {
        Belief::new(&(self.belief.mean() + guess.shift), &guess.covariance).moments.values
    }

    #[inline(always)]
    pub(super) fn is_wide(&self, moments: &[S]) -> bool {
        sensor_width::<M, S, ID, Y>(self.system, self.time, moments).value()
            > S::Float::constant(tuning::TAYLOR_BLEND_WIDTHS[0])
    }

    /// Corrects the prior with a linear model that was taken at `shift` from its mean.
    #[inline(never)]
    pub(super) fn linearly(
        &self,
        sensed: &LinearModel<S, N, Y>,
        shift: &Vector<S, Len<N>>,
    ) -> Result<Correction<S, N, Y>, Error> {
        let mut residual = self.residual(sensed)?;
        residual.values = residual.values + residual.slope.apply(shift);
        self.update(&residual)
    }
}

/// Whether a state that is seen only through others is left with a variance that is mostly the
/// rounding of its prior one. After an exact sample, that is as it should be.
#[cfg_attr(not(debug_assertions), inline(always))]
fn is_imprecise<S: Real, const N: usize, const Y: usize>(
    prior: &Square<S, Len<N>>,
    posterior: &Square<S, Len<N>>,
    Residual { slope, noise, .. }: &Residual<S, N, Y>,
) -> bool {
    // Loops, since closures would keep the matrices out of registers.
    let mut is_lost = false;
    for i in 0..N {
        let mut is_unseen = true;
        for a in 0..Y {
            is_unseen &= slope.at(a, i).value().is_zero() & !noise.at(a, a).value().is_zero();
        }
        let floor =
            rounding::<S::Float>(crate::tuning::IMPRECISE_ROUNDINGS) * prior.at(i, i).value();
        is_lost |= is_unseen & (posterior.at(i, i).value() < floor);
    }
    is_lost
}
