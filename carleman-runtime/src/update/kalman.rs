//! The Kalman update (Kalman, 1960), by sequential processing of the components of a sample
//! (Bar-Shalom, Li and Kirubarajan, 2001, section 7.3). For each row h, with noise r:
//!
//! s = h P hᵀ + r,  k = P hᵀ / s,  m ← m + k (y − h m).
//!
//! [`Covariance::update`] changes P; `covariance/packed.rs` does so in Joseph form, and
//! `covariance/ud.rs` as Bierman does. Each component
//! needs one division and no inverse, and two precise sensors under a vague prior never meet in a
//! matrix that rounding has made singular. Correlated noises are decorrelated first, by LDLᵀ.

use core::marker::PhantomData;

use num_traits::{Float as _, One, Zero};

use super::innovation::Innovation;
use super::problem::{LinearizedMeasurement, Problem};
use super::{RelativeGaussian, Update, Updater};
use crate::covariance::{
    Covariance, ErrorChange, Gains, MeasuredStates, Pattern, ScalarSample, SparseRow,
    update_rounding,
};
use crate::error::Error;
use crate::linalg::{Len, Square, StateSet, Vector, unrolled};
use crate::model::{LinearModel, Model, Sensing};
use crate::propagate::Propagator;
use crate::scalar::special::{LN_TAU, ln};
use crate::scalar::{Float, Number, Real};

/// The update for a linearized measurement.
pub(super) struct Kalman<'a, S: Real, const N: usize, const Y: usize> {
    pub(super) residual: &'a LinearizedMeasurement<S, N, Y>,
    /// The sparsity pattern of each row of the Jacobian, if sums are to be written out for it.
    pub(super) patterns: Option<&'static [u64]>,
}

/// What the components of a sample have done, beside changing the covariance.
pub(super) struct Sequential<S: Real, const N: usize, const Y: usize> {
    pub(super) shift: Vector<S, Len<N>>,
    nis: S,
    /// The variance of each component, given those before it.
    variances: Vector<S, Len<Y>>,
    error: ErrorChange<S::Float>,
}

/// A Kalman update with its covariance as a matrix, for those who go on to improve it.
#[derive(Clone, Copy)]
pub(super) struct LinearUpdate<S: Real, const N: usize, const Y: usize> {
    pub(super) update: Update<S, N, Y>,
    covariance: Square<S, Len<N>>,
    /// The linear model that it used.
    pub(super) residual: LinearizedMeasurement<S, N, Y>,
}

impl<S: Real, const N: usize, const Y: usize> LinearUpdate<S, N, Y> {
    pub(super) fn new(
        update: Update<S, N, Y>,
        covariance: &impl Covariance<S, N>,
        residual: LinearizedMeasurement<S, N, Y>,
    ) -> Self {
        Self { update, covariance: covariance.matrix(), residual }
    }

    pub(super) fn gaussian(&self) -> RelativeGaussian<S, N> {
        RelativeGaussian { shift: self.update.shift, covariance: self.covariance }
    }

    pub(super) fn set_gaussian(&mut self, gaussian: &RelativeGaussian<S, N>) {
        (self.update.shift, self.covariance) = (gaussian.shift, gaussian.covariance);
    }

    /// Moves the mean and the covariance the part `share` of the way to `other`.
    pub(super) fn blend(&mut self, other: &RelativeGaussian<S, N>, share: S) {
        self.set_gaussian(&self.gaussian().towards(other, share));
    }
}

impl<S: Real, const N: usize, const Y: usize> Updater<S, N, Y> for Kalman<'_, S, N, Y> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn update<M: Model<N> + Sensing<ID, Y>, P: Propagator<M, N>, const ID: usize>(
        &mut self,
        problem: &Problem<'_, M, P, S, ID, N, Y>,
        covariance: &mut P::Covariance<S>,
    ) -> Result<Update<S, N, Y>, Error> {
        let joint =
            if const { Y > 1 } { Some(self.innovation_covariance(covariance)) } else { None };
        let Sequential { shift, nis, variances, error } = self.process(covariance)?;
        let unmeasured = covariance.end_updates(
            problem.belief.slots::<N>(),
            #[inline(always)]
            || self.measured_states(),
        );
        let predicted = joint.unwrap_or(Square::from_fn(|a, _| variances.at(a)));
        let constant =
            S::Float::constant(LN_TAU) * S::Float::from_count(problem.sample.components());
        let log_likelihood =
            (log_product(&variances) + nis + S::lift(constant)).scaled(S::Float::constant(-0.5));
        if !log_likelihood.value().is_finite() {
            return Err(Error::Diverged);
        }
        let (residual, predicted) = (self.residual.values.values(), predicted.values());
        let innovation = Innovation::new(
            problem.sample,
            residual,
            predicted,
            nis.value(),
            log_likelihood.value(),
        );
        let error = error.and(ErrorChange::adding(unmeasured));
        Ok(Update { shift, log_likelihood, nis, error, innovation })
    }
}

