//! The constants by which users name a model's functions.

use core::fmt;
use core::marker::PhantomData;

use super::fields::{Fields, Takes};

/// What a [`Sensor`] or a [`Transition`] brings to its function: nothing, or what `with` was given.
/// This trait is sealed.
#[diagnostic::on_unimplemented(
    message = "this function takes an argument after the state, and none is given",
    note = "give it with `with`, as in `Model::NAME.with(argument)`"
)]
pub trait Argument<M: Fields, const ID: usize>: Copy + sealed::Sealed {
    #[doc(hidden)]
    fn __value(self) -> M::Argument;
}

/// Stands for an argument of type `A` that is yet to be given.
pub struct Needs<A>(PhantomData<fn(A)>);

#[derive(Clone, Copy)]
pub struct Given<A>(A);

impl<A> Clone for Needs<A> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<A> Copy for Needs<A> {}

#[diagnostic::do_not_recommend]
impl<M: Fields, const ID: usize> Argument<M, ID> for () {
    #[inline(always)]
    fn __value(self) -> M::Argument {
        Default::default()
    }
}

#[diagnostic::do_not_recommend]
impl<M: Takes<ID, A>, A: Copy, const ID: usize> Argument<M, ID> for Given<A> {
    #[inline(always)]
    fn __value(self) -> M::Argument {
        M::__argument(self.0)
    }
}

macro_rules! handle {
    ($(#[$doc:meta])* $name:ident<$($size:ident),* $(; $argument:ident)?>) => {
        $(#[$doc])*
        pub struct $name<M, $(const $size: usize,)* $($argument = ())?>(
            PhantomData<fn() -> M>,
            $($argument)?
        );

        impl<M, $(const $size: usize,)* $($argument: Copy)?> Clone for $name<M, $($size,)* $($argument)?> {
            fn clone(&self) -> Self {
                *self
            }
        }

        impl<M, $(const $size: usize,)* $($argument: Copy)?> Copy for $name<M, $($size,)* $($argument)?> {}

        impl<M, $(const $size: usize,)* $($argument)?> fmt::Debug for $name<M, $($size,)* $($argument)?> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                write!(f, "{}({})", stringify!($name), ID)
            }
        }
    };
}

macro_rules! with_argument {
    ($name:ident<$($size:ident),*>) => {
        impl<M, $(const $size: usize),*> $name<M, $($size),*> {
            #[doc(hidden)]
            pub const __NEW: Self = Self(PhantomData, ());
        }

        impl<M, $(const $size: usize,)* A> $name<M, $($size,)* Needs<A>> {
            #[doc(hidden)]
            pub const __NEEDS: Self = Self(PhantomData, Needs(PhantomData));

            /// Gives the function the argument that it takes after the state.
            #[inline(always)]
            pub const fn with(self, argument: A) -> $name<M, $($size,)* Given<A>> {
                $name(PhantomData, Given(argument))
            }
        }

        impl<M: Fields, $(const $size: usize,)* A: Argument<M, ID>> $name<M, $($size,)* A> {
            #[inline(always)]
            pub(crate) fn argument(self) -> M::Argument {
                self.1.__value()
            }
        }
    };
}

handle! {
    /// Names a sensor of the model `M` with `Y` outputs.
    ///
    /// `#[sensor] fn gps` makes the constant `M::GPS`, for
    /// [`Filter::correct_with`](crate::Filter::correct_with).
    Sensor<ID, Y; A>
}
with_argument!(Sensor<ID, Y>);

handle! {
    /// Names a function of the model `M` that changes the state in no time.
    ///
    /// `#[transition] fn dose` makes the constant `M::DOSE`, for
    /// [`Filter::apply`](crate::Filter::apply).
    Transition<ID; A>
}
with_argument!(Transition<ID>);

handle! {
    /// Names a function of the state with `Y` outputs, whose expectation can be predicted.
    ///
    /// `#[expectation] fn payoff` makes the constant `M::PAYOFF`, for
    /// [`Predictor::expectation`](crate::Predictor::expectation).
    Expectation<ID, Y>
}

impl<M, const ID: usize, const Y: usize> Expectation<M, ID, Y> {
    #[doc(hidden)]
    pub const __NEW: Self = Self(PhantomData);
}

mod sealed {
    pub trait Sealed {}
    impl Sealed for () {}
    impl<A> Sealed for super::Needs<A> {}
    impl<A> Sealed for super::Given<A> {}
}
