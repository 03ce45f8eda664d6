//! What rides along with a prediction: nothing for a filter, and a cross covariance for a smoother.

use num_traits::Float as _;

use super::belief::variance_index;
use super::covariance_of;
use super::driver::{Driver, Timed};
use super::flow::Flow;
use crate::error::Error;
use crate::generated::{Carried, Closure};
use crate::model::Model;
use crate::numeric::dormand_prince::Equations;
use crate::numeric::runge_kutta::Compensated;
use crate::numeric::{Ldl, Len, Reader, Size, Square, Vector};
use crate::scalar::Real;

/// A method that moves its [`Rider`].
pub trait Carries {}

pub trait Rider<S: Real, const N: usize>: Copy {
    /// Integrates the moment equations, and itself beside them.
    fn integrate<M: Model<N> + Closure<D>, const D: usize>(
        &mut self,
        flow: &Flow<'_, M, S, D, N>,
        moments: &mut Compensated<S, Carried<M, D>>,
        driver: &mut Driver<S::Float>,
    ) -> Result<(), Error>;

    /// Follows one step of a linear model.
    fn follow(&mut self, transition: impl FnOnce() -> Square<S, Len<N>>);
}

impl<S: Real, const N: usize> Rider<S, N> for () {
    #[inline(always)]
    fn integrate<M: Model<N> + Closure<D>, const D: usize>(
        &mut self,
        flow: &Flow<'_, M, S, D, N>,
        moments: &mut Compensated<S, Carried<M, D>>,
        driver: &mut Driver<S::Float>,
    ) -> Result<(), Error> {
        driver.integrate(flow, moments)
    }

    #[inline(always)]
    fn follow(&mut self, _: impl FnOnce() -> Square<S, Len<N>>) {}
}

/// The covariance of the present state with the state at the start of the interval.
#[derive(Clone, Copy)]
pub(crate) struct CrossCovariance<S: Real, const N: usize>(pub(crate) Square<S, Len<N>>);

impl<S: Real, const N: usize> Rider<S, N> for CrossCovariance<S, N> {
    fn integrate<M: Model<N> + Closure<D>, const D: usize>(
        &mut self,
        flow: &Flow<'_, M, S, D, N>,
        moments: &mut Compensated<S, Carried<M, D>>,
        driver: &mut Driver<S::Float>,
    ) -> Result<(), Error> {
        let joint =
            Joint { flow, initial_spreads: Vector::from_fn(|j| self.0.at(j, j).value().sqrt()) };
        let mut state = moments.resized();
        joint.write(&mut state.values, |i, j| self.0.at(i, j));
        driver.integrate(&joint, &mut state)?;
        *moments = state.resized();
        self.0 = joint.cross(&state.values);
        if self.0.is_finite() { Ok(()) } else { Err(Error::Diverged) }
    }

    fn follow(&mut self, transition: impl FnOnce() -> Square<S, Len<N>>) {
        self.0 = transition().product(&self.0);
    }
}

type Both<M, const D: usize> = <M as Closure<D>>::Joint;
type Slope<M, const D: usize> = <M as Closure<D>>::Slope;

/// The moment equations with C′ = A C after them, where A regresses the drift on the state.
///
/// The covariance obeys P′ = A P + P Aᵀ + E\[Γ\] with the same A, so the joint covariance of the
/// two times is that of a linear model, and stays positive semidefinite.
struct Joint<'a, M: Model<N> + Closure<D>, S: Real, const D: usize, const N: usize> {
    flow: &'a Flow<'a, M, S, D, N>,
    initial_spreads: Vector<S::Float, Len<N>>,
}

impl<M: Model<N> + Closure<D>, S: Real, const D: usize, const N: usize> Joint<'_, M, S, D, N> {
    const OFFSET: usize = Carried::<M, D>::LEN;

    fn cross(&self, values: &Vector<S, Both<M, D>>) -> Square<S, Len<N>> {
        Square::from_fn(|i, j| values.at(Self::OFFSET + i * N + j))
    }

    fn write<T: Copy>(
        &self,
        target: &mut Vector<T, Both<M, D>>,
        entry: impl Fn(usize, usize) -> T,
    ) {
        for k in 0..N * N {
            target.set(Self::OFFSET + k, entry(k / N, k % N));
        }
    }
}

impl<M: Model<N> + Closure<D>, S: Real, const D: usize, const N: usize> Timed<S, Both<M, D>>
    for Joint<'_, M, S, D, N>
{
    #[inline(never)]
    fn rates_at(&self, time: f64, values: &Vector<S, Both<M, D>>) -> Vector<S, Both<M, D>> {
        let moments = Vector::padded(values, S::nought());
        let system = self.flow.system;
        let output = if self.flow.is_linearised() {
            Vector::padded(&system.run::<Slope<M, 1>>(time, &moments), S::nought())
        } else {
            system.run::<Slope<M, D>>(time, &moments)
        };
        let mut reader = Reader::new(&output);
        let mut slope: Square<S, Len<N>> = reader.matrix();
        if D > 2 {
            slope = slope + Ldl::new(&covariance_of(&moments)).regress(&reader.matrix());
        }
        let rate = slope.product(&self.cross(values));
        let mut rates = Vector::padded(&self.flow.rates_at(time, &moments), S::nought());
        self.write(&mut rates, |i, j| rate.at(i, j));
        rates
    }
}

impl<M: Model<N> + Closure<D>, S: Real, const D: usize, const N: usize> Equations<S>
    for Joint<'_, M, S, D, N>
{
    type Size = Both<M, D>;
    const MEANS: usize = N;

    fn rates(&self, offset: S::Float, values: &Vector<S, Both<M, D>>) -> Vector<S, Both<M, D>> {
        self.rates_at(self.flow.interval.after(offset), values)
    }

    fn sizes(&self, values: &Vector<S, Both<M, D>>) -> Vector<S::Float, Both<M, D>> {
        let own = self.flow.sizes(&Vector::padded(values, S::nought()));
        let mut sizes = Vector::from_fn(|i| own.at(i));
        self.write(&mut sizes, |i, j| {
            own.at(variance_index(N, i)).sqrt() * self.initial_spreads.at(j)
        });
        sizes
    }

    fn tick(&self) -> Option<S::Float> {
        self.flow.tick()
    }

    fn has_broken_down(&self, values: &Vector<S, Both<M, D>>) -> bool {
        self.flow.has_broken_down(&Vector::padded(values, S::nought()))
    }
}
