//! The part of the contract by which [`check_model`](crate::check_model) compares a model's own
//! functions with the generated kernels.

use core::slice::{Iter, IterMut};

use nalgebra::{Quaternion, Rotation2, SMatrix, UnitComplex, UnitQuaternion};

use super::kernel::{Inputs, Outside};
use super::switches::Switches;
use crate::linalg::Size;
use crate::manifold::{self, Parts};
use crate::scalar::{Float, Number};

/// Evaluates each function both ways. Functions are numbered as in [`Self::__FUNCTIONS`].
pub trait Verification: Switches {
    /// One more than the most outputs of any function.
    type Outputs: Size;
    /// Twice the states.
    type PointAndDirection: Size;
    /// The number of parameters that [`Self::__written`] reads.
    type Written: Size;
    /// Whether the model's crate is built with debug assertions.
    const __CHECKS: bool;
    /// The functions.
    const __FUNCTIONS: &'static [UserFunction];
    /// Which of those parameters have an absolute rounding error, that of one, however small they
    /// are.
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
    /// From the next entries. A quaternion takes four, with its scalar first.
    fn __build(entries: &mut Iter<'_, f64>) -> Self;
}

/// A type that a function returns.
#[diagnostic::on_unimplemented(
    message = "the model's state is made of `{T}`, but this function returns `{Self}`",
    note = "use one scalar throughout"
)]
pub trait ReturnValue<T> {
    /// Writes its numbers by rows, to the next entries.
    fn __list(&self, entries: &mut IterMut<'_, f64>);
}

impl<T: Float, const N: usize> StateArgument<T> for [T; N] {
    fn __build(entries: &mut Iter<'_, f64>) -> Self {
        core::array::from_fn(|_| entries.next().map_or(T::nan(), |entry| T::constant(*entry)))
    }
}

impl<T: Float> ReturnValue<T> for T {
    fn __list(&self, entries: &mut IterMut<'_, f64>) {
        entries.take(1).for_each(|entry| *entry = self.to_double());
    }
}

impl<T, E: ReturnValue<T>, const K: usize> ReturnValue<T> for [E; K] {
    fn __list(&self, entries: &mut IterMut<'_, f64>) {
        self.iter().for_each(|element| element.__list(entries));
    }
}

/// Each type goes by way of an array.
macro_rules! by_array {
    ($([$($generics:tt)*] $ty:ty: from $len:tt by $build:expr;)*) => {$(
        impl<T: Float, $($generics)*> StateArgument<T> for $ty {
            fn __build(entries: &mut Iter<'_, f64>) -> Self {
                $build(<[T; $len]>::__build(entries))
            }
        }
    )*};
    ($([$($generics:tt)*] $ty:ty: |$this:ident| $array:expr;)*) => {$(
        impl<T: Float, $($generics)*> ReturnValue<T> for $ty {
            fn __list(&self, entries: &mut IterMut<'_, f64>) {
                let $this = self;
                ReturnValue::<T>::__list(&$array, entries);
            }
        }
    )*};
}

by_array! {
    [] T: from 1 by |[number]: [T; 1]| number;
    [const N: usize] SMatrix<T, N, 1>: from N by Self::from;
    [] UnitQuaternion<T>: from 4 by
        |[w, i, j, k]: [T; 4]| Self::new_unchecked(Quaternion::new(w, i, j, k));
    [] UnitComplex<T>: from 1 by |angle: [T; 1]| Self::__read(&angle, None);
    [] Rotation2<T>: from 1 by |angle: [T; 1]| Self::__read(&angle, None);
}

by_array! {
    [const R: usize, const C: usize] SMatrix<T, R, C>: |matrix| matrix.transpose().data.0;
    [] UnitQuaternion<T>: |q| { let [[i, j, k, w]] = q.coords.data.0; [w, i, j, k] };
    [] UnitComplex<T>: |rotation| [rotation.re, rotation.im];
    [] Rotation2<T>: |rotation| rotation.matrix().data.0[0];
}

macro_rules! tuple {
    ($($name:ident $position:tt)*) => {
        impl<T, $($name: StateArgument<T>),*> StateArgument<T> for ($($name,)*) {
            fn __build(entries: &mut Iter<'_, f64>) -> Self {
                ($($name::__build(entries),)*)
            }
        }

        impl<T, $($name: ReturnValue<T>),*> ReturnValue<T> for ($($name,)*) {
            fn __list(&self, entries: &mut IterMut<'_, f64>) {
                $(self.$position.__list(entries);)*
            }
        }
    };
}
manifold::tuples!(tuple);
