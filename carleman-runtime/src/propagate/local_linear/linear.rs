//! The linear model of one step.

use num_traits::Float as _;

use crate::error::Error;
use crate::linalg::exponential::{self, Scaling};
use crate::linalg::{Compensated, Size, Square, Vector, packed};
use crate::model::{Kernel, LocalLinearModel, Terms};
use crate::scalar::{Number, Real};

/// A matrix over the variables u = (displacement, elapsed time, 1).
pub(super) type Block<S, L> = Square<S, <L as LocalLinearModel>::Variables>;

/// du = A u dt + Σ Bᵢ u dWᵢ. The last two variables make the forcing part of the matrices.
pub(super) struct Linear<L: LocalLinearModel, S: Real> {
    pub(super) drift: Block<S, L>,
    pub(super) noise: Terms,
    pub(super) entries: Vector<S, <L::Entries as Kernel>::Output>,
}

impl<L: LocalLinearModel, S: Real> Linear<L, S> {
    pub(super) const STATES: usize = L::States::LEN;
    pub(super) const TIME: usize = Self::STATES;
    pub(super) const ONE: usize = Self::STATES + 1;

    pub(super) fn new(
        entries: Vector<S, <L::Entries as Kernel>::Output>,
        order: usize,
    ) -> Result<Self, Error> {
        let pick = |[first, second]: [Terms; 2]| if order == 1 { first } else { second };
        let mut drift = Square::zeros();
        for term in pick(L::DRIFT).iter() {
            drift.add_at(term.row, term.column, term.value(&entries));
        }
        drift.set(Self::TIME, Self::ONE, S::constant(1.0));
        let noise = pick(L::NOISE);
        if drift.is_finite() && noise.iter().all(|term| term.value(&entries).value().is_finite()) {
            Ok(Self { drift, noise, entries })
        } else {
            Err(Error::Domain)
        }
    }

    /// A U + U Aᵀ for a symmetric U.
    pub(super) fn drag(&self, moments: &Block<S, L>) -> Block<S, L> {
        self.drift.product(moments).plus_transpose()
    }

    /// Adds Σ Bᵢ U Bᵢᵀ to `sum`.
    pub(super) fn add_noise(&self, moments: impl Fn(usize, usize) -> S, sum: &mut Block<S, L>) {
        self.noise.add_congruence(&self.entries, moments, sum);
    }

    /// Whether the noise is near its tangent across the spread of `state`.
    ///
    /// The tangent to √x adds V/4x to the true rate x of the variance, without limit as x falls to
    /// zero. This allows a quarter, where the standard deviation has reached x.
    pub(super) fn spans(&self, state: &Compensated<S, L::Moments>) -> bool {
        let mut excess = Square::zeros();
        let mut moments = Self::covariance(state).times(S::constant(4.0));
        moments.set(Self::ONE, Self::ONE, S::constant(-1.0));
        self.add_noise(|a, b| moments.at(a, b), &mut excess);
        (0..Self::STATES).all(|i| excess.at(i, i).value() <= num_traits::zero())
    }

    /// Cuts `step` so that the series of the second moments converges on each part.
    pub(super) fn scaling(&self, step: S::Float) -> Result<Scaling<S::Float>, Error> {
        let drift = Square::<_, L::States>::from_fn(|i, j| self.drift.at(i, j).value().abs());
        let mut radius =
            exponential::radius(|vector| drift.apply(vector)) * S::Float::constant(2.0);
        if L::MULTIPLICATIVE {
            // The noise acts on variances through the squares of its slopes.
            let slopes = self.noise.iter().filter(|term| term.column < Self::STATES);
            let mut absolute = Square::<S::Float, L::States>::zeros();
            for term in slopes {
                absolute.add_at(term.row, term.column, term.value(&self.entries).value().abs());
            }
            let reach = exponential::radius(|vector| absolute.apply(vector));
            radius = radius + reach * reach;
        }
        Scaling::new(radius, step)
    }

    /// exp(A × `step`) − I. Its last column is the displacement of the mean.
    pub(super) fn excess(&self, scaling: &Scaling<S::Float>) -> Block<S, L> {
        let mut excess = exponential::excess(&self.drift, scaling.part);
        for _ in 0..scaling.halvings {
            let half = excess;
            exponential::double(&half, &mut excess);
        }
        excess
    }

    /// The covariance of u: that of the states, bordered by zeros.
    pub(super) fn covariance(state: &Compensated<S, L::Moments>) -> Block<S, L> {
        Square::from_fn(|i, j| {
            if i.max(j) < Self::STATES {
                state.values.at(Self::STATES + packed(i, j))
            } else {
                S::zeroed()
            }
        })
    }

    /// Adds the last column of `block` to the mean.
    pub(super) fn move_mean(state: &mut Compensated<S, L::Moments>, block: &Block<S, L>) {
        for i in 0..Self::STATES {
            state.add_at(i, block.at(i, Self::ONE));
        }
    }

    /// Updates each entry of the covariance from the same entry of `block`.
    pub(super) fn update_covariance(
        state: &mut Compensated<S, L::Moments>,
        block: &Block<S, L>,
        update: impl Fn(&mut Compensated<S, L::Moments>, usize, S),
    ) {
        for j in 0..Self::STATES {
            for i in 0..=j {
                update(state, Self::STATES + packed(i, j), block.at(i, j));
            }
        }
    }
}
