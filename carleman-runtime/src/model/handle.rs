//! The constants by which users name a model's functions.

use core::fmt;
use core::marker::PhantomData;

use super::contract::Sensing;
use super::fields::{Fields, Takes};

/// A model whose sensor numbered `ID` has `Y` outputs. This trait is sealed.
///
/// Name it to write a function that is generic over a [`Sensor`]. The caller's constant gives `ID`
/// and `Y`, and brings the sensor's [`Argument`], if it takes one.
///
/// ```
/// use carleman_runtime::{Argument, Error, HasSensor, Method, Model, Sensor, prelude::*};
///
/// fn nis<M, const N: usize, const ID: usize, const Y: usize>(
///     filter: &mut Filter<M, impl Method<M, N>, N>,
///     sensor: Sensor<M, ID, Y, impl Argument<M, ID>>,
///     sample: [f64; Y],
/// ) -> Result<f64, Error>
/// where
///     M: Model<N, Scalar = f64> + HasSensor<ID, Y>,
/// {
///     Ok(filter.correct_with(sensor, sample)?.nis)
/// }
///
/// struct Cart;
///
/// #[sde_model]
/// impl Cart {
///     fn drift(&self, _: [f64; 1]) -> [f64; 1] { [1.0] }
///     #[sensor]
///     fn range(&self, [x]: [f64; 1], post: f64) -> [f64; 1] { [post - x] }
/// }
///
/// let mut filter = Cart.filter(0.0, Gaussian::new([0.0], [[1.0]])?);
/// assert_eq!(nis(&mut filter, Cart::RANGE.with(5.0), [3.0])?, 4.0);
/// # Ok::<(), Error>(())
/// ```
#[diagnostic::on_unimplemented(note = "in generic code, add the bound `HasSensor<{ID}, {Y}>`")]
pub trait HasSensor<const ID: usize, const Y: usize>: Sensing<ID, Y> {}

#[diagnostic::do_not_recommend]
impl<M: Sensing<ID, Y>, const ID: usize, const Y: usize> HasSensor<ID, Y> for M {}

/// A model of `N` states that has the transition numbered `ID`. This trait is sealed.
///
/// Name it to write a function that is generic over a [`Transition`], as with [`HasSensor`].
///
/// ```
/// use carleman_runtime::{Argument, Error, HasTransition, Method, Model, Transition, prelude::*};
///
/// fn apply_at<M: Model<N> + HasTransition<ID, N>, const N: usize, const ID: usize>(
///     filter: &mut Filter<M, impl Method<M, N>, N>,
///     time: f64,
///     transition: Transition<M, ID, impl Argument<M, ID>>,
/// ) -> Result<(), Error> {
///     filter.predict_to(time)?;
///     filter.apply(transition)
/// }
///
/// struct Body;
///
/// #[sde_model]
/// impl Body {
///     fn drift(&self, [x]: [f64; 1]) -> [f64; 1] { [-x] }
///     #[transition]
///     fn dose(&self, [x]: [f64; 1], amount: f64) -> [f64; 1] { [x + amount] }
/// }
///
/// let mut filter = Body.filter(0.0, Gaussian::new([0.0], [[1.0]])?);
/// apply_at(&mut filter, 1.0, Body::DOSE.with(5.0))?;
/// # Ok::<(), Error>(())
/// ```
#[diagnostic::on_unimplemented(note = "in generic code, add the bound `HasTransition<{ID}, {N}>`")]
pub trait HasTransition<const ID: usize, const N: usize>: Sensing<ID, N> {}

#[diagnostic::do_not_recommend]
impl<M: Sensing<ID, N>, const ID: usize, const N: usize> HasTransition<ID, N> for M {}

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
#[derive(Clone, Copy)]
pub struct Needs<A>(PhantomData<fn(A)>);

/// An argument that has been given.
#[derive(Clone, Copy)]
pub struct Given<A>(A);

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
    #[doc(alias = "measurement model", alias = "observation")]
    Sensor<ID, Y; A>
}
with_argument!(Sensor<ID, Y>);

handle! {
    /// Names a function of the model `M` that changes the state in no time.
    ///
    /// `#[transition] fn dose` makes the constant `M::DOSE`, for
    /// [`Filter::apply`](crate::Filter::apply).
    #[doc(alias = "process model", alias = "impulse")]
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
