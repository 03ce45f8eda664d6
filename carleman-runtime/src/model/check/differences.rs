//! Encloses a derivative by one-sided finite differences, (f(x + h) − f(x))/h (Nocedal and Wright,
//! 2006, section 8.1). The search over h, which needs no scale for f, is this project's own.

use super::{FunctionCheck, Reference, StateVector};
use crate::linalg::Vector;
use crate::model::Model;
use crate::scalar::{Float, Number};
use crate::tuning;

/// The values that a number may have.
#[derive(Clone, Copy)]
pub(super) struct PlausibleRange {
    lower: f64,
    upper: f64,
}

impl PlausibleRange {
    const ALL: Self = Self { lower: f64::NEG_INFINITY, upper: f64::INFINITY };

    pub(super) fn around(value: f64, error: f64) -> Self {
        if error.is_finite() {
            Self { lower: value - error, upper: value + error }
        } else {
            Self::ALL
        }
    }

    pub(super) fn excludes(self, value: f64) -> bool {
        let is_open = self.lower == f64::NEG_INFINITY && self.upper == f64::INFINITY;
        !(is_open || (self.lower..=self.upper).contains(&value))
    }

    pub(super) fn hull(self, other: Self) -> Self {
        Self { lower: self.lower.min(other.lower), upper: self.upper.max(other.upper) }
    }

    fn meets(self, other: Self) -> bool {
        self.lower <= other.upper && other.lower <= self.upper
    }

    fn width(self) -> f64 {
        self.upper - self.lower
    }
}

/// The search for one output's derivative.
#[derive(Clone, Copy)]
pub(super) struct DifferenceSearch {
    pub(super) best: PlausibleRange,
    /// The longest step behind that range.
    pub(super) step: f64,
    /// The last two difference quotients, the latest first.
    quotients: [f64; 2],
    /// What rounding can have done to each.
    rounding: [f64; 2],
    is_open: bool,
}

/// Steps grow from the smallest that the scalar resolves. Rounding error dominates the first
/// quotients and truncation error the last, so the narrowest enclosure is kept, until the
/// truncation error shows above the rounding.
pub(super) fn one_sided<M: Model<N>, const N: usize>(
    check: &FunctionCheck<'_, M, N>,
    point: &StateVector<N>,
    center: &Reference<M, N>,
    state: usize,
    side: f64,
) -> Vector<DifferenceSearch, M::Outputs> {
    let (start, epsilon) = (point.at(state), M::Scalar::by_precision(f32::EPSILON, f64::EPSILON));
    let scale = if start == 0.0 { tuning::DIFFERENCE_SCALE_AT_ZERO } else { start.abs() };
    let mut step = tuning::DIFFERENCE_STEP_GROWTH * epsilon.to_double() * scale;
    let unknown = DifferenceSearch {
        best: PlausibleRange::ALL,
        step: 0.0,
        quotients: [f64::NAN; 2],
        rounding: [f64::NAN; 2],
        is_open: true,
    };
    let mut searches = Vector::<_, M::Outputs>::filled(unknown);
    for _ in 0..tuning::MAX_DIFFERENCE_STEPS {
        let mut moved = *point;
        moved.set(state, M::Scalar::constant(start + side * step).to_double());
        let (distance, Some(there)) = (moved.at(state) - start, check.reference(&moved)) else {
            break;
        };
        for (k, search) in searches.iter_mut().enumerate().filter(|(_, search)| search.is_open) {
            let quotient = (there.values.at(k) - center.values.at(k)) / distance;
            search.add_quotient(
                step,
                quotient,
                (there.errors.at(k) + center.errors.at(k)) / distance.abs(),
            );
        }
        step *= tuning::DIFFERENCE_STEP_GROWTH;
        if step > tuning::MAX_DIFFERENCE_STEP * start.abs().max(1.0) {
            break;
        }
    }
    searches
}

impl DifferenceSearch {
    fn add_quotient(&mut self, step: f64, quotient: f64, rounding: f64) {
        let [middle, first] = self.quotients;
        let truncation = (quotient - middle).abs() + (middle - first).abs();
        let (safety, earlier) = (tuning::DIFFERENCE_SAFETY_FACTOR, self.rounding[1]);
        let range = PlausibleRange::around(first, safety * (truncation + earlier));
        if !range.meets(self.best) {
            self.is_open = false;
        } else if range.width() < self.best.width() {
            (self.best, self.step) = (range, step);
        }
        self.is_open &= truncation.is_nan() || truncation <= safety * earlier || earlier.is_nan();
        (self.quotients, self.rounding) = ([quotient, middle], [rounding, self.rounding[0]]);
    }
}
