//! Many filters or predictions at once, over SIMD lanes.
//!
//! A bank is a plain slice of filters, each with its own parameters, time and estimate. The
//! functions here run the model's kernels on several at a time, and give each what it would get
//! alone, to rounding. Corrections are made one by one.
//!
//! Build with `-C target-cpu=native` to use wide registers. To use several cores, give each a part
//! of the slice.
//!
//! ```
//! use carleman_runtime::{bank, prelude::*};
//!
//! struct Decay { rate: f64 }
//!
//! #[sde_model]
//! impl Decay {
//!     fn drift(&self, [x]: [f64; 1]) -> [f64; 1] { [-self.rate * x] }
//! }
//!
//! let prior = Gaussian::new([1.0], [[1.0]])?;
//! let method = Carleman::<2>::new().fixed_steps(8);
//! let mut filters = [0.5, 1.0, f64::NAN].map(|rate| Filter::new(Decay { rate }, method, 0.0, prior));
//! bank::predict_to(&mut filters, 1.0, |lane, _error| assert_eq!(lane, 2));
//! assert_eq!(filters.map(|filter| filter.time()), [1.0, 1.0, 0.0]);
//! # Ok::<(), carleman_runtime::Error>(())
//! ```

mod group;

use num_traits::Zero;

use crate::error::Error;
use crate::filter::{Filter, Method};
use crate::linalg::{Compensated, Len, Size, Vector, definite};
use crate::manifold::IntoVector;
use crate::model::{
    Closure, Fields, Inputs, Kernel, LanesOf, Model, Prepared, Quantity, System, TimeEvents, Width,
    has,
};

use crate::ode::{Interval, runge_kutta};
use crate::predictor::{Predictor, Series};
use crate::propagate::stiffness::{is_stiff, may_be_stiff};
use crate::propagate::wide::WidthMonitor;
use crate::propagate::{Carleman, Ekf, FixedSteps, Propagator, Work};
use crate::scalar::lanes::Lanes;
use crate::scalar::{Float, Number};

use group::{Group, MOST_LANES, Models};

/// A method that a bank can run: [`Ekf`] or [`Carleman`], also as [`FixedSteps`]. This trait is sealed.
#[diagnostic::on_unimplemented(
    message = "a bank cannot run `{Self}`",
    note = "use `Ekf` or `Carleman`"
)]
pub trait Bankable<M: Model<N>, const N: usize>: Method<M, N> {
    #[doc(hidden)]
    type Rates: Kernel;
    /// The test of the belief's width, if the method makes one.
    #[doc(hidden)]
    type Width: Kernel;
}

impl<M: Model<N>, const N: usize> Bankable<M, N> for Ekf {
    type Rates = <M as Closure<1>>::Rates;
    type Width = ();
}

impl<M: Model<N> + Closure<D>, const D: usize, const N: usize> Bankable<M, N> for Carleman<D> {
    type Rates = <M as Closure<D>>::Rates;
    type Width = Width<M, N>;
}

impl<M: Model<N>, P: Bankable<M, N>, const N: usize> Bankable<M, N> for FixedSteps<P>
where
    Self: Method<M, N>,
{
    type Rates = P::Rates;
    type Width = P::Width;
}

/// Calls [`Filter::predict_to`] on each filter, and `failed` with the index and error of each that
/// stays as it was.
///
/// Neighbours with the same `fixed_steps` go together. A filter with adaptive steps, or one that
/// has a rotation or a wide belief, meets a switch on the time or needs a fallback, goes alone and
/// disturbs no other.
pub fn predict_to<M: Model<N>, F: Bankable<M, N>, const N: usize>(
    filters: &mut [Filter<M, F, N>],
    time: f64,
    mut failed: impl FnMut(usize, Error),
) {
    let width = LanesOf::<M, N>::WIDTH;
    for (group, filters) in filters.chunks_mut(width).enumerate() {
        let together = predict_group(filters, time);
        for (lane, filter) in filters.iter_mut().enumerate() {
            if together & (1 << lane) == 0
                && let Err(error) = filter.predict_to(time)
            {
                failed(group * width + lane, error);
            }
        }
    }
}

