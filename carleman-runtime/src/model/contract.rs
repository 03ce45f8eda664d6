//! The contract between the macro and the runtime.
//!
//! The macro emits what depends on the model, as implementations of these traits. Moments are laid
//! out as the mean, the packed covariance, and then whichever higher cumulants a degree carries.

use crate::linalg::{Len, Size};
use crate::manifold::Layout;
use crate::scalar::Number;

use super::family::Family;
use super::kernel::{Kernel, KernelRunner};
use super::terms::Terms;
use super::transition::SparseTransition;
use super::wide::{Integrals, Projection};

/// The moment equations with the cumulants above degree `D` neglected. Degree 1 stands for the EKF.
#[diagnostic::on_unimplemented(
    message = "this method needs `degree = {D}`, and `{Self}` was generated with less",
    note = "write `#[sde_model(degree = {D})]` on its impl"
)]
pub trait Closure<const D: usize> {
    /// From the moments to their rates of change.
    type Rates: Kernel;
    /// From the moments to E ∂f and, above degree 2, to Cov(f, x) − (E ∂f) P.
    type Jacobian: Kernel;
    /// Room for the moments, a square matrix and a covariance.
    type Joint: Size;
    /// The states in each cumulant above degree 2, padded to `D` with 255.
    const HIGHER: &'static [u8];
    /// The equations for a wide belief.
    type Projection: Projection;
    /// Room for all that those propagate, which for a polynomial model is just the moments.
    type Stored: Size;
    /// Room for that, a square matrix and a covariance.
    type StoredJoint: Size;
}

pub(crate) type Rates<M, const D: usize> = <M as Closure<D>>::Rates;

/// How many moments degree `D` carries.
pub(crate) type Carried<M, const D: usize> = <Rates<M, D> as Kernel>::Output;

/// How many numbers a belief of degree `D` holds.
pub(crate) type Stored<M, const D: usize> = <M as Closure<D>>::Stored;

/// The degree `D`, as a type.
pub struct Degree<const D: usize>;

/// A [`Degree`] at which the model `M` has moment equations. It stands in for an associated
/// constant, which Rust does not accept as a const argument.
pub trait ClosureDegree<M> {
    /// The degree; 1 stands for the EKF.
    const DEGREE: usize;

    /// Calls `visitor` with this degree.
    fn visit<V: DegreeVisitor<M>>(visitor: V) -> V::Output;
}

impl<M: Closure<D>, const D: usize> ClosureDegree<M> for Degree<D> {
    const DEGREE: usize = D;

    fn visit<V: DegreeVisitor<M>>(visitor: V) -> V::Output {
        visitor.degree::<D>()
    }
}

/// Code that is generic over a degree which the model chooses.
pub trait DegreeVisitor<M> {
    /// The result of the visit.
    type Output;

    /// Runs with the chosen degree.
    fn degree<const D: usize>(self) -> Self::Output
    where
        M: Closure<D>;
}

/// The sensor numbered `ID`, with `Y` outputs. Number 0 is `observe`.
///
/// A transition is one too: it senses the next state, and its noise is added to that.
pub trait Sensing<const ID: usize, const Y: usize> {
    /// How many sensors come before it, without the transitions. It indexes a filter's health.
    const SLOT: usize;
    /// Which outputs are angles.
    const ANGLES: [bool; Y];
    /// Which are rotations. One in space is given as its error about [`Self::Nominal`].
    const LAYOUT: Layout;
    /// From the mean to the quaternion of each such output.
    type Nominal: Kernel;
    /// Whether the outputs are linear in the state.
    const LINEAR: bool;
    /// The states in which they are not.
    const NONLINEAR_STATES: &'static [usize];
    /// For each output, a bit for each state that it reads.
    const READS: &'static [u64];
    /// The states on which the noise depends.
    const NOISE_STATES: &'static [usize];
    /// For a sensor, from the mean to its noise and then to the derivative of that in each of those states.
    type NoiseGradient: Kernel;
    /// The distribution of a sample, given the outputs.
    const FAMILY: Family;
    /// Where Local Linearization appends the outputs to the state, if it does.
    const APPENDED: Option<usize>;
    /// The sparse form of a transition, unless it has very few states.
    type Sparse: SparseTransition;
    /// From the mean to what a transition adds to each state and to each nominal quaternion, and then to
    /// their new values. The increment of a number that it replaces is infinite.
    type Increments: Kernel;
    /// The length of the output of [`Self::expected`].
    type Expected: Size;
    /// The number of distinct products of two outputs.
    type Pairs: Size;
    /// The length of the output of [`Self::cumulants`].
    type Cumulants: Size;
    /// From the moments to the squared [width](super::Nonlinearity), for the outputs and the noise.
    type Width: Kernel;
    /// From the mean to the value and the gradient of each output's linear terms, and to the noise.
    type LinearTerms: Kernel;
    /// One group: the other terms of each output, and the noise if it depends on the state.
    type OtherTerms: Integrals;

    /// With h = E h + H (x − m) + e: writes E h, H, the noise, Cov(e) packed and Cov(e, x). A
    /// transition also writes E h − h(m).
    fn expected<S: Number, const D: usize>(
        at: &impl KernelRunner<S>,
        moments: &[S],
        output: &mut [S],
    );

    /// With q the products of pairs of outputs: writes κ(x, q), κ(q, h) and κ(q, q) packed.
    fn cumulants<S: Number, const D: usize>(
        at: &impl KernelRunner<S>,
        moments: &[S],
        output: &mut [S],
    );
}

/// Code that is generic over a sensor or a transition which is chosen at run time.
pub trait SensorVisitor<M, const N: usize> {
    /// The result of the visit.
    type Output;

