//! The posterior's mean and covariance for one output with normal noise, by Rao–Blackwellized
//! quadrature.
//!
//! The sensor is g(z) + cᵀx, with z one or two standard variables. Given z, the state is Gaussian
//! with a covariance C and the Kalman update is exact: it moves the mean by C c u, where u = r / s
//! is the residual over its variance. So only z is integrated over, with the weight N(r; 0, s), and
//! the result follows from the moments of (z, u). This arrangement is the project's own.
//!
//! [`tilted`](super::tilted) finds the same moments for any likelihood, but cannot replace this. It
//! spends an axis on cᵀx, and misses modes of a periodic sensor: on models of two states it takes two
//! to seven times the evaluations, and gives half as many wrong results again.

use num_traits::Float as _;

use crate::linalg::{Len, Matrix, Reader, Size, Square, Vector, definite};
use crate::manifold::wrap;
use crate::model::hermite::GroupAxes;
use crate::model::{Fields, Integrals, Sensing, System};
use crate::quadrature::{GaussianIntegrator, QuadratureNode, RunningMoments};
use crate::scalar::{Number, Real, Unary, smoothstep};
use crate::tuning;

/// One output of a sample, with its noise inflated.
pub(crate) struct TemperedSample<S: Real> {
    pub(crate) index: usize,
    pub(crate) value: S,
    /// In place of the model's.
    pub(crate) noise: Option<S>,
    /// The variance is taken so many times, and then `extra` is added.
    pub(crate) dilution: S,
    pub(crate) extra: S,
    /// Roughly its probability density, which sets the scale of the errors.
    pub(crate) density: S::Float,
}

pub(crate) struct PosteriorMoments<S: Real, const N: usize> {
    pub(crate) shift: Vector<S, Len<N>>,
    pub(crate) covariance: Square<S, Len<N>>,
    /// From zero to one: how far the quadrature has resolved it.
    pub(crate) trust: S,
}

/// The sensor must have one direction or two.
#[inline(never)]
pub(crate) fn posterior_moments<
    M: Fields + Sensing<ID, Y>,
    S: Real,
    const ID: usize,
    const N: usize,
    const Y: usize,
>(
    system: &System<'_, M, S>,
    time: f64,
    moments: &[S],
    sample: &TemperedSample<S>,
) -> Option<PosteriorMoments<S, N>> {
    type Output<M, const ID: usize, const Y: usize> =
        <<M as Sensing<ID, Y>>::OtherTerms as Integrals>::Output;
    let group = M::OtherTerms::GROUPS.first()?;
    let group_axes = GroupAxes::<S, N>::each::<M, M::OtherTerms>(system, time, moments).next()?;
    let (linear, a) = (system.run::<M::LinearTerms>(time, moments), sample.index);
    let coefficients: Vector<S, Len<N>> = Reader::new(&linear).skip(Y + a * N).vector();
    let prior: Square<S, Len<N>> = Reader::new(moments).skip(N).symmetric();
    let steps = [0, 1].map(|j| group_axes.axes.at(j).step);
    let conditional = Square::symmetric(|i, j| {
        steps.iter().fold(prior.at(i, j), |rest, step| rest - step.at(i) * step.at(j))
    });
    let cross = conditional.apply(&coefficients);

    // The macro leaves four spare places at the end: for u, 1 / s, and two markers.
    let (last, linear_variance) =
        (Output::<M, ID, Y>::LEN.saturating_sub(4), cross.dot(&coefficients));
    let flank = if group.dimensions == 1 { tuning::LIKELIHOOD_MARKER_DEVIATIONS } else { 0.0 };
    let likelihood = |point: &Vector<S, Len<N>>| {
        let mut output = group_axes.integrand::<M, M::OtherTerms>(system, time, point);
        let own = if group.values > Y {
            output.at(Y + a * Y + a)
        } else {
            linear.at(Y + Y * N + a * Y + a)
        };
        let variance =
            sample.noise.unwrap_or(own) * sample.dilution + sample.extra + linear_variance;
        let residual = sample.value
            - linear.at(a)
            - coefficients.dot(&(*point - group_axes.mean))
            - output.at(a);
        let residual = if M::ANGLES.get(a) == Some(&true) { wrap(residual) } else { residual };
        let (precision, deviation) = (S::constant(1.0) / variance, S::unary(Unary::sqrt, variance));
        let density =
            S::unary(Unary::exp, residual * residual * precision * S::constant(-0.5)) / deviation;
        let (is_outside, flank) = (output.at(group.values), deviation * S::constant(flank));
        (2..=group.values).for_each(|k| output.set(k, S::zeroed()));
        output.set(0, if density.value().is_nan() { S::zeroed() } else { density });
        output.set(1, is_outside);
        for (k, marker) in
            (last..).zip([residual * precision, precision, residual - flank, residual + flank])
        {
            output.set(k, marker);
        }
        output
    };
    let mut quadrature = GaussianIntegrator::new(
        &group_axes.axes,
        group_axes.mean,
        &likelihood,
        1,
        S::Float::infinity(),
        group_axes.node_price::<M::OtherTerms>(system.meter),
    )?;

    quadrature.set_scale(sample.density * S::Float::constant(tuning::POSTERIOR_TOLERANCE_FACTOR));

    let (mut posterior, zero) = (RunningMoments::<S, Len<3>>::new(), S::zeroed());
    // The weight at the present node of the outer axis, and the sum of its squares over those
    // before.
    let (mut position, mut line, mut squares) = (zero, zero, zero);
    let outer = group_axes.axes.next_from(0).unwrap_or(0);
    quadrature.visit(&mut |QuadratureNode { weight, standard, output, .. }| {
        if standard.at(outer).value() != position.value() {
            (squares, position, line) = (squares + line * line, standard.at(outer), zero);
        }
        let weight = weight * output.at(0);
        if !weight.vanishes() {
            line = line + weight;
            posterior.add(weight, &[standard.at(0), standard.at(1), output.at(last)]);
            // The Kalman update takes C c cᵀ C / s from the covariance.
            posterior.add_variance(2, -weight * output.at(last + 1));
        }
    });

    if quadrature.is_abandoned {
        return None;
    }

    let (mean, columns) = (posterior.mean, [steps[0], steps[1], cross]);
    let columns = Matrix::<S, Len<N>, Len<3>>::from_fn(|i, k| columns[k % 3].at(i));
    let (shift, covariance) =
        (columns.apply(&mean), conditional + columns.sandwich(&posterior.covariance()));

    let (one, distance) = (S::constant(1.0), mean.at(0) * mean.at(0) + mean.at(1) * mean.at(1));
    let effective_nodes = posterior.weight * posterior.weight / (squares + line * line);
    let error = S::lift(quadrature.error()) / posterior.weight;
    let trust = smoothstep(effective_nodes, tuning::POSTERIOR_EFFECTIVE_NODES)
        * (one - smoothstep(error, tuning::POSTERIOR_ERROR))
        * (one - smoothstep(distance, tuning::POSTERIOR_SQUARED_DISTANCE));
    (shift.is_finite() && definite::is_semidefinite(&covariance.values()))
        .then_some(PosteriorMoments { shift, covariance, trust })
}
