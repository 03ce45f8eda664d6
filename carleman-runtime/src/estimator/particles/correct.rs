//! Weighing the particles by a sample.

use num_traits::{Float as _, One, Zero};

use super::Particles;
use super::cloud::Cloud;
use super::transition::Factored;
use crate::error::{Error, Input};
use crate::estimator::bounds::Bounds;
use crate::filter::{Discrepancy, State, TrackOf};
use crate::likelihood::Sample;
use crate::linalg::{Ldl, Len, Square, Vector, check_covariance};
use crate::model::{Model, Role, Sensing, System, check};
use crate::propagate::Carleman;
use crate::scalar::lanes::Lanes;
use crate::scalar::special::LN_TAU;
use crate::scalar::{Float, Number, larger, smaller};
use crate::sde::random::{Generator, Purpose};
use crate::update::Innovation;
use crate::warnings::Fallback;

/// The effective size below which the particles have collapsed, unless there are hardly more.
const FEW: f64 = 12.0;
/// The same, below which a Gaussian does better.
const HOPELESS: f64 = 2.0;
/// The NIS of one component up to which a sample is where the particles expect it.
const EXPECTED: f64 = 6.0;

/// What the particles make of a sample.
struct Verdict<T: Float, const Y: usize> {
    whole: Discrepancy<T, Y>,
    /// The log-density from which the others are taken, and the weight that has one at all.
    most: T,
    defined: T,
}

/// What has come of weighing the particles.
pub(super) struct Weighing<T, const Y: usize> {
    pub(super) innovation: Innovation<T, Y>,
    pub(super) effective: T,
    /// The weight of those at which the sensor is defined.
    pub(super) defined: T,
    pub(super) is_sound: bool,
}

impl<const K: usize> Particles<K> {
    pub(super) fn correct<M, const ID: usize, const N: usize, const Y: usize>(
        &self,
        State { track, ensemble: cloud }: State<'_, M, Self, N>,
        system: &System<'_, M, M::Scalar>,
        bounds: Option<&Bounds<M::Scalar, N>>,
        sample: &Sample<M::Scalar, Y>,
    ) -> Result<Innovation<M::Scalar, Y>, Error>
    where
        M: Model<N> + Sensing<ID, Y>,
    {
        if sample.components() == 0 {
            return Self::as_gaussian::<M, ID, N, Y>(track, system, bounds, sample);
        }
        sample.check::<M, ID>()?;
        let central = track.tangent::<M, ID, Y>(&track.placed(system)?, &Vector::zeros());
        check::in_debug(
            &central.system,
            Role::Sensor(ID),
            track.time,
            &track.belief.moments.values,
        )?;
        let central = sample.against::<M, ID, N>(&central);
        check_covariance(&central.covariance, Input::Noise)
            .map_err(|error| system.diagnose(error))?;
        cloud.prepare(track, self.seed);

        let (mut weights, constant) = ([M::Scalar::zero(); K], M::Scalar::constant);
        let verdict =
            Self::judge::<M, ID, N, Y>(cloud, track, system, sample, &central, &mut weights);
        let (total, effective) = cloud.reweigh(&mut weights, verdict.most);
        let components = M::Scalar::from_count(sample.components());
        let log_likelihood = verdict.most + total.ln() - constant(0.5 * LN_TAU) * components;
        let misfit = || {
            constant(-2.0) * (verdict.most + total.ln())
                - Ldl::new(&central.covariance).log_determinant()
        };
        let innovation = sample.judge(&verdict.whole, log_likelihood, misfit);
        let is_sound = verdict.whole.covariance.is_finite();
        let weighing = Weighing { innovation, effective, defined: verdict.defined, is_sound };
        let state = State { track, ensemble: cloud };
        self.conclude::<M, N, Y>(state, bounds, &mut weights, weighing, |track| {
            Self::as_gaussian::<M, ID, N, Y>(track, system, bounds, sample)
        })
    }

