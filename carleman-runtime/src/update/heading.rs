//! Updates the auxiliary moments of a wide belief, and learns a heading from them. The method is
//! this project's own.
//!
//! With δ the error of a wide heading, a sample says little of δ by any linear regression, but much of
//! the vector (cos δ, sin δ). So that vector gets a Kalman update too, and the heading becomes the
//! wrapped normal distribution that has its direction and its variance across that direction.

use num_traits::Float as _;

use super::RelativeGaussian;
use super::problem::LinearizedMeasurement;
use crate::covariance::Belief;
use crate::linalg::{Ldl, Len, Matrix, Size, Square, Vector, definite};
use crate::model::{Heading, Model, Nonlinearity, System};
use crate::propagate::wide::AuxiliaryMoments;
use crate::scalar::{Binary, Number, Real, Unary, smoothstep};
use crate::tuning;

type Radians<M, const N: usize> = <<M as Model<N>>::Nonlinearity as Nonlinearity>::Radians;

/// Whether a heading's standard deviation is so large that a few cumulants say little.
#[inline(always)]
pub(super) fn is_wide<M: Model<N>, S: Real, Z: Size, const N: usize>(
    system: &System<'_, M, S>,
    time: f64,
    belief: &Belief<S, Z>,
) -> bool {
    let (radians, covariance) = (system.run::<Radians<M, N>>(time, &[]), belief.covariance::<N>());
    AuxiliaryMoments::<M, N>::HEADINGS.iter().zip(radians.iter()).any(
        |(Heading { state, .. }, radians)| {
            (covariance.at(*state, *state) * *radians * *radians).value()
                > S::Float::constant(tuning::WIDE_ROTATION_VARIANCE)
        },
    )
}

/// Improves the headings in `posterior`, and returns the belief's moments with the new auxiliary ones.
#[cold]
#[inline(never)]
pub(super) fn update<M: Model<N>, S: Real, Z: Size, const N: usize, const Y: usize>(
    system: &System<'_, M, S>,
    time: f64,
    belief: &Belief<S, Z>,
    residual: &LinearizedMeasurement<S, N, Y>,
    posterior: &mut RelativeGaussian<S, N>,
) -> Vector<S, Z> {
    let prior = belief.covariance::<N>();
    let (jacobian, factors) = (residual.jacobian, Ldl::new(&residual.covariance(&prior)));
    let gain = factors.regress(&jacobian.product(&prior).transpose());
    let update = CrossUpdate { jacobian, weighted: factors.solve(residual.values), factors, gain };

    let mut moments = belief.moments.values;
    let column = |k| AuxiliaryMoments::<M, N>::column(&belief.moments.values, k);
    let mut set = |k, column: &_| AuxiliaryMoments::<M, N>::set_column(&mut moments, k, column);
    (0..AuxiliaryMoments::<M, N>::COLUMNS)
        .for_each(|k| set(k, &update.posterior_cross(&column(k))));
    let radians = system.run::<Radians<M, N>>(time, &[]);
    for (k, heading) in AuxiliaryMoments::<M, N>::HEADINGS.iter().enumerate() {
        let auxiliary = [column(2 * k), column(2 * k + 1)];
        let angle =
            PriorHeading { state: heading.state, radians: radians.at(k), prior: &prior, auxiliary };
        if heading.wraps
            && let Some([even, odd]) = angle.learn(&update, posterior)
        {
            set(2 * k, &even);
            set(2 * k + 1, &odd);
        }
    }

    moments
}

/// What the Kalman update does to any variable, given its covariance with the state.
struct CrossUpdate<S: Real, const N: usize, const Y: usize> {
    jacobian: Matrix<S, Len<Y>, Len<N>>,
    factors: Ldl<S, Len<Y>>,
    /// The residual over its covariance.
    weighted: Vector<S, Len<Y>>,
    gain: Matrix<S, Len<N>, Len<Y>>,
}

impl<S: Real, const N: usize, const Y: usize> CrossUpdate<S, N, Y> {
    fn shift(&self, cross: &Vector<S, Len<N>>) -> S {
        self.jacobian.apply(cross).dot(&self.weighted)
    }