    /// Runs with the chosen sensor.
    fn sensor<const ID: usize, const Y: usize>(self) -> Self::Output
    where
        M: Sensing<ID, Y>;

    /// Runs with the chosen transition.
    fn transition<const ID: usize>(self) -> Self::Output
    where
        M: Sensing<ID, N>;
}

/// Something that the predictor can predict from a point.
pub trait Quantity {
    /// The number of components.
    type Size: Size;
    /// From the point to the present value, and then to each coefficient of the series.
    type Series: Kernel;
    /// What is known of each component's series past its last term.
    const TAILS: &'static [Tail];
    /// The accuracy of the moment equations.
    const MOMENTS: MomentAccuracy;
    /// The linear system for the means of monomials.
    type Embedding: Embedding;
    /// As [`PredictorWidth`](super::Nonlinearity::PredictorWidth), for the quantity's own function.
    type Width: Kernel;
    /// From the point to the coefficients of t, t² and t³ in the squared width for all functions,
    /// and to that of t in the noise variation.
    type WidthSeries: Kernel;

    /// Reads the quantity from moments of degree `D`.
    fn read<S: Number, const D: usize>(at: &impl KernelRunner<S>, moments: &[S], output: &mut [S]);
}

/// The terms of a series beyond those that were generated.
pub enum Tail {
    /// They can only be estimated.
    Unknown,
    /// They are zero at every point.
    Zero,
    /// They are zero wherever all the generated ones are.
    ZeroAtEquilibrium,
}

/// What is known of a quantity that is read from the moment equations.
pub enum MomentAccuracy {
    /// Degree 2 gives it exactly.
    Exact,
    /// Lower degrees show its error.
    Estimated,
    /// Every degree leaves out the same high power, so their agreement shows nothing.
    Unverifiable,
}

/// The `#[expectation]` numbered `ID`, at a point.
pub trait ExpectationFunction<const ID: usize> {
    /// From the point to its outputs.
    type Values: Kernel;
    /// Whether it has a kink or a jump.
    const IS_KINKED: bool;
}

/// The `#[expectation]` numbered `ID`, with `Y` outputs.
pub trait Expects<const ID: usize, const Y: usize> {
    /// How to predict it.
    type Quantity: Quantity;
    /// Whether it is kinked, as a type.
    type Kinked;
}

/// Whether a function has a kink or a jump, as a type.
pub struct Kinked<const IS_KINKED: bool>;

/// A function that the predictor can expand.
#[diagnostic::on_unimplemented(
    message = "this function has a corner or a jump in the state, which no expansion can see across",
    label = "not smooth",
    note = "average it over paths with `Predictor::simulate`, which needs the feature `simulate`"
)]
pub trait Smooth {}

#[diagnostic::do_not_recommend]
impl Smooth for Kinked<false> {}

/// A Carleman embedding truncated at some degree. Its vector holds the starting point, which stays
/// fixed, and then the means of the monomials by rising degree, from the constant on.
pub trait Embedding {
    /// The length of the vector; zero if the model has no embedding.
    type Size: Size;
    /// From the point to the values that [`Self::TERMS`] index.
    type Entries: Kernel;
    /// From the vector to the quantity.
    type Readout: Kernel;
    /// Whether the model requested it. A default embedding is tried last.
    const IS_REQUESTED: bool;
    /// The sparse matrix.
    const TERMS: Terms;
    /// The length of the vector when truncated one and two degrees lower.
    const LOWER_TRUNCATIONS: [usize; 2];
}

/// The absence of an embedding.
impl Embedding for () {
    type Size = Len<0>;
    type Entries = ();
    type Readout = ();
    const IS_REQUESTED: bool = false;
    const TERMS: Terms = Terms(&[]);
    const LOWER_TRUNCATIONS: [usize; 2] = [0; 2];
}

/// The bilinear system of the monomials up to degree `D`. The states come first, and the column
/// one past the last monomial stands for the constant.
#[diagnostic::on_unimplemented(
    message = "`{Self}` has no bilinear embedding of degree {D}",
    note = "write `#[sde_model(degree = {D})]` on its impl; the embedding is left out if it has \
            more than 100 monomials, as its covariance would overflow a stack"
)]
pub trait Bilinearization<const D: usize> {
    /// The number of monomials.
    type Monomials: Size;
    /// The length of their mean and packed covariance.
    type Moments: Size;
    /// From the point to the values that the terms index.
    type Entries: Kernel;
    /// The drift matrix.
    const DRIFT: Terms;
    /// The matrix of each noise, in order of noise.
    const NOISE: Terms;
    /// The variables in each monomial, padded to `D` with 255. Time is the variable `N`.
    const VARIABLES: &'static [u8];
}

/// The model linearized at a point, in the variables (displacement, elapsed time, 1). The state
/// here includes the outputs of nonlinear sensors.
pub trait LocalLinearModel {
    /// The number of states.
    type States: Size;
    /// The length of their mean and packed covariance.
    type Moments: Size;
    /// The number of variables: two more than states.
    type Variables: Size;
    /// The number of distinct products of two variables.
    type Products: Size;
    /// From the point to the values that the terms index.
    type Entries: Kernel;
    /// From the model's own mean and covariance to [`Self::Moments`], if sensors are appended.
    type Append: Kernel;
    /// The drift matrix for the orders 1 and 2.
    const DRIFT: [Terms; 2];
    /// The matrix of each noise for the orders 1 and 2, in order of noise.
    const NOISE: [Terms; 2];
    /// Whether any noise depends on the state.
    const MULTIPLICATIVE: bool;
    /// Whether the Jacobians can be infinite where the model itself is defined.
    const SINGULAR: bool;
    /// Whether any noise holds a root of the state.
    const ROOT_IN_NOISE: bool;
}
