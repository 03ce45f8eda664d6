//! Estimates the probability that the state reaches a distant nonlinearity: a kink, a pole or a sharp
//! turn. Expansions of all degrees miss it alike, so their agreement says nothing of it.
//!
//! The method is the project's own. At d standard deviations, the probability is taken as
//! proportional to exp(−d²/2), and it is added to the relative error of the result.

use core::cell::Cell;

use super::problem::InitialValueProblem;
use crate::covariance::Belief;
use crate::linalg::{Size, Vector};
use crate::meter::Meter;
use crate::model::{Carried, Model, MomentAccuracy, Nonlinearity, Quantity, System, has};

use crate::ode::events::Events;
use crate::ode::{ErrorScales, Interval, Ode};
use crate::propagate::MomentEquations;
use crate::scalar::{Float, Number, larger, per_precision};
use crate::tuning;

type PredictorWidth<M, const N: usize> =
    <<M as Model<N>>::Nonlinearity as Nonlinearity>::PredictorWidth;

#[derive(Clone, Copy)]
pub(super) struct TailProbability<T>(T);

impl<T: Float> TailProbability<T> {
    /// `width` is 1/d². `variation` is the squared relative variation of the noise's size across the
    /// belief, which makes one tail as heavy as a lognormal's.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn new(width: T, variation: T) -> Self {
        let widening = T::one() + T::constant(tuning::TAIL_VARIATION_WEIGHT) * variation;
        if width * widening < T::constant(tuning::TAIL_NEGLIGIBLE_WIDTH) {
            return Self(T::zero());
        }
        let (distance, sigma) = (width.sqrt().recip(), variation.sqrt());
        let distance =
            if sigma > T::epsilon() { (sigma * distance).ln_1p() / sigma } else { distance };
        Self((distance * distance * T::constant(-0.5)).exp() * T::constant(tuning::TAIL_PREFACTOR))
    }

    /// From the leading terms in `t` of the width, which suffice wherever a series converges.
    #[inline(always)]
    pub(super) fn from_series(width_series: &[T], t: T) -> Self {
        match *width_series {
            [a, b, c, variation] => Self::new(t * (a + t * (b + t * c)), t * variation),
            _ => Self(T::zero()),
        }
    }

    /// The largest along the EKF's mean and covariance.
    pub(super) fn along_path<M: Model<N, Scalar = T>, Q: Quantity, const N: usize>(
        problem: &InitialValueProblem<'_, M, N>,
        interval: Interval,
    ) -> Self {
        if const {
            matches!(Q::MOMENTS, MomentAccuracy::Exact)
                || !(has::<PredictorWidth<M, N>>() || has::<Q::Width>())
        } {
            return Self(T::zero());
        }
        let mut moments = Belief::new(&problem.start, &[]).moments;
        let (relative, largest) =
            (per_precision(tuning::TAIL_PATH_TOLERANCE), &Cell::new(T::zero()));
        let outcome = problem.each_subinterval(interval, relative, |integrator, system| {
            let equations = MomentEquations::<M, T, 1, N>::new(system);
            let ekf = MonitoredEkf { equations, system, side: Cell::new(None), largest };
            integrator.solve_adaptive(&ekf, &mut moments)
        });
        if outcome.is_err() {
            return Self(T::one());
        }
        match *problem.system.run::<Q::Width>(interval.part_way(1, 1), &moments.values) {
            [width, _, variation] => Self(larger(largest.get(), Self::new(width, variation).0)),
            _ => Self(largest.get()),
        }
    }

    /// Adds to the errors of values of these sizes.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn add_to<Z: Size>(self, errors: &mut Vector<T, Z>, sizes: &Vector<T, Z>) {
        if self.0.is_zero() {
            return;
        }
        for (error, size) in errors.iter_mut().zip(sizes.iter()) {
            let limit = if size.is_zero() {
                tuning::TAIL_MAX_AT_ZERO
            } else {
                tuning::TAIL_MAX_PROBABILITY
            };
            *error =
                if self.0 <= T::constant(limit) { *error + self.0 * *size } else { T::infinity() };
        }
    }
}

/// The EKF's equations, with a monitor that keeps the largest tail probability.
struct MonitoredEkf<'a, M: Model<N>, const N: usize> {
    equations: MomentEquations<'a, M, M::Scalar, 1, N>,
    system: &'a System<'a, M, M::Scalar>,
    side: Cell<Option<M::Scalar>>,
    largest: &'a Cell<M::Scalar>,
}

type MeanAndCovariance<M, const N: usize> = Vector<<M as Model<N>>::Scalar, Carried<M, 1>>;

impl<M: Model<N>, const N: usize> Ode<M::Scalar> for MonitoredEkf<'_, M, N> {
    type Size = Carried<M, 1>;
    const MEANS: usize = N;
    const TIME_VARYING: bool = MomentEquations::<M, M::Scalar, 1, N>::TIME_VARYING;

    fn rates(&self, time: f64, values: &MeanAndCovariance<M, N>) -> MeanAndCovariance<M, N> {
        self.equations.rates(time, values)
    }

    fn operations(&self) -> usize {
        self.equations.operations()
    }

    fn meter(&self) -> Meter<'_> {
        self.equations.meter()
    }

    fn sizes(&self, values: &MeanAndCovariance<M, N>) -> MeanAndCovariance<M, N> {
        self.equations.sizes(values)
    }

    fn raise_absolute_tolerances(
        &self,
        interval: Interval,
        values: &[M::Scalar],
        scales: ErrorScales<'_, M::Scalar>,
    ) {
        self.equations.raise_absolute_tolerances(interval, values, scales);
    }

    fn events(&self) -> Option<impl Events<M::Scalar>> {
        self.equations.events()
    }

    fn monitor(&self, time: f64, values: &MeanAndCovariance<M, N>) -> bool {
        let output = self.system.run::<PredictorWidth<M, N>>(time, values);
        if let [width, side, variation] = *output {
            // A mean that crosses a kink takes the belief there for certain.
            let has_crossed = self.side.replace(Some(side)).is_some_and(|before| before != side);
            let is_spread = width > num_traits::zero() || variation > num_traits::zero();
            let tail = if has_crossed && is_spread {
                M::Scalar::constant(1.0)
            } else {
                TailProbability::new(width, variation).0
            };
            self.largest.set(larger(self.largest.get(), tail));
        }
        true
    }
}
