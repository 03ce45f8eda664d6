//! A model as its users see it, and the contract between the macro and the runtime.

mod assertions;
pub(crate) mod check;
mod contract;
mod factor;
mod family;
mod fields;
mod handle;
pub(crate) mod hermite;
mod kernel;
mod linear_model;
mod lyapunov;
mod moments;
pub(crate) mod operations;
mod parameters;
mod probe;
mod switches;
mod system;
mod table;
mod terms;
mod tiles;
mod time_events;
mod transition;
mod verification;
mod wide;

pub use contract::*;
pub use family::Family;
pub use fields::{Fields, scalar_of};
pub use handle::{Argument, Expectation, HasSensor, HasTransition, Sensor, Transition};
#[cfg(feature = "bank")]
pub use kernel::Inputs;
pub use kernel::{Kernel, Outside};
pub(crate) use linear_model::LinearModel;
pub(crate) use moments::{covariance_index, covariance_of, gaussian_len, variance_index};
#[cfg(feature = "fit")]
pub use parameters::Constraint;
pub use parameters::Parameters;
pub use switches::Switches;
pub(crate) use system::{Prepared, System};
pub use terms::Terms;
pub(crate) use time_events::{Segment, TimeEvents};
pub(crate) use transition::LinearizedTransition;
pub use transition::SparseTransition;
pub use verification::{Role, Verification};
pub(crate) use wide::has;
pub use wide::{Heading, Integrals, Nonlinearity, Projection};

/// All that generated code names.
pub mod generated {
    pub use super::assertions::*;
    pub use super::contract::*;
    pub use super::factor::*;
    pub use super::family::*;
    pub use super::fields::*;
    pub use super::handle::Needs;
    pub use super::kernel::*;
    pub use super::lyapunov::*;
    pub use super::parameters::*;
    pub use super::probe::*;
    pub use super::switches::*;
    pub use super::table::*;
    pub use super::terms::*;
    pub use super::tiles::*;
    pub use super::transition::*;
    pub use super::verification::*;
    pub use super::wide::*;
}

use core::fmt;

use crate::linalg::Size;
use crate::manifold::{Layout, Parts};
use crate::scalar::Float;

/// A stochastic differential equation with `N` states.
///
/// [`sde_model`](crate::sde_model) implements this trait and its hidden supertraits, and nothing
/// else may. Name it to write code that is generic over models, with [`Observe`], [`HasSensor`] or
/// [`HasTransition`] for the functions that the code calls.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a model",
    note = "put `#[sde_model]` on the `impl` block that holds its `drift`"
)]
#[doc(alias = "SDE", alias = "state-space model")]
pub trait Model<const N: usize>: Verification + Closure<1> + Closure<2> {
    /// `f32` or `f64`, as the model's functions are written.
    type Scalar: Float;
    /// The state in its parts: the tuple or the rotation that the functions take, or else an array.
    type Parts: Parts<Self::Scalar>;

    #[doc(hidden)]
    const __LAYOUT: Layout;
    /// Four for each rotation in space.
    #[doc(hidden)]
    type Quaternions: Size;

    /// N (N + 1) / 2.
    #[doc(hidden)]
    type Triangle: Size;
    /// The same if it is large and has a [`SparseTransition`], and otherwise zero.
    #[doc(hidden)]
    type MarginRoom: Size;
    /// Whether it has neither a drift nor a diffusion.
    #[doc(hidden)]
    const __IS_STATIC: bool;
    /// The highest power of the state in the drift, or 3 for anything above a quadratic.
    #[doc(hidden)]
    const __DRIFT_DEGREE: u8;
    /// The arguments of the square roots that cancelled in Γ = G Gᵀ. They must not be negative.
    #[doc(hidden)]
    type Domain: Kernel;
    /// The drift, then the diffusion by rows.
    #[doc(hidden)]
    type Coefficients: Kernel;
    #[doc(hidden)]
    type Noises: Size;
    /// By rows, a 1 for each entry of the diffusion that may not be zero.
    #[doc(hidden)]
    const __DIFFUSION_PATTERN: &'static [u8];
    #[doc(hidden)]
    type LocalLinearModel: LocalLinearModel;
    #[doc(hidden)]
    type Nonlinearity: Nonlinearity;
    #[doc(hidden)]
    type Mean: Quantity;
    #[doc(hidden)]
    type Covariance: Quantity;
    /// The highest degree and the two below it, or the EKF where there are no more.
    #[doc(hidden)]
    type Highest: ClosureDegree<Self>;
    #[doc(hidden)]
    type Lower: ClosureDegree<Self>;
    #[doc(hidden)]
    type Lowest: ClosureDegree<Self>;
    /// The size of the largest sensor.
    #[doc(hidden)]
    type LargestSensor: Size;
    /// The distinct entries of its noise.
    #[doc(hidden)]
    type LargestNoise: Size;
    /// How many sensors it has, without its transitions.
    #[doc(hidden)]
    type SensorCount: Size;
    /// The name of each sensor, by number.
    #[doc(hidden)]
    const __SENSORS: &'static [&'static str];

    /// Calls `visitor` with the sensor or the transition whose number is `id`.
    #[doc(hidden)]
    fn __visit<V: SensorVisitor<Self, N>>(id: usize, visitor: V) -> Option<V::Output>;
}

