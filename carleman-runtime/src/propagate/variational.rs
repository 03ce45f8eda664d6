//! What rides along with a prediction: nothing for a filter, and a linear model of it for a smoother.

use num_traits::{Float as _, Zero};

use super::integrator::{Integrator, Timed};
use super::moment_equations::MomentOde;
use crate::error::Error;
use crate::linalg::{Compensated, Len, Size, Square, Vector, packed};
use crate::model::{covariance_of, variance_index};
use crate::ode::ErrorScales;
use crate::ode::Ode;
use crate::ode::events::Events;
use crate::scalar::{Float, Real, rounding};

/// A method that moves its [`Variational`].
pub trait Carries {}

pub trait Variational<S: Real, const N: usize>: Copy {
    /// Whether it has no use for [`Self::compose`].
    const IS_ABSENT: bool = false;

    /// Integrates the moment equations, and itself beside them, in equal steps or adaptive ones.
    fn integrate<E: MomentOde<S, N>, const FIXED: bool>(
        &mut self,
        equations: &E,
        moments: &mut Compensated<S, E::Size>,
        integrator: &mut Integrator<S::Float>,
    ) -> Result<(), Error>;

    /// Follows one step of a linear model.
    fn compose(&mut self, step: impl FnOnce() -> StateTransition<S, N>);
}

impl<S: Real, const N: usize> Variational<S, N> for () {
    const IS_ABSENT: bool = true;

    #[inline(always)]
    fn integrate<E: MomentOde<S, N>, const FIXED: bool>(
        &mut self,
        equations: &E,
        moments: &mut Compensated<S, E::Size>,
        integrator: &mut Integrator<S::Float>,
    ) -> Result<(), Error> {
        if FIXED {
            integrator.stride(equations, moments)
        } else {
            integrator.adapt(equations, moments)
        }
    }

    #[inline(always)]
    fn compose(&mut self, _: impl FnOnce() -> StateTransition<S, N>) {}
}

/// The present state as `matrix` times that at the start of the interval, plus a noise. A vague
/// covariance would swamp that noise, so it is carried apart.
#[derive(Clone, Copy)]
pub struct StateTransition<S: Real, const N: usize> {
    pub(crate) matrix: Square<S, Len<N>>,
    pub(crate) noise: Square<S, Len<N>>,
}

impl<S: Real, const N: usize> StateTransition<S, N> {
    pub(crate) fn identity() -> Self {
        Self { matrix: Square::identity(), noise: Square::zeros() }
    }
}

impl<S: Real, const N: usize> Variational<S, N> for StateTransition<S, N> {
    fn integrate<E: MomentOde<S, N>, const FIXED: bool>(
        &mut self,
        equations: &E,
        moments: &mut Compensated<S, E::Size>,
        integrator: &mut Integrator<S::Float>,
    ) -> Result<(), Error> {
        let spread = |j| moments.values.at(variance_index(N, j)).value().abs().sqrt();
        let joint = Joint { equations, initial_spreads: Vector::from_fn(spread) };
        let mut state = moments.resized();
        joint.write(&mut state.values, &Self::identity());
        if FIXED {
            integrator.stride(&joint, &mut state)
        } else {
            integrator.adapt(&joint, &mut state)
        }?;
        *moments = state.resized();
        self.compose(|| joint.read(&state.values));
        if self.matrix.is_finite() && self.noise.is_finite() {
            Ok(())
        } else {
            Err(Error::Diverged)
        }
    }

    fn compose(&mut self, step: impl FnOnce() -> Self) {
        let Self { matrix, noise } = step();
        *self = Self {
            noise: matrix.sandwich(&self.noise) + noise,
            matrix: matrix.product(&self.matrix),
        };
    }
}

/// The moment equations, then Φ′ = A Φ and Q′ = A Q + Q Aᵀ + E\[Γ\], where A regresses the drift on
/// the state.
///
/// The covariance obeys the equation of Q, so the joint covariance of the two times is that of a
/// linear model, and stays positive semidefinite.
struct Joint<'a, E, S: Real, const N: usize> {
    equations: &'a E,
    initial_spreads: Vector<S::Float, Len<N>>,
}

