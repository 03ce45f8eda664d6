//! A mean alone, through transitions and edits, with compensated summation (Kahan, 1965) of its increments.

use crate::linalg::{Compensated, Len, Reader, Size, StateSet, Vector, rolled, unrolled};
use crate::manifold::{Layout, Nominal, triple};
use crate::model::{Model, Sensing, System};
use crate::scalar::{Float, Real};

/// A mean and its `R` nominal quaternion entries, with their rounding errors.
#[derive(Clone, Copy, Debug)]
pub(crate) struct MeanState<S: Real, R: Size, const N: usize> {
    pub(crate) mean: Compensated<S, Len<N>>,
    pub(crate) nominal: Nominal<S, R>,
}

/// What a transition makes of one point.
#[derive(Clone, Copy)]
pub(crate) struct Increments<S: Real, R: Size, const N: usize> {
    pub(crate) states: Advanced<S, Len<N>>,
    pub(crate) quaternions: Advanced<S, R>,
}

/// Some numbers after a transition, and what it has added to those that it has not replaced.
#[derive(Clone, Copy)]
pub(crate) struct Advanced<S: Real, Z: Size> {
    pub(crate) increments: Vector<S, Z>,
    pub(crate) values: Vector<S, Z>,
}

impl<S: Real, R: Size, const N: usize> Increments<S, R, N> {
    /// Whether this number keeps rounding errors, and so needs increments.
    pub(crate) const ARE_NEEDED: bool = size_of::<S::Carry>() > 0;

    /// At a `point` whose rotations are the nominal ones of the system.
    #[inline(always)]
    pub(crate) fn at<M: Model<N> + Sensing<ID, N>, const ID: usize>(
        system: &System<'_, M, S>,
        time: f64,
        point: &[S],
    ) -> Self {
        let output = system.run::<M::Increments>(time, point);
        let mut reader = Reader::new(&output);
        let (of_states, of_quaternions) = (reader.vector(), reader.vector());
        Self {
            states: Advanced { increments: of_states, values: reader.vector() },
            quaternions: Advanced { increments: of_quaternions, values: reader.vector() },
        }
    }

    /// With the mean of a transition's terms of higher degree.
    #[inline(always)]
    pub(crate) fn add_bias(&mut self, bias: &Vector<S, Len<N>>) {
        let Advanced { increments, values } = &mut self.states;
        (*increments, *values) = (*increments + *bias, *values + *bias);
    }
}

impl<S: Real, R: Size, const N: usize> MeanState<S, R, N> {
    /// With no rounding errors.
    #[inline(always)]
    pub(crate) fn new(mean: Vector<S, Len<N>>, quaternions: &[S]) -> Self {
        Self { mean: Compensated::new(mean), nominal: Nominal::new(quaternions) }
    }

    #[inline(always)]
    pub(crate) fn advance(&mut self, Increments { states, quaternions }: &Increments<S, R, N>) {
        unrolled::<N>(
            #[inline(always)]
            |i| {
                // Most states of a large model stay as they are, which the compiler then sees.
                match states.increments.at(i) {
                    none if none.vanishes() => {}
                    increment => self.mean.advance(i, increment, states.values.at(i)),
                }
            },
        );
        self.nominal.advance(&quaternions.increments, &quaternions.values);
    }
}

impl<T: Float, R: Size, const N: usize> MeanState<T, R, N> {
    /// As users see it.
    #[inline(always)]
    pub(crate) fn total(&self, layout: Layout) -> Vector<T, Len<N>> {
        layout.to_total_state(self.mean.values, self.nominal.values())
    }

    #[inline(always)]
    pub(crate) fn is_finite(&self) -> bool {
        self.mean.values.is_finite() & self.nominal.values().is_finite()
    }

    /// Gives these states the `values`, which are as users see them. One that has its value already keeps
    /// its last digits.
    pub(crate) fn set(&mut self, layout: Layout, states: StateSet, values: &Vector<T, Len<N>>) {
        let present = self.total(layout);
        let mut target = present;
        states.iter().for_each(|i| target.set(i, values.at(i)));
        let is_new = |i: &usize| target.at(*i) != present.at(*i);
        states.iter().filter(is_new).for_each(|i| self.mean.set(i, target.at(i)));
        for (number, first) in layout.rotations().enumerate() {
            if (first..first + 3).any(|i| is_new(&i)) {
                self.nominal.set(number, &triple(&target, first));
                (first..first + 3).for_each(|i| self.mean.set(i, T::zero()));
            }
        }
    }

    /// Moves every state but the rotations in space.
    pub(crate) fn translate(&mut self, layout: Layout, offset: &Vector<T, Len<N>>) {
        rolled::<N>().for_each(|i| self.mean.add_exactly(i, offset.at(i)));
        self.nominal.inject_error(layout.planar_part(), &mut self.mean);
    }
}
