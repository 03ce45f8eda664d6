//! A point of the state through a transition, with compensated summation (Kahan, 1965) of its increments.

use crate::linalg::{Compensated, Len, Reader, Size, Vector, unrolled};
use crate::manifold::Nominal;
use crate::model::{Model, Sensing, System};
use crate::scalar::Real;

/// A mean and its `R` nominal quaternion entries, with their rounding errors.
#[derive(Clone, Copy, Debug)]
pub(crate) struct MeanState<S: Real, R: Size, const N: usize> {
    pub(crate) mean: Compensated<S, Len<N>>,
    pub(crate) nominal: Nominal<S, R>,
}

/// What a transition makes of one point.
pub(crate) struct Increments<S: Real, R: Size, const N: usize> {
    pub(crate) states: Change<S, Len<N>>,
    quaternions: Change<S, R>,
}

/// Some numbers after a transition, and what it has added to those that it has not replaced.
pub(crate) struct Change<S: Real, Z: Size> {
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
            states: Change { increments: of_states, values: reader.vector() },
            quaternions: Change { increments: of_quaternions, values: reader.vector() },
        }
    }

    /// With the mean of a transition's terms of higher degree.
    #[inline(always)]
    pub(crate) fn add_bias(&mut self, bias: &Vector<S, Len<N>>) {
        let Change { increments, values } = &mut self.states;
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
