//! Correcting through a sensor that curves across the belief by more than its noise.
//!
//! The right moments of a wide prior say little about a narrow posterior. Where quadrature can, it
//! finds the posterior's own moments. Otherwise the sensor is regressed again about the result, and
//! the prior corrected anew, until the two agree. One way hands over to another by a smooth share,
//! so that a likelihood has no steps.

use num_traits::Zero;

use super::request::{Correction, Guess, Request};
use super::sequential::Residual;
use crate::error::Error;
use crate::linalg::{Len, Size, Square, Vector, definite};
use crate::model::{LinearModel, Model, Sensing, has};
use crate::propagate::Propagator;
use crate::scalar::{Float, Number, Real, Unary, smoothstep};
use crate::update::Innovation;
use crate::update::regression::Regression;
use crate::warnings::Fallback;

/// A curvature is the variance that a straight line leaves of a sensor, over that of its noise.
/// These are the curvatures over which the repeated correction takes over.
const REPEAT: [f64; 2] = [0.1, 0.4];
/// The same for a polynomial, whose linear correction is cheap and the best one there is.
const REPEAT_POLYNOMIAL: [f64; 2] = [32.0, 64.0];
/// Past this curvature no Gaussian describes the result.
const BENT: f64 = 1.0;
/// Past this curvature the regression is over the middle of the belief only. A ring or a long arc
/// would otherwise never narrow, where an EKF commits to a point and goes on from there.
const MOST_CURVATURE: f64 = 30.0;
/// The part of the curvature left at the end, over which repeating has been no use.
const NO_USE: [f64; 2] = [0.2, 0.4];
/// The most rounds, and how many of them take a whole step. Half steps end a cycle.
const ROUNDS: u32 = 10;
const WHOLE_STEPS: u32 = 3;
/// The parts of the innovation's variance, if they are curvature, over which a sensor begins to
/// make rings and second peaks.
const NOTABLE: [f64; 2] = [0.015, 0.025];
/// The NIS of one component past which a belief in doubt is not followed into its tail.
const TAIL: f64 = 9.0;

/// How a sensor curves under the prior.
#[derive(Clone, Copy)]
struct Curve<S: Real, const Y: usize> {
    curvature: S,
    /// From zero to one, across [`NOTABLE`].
    notable: S,
    noises: Vector<S, Len<Y>>,
}

/// How the repeated correction ended.
struct Repeated<S> {
    /// The part of the covariance that was regressed over, and the curvature there.
    middle: S,
    curvature: S,
}

impl<S: Real, const N: usize, const Y: usize> Correction<S, N, Y> {
    pub(super) fn guess(&self) -> Guess<S, N> {
        Guess { shift: self.shift, covariance: self.covariance }
    }

    /// How much more than on average a parabola has left its tangent, where the sample points.
    #[inline(always)]
    fn farness(&self) -> S {
        S::fused(self.nis * self.nis, S::constant(0.25 / (Y * Y) as f64), S::constant(1.0))
    }

    /// Moves the result the part `share` of the way to `other`.
    fn approach(&mut self, other: &Guess<S, N>, share: S) {
        let Guess { shift, covariance } = self.guess().towards(other, share);
        (self.shift, self.covariance) = (shift, covariance);
    }
}

