//! Tuples of numbers, vectors and rotations, to and from one vector.

use nalgebra::{Complex, Matrix2, Rotation2, SVector, UnitComplex, UnitQuaternion};

use super::layout::Layout;
use super::quaternion::Quaternion;
use crate::linalg::{Len, Vector};
use crate::scalar::{Float, sin_cos};

/// A number, an array, a vector, a `UnitQuaternion`, a `UnitComplex`, a `Rotation2`, or a tuple of two
/// to twelve of those. This trait is sealed.
///
/// A mean lists the parts in order. A rotation in space is there as its rotation vector, and one of
/// the plane as its angle.
///
/// ```
/// use carleman_runtime::nalgebra::{SMatrix, UnitQuaternion, Vector3};
/// use carleman_runtime::{Gaussian, Parts};
///
/// type State = (UnitQuaternion<f64>, f64);
///
/// let turn = UnitQuaternion::from_scaled_axis(Vector3::z());
/// let prior = Gaussian::new((turn, 5.0), SMatrix::<f64, 4, 4>::identity())?;
/// let (attitude, height) = State::from_vector(prior.mean());
/// assert!(attitude.angle_to(&turn) < 1e-7 && height == 5.0);
/// # Ok::<(), carleman_runtime::Error>(())
/// ```
#[doc(alias("manifold", "quaternion", "attitude", "SO3", "error state"))]
pub trait Parts<T: Float>: sealed::Sealed + Copy {
    #[doc(hidden)]
    const __LEN: usize;
    #[doc(hidden)]
    const __LAYOUT: Layout = Layout::PLAIN;

    #[doc(hidden)]
    fn __write(&self, entries: &mut [T]);
    /// With `nominals`, each rotation in space is an error about one of them.
    #[doc(hidden)]
    fn __read(entries: &[T], nominals: Option<&[T]>) -> Self;

    /// The parts of a mean, of a simulated state or of a simulated sample.
    fn from_vector<const N: usize>(vector: SVector<T, N>) -> Self {
        const { assert!(Self::__LEN == N, "the parts must have as many numbers as the vector") };
        Self::__read(&Vector::from_nalgebra(&vector), None)
    }
}

/// The reverse of [`Parts::from_vector`].
#[cfg_attr(not(debug_assertions), inline(always))]
pub(crate) fn entries<T: Float, P: Parts<T>, const N: usize>(parts: &P) -> Vector<T, Len<N>> {
    const {
        assert!(
            P::__LEN == N,
            "these parts have too many or too few numbers; a rotation in space has 3"
        );
    };
    let mut entries = Vector::zeros();
    parts.__write(&mut entries);
    entries
}

macro_rules! parts {
    ($([$($generics:tt)*] $ty:ty: $float:ty, $len:expr, $layout:expr,
        |$this:ident| $list:expr, |$entries:ident, $nominals:pat_param| $build:expr;)*) => {$(
        impl<$($generics)*> sealed::Sealed for $ty {}

        impl<$($generics)*> Parts<$float> for $ty {
            const __LEN: usize = $len;
            const __LAYOUT: Layout = $layout;

            #[inline(always)]
            fn __write(&self, entries: &mut [$float]) {
                let $this = self;
                entries.iter_mut().zip($list).for_each(|(entry, value)| *entry = value);
            }
            #[inline(always)]
            fn __read(entries: &[$float], $nominals: Option<&[$float]>) -> Self {
                let $entries = Vector::<$float, Len<{ $len }>>::padded(entries, num_traits::zero());
                $build
            }
        }
    )*};
}

/// NaN unless the two are finite, and one is not zero.
#[inline(always)]
fn angle<T: Float>(cosine: T, sine: T) -> T {
    let size = cosine.abs() + sine.abs();
    if size.is_finite() && size > T::zero() { sine.atan2(cosine) } else { T::nan() }
}

const SPATIAL: Layout = Layout { spatial: 1, planar: 0 };
const PLANAR: Layout = Layout { spatial: 0, planar: 1 };

