//! The moments of a posterior, added up over parallel lines.

use num_traits::{Float as _, Zero};

use crate::linalg::{Len, Square, Vector};
use crate::quadrature::march::Tilted;
use crate::scalar::special::ln;
use crate::scalar::{Number, Real, Unary, larger};

/// The main axis, and the most that cross it.
pub(super) type Axes = Len<4>;

/// Weighted sums of the standard variables.
#[derive(Clone, Copy)]
pub(super) struct Sums<S: Real> {
    /// The logarithm that the others leave out.
    scale: S::Float,
    weight: S,
    first: Vector<S, Axes>,
    second: Square<S, Axes>,
    pub(super) is_inaccurate: bool,
}

impl<S: Real> Sums<S> {
    pub(super) fn new() -> Self {
        Self {
            scale: S::Float::neg_infinity(),
            weight: S::zeroed(),
            first: Vector::zeros(),
            second: Square::zeros(),
            is_inaccurate: false,
        }
    }

    /// Keeps the second moments about the running mean, since the posterior may be narrow and far out.
    pub(super) fn add(
        &mut self,
        weight: S::Float,
        mut standard: Vector<S, Axes>,
        line: &Tilted<S>,
    ) {
        let scale = larger(self.scale, line.log_mass.value());
        let fade = S::lift((self.scale - scale).exp());
        let own = S::unary(Unary::exp, line.log_mass - S::lift(scale)).scaled(weight);
        let before = self.weight * fade;
        standard.set(0, line.mean);
        self.second = self.second.times(fade);
        if !self.is_empty() {
            let gap = standard - self.mean();
            self.second = self.second + Square::outer(&gap).times(before * own / (before + own));
        }
        self.second.add_at(0, 0, own * line.variance);
        self.first = self.first.times(fade) + standard.times(own);
        (self.scale, self.weight) = (scale, before + own);
        self.is_inaccurate |= line.is_inaccurate && own.value() > S::Float::constant(0.05);
    }

    /// The same with half the weight on each line.
    pub(super) fn halved(self) -> Self {
        Self { scale: self.scale - S::Float::constant(core::f64::consts::LN_2), ..self }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.weight.value().is_zero() || self.weight.value().is_nan()
    }

    pub(super) fn log_mass(&self) -> S {
        ln(self.weight) + S::lift(self.scale)
    }

    pub(super) fn mean(&self) -> Vector<S, Axes> {
        self.first.times(S::constant(1.0) / self.weight)
    }

    pub(super) fn covariance(&self) -> Square<S, Axes> {
        self.second.times(S::constant(1.0) / self.weight)
    }

    /// In the mass, and along the main axis and the first across it, to this part of their own scale.
    pub(super) fn agrees(&self, other: &Self, tolerance: f64) -> bool {
        let is_near =
            |gap: S, scale: S::Float| gap.value().abs() <= S::Float::constant(tolerance) * scale;
        let (shift, change) = (self.mean() - other.mean(), self.covariance() - other.covariance());
        let spread = |k| self.covariance().at(k, k).value().sqrt();
        is_near(self.log_mass() - other.log_mass(), S::Float::constant(1.0))
            && (0..2).all(|k| {
                is_near(shift.at(k), spread(k))
                    && (0..=k).all(|j| is_near(change.at(k, j), spread(k) * spread(j)))
            })
    }
}
