//! The usual correction, transition and fold of a filter with many states, on its packed covariance.
//!
//! Each makes one copy and one check. Whatever is unusual, it leaves untouched to the general way,
//! which knows how to mend it or what to call it.

use num_traits::{Float as _, Zero};

use super::margin::Change;
use super::request::Request;
use super::sequential::{Residual, log_determinant};
use super::statistics::Statistics;
use super::track::GaussianState;
use crate::estimator::Bounds;
use crate::likelihood::Sample;
use crate::linalg::{Compensated, Len, Size, Square, Vector, definite, packed, rows, triangle};
use crate::manifold::Nominal;
use crate::model::{Carried, Model, Sensing, System, has};
use crate::propagate::{Propagator, Work};
use crate::scalar::special::LN_TAU;
use crate::scalar::{Float, Number, Real, rounding};
use crate::update::Innovation;
use crate::warnings::Warnings;

/// A linear correction under way.
struct Update<S: Real, const N: usize, const Y: usize> {
    shift: Vector<S, Len<N>>,
    nis: S,
    /// Of each component, given those before it.
    variances: Vector<S, Len<Y>>,
}

impl<S: Real, Z: Size, R: Size, const N: usize> GaussianState<S, Z, R, N> {
    pub(super) const IS_LARGE: bool = rows::is_large(N) && !S::HAS_DERIVATIVES;

