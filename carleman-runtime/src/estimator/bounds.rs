//! Declared limits on the states.

use crate::error::{Error, Setting};
use crate::linalg::{Compensated, Len, Vector, rolled};
use crate::manifold::Layout;
use crate::scalar::{Float, Real};

#[derive(Clone, Copy, Debug)]
pub struct Bounds<T: Float, const N: usize> {
    pub(crate) lower: Vector<T, Len<N>>,
    pub(crate) upper: Vector<T, Len<N>>,
}

impl<T: Float, const N: usize> Bounds<T, N> {
    pub(crate) fn new(
        lower: Vector<T, Len<N>>,
        upper: Vector<T, Len<N>>,
        layout: Layout,
    ) -> Result<Self, Error> {
        let leaves_room = |(lower, upper): (&T, &T)| {
            lower <= upper && *lower < T::infinity() && *upper > T::neg_infinity()
        };
        let is_free = |i| lower.at(i).is_infinite() && upper.at(i).is_infinite();
        if lower.iter().zip(upper.iter()).all(leaves_room) && layout.rotation_entries().all(is_free)
        {
            Ok(Self { lower, upper })
        } else {
            Err(Error::Setting(Setting::Bounds))
        }
    }

    /// Moves each mean that has crossed a bound onto it, and says whether any had.
    #[inline]
    pub(crate) fn project<S: Real<Float = T>>(&self, mean: &mut Compensated<S, Len<N>>) -> bool {
        let mut held = false;
        for i in rolled::<N>() {
            let (value, lower, upper) =
                (mean.values.at(i).value(), self.lower.at(i), self.upper.at(i));
            if value < lower || value > upper {
                mean.set(i, S::lift(if value < lower { lower } else { upper }));
                held = true;
            }
        }
        held
    }
}
