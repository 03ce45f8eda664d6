//! States and samples that hold rotations.
//!
//! Users see a rotation in space as its rotation vector. Kernels see an error δ beside a nominal
//! quaternion, which they take as four parameters. Between calls the mean of δ is zero. A rotation of
//! the plane is its angle to both.

mod angle;
mod convert;
mod inflation;
mod layout;
mod nominal;
mod parts;
mod quaternion;

pub(crate) use angle::wrap;
pub use convert::{IntoMatrix, IntoVector};
pub(crate) use inflation::SecondOrderInflation;
pub use layout::Layout;
pub(crate) use nominal::Nominal;
pub use parts::Parts;
pub(crate) use parts::{entries, tuples};
pub(crate) use quaternion::{Quaternion, take_shadow_if_long, triple};
