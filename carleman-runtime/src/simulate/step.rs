//! A model as the equation that the schemes of [`crate::sde`] step.

use num_traits::{Float as _, Zero};
use rand_core::Rng;

use super::Scheme;
use crate::linalg::{Compensated, Len, Size, Vector};
use crate::model::{Kernel, LocalLinearModel, Model, System, has};
use crate::sde::weak_taylor::{SdeDerivative, SdeDerivatives, weak_taylor};
use crate::sde::{Sde, TimeGrid, euler_maruyama};

impl Scheme {
    /// Moves `state` over the step `index`.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn step<M: Model<N>, const N: usize>(
        self,
        system: &System<'_, M, M::Scalar>,
        state: &mut Compensated<M::Scalar, Len<N>>,
        grid: &TimeGrid<M::Scalar>,
        index: u32,
        noise: &Vector<M::Scalar, M::Noises>,
        rng: &mut impl Rng,
    ) {
        let point = &state.values;
        let increment = match self {
            Self::EulerMaruyama => {
                let coefficients = system.coefficients(grid.time(index, 0), point);
                let drift = Vector::padded(&coefficients, M::Scalar::zero());
                euler_maruyama::<_, System<'_, M, _>, N>(&drift, &coefficients, grid, noise)
            }
            Self::WeakOrder2 => {
                weak_taylor(system, point, grid, index, noise, || rng.next_u32() >> 31 == 0)
            }
        };
        (0..N).for_each(|i| state.add_at(i, increment.at(i)));
    }
}

impl<M: Model<N>, const N: usize> Sde<M::Scalar, N> for System<'_, M, M::Scalar> {
    type Noises = M::Noises;
    type Entries = <M::Coefficients as Kernel>::Output;
    const DIFFUSION_PATTERN: &'static [u8] = M::__DIFFUSION_PATTERN;

    /// Outside the domain, the undefined entries of the diffusion count as zero.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn coefficients(
        &self,
        time: f64,
        point: &Vector<M::Scalar, Len<N>>,
    ) -> Vector<M::Scalar, Self::Entries> {
        let mut coefficients = self.run::<M::Coefficients>(time, point);
        if has::<M::Domain>() && !self.contains(time, point) {
            coefficients.iter_mut().skip(N).filter(|entry| entry.is_nan()).for_each(Zero::set_zero);
        }
        coefficients
    }
}

impl<M: Model<N, LocalLinearModel = L>, L: LocalLinearModel, const N: usize>
    SdeDerivatives<M::Scalar, N> for System<'_, M, M::Scalar>
{
    const IS_MULTIPLICATIVE: bool = L::MULTIPLICATIVE;
    const HAS_EDGE: bool = has::<M::Domain>();

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn derivatives(
        &self,
        time: f64,
        point: &[M::Scalar],
        mut each: impl FnMut(SdeDerivative<M::Scalar>),
    ) {
        let entries = self.run::<L::Entries>(time, point);
        for ([_, terms], is_diffusion) in [(L::DRIFT, false), (L::NOISE, true)] {
            // Later rows are those of appended sensors.
            for term in terms.iter().filter(|term| term.row < N) {
                each(SdeDerivative {
                    row: term.row,
                    column: is_diffusion.then_some(term.noise),
                    state: (term.column != L::States::LEN).then_some(term.column),
                    value: term.value(&entries),
                });
            }
        }
    }
}
