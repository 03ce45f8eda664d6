//! Reading a model's fields.

use super::kernel::Outside;
use crate::linalg::Size;
use crate::scalar::{Float, Real};

/// The part of a model that is ordinary Rust, run as the user wrote it.
#[diagnostic::on_unimplemented(
    message = "`{Self}` has no dynamics",
    note = "put `#[sde_model]` on the `impl` block that holds its `drift`"
)]
pub trait Fields: Sized {
    /// The number of expressions that depend on neither state nor time.
    type Parameters: Size;
    /// The number of functions of time alone that kernels read.
    type Signals: Size;
    /// Two if any of those switches, and otherwise none: the ends of an interval between time
    /// events.
    type Limits: Size;
    /// What comes with a sample or a transition, of whichever function. The default is nothing.
    type Argument: Copy + Default;
    /// The parameters as the model writes them.
    const __NAMES: &'static [&'static str];
    /// The fields that reach the model by a way that cannot be differentiated.
    const __OPAQUE: &'static [Opaque];

    /// Evaluates the parameters. In a fit, arithmetic on fields is left to the kernels even where it
    /// is written in another precision.
    ///
    /// The first are left for the runtime to set: four for each rotation in the state, and then for
    /// each that a function returns.
    fn __parameters<T: Float>(
        &self,
        argument: &Self::Argument,
        fitting: bool,
    ) -> <Self::Parameters as Size>::Array<T>;

    /// Evaluates the first `needed` signals.
    fn __signals<T: Float>(
        &self,
        argument: &Self::Argument,
        time: f64,
        needed: usize,
    ) -> <Self::Signals as Size>::Array<T>;

    /// As [`Outside::outside`]. NaN for an order that the user did not supply.
    fn __outside<T: Float>(&self, _function: usize, _order: usize, _x: T) -> T {
        T::nan()
    }
}

/// The function numbered `ID` takes an `A` after the state.
pub trait Takes<const ID: usize, A>: Fields {
    /// Marks it as that function's.
    fn __argument(value: A) -> Self::Argument;
}

impl<M: Fields, S: Real> Outside<S> for M {
    #[inline(always)]
    fn outside(&self, function: usize, order: usize, x: S) -> S {
        let at = |order| self.__outside(function, order, x.value());
        x.chain(at(order), || at(order + 1))
    }
}

/// A field that cannot be fitted.
pub struct Opaque {
    /// Its name; `None` for every field, when `self` is passed on whole.
    pub field: Option<&'static str>,
    /// The compile error for an attempt to fit it.
    pub message: &'static str,
}

/// A type that a kernel can take as one number.
#[diagnostic::on_unimplemented(
    message = "the model uses this as a number, but it is `{Self}`",
    note = "if it is a vector or a matrix, bind it with its type first, as in \
            `let gain: Matrix3<f64> = self.gain;`"
)]
pub trait Leaf: Copy {
    /// Converts to the kernel's precision.
    fn __into<T: Float>(self) -> T;
}

impl Leaf for f64 {
    #[inline(always)]
    fn __into<T: Float>(self) -> T {
        T::constant(self)
    }
}

impl Leaf for f32 {
    #[inline(always)]
    fn __into<T: Float>(self) -> T {
        T::from_single(self)
    }
}

impl Leaf for bool {
    #[inline(always)]
    fn __into<T: Float>(self) -> T {
        if self { T::one() } else { T::zero() }
    }
}

#[diagnostic::do_not_recommend]
impl<L: Leaf> Leaf for &L {
    #[inline(always)]
    fn __into<T: Float>(self) -> T {
        (*self).__into()
    }
}

/// Converts the argument of an outside function to the type that it takes.
#[inline(always)]
pub fn scalar_of<T: Float, U: Float>(x: T) -> U {
    U::constant(x.to_double())
}
