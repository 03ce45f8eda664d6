//! The variational equations, which give a smoother the linear model of a prediction:
//! Φ′ = A Φ and Q′ = A Q + Q Aᵀ + E\[Γ\], where A regresses the drift on the state. See Särkkä and
//! Solin (2019).
//!
//! The covariance obeys the equation of Q, so the joint covariance of the two times is that of a
//! linear model, and stays positive semidefinite.

use num_traits::{Float as _, Zero};

use super::integrator::Integrator;
use super::moment_equations::MomentOde;
use crate::error::Error;
use crate::linalg::{Compensated, Len, Size, Square, Vector, lyapunov};
use crate::meter::Meter;
use crate::model::{covariance_index, covariance_of, variance_index};
use crate::ode::events::Events;
use crate::ode::{ErrorScales, Interval, Ode};
use crate::scalar::{Real, per_precision, rounding};
use crate::tuning;

/// A method whose predictions move their [`Variational`].
pub trait SolvesVariational {}

/// What a prediction finds beside the moments: `()` for a filter, and a [`StateTransition`] for a
/// smoother.
pub trait Variational<S: Real, const N: usize>: Copy {
    /// Whether [`Self::transition`] is `None`.
    const IS_ABSENT: bool;

    fn transition(&mut self) -> Option<&mut StateTransition<S, N>>;

    /// Appends one step of a linear model, which a filter never computes.
    #[inline(always)]
    fn compose(&mut self, step: impl FnOnce() -> StateTransition<S, N>) {
        if const { !Self::IS_ABSENT }
            && let Some(whole) = self.transition()
        {
            let StateTransition { matrix, noise } = step();
            whole.noise = lyapunov::discrete(&matrix, &whole.noise, &noise);
            whole.matrix = matrix.product(&whole.matrix);
        }
    }
}

impl<S: Real, const N: usize> Variational<S, N> for () {
    const IS_ABSENT: bool = true;

    fn transition(&mut self) -> Option<&mut StateTransition<S, N>> {
        None
    }
}

impl<S: Real, const N: usize> Variational<S, N> for StateTransition<S, N> {
    const IS_ABSENT: bool = false;

    fn transition(&mut self) -> Option<&mut Self> {
        Some(self)
    }
}

/// The state-transition matrix Φ and the process noise Q since the start of an interval. A vague
/// covariance would swamp Q, so it is carried apart.
#[derive(Clone, Copy)]
pub struct StateTransition<S: Real, const N: usize> {
    pub(crate) matrix: Square<S, Len<N>>,
    pub(crate) noise: Square<S, Len<N>>,
}

impl<S: Real, const N: usize> StateTransition<S, N> {
    pub(crate) fn identity() -> Self {
        Self { matrix: Square::identity(), noise: Square::zeros() }
    }

    /// Solves the moment equations together with their variational equations, and appends the result.
    pub(super) fn solve_with<E: MomentOde<S, N>, const FIXED: bool, const ADAPTS: bool>(
        &mut self,
        equations: &E,
        moments: &mut Compensated<S, E::Size>,
        integrator: &mut Integrator<S::Float, ADAPTS>,
    ) -> Result<(), Error> {
        let deviation = |j| moments.values.at(variance_index(N, j)).value().abs().sqrt();
        let joint = VariationalOde { equations, initial_deviations: Vector::from_fn(deviation) };
        let mut state = moments.resized();
        joint.write(&mut state.values, &Self::identity());
        integrator.solve::<_, _, FIXED>(&joint, &mut state)?;
        *moments = state.resized();
        self.compose(|| joint.read(&state.values));
        let is_finite = self.matrix.is_finite() && self.noise.is_finite();
        if is_finite { Ok(()) } else { Err(Error::Diverged) }
    }
}

/// Those of one evaluation of all the equations for `n` states, from those of the moments' `rates`.
/// The Jacobian and the noise each cost as much again, and four matrices are multiplied.
pub(super) const fn joint_operations(rates: usize, n: usize) -> usize {
    3 * rates + 8 * n * n * n
}

/// The moments, then Φ by rows, and then Q.
struct VariationalOde<'a, E, S: Real, const N: usize> {
    equations: &'a E,
    initial_deviations: Vector<S::Float, Len<N>>,
}

