//! Numerical integration against a Gaussian, in a few directions.
//!
//! [`GaussianIntegrator`] takes expectations of functions, and [`line_moments`] the moments of a
//! density that may lie far in a tail. Both refine their panels by the adaptive rule in `legendre`.
//!
//! Every node and weight is a smooth function of the Gaussian, and is computed in the filter's own
//! numbers, so an integral can be integrated in time and differentiated.

mod axes;
mod density;
mod expectation;
mod legendre;
mod moments;
pub(crate) mod roots;
pub(crate) mod rules;

pub(crate) use axes::{MaxDirections, StandardAxes, StandardAxis};
pub(crate) use density::{Breakpoint, LineMoments, is_negligible, line_moments};
pub(crate) use expectation::{GaussianIntegrator, NodePrice, QuadratureNode};
pub(crate) use legendre::Panel;
pub(crate) use moments::RunningMoments;
