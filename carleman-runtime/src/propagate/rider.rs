//! What rides along with a prediction: nothing for a filter, and a linear model of it for a smoother.

use num_traits::{Float as _, Zero};

use super::driver::{Driver, Timed};
use super::flow::Motion;
use crate::error::Error;
use crate::linalg::{Compensated, Len, Size, Square, Vector, packed};
use crate::model::{covariance_of, variance_index};
use crate::ode::adaptive::Margins;
use crate::ode::dormand_prince::Equations;
use crate::ode::events::Events;
use crate::scalar::{Float, Real, rounding};

/// A method that moves its [`Rider`].
pub trait Carries {}

pub trait Rider<S: Real, const N: usize>: Copy {
    /// Whether it has no use for [`Self::follow`].
    const IS_IDLE: bool = false;

    /// Integrates the moment equations, and itself beside them, in equal steps or adaptive ones.
    fn integrate<E: Motion<S, N>, const FIXED: bool>(
        &mut self,
        flow: &E,
        moments: &mut Compensated<S, E::Size>,
        driver: &mut Driver<S::Float>,
    ) -> Result<(), Error>;

    /// Follows one step of a linear model.
    fn follow(&mut self, step: impl FnOnce() -> Passage<S, N>);
}

impl<S: Real, const N: usize> Rider<S, N> for () {
    const IS_IDLE: bool = true;

    #[inline(always)]
    fn integrate<E: Motion<S, N>, const FIXED: bool>(
        &mut self,
        flow: &E,
        moments: &mut Compensated<S, E::Size>,
        driver: &mut Driver<S::Float>,
    ) -> Result<(), Error> {
        if FIXED { driver.stride(flow, moments) } else { driver.adapt(flow, moments) }
    }

    #[inline(always)]
    fn follow(&mut self, _: impl FnOnce() -> Passage<S, N>) {}
}

/// The present state as `matrix` times that at the start of the interval, plus a noise. A vague
/// covariance would swamp that noise, so it is carried apart.
#[derive(Clone, Copy)]
pub struct Passage<S: Real, const N: usize> {
    pub(crate) matrix: Square<S, Len<N>>,
    pub(crate) noise: Square<S, Len<N>>,
}

impl<S: Real, const N: usize> Passage<S, N> {
    pub(crate) fn none() -> Self {
        Self { matrix: Square::identity(), noise: Square::zeros() }
    }
}

impl<S: Real, const N: usize> Rider<S, N> for Passage<S, N> {
    fn integrate<E: Motion<S, N>, const FIXED: bool>(
        &mut self,
        flow: &E,
        moments: &mut Compensated<S, E::Size>,
        driver: &mut Driver<S::Float>,
    ) -> Result<(), Error> {
        let spread = |j| moments.values.at(variance_index(N, j)).value().abs().sqrt();
        let joint = Joint { flow, initial_spreads: Vector::from_fn(spread) };
        let mut state = moments.resized();
        joint.write(&mut state.values, &Self::none());
        if FIXED { driver.stride(&joint, &mut state) } else { driver.adapt(&joint, &mut state) }?;
        *moments = state.resized();
        self.follow(|| joint.read(&state.values));
        if self.matrix.is_finite() && self.noise.is_finite() {
            Ok(())
        } else {
            Err(Error::Diverged)
        }
    }

    fn follow(&mut self, step: impl FnOnce() -> Self) {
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
    flow: &'a E,
    initial_spreads: Vector<S::Float, Len<N>>,
}

impl<E: Motion<S, N>, S: Real, const N: usize> Joint<'_, E, S, N> {
    const MATRIX: usize = E::Size::LEN;
    const NOISE: usize = Self::MATRIX + N * N;

    fn read(&self, values: &Vector<S, E::Joint>) -> Passage<S, N> {
        Passage {
            matrix: Square::from_fn(|i, j| values.at(Self::MATRIX + i * N + j)),
            noise: Square::from_fn(|i, j| values.at(Self::NOISE + packed(i, j))),
        }
    }

    fn write<R: Real>(&self, target: &mut Vector<R, E::Joint>, passage: &Passage<R, N>) {
        for k in 0..N * N {
            target.set(Self::MATRIX + k, passage.matrix.at(k / N, k % N));
        }
        passage.noise.pack_into(target, Self::NOISE);
    }
}

impl<E: Motion<S, N>, S: Real, const N: usize> Timed<S, E::Joint> for Joint<'_, E, S, N> {
    #[inline(never)]
    fn rates_at(&self, time: f64, values: &Vector<S, E::Joint>) -> Vector<S, E::Joint> {
        let moments = Vector::padded(values, S::zeroed());
        let (slope, own) = (self.flow.slope(time, &moments), self.flow.rates_at(time, &moments));
        // E[Γ] is Γ at the mean, plus whatever of the covariance's rate that and A leave, if that is
        // more than rounding.
        let (at_mean, covariance) =
            (self.flow.noise(time, &moments), covariance_of::<_, _, Len<N>>(&moments));
        let rest = covariance_of(&own) - slope.product(&covariance).plus_transpose() - at_mean;
        let terms =
            slope.values().absolute().product(&covariance.values().absolute()).plus_transpose();
        let source = Square::symmetric(|i, j| {
            let is_real = rest.at(i, j).value().abs() > rounding::<S::Float>(N) * terms.at(i, j);
            at_mean.at(i, j) + if is_real { rest.at(i, j) } else { S::zeroed() }
        });
        let Passage { matrix, noise } = self.read(values);
        let (matrix, noise) =
            (slope.product(&matrix), slope.product(&noise).plus_transpose() + source);
        let mut rates = Vector::padded(&own, S::zeroed());
        self.write(&mut rates, &Passage { matrix, noise });
        rates
    }
}

impl<E: Motion<S, N>, S: Real, const N: usize> Equations<S> for Joint<'_, E, S, N> {
    type Size = E::Joint;
    const MEANS: usize = N;

    fn rates(&self, offset: S::Float, values: &Vector<S, E::Joint>) -> Vector<S, E::Joint> {
        self.rates_at(self.flow.interval().after(offset), values)
    }

    fn sizes(&self, values: &Vector<S, E::Joint>) -> Vector<S::Float, E::Joint> {
        let own = self.flow.sizes(&Vector::padded(values, S::zeroed()));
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
        self.write(&mut sizes, &Passage { matrix, noise });
        sizes
    }

    fn loosen(&self, values: &[S], margins: Margins<'_, S::Float>) {
        self.flow.loosen(values, margins);
    }

    #[inline(always)]
    fn events(&self) -> impl Events<S> {
        self.flow.events()
    }

    fn tick(&self) -> Option<S::Float> {
        self.flow.tick()
    }

    fn watch(&self, offset: S::Float, values: &Vector<S, E::Joint>) -> bool {
        self.flow.watch(offset, &Vector::padded(values, S::zeroed()))
    }

    fn needs_short_steps(&self) -> bool {
        self.flow.needs_short_steps()
    }

    fn has_broken_down(&self, values: &Vector<S, E::Joint>) -> bool {
        self.flow.has_broken_down(&Vector::padded(values, S::zeroed()))
    }
}
