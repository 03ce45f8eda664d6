//! Fixed-size vectors and matrices that cannot panic, and their factorisations.

mod array;
mod compensated;
pub(crate) mod congruence;
pub(crate) mod definite;
pub(crate) mod exponential;
mod horner;
mod ldl;
pub(crate) mod lyapunov;
mod matrix;
mod state_set;
pub(crate) mod symmetric;
mod unrolling;
mod validate;

pub use array::{Len, Size, StaticLen, Vector};
pub(crate) use compensated::Compensated;
pub(crate) use horner::increment;
pub(crate) use ldl::Ldl;
pub use matrix::{Matrix, Square};
pub(crate) use matrix::{Reader, pack, packed, triangle};
pub use state_set::StateSet;
pub(crate) use unrolling::{is_large, is_unrolled, rolled, unrolled, unrolled_while};
pub(crate) use validate::{check_covariance, check_variances};
