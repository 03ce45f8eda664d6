//! The linear correction, and its fallbacks for a nonlinear sensor.

use core::f64::consts::{PI, TAU};

use num_traits::{Float as _, One, Zero};

use super::{Innovation, Sample, quadratic};
use crate::error::{Error, Fallback, Input};
use crate::gaussian::check_covariance;
use crate::generated::{Sensing, System};
use crate::method::closure::is_breakdown;
use crate::method::{Belief, Method, Sensed};
use crate::model::Model;
use crate::numeric::definite::{self, Settled};
use crate::numeric::{Ldl, Len, Matrix, Size, Square, Vector};
use crate::scalar::{Float, Number, Real, Unary, rounding};

const LN_TAU: f64 = 1.837_877_066_409_345_5;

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
pub(super) struct Correction<S: Real, const N: usize, const Y: usize> {
    pub(super) shift: Vector<S, Len<N>>,
    pub(super) covariance: Square<S, Len<N>>,
    pub(super) log_likelihood: S,
    pub(super) innovation: Innovation<S::Float, Y>,
}

/// The residual r = H (x − m) + w. A missing component has a zero row and a unit variance.
pub(super) struct Residual<S: Real, const N: usize, const Y: usize> {
    pub(super) values: Vector<S, Len<Y>>,
    pub(super) slope: Matrix<S, Len<Y>, Len<N>>,
    pub(super) noise: Square<S, Len<Y>>,
}

