//! A model's own functions, beside what the macro made of each.

use nalgebra::{Quaternion, Rotation2, SMatrix, UnitComplex, UnitQuaternion};

use super::kernel::{Inputs, Outside};
use super::switches::Switches;
use crate::linalg::Size;
use crate::manifold::{self, Parts};
use crate::scalar::{Float, Number};

/// The means to compare the two. Functions are numbered as in [`Self::__FUNCTIONS`].
pub trait Verification: Switches {
    /// One more than the outputs of the widest function.
    type Outputs: Size;
    /// Twice the states.
    type PointAndDirection: Size;
    /// The number of parameters that [`Self::__written`] reads.
    type Written: Size;
    /// Whether the model's crate is built with debug assertions.
    const __CHECKS: bool;
    /// The functions.
    const __FUNCTIONS: &'static [UserFunction];
    /// Which of those parameters may be off by the rounding of one, however small they are.
    const __HAS_ABSOLUTE_ERROR: &'static [bool];

    /// A function's outputs, by rows, as the kernels compute them.
    fn __values<S: Number>(
        function: usize,
        inputs: Inputs<'_, S>,
        outside: &impl Outside<S>,
        output: &mut [S],
    );

    /// Their derivatives in the state that is marked by a one in a second vector after the point.
    fn __derivatives<S: Number>(
        function: usize,
        inputs: Inputs<'_, S>,
        outside: &impl Outside<S>,
        output: &mut [S],
    );

    /// Whether the function can be called without a panic, and then its outputs with nothing
    /// simplified. The only signal is the time.
    fn __written<S: Number>(
        function: usize,
        inputs: Inputs<'_, S>,
        outside: &impl Outside<S>,
        output: &mut [S],
    );

    /// The parameters of [`Self::__written`].
    fn __written_parameters(
        &self,
        argument: &Self::Argument,
    ) -> <Self::Written as Size>::Array<f64>;

    /// Calls the function itself. `None` if that takes the model by value, and it cannot be copied.
    fn __call(
        &self,
        function: usize,
        time: f64,
        state: &[f64],
        argument: &Self::Argument,
        output: &mut [f64],
    ) -> Option<()>;
}

/// One function of a model.
pub struct UserFunction {
    /// As the impl writes it.
    pub name: &'static str,
    /// What it belongs to.
    pub role: Role,
    /// How many numbers it returns.
    pub outputs: usize,
    /// Whether it takes one after the state.
    pub takes_argument: bool,
}

/// The calls that depend on a function.
#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    /// Predictions.
    Dynamics,
    /// Calls of the sensor or the transition with this number.
    Sensor(usize),
    /// Predictions of the expectation with this number.
    Expectation(usize),
}

/// A type that a function takes as its state.
#[diagnostic::on_unimplemented(
    message = "the model's state is made of `{T}`, but this function takes `{Self}`",
    note = "use one scalar throughout"
)]
pub trait StateArgument<T> {
    /// How many numbers it holds. A quaternion has four here, with its scalar first.
    const LEN: usize;

    /// From its entries.
    fn __build(entries: &[f64]) -> Self;
}

impl<T: Float, const N: usize> StateArgument<T> for [T; N] {
    const LEN: usize = N;

    fn __build(entries: &[f64]) -> Self {
        core::array::from_fn(|i| entries.get(i).map_or(T::nan(), |entry| T::constant(*entry)))
    }
}

macro_rules! states {
    ($([$($generics:tt)*] $ty:ty: $len:tt, $build:expr;)*) => {$(
        impl<T: Float, $($generics)*> StateArgument<T> for $ty {
            const LEN: usize = $len;

            fn __build(entries: &[f64]) -> Self {
                $build(<[T; $len]>::__build(entries))
            }
        }
    )*};
}

states! {
    [] T: 1, |[number]: [T; 1]| number;
    [const N: usize] SMatrix<T, N, 1>: N, Self::from;
    [] UnitQuaternion<T>: 4, |[w, i, j, k]: [T; 4]| Self::new_unchecked(Quaternion::new(w, i, j, k));
    [] UnitComplex<T>: 1, |angle: [T; 1]| Self::__read(&angle, None);
    [] Rotation2<T>: 1, |angle: [T; 1]| Self::__read(&angle, None);
}

/// A type that a function returns.
#[diagnostic::on_unimplemented(
    message = "the model's state is made of `{T}`, but this function returns `{Self}`",
    note = "use one scalar throughout"
)]
pub trait ReturnValue<T> {
    /// How many numbers it holds.
    const LEN: usize;

    /// Writes them by rows.
    fn __list(&self, entries: &mut [f64]);
}

impl<T: Float> ReturnValue<T> for T {
    const LEN: usize = 1;

    fn __list(&self, entries: &mut [f64]) {
        entries.iter_mut().take(1).for_each(|entry| *entry = self.to_double());
    }
}

impl<T, E: ReturnValue<T>, const K: usize> ReturnValue<T> for [E; K] {
    const LEN: usize = K * E::LEN;

    fn __list(&self, entries: &mut [f64]) {
        for (k, element) in self.iter().enumerate() {
            element.__list(entries.get_mut(k * E::LEN..).unwrap_or_default());
        }
    }
}

impl<T: Float, const R: usize, const C: usize> ReturnValue<T> for SMatrix<T, R, C> {
    const LEN: usize = R * C;

    fn __list(&self, entries: &mut [f64]) {
        ReturnValue::<T>::__list(&self.transpose().data.0, entries);
    }
}

macro_rules! rotations {
    ($($ty:ty: $len:tt, |$this:ident| $entries:expr;)*) => {$(
        impl<T: Float> ReturnValue<T> for $ty {
            const LEN: usize = $len;

            fn __list(&self, entries: &mut [f64]) {
                let $this = self;
                <[T; $len] as ReturnValue<T>>::__list(&$entries, entries);
            }
        }
    )*};
}

rotations! {
    UnitQuaternion<T>: 4, |turn| { let [[i, j, k, w]] = turn.coords.data.0; [w, i, j, k] };
    UnitComplex<T>: 2, |turn| [turn.re, turn.im];
    Rotation2<T>: 2, |turn| turn.matrix().data.0[0];
}

macro_rules! tuple {
    ($($name:ident $position:tt)*) => {
        #[allow(unused_assignments, reason = "nothing follows the last part")]
        impl<T, $($name: StateArgument<T>),*> StateArgument<T> for ($($name,)*) {
            const LEN: usize = 0 $(+ $name::LEN)*;

            fn __build(mut entries: &[f64]) -> Self {
                ($({
                    let part = $name::__build(entries);
                    entries = entries.get($name::LEN..).unwrap_or_default();
                    part
                },)*)
            }
        }

        #[allow(unused_assignments, reason = "nothing follows the last part")]
        impl<T, $($name: ReturnValue<T>),*> ReturnValue<T> for ($($name,)*) {
            const LEN: usize = 0 $(+ $name::LEN)*;

            fn __list(&self, mut entries: &mut [f64]) {
                $(
                    self.$position.__list(entries);
                    entries = entries.get_mut($name::LEN..).unwrap_or_default();
                )*
            }
        }
    };
}
manifold::tuples!(tuple);