    /// `system` is placed and aimed, and the sample has been checked.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn correct_packed<M, F, const ID: usize, const Y: usize>(
        &mut self,
        method: &F,
        system: &System<'_, M, S>,
        bounds: Option<&Bounds<S::Float, N>>,
        sample: &Sample<S::Float, Y>,
    ) -> Option<Innovation<S::Float, Y>>
    where
        M: Model<N> + Sensing<ID, Y>,
        F: Propagator<M, N, Moments = Z>,
    {
        let (time, belief, components) = (self.time, &self.belief, sample.components());
        let request = Request::<M, S, Z, ID, N, Y> { system, time, belief, sample };
        let residual = request.residual(&method.linearize(system, time, belief)).ok()?;
        let is_usual = |a| {
            residual.noise.at(a, a).value() > S::Float::zero()
                && (0..a).all(|b| residual.noise.at(a, b).vanishes())
        };
        if !(0..Y).all(is_usual) || components == 0 || belief.has_auxiliary {
            return None;
        }
        let prior = belief.moments.values.get(N..)?;
        let mut moments = Vector::<S, Carried<M, 1>>::padded(&belief.moments.values, S::zeroed());
        let covariance = moments.get_mut(N..)?;
        let update = Update::new::<M, ID>(covariance, &residual)?;
        let constant = S::Float::constant(LN_TAU) * S::Float::from_count(components);
        let log_likelihood = (log_determinant(&update.variances) + update.nis + S::lift(constant))
            * S::constant(-0.5);
        let (mut carry, nis) = (self.carry, update.nis.value());
        let total = self.log_likelihood.accumulate(log_likelihood, &mut carry);
        let variance = |covariance: &[S], i| {
            covariance.get(packed(i, i)).map_or(S::Float::nan(), |own| own.value())
        };
        let mut is_precise = true;
        rows::unrolled::<N>(
            #[inline(always)]
            |i| {
                is_precise &= variance(covariance, i)
                    >= rounding::<S::Float>(crate::tuning::IMPRECISE_ROUNDINGS)
                        * variance(prior, i);
            },
        );
        if !(is_precise && total.value().is_finite()) || sample.gate.is_some_and(|gate| nis > gate)
        {
            return None;
        }

        let (mut mean, mut nominal) = (belief.compensated_mean::<N>(), self.nominal);
        (0..N).for_each(|i| mean.add_at(i, update.shift.at(i)));
        let bounded =
            mean.values.is_finite().then(|| bounds.is_some_and(|bounds| bounds.hold(&mut mean)))?;
        if self
            .inflation::<M, F, ID, Y>(&mean.values)
            .is_some_and(|inflation| inflation.is_significant(covariance))
        {
            return None;
        }
        M::__LAYOUT.reset_packed::<S, N>(covariance, &mean.values);
        nominal.inject_error(M::__LAYOUT, &mut mean);
        if !(definite::is_semidefinite_packed::<_, N>(S::plain(covariance)?)
            && nominal.values().is_finite())
        {
            return None;
        }
        let innovation = Innovation {
            residual: residual.values.values().to_nalgebra(),
            covariance: residual.forecast::<M, ID>(prior).values().to_nalgebra(),
            nis,
            log_likelihood: log_likelihood.value(),
            present: sample.present,
            rejected: false,
            bounded,
            fallback: None,
            warnings: Warnings::NONE,
        };
        self.belief.replace(&moments);
        (0..N).for_each(|i| self.belief.moments.copy_from(i, &mean, i));
        (self.belief.is_doubtful, self.nominal) = (false, nominal);
        (self.log_likelihood, self.carry) = (total, carry);
        self.monitor.record(nis, components);
        self.statistics.count_sample(&innovation);
        Some(innovation)
    }

    /// Whether [`Self::transition_packed`] gives the method's own result.
    pub(super) const fn has_image<
        M: Model<N> + Sensing<ID, N>,
        F: Propagator<M, N>,
        const ID: usize,
    >() -> bool {
        let is_linear = M::LINEAR && M::NOISE_STATES.is_empty() && M::__LAYOUT.is_plain();
        Self::IS_LARGE && has::<M::EkfTransition>() && (F::SENSOR_DEGREE == 1 || is_linear)
    }

    /// `system` is placed and aimed. Says whether it is done.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn transition_packed<
        M: Model<N> + Sensing<ID, N>,
        F: Propagator<M, N>,
        const ID: usize,
    >(
        &mut self,
        system: &System<'_, M, S>,
    ) -> bool {
        let image = system.run::<M::EkfTransition>(self.time, &self.belief.moments.values);
        let parts = || {
            let (moments, rest) = S::plain(&image)?.split_at_checked(N + triangle(N))?;
            let (departures, noise) = rest.split_at_checked(N)?;
            let before = S::plain(&self.belief.moments.values)?.get(N..)?;
            Some((Change { before, after: moments.get(N..)?, departures }, noise))
        };
        let Some((change, noise)) = parts() else { return false };
        let mut mean = Compensated::new(Vector::<S, Len<N>>::padded(&image, S::zeroed()));
        let is_finite = mean.values.is_finite();
        // The EKF's errors are zero but for rounding, so its covariance stays as it is.
        let (mut nominal, mut margin) = (Nominal::new(system.output_nominal()), self.margin);
        nominal.inject_error(M::__LAYOUT, &mut mean);
        let is_sound = if noise.len() > N {
            margin.forget();
            definite::is_semidefinite_packed::<_, N>(noise)
                && definite::is_semidefinite_packed::<_, N>(change.after)
        } else {
            // Crowds change the tracks of higher degrees without counting it.
            let Statistics { steps, samples, .. } = self.statistics;
            noise.iter().fold(true, |is_so, variance| is_so & (*variance >= S::Float::zero()))
                && match F::SENSOR_DEGREE {
                    1 => margin.admits::<N>(&change, steps.wrapping_add(samples)),
                    _ => definite::is_semidefinite_packed::<_, N>(change.after),
                }
        };
        let is_done = is_sound && is_finite && nominal.values().is_finite();
        if is_done {
            self.belief.replace(image.get(..N + triangle(N)).unwrap_or_default());
            (0..N).for_each(|i| self.belief.moments.copy_from(i, &mean, i));
            (self.nominal, self.margin) = (nominal, margin);
            self.arrive(self.time, Work::default());
        }
        is_done
    }

    /// As [`Self::fold`]. Says whether it is done.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn fold_packed<M: Model<N>>(&mut self) -> bool {
        let (mut mean, mut nominal) = (self.belief.compensated_mean::<N>(), self.nominal);
        let mut moments =
            Vector::<S, Carried<M, 1>>::padded(&self.belief.moments.values, S::zeroed());
        M::__LAYOUT.reset_packed::<S, N>(moments.get_mut(N..).unwrap_or_default(), &mean.values);
        nominal.inject_error(M::__LAYOUT, &mut mean);
        let is_done = moments.is_finite()
            && S::plain(moments.get(N..).unwrap_or_default())
                .is_some_and(definite::is_semidefinite_packed::<_, N>)
            && nominal.values().is_finite();
        if is_done {
            // What rounding owes an entry hardly changes in so small a turn.
            let own = &mut self.belief.moments;
            own.values = Vector::padded(&moments, S::zeroed());
            own.carry.iter_mut().skip(moments.len()).for_each(|carry| *carry = Default::default());
            (0..N).for_each(|i| own.copy_from(i, &mean, i));
            (self.nominal, self.belief.has_auxiliary) = (nominal, false);
        }
        is_done
    }
}