impl<S: Real, const N: usize, const Y: usize> Kalman<'_, S, N, Y> {
    /// Updates `covariance` by every component.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn process(
        &self,
        covariance: &mut impl Covariance<S, N>,
    ) -> Result<Sequential<S, N, Y>, Error> {
        if self.residual.noise.is_diagonal() {
            return self.process_independent(covariance);
        }
        // Copies, so that the usual way keeps the originals in registers.
        let mut copy = *covariance;
        let outcome = Self::process_correlated(*self.residual, &mut copy);
        *covariance = copy;
        outcome
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn process_independent(
        &self,
        covariance: &mut impl Covariance<S, N>,
    ) -> Result<Sequential<S, N, Y>, Error> {
        // Adding to −0 changes nothing, so the first addition compiles away.
        let (mut shift, mut nis) = (Vector::filled(S::constant(-0.0)), S::constant(-0.0));
        let (mut variances, mut is_singular) = (Vector::zeros(), false);
        let mut error = ErrorChange::adding(S::Float::zero());
        self.for_each_row(
            #[inline(always)]
            |a, h| {
                let innovation = self.residual.values.at(a) - h.dot(|i| shift.at(i));
                let sample = ScalarSample { innovation, noise: self.residual.noise.at(a, a) };
                let update = covariance.update(h, sample, &mut shift);
                let inverse = S::constant(1.0) / update.variance;
                nis = nis + innovation * inverse * innovation;
                let replaced = S::Float::one() - (sample.noise * inverse).value();
                error = error.and(ErrorChange { added: update.error, replaced });
                variances.set(a, update.variance);
                is_singular |= update.is_singular;
            },
        );
        if is_singular {
            Err(Error::SingularInnovation)
        } else {
            Ok(Sequential { shift, nis, variances, error })
        }
    }

    #[inline(never)]
    fn process_correlated(
        residual: LinearizedMeasurement<S, N, Y>,
        covariance: &mut impl Covariance<S, N>,
    ) -> Result<Sequential<S, N, Y>, Error> {
        Kalman { residual: &residual.decorrelated(), patterns: None }
            .process_independent(covariance)
    }

    /// H P Hᵀ + R.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn innovation_covariance(&self, prior: &impl Covariance<S, N>) -> Square<S, Len<Y>> {
        let mut sum = self.residual.noise;
        self.for_each_row(
            #[inline(always)]
            |a, h| {
                self.for_each_row(
                    #[inline(always)]
                    |b, other| {
                        if b <= a {
                            sum.add_at(a, b, prior.between(h, other));
                            sum.set(b, a, sum.at(a, b));
                        }
                    },
                );
            },
        );
        sum
    }

    #[inline(always)]
    fn measured_states(&self) -> MeasuredStates {
        let (mut alone, mut together) = (0, 0);
        self.for_each_row(
            #[inline(always)]
            |a, h| {
                let mut own = 0_u64;
                h.for_each(
                    #[inline(always)]
                    |s, value| own |= u64::from(!value.value().is_zero()) << (s % 64),
                );
                if self.residual.noise.at(a, a).value().is_zero() {
                    alone = u64::MAX;
                } else if own & own.wrapping_sub(1) == 0 {
                    alone |= own;
                } else {
                    together |= own;
                }
            },
        );
        MeasuredStates { alone: StateSet::of_bits(alone), together: StateSet::of_bits(together) }
    }

    #[inline(always)]
    fn for_each_row(&self, mut visit: impl FnMut(usize, &SparseRow<'_, S, N>)) {
        let rows = self.residual.jacobian.rows();
        let Some(patterns) = self.patterns else {
            for (a, values) in rows.iter().enumerate() {
                visit(a, &SparseRow { values, pattern: Pattern::Unknown });
            }
            return;
        };
        unrolled::<Y>(
            #[inline(always)]
            |a| {
                if let (Some(values), Some(bits)) = (rows.get(a), patterns.get(a)) {
                    visit(a, &SparseRow { values, pattern: Pattern::Constant(*bits) });
                }
            },
        );
    }
}

