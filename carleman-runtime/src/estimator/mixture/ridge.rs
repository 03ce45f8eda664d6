//! A mode that is not Gaussian, by the nested Laplace approximation (Rue, Martino and Chopin, 2009).
//!
//! One standard variable t runs along the mode's ridge. Laplace's approximation on each slice of fixed t
//! gives the density of t, and the Gaussian of the state given t. That is exact if the sensor is nonlinear
//! in t alone. Simpson's rule integrates over t, in steps that follow the density.
//!
//! Each node of the steps gives one component, which is the posterior times that node's hat function.
//! Neighbours overlap, so their sum is smooth.

use num_traits::{Float as _, One, Zero};

use super::laplace::{CostPoint, ModeGaussian, PosteriorDensity};
use crate::distribution::WeightedGaussian;
use crate::linalg::{Len, Square, Vector};
use crate::manifold::Layout;
use crate::model::{Model, Sensing};
use crate::propagate::Propagator;
use crate::quadrature::StandardAxis;
use crate::scalar::special::LN_TAU;
use crate::scalar::{Float, Number, larger, smaller};
use crate::tuning;

/// The slices of one posterior.
pub(super) struct Ridge<'a, M, P, const ID: usize, const N: usize, const Y: usize>
where
    M: Model<N>,
    P: Propagator<M, N>,
{
    density: &'a PosteriorDensity<'a, M, P, ID, N, Y>,
    pub(super) axis: StandardAxis<M::Scalar, Len<N>>,
    is_linear_on_slices: bool,
    /// The logarithm of the unit of the weights, which is roughly the whole evidence.
    log_unit: M::Scalar,
}

/// What a walk along a ridge finds.
pub(super) trait RidgeVisitor<T: Float, const N: usize> {
    fn component(&mut self, gaussian: &ModeGaussian<T, N>);
    /// The walk has gone from one of these offsets to the other.
    fn step(&mut self, axis: &StandardAxis<T, Len<N>>, ends: [&Vector<T, Len<N>>; 2]);
    /// This part of the evidence lies on a slice that is not Gaussian.
    fn unresolved(&mut self, share: T);
}

/// The state given t. Its weight is the density of t.
#[derive(Clone, Copy)]
struct RidgeSlice<T: Float, const N: usize> {
    t: T,
    log_density: T,
    gaussian: WeightedGaussian<T, N>,
    is_gaussian: bool,
}

impl<T: Float, const N: usize> RidgeSlice<T, N> {
    fn over(&self, length: T) -> WeightedGaussian<T, N> {
        WeightedGaussian { weight: self.gaussian.weight * length, ..self.gaussian }
    }
}

