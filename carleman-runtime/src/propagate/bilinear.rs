//! The bilinear filter: the Carleman discretization of Cacace, Cusimano, Germani and Palumbo (2017).
//!
//! The monomials Ψ of the displacement from a fixed point obey dΨ = (AΨ + L) dt + Σ (BᵢΨ + Fᵢ) dWᵢ
//! once those above a degree are dropped. Their mean η and covariance m then obey closed equations.

use num_traits::{Float as _, One};

use super::integrator::Integrator;
use super::stepping::{Stepping, adaptive_builders, stepping_items};
use super::variational::Variational;
use super::work::Work;
use super::{Propagator, fallback, wide};
use crate::covariance::belief::gaussian_sizes;
use crate::covariance::{Belief, Packed};
use crate::error::Error;
use crate::linalg::{Compensated, Len, Size, Square, Vector, increment};
use crate::meter::{Meter, check_operations};
use crate::model::{
    Bilinearization, Carried, Kernel, Model, Quantity, System, covariance_index, covariance_of,
    gaussian_len,
};
use crate::ode::{Interval, Ode};
use crate::scalar::{Number, Real};
use crate::tuning;

/// The embedding of degree `D` about the last estimate, which stays fixed over the interval.
///
/// That is accurate only for short intervals; [`Carleman`](crate::Carleman) moves the point with the
/// mean. Sensors are linearized as in the EKF. A belief too wide for the model's Taylor polynomials
/// is predicted at degree 2, which is reported.
///
/// ```
/// use carleman_runtime::Bilinear;
///
/// let from_the_prior = Bilinear::<2>::new();
/// let the_papers_3_ekf = Bilinear::<3>::published();
/// ```
#[doc(alias = "Carleman discretization", alias = "2-EKF", alias = "3-EKF")]
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Bilinear<const D: usize> {
    stepping: Stepping,
    published: bool,
}

impl<const D: usize> Bilinear<D> {
    /// Starts the embedding from the moments of the prior, and so is the Kalman filter on linear
    /// models that do not depend on time.
    pub const fn new() -> Self {
        Self { stepping: Stepping::ADAPTIVE, published: false }
    }

    /// The paper's `D`-EKF to the letter: the mean moves by the first `order` terms of the series,
    /// converged or not, and the covariance grows by that of a start from a point.
    ///
    /// The old covariance does not pass through the dynamics, so even on a linear model this is
    /// not the Kalman filter.
    pub const fn published() -> Self {
        Self { stepping: Stepping::ADAPTIVE, published: true }
    }

    adaptive_builders! {
        /// The default is 1e-8 relative in `f64` and 1e-5 in `f32`.
    }
}

impl<const D: usize> Default for Bilinear<D> {
    fn default() -> Self {
        Self::new()
    }
}

impl<M: Model<N> + Bilinearization<D>, const D: usize, const N: usize> Propagator<M, N>
    for Bilinear<D>
{
    type Moments = Carried<M, 1>;
    type Covariance<S: Real> = Packed<S, M::Triangle, N>;

    const HAS_SECOND_ORDER_MEAN: bool = true;

    stepping_items!();

    fn predict<S: Real>(
        &self,
        system: &System<'_, M, S>,
        belief: &mut Belief<S, Self::Moments>,
        interval: Interval,
        variational: &mut impl Variational<S, N>,
    ) -> Result<Work, Error> {
        let point = belief.mean::<N>();
        let entries = system.run::<M::Entries>(interval.start, &point);
        let limit = S::Float::constant(tuning::GREATEST_TAYLOR_WIDTH);
        let is_wide = |time, moments: &[S]| wide::width(system, time, moments).value() > limit;
        // A root has no Taylor series at zero, but its square has.
        if !entries.is_finite() || is_wide(interval.start, &belief.moments.values) {
            return fallback::to_gaussian(self.stepping, system, belief, interval, variational);
        }
        let embedding = BilinearOde::<M, S, D, N> { entries, meter: system.meter };
        // Each moment at the start sums over the pairings of up to 2D variables.
        let pairings = (1..2 * D).step_by(2).fold(1, usize::saturating_mul);
        system.meter.charge(M::Entries::OPERATIONS + check_operations(N));
        system.meter.pay_for(M::Moments::LEN as u32, pairings)?;
        let start =
            if self.published { Vector::zeros() } else { embedding.start(&belief.covariance()) };
        let mut state = Compensated::new(start);
        let mut integrator = Integrator::<_>::new(&self.stepping, interval)?;
        integrator.solve_adaptive(&embedding, &mut state)?;

        let mut moments = belief.moments;
        let shift: Vector<S, Len<N>> = if self.published {
            let series = system.run::<<M::Mean as Quantity>::Series>(interval.start, &point);
            increment(&series, usize::MAX, S::lift(interval.span()))
        } else {
            Vector::from_fn(|i| state.values.at(i))
        };
        for i in 0..N {
            moments.add_at(i, shift.at(i));
        }
        for k in N..gaussian_len(N) {
            let index = M::Monomials::LEN + k - N;
            let (end, carry) = (state.values.at(index), state.carry.get(index));
            if self.published {
                moments.add_at(k, end);
            } else {
                // The old carry joins the new, so that tiny increments add up across calls.
                moments.values.set(k, end);
                moments.add_at(k, carry.map_or(S::zeroed(), |carry| S::owed(*carry)));
            }
        }
        if is_wide(interval.part_way(1, 1), &moments.values) {
            return fallback::to_gaussian(self.stepping, system, belief, interval, variational);
        }
        let warnings = integrator.repair::<S, N>(2, &belief.moments.values, &mut moments.values)?;
        belief.moments = moments;
        Ok(Work::new(integrator.budget, warnings))
    }
}

