//! The public name of the methods that hold one Gaussian.

use super::gaussian::GaussianFilter;

/// A method with one Gaussian and no budget: [`Ekf`](crate::Ekf), [`Carleman`](crate::Carleman),
/// [`Midpoint`](crate::Midpoint), [`LocalLinear`](crate::LocalLinear), [`Bilinear`](crate::Bilinear) or
/// [`FixedSteps`](crate::FixedSteps). Interacting models and data association need one. This trait is
/// sealed.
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
    label = "not a method with one Gaussian and no budget",
    note = "use `Ekf`, `Carleman`, `Midpoint`, `LocalLinear`, `Bilinear` or `FixedSteps`"
)]
pub trait GaussianMethod: GaussianFilter {}

#[diagnostic::do_not_recommend]
impl<P: GaussianFilter> GaussianMethod for P {}
