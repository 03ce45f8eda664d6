//! One interval of the backward pass, in forms that subtract no nearly equal matrices.

use crate::distribution::{Estimate, Gaussian};
use crate::error::Error;
use crate::linalg::{Ldl, Len, Square, Vector, definite};
use crate::manifold::{Layout, Reset};
use crate::propagate::StateTransition;
use crate::scalar::{Float, larger, rounding};
use crate::tuning;
use crate::warnings::{Fallback, Warnings};

/// A [`Smoother`](super::Smoother)'s room for one interval.
#[derive(Clone, Copy, Debug)]
pub struct Slot<T: Float, const N: usize> {
    /// The filtered estimate at the start of the interval, and the predicted one at its end.
    filtered: Gaussian<T, N>,
    pub(super) predicted: Gaussian<T, N>,
    /// The smoother gain, which is the regression of the start on the end, and the covariance that it leaves.
    gain: Square<T, Len<N>>,
    unexplained: Square<T, Len<N>>,
    /// How far the predicted covariance is from that of the linear model, as a part of it.
    mismatch: T,
    pub(super) smoothed: Estimate<T, N>,
    /// Those of the calls that led to the filtered estimate.
    pub(super) doubts: Warnings,
}

impl<T: Float, const N: usize> Default for Slot<T, N> {
    fn default() -> Self {
        let (matrix, state) =
            (Square::zeros(), Gaussian::trusted(Vector::zeros(), Square::zeros()));
        Self {
            filtered: state,
            predicted: state,
            gain: matrix,
            unexplained: matrix,
            mismatch: T::zero(),
            smoothed: Estimate::new(0.0, state),
            doubts: Warnings::NONE,
        }
    }
}

/// A random vector as a sum of independent parts: those of the start, and those of the noise.
#[derive(Clone, Copy)]
struct SquareRoots<T: Float, const N: usize>([Square<T, Len<N>>; 2]);

impl<T: Float, const N: usize> SquareRoots<T, N> {
    /// The covariance of one of its entries with one of another's.
    fn covariance(&self, i: usize, other: &Self, j: usize) -> T {
        let [start, noise] = [0, 1].map(|part| self.0[part].row(i).dot(&other.0[part].row(j)));
        start + noise
    }

    fn subtract(&mut self, i: usize, factor: T, other: &Self, j: usize) {
        for (own, other) in self.0.iter_mut().zip(&other.0) {
            own.add_to_row(i, -factor, &other.row(j));
        }
    }
}

impl<T: Float, const N: usize> Slot<T, N> {
    /// Finds the smoother gain by Gram–Schmidt on square roots of the covariances. A root holds twice
    /// the digits of its square, so a precise state is not lost beside a vague one.
    pub(super) fn new(
        start: Estimate<T, N>,
        transition: &StateTransition<T, N>,
        predicted: Gaussian<T, N>,
    ) -> Self {
        let square_root = square_root(&start.state.square());
        let mut rest = SquareRoots([square_root, Square::zeros()]);
        let mut end = SquareRoots([
            transition.matrix.product(&square_root),
            self::square_root(&transition.noise),
        ]);
        let (linear, actual) =
            (Square::symmetric(|i, j| end.covariance(i, &end, j)), predicted.square());
        // The error of the predicted variance in the worst direction, as a part of that variance.
        let mut worst_error = T::zero();
        // What each entry of the end adds to those before it, in terms of all of them.
        let (mut innovations, mut gain) = (Square::<T, Len<N>>::identity(), Square::zeros());
        for k in 0..N {
            let (pivot, variance) = (end, end.covariance(k, &end, k));
            let noise = rounding::<T>(tuning::GRAM_SCHMIDT_ROUNDINGS * N).powi(2) * linear.at(k, k);
            if variance <= noise + T::min_positive_value() {
                continue;
            }
            let error = innovations.row(k).dot(&(actual - linear).apply(&innovations.row(k)));
            worst_error = larger(worst_error, error.abs() / variance);
            for i in 0..N {
                let factor = rest.covariance(i, &pivot, k) / variance;
                rest.subtract(i, factor, &pivot, k);
                gain.add_to_row(i, factor, &innovations.row(k));
                if i > k {
                    let factor = end.covariance(i, &pivot, k) / variance;
                    end.subtract(i, factor, &pivot, k);
                    innovations.add_to_row(i, -factor, &innovations.row(k));
                }
            }
        }
        let unexplained = Square::symmetric(|i, j| rest.covariance(i, &rest, j));
        let mismatch = mismatch(&actual, &linear);
        let slot = Self {
            filtered: start.state,
            predicted,
            gain,
            unexplained,
            mismatch,
            smoothed: start,
            doubts: Warnings::NONE,
        };
        // Steps are controlled on each entry, which lets a thin direction be far off. The linear
        // model's covariance is a square, and keeps those directions.
        if worst_error > T::constant(tuning::THIN_DIRECTION_ERROR)
            && mismatch < T::constant(tuning::LINEAR_PREDICTION_MISMATCH)
        {
            let predicted = Gaussian::trusted(predicted.centre(), linear);
            return Self { predicted, mismatch: T::zero(), ..slot };
        }
        Self { mismatch: larger(mismatch, worst_error), ..slot }
    }