impl<M, S, Z, const ID: usize, const N: usize, const Y: usize> Request<'_, M, S, Z, ID, N, Y>
where
    M: Model<N> + Sensing<ID, Y>,
    S: Real,
    Z: Size,
{
    /// Whether the sensor or its noise is no polynomial.
    pub(super) const BENDS: bool = has::<<M as Sensing<ID, Y>>::Width>();
    pub(super) const CURVES: bool = !M::LINEAR || Self::BENDS;

    /// Whether the curvature shows beside the noise, or beside what is left along the slope.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn is_curved(
        sensed: &LinearModel<S, N, Y>,
        correction: &Correction<S, N, Y>,
    ) -> bool {
        let Innovation { covariance, present, .. } = &correction.innovation;
        let farness = correction.farness().value();
        (0..Y).any(|a| {
            let whole = covariance.get((a, a)).copied().unwrap_or_else(Zero::zero);
            let [remainder, noise] = [&sensed.remainder, &correction.residual.noise]
                .map(|matrix| matrix.at(a, a).value());
            let is_loud = remainder * farness > (noise - remainder) * S::Float::constant(REPEAT[0]);
            let is_thin = remainder > (whole - noise) * (noise / whole);
            (is_loud || is_thin) && present.get(a) == Some(&true)
        })
    }

    /// `taylor` is the method's own linear model of the sensor.
    pub(super) fn carefully<F: Propagator<M, N, Moments = Z>>(
        &self,
        method: &F,
        taylor: &LinearModel<S, N, Y>,
    ) -> Result<Correction<S, N, Y>, Error> {
        let prior =
            Regression::new::<M, ID>(self.system, self.time, &self.belief.moments.values, *taylor)?;
        let mut correction = self.linearly(&prior.sensed, &Vector::zeros())?;
        if correction.innovation.rejected {
            return Ok(correction);
        }
        if F::MAY_BE_QUADRATIC && prior.share.value() < num_traits::one() {
            let linear = correction.guess();
            correction = self.plainly(method, &prior.sensed)?;
            correction.approach(&linear, prior.share);
        }

        if prior.share.vanishes() && !Self::is_curved(taylor, &correction) {
            return Ok(correction);
        }

        let (curve, linear) = (self.curve(&prior.sensed, &correction), correction.guess());
        // A prior in doubt is no Gaussian, and tracks do better with its nearest peak.
        let is_weighed = Self::BENDS && !prior.share.vanishes() && !self.belief.is_doubtful;
        let weighed = is_weighed.then(|| self.weigh()).flatten();
        let share = weighed.map_or(S::zeroed(), |weighed| prior.share * weighed.trust);
        let is_exact = share.value() > S::Float::constant(0.9);
        let mut is_bent = false;
        if share.value() < num_traits::one() {
            let repeated = self.repeat(&mut correction, &curve);
            self.keep_the_curve(&mut correction, repeated.middle);
            is_bent = !is_exact && repeated.curvature.value() > S::Float::constant(BENT);
        }
        if let Some(weighed) = weighed {
            correction.approach(&weighed.guess, share);
            is_bent |= weighed.is_rough;
        }

        let is_loud =
            curve.curvature.value() > S::Float::constant(REPEAT[0]) && !curve.notable.vanishes();
        let is_surprising = !prior.share.vanishes() && correction.nis.value() > self.tail();
        if self.distrust_the_tail(&mut correction, &linear)
            || prior.is_inaccurate
            || (is_loud && is_bent)
            || ((is_loud || is_surprising)
                && self.has_rival(&correction.guess(), is_exact, &curve.noises))
        {
            correction.innovation.warn(Fallback::Doubtful);
        }
        Ok(correction)
    }

    fn curve(&self, sensed: &LinearModel<S, N, Y>, linear: &Correction<S, N, Y>) -> Curve<S, Y> {
        let Residual { slope, noise, .. } = &linear.residual;
        let whole = slope.sandwich(&self.belief.covariance()) + *noise;
        let wholes = Vector::from_fn(|a| whole.at(a, a));
        // An exact sensor counts as a very good one.
        let least = |a| wholes.at(a) * S::constant(1e-6);
        let noises = Vector::from_fn(|a| noise.at(a, a) - sensed.remainder.at(a, a) + least(a));
        let notable = smoothstep(self.curvature(sensed, &wholes), NOTABLE);
        Curve { curvature: self.curvature(sensed, &noises), notable, noises }
    }

    /// The largest ratio of a remainder to its entry of `variances`.
    fn curvature(&self, sensed: &LinearModel<S, N, Y>, variances: &Vector<S, Len<Y>>) -> S {
        let present = (0..Y).filter(|a| self.sample.has(*a));
        present
            .map(|a| sensed.remainder.at(a, a) / variances.at(a))
            .fold(S::zeroed(), |most, next| if next.value() > most.value() { next } else { most })
    }

    /// Regresses about the result and corrects the prior anew, where that is of use.
    fn repeat(&self, correction: &mut Correction<S, N, Y>, curve: &Curve<S, Y>) -> Repeated<S> {
        let (one, Curve { curvature: first, notable, ref noises }) = (S::constant(1.0), *curve);
        let at_sample = first * correction.farness();
        let share = smoothstep(at_sample, if Self::BENDS { REPEAT } else { REPEAT_POLYNOMIAL });
        let (mut guess, mut last, mut curvature, mut middle) =
            (correction.guess(), *correction, first, one);
        for round in (0..ROUNDS).take_while(|_| !share.vanishes()) {
            // A curvature goes with the square of the covariance.
            let cut = middle * S::unary(Unary::sqrt, S::constant(MOST_CURVATURE) / curvature);
            let cut =
                if cut.value() < num_traits::one() { one + notable * (cut - one) } else { one };
            let Ok(sensed) = self.about(&guess, cut) else { break };
            let Ok(next) = self.linearly(&sensed, &guess.shift) else { break };
            // A gate judges the prior's innovation alone, but has left this covariance unchecked.
            if next.innovation.rejected && !definite::is_semidefinite(&next.covariance.values()) {
                break;
            }
            (last, curvature, middle) = (next, self.curvature(&sensed, noises), cut);
            if guess.is_near(&next.guess()) {
                break;
            }
            guess = guess
                .towards(&next.guess(), S::constant(if round < WHOLE_STEPS { 1.0 } else { 0.5 }));
        }
        let share = share * (one - smoothstep(curvature / at_sample, NO_USE));
        if share.value() > S::Float::zero() {
            correction.approach(&last.guess(), share);
            correction.residual = correction.residual.towards(&last.residual, share);
        }
        let [middle, curvature] =
            [[one, middle], [first, curvature]].map(|[from, to]| from + share * (to - from));
        Repeated { middle, curvature }
    }

    /// Along its slope, a belief that lies on a curved surface has the variance of the curve. Every
    /// sample meets the same curve, so many must not average it away as they would a noise.
    fn keep_the_curve(&self, correction: &mut Correction<S, N, Y>, middle: S) {
        let Ok(sensed) = self.about(&correction.guess(), middle) else { return };
        let prior = self.belief.covariance::<N>();
        for a in (0..Y).filter(|a| self.sample.has(*a)) {
            let (slope, curve) = (sensed.slope.row(a), sensed.remainder.at(a, a));
            let [before, after] =
                [&prior, &correction.covariance].map(|matrix| slope.dot(&matrix.apply(&slope)));
            let lack = if before.value() < curve.value() { before } else { curve } - after;
            // The variances make this direction free of units.
            let direction = Vector::<S, Len<N>>::from_fn(|i| prior.at(i, i) * slope.at(i));
            let direction = direction.times(S::constant(1.0) / direction.dot(&slope));
            if lack.value() > S::Float::zero() && direction.is_finite() {
                let covariance = correction.covariance;
                correction.covariance = Square::symmetric(|i, j| {
                    covariance.at(i, j) + lack * direction.at(i) * direction.at(j)
                });
            }
        }
    }

    fn tail(&self) -> S::Float {
        S::Float::constant(TAIL - 2.0) + S::Float::from_count(2 * self.sample.components())
    }

    /// A belief in doubt has no Gaussian tails, and a long step into one is how a track runs away.
    /// Returns whether the correction was cut to a part of the `linear` one.
    fn distrust_the_tail(
        &self,
        correction: &mut Correction<S, N, Y>,
        linear: &Guess<S, N>,
    ) -> bool {
        let limit = S::lift(self.tail());
        let is_far = self.belief.is_doubtful && correction.nis.value() > limit.value();
        if is_far {
            let prior = Guess { shift: Vector::zeros(), covariance: self.belief.covariance() };
            let cautious = prior.towards(linear, limit / correction.nis);
            correction.approach(&cautious, smoothstep(correction.nis / limit, [1.0, 1.2]));
        }
        is_far
    }
}
