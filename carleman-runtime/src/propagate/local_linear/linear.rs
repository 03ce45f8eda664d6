//! The linear SDE of one step, and its exact solution.

use num_traits::Float as _;

use super::{additive, multiplicative};
use crate::error::Error;
use crate::linalg::exponential::Scaling;
use crate::linalg::{Compensated, Len, Size, Square, Vector, exponential, lyapunov};
use crate::meter::Meter;
use crate::model::{Kernel, LocalLinearModel, Model, System, Terms, covariance_index};
use crate::propagate::variational::{StateTransition, Variational};
use crate::scalar::{Number, Real};
use crate::tuning;

/// A matrix over the variables u = (displacement, elapsed time, 1).
pub(super) type Augmented<S, L> = Square<S, <L as LocalLinearModel>::Variables>;

/// du = A u dt + Σ Bᵢ u dWᵢ. The last two variables make the forcing part of the matrices.
pub(super) struct LinearSde<L: LocalLinearModel, S: Real> {
    pub(super) drift: Augmented<S, L>,
    pub(super) noise: Terms,
    pub(super) entries: Vector<S, <L::Entries as Kernel>::Output>,
}

/// Those of linearizing the model, and of one step that is halved so often.
pub(super) const fn step_operations<L: LocalLinearModel>(halvings: u32) -> usize {
    let exact = match L::MULTIPLICATIVE {
        true => multiplicative::operations::<L>(halvings),
        false => additive::operations::<L>(halvings),
    };
    exact.saturating_add(L::Entries::OPERATIONS)
}

impl<L: LocalLinearModel, S: Real> LinearSde<L, S> {
    pub(super) const STATES: usize = L::States::LEN;
    pub(super) const TIME: usize = Self::STATES;
    pub(super) const ONE: usize = Self::STATES + 1;

