//! A track as one member of a ensemble, and as the account of a whole one.

use super::track::GaussianState;
use crate::covariance::Belief;
use crate::distribution::WeightedGaussian;
use crate::error::Error;
use crate::estimator::Bounds;
use crate::likelihood::Sample;
use crate::linalg::{Ldl, Len, Size, Square, Vector, definite};
use crate::manifold::{Nominal, wrap};
use crate::model::{Carried, LinearModel, Model, Sensing, System};
use crate::scalar::Float;
use crate::update::Innovation;
use crate::warnings::Warnings;

/// A function's tangent at one point, and the system whose rotations its outputs are errors about.
pub(crate) struct Tangent<'a, M: Model<N>, T: Float, const N: usize, const Y: usize> {
    pub(crate) sensed: LinearModel<T, N, Y>,
    pub(crate) system: System<'a, M, T>,
}

/// A sample less a prediction, and a covariance of that. A missing component has a residual of zero
/// and the row of the identity.
#[derive(Clone, Copy)]
pub(crate) struct Discrepancy<T: Float, const Y: usize> {
    pub(crate) residual: Vector<T, Len<Y>>,
    pub(crate) covariance: Square<T, Len<Y>>,
}

impl<T: Float, Z: Size, R: Size, const N: usize> GaussianState<T, Z, R, N> {
    #[inline(always)]
    pub(crate) fn peak<M: Model<N>>(&self, weight: T) -> WeightedGaussian<T, N> {
        WeightedGaussian { weight, mean: self.mean::<M>(), covariance: self.belief.covariance() }
    }

    /// Takes a Gaussian for its belief.
    #[inline]
    pub(crate) fn assume<M: Model<N>>(
        &mut self,
        WeightedGaussian { mean, covariance, .. }: &WeightedGaussian<T, N>,
    ) {
        let mut mean = *mean;
        self.nominal = Nominal::extract(M::__LAYOUT, &mut mean);
        self.belief = Belief { step: self.belief.step, ..Belief::new(&mean, covariance) };
    }

    /// Takes all that another track believes, and keeps its own account.
    #[inline]
    pub(crate) fn adopt(&mut self, other: &Self) {
        (self.belief, self.nominal) = (other.belief, other.nominal);
    }

    /// Moves the mean, and leaves the covariance.
    #[inline]
    pub(crate) fn shift<M: Model<N>>(&mut self, increment: &Vector<T, Len<N>>) {
        (0..N).for_each(|i| self.belief.moments.add_at(i, increment.at(i)));
        self.nominal.inject_error(M::__LAYOUT, &mut self.belief.moments);
    }

    /// Moves a mean that is beyond a bound onto it.
    pub(crate) fn hold(&mut self, bounds: &Bounds<T, N>) {
        let mut mean = self.belief.moments.resized::<Len<N>>();
        bounds.hold(&mut mean);
        (0..N).for_each(|i| self.belief.moments.copy_from(i, &mean, i));
    }

    /// Checks a covariance that is a long sum of outer products.
    pub(crate) fn settle(&mut self) -> Result<Warnings, Error> {
        let mut covariance = self.belief.covariance::<N>();
        let variances = covariance.diagonal();
        let allowance = |i| {
            variances.at(i) * T::constant(crate::tuning::ENSEMBLE_REPAIR) + T::min_positive_value()
        };
        let warnings = definite::repair(&mut covariance, allowance).or(Err(Error::Diverged))?;
        covariance.pack_into(&mut self.belief.moments.values, N);
        Ok(warnings)
    }

    /// A sensor or a transition at the mean plus `offset`.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn tangent<'a, M, const ID: usize, const Y: usize>(
        &self,
        system: &System<'a, M, T>,
        offset: &Vector<T, Len<N>>,
    ) -> Tangent<'a, M, T, N, Y>
    where
        M: Model<N> + Sensing<ID, Y>,
    {
        let (mut point, mut nominal) = (self.belief.moments.resized::<Len<N>>(), self.nominal);
        point.values = point.values + *offset;
        if const { M::__LAYOUT.spatial != 0 } {
            nominal.inject_error(M::__LAYOUT, &mut point);
        }
        let moments = Vector::<T, Carried<M, 1>>::padded(&point.values, T::zero());
        let system = system
            .with_nominal(nominal.values())
            .with_output_nominal::<ID, N, Y>(self.time, &moments);
        Tangent { sensed: LinearModel::expand::<M, ID, 1>(&system, self.time, &moments), system }
    }

    /// Counts a sample that a ensemble has weighed.
    pub(crate) fn record<const Y: usize>(&mut self, innovation: &Innovation<T, Y>) {
        if !innovation.rejected {
            let components = innovation.present.iter().map(|present| u32::from(*present)).sum();
            self.log_likelihood =
                self.log_likelihood.accumulate(innovation.log_likelihood, &mut self.carry);
            self.monitor.record(innovation.nis, components);
        }
        self.statistics.count_sample(innovation);
    }
}

impl<T: Float, const Y: usize> Sample<T, Y> {
    /// Compares it with a sensor at one point. The covariance is that of the noise.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn against<M: Model<N> + Sensing<ID, Y>, const ID: usize, const N: usize>(
        &self,
        Tangent { sensed, system }: &Tangent<'_, M, T, N, Y>,
    ) -> Discrepancy<T, Y> {
        let difference =
            M::LAYOUT.to_error_state(self.values, system.output_nominal()) - sensed.expected;
        let residual = Vector::from_fn(|a| match (self.has(a), M::ANGLES.get(a)) {
            (false, _) => T::zero(),
            (true, Some(true)) => wrap(difference.at(a)),
            (true, _) => difference.at(a),
        });
        let noise = self.noise.unwrap_or(sensed.noise);
        let covariance = Square::from_fn(|a, b| match self.has(a) && self.has(b) {
            true => noise.at(a, b),
            false => T::from_count((a == b).into()),
        });
        Discrepancy { residual, covariance }
    }

    /// What there is to report, from the mean and the covariance of the residual over a whole ensemble.
    ///
    /// A light peak lies many standard deviations out, and a gate must not lock it out. So a sample
    /// also passes by its `misfit`: −2 ln of the weighted mean of exp(−NIS / 2) over the members.
    pub(crate) fn judge(
        &self,
        whole: &Discrepancy<T, Y>,
        log_likelihood: T,
        misfit: impl FnOnce() -> T,
    ) -> Innovation<T, Y> {
        let nis = Ldl::new(&whole.covariance).square(whole.residual);
        Innovation {
            residual: whole.residual.to_nalgebra(),
            covariance: whole.covariance.to_nalgebra(),
            nis,
            log_likelihood,
            present: self.present,
            rejected: self.gate.is_some_and(|gate| nis > gate && misfit().min(nis) > gate),
            bounded: false,
            fallback: None,
            warnings: Warnings::NONE,
        }
    }
}

impl<T: Float, const Y: usize> Discrepancy<T, Y> {
    /// The residual less another. Each angle and rotation goes round the same way as the other's, or
    /// a sample on the far side would average out to no residual at all.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn beyond<M: Sensing<ID, Y>, const ID: usize>(
        &self,
        other: &Vector<T, Len<Y>>,
    ) -> Vector<T, Len<Y>> {
        let beyond = M::LAYOUT.shadow_if_nearer(self.residual, other) - *other;
        Vector::from_fn(|a| match M::ANGLES.get(a) {
            Some(true) => wrap(beyond.at(a)),
            _ => beyond.at(a),
        })
    }
}