impl<E: MomentOde<S, N>, S: Real, const N: usize> Joint<'_, E, S, N> {
    const MATRIX: usize = E::Size::LEN;
    const NOISE: usize = Self::MATRIX + N * N;

    fn read(&self, values: &Vector<S, E::Joint>) -> StateTransition<S, N> {
        StateTransition {
            matrix: Square::from_fn(|i, j| values.at(Self::MATRIX + i * N + j)),
            noise: Square::from_fn(|i, j| values.at(Self::NOISE + packed(i, j))),
        }
    }

    fn write<R: Real>(&self, target: &mut Vector<R, E::Joint>, transition: &StateTransition<R, N>) {
        for k in 0..N * N {
            target.set(Self::MATRIX + k, transition.matrix.at(k / N, k % N));
        }
        transition.noise.pack_into(target, Self::NOISE);
    }
}

impl<E: MomentOde<S, N>, S: Real, const N: usize> Timed<S, E::Joint> for Joint<'_, E, S, N> {
    #[inline(never)]
    fn rates_at(&self, time: f64, values: &Vector<S, E::Joint>) -> Vector<S, E::Joint> {
        let moments = Vector::padded(values, S::zeroed());
        let (slope, own) =
            (self.equations.slope(time, &moments), self.equations.rates_at(time, &moments));
        // E[Γ] is Γ at the mean, plus whatever of the covariance's rate that and A leave, if that is
        // more than rounding.
        let (at_mean, covariance) =
            (self.equations.noise(time, &moments), covariance_of::<_, _, Len<N>>(&moments));
        let rest = covariance_of(&own) - slope.product(&covariance).plus_transpose() - at_mean;
        let terms =
            slope.values().absolute().product(&covariance.values().absolute()).plus_transpose();
        let source = Square::symmetric(|i, j| {
            let is_real = rest.at(i, j).value().abs() > rounding::<S::Float>(N) * terms.at(i, j);
            at_mean.at(i, j) + if is_real { rest.at(i, j) } else { S::zeroed() }
        });
        let StateTransition { matrix, noise } = self.read(values);
        let (matrix, noise) =
            (slope.product(&matrix), slope.product(&noise).plus_transpose() + source);
        let mut rates = Vector::padded(&own, S::zeroed());
        self.write(&mut rates, &StateTransition { matrix, noise });
        rates
    }
}

impl<E: MomentOde<S, N>, S: Real, const N: usize> Ode<S> for Joint<'_, E, S, N> {
    type Size = E::Joint;
    const MEANS: usize = N;

    fn rates(&self, offset: S::Float, values: &Vector<S, E::Joint>) -> Vector<S, E::Joint> {
        self.rates_at(self.equations.interval().after(offset), values)
    }

    fn sizes(&self, values: &Vector<S, E::Joint>) -> Vector<S::Float, E::Joint> {
        let own = self.equations.sizes(&Vector::padded(values, S::zeroed()));
        let variance = |i| own.at(variance_index(N, i));
        let matrix = Square::from_fn(|i, j| match self.initial_spreads.at(j) {
            spread if spread.is_zero() => S::Float::infinity(),
            spread => variance(i).sqrt() / spread,
        });
        // The noise needs fewer digits than the moments, and none below their rounding.
        let loose = |i| {
            values.at(Self::NOISE + packed(i, i)).value().abs() * S::Float::by_precision(1e2, 1e4)
        };
        let spread = |i| (loose(i) + variance(i) * S::Float::by_precision(1e-3, 1e-9)).sqrt();
        let noise = Square::from_fn(|i, j| spread(i) * spread(j));
        let mut sizes = Vector::padded(&own, S::Float::infinity());
        self.write(&mut sizes, &StateTransition { matrix, noise });
        sizes
    }

    fn raise_absolute_tolerances(&self, values: &[S], scales: ErrorScales<'_, S::Float>) {
        self.equations.raise_absolute_tolerances(values, scales);
    }

    #[inline(always)]
    fn events(&self) -> impl Events<S> {
        self.equations.events()
    }

    fn clock_resolution(&self) -> Option<S::Float> {
        self.equations.clock_resolution()
    }

    fn monitor(&self, offset: S::Float, values: &Vector<S, E::Joint>) -> bool {
        self.equations.monitor(offset, &Vector::padded(values, S::zeroed()))
    }

    fn needs_short_steps(&self) -> bool {
        self.equations.needs_short_steps()
    }

    fn has_broken_down(&self, values: &Vector<S, E::Joint>) -> bool {
        self.equations.has_broken_down(&Vector::padded(values, S::zeroed()))
    }
}
