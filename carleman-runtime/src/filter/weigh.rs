//! The posterior's own moments, for a sample of one number under a wide prior.
//!
//! Quadrature in the plane cannot follow a likelihood far narrower than the belief. So the sample is
//! taken in weaker parts, each of which narrows the belief for the next, and the rest linearly.

use num_traits::Float as _;

use super::request::{Guess, Request};
use super::sequential::{Residual, Sequential};
use crate::linalg::{Size, Square, Vector, definite};
use crate::model::{Integrals, Model, Sensing};
use crate::scalar::{Float, Number, Real, smoothstep};
use crate::update::posterior_moments::{TemperedSample, posterior_moments};

const PARTS: u32 = 6;
/// The most that the sensor's variance may be over that of one part's noise, in the plane.
const SHARPEST: f64 = 30.0;
/// A further part is taken if the last has cut the sensor's variance by such a factor. If not, the
/// belief is a ring or has several peaks, and a Gaussian put in its place would only add error.
const PROGRESS: [f64; 2] = [2.0, 4.0];

/// A result, and the share that it deserves.
#[derive(Clone, Copy)]
pub(super) struct Weighed<S: Real, const N: usize> {
    pub(super) guess: Guess<S, N>,
    pub(super) trust: S,
    /// Whether it took several parts and stayed wide. A Gaussian then stood for a ring or a wedge.
    pub(super) is_rough: bool,
}

impl<M, S, Z, const ID: usize, const N: usize, const Y: usize> Request<'_, M, S, Z, ID, N, Y>
where
    M: Model<N> + Sensing<ID, Y>,
    S: Real,
    Z: Size,
{
    /// `None` unless the sensor has one direction or two, which is as far as panels go.
    #[inline(never)]
    pub(super) fn weigh(&self) -> Option<Weighed<S, N>> {
        let a = (0..Y).find(|a| self.sample.has(*a)).filter(|_| self.sample.components() == 1)?;
        let sharpest = match M::OtherTerms::GROUPS.first()?.dimensions {
            1 => S::Float::by_precision(1e4, 1e8),
            2 => S::Float::constant(SHARPEST),
            _ => return None,
        };
        let (one, given) =
            (S::constant(1.0), self.sample.noise.map(|noise| S::lift(noise.at(a, a))));
        let mut guess = Guess { shift: Vector::zeros(), covariance: self.belief.covariance() };
        // The part of the sample's log-likelihood that has yet to be taken.
        let (mut left, mut first, mut before, mut is_whole) = (one, None, None, false);
        for part in 0..=PARTS {
            let sensed = self.about(&guess, one).ok()?;
            let residual = self.residual(&sensed).ok()?;
            let (slope, curve) = (residual.slope.row(a), sensed.remainder.at(a, a));
            let (own, varies) = (
                given.unwrap_or(sensed.noise.at(a, a)),
                slope.dot(&guess.covariance.apply(&slope)) + curve,
            );
            let progress =
                before.replace(varies).map_or(one, |before| smoothstep(before / varies, PROGRESS));
            if progress.vanishes() {
                break;
            }
            let (noise, least) = (own / left, varies.scaled(sharpest.recip()));
            let variance = if noise.value() > least.value() { noise } else { least } / progress;
            let whole = (varies + variance).value();
            let sample = TemperedSample {
                index: a,
                value: self.measured().at(a),
                noise: given,
                dilution: one / left,
                extra: variance - noise,
                density: (residual.values.at(a).value().powi(2) / whole * S::Float::constant(-0.5))
                    .exp()
                    / whole.sqrt(),
            };
            let moments = self.moments(&guess);
            let is_wanted = part < PARTS && (part == 0 || self.is_wide(&moments));
            match is_wanted
                .then(|| {
                    posterior_moments::<M, S, ID, N, Y>(self.system, self.time, &moments, &sample)
                })
                .flatten()
            {
                Some(found) if !found.trust.vanishes() => {
                    // The first part's trust is that of the whole.
                    let share = if first.is_none() { one } else { found.trust };
                    guess = guess.towards(
                        &Guess { shift: guess.shift + found.shift, covariance: found.covariance },
                        share,
                    );
                    first = first.or(Some(found.trust));
                    left = left * (one - share * noise / variance);
                }
                _ => {
                    let noise = Square::from_fn(|i, j| {
                        if (i, j) == (a, a) {
                            (noise + curve) / progress
                        } else {
                            residual.noise.at(i, j)
                        }
                    });
                    let rest =
                        Sequential::new(&guess.covariance, &Residual { noise, ..residual }).ok()?;
                    guess = Guess { shift: guess.shift + rest.shift, covariance: rest.covariance };
                    break;
                }
            }
            if left.value() < S::Float::constant(1e-4) {
                is_whole = part == 0;
                break;
            }
        }
        let is_valid =
            guess.shift.is_finite() && definite::is_semidefinite(&guess.covariance.values());
        let trust = first.filter(|_| is_valid)?;
        Some(Weighed { guess, trust, is_rough: !is_whole && self.is_wide(&self.moments(&guess)) })
    }
}
