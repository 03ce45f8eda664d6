//! The posterior's own mean and covariance, by quadrature, for one component of a sample.
//!
//! Given the standard variables z of the sensor's directions, the state is Gaussian and the sensor
//! linear. So only z is integrated over, with each node weighted by the sample's likelihood.

use num_traits::Float as _;

use crate::linalg::{Len, Matrix, Reader, Size, Square, Vector, definite};
use crate::manifold::wrap;
use crate::model::hermite::GroupAxes;
use crate::model::{Fields, Integrals, Sensing, System};
use crate::quadrature::{Axes, Node, Quadrature};
use crate::scalar::{Number, Real, Unary, smoothstep};

/// On a line, where it may be far narrower than a panel, the likelihood has markers so many of its standard deviations out.
const FLANK: f64 = 4.0;
/// The result fades in with the number of lines that carry the weight, and out with the estimated
/// error and as the posterior's squared distance nears the edge of what is covered.
const ENOUGH_LINES: [f64; 2] = [2.5, 3.5];
const TOO_ROUGH: [f64; 2] = [0.3, 0.6];
const TOO_FAR: [f64; 2] = [16.0, 25.0];

/// One component of a sample.
pub(crate) struct TemperedSample<S: Real> {
    pub(crate) index: usize,
    pub(crate) value: S,
    /// In place of the model's.
    pub(crate) noise: Option<S>,
    /// The variance is taken so many times, and then `extra` is added.
    pub(crate) dilution: S,
    pub(crate) extra: S,
    /// Roughly its probability density.
    pub(crate) density: S::Float,
}

pub(crate) struct PosteriorMoments<S: Real, const N: usize> {
    pub(crate) shift: Vector<S, Len<N>>,
    pub(crate) covariance: Square<S, Len<N>>,
    /// From zero to one: how far the quadrature has resolved it.
    pub(crate) trust: S,
}

/// Weighted sums over the nodes, of z and of u, the residual given z over its variance.
struct Sums<S: Real> {
    weight: S,
    /// Of z₁, z₂ and u.
    first: Vector<S, Len<3>>,
    second: Square<S, Len<3>>,
    /// Of the inverse of the residual's variance.
    precision: S,
    /// The sum of the squared weights of the outer axis's lines.
    lines: S,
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
    let frame = GroupAxes::<S, N>::each::<M, M::OtherTerms>(system, time, moments).next()?;
    let (linear, a) = (system.run::<M::LinearTerms>(time, moments), sample.index);
    let slope: Vector<S, Len<N>> = Reader::new(&linear).skip(Y + a * N).vector();
    let prior: Square<S, Len<N>> = Reader::new(moments).skip(N).symmetric();
    let steps = [0, 1].map(|j| frame.axes.steps.row(j));
    let left = Square::symmetric(|i, j| {
        steps.iter().fold(prior.at(i, j), |rest, step| rest - step.at(i) * step.at(j))
    });
    let cross = left.apply(&slope);

    let (last, blur) = (Output::<M, ID, Y>::LEN.saturating_sub(4), cross.dot(&slope));
    let flank = if group.dimensions == 1 { FLANK } else { 0.0 };
    let likelihood = |point: &Vector<S, Len<N>>| {
        let mut output = frame.integrand::<M, M::OtherTerms>(system, time, point);
        let own = if group.values > Y {
            output.at(Y + a * Y + a)
        } else {
            linear.at(Y + Y * N + a * Y + a)
        };
        let variance = sample.noise.unwrap_or(own) * sample.dilution + sample.extra + blur;
        let residual =
            sample.value - linear.at(a) - slope.dot(&(*point - frame.mean)) - output.at(a);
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
    let mut quadrature =
        Quadrature::new(&frame.axes, frame.mean, &likelihood, 1, S::Float::infinity())?;
    // The moments need fewer digits than a rate does.
    quadrature.set_scale(sample.density * S::Float::constant(30.0));
    let sums = Sums::new(&mut quadrature, &frame.axes, last);

    let scale = S::constant(1.0) / sums.weight;
    let (mean, columns) = (sums.first.times(scale), [steps[0], steps[1], cross]);
    let mut scatter = Square::<S, Len<3>>::symmetric(|i, j| {
        sums.second.at(i, j) * scale - mean.at(i) * mean.at(j)
    });
    scatter.add_at(2, 2, -sums.precision * scale);
    let columns = Matrix::<S, Len<N>, Len<3>>::from_fn(|i, k| columns[k % 3].at(i));
    let (shift, covariance) = (columns.apply(&mean), left + columns.sandwich(&scatter));

    let (one, distance) = (S::constant(1.0), mean.at(0) * mean.at(0) + mean.at(1) * mean.at(1));
    let trust = smoothstep(sums.weight * sums.weight / sums.lines, ENOUGH_LINES)
        * (one - smoothstep(scale.scaled(quadrature.error()), TOO_ROUGH))
        * (one - smoothstep(distance, TOO_FAR));
    (shift.is_finite() && definite::is_semidefinite(&covariance.values()))
        .then_some(PosteriorMoments { shift, covariance, trust })
}

impl<S: Real> Sums<S> {
    /// The integrand has the likelihood first, and u and the precision from `last` on.
    fn new<Z: Size, K: Size>(
        quadrature: &mut Quadrature<'_, S, Z, K>,
        axes: &Axes<S, Z>,
        last: usize,
    ) -> Self {
        let zero = S::zeroed();
        let mut sums = Self {
            weight: zero,
            first: Vector::zeros(),
            second: Square::zeros(),
            precision: zero,
            lines: zero,
        };
        let (outer, mut position, mut line) = (axes.next_from(0).unwrap_or(0), zero, zero);
        quadrature.visit(&mut |Node { weight, standard, output, .. }| {
            if standard.at(outer).value() != position.value() {
                (sums.lines, position, line) = (sums.lines + line * line, standard.at(outer), zero);
            }
            let weight = weight * output.at(0);
            if !weight.vanishes() {
                let point = Vector([standard.at(0), standard.at(1), output.at(last)]);
                (sums.weight, line) = (sums.weight + weight, line + weight);
                sums.precision = sums.precision + weight * output.at(last + 1);
                sums.first.add_multiple(weight, &point);
                (0..3).for_each(|i| sums.second.add_to_row(i, weight * point.at(i), &point));
            }
        });
        Self { lines: sums.lines + line * line, ..sums }
    }
}
