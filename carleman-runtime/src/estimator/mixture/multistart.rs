//! Finds the modes of one component's posterior, by descents from many points.
//!
//! They start from the points of Halton's (1960) sequence, in rounds that double their number, until a
//! round finds no new evidence. The prior alone gives a point z standard deviations out a cost of z², so
//! the best mode so far bounds the region in which any other can matter. Modes that lie close together
//! hide one another from afar, so a descent also starts midway between each new mode and its nearest.

use num_traits::{Float as _, One, Zero};

use super::laplace::{CostPoint, PosteriorDensity};
use super::weight::log_sum_exp;
use crate::linalg::{Len, Vector};
use crate::model::{Model, Sensing};
use crate::propagate::Propagator;
use crate::quadrature::StandardAxis;
use crate::scalar::{Float, Number, smaller};
use crate::tuning;

/// The bases of Halton's sequence, one for each direction that is searched.
pub(super) const BASES: [u32; 6] = [2, 3, 5, 7, 11, 13];

/// Where a descent has ended.
#[derive(Clone, Copy)]
pub(super) struct FoundMode<T: Float, const N: usize> {
    pub(super) offset: Vector<T, Len<N>>,
    pub(super) log_evidence: T,
    pub(super) is_gaussian: bool,
    pub(super) cost: T,
}

/// The heaviest distinct ends of the descents.
pub(super) struct FoundModes<T: Float, const N: usize> {
    pub(super) list: [Option<FoundMode<T, N>>; tuning::MOST_MODES],
    /// The logarithm of the evidence of all, even those for which the list had no place.
    pub(super) log_evidence: T,
    least_cost: T,
    /// Whether the list holds nearly all of that, and more starts found no more.
    pub(super) is_complete: bool,
}