impl<E: MomentOde<S, N>, S: Real, const N: usize> VariationalOde<'_, E, S, N> {
    const MATRIX: usize = E::Size::LEN;
    const NOISE: usize = Self::MATRIX + N * N;

    fn read(&self, values: &Vector<S, E::Joint>) -> StateTransition<S, N> {
        StateTransition {
            matrix: Square::from_fn(|i, j| values.at(Self::MATRIX + i * N + j)),
            noise: Square::from_fn(|i, j| values.at(covariance_index(Self::NOISE, i, j))),
        }
    }

    fn write<R: Real>(&self, target: &mut Vector<R, E::Joint>, transition: &StateTransition<R, N>) {
        for k in 0..N * N {
            target.set(Self::MATRIX + k, transition.matrix.at(k / N, k % N));
        }
        transition.noise.pack_into(target, Self::NOISE);
    }
}

impl<E: MomentOde<S, N>, S: Real, const N: usize> Ode<S> for VariationalOde<'_, E, S, N> {
    type Size = E::Joint;
    const MEANS: usize = N;
    const TIME_VARYING: bool = E::TIME_VARYING;

    #[inline(never)]
    fn rates(&self, time: f64, values: &Vector<S, E::Joint>) -> Vector<S, E::Joint> {
        let (equations, moments) = (self.equations, Vector::padded(values, S::zeroed()));
        let (a, own) = (equations.jacobian(time, &moments), equations.rates_inline(time, &moments));
        // E[Γ] is Γ at the mean, plus whatever of the covariance's rate that and A leave, if that is
        // more than rounding.
        let (at_mean, covariance) = (equations.noise(time, &moments), covariance_of(&moments));
        let rest = covariance_of(&own) - lyapunov::continuous(&a, &covariance) - at_mean;
        let terms = lyapunov::continuous(&a.values().absolute(), &covariance.values().absolute());
        let source = Square::symmetric(|i, j| {
            let is_real = rest.at(i, j).value().abs() > rounding::<S::Float>(N) * terms.at(i, j);
            at_mean.at(i, j) + if is_real { rest.at(i, j) } else { S::zeroed() }
        });
        let StateTransition { matrix, noise } = self.read(values);
        let (matrix, noise) = (a.product(&matrix), lyapunov::continuous(&a, &noise) + source);
        let mut rates = Vector::padded(&own, S::zeroed());
        self.write(&mut rates, &StateTransition { matrix, noise });
        rates
    }

    fn operations(&self) -> usize {
        joint_operations(self.equations.operations(), N)
    }

    fn meter(&self) -> Meter<'_> {
        self.equations.meter()
    }

    fn sizes(&self, values: &Vector<S, E::Joint>) -> Vector<S::Float, E::Joint> {
        let own = self.equations.sizes(&Vector::padded(values, S::zeroed()));
        let variance = |i| own.at(variance_index(N, i));
        let matrix = Square::from_fn(|i, j| match self.initial_deviations.at(j) {
            deviation if deviation.is_zero() => S::Float::infinity(),
            deviation => variance(i).sqrt() / deviation,
        });
        let deviation = |i| {
            let noise = values.at(variance_index(Self::NOISE, i)).value().abs();
            let least = variance(i) * per_precision(tuning::LEAST_PROCESS_NOISE_SIZE);
            (noise * per_precision(tuning::SECONDARY_TOLERANCE_FACTOR) + least).sqrt()
        };
        let noise = Square::from_fn(|i, j| deviation(i) * deviation(j));
        let mut sizes = Vector::padded(&own, S::Float::infinity());
        self.write(&mut sizes, &StateTransition { matrix, noise });
        sizes
    }

    fn raise_absolute_tolerances(
        &self,
        interval: Interval,
        values: &[S],
        scales: ErrorScales<'_, S::Float>,
    ) {
        self.equations.raise_absolute_tolerances(interval, values, scales);
    }

    #[inline(always)]
    fn events(&self) -> Option<impl Events<S>> {
        self.equations.events()
    }

    fn monitor(&self, time: f64, values: &Vector<S, E::Joint>) -> bool {
        self.equations.monitor(time, &Vector::padded(values, S::zeroed()))
    }

    fn record_step(&self, time: f64, length: S::Float, values: &[S]) {
        self.equations.record_step(time, length, values);
    }

    fn needs_short_steps(&self) -> bool {
        self.equations.needs_short_steps()
    }

    fn has_broken_down(&self, values: &Vector<S, E::Joint>) -> bool {
        self.equations.has_broken_down(&Vector::padded(values, S::zeroed()))
    }
}
