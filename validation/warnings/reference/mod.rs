//! The true moments, by methods that share no code with the filters.

pub mod grid;
pub mod particles;