    /// Stores the new weights. If they are of no use, `as_gaussian` corrects in their place.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn conclude<M: Model<N>, const N: usize, const Y: usize>(
        &self,
        State { track, ensemble: cloud }: State<'_, M, Self, N>,
        bounds: Option<&Bounds<M::Scalar, N>>,
        weights: &mut [M::Scalar; K],
        Weighing { mut innovation, effective, defined, is_sound }: Weighing<M::Scalar, Y>,
        as_gaussian: impl FnOnce(
            &mut TrackOf<M, Self, M::Scalar, N>,
        ) -> Result<Innovation<M::Scalar, Y>, Error>,
    ) -> Result<Innovation<M::Scalar, Y>, Error> {
        let constant = M::Scalar::constant;
        let present = innovation.present.iter().map(|present| u32::from(*present)).sum();
        let is_expected = innovation.nis
            <= constant(EXPECTED - 2.0) + M::Scalar::from_count(present) * constant(2.0);
        let collapse = if is_expected { Fallback::TooExact } else { Fallback::Collapsed };
        let is_sound = is_sound
            && (innovation.nis + innovation.log_likelihood + track.log_likelihood + effective)
                .is_finite();

        if !is_sound || (effective < constant(HOPELESS) && !innovation.rejected) {
            let mut whole = *track;
            let mut innovation = as_gaussian(&mut whole)?;
            if !innovation.rejected {
                innovation.warn(collapse);
                whole.statistics = track.statistics;
                whole.statistics.count_sample(&innovation);
                cloud.commit();
                (cloud.is_drawn, cloud.marks) = (false, 0);
                cloud.effective = if is_sound { effective } else { constant(1.0) };
            }
            *track = whole;
            return Ok(innovation);
        }
        if !innovation.rejected {
            let dice = &mut Generator::new(self.seed, cloud.calls, Purpose::Call);
            cloud.commit();
            (cloud.weights, cloud.effective) = (*weights, effective);
            innovation.bounded =
                bounds.is_some_and(|bounds| cloud.hold(bounds, &track.belief.mean()));
            let has_collapsed = effective < smaller(constant(FEW), constant(K as f64 / 8.0));
            let doubt = Fallback::Doubtful.when(defined < constant(0.95));
            innovation.warn(cloud.summarise::<M, _>(track) | doubt | collapse.when(has_collapsed));
            // Rounding may have left the mean of particles on a bound just beyond it.
            bounds.into_iter().for_each(|bounds| track.hold(bounds));
            if effective < constant(0.5 * K as f64) {
                cloud.resample(&track.belief.covariance(), weights, dice);
            }
        }
        track.record(&innovation);
        Ok(innovation)
    }

    #[cold]
    #[inline(never)]
    fn as_gaussian<M, const ID: usize, const N: usize, const Y: usize>(
        track: &mut TrackOf<M, Self, M::Scalar, N>,
        system: &System<'_, M, M::Scalar>,
        bounds: Option<&Bounds<M::Scalar, N>>,
        sample: &Sample<M::Scalar, Y>,
    ) -> Result<Innovation<M::Scalar, Y>, Error>
    where
        M: Model<N> + Sensing<ID, Y>,
    {
        track.correct::<M, _, ID, Y>(&Carleman::<2>::new(), system, bounds, sample)
    }

    /// Writes each particle's log-density, but for its constant.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn judge<M, const ID: usize, const N: usize, const Y: usize>(
        cloud: &Cloud<M::Scalar, K, N>,
        track: &TrackOf<M, Self, M::Scalar, N>,
        system: &System<'_, M, M::Scalar>,
        sample: &Sample<M::Scalar, Y>,
        central: &Discrepancy<M::Scalar, Y>,
        densities: &mut [M::Scalar; K],
    ) -> Verdict<M::Scalar, Y>
    where
        M: Model<N> + Sensing<ID, Y>,
    {
        let origin = if central.residual.is_finite() { central.residual } else { Vector::zeros() };
        let (mut noise, none) = (Factored::new(central.covariance), M::Scalar::neg_infinity());
        let (mut most, mut its_weight) = (none, M::Scalar::one());
        let (mut total, mut defined) = (M::Scalar::zero(), M::Scalar::zero());
        let (mut first, mut second) = (Vector::<_, Len<Y>>::zeros(), Square::zeros());
        for (k, (density, &weight)) in densities.iter_mut().zip(&cloud.weights).enumerate() {
            let own = sample.against::<M, ID, N>(&track.tangent(system, &cloud.point(k)));
            noise.follow(&own.covariance);
            *density = none;
            if weight > lightest() && noise.is_sound && own.residual.is_finite() {
                let beyond = own.beyond::<M, ID>(&origin);
                first.add_multiple(weight, &beyond);
                second = second + (own.covariance + Square::outer(&beyond)).times(weight);
                total = total + weight;
                if noise.factors.is_definite() {
                    *density = (noise.factors.square(own.residual) + noise.log_determinant)
                        * Number::constant(-0.5);
                    (most, its_weight) =
                        if *density > most { (*density, weight) } else { (most, its_weight) };
                    defined = defined + weight;
                }
            }
        }
        // The best fit may be a particle that earlier samples have all but ruled out.
        if its_weight < Number::constant(1e-9) {
            let each = densities.iter().zip(&cloud.weights);
            most = each.fold(none, |most, (density, weight)| larger(most, *density + weight.ln()));
        }
        let shift = first.times(total.recip());
        let covariance = second.times(total.recip()) - Square::outer(&shift);
        // The weights add up to 1 only to rounding.
        let covariance = Square::from_fn(|a, b| match sample.has(a) && sample.has(b) {
            true => covariance.at(a, b),
            false => central.covariance.at(a, b),
        });
        Verdict { whole: Discrepancy { residual: origin + shift, covariance }, most, defined }
    }
}

