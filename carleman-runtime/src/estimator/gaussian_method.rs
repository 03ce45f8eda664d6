//! The public name of the methods that hold one Gaussian.

use super::gaussian::GaussianFilter;
use crate::propagate::{Bilinear, Carleman, Ekf, FixedSteps, LocalLinear, Midpoint};

/// A method with one Gaussian in the plain form, and no budget: [`Ekf`], [`Carleman`], [`Midpoint`],
/// [`LocalLinear`], [`Bilinear`] or [`FixedSteps`]. Interacting models and data association need one. This
/// trait is sealed.
///
/// ```
/// use carleman_runtime::{Ekf, GaussianMethod};
///
/// fn track(method: impl GaussianMethod) {}
/// track(Ekf::new().fixed_steps(4));
/// ```
///
/// ```compile_fail,E0277
/// # fn track(method: impl carleman_runtime::GaussianMethod) {}
/// track(carleman_runtime::Particles::<64>::new(7));
/// ```
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot run interacting models or data association",
    label = "not a method with one Gaussian in the plain form, and no budget",
    note = "use `Ekf`, `Carleman`, `Midpoint`, `LocalLinear`, `Bilinear` or `FixedSteps`"
)]
pub trait GaussianMethod: GaussianFilter {}

// Not `Ud`: moments are matched on whole covariances, which would lose the digits of its factors.
impl GaussianMethod for Ekf {}
impl GaussianMethod for Midpoint {}
impl<P> GaussianMethod for FixedSteps<P> {}
impl<const D: usize> GaussianMethod for Carleman<D> {}
impl<const D: usize> GaussianMethod for Bilinear<D> {}
impl<const BETA: usize> GaussianMethod for LocalLinear<BETA> {}
