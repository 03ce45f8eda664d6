//! Carrying a wide belief's residues through a correction, and learning a heading from them.
//!
//! With δ the error of a wide heading, a sample says little of δ by any straight line, but much of
//! the vector (cos δ, sin δ). So that vector is corrected too, and the heading becomes the wrapped
//! Gaussian that has its direction and its variance across that direction.

use num_traits::Float as _;

use super::request::Correction;
use crate::covariance::Belief;
use crate::linalg::{Ldl, Len, Matrix, Size, Square, Vector, definite};
use crate::model::{Heading, Model, Nonlinearity, System};
use crate::propagate::wide::AuxiliaryMoments;
use crate::scalar::{Binary, Real, Unary, smoothstep};

/// The residues' share of what a sample says of a heading, over which the vector takes over.
const TAKEOVER: [f64; 2] = [0.05, 0.3];

type Radians<M, const N: usize> = <<M as Model<N>>::Nonlinearity as Nonlinearity>::Radians;

/// Whether a heading's standard deviation is above a radian, where a few cumulants say little.
#[inline(always)]
pub(super) fn is_wide<M: Model<N>, S: Real, Z: Size, const N: usize>(
    system: &System<'_, M, S>,
    time: f64,
    belief: &Belief<S, Z>,
) -> bool {
    let (radians, covariance) = (system.run::<Radians<M, N>>(time, &[]), belief.covariance::<N>());
    AuxiliaryMoments::<M, N>::HEADINGS.iter().zip(radians.iter()).any(
        |(Heading { state, .. }, radians)| {
            (covariance.at(*state, *state) * *radians * *radians).value() > num_traits::one()
        },
    )
}

/// Improves the headings in `correction`, and returns a belief's values with the new residues.
#[cold]
#[inline(never)]
pub(super) fn carry_over<M: Model<N>, S: Real, Z: Size, const N: usize, const Y: usize>(
    system: &System<'_, M, S>,
    time: f64,
    belief: &Belief<S, Z>,
    correction: &mut Correction<S, N, Y>,
) -> Vector<S, Z> {
    let (prior, residual) = (belief.covariance::<N>(), &correction.residual);
    let factors = Ldl::new(&(residual.slope.sandwich(&prior) + residual.noise));
    let gain = factors.regress(&residual.slope.product(&prior).transpose());
    let update =
        Update { slope: residual.slope, weighted: factors.solve(residual.values), factors, gain };

    let (before, mut after) = (&belief.moments.values, belief.moments.values);
    for k in 0..AuxiliaryMoments::<M, N>::COLUMNS {
        AuxiliaryMoments::<M, N>::set_column(
            &mut after,
            k,
            &update.left(&AuxiliaryMoments::<M, N>::column(before, k)),
        );
    }
    let radians = system.run::<Radians<M, N>>(time, &[]);
    for (k, heading) in
        AuxiliaryMoments::<M, N>::HEADINGS.iter().enumerate().filter(|(_, heading)| heading.wraps)
    {
        let residues = [2 * k, 2 * k + 1].map(|k| AuxiliaryMoments::<M, N>::column(before, k));
        let angle = Angle { state: heading.state, radians: radians.at(k), prior: &prior, residues };
        if let Some(residues) = angle.learn(&update, correction) {
            for (column, residue) in (2 * k..).zip(&residues) {
                AuxiliaryMoments::<M, N>::set_column(&mut after, column, residue);
            }
        }
    }
    after
}

/// What the linear correction does to any variable, given its covariance with the state.
struct Update<S: Real, const N: usize, const Y: usize> {
    slope: Matrix<S, Len<Y>, Len<N>>,
    factors: Ldl<S, Len<Y>>,
    /// The residual over its covariance.
    weighted: Vector<S, Len<Y>>,
    gain: Matrix<S, Len<N>, Len<Y>>,
}

impl<S: Real, const N: usize, const Y: usize> Update<S, N, Y> {
    fn shift(&self, cross: &Vector<S, Len<N>>) -> S {
        self.slope.apply(cross).dot(&self.weighted)
    }

    /// How much of its variance the sample explains.
    fn explained(&self, cross: &Vector<S, Len<N>>) -> S {
        let seen = self.slope.apply(cross);
        seen.dot(&self.factors.solve(seen))
    }

    /// Its covariance with the state afterwards.
    fn left(&self, cross: &Vector<S, Len<N>>) -> Vector<S, Len<N>> {
        *cross - self.gain.apply(&self.slope.apply(cross))
    }
}

/// A heading before the correction.
struct Angle<'a, S: Real, const N: usize> {
    state: usize,
    radians: S,
    prior: &'a Square<S, Len<N>>,
    /// The even one and the odd one.
    residues: [Vector<S, Len<N>>; 2],
}

impl<S: Real, const N: usize> Angle<'_, S, N> {
    /// Returns the new residues, or `None` if the linear correction stands.
    fn learn<const Y: usize>(
        &self,
        update: &Update<S, N, Y>,
        correction: &mut Correction<S, N, Y>,
    ) -> Option<[Vector<S, Len<N>>; 2]> {
        let (one, half, root) = (S::constant(1.0), S::constant(0.5), |x| S::unary(Unary::sqrt, x));
        let ([even, odd], own) = (&self.residues, self.prior.row(self.state).times(self.radians));
        let variance = own.at(self.state) * self.radians;
        let curved = update.explained(even) + update.explained(odd);
        let share = smoothstep(
            curved / (curved + update.explained(&own) / variance + S::constant(1e-4)),
            TAKEOVER,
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
                    update.left(&cross),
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
            correction.covariance.row(self.state).towards(&cross.times(one / self.radians), share);
        let mut covariance = correction.covariance;
        for i in 0..N {
            covariance.set(i, self.state, row.at(i));
            covariance.set(self.state, i, row.at(i));
        }
        let (linear, turn) = (
            correction.shift.at(self.state),
            S::binary(Binary::Atan2, sine, cosine) / self.radians,
        );

        let fresh = [
            along.times(one / root(along_variance)),
            across.times(root((one - variance / ratio) / across_variance)),
        ];
        let residues = [(even, fresh[0]), (odd, fresh[1])].map(|(old, mut fresh)| {
            fresh.set(self.state, S::zeroed());
            update.left(old).towards(&fresh, share)
        });
        let is_sound = turn.value().is_finite()
            && residues.iter().all(Vector::is_finite)
            && definite::is_semidefinite(&covariance.values());
        is_sound.then(|| {
            correction.shift.set(self.state, linear + share * (turn - linear));
            correction.covariance = covariance;
            residues
        })
    }
}