/// Predicts up to one vector's worth of filters, and returns a bit for each that is done.
#[inline(never)]
fn predict_group<M: Model<N>, F: Bankable<M, N>, const N: usize>(
    filters: &mut [Filter<M, F, N>],
    time: f64,
) -> u32 {
    let Some(group) = Group::new(filters).filter(|_| M::__LAYOUT.is_plain()) else { return 0 };
    let stepping = group.first.method.__propagator().stepping();
    let (fixed, Ok(Some(steps))) = (stepping.fixed, stepping.fixed_steps()) else { return 0 };
    let interval = |filter: &Filter<M, F, N>| {
        Interval::new::<M::Scalar>(filter.time(), time - filter.time()).ok().flatten()
    };

    let values = group.gather(|filter| &filter.gaussian.belief.moments.values);
    let mut state = Compensated::new(values);
    for (k, carry) in state.carry.iter_mut().enumerate() {
        *carry = LanesOf::<M, N>::gather_carry(|lane| {
            group.member(lane).gaussian.belief.moments.carry.get(k).copied().unwrap_or_default()
        });
    }
    let span =
        LanesOf::<M, N>::gather(|lane| M::Scalar::constant(time - group.member(lane).time()));
    let step = span / LanesOf::<M, N>::gather(|_| M::Scalar::from_count(steps));
    let kernel = Prepared::<F::Rates, _, _>::new(&group.parameters(|filter| &filter.model));
    let models = Models { group, model: |filter: &Filter<M, F, N>| -> &M { &filter.model } };
    let time_of = |half_steps: u64| {
        move |filter: &Filter<M, F, N>| {
            interval(filter)
                .map_or(time, |interval| interval.part_way(half_steps, 2 * u64::from(steps)))
        }
    };
    let start = widths::<_, _, F::Width, _>(&models, &kernel.parameters, time_of(0), &state.values);
    let monitors: [_; MOST_LANES] =
        core::array::from_fn(|lane| WidthMonitor::new(&lane_of(&start, lane)));
    let last = runge_kutta::integrate(
        #[inline(always)]
        |half, values| kernel.run(&models, &models.signals::<_, F::Rates>(time_of(half)), values),
        #[inline(always)]
        |done, values| {
            let time = time_of(2 * u64::from(done));
            record(
                &monitors,
                &widths::<_, _, F::Width, _>(&models, &kernel.parameters, time, values),
            );
        },
        &mut state,
        step,
        steps,
    );
    let end = time_of(2 * u64::from(steps));
    record(
        &monitors,
        &widths::<_, _, F::Width, _>(&models, &kernel.parameters, end, &state.values),
    );

    let is_definite = definite::by_lanes::<_, N>(state.values.get(N..).unwrap_or_default());
    // Zero where every moment is finite, and NaN elsewhere.
    let zero = LanesOf::<M, N>::zeroed();
    let poison = state.values.iter().fold(zero, |sum, value| Number::fused(*value, zero, sum));

    let change = |i| last.change(i);
    let is_any_stiff = may_be_stiff(N, &state.values, change);

    let mut done = 0;
    for (lane, filter) in filters.iter_mut().enumerate() {
        let system = System::<M, M::Scalar>::new(&filter.model);
        let is_usual = filter.method.__propagator().stepping().fixed == fixed
            && interval(filter).is_some_and(|interval| TimeEvents::none_within(&system, interval))
            && monitors.get(lane).is_some_and(WidthMonitor::is_narrow)
            && !(is_any_stiff && is_stiff(N, &state.values, change, |value| value.lane(lane)))
            && !filter.gaussian.belief.is_doubtful
            && poison.lane(lane).is_zero()
            && is_definite(lane);
        if !is_usual {
            continue;
        }
        let outcome = filter.gaussian.predict_by(
            &system,
            time,
            #[inline(always)]
            |belief| {
                // As for a filter alone, a narrow step ends what only a wide belief holds.
                (belief.moments, belief.has_auxiliary) = (Compensated::new(Vector::zeros()), false);
                for (k, carry) in state.carry.iter().enumerate() {
                    belief.moments.values.set(k, state.values.at(k).lane(lane));
                    if let Some(own) = belief.moments.carry.get_mut(k) {
                        *own = LanesOf::<M, N>::carry_lane(carry, lane);
                    }
                }
                Ok(Work { steps, ..Work::default() })
            },
        );
        if let Ok(work) = outcome {
            filter.health.record_prediction(work);
            done |= 1 << lane;
        }
    }
    done
}

/// The output of the width kernel `W` in each lane.
#[cfg_attr(not(debug_assertions), inline(always))]
fn widths<T, M: Fields, W: Kernel, L: Lanes>(
    models: &Models<'_, T, M>,
    parameters: &[L],
    time: impl Fn(&T) -> f64,
    state: &[L],
) -> Vector<L, W::Output> {
    let mut widths = Vector::zeros();
    if const { has::<W>() } {
        let signals = models.signals::<_, W>(time);
        W::run(Inputs { parameters, hoisted: &[], signals: &signals, state }, models, &mut widths);
    }
    widths
}

/// Shows each lane's monitor its own width.
#[inline(always)]
fn record<L: Lanes>(monitors: &[WidthMonitor<L::Float>], width: &Vector<L, impl Size>) {
    for (lane, monitor) in monitors.iter().enumerate().take(L::WIDTH) {
        monitor.record(&lane_of(width, lane));
    }
}

#[inline(always)]
fn lane_of<L: Lanes, Z: Size>(values: &Vector<L, Z>, lane: usize) -> Vector<L::Float, Z> {
    Vector::from_fn(|k| values.at(k).lane(lane))
}

/// Calls [`Predictor::series_at`] for each predictor and its start, and `report` with the index and
/// the result.
pub fn series_at<M: Model<N>, V: IntoVector<M::Scalar, N>, const N: usize>(
    cases: &[(Predictor<M, N>, V)],
    time: f64,
    mut report: impl FnMut(usize, Result<Series<M, N>, Error>),
) {
    let width = LanesOf::<M, N>::WIDTH;
    for (index, cases) in cases.chunks(width).enumerate() {
        let Some(group) = Group::new(cases) else { break };
        let models = Models {
            group,
            model: |(predictor, _): &(Predictor<M, N>, V)| -> &M { predictor.model() },
        };
        let state = Vector::<_, Len<N>>::from_fn(|i| {
            LanesOf::<M, N>::gather(|lane| group.member(lane).1.entries().at(i))
        });
        let parameters = group.parameters(|(predictor, _)| predictor.model());
        let signals = models.signals::<LanesOf<M, N>, <M::Mean as Quantity>::Series>(|_| time);
        let mut output = Vector::<_, <<M::Mean as Quantity>::Series as Kernel>::Output>::zeros();
        let inputs =
            Inputs { parameters: &parameters, hoisted: &[], signals: &signals, state: &state };
        <M::Mean as Quantity>::Series::run(inputs, &models, &mut output);
        for (lane, (predictor, start)) in cases.iter().enumerate() {
            let coefficients = Vector::from_fn(|k| output.at(k).lane(lane));
            let result = match predictor.problem(time, start.entries()) {
                Ok(problem) if coefficients.is_finite() => Ok(Series::new(coefficients, &problem)),
                _ => predictor.series_at(time, start),
            };
            report(index * width + lane, result);
        }
    }
}
