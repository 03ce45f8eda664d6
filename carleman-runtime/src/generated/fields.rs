//! Reading a model's fields.

use nalgebra::{Const, Matrix, RawStorage, RealField, Rotation, Scalar, UnitQuaternion};

use super::Outside;
use crate::numeric::Size;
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
    /// The parameters as the model writes them.
    const __NAMES: &'static [&'static str];
    /// The fields that reach the model by a way that cannot be differentiated.
    const __OPAQUE: &'static [Opaque];

    /// Evaluates the parameters.
    fn __parameters<T: Float>(&self) -> <Self::Parameters as Size>::Array<T>;

    /// Evaluates the first `needed` signals.
    fn __signals<T: Float>(&self, time: f64, needed: usize) -> <Self::Signals as Size>::Array<T>;

    /// As [`Outside::outside`]. NaN for an order that the user did not supply.
    fn __outside<T: Float>(&self, _function: usize, _order: usize, _x: T) -> T {
        T::nan()
    }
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

/// A value of unknown type that multiplies a vector of `K` entries: a number, a square matrix or
/// a rotation.
#[diagnostic::on_unimplemented(
    message = "the model cannot tell the shape of this `{Self}` in a product",
    note = "bind it with its type first, as in `let gain: SMatrix<f64, 2, 3> = self.gain;`"
)]
pub trait Factor<const K: usize> {
    /// An entry of the equivalent square matrix.
    fn __entry<T: Float>(&self, row: usize, column: usize) -> T;
}

macro_rules! scalar_factor {
    ($($float:ty)*) => {$(
        impl<const K: usize> Factor<K> for $float {
            #[inline(always)]
            fn __entry<T: Float>(&self, row: usize, column: usize) -> T {
                if row == column { self.__into() } else { T::zero() }
            }
        }
    )*};
}
scalar_factor!(f32 f64);

impl<L: Leaf, B: RawStorage<L, Const<K>, Const<K>>, const K: usize> Factor<K>
    for Matrix<L, Const<K>, Const<K>, B>
{
    #[inline(always)]
    fn __entry<T: Float>(&self, row: usize, column: usize) -> T {
        self.get((row, column)).map_or(T::nan(), |entry| entry.__into())
    }
}

impl<L: Leaf + Scalar, const K: usize> Factor<K> for Rotation<L, K> {
    #[inline(always)]
    fn __entry<T: Float>(&self, row: usize, column: usize) -> T {
        self.matrix().__entry(row, column)
    }
}

impl<L: Leaf + RealField> Factor<3> for UnitQuaternion<L> {
    #[inline(always)]
    fn __entry<T: Float>(&self, row: usize, column: usize) -> T {
        self.to_rotation_matrix().__entry(row, column)
    }
}

impl<F: Factor<K>, const K: usize> Factor<K> for &F {
    #[inline(always)]
    fn __entry<T: Float>(&self, row: usize, column: usize) -> T {
        F::__entry(self, row, column)
    }
}

/// Converts the argument of an outside function to the type that it takes.
#[inline(always)]
pub fn scalar_of<T: Float, U: Float>(x: T) -> U {
    U::constant(x.to_double())
}