    /// The tangent of order `BETA` at the mean of `state`.
    pub(super) fn new<M: Model<N, LocalLinearModel = L>, const N: usize, const BETA: usize>(
        system: &System<'_, M, S>,
        time: f64,
        state: &Compensated<S, L::Moments>,
    ) -> Result<Self, Error> {
        let entries = system.run::<L::Entries>(time, &state.values);
        let pick = |[first, second]: [Terms; 2]| if BETA == 1 { first } else { second };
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

    /// The same, unless a root in the noise makes it misleading.
    pub(super) fn checked<M: Model<N, LocalLinearModel = L>, const N: usize, const BETA: usize>(
        system: &System<'_, M, S>,
        time: f64,
        state: &Compensated<S, L::Moments>,
    ) -> Result<Self, Error> {
        let linear = Self::new::<M, N, BETA>(system, time, state)?;
        if const { L::ROOT_IN_NOISE } && !linear.holds_across(state) {
            Err(Error::Domain)
        } else {
            Ok(linear)
        }
    }

    /// Moves `state` over a step, and appends that step to `variational`.
    pub(super) fn step<V: Variational<S, N>, const N: usize>(
        &self,
        length: S::Float,
        state: &mut Compensated<S, L::Moments>,
        variational: &mut V,
        meter: Meter<'_>,
    ) -> Result<(), Error> {
        let (scaling, before) = (self.scaling(length)?, *state);
        meter.pay_for(if V::IS_ABSENT { 1 } else { 2 }, step_operations::<L>(scaling.halvings))?;
        let expm1 = if const { L::MULTIPLICATIVE } {
            multiplicative::step(self, state, &scaling);
            None
        } else {
            Some(additive::step(self, state, &scaling))
        };
        variational.compose(|| {
            let own = |all: &Augmented<S, L>| Square::<S, Len<N>>::from_fn(|i, j| all.at(i, j));
            let matrix = own(&expm1.unwrap_or_else(|| self.expm1(&scaling))) + Square::identity();
            // Noise that grows with the spread is not lost beside it, and may be found by difference.
            let noise = if const { L::MULTIPLICATIVE } {
                own(&Self::covariance(state)) - matrix.sandwich(&own(&Self::covariance(&before)))
            } else {
                let mut point = Compensated::new(Vector::zeros());
                additive::step(self, &mut point, &scaling);
                own(&Self::covariance(&point))
            };
            StateTransition { matrix, noise }
        });
        if state.values.is_finite() { Ok(()) } else { Err(Error::Diverged) }
    }

    /// A U + U Aᵀ for a symmetric U.
    pub(super) fn drift_rate(&self, moments: &Augmented<S, L>) -> Augmented<S, L> {
        lyapunov::continuous(&self.drift, moments)
    }

    /// Adds Σ Bᵢ U Bᵢᵀ to `sum`.
    pub(super) fn add_noise(&self, moments: impl Fn(usize, usize) -> S, sum: &mut Augmented<S, L>) {
        self.noise.add_congruence(&self.entries, moments, sum);
    }

    /// Whether the noise is near its tangent across the spread of `state`.
    fn holds_across(&self, state: &Compensated<S, L::Moments>) -> bool {
        let mut surplus = Square::zeros();
        let mut moments =
            Self::covariance(state).times(S::constant(1.0 / tuning::ROOT_TANGENT_EXCESS));
        moments.set(Self::ONE, Self::ONE, S::constant(-1.0));
        self.add_noise(|a, b| moments.at(a, b), &mut surplus);
        (0..Self::STATES).all(|i| surplus.at(i, i).value() <= num_traits::zero())
    }

    /// Cuts `step` so that the series of the second moments converges on each part.
    fn scaling(&self, step: S::Float) -> Result<Scaling<S::Float>, Error> {
        let drift = Square::<_, L::States>::from_fn(|i, j| self.drift.at(i, j).value().abs());
        let mut radius =
            exponential::radius(|vector| drift.apply(vector)) * S::Float::constant(2.0);
        if L::MULTIPLICATIVE {
            // The noise acts on variances through the squares of its Jacobians.
            let terms = self.noise.iter().filter(|term| term.column < Self::STATES);
            let mut absolute = Square::<S::Float, L::States>::zeros();
            for term in terms {
                absolute.add_at(term.row, term.column, term.value(&self.entries).value().abs());
            }
            let noise_radius = exponential::radius(|vector| absolute.apply(vector));
            radius = radius + noise_radius * noise_radius;
        }
        Scaling::new(radius, step)
    }

    /// exp(A × `step`) − I. Its last column is the displacement of the mean.
    pub(super) fn expm1(&self, scaling: &Scaling<S::Float>) -> Augmented<S, L> {
        let mut expm1 = exponential::expm1(&self.drift, scaling.part);
        for _ in 0..scaling.halvings {
            let half = expm1;
            exponential::double(&half, &mut expm1);
        }
        expm1
    }

    /// The covariance of u: that of the states, bordered by zeros.
    pub(super) fn covariance(state: &Compensated<S, L::Moments>) -> Augmented<S, L> {
        Square::from_fn(|i, j| {
            if i.max(j) < Self::STATES {
                state.values.at(covariance_index(Self::STATES, i, j))
            } else {
                S::zeroed()
            }
        })
    }

    /// Adds the last column of `block` to the mean.
    pub(super) fn move_mean(state: &mut Compensated<S, L::Moments>, block: &Augmented<S, L>) {
        for i in 0..Self::STATES {
            state.add_at(i, block.at(i, Self::ONE));
        }
    }

    /// Updates each entry of the covariance from the same entry of `block`.
    pub(super) fn update_covariance(
        state: &mut Compensated<S, L::Moments>,
        block: &Augmented<S, L>,
        update: impl Fn(&mut Compensated<S, L::Moments>, usize, S),
    ) {
        for j in 0..Self::STATES {
            for i in 0..=j {
                update(state, covariance_index(Self::STATES, i, j), block.at(i, j));
            }
        }
    }
}
