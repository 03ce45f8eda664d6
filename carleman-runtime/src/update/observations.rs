//! A sample as one [`Observation`] for each output, for a likelihood that is not Gaussian.

use super::innovation::Innovation;
use crate::error::{Error, Input, Setting};
use crate::likelihood::{Likelihood, Observation, Pit, Sample, SensorOutput};
use crate::linalg::{Ldl, Len, Square, Vector, check_covariance};
use crate::manifold::wrap;
use crate::model::{Family, LinearModel, Sensing};
use crate::scalar::{Float, Real};

/// A sample that has been checked. Unless they are counts, its outputs are taken from their centres.
pub struct Observations<'a, T: Float, const Y: usize> {
    pub(crate) sample: &'a Sample<T, Y>,
    family: Family,
    lower: Vector<T, Len<Y>>,
    upper: Vector<T, Len<Y>>,
    /// A value, the middle of an interval, or its one finite bound.
    centres: Vector<T, Len<Y>>,
}

/// The sensor at one state. Each output is given the noises of those before it.
pub(crate) struct SensorOutputs<S: Real, const Y: usize> {
    values: Vector<S, Len<Y>>,
    noises: Vector<S, Len<Y>>,
    /// Of the noise, if that is correlated.
    factors: Option<Ldl<S, Len<Y>>>,
}

impl<'a, T: Float, const Y: usize> Observations<'a, T, Y> {
    pub(crate) fn new<M: Sensing<ID, Y>, const ID: usize>(
        sample: &'a Sample<T, Y>,
    ) -> Result<Self, Error> {
        let (family, mut lower) = (M::FAMILY, sample.values);
        let mut upper = sample.upper.unwrap_or(lower);
        for (lower, upper) in lower.iter_mut().zip(upper.iter_mut()) {
            if lower.is_nan() || upper.is_nan() || (lower.is_infinite() && !sample.is_interval()) {
                return Err(Error::NotFinite(Input::Measurement));
            }
            if family.is_count() {
                if lower == upper && (*lower < T::zero() || lower.floor() != *lower) {
                    return Err(Error::NotACount);
                }
                (*lower, *upper) = (lower.ceil().max(T::zero()), upper.floor());
            }
            if lower > upper || *lower == T::infinity() || *upper == T::neg_infinity() {
                return Err(Error::EmptyInterval);
            }
        }
        sample.check_settings::<M, ID>()?;
        let mut rotation_entries = M::LAYOUT.rotations().flat_map(|first| first..first + 3);
        if rotation_entries.any(|a| lower.at(a) != upper.at(a)) {
            return Err(Error::Setting(Setting::Rotations));
        }
        if family == Family::Poisson && sample.noise.is_some() {
            return Err(Error::Setting(Setting::PoissonNoise));
        }
        let centres = Vector::from_fn(|a| match [lower.at(a), upper.at(a)] {
            [lower, upper] if upper.is_infinite() => lower,
            [lower, upper] if lower.is_infinite() => upper,
            [lower, upper] => lower + (upper - lower) * T::constant(0.5),
        });
        Ok(Self { sample, family, lower, upper, centres })
    }

    /// The outputs that are present.
    pub(crate) fn outputs(&self) -> impl Iterator<Item = usize> {
        (0..Y).filter(|a| self.sample.has(*a))
    }

    pub(crate) fn observation(&self, a: usize) -> Observation<T> {
        let origin = if self.family.is_count() { T::zero() } else { self.centres.at(a) };
        Observation {
            family: self.family,
            lower: self.lower.at(a) - origin,
            upper: self.upper.at(a) - origin,
        }
    }

