//! What mixtures and particles share: a Gaussian as one member of an ensemble or as the summary of a
//! whole one, and the innovation of the whole.

use super::bounds::Bounds;
use super::gaussian::GaussianState;
use crate::covariance::{Belief, Covariance};
use crate::distribution::WeightedGaussian;
use crate::error::Error;
use crate::likelihood::Sample;
use crate::linalg::{Ldl, Len, Square, Vector};
use crate::manifold::{Nominal, wrap};
use crate::model::{Carried, LinearModel, Model, Sensing, System};
use crate::propagate::Propagator;
use crate::scalar::Float;
use crate::tuning;
use crate::update::Innovation;
use crate::warnings::Warnings;

/// A function linearized at one point, and the system whose rotations its outputs are errors about.
pub(super) struct Linearization<'a, M: Model<N>, T: Float, const N: usize, const Y: usize> {
    pub(super) model: LinearModel<T, N, Y>,
    pub(super) system: System<'a, M, T>,
}

/// A sample less a prediction, and a covariance of that. A missing component has a residual of zero
/// and the row of the identity.
#[derive(Clone, Copy)]
pub(super) struct ResidualMoments<T: Float, const Y: usize> {
    pub(super) residual: Vector<T, Len<Y>>,
    pub(super) covariance: Square<T, Len<Y>>,
}

impl<M: Model<N>, P: Propagator<M, N>, T: Float, const N: usize> GaussianState<M, P, T, N> {
    #[inline(always)]
    pub(super) fn weighted(&self, weight: T) -> WeightedGaussian<T, N> {
        WeightedGaussian { weight, mean: self.mean(), covariance: self.covariance_matrix() }
    }

    /// Takes another mean and covariance, and keeps its time and its log-likelihood.
    #[inline]
    pub(super) fn assume(&mut self, gaussian: &WeightedGaussian<T, N>) {
        let (mut mean, covariance) =
            (gaussian.mean, P::Covariance::<T>::from_matrix(&gaussian.covariance));
        self.nominal = Nominal::extract(M::__LAYOUT, &mut mean);
        self.belief = Belief { step: self.belief.step, ..Belief::new(&mean, covariance.slots()) };
        self.forget_margin();
    }

    /// Moves the mean, and leaves the covariance.
    #[inline]
    pub(super) fn shift(&mut self, increment: &Vector<T, Len<N>>) {
        (0..N).for_each(|i| self.belief.moments.add_at(i, increment.at(i)));
        self.nominal.inject_error(M::__LAYOUT, &mut self.belief.moments);
    }

    /// Replaces the covariance, and leaves the mean.
    pub(super) fn set_covariance(&mut self, covariance: &Square<T, Len<N>>) {
        let mean = self.belief.compensated_mean::<N>();
        self.belief.restart(&mean, P::Covariance::<T>::from_matrix(covariance).slots());
        self.forget_margin();
    }

    /// Moves a mean that is beyond a bound onto it, and says whether it was.
    pub(super) fn project(&mut self, bounds: &Bounds<T, N>) -> bool {
        let mut mean = self.belief.compensated_mean();
        let is_bounded = bounds.project(&mut mean);
        self.belief.set_mean(&mean);
        is_bounded
    }

    /// Checks a covariance that is a long sum of outer products.
    pub(super) fn repair(&mut self) -> Result<Warnings, Error> {
        let mut covariance = self.covariance();
        let allowance = covariance.variances().times(T::constant(tuning::ENSEMBLE_REPAIR));
        let warnings = covariance.repair(|i| allowance.at(i) + T::min_positive_value());
        let warnings = warnings.or(Err(Error::Diverged))?;
        self.belief.store::<N>(covariance.slots());
        self.forget_margin();
        Ok(warnings)
    }