    /// How much of its variance the sample explains.
    fn explained(&self, cross: &Vector<S, Len<N>>) -> S {
        let seen = self.jacobian.apply(cross);
        seen.dot(&self.factors.solve(seen))
    }

    /// Its covariance with the state afterwards.
    fn posterior_cross(&self, cross: &Vector<S, Len<N>>) -> Vector<S, Len<N>> {
        *cross - self.gain.apply(&self.jacobian.apply(cross))
    }
}

/// A heading before the result.
struct PriorHeading<'a, S: Real, const N: usize> {
    state: usize,
    radians: S,
    prior: &'a Square<S, Len<N>>,
    /// The even one and the odd one.
    auxiliary: [Vector<S, Len<N>>; 2],
}

impl<S: Real, const N: usize> PriorHeading<'_, S, N> {
    /// Returns the new auxiliary moments, or `None` if the Kalman update stands.
    fn learn<const Y: usize>(
        &self,
        update: &CrossUpdate<S, N, Y>,
        result: &mut RelativeGaussian<S, N>,
    ) -> Option<[Vector<S, Len<N>>; 2]> {
        let (one, half, root) = (S::constant(1.0), S::constant(0.5), |x| S::unary(Unary::sqrt, x));
        let ([even, odd], own) = (&self.auxiliary, self.prior.row(self.state).times(self.radians));
        let variance = own.at(self.state) * self.radians;
        let nonlinear = update.explained(even) + update.explained(odd);
        let share = smoothstep(
            nonlinear
                / (nonlinear
                    + update.explained(&own) / variance
                    + S::constant(tuning::LEAST_HEADING_INFORMATION)),
            tuning::HEADING_VECTOR_ONSET,
        );
        if share.vanishes() {
            return None;
        }

        // The moments of the cosine and the sine: first before the sample, then after it.
        let length = S::unary(Unary::exp, -variance * half);
        let lost = -S::unary(Unary::exp_m1, -variance);
        let variances = [lost * lost * half, lost * (one - lost * half)];
        let beyond_line = variances[1] - variance * length * length;
        let crosses =
            [even.times(root(variances[0])), odd.times(root(beyond_line)) + own.times(length)];
        let [cosine, sine] = [length + update.shift(&crosses[0]), update.shift(&crosses[1])];
        let length = S::binary(Binary::Hypot, cosine, sine);
        let [(along, along_variance), (across, across_variance)] =
            [[cosine, sine], [-sine, cosine]].map(|direction| {
                let [a, b] = direction.map(|part| part / length);
                let cross = crosses[0].times(a) + crosses[1].times(b);
                (
                    update.posterior_cross(&cross),
                    a * a * variances[0] + b * b * variances[1] - update.explained(&cross),
                )
            });

        // A wrapped Gaussian has Var(across) / length² = sinh of its variance. The new δ is a
        // multiple of the part across, and a noise of its own.
        let ratio = across_variance / (length * length);
        let variance = S::unary(Unary::asinh, ratio);
        let mut cross = across.times(variance * length / across_variance);
        cross.set(self.state, variance / self.radians);
        let row =
            result.covariance.row(self.state).towards(&cross.times(one / self.radians), share);
        let mut covariance = result.covariance;
        for i in 0..N {
            covariance.set(i, self.state, row.at(i));
            covariance.set(self.state, i, row.at(i));
        }
        let (linear, turn) =
            (result.shift.at(self.state), S::binary(Binary::Atan2, sine, cosine) / self.radians);

        let fresh = [
            along.times(one / root(along_variance)),
            across.times(root((one - variance / ratio) / across_variance)),
        ];
        let auxiliary = [(even, fresh[0]), (odd, fresh[1])].map(|(old, mut fresh)| {
            fresh.set(self.state, S::zeroed());
            update.posterior_cross(old).towards(&fresh, share)
        });
        let is_valid = turn.value().is_finite()
            && auxiliary.iter().all(Vector::is_finite)
            && definite::is_semidefinite(&covariance.values());
        is_valid.then(|| {
            result.shift.set(self.state, linear + share * (turn - linear));
            result.covariance = covariance;
            auxiliary
        })
    }
}
