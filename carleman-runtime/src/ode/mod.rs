//! Integrators of ordinary differential equations. Nothing here knows what a model or a filter is.

pub(crate) mod adaptive;
pub(crate) mod dormand_prince;
pub(crate) mod events;
mod interval;
pub(crate) mod runge_kutta;
mod tolerance;

pub(crate) use interval::Interval;
pub(crate) use tolerance::Tolerance;

pub(crate) use adaptive::ErrorScales;
pub(crate) use dormand_prince::Ode;
