//! Every threshold that decides something in the runtime, one file for each area.
//!
//! Each says what it trades, and ends with how its value was found:
//!
//! - *Derived*: it follows from an error bound or a distribution.
//! - *Convention*: the cited source uses it.
//! - *Tuned*: it was adjusted until the named cases passed, and may not suit others.
//! - *Judgement*: it seemed reasonable, and no alternative was measured.

mod covariance;
#[cfg(feature = "fit")]
mod fit;
mod mixture;

pub(crate) use covariance::*;
mod likelihood;
mod mixture;

pub(crate) use likelihood::*;
#[cfg(feature = "fit")]
pub(crate) use fit::*;
pub(crate) use mixture::*;