    /// Works out the smoothed estimate at the start of the interval, from that at its end.
    pub(super) fn step_back(&mut self, end: &Estimate<T, N>, layout: Layout) -> Result<(), Error> {
        let (mut later, before) = (end.state.square(), self.filtered.square());
        let mut difference_at_end = layout.minus(&end.state.centre(), &self.predicted.centre());
        layout.inverse_reset(Reset::WorldFrame, &mut later, &difference_at_end);
        layout.to_rotation_vectors(&mut difference_at_end);
        let mut shift = self.gain.apply(&difference_at_end);
        layout.to_errors(&mut shift);
        let mean = layout.plus(&self.filtered.centre(), &shift);
        let reduction = self.predicted.square() - later;
        // The sum is exact if later samples have said much, and the difference if they have not. The
        // error of the prediction stays in the end's covariance as far as they have left that alone.
        let kept =
            |k| later.at(k, k) / (self.predicted.square().at(k, k) + T::min_positive_value());
        let inherited = self.mismatch * (0..N).map(kept).fold(T::zero(), larger);
        let sum = SmoothedCovariance {
            covariance: self.unexplained + self.gain.sandwich(&later),
            errors: self.errors(&later, inherited),
        };
        let own = Vector::from_fn(|i| T::epsilon() * before.at(i, i));
        let difference = SmoothedCovariance {
            covariance: before - self.gain.sandwich(&reduction),
            errors: self.errors(&reduction, self.mismatch) + own,
        };
        let form =
            if difference.relative_error() < sum.relative_error() { difference } else { sum };
        let mut covariance = form.covariance;
        layout.reset(Reset::WorldFrame, &mut covariance, &shift);
        let allowance = |i| {
            form.errors.at(i) * T::constant(tuning::SMOOTHER_REPAIR_ERRORS)
                + layout.mixed_variance(|k| before.at(k, k), i)
                    * rounding(tuning::SMOOTHER_REPAIR_ROUNDINGS * N)
        };
        if definite::repair(&mut covariance, allowance).is_err() || !mean.is_finite() {
            return Err(Error::Diverged);
        }
        self.smoothed.state = Gaussian::trusted(mean, covariance).laid_out(layout);
        let is_imprecise = form.relative_error() > T::constant(tuning::PROMISED_PRECISION);
        self.smoothed =
            self.smoothed.with_warnings(end.warnings | Fallback::Imprecise.when(is_imprecise));
        Ok(())
    }

    /// How far each variance of `gain * middle * gainᵀ` may be off, if `middle` is off by the part
    /// `part` besides its rounding.
    fn errors(&self, middle: &Square<T, Len<N>>, part: T) -> Vector<T, Len<N>> {
        let terms = self.gain.absolute().sandwich(&middle.absolute());
        Vector::from_fn(|i| terms.at(i, i) * (T::epsilon() + part))
    }
}

/// A smoothed covariance, and how far each of its variances may be off.
struct SmoothedCovariance<T: Float, const N: usize> {
    covariance: Square<T, Len<N>>,
    errors: Vector<T, Len<N>>,
}

impl<T: Float, const N: usize> SmoothedCovariance<T, N> {
    /// The worst error as a part of its variance.
    fn relative_error(&self) -> T {
        (0..N).map(|i| self.errors.at(i) / self.covariance.at(i, i).abs()).fold(T::zero(), larger)
    }
}

/// The largest difference between two covariances, relative to σᵢσⱼ.
fn mismatch<T: Float, const N: usize>(a: &Square<T, Len<N>>, b: &Square<T, Len<N>>) -> T {
    let part = |i, j| (a.at(i, j) - b.at(i, j)).abs() / (a.at(i, i).sqrt() * a.at(j, j).sqrt());
    (0..N * N).map(|k| part(k / N, k % N)).fold(T::zero(), larger)
}

fn square_root<T: Float, const N: usize>(covariance: &Square<T, Len<N>>) -> Square<T, Len<N>> {
    let factors = Ldl::new(covariance);
    let lower = factors.lower();
    Square::from_fn(|i, k| lower.at(i, k) * factors.pivots().at(k).sqrt())
}