impl<S: Real, const N: usize, const Y: usize> Update<S, N, Y> {
    /// Joseph's form, term for term as [`Sequential`](super::sequential::Sequential) has it.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn new<M: Sensing<ID, Y>, const ID: usize>(
        covariance: &mut [S],
        residual: &Residual<S, N, Y>,
    ) -> Option<Self> {
        let mut update =
            Self { shift: Vector::zeros(), nis: S::zeroed(), variances: Vector::zeros() };
        // Written out for each component, so that the zeros of its slope are known.
        rows::unrolled::<Y>(
            #[inline(always)]
            |a| {
                let (slope, noise) = (residual.slope.row(a), residual.noise.at(a, a));
                let reads = M::READS.get(a).copied().unwrap_or(0);
                let cross = mix(
                    &slope,
                    reads,
                    #[inline(always)]
                    |s| rows::row(covariance, s),
                );
                let variance = dot(&slope, reads, &cross) + noise;
                let inverse = S::constant(1.0) / variance;
                let (gain, loss) = (cross.times(inverse), cross.times(-inverse));
                let unexplained = residual.values.at(a) - dot(&slope, reads, &update.shift);
                update.shift.add_multiple(unexplained, &gain);
                update.nis = update.nis + unexplained * inverse * unexplained;
                update.variances.set(a, variance);
                let short = mix(
                    &slope,
                    reads,
                    #[inline(always)]
                    |s| {
                        let mut row = rows::row(covariance, s);
                        row.add_multiple(cross.at(s), &loss);
                        row
                    },
                );
                let repair = gain.times(noise) - short;
                rows::add_rank_two(covariance, [[&loss, &cross], [&repair, &gain]], reads);
            },
        );
        let is_usable = |variance: &S| variance.value() > S::Float::min_positive_value();
        update.variances.iter().all(is_usable).then_some(update)
    }
}

impl<S: Real, const N: usize, const Y: usize> Residual<S, N, Y> {
    /// Its covariance under a packed prior.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn forecast<M: Sensing<ID, Y>, const ID: usize>(&self, prior: &[S]) -> Square<S, Len<Y>> {
        let (mut forecast, reads) = (self.noise, |a| M::READS.get(a).copied().unwrap_or(0));
        rows::unrolled::<Y>(
            #[inline(always)]
            |a| {
                let cross = mix(
                    &self.slope.row(a),
                    reads(a),
                    #[inline(always)]
                    |s| rows::row(prior, s),
                );
                rows::unrolled::<Y>(
                    #[inline(always)]
                    |b| {
                        if b <= a {
                            forecast.add_at(a, b, dot(&self.slope.row(b), reads(b), &cross));
                            forecast.set(b, a, forecast.at(a, b));
                        }
                    },
                );
            },
        );
        forecast
    }
}

/// Σ `slope[s]` × `row(s)`, over the states in `reads`.
#[cfg_attr(not(debug_assertions), inline(always))]
fn mix<S: Real, const N: usize>(
    slope: &Vector<S, Len<N>>,
    reads: u64,
    row: impl Fn(usize) -> Vector<S, Len<N>>,
) -> Vector<S, Len<N>> {
    let mut sum = Vector::filled(S::constant(-0.0));
    rows::each_of::<N>(
        reads,
        #[inline(always)]
        |s| sum.add_multiple(slope.at(s), &row(s)),
    );
    sum
}

#[cfg_attr(not(debug_assertions), inline(always))]
fn dot<S: Real, const N: usize>(
    slope: &Vector<S, Len<N>>,
    reads: u64,
    other: &Vector<S, Len<N>>,
) -> S {
    let mut sum = S::constant(-0.0);
    rows::each_of::<N>(
        reads,
        #[inline(always)]
        |s| sum = sum + slope.at(s) * other.at(s),
    );
    sum
}
