//! The part of the contract that serves beliefs too wide for a Taylor polynomial.
//!
//! The unit type stands for each kernel or trait that a model does without.

use super::kernel::{Kernel, KernelRunner};
use crate::linalg::{Len, Size};
use crate::scalar::Number;

/// The terms of the drift and of Γ = G Gᵀ that are not polynomials.
///
/// The *width* of a belief is a standard deviation over the radius of convergence of the model's
/// Taylor series. It is taken for the argument of each elementary function, and the largest counts.
/// A Taylor polynomial is accurate only while the width is small.
pub trait Nonlinearity {
    /// From the moments to the squared width, a number that changes when the mean crosses a kink,
    /// and the squared width for boundaries. A *boundary* is the kink in a noise such as √max(x,
    /// 0), which the state cannot diffuse across.
    type Width: Kernel;
    /// The same for the predictor, but last the *noise variation*: the squared coefficient of
    /// variation of a noise's amplitude.
    type PredictorWidth: Kernel;
    /// From the moments to two numbers for each state: roughly the variance of its drift's nonlinear
    /// terms, and the drift's derivative in that state. A polynomial drift has it too.
    type Residual: Kernel;
    /// The radians in a unit of each heading.
    type Radians: Kernel;
    /// The angles that drive other states, and are not driven by those.
    const HEADINGS: &'static [Heading];
}

/// An angle with two columns of *auxiliary moments*: the covariances of the state with the cosine
/// and the sine of its error, each less its linear regression and scaled to unit variance.
pub struct Heading {
    /// Its place in the state.
    pub state: usize,
    /// Whether every sensor is periodic in it.
    pub wraps: bool,
}

/// The moment equations of one degree, with Fourier–Hermite series in place of Taylor's.
///
/// They propagate the mean, the covariance, the higher cumulants, and then the auxiliary moments:
/// two columns as long as the state for each [`Heading`], and last one for the displacement that
/// the neglected nonlinearity would cause.
pub trait Projection: Integrals {
    /// To the rates of all that, and then as [`Closure::Jacobian`](super::Closure::Jacobian).
    type Rates: Kernel;
    /// The length of its input, which has the integrals after the covariance. Each group gives the
    /// gradients of its standard normal variables z, and for each function E g He(z) by order, then
    /// Var g.
    type Inputs: Size;
    /// As [`Closure::HIGHER`](super::Closure::HIGHER), which it begins with.
    const HIGHER: &'static [u8];
}

/// Functions to be averaged by quadrature.
pub trait Integrals {
    /// From the moments to each group's squared width, and its directions as the rows of a matrix.
    type Directions: Kernel;
    /// The length of the longest output of [`Self::integrand`]; for a sensor, four more.
    type Output: Size;
    /// Those that depend on the same directions go together.
    const GROUPS: &'static [IntegrandGroup];

    /// From a point and the mean to a group's values; then to whether the point is past a pole or
    /// outside the domain; then to *markers*, which change sign at each kink or sharp curve.
    fn integrand<S: Number>(
        group: usize,
        at: &impl KernelRunner<S>,
        points: &[S],
        output: &mut [S],
    );
}

/// Functions of the same few directions in the state.
pub struct IntegrandGroup {
    /// The number of directions.
    pub dimensions: usize,
    /// The number of functions.
    pub values: usize,
    /// For each Hermite polynomial that is wanted, its order in each direction.
    pub orders: &'static [u8],
}

impl Projection for () {
    type Rates = ();
    type Inputs = Len<0>;
    const HIGHER: &'static [u8] = &[];
}

impl Integrals for () {
    type Directions = ();
    type Output = Len<0>;
    const GROUPS: &'static [IntegrandGroup] = &[];

    fn integrand<S: Number>(_: usize, _: &impl KernelRunner<S>, _: &[S], _: &mut [S]) {}
}

/// Whether a model has the kernel `K`.
pub(crate) const fn has<K: Kernel>() -> bool {
    K::Output::LEN > 0
}