/// The gains of an update, which are found by making it again from the prior, in the form `C`.
pub(super) struct KalmanGains<'a, C, S: Real, const N: usize, const Y: usize> {
    residual: &'a LinearizedMeasurement<S, N, Y>,
    prior: &'a [S],
    form: PhantomData<C>,
}

impl<'a, C, S: Real, const N: usize, const Y: usize> KalmanGains<'a, C, S, N, Y> {
    #[inline(always)]
    pub(super) fn new(residual: &'a LinearizedMeasurement<S, N, Y>, prior: &'a [S]) -> Self {
        Self { residual, prior, form: PhantomData }
    }
}

impl<C: Covariance<S, N>, S: Real, const N: usize, const Y: usize> Gains<S, N>
    for KalmanGains<'_, C, S, N, Y>
{
    #[inline(never)]
    fn for_each(self, mut visit: impl FnMut(&Vector<S, Len<N>>, S)) {
        let (residual, mut covariance) = (&self.residual.decorrelated(), C::zero());
        covariance.load(self.prior);
        Kalman { residual, patterns: None }.for_each_row(|a, h| {
            let sample =
                ScalarSample { innovation: S::constant(1.0), noise: residual.noise.at(a, a) };
            let mut gain = Vector::zeros();
            let variance = covariance.update(h, sample, &mut gain).variance;
            visit(&gain, variance);
        });
    }
}

impl<M, P, S, const ID: usize, const N: usize, const Y: usize> Problem<'_, M, P, S, ID, N, Y>
where
    M: Model<N> + Sensing<ID, Y>,
    P: Propagator<M, N>,
    S: Real,
{
    /// The Kalman update of the prior, by a model that was linearized at `shift` from its mean.
    /// Unless the gate has rejected the sample, the covariance has been checked.
    #[inline(never)]
    pub(super) fn kalman_about(
        &self,
        model: &LinearModel<S, N, Y>,
        shift: &Vector<S, Len<N>>,
    ) -> Result<LinearUpdate<S, N, Y>, Error> {
        let mut residual = if const { M::LAYOUT.spatial != 0 } {
            Problem { system: &self.system_at(shift), ..*self }.residual(model)?
        } else {
            self.residual(model)?
        };
        let mut covariance = self.covariance();
        residual.values = residual.values + residual.jacobian.apply(shift);
        let before = covariance.variances();
        let mut update =
            Kalman { residual: &residual, patterns: None }.update(self, &mut covariance)?;
        if M::__LAYOUT.has_errors(shift) {
            update.shift = M::__LAYOUT.step_from(shift, update.shift);
        }
        if !update.innovation.rejected {
            update.innovation.warn(covariance.repair(|i| update_rounding::<S, N>(before.at(i)))?);
        }
        Ok(LinearUpdate::new(update, &covariance, residual))
    }
}

/// The logarithm of the determinant, from the variance of each component given those before it.
#[cfg_attr(not(debug_assertions), inline(always))]
fn log_product<S: Real, const Y: usize>(variances: &Vector<S, Len<Y>>) -> S {
    let product = (1..Y).fold(variances.at(0), |product, a| product * variances.at(a));
    // One logarithm, unless the product has left the range of the float.
    if Y == 1 || product.value().is_normal() {
        shared_ln(product)
    } else {
        variances.iter().fold(S::zeroed(), |sum, variance| sum + shared_ln(*variance))
    }
}

/// A microcontroller keeps one copy for all sensors.
#[cfg_attr(target_os = "none", inline(never))]
#[cfg_attr(not(target_os = "none"), inline(always))]
fn shared_ln<S: Real>(x: S) -> S {
    ln(x)
}