    /// A sensor or a transition at the mean plus `offset`.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn linearize_at<'a, const ID: usize, const Y: usize>(
        &self,
        system: &System<'a, M, T>,
        offset: &Vector<T, Len<N>>,
    ) -> Linearization<'a, M, T, N, Y>
    where
        M: Sensing<ID, Y>,
    {
        let (mut point, mut nominal) = (self.belief.compensated_mean::<N>(), self.nominal);
        point.values = point.values + *offset;
        if const { M::__LAYOUT.spatial != 0 } {
            nominal.inject_error(M::__LAYOUT, &mut point);
        }
        let moments = Vector::<T, Carried<M, 1>>::padded(&point.values, T::zero());
        let system = system
            .with_nominal(nominal.values())
            .with_output_nominal::<ID, N, Y>(self.time, &moments);
        Linearization {
            model: LinearModel::expand::<M, ID, 1>(&system, self.time, &moments),
            system,
        }
    }

    /// Adds the evidence of a sample that an ensemble has taken.
    pub(super) fn add_evidence<const Y: usize>(&mut self, innovation: &Innovation<T, Y>) {
        if !innovation.rejected {
            self.log_likelihood.add_at(0, innovation.log_likelihood);
        }
    }
}

impl<T: Float, const Y: usize> Sample<T, Y> {
    /// Compares it with a sensor at one point. The covariance is that of the noise.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn residual_against<
        M: Model<N> + Sensing<ID, Y>,
        const ID: usize,
        const N: usize,
    >(
        &self,
        Linearization { model, system }: &Linearization<'_, M, T, N, Y>,
    ) -> ResidualMoments<T, Y> {
        let mut measured = M::LAYOUT.to_error_state(self.values, system.output_nominal());
        M::LAYOUT.to_rotation_vectors(&mut measured);
        ResidualMoments {
            residual: self.residual::<M, T, ID>(measured - model.expected),
            covariance: self.noise_or(&model.noise),
        }
    }

    /// The innovation, from the residuals of a whole ensemble.
    ///
    /// A light mode lies many standard deviations out, and a gate must not lock it out. So a sample
    /// also passes by its `misfit`: −2 ln of the weighted mean of exp(−NIS / 2) over the members.
    pub(super) fn pooled_innovation(
        &self,
        sum: &ResidualSum<T, Y>,
        log_likelihood: T,
        misfit: impl FnOnce() -> T,
    ) -> Innovation<T, Y> {
        let ResidualMoments { residual, covariance } = sum.moments();
        // The weights add up to 1 only to rounding, and a missing component must keep its exact row.
        let covariance = self.masked(|a, b| covariance.at(a, b));
        let nis = Ldl::new(&covariance).square(residual);
        let mut innovation = Innovation::new(self, residual, covariance, nis, log_likelihood);
        if innovation.rejected {
            let misfit = misfit();
            innovation.rejected_components =
                self.beyond_gates(|a| misfit.min(innovation.square_of(a)));
            innovation.rejected = self.gate.is_some_and(|gate| misfit.min(nis) > gate)
                || innovation.rejected_components.contains(&true);
        }
        innovation
    }
}

/// The weighted mean and covariance of the members' residuals.
pub(super) struct ResidualSum<T: Float, const Y: usize> {
    /// The residual of one member, about which the others are summed.
    origin: Vector<T, Len<Y>>,
    weight: T,
    first: Vector<T, Len<Y>>,
    second: Square<T, Len<Y>>,
}

impl<T: Float, const Y: usize> ResidualSum<T, Y> {
    #[inline(always)]
    pub(super) fn new(origin: Vector<T, Len<Y>>) -> Self {
        Self { origin, weight: T::zero(), first: Vector::zeros(), second: Square::zeros() }
    }

    /// Each angle and rotation goes round the same way as the origin's, or a sample on the far side
    /// would average out to no residual at all.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn add<M: Sensing<ID, Y>, const ID: usize>(
        &mut self,
        weight: T,
        own: &ResidualMoments<T, Y>,
    ) {
        let offset = M::LAYOUT.reversed_if_nearer(own.residual, &self.origin) - self.origin;
        let offset = Vector::from_fn(|a| match M::ANGLES.get(a) {
            Some(true) => wrap(offset.at(a)),
            _ => offset.at(a),
        });
        self.weight = self.weight + weight;
        self.first.add_multiple(weight, &offset);
        self.second = self.second + (own.covariance + Square::outer(&offset)).times(weight);
    }

    #[inline(always)]
    fn moments(&self) -> ResidualMoments<T, Y> {
        let mean = self.first.times(self.weight.recip());
        let covariance = self.second.times(self.weight.recip()) - Square::outer(&mean);
        ResidualMoments { residual: self.origin + mean, covariance }
    }
}