impl<M, S, Z, const ID: usize, const N: usize, const Y: usize> Request<'_, M, S, Z, ID, N, Y>
where
    M: Model<N> + Sensing<ID, Y>,
    S: Real,
    Z: Size,
{
    #[inline(always)]
    pub(super) fn solve<F: Method<M, N, Carried = Z>>(
        &self,
        method: &F,
    ) -> Result<Correction<S, N, Y>, Error> {
        let attempt = self.residual(&method.sense(self.system, self.time, self.belief));
        let attempt = attempt.and_then(|residual| {
            let mut correction = self.update(&residual)?;
            if const { F::MAY_BE_QUADRATIC }
                && !correction.innovation.rejected
                && let Some(cumulants) = method.cumulants(self.system, self.time, self.belief)
            {
                let prior = self.belief.covariance();
                quadratic::refine::<S, M::Pairs, N, Y>(
                    &mut correction,
                    &residual,
                    &prior,
                    &cumulants,
                );
            }
            Ok(correction)
        });
        match attempt {
            Err(error) if const { !M::LINEAR && F::SENSOR_DEGREE > 1 } => {
                self.fall_back(error, F::SENSOR_DEGREE)
            }
            attempt => attempt,
        }
    }

    #[cold]
    #[inline(never)]
    fn fall_back(&self, mut error: Error, degree: usize) -> Result<Correction<S, N, Y>, Error> {
        let (system, moments) = (self.system, &self.belief.moments.values);
        for fallback in [Fallback::Gaussian, Fallback::Ekf] {
            let sensed = match fallback {
                _ if !is_breakdown::<()>(Err(error)) => break,
                Fallback::Gaussian if degree > 2 => {
                    Sensed::expand::<M, ID, 2>(system, self.time, moments)
                }
                Fallback::Ekf => Sensed::expand::<M, ID, 1>(system, self.time, moments),
                _ => continue,
            };
            match self.residual(&sensed).and_then(|residual| self.update(&residual)) {
                Ok(mut correction) => {
                    correction.innovation.fallback = Some(fallback);
                    return Ok(correction);
                }
                Err(next) => error = next,
            }
        }
        Err(error)
    }

    #[inline(always)]
    fn residual(&self, sensed: &Sensed<S, N, Y>) -> Result<Residual<S, N, Y>, Error> {
        let sample = self.sample;
        let masked = |a, b, value| match (sample.has(a) && sample.has(b), a == b) {
            (true, _) => value,
            (false, true) => S::constant(1.0),
            (false, false) => S::nought(),
        };
        let mut noise = Square::from_fn(|a, b| {
            masked(
                a,
                b,
                sample.noise.map_or(sensed.noise.at(a, b), |noise| S::lift(noise.at(a, b))),
            )
        });
        check_covariance(&noise.values(), Input::Noise)?;
        let slope =
            Matrix::from_fn(|a, i| if sample.has(a) { sensed.slope.at(a, i) } else { S::nought() });
        let values = Vector::from_fn(|a| {
            let residual = S::lift(sample.values.at(a)) - sensed.expected.at(a);
            match (sample.has(a), M::ANGLES.get(a)) {
                (false, _) => S::nought(),
                (true, Some(true)) => wrap(residual),
                (true, _) => residual,
            }
        });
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

    #[inline(always)]
    fn update(&self, residual: &Residual<S, N, Y>) -> Result<Correction<S, N, Y>, Error> {
        let prior = self.belief.covariance::<N>();
        let independent = (0..Y).all(|a| (0..a).all(|b| residual.noise.at(a, b).vanishes()));
        let mut update = if independent {
            Sequential::run(&prior, residual)?
        } else {
            Sequential::run_decorrelated(&prior, residual)?
        };

        let constant = S::Float::constant(LN_TAU) * S::Float::from_count(self.sample.components());
        let log_likelihood = (update.log_determinant() + update.nis + S::lift(constant))
            .scaled(S::Float::constant(-0.5));
        if !log_likelihood.value().is_finite() {
            return Err(Error::Diverged);
        }
        let rejected = self.sample.gate.is_some_and(|gate| update.nis.value() > gate);
        let allowance = |i| prior.at(i, i).value() * rounding(64 * N);
        let fallback = match definite::settle(&mut update.covariance, allowance) {
            _ if rejected => None,
            Some(Settled::AsItWas) => None,
            Some(Settled::Widened) => Some(Fallback::Widened),
            None => return Err(Error::LostDefiniteness),
        };
        let spread = residual.slope.values().sandwich(&prior.values()) + residual.noise.values();
        let innovation = Innovation {
            residual: residual.values.values().to_nalgebra(),
            covariance: spread.to_nalgebra(),
            nis: update.nis.value(),
            log_likelihood: log_likelihood.value(),
            present: self.sample.present,
            rejected,
            bounded: false,
            fallback,
        };
        Ok(Correction {
            shift: update.shift,
            covariance: update.covariance,
            log_likelihood,
            innovation,
        })
    }
}

/// The angle in [−π, π] that is a whole number of turns away.
#[inline(always)]
fn wrap<S: Real>(angle: S) -> S {
    let (value, turn) = (angle.value(), S::Float::constant(TAU));
    if value.abs() <= S::Float::constant(PI) {
        return angle;
    }
    angle - S::lift(turn * (value / turn).round())
}

/// Corrects with one component after another.
///
/// Each needs one division and no inverse, and two precise sensors under a vague prior never meet
/// in a matrix that rounding has made singular.
struct Sequential<S: Real, const N: usize, const Y: usize> {
    shift: Vector<S, Len<N>>,
    covariance: Square<S, Len<N>>,
    nis: S,
    /// The variance of each component, given those before it.
    variances: Vector<S, Len<Y>>,
}

impl<S: Real, const N: usize, const Y: usize> Sequential<S, N, Y> {
    #[inline(always)]
    fn run(prior: &Square<S, Len<N>>, residual: &Residual<S, N, Y>) -> Result<Self, Error> {
        let negative_zero = S::constant(-0.0);
        let shift = Vector::filled(negative_zero);
        let mut update =
            Self { shift, covariance: *prior, nis: negative_zero, variances: Vector::zeros() };
        for a in 0..Y {
            let slope = residual.slope.row(a);
            let unexplained = residual.values.at(a) - slope.sparse_dot(|i| update.shift.at(i));
            let variance = update.absorb(&slope, residual.noise.at(a, a), unexplained)?;
            update.variances.set(a, variance);
        }
        Ok(update)
    }

    #[inline(never)]
    fn run_decorrelated(
        prior: &Square<S, Len<N>>,
        residual: &Residual<S, N, Y>,
    ) -> Result<Self, Error> {
        let factors = Ldl::new(&residual.noise);
        let mut columns = residual.slope.transpose();
        for i in 0..N {
            columns.set_row(i, factors.decorrelate(columns.row(i)));
        }
        let noise =
            Square::from_fn(|a, b| if a == b { factors.pivots().at(a) } else { S::nought() });
        let values = factors.decorrelate(residual.values);
        Self::run(prior, &Residual { values, slope: columns.transpose(), noise })
    }

    /// Takes in one component, and returns its variance.
    #[inline(always)]
    fn absorb(&mut self, slope: &Vector<S, Len<N>>, noise: S, residual: S) -> Result<S, Error> {
        let before = self.covariance;
        let cross = slope.sparse_mix(|s| before.row(s));
        let variance = slope.sparse_dot(|s| cross.at(s)) + noise;
        let exact = noise.value().is_zero();
        let mut floor = S::Float::min_positive_value();
        if exact {
            floor = floor
                + rounding::<S::Float>(N)
                    * slope.sparse_dot(|s| slope.at(s) * before.at(s, s)).value();
        }
        if variance.value() <= floor {
            return Err(Error::SingularInnovation);
        }
        let inverse = S::lift(S::Float::one()) / variance;
        let gain = cross.times(inverse);
        self.shift.add_multiple(residual, &gain);
        self.nis = self.nis + residual * inverse * residual;

        // Joseph's form, as the short form A = P − k (P h)ᵀ plus a term that is zero in theory and
        // cancels the rounding error of A in the measured columns.
        let short = |i, j| S::fused(-gain.at(i), cross.at(j), before.at(j, i));
        let repair = gain.times(noise) - slope.sparse_mix(|s| Vector::from_fn(|i| short(i, s)));
        self.covariance = Square::symmetric(|i, j| {
            let joseph = |i, j| S::fused(repair.at(i), gain.at(j), short(i, j));
            if slope.at(j).vanishes() { joseph(j, i) } else { joseph(i, j) }
        });
        if exact {
            self.covariance = without_residue(self.covariance, before);
        }
        Ok(variance)
    }

    #[inline(always)]
    fn log_determinant(&self) -> S {
        let logarithm = |x| S::unary(Unary::ln, x);
        let product =
            (1..Y).fold(self.variances.at(0), |product, a| product * self.variances.at(a));
        // One logarithm, unless the product has left the range of the float.
        if Y == 1 || product.value().is_normal() {
            logarithm(product)
        } else {
            self.variances.iter().fold(S::nought(), |sum, variance| sum + logarithm(*variance))
        }
    }
}

/// Zeroes the states that an exact measurement has left with no variance but rounding.
#[cold]
fn without_residue<S: Real, Z: Size>(after: Square<S, Z>, before: Square<S, Z>) -> Square<S, Z> {
    let certain = |i| after.at(i, i).value() <= rounding::<S::Float>(1) * before.at(i, i).value();
    // The derivatives stay: a variance of zero can still grow with a parameter.
    let zeroed = |entry: S| entry - S::lift(entry.value());
    Square::from_fn(
        |i, j| if certain(i) || certain(j) { zeroed(after.at(i, j)) } else { after.at(i, j) },
    )
}