impl<'a, M, P, const ID: usize, const N: usize, const Y: usize> Ridge<'a, M, P, ID, N, Y>
where
    M: Model<N> + Sensing<ID, Y>,
    P: Propagator<M, N>,
{
    /// Of all combinations of the nonlinear `axes`, t is the one that the sample narrows least at `mode`.
    pub(super) fn new(
        density: &'a PosteriorDensity<'a, M, P, ID, N, Y>,
        axes: &[StandardAxis<M::Scalar, Len<N>>],
        mode: &CostPoint<M::Scalar, N, Y>,
        log_unit: M::Scalar,
    ) -> Option<Self> {
        let covariance = density.laplace(mode).covariance;
        let variance = |axis: &StandardAxis<_, _>| {
            axis.coefficients.dot(&covariance.apply(&axis.coefficients))
        };
        let mut axis = *axes.iter().reduce(|a, b| if variance(b) > variance(a) { b } else { a })?;
        for _ in 0..if axes.len() > 1 { tuning::SPLIT_DIRECTION_ITERATIONS } else { 0 } {
            let (cross, mut next) = (covariance.apply(&axis.coefficients), Vector::zeros());
            axes.iter()
                .for_each(|own| next.add_multiple(own.coefficients.dot(&cross), &own.coefficients));
            axis = StandardAxis::new(next, &density.prior.covariance_matrix(), [])?;
        }
        Some(Self { density, axis, is_linear_on_slices: axes.len() == 1, log_unit })
    }

    /// Walks both ways from `mode` until the density is negligible. `None` if the steps do not suffice.
    #[inline(never)]
    pub(super) fn walk(
        &self,
        mode: &CostPoint<M::Scalar, N, Y>,
        visitor: &mut dyn RidgeVisitor<M::Scalar, N>,
    ) -> Option<()> {
        let along = &self.axis.coefficients;
        let deviation = along.dot(&self.density.laplace(mode).covariance.apply(along)).sqrt();
        let start = self.slice(along.dot(&mode.offset), &mode.offset)?;
        let mut central = start.over(Zero::zero());
        for step in [-deviation, deviation] {
            central = join(&central, &self.walk_one_way(&start, step, visitor)?);
        }
        self.emit(&central, visitor);
        Some(())
    }

    /// Returns what belongs to the component at `start`.
    fn walk_one_way(
        &self,
        start: &RidgeSlice<M::Scalar, N>,
        mut step: M::Scalar,
        visitor: &mut dyn RidgeVisitor<M::Scalar, N>,
    ) -> Option<WeightedGaussian<M::Scalar, N>> {
        let constant = M::Scalar::constant;
        let shortest = step.abs() * constant(tuning::SHORTEST_RIDGE_STEP);
        let (mut here, mut hat, mut central) = (*start, start.over(Zero::zero()), None);
        for _ in 0..tuning::MOST_RIDGE_STEPS {
            let middle = self.slice(here.t + step * constant(0.5), &here.gaussian.mean);
            let end = middle.and_then(|middle| self.slice(here.t + step, &middle.gaussian.mean));
            let error = middle.zip(end).map(|(middle, end)| step_error([&here, &middle, &end]));
            // The shortest step crosses a jump, or finds the edge of the sensor's domain.
            if error.is_none_or(|error| error > One::one()) && step.abs() > shortest {
                step = step * constant(0.5);
                continue;
            }
            if let (Some(middle), Some(end)) = (middle, end) {
                let sixth = step.abs() / constant(6.0);
                let shared = middle.over(sixth + sixth);
                let finished = join(&join(&hat, &here.over(sixth)), &shared);
                match central {
                    None => central = Some(finished),
                    Some(_) => self.emit(&finished, visitor),
                }
                if !middle.is_gaussian {
                    visitor.unresolved(middle.over(step.abs()).weight);
                }
                visitor.step(&self.axis, [&here.gaussian.mean, &end.gaussian.mean]);
                (here, hat) = (end, join(&shared, &end.over(sixth)));
            }
            if end.is_none() || here.log_density < constant(-tuning::RIDGE_DEPTH) {
                self.emit(&hat, visitor);
                return Some(central.unwrap_or(start.over(Zero::zero())));
            }
            if error.is_some_and(|error| error < constant(0.4)) {
                step = step.signum()
                    * smaller(step.abs() * constant(1.5), constant(tuning::LONGEST_RIDGE_STEP));
            }
        }
        None
    }

    /// By a descent from `near`, moved onto the slice.
    #[inline(never)]
    fn slice(
        &self,
        t: M::Scalar,
        near: &Vector<M::Scalar, Len<N>>,
    ) -> Option<RidgeSlice<M::Scalar, N>> {
        let StandardAxis { coefficients, step } = &self.axis;
        let rest = Square::identity() - Square::from_fn(|i, j| step.at(i) * coefficients.at(j));
        let density = self
            .density
            .conditional(step.times(t), rest.sandwich(&self.density.prior.covariance_matrix()));
        let mode = density.descend(density.at(*near + step.times(t - coefficients.dot(near)))?);
        let corrected = if self.is_linear_on_slices { None } else { density.corrected(&mode) };
        let is_gaussian = self.is_linear_on_slices || corrected.is_some();
        let own = corrected
            .unwrap_or_else(|| ModeGaussian { offset: mode.offset, ..density.laplace(&mode) });
        let log_density = own.log_evidence - M::Scalar::constant(0.5 * LN_TAU) - self.log_unit;
        let gaussian = WeightedGaussian {
            weight: log_density.exp(),
            mean: own.offset,
            covariance: own.covariance,
        };
        gaussian.weight.is_finite().then_some(RidgeSlice { t, log_density, gaussian, is_gaussian })
    }

    fn emit(
        &self,
        hat: &WeightedGaussian<M::Scalar, N>,
        visitor: &mut dyn RidgeVisitor<M::Scalar, N>,
    ) {
        if hat.weight > Zero::zero() {
            let log_evidence = hat.weight.ln() + self.log_unit;
            visitor.component(&ModeGaussian {
                offset: hat.mean,
                covariance: hat.covariance,
                log_evidence,
            });
        }
    }
}

/// The first and the second difference of the log-density over one step, against their limits.
fn step_error<T: Float, const N: usize>(slices: [&RidgeSlice<T, N>; 3]) -> T {
    let [start, middle, end] = slices.map(|slice| slice.log_density);
    let [first, second] = tuning::RIDGE_STEP_DIFFERENCES.map(T::constant);
    larger((end - start).abs() / first, (start + end - middle - middle).abs() / second)
}

/// The means are offsets, so no angle among them is wrapped.
#[inline(never)]
fn join<T: Float, const N: usize>(
    a: &WeightedGaussian<T, N>,
    b: &WeightedGaussian<T, N>,
) -> WeightedGaussian<T, N> {
    if b.weight > T::zero() { a.joined(Layout::PLAIN, b) } else { *a }
}
