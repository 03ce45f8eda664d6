//! What differences can say of a slope, with no knowledge of the function's scale.

use super::{Point, Testimony, Trial};
use crate::linalg::Vector;
use crate::model::Model;
use crate::scalar::{Float, Number};

/// Each step is this much longer than the last.
const GROWTH: f64 = 4.0;
/// Enough to get from the rounding of 1e-20 to one.
const MOST_STEPS: usize = 80;

/// The values that a number may have.
#[derive(Clone, Copy)]
pub(super) struct Range {
    least: f64,
    most: f64,
}

impl Range {
    const ALL: Self = Self { least: f64::NEG_INFINITY, most: f64::INFINITY };

    pub(super) fn around(value: f64, error: f64) -> Self {
        if error.is_finite() {
            Self { least: value - error, most: value + error }
        } else {
            Self::ALL
        }
    }

    pub(super) fn excludes(self, value: f64) -> bool {
        let is_open = self.least == f64::NEG_INFINITY && self.most == f64::INFINITY;
        !(is_open || (self.least..=self.most).contains(&value))
    }

    pub(super) fn hull(self, other: Self) -> Self {
        Self { least: self.least.min(other.least), most: self.most.max(other.most) }
    }

    fn meets(self, other: Self) -> bool {
        self.least <= other.most && other.least <= self.most
    }

    fn width(self) -> f64 {
        self.most - self.least
    }
}

/// The search for one output's slope.
#[derive(Clone, Copy)]
pub(super) struct Search {
    pub(super) best: Range,
    /// The longest step behind that range.
    pub(super) step: f64,
    /// The last two difference quotients, the latest first.
    quotients: [f64; 2],
    /// What rounding can have done to each.
    noise: [f64; 2],
    is_open: bool,
}

/// Steps grow from the smallest that the scalar resolves. Rounding swamps the first quotients and
/// curvature the last, so the narrowest range is kept, until the bend shows above the rounding.
pub(super) fn from_one_side<M: Model<N>, const N: usize>(
    trial: &Trial<'_, M, N>,
    point: &Point<N>,
    centre: &Testimony<M, N>,
    state: usize,
    side: f64,
) -> Vector<Search, M::Outputs> {
    let (start, epsilon) = (point.at(state), M::Scalar::by_precision(f32::EPSILON, f64::EPSILON));
    let mut step = GROWTH * epsilon.to_double() * if start == 0.0 { 1e-20 } else { start.abs() };
    let unknown = Search {
        best: Range::ALL,
        step: 0.0,
        quotients: [f64::NAN; 2],
        noise: [f64::NAN; 2],
        is_open: true,
    };
    let mut searches = Vector::<_, M::Outputs>::filled(unknown);
    for _ in 0..MOST_STEPS {
        let mut moved = *point;
        moved.set(state, M::Scalar::constant(start + side * step).to_double());
        let (run, Some(there)) = (moved.at(state) - start, trial.own(&moved)) else { break };
        for (k, search) in searches.iter_mut().enumerate().filter(|(_, search)| search.is_open) {
            let quotient = (there.values.at(k) - centre.values.at(k)) / run;
            search.take(step, quotient, (there.errors.at(k) + centre.errors.at(k)) / run.abs());
        }
        step *= GROWTH;
        if step > 0.1 * start.abs().max(1.0) {
            break;
        }
    }
    searches
}

impl Search {
    fn take(&mut self, step: f64, quotient: f64, noise: f64) {
        let [middle, first] = self.quotients;
        let bend = (quotient - middle).abs() + (middle - first).abs();
        let range = Range::around(first, 2.0 * (bend + self.noise[1]));
        if !range.meets(self.best) {
            self.is_open = false;
        } else if range.width() < self.best.width() {
            (self.best, self.step) = (range, step);
        }
        self.is_open &= bend.is_nan() || bend <= 2.0 * self.noise[1] || self.noise[1].is_nan();
        (self.quotients, self.noise) = ([quotient, middle], [noise, self.noise[0]]);
    }
}
