//! How a covariance is stored and changed.

pub(crate) mod belief;

pub(crate) use belief::Belief;
