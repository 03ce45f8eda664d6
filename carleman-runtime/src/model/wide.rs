//! The part of the contract that serves beliefs too wide for a Taylor polynomial.
//!
//! The unit type stands for each kernel or trait that a model does without.

use super::kernel::{Kernel, KernelRunner};
use crate::linalg::{Len, Size};
use crate::scalar::Number;

/// Where the drift and Γ are no polynomials.
pub trait Nonlinearity {
    /// From the moments to the squared width of the belief, a number that changes when the mean
    /// crosses a kink, and the squared width against walls. A width is a standard deviation over the
    /// reach of a series. A wall is the guard of a root in a noise, which noise cannot cross.
    type Width: Kernel;
    /// The same as the predictor judges it, but last the lean: the variance of a noise's size over
    /// its square.
    type PredictorWidth: Kernel;
    /// The radians in a unit of each heading.
    type Radians: Kernel;
    /// The angles that steer other states, and are not steered by those.
    const HEADINGS: &'static [Heading];
}

/// An angle with two residues: the covariances of the state with the unit variables that the cosine
/// and the sine of its error hold beyond their best straight lines.
pub struct Heading {
    /// Its place in the state.
    pub state: usize,
    /// Whether no sensor can tell one turn from the next.
    pub wraps: bool,
}

/// The moment equations of one degree, with least-squares polynomials in place of Taylor's.
///
/// They move the mean, the covariance, the higher cumulants, and then the residues: a column as
/// long as the state for each of a [`Heading`]'s two, and last one for the displacement that the
/// neglected bends would cause.
pub trait Projection: Integrals {
    /// To the rates of all that, and then as [`Closure::Jacobian`](super::Closure::Jacobian).
    type Rates: Kernel;
    /// The length of its input, which has the integrals after the covariance. Each group gives its
    /// standard variables z as rows of slopes, and for each function E g He(z) by order, then Var g.
    type Inputs: Size;
    /// As [`Closure::HIGHER`](super::Closure::HIGHER), which it begins with.
    const HIGHER: &'static [u8];
}

/// Functions to be averaged by quadrature.
pub trait Integrals {
    /// From the moments to each group's squared width, and its directions as rows of slopes.
    type Directions: Kernel;
    /// The length of the longest output of [`Self::integrand`]; for a sensor, four more.
    type Output: Size;
    /// Those that depend on the same directions go together.
    const GROUPS: &'static [IntegrandGroup];

    /// From a point and the mean to a group's values; then to whether the point is past a pole or an
    /// edge; then to markers, which change sign at each kink and sharp turn.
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
