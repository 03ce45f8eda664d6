//! Looking for a second peak of the posterior.

use num_traits::Float as _;

use super::request::{Guess, Request};
use crate::linalg::{Ldl, Len, Size, Vector};
use crate::model::{LinearModel, Model, Sensing};
use crate::scalar::{Float, Number, Real};

/// How far out the searches start, in the prior's standard deviations, and their steps.
const STARTS: [f32; 4] = [-3.0, -0.8, 0.8, 3.0];
const STEPS: u32 = 8;
/// The squared distance from the result, in its standard deviations, past which a place is another.
const FAR: f64 = 18.0;

/// A place that a search has visited.
struct Visit<S: Real, const N: usize> {
    /// Where it is, and the posterior's covariance under the sensor's tangent there.
    guess: Guess<S, N>,
    /// Minus twice the log of the probability about it, up to a constant.
    cost: S::Float,
}

impl<M, S, Z, const ID: usize, const N: usize, const Y: usize> Request<'_, M, S, Z, ID, N, Y>
where
    M: Model<N> + Sensing<ID, Y>,
    S: Real,
    Z: Size,
{
    /// Whether Gauss–Newton searches from around the prior find what `result` does not describe: a
    /// likely place far outside it, or a peak with another place or width. A result that `is_exact`
    /// has the right moments, and is doubted only if the peak is a small part of it or its mean is an unlikely place.
    #[inline(never)]
    pub(super) fn has_rival(
        &self,
        result: &Guess<S, N>,
        is_exact: bool,
        noises: &Vector<S, Len<Y>>,
    ) -> bool {
        let constant = S::Float::constant;
        let (prior, own) = (self.belief.covariance::<N>(), Ldl::new(&result.covariance));
        let distance = |shift: &Vector<S, Len<N>>| {
            let offset = *shift - result.shift;
            offset.dot(&own.solve(offset)).value()
        };
        // Along each curved state, and along the diagonals with the next.
        let along =
            |i: &usize| prior.row(*i).times(S::lift(prior.at(*i, *i).value().sqrt().recip()));
        let pairs = M::NONLINEAR_STATES
            .iter()
            .zip(M::NONLINEAR_STATES.iter().skip(1))
            .map(|(i, j)| [along(i), along(j)]);
        let diagonals =
            pairs.flat_map(|[a, b]| [a + b, a - b].map(|sum| sum.times(S::constant(0.7))));
        let starts =
            (M::NONLINEAR_STATES.iter().map(along).chain(diagonals)).flat_map(|direction| {
                STARTS.map(|z| direction.times(S::lift(S::Float::from_single(z))))
            });

        let factors = Ldl::new(&prior);
        let (mut best, mut rival) = (None::<Visit<S, N>>, S::Float::infinity());
        for mut shift in [result.shift, Vector::zeros()].into_iter().chain(starts) {
            for _ in 0..STEPS {
                let Some((visit, next)) = self.visit(shift, &factors, noises) else { break };
                // A place adds its probability times its squared distance to the variance.
                let square = distance(&shift);
                if square > constant(FAR) {
                    rival = rival.min(visit.cost - (square + square).ln() * constant(2.0));
                }
                if best.as_ref().is_none_or(|best| visit.cost < best.cost) {
                    best = Some(visit);
                }
                shift = next;
            }
        }
        best.is_none_or(|Visit { guess, cost }| {
            let ratios =
                || (0..N).map(|i| (result.covariance.at(i, i) / guess.covariance.at(i, i)).value());
            if is_exact {
                let at_mean = self.visit(result.shift, &factors, noises);
                let is_hollow = at_mean.is_none_or(|(visit, _)| visit.cost > cost + constant(FAR));
                return is_hollow || ratios().any(|ratio| ratio > constant(9.0));
            }
            rival < cost
                || distance(&guess.shift) > constant(0.25)
                || ratios().any(|ratio| ratio > constant(2.0) || ratio < constant(0.5))
        })
    }

    /// What is at `shift`, and where to go from there. `None` outside the sensor's domain.
    fn visit(
        &self,
        shift: Vector<S, Len<N>>,
        prior: &Ldl<S, Len<N>>,
        noises: &Vector<S, Len<Y>>,
    ) -> Option<(Visit<S, N>, Vector<S, Len<N>>)> {
        let point = self.belief.mean::<N>() + shift;
        let mut tangent = LinearModel::at::<M, ID>(self.system, self.time, &point);
        // The prior's mean noise stands in for one that is exact here.
        (0..Y).for_each(|a| tangent.noise.add_at(a, a, noises.at(a) * S::constant(1e-3)));
        let next = self.linearly(&tangent, &shift).ok()?;
        let miss = next.residual.values - next.residual.slope.apply(&shift);
        let misfit =
            miss.dot(&Ldl::new(&next.residual.noise).solve(miss)) + shift.dot(&prior.solve(shift));
        // What the likelihood holds beside the NIS is the log of the room about this place.
        let cost = (misfit - next.nis - next.log_likelihood - next.log_likelihood).value();
        cost.is_finite().then_some((
            Visit { guess: Guess { shift, covariance: next.covariance }, cost },
            next.shift,
        ))
    }
}