parts! {
    [] f32: f32, 1, Layout::PLAIN, |number| [*number], |entries, _| entries.at(0);
    [] f64: f64, 1, Layout::PLAIN, |number| [*number], |entries, _| entries.at(0);
    [T: Float, const K: usize] [T; K]: T, K, Layout::PLAIN, |array| *array, |entries, _| entries.0;
    [T: Float, const K: usize] SVector<T, K>: T, K, Layout::PLAIN,
        |vector| Vector::from_nalgebra(vector).0, |entries, _| entries.to_nalgebra();
    [T: Float] UnitQuaternion<T>: T, 3, SPATIAL,
        |turn| {
            let [[i, j, k, scalar]] = turn.coords.data.0;
            Quaternion { scalar, vector: Vector([i, j, k]) }.rotation_vector().0
        },
        |entries, nominals| {
            let [w, i, j, k] = match nominals {
                Some(nominals) => Quaternion::nth(nominals, 0).plus(&entries).entries(),
                None => Quaternion::from_rotation_vector(&entries).entries(),
            };
            Self::new_unchecked(nalgebra::Quaternion::new(w, i, j, k))
        };
    [T: Float] UnitComplex<T>: T, 1, PLANAR,
        |turn| [angle(turn.re, turn.im)],
        |entries, _| {
            let (sine, cosine) = sin_cos(entries.at(0));
            Self::new_unchecked(Complex::new(cosine, sine))
        };
    [T: Float] Rotation2<T>: T, 1, PLANAR,
        |turn| {
            let [[cosine, sine], _] = turn.matrix().data.0;
            [angle(cosine, sine)]
        },
        |entries, _| {
            let (sine, cosine) = sin_cos(entries.at(0));
            Self::from_matrix_unchecked(Matrix2::new(cosine, -sine, sine, cosine))
        };
}

/// Calls a macro with the type parameters and the positions of each tuple. With one of a single part,
/// rustc would suggest wrapping any sample of the wrong size in it.
macro_rules! tuples {
    ($each:ident) => {
        $crate::manifold::tuples!(@next $each [A 0] B 1 C 2 D 3 E 4 F 5 G 6 H 7 I 8 J 9 K 10 L 11);
    };
    (@next $each:ident [$($done:tt)*] $name:ident $position:tt $($rest:tt)*) => {
        $each!($($done)* $name $position);
        $crate::manifold::tuples!(@next $each [$($done)* $name $position] $($rest)*);
    };
    (@next $each:ident [$($done:tt)*]) => {};
}
pub(crate) use tuples;

macro_rules! tuple {
    ($($name:ident $position:tt)*) => {
        impl<$($name),*> sealed::Sealed for ($($name,)*) {}

        #[expect(unused_assignments, reason = "nothing follows the last part")]
        impl<T: Float, $($name: Parts<T>),*> Parts<T> for ($($name,)*) {
            const __LEN: usize = 0 $(+ $name::__LEN)*;
            const __LAYOUT: Layout = {
                let (mut layout, mut first) = (Layout::PLAIN, 0);
                $((layout, first) = (layout.and($name::__LAYOUT, first), first + $name::__LEN);)*
                layout
            };

            #[inline(always)]
            fn __write(&self, mut entries: &mut [T]) {
                $(
                    self.$position.__write(entries);
                    entries = entries.get_mut($name::__LEN..).unwrap_or_default();
                )*
            }
            #[cfg_attr(not(debug_assertions), inline(always))]
            fn __read(mut entries: &[T], mut nominals: Option<&[T]>) -> Self {
                ($({
                    let part = $name::__read(entries, nominals);
                    let rotations = $name::__LAYOUT.spatial.count_ones() as usize;
                    entries = entries.get($name::__LEN..).unwrap_or_default();
                    nominals = nominals.map(|all| all.get(4 * rotations..).unwrap_or_default());
                    part
                },)*)
            }
        }
    };
}
tuples!(tuple);

mod sealed {
    pub trait Sealed {}
}
