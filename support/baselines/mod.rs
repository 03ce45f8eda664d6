//! Other filters to compare with, written by hand on nalgebra.

mod by_hand;
mod gaussian;
mod particles;

pub use by_hand::ByHand;
pub use gaussian::{Cubature, HandEkf, HandFilter};
pub use particles::HandParticles;