/// The equations of η and m at one point.
struct BilinearOde<'a, M: Bilinearization<D>, S: Real, const D: usize, const N: usize> {
    entries: Vector<S, <M::Entries as Kernel>::Output>,
    meter: Meter<'a>,
}

impl<M: Bilinearization<D>, S: Real, const D: usize, const N: usize> BilinearOde<'_, M, S, D, N> {
    const MONOMIALS: usize = M::Monomials::LEN;

    /// η and m for a Gaussian displacement.
    fn start(&self, covariance: &Square<S, Len<N>>) -> Vector<S, M::Moments> {
        let monomials = M::VARIABLES.as_chunks::<D>().0;
        let mut moments = Vector::zeros();
        for (b, right) in monomials.iter().enumerate() {
            moments.set(b, gaussian_moment(covariance, [*right, [NONE; D]].as_flattened_mut()));
            for (a, left) in monomials.iter().enumerate().take(b + 1) {
                let raw = gaussian_moment(covariance, [*left, *right].as_flattened_mut());
                moments.set(
                    covariance_index(Self::MONOMIALS, a, b),
                    raw - moments.at(a) * moments.at(b),
                );
            }
        }
        moments
    }
}

/// Pads a list of variables.
const NONE: u8 = u8::MAX;

/// The mean of a product of centred Gaussian variables: the sum over their pairings (Isserlis, 1918).
fn gaussian_moment<S: Real, Z: Size>(covariance: &Square<S, Z>, variables: &mut [u8]) -> S {
    let [first, rest @ ..] = variables else {
        return S::lift(S::Float::one());
    };
    if *first == NONE {
        return gaussian_moment(covariance, rest);
    }
    let mut sum = S::zeroed();
    for k in 0..rest.len() {
        let Some(partner) = rest.get_mut(k).map(|slot| core::mem::replace(slot, NONE)) else {
            break;
        };
        let pair = covariance.at_or_zero(usize::from(*first), usize::from(partner));
        if !pair.vanishes() {
            sum = sum + pair * gaussian_moment(covariance, rest);
        }
        if let Some(slot) = rest.get_mut(k) {
            *slot = partner;
        }
    }
    sum
}

impl<M: Bilinearization<D>, S: Real, const D: usize, const N: usize> Ode<S>
    for BilinearOde<'_, M, S, D, N>
{
    type Size = M::Moments;
    const MEANS: usize = Self::MONOMIALS;

    #[inline(never)]
    fn rates(&self, _: f64, values: &Vector<S, M::Moments>) -> Vector<S, M::Moments> {
        let covariance: Square<S, M::Monomials> = covariance_of(values);
        let mean = |a| if a < Self::MONOMIALS { values.at(a) } else { S::lift(S::Float::one()) };
        let mut rates = Vector::zeros();
        let mut half = Square::<S, M::Monomials>::zeros();
        for term in M::DRIFT.iter() {
            let value = term.value(&self.entries);
            rates.add_at(term.row, value * mean(term.column));
            if term.column < Self::MONOMIALS {
                half.add_to_row(term.row, value, &covariance.row(term.column));
            }
        }
        let mut rate = half.plus_transpose();
        M::NOISE.add_congruence(
            &self.entries,
            |a, b| covariance.at_or_zero(a, b) + mean(a) * mean(b),
            &mut rate,
        );
        rate.pack_into(&mut rates, Self::MONOMIALS);
        rates
    }

    #[inline(always)]
    fn operations(&self) -> usize {
        let (drift, noise) = (M::DRIFT.iter().count(), M::NOISE.iter().count());
        // The terms of each noise are multiplied in pairs.
        let of_each = noise / M::NOISE.iter().last().map_or(1, |term| term.noise + 1);
        2 * Self::MONOMIALS * (drift + Self::MONOMIALS) + 4 * noise * of_each
    }

    #[inline(always)]
    fn meter(&self) -> Meter<'_> {
        self.meter
    }

    /// Only the states count: the other monomials matter as far as they reach those.
    fn sizes(&self, values: &Vector<S, M::Moments>) -> Vector<S::Float, M::Moments> {
        let mut sizes = Vector::filled(S::Float::infinity());
        gaussian_sizes::<S, _, Len<N>>(values, &mut sizes, Self::MONOMIALS);
        sizes
    }
}