/// The kernel for the [width](Nonlinearity) of a belief, unless the dynamics are polynomial.
pub(crate) type Width<M, const N: usize> = <<M as Model<N>>::Nonlinearity as Nonlinearity>::Width;
pub(crate) type Residual<M, const N: usize> =
    <<M as Model<N>>::Nonlinearity as Nonlinearity>::Residual;

/// The SIMD lanes of a model's scalar.
pub(crate) type LanesOf<M, const N: usize> = <<M as Model<N>>::Scalar as Float>::Lanes;

/// A model whose `observe` has `Y` outputs. [`sde_model`](crate::sde_model) implements this trait.
#[diagnostic::on_unimplemented(
    message = "`{Self}` has no `observe` function for this measurement",
    note = "add `fn observe(&self, x: [f64; N]) -> [f64; Y]` to its `#[sde_model]` impl, or name a \
            `#[sensor]` through `correct_with`"
)]
pub trait Observe<const Y: usize>: HasSensor<0, Y> {}

/// The size of one generated kernel. Each model lists these in its constant `OPERATIONS`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct KernelCost {
    /// What the kernel computes.
    pub role: KernelRole,
    /// The sensor, the transition or the expectation that it belongs to.
    pub function: Option<&'static str>,
    /// The degree of the moments that it reads; 1 stands for the EKF.
    pub degree: Option<usize>,
    /// Arithmetic operations and function calls in one evaluation.
    pub operations: usize,
}

/// What a generated kernel computes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum KernelRole {
    /// The rates of change of the moments, which [`Ekf`](crate::Ekf) and
    /// [`Carleman`](crate::Carleman) integrate.
    Rates,
    /// The expected measurement, or the state after a transition, and its covariances.
    Sensor,
    /// The higher cumulants behind the quadratic update.
    Quadratic,
    /// The Jacobian of the drift, for a [`Smoother`](crate::Smoother).
    Smoother,
    /// The coefficients of the series of the mean, or of an expectation.
    Series,
    /// The coefficients of the series of the covariance.
    CovarianceSeries,
    /// A quantity that the predictor reads from moments.
    Readout,
    /// The entries of the predictor's embedding.
    Embedding,
    /// The entries of the embedding of [`Bilinear`](crate::Bilinear).
    Bilinear,
    /// The linear model of [`LocalLinear`](crate::LocalLinear), or its first moments.
    LocalLinear,
    /// The drift and the diffusion, or an expectation's function, for simulation.
    Coefficients,
    /// The check that a point lies in the model's domain.
    Domain,
    /// The test of whether a belief is too wide for Taylor polynomials.
    Width,
    /// The rates, or a sensor's linear terms, under a wide belief.
    Projection,
    /// A function that is averaged over a wide belief, at each node of a quadrature.
    Integrand,
    /// What an adaptive step needs to find a switch on the state, or to slide along it.
    Switch,
    /// The EKF's mean and covariance after a transition; at degree 2, what a narrow belief adds to
    /// that mean; with no degree, the increments that `f32` adds to the mean.
    Transition,
    /// The size of the drift's nonlinear terms, which decides whether a prediction is checked.
    Residual,
}

impl KernelCost {
    #[doc(hidden)]
    pub const fn __new(
        role: KernelRole,
        function: Option<&'static str>,
        degree: Option<usize>,
        operations: usize,
    ) -> Self {
        Self { role, function, degree, operations }
    }
}

impl fmt::Display for KernelCost {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?}", self.role)?;
        if let Some(function) = self.function {
            write!(f, " of `{function}`")?;
        }
        if let Some(degree) = self.degree {
            write!(f, " at degree {degree}")?;
        }
        write!(f, ": {}", self.operations)
    }
}
