//! What rides along with a prediction: nothing for a filter, and a cross covariance for a smoother.

use num_traits::Float as _;

use super::belief::variance_index;
use super::driver::{Driver, Timed};
use super::flow::Motion;
use crate::error::Error;
use crate::numeric::dormand_prince::Equations;
use crate::numeric::runge_kutta::Compensated;
use crate::numeric::{Len, Size, Square, Vector};
use crate::scalar::Real;

/// A method that moves its [`Rider`].
pub trait Carries {}

pub trait Rider<S: Real, const N: usize>: Copy {
    /// Integrates the moment equations, and itself beside them, in equal steps or adaptive ones.
    fn integrate<E: Motion<S, N>, const FIXED: bool>(
        &mut self,
        flow: &E,
        moments: &mut Compensated<S, E::Size>,
        driver: &mut Driver<S::Float>,
    ) -> Result<(), Error>;

    /// Follows one step of a linear model.
    fn follow(&mut self, transition: impl FnOnce() -> Square<S, Len<N>>);
}

impl<S: Real, const N: usize> Rider<S, N> for () {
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
    fn follow(&mut self, _: impl FnOnce() -> Square<S, Len<N>>) {}
}

/// The covariance of the present state with the state at the start of the interval.
#[derive(Clone, Copy)]
pub(crate) struct CrossCovariance<S: Real, const N: usize>(pub(crate) Square<S, Len<N>>);

impl<S: Real, const N: usize> Rider<S, N> for CrossCovariance<S, N> {
    fn integrate<E: Motion<S, N>, const FIXED: bool>(
        &mut self,
        flow: &E,
        moments: &mut Compensated<S, E::Size>,
        driver: &mut Driver<S::Float>,
    ) -> Result<(), Error> {
        let joint =
            Joint { flow, initial_spreads: Vector::from_fn(|j| self.0.at(j, j).value().sqrt()) };
        let mut state = moments.resized();
        joint.write(&mut state.values, |i, j| self.0.at(i, j));
        if FIXED { driver.stride(&joint, &mut state) } else { driver.adapt(&joint, &mut state) }?;
        *moments = state.resized();
        self.0 = joint.cross(&state.values);
        if self.0.is_finite() { Ok(()) } else { Err(Error::Diverged) }
    }

    fn follow(&mut self, transition: impl FnOnce() -> Square<S, Len<N>>) {
        self.0 = transition().product(&self.0);
    }
}

/// The moment equations with C′ = A C after them, where A regresses the drift on the state.
///
/// The covariance obeys P′ = A P + P Aᵀ + E\[Γ\] with the same A, so the joint covariance of the
/// two times is that of a linear model, and stays positive semidefinite.
struct Joint<'a, E, S: Real, const N: usize> {
    flow: &'a E,
    initial_spreads: Vector<S::Float, Len<N>>,
}

impl<E: Motion<S, N>, S: Real, const N: usize> Joint<'_, E, S, N> {
    const OFFSET: usize = E::Size::LEN;

    fn cross(&self, values: &Vector<S, E::Joint>) -> Square<S, Len<N>> {
        Square::from_fn(|i, j| values.at(Self::OFFSET + i * N + j))
    }

    fn write<T: Copy>(&self, target: &mut Vector<T, E::Joint>, entry: impl Fn(usize, usize) -> T) {
        for k in 0..N * N {
            target.set(Self::OFFSET + k, entry(k / N, k % N));
        }
    }
}

impl<E: Motion<S, N>, S: Real, const N: usize> Timed<S, E::Joint> for Joint<'_, E, S, N> {
    #[inline(never)]
    fn rates_at(&self, time: f64, values: &Vector<S, E::Joint>) -> Vector<S, E::Joint> {
        let moments = Vector::padded(values, S::nought());
        let rate = self.flow.slope(time, &moments).product(&self.cross(values));
        let mut rates = Vector::padded(&self.flow.rates_at(time, &moments), S::nought());
        self.write(&mut rates, |i, j| rate.at(i, j));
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
        let own = self.flow.sizes(&Vector::padded(values, S::nought()));
        let mut sizes = Vector::padded(&own, S::Float::infinity());
        self.write(&mut sizes, |i, j| {
            own.at(variance_index(N, i)).sqrt() * self.initial_spreads.at(j)
        });
        sizes
    }

    fn tick(&self) -> Option<S::Float> {
        self.flow.tick()
    }

    fn watch(&self, offset: S::Float, values: &Vector<S, E::Joint>) -> bool {
        self.flow.watch(offset, &Vector::padded(values, S::nought()))
    }

    fn needs_short_steps(&self) -> bool {
        self.flow.needs_short_steps()
    }

    fn has_broken_down(&self, values: &Vector<S, E::Joint>) -> bool {
        self.flow.has_broken_down(&Vector::padded(values, S::nought()))
    }
}