    /// The noise of the outputs that are present.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn noise<S: Real<Float = T>>(&self, of_model: &Square<S, Len<Y>>) -> Square<S, Len<Y>> {
        Square::from_fn(|a, b| match self.sample.noise {
            _ if !(self.sample.has(a) && self.sample.has(b)) => S::zeroed(),
            Some(own) => S::lift(own.at(a, b)),
            None => of_model.at(a, b),
        })
    }

    pub(crate) fn check_noise(&self, of_model: &Square<T, Len<Y>>) -> Result<(), Error> {
        let noise = self.noise(of_model);
        check_covariance(&noise, Input::Noise)?;
        let is_alone = |a| (0..Y).all(|b| a == b || noise.at(a, b).is_zero());
        if (0..Y).all(|a| self.observation(a).is_density() || is_alone(a)) {
            Ok(())
        } else {
            Err(Error::Setting(Setting::Correlation))
        }
    }

    /// `output_nominal` are the rotations that the outputs of `model` are errors about.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn sensor_outputs<
        M: Sensing<ID, Y>,
        S: Real<Float = T>,
        const ID: usize,
        const N: usize,
    >(
        &self,
        model: &LinearModel<S, N, Y>,
        output_nominal: &[S],
    ) -> SensorOutputs<S, Y> {
        let mut centres = M::LAYOUT.to_error_state(
            Vector::<S, Len<Y>>::from_fn(|a| S::lift(self.centres.at(a))),
            output_nominal,
        );
        let mut noise = self.noise(&model.noise);
        if const { M::LAYOUT.spatial != 0 } {
            M::LAYOUT.noise_at_nominal(&mut noise, &centres);
            M::LAYOUT.to_rotation_vectors(&mut centres);
        }
        let values = Vector::from_fn(|a| match (model.expected.at(a), M::ANGLES.get(a)) {
            _ if !self.sample.has(a) => S::zeroed(),
            (value, _) if M::FAMILY.is_count() => value,
            (value, Some(true)) => wrap(value - centres.at(a)),
            (value, _) => value - centres.at(a),
        });
        if (0..Y).all(|a| (0..a).all(|b| noise.at(a, b).vanishes())) {
            return SensorOutputs {
                values,
                noises: Vector::from_fn(|a| noise.at(a, a)),
                factors: None,
            };
        }
        let factors = Ldl::new(&noise);
        SensorOutputs {
            values: factors.decorrelate(values),
            noises: *factors.pivots(),
            factors: Some(factors),
        }
    }

    /// A Gaussian sample that says about as much, where the model's noise is this.
    pub(crate) fn gaussian_approximation(&self, of_model: &Square<T, Len<Y>>) -> Sample<T, Y> {
        let noise = self.noise(of_model);
        let variance = |a| {
            let output = SensorOutput { value: self.centres.at(a), noise: noise.at(a, a) };
            let width = Some(self.upper.at(a) - self.lower.at(a)).filter(|width| width.is_finite());
            self.family.deviation(output).powi(2)
                + width.unwrap_or(T::zero()).powi(2) / T::constant(12.0)
        };
        let noise = Square::from_fn(|a, b| if a == b { variance(a) } else { noise.at(a, b) });
        Sample { values: self.centres, upper: None, noise: Some(noise), ..*self.sample }
    }

    /// What there is to report: the normal scores stand for the residuals.
    pub(crate) fn innovation(&self, pits: &[Pit<T>], log_likelihood: T) -> Innovation<T, Y> {
        let (mut residual, mut nis) = (Vector::<T, Len<Y>>::zeros(), T::zero());
        for (a, pit) in pits.iter().enumerate().filter(|(a, _)| self.sample.has(*a)) {
            let score = pit.score();
            residual.set(a, score.mean);
            nis = nis + score.square;
        }
        Innovation::new(self.sample, residual, Square::identity(), nis, log_likelihood)
    }
}

impl<S: Real, const Y: usize> SensorOutputs<S, Y> {
    #[inline(always)]
    pub(crate) fn at(&self, a: usize) -> SensorOutput<S> {
        SensorOutput { value: self.values.at(a), noise: self.noises.at(a) }
    }

    /// How the value of one output moves, if the sensor's own outputs move by `change`.
    pub(crate) fn decorrelated_change(&self, a: usize, change: Vector<S, Len<Y>>) -> S {
        self.factors.as_ref().map_or(change, |factors| factors.decorrelate(change)).at(a)
    }
}