impl<T: Float, const K: usize, const N: usize> Cloud<T, K, N> {
    /// Turns log-densities into the new weights. Returns their sum before scaling, and their
    /// effective number.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn reweigh(&self, densities: &mut [T; K], most: T) -> (T, T) {
        let (mut total, mut squares) = (T::Lanes::zeroed(), T::Lanes::zeroed());
        let limit = T::Lanes::splat(lightest::<T>().ln());
        for first in Self::blocks() {
            let odds = T::Lanes::load(densities, first) - Lanes::splat(most);
            // Spare lanes must not overflow.
            let weight = (-(-odds).larger(limit)).odds() * Lanes::load(&self.weights, first);
            weight.store(densities, first);
            total = total + weight;
        }
        let total = total.sum();
        for first in Self::blocks() {
            let weight = T::Lanes::load(densities, first) * Lanes::splat(total.recip());
            weight.store(densities, first);
            squares = Number::fused(weight, weight, squares);
        }
        (total, smaller(squares.sum().recip(), T::from_count(K as u32)))
    }

    /// Moves each particle that has crossed a bound onto it, and says whether any had.
    fn hold(&mut self, bounds: &Bounds<T, N>, mean: &Vector<T, Len<N>>) -> bool {
        let mut held = false;
        for (i, column) in self.points.iter_mut().enumerate() {
            let (lower, upper) = (bounds.lower.at(i) - mean.at(i), bounds.upper.at(i) - mean.at(i));
            for (entry, weight) in column.iter_mut().zip(&self.weights) {
                held |= (*entry < lower || *entry > upper) && *weight > T::zero();
                *entry = smaller(larger(*entry, lower), upper);
            }
        }
        held
    }
}

/// A weight below this counts as none. Its inverse is still a finite number.
#[inline(always)]
pub(super) fn lightest<T: Float>() -> T {
    T::by_precision(1e-30, 1e-290)
}