impl<M, P, const ID: usize, const N: usize, const Y: usize> PosteriorDensity<'_, M, P, ID, N, Y>
where
    M: Model<N> + Sensing<ID, Y>,
    P: Propagator<M, N>,
{
    /// Along `axes`. `None` past the budget, and as soon as a mode that is not Gaussian has less than the
    /// `decisive` cost.
    #[inline(never)]
    pub(super) fn find_modes(
        &self,
        axes: &[StandardAxis<M::Scalar, Len<N>>],
        decisive: M::Scalar,
    ) -> Option<FoundModes<M::Scalar, N>> {
        let (constant, nothing) = (M::Scalar::constant, M::Scalar::neg_infinity());
        let least_cost = M::Scalar::infinity();
        let mut modes =
            FoundModes { list: [None; _], log_evidence: nothing, least_cost, is_complete: false };
        let mut last_round = nothing;
        for index in 1..=tuning::MOST_MODE_STARTS {
            let known = if modes.least_cost.is_finite() { modes.least_cost } else { Zero::zero() };
            let (radius, mut start) =
                ((known + constant(tuning::MODE_SEARCH_MARGIN)).sqrt(), Vector::zeros());
            for (axis, base) in axes.iter().zip(BASES).filter(|_| index > 1) {
                let unit: M::Scalar = radical_inverse(index, base);
                start.add_multiple((unit + unit - One::one()) * radius, &axis.step);
            }
            for _ in 0..=tuning::MIDWAY_STARTS {
                let Some(mode) = self.new_mode_from(start, &mut modes) else { break };
                if !mode.is_gaussian && mode.cost < decisive {
                    return None;
                }
                let distance = |own: &FoundMode<_, N>| self.prior_cost(own.offset - mode.offset);
                let nearest = modes
                    .list
                    .into_iter()
                    .flatten()
                    .reduce(|a, b| if distance(&b) < distance(&a) { b } else { a });
                modes.insert(mode);
                let Some(nearest) = nearest else { break };
                start = mode.offset.towards(&nearest.offset, constant(0.5));
            }
            if self.sensor.system.meter.has_cut() {
                return None;
            }
            // If even the best mode is unlikely, a better one has probably been missed.
            let is_likely = modes.least_cost < constant(tuning::TAIL_SAMPLE_NIS + Y as f64);
            let first_round = if is_likely {
                tuning::FIRST_MODE_STARTS
            } else {
                tuning::FIRST_UNLIKELY_MODE_STARTS
            };
            if index >= first_round && index.is_power_of_two() {
                let is_most = |log: M::Scalar| {
                    (log - modes.log_evidence).exp() > constant(1.0 - tuning::UNRESOLVED_EVIDENCE)
                };
                let found = modes.list.iter().flatten().count() as u32;
                if is_most(last_round) && index >= found * tuning::STARTS_PER_MODE {
                    let listed =
                        log_sum_exp(modes.list.iter().flatten().map(|own| own.log_evidence));
                    return Some(FoundModes { is_complete: is_most(listed), ..modes });
                }
                last_round = modes.log_evidence;
            }
        }
        Some(modes)
    }

    /// The end of a descent, unless that is within a standard deviation of one of `modes`.
    fn new_mode_from(
        &self,
        start: Vector<M::Scalar, Len<N>>,
        modes: &mut FoundModes<M::Scalar, N>,
    ) -> Option<FoundMode<M::Scalar, N>> {
        let start = self.at(start)?;
        let end = self.descend(start);
        let is_light_tailed = !self.is_heavy_tail(&start, &end);
        let is_same = |own: &&mut FoundMode<_, N>| {
            self.square_length(&end, &(own.offset - end.offset)) < One::one()
        };
        if let Some(known) = modes.list.iter_mut().flatten().find(is_same) {
            known.is_gaussian &= is_light_tailed;
            return None;
        }
        let corrected = self.corrected(&end).filter(|_| is_light_tailed);
        let is_gaussian = corrected.is_some();
        let log_evidence = corrected.unwrap_or_else(|| self.laplace(&end)).log_evidence;
        Some(FoundMode { offset: end.offset, log_evidence, is_gaussian, cost: end.cost })
    }

    /// Whether `point` is too likely for the Gaussian at `mode`, as where a sensor saturates. A tail with
    /// the part p of the mode's density out to d standard deviations adds about p d³ / 8 to its variance.
    fn is_heavy_tail(
        &self,
        point: &CostPoint<M::Scalar, N, Y>,
        mode: &CostPoint<M::Scalar, N, Y>,
    ) -> bool {
        let square = self.square_length(mode, &(point.offset - mode.offset));
        let density = |cost: M::Scalar| (cost * M::Scalar::constant(-0.5)).exp();
        let excess = density(point.cost - mode.cost) - density(square);
        excess * square * square.sqrt() > M::Scalar::constant(8.0 * tuning::HEAVY_TAIL_VARIANCE)
    }
}

impl<T: Float, const N: usize> FoundModes<T, N> {
    fn insert(&mut self, mode: FoundMode<T, N>) {
        self.least_cost = smaller(self.least_cost, mode.cost);
        self.log_evidence = log_sum_exp([self.log_evidence, mode.log_evidence].into_iter());
        let log =
            |own: &Option<FoundMode<T, N>>| own.map_or(T::neg_infinity(), |own| own.log_evidence);
        let lightest = self.list.iter_mut().reduce(|a, b| if log(b) < log(a) { b } else { a });
        if let Some(lightest) = lightest.filter(|own| log(own) < mode.log_evidence) {
            *lightest = Some(mode);
        }
    }

    /// Takes out the heaviest of those that are not Gaussian.
    pub(super) fn take_non_gaussian(&mut self) -> Option<FoundMode<T, N>> {
        let log = |own: &Option<FoundMode<T, N>>| own.map(|own| own.log_evidence);
        let others = self.list.iter_mut().filter(|own| own.is_some_and(|own| !own.is_gaussian));
        others.reduce(|a, b| if log(b) > log(a) { b } else { a })?.take()
    }
}

/// The digits of `index`, mirrored about the point.
fn radical_inverse<T: Float>(mut index: u32, base: u32) -> T {
    let (mut sum, mut unit) = (T::zero(), T::one());
    while let (1.., Some(digit), Some(rest)) =
        (index, index.checked_rem(base), index.checked_div(base))
    {
        unit = unit / T::from_count(base);
        (sum, index) = (sum + unit * T::from_count(digit), rest);
    }
    sum
}
