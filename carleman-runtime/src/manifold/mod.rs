//! States and samples that hold rotations, kept as in the error-state Kalman filter (Solà, 2017).
//!
//! A rotation in space is q = q̄ ⊗ δq(δ): a nominal quaternion, and an error state δ in the body's frame.
//! Users see the total state, as a rotation vector. Kernels see δ, and take q̄ as four parameters. Each call
//! ends by injecting the mean of δ into q̄ ([`Nominal::inject_error`]) and resetting the covariance
//! ([`Layout::reset`]), so between calls that mean is zero. A rotation of the plane is its angle to both.

mod angle;
mod convert;
mod inflation;
mod layout;
mod nominal;
mod parts;
mod quaternion;
mod reset;
mod wide;

pub(crate) use angle::wrap;
pub use convert::{IntoMatrix, IntoVector};
pub(crate) use inflation::{SecondOrderInflation, explained_share};
pub use layout::Layout;
pub(crate) use nominal::Nominal;
pub use parts::Parts;
pub(crate) use parts::{entries, tuples};
pub(crate) use quaternion::{Quaternion, Triple, take_shadow_if_long, triple};
pub(crate) use reset::Reset;
