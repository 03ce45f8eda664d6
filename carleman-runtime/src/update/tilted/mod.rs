//! Moment matching for any likelihood, as in assumed density filtering (Maybeck, 1982; Minka,
//! 2001).
//!
//! The tilted distribution N(x; m, P) p(y | x) / Z is the exact posterior of a Gaussian prior. This
//! finds Z, its mean and its covariance by quadrature, on axes whose choice is the project's own.
//!
//! The main axis is the one along which the sensor changes fastest, and is integrated adaptively.
//! That is all if the sensor reads one combination of the states. Where it also changes across that
//! axis, a Gauss–Hermite rule lays several such lines side by side. If two rules disagree, as on a
//! ring, the trapezoidal rule takes their place. Past a call's budget, the main axis serves alone.

mod line;

use core::cell::Cell;

use num_traits::{Float as _, One, Zero};

use crate::error::Error;
use crate::likelihood::{Observation, Pit, SensorOutput};
use crate::linalg::{Len, Matrix, Square, Vector};
use crate::quadrature::rules::{HERMITE_3, HERMITE_5, HERMITE_8, RuleNode};
use crate::quadrature::{LineMoments, NodePrice, RunningMoments, StandardAxis};
use crate::scalar::special::log_normal_density;
use crate::scalar::{Float, Number, Real, Unary, per_precision, rounding};
use crate::tuning;
use line::TiltedLine;

type ByOffset<'a, S, T, const N: usize> = &'a dyn Fn(&Vector<S, Len<N>>) -> T;

/// One output of a sensor, at offsets from the mean of a Gaussian.
pub(crate) struct ScalarSensor<'a, S: Real, const N: usize> {
    pub(crate) evaluate: ByOffset<'a, S, SensorOutput<S>, N>,
    pub(crate) gradient: ByOffset<'a, S, Vector<S, Len<N>>, N>,
    /// The states in which it is not linear, and those on which its noise depends.
    pub(crate) states: [&'static [usize]; 2],
    /// That of one evaluation, without the likelihood.
    pub(crate) price: NodePrice<'a>,
}

/// ln Z, the change in the mean, and the new covariance.
pub(crate) struct TiltedMoments<S: Real, const N: usize> {
    pub(crate) log_likelihood: S,
    pub(crate) shift: Vector<S, Len<N>>,
    pub(crate) covariance: Square<S, Len<N>>,
    pub(crate) is_inaccurate: bool,
}

/// A sensor under a Gaussian, with the axes along which it changes.
pub(crate) struct TiltedQuadrature<'a, S: Real, const N: usize> {
    sensor: &'a ScalarSensor<'a, S, N>,
    covariance: &'a Square<S, Len<N>>,
    main: StandardAxis<S, Len<N>>,
    /// By falling effect.
    across: [CrossAxis<S, N>; 3],
    /// The variance that stands for none, in a density.
    least_noise: S::Float,
    /// Whether axes that matter were left out.
    is_inaccurate: bool,
    /// Whether the budget has stopped an integral, whose result is then of no use.
    is_abandoned: Cell<bool>,
}

#[derive(Clone, Copy)]
struct CrossAxis<S: Real, const N: usize> {
    axis: StandardAxis<S, Len<N>>,
    /// 1 if the sensor changes along it as much as over the posterior on the main axis.
    effect: S::Float,
}

/// The moments of the main variable and the three across it, over several lines.
#[derive(Clone, Copy)]
struct AxisMoments<S: Real> {
    moments: RunningMoments<S, Len<4>>,
    is_inaccurate: bool,
}

impl<'a, S: Real, const N: usize> TiltedQuadrature<'a, S, N> {
    /// Chooses the axes that suit an observation.
    #[inline(never)]
    pub(crate) fn new(
        sensor: &'a ScalarSensor<'a, S, N>,
        covariance: &'a Square<S, Len<N>>,
        observation: &Observation<S::Float>,
    ) -> Self {
        let (origin, none) = (Vector::zeros(), StandardAxis::zero());
        let nonlinear = || sensor.states.into_iter().flatten().map(|i| unit(*i));
        let main = StandardAxis::new((sensor.gradient)(&origin), covariance, [])
            .or_else(|| nonlinear().find_map(|unit| StandardAxis::new(unit, covariance, [])))
            .unwrap_or(none);
        let change =
            ((sensor.evaluate)(&main.step).value - (sensor.evaluate)(&origin).value).value();
        let least_noise = match observation.is_density() {
            true => (change * per_precision(tuning::EXACT_SENSOR_DEVIATION)).powi(2),
            false => S::Float::zero(),
        };
        let (across, is_abandoned) = ([CrossAxis::none(); 3], Cell::new(false));
        let mut quadrature = Self {
            sensor,
            covariance,
            main,
            across,
            least_noise,
            is_inaccurate: false,
            is_abandoned,
        };
        if nonlinear().any(|unit| StandardAxis::new(unit, covariance, [&main]).is_some())
            && !sensor.price.meter.is_over()
        {
            let line = quadrature.align_main_axis(observation);
            // Two modes would make the posterior look wide, and all that crosses it look slight.
            let deviation = line.map_or(S::Float::one(), |line| line.variance.value().abs().sqrt());
            let mean = line.map_or(S::zeroed(), |line| line.mean);
            // Three probes along the main axis, and four along each other.
            let NodePrice { meter, operations } = sensor.price;
            let probes = (3 + 4 * nonlinear().count().min(N)) * (operations + N * N);
            if !meter.would_exceed(probes) {
                meter.charge(probes);
                quadrature.choose_cross_axes(mean, deviation.min(S::Float::one()));
            }
        }
        quadrature
    }

    /// Makes an integral, and makes it again along the main axis alone if the budget has stopped it.
    #[inline(always)]
    pub(crate) fn within_budget<R>(&mut self, integral: impl Fn(&Self) -> R) -> Result<R, Error> {
        // At most twice, since the axes across are dropped.
        loop {
            let result = integral(self);
            if !self.is_abandoned.take() {
                return Ok(result);
            }
            if !self.has_cross_axes() {
                return Err(Error::OverBudget);
            }
            self.across = [CrossAxis::none(); 3];
        }
    }

    fn has_cross_axes(&self) -> bool {
        !self.across[0].effect.is_zero()
    }

    /// `None` if the observation is impossible.
    #[inline(never)]
    pub(crate) fn posterior(
        &self,
        observation: &Observation<S::Float>,
    ) -> Option<TiltedMoments<S, N>> {
        let rules @ [_, second, third] = self.rules(true);
        let mut result = self.gauss_hermite(observation, rules);
        if self.is_abandoned.get() {
            return None;
        }
        let [a, b, c] = &self.across;
        let is_notable = a.effect > S::Float::constant(tuning::NOTABLE_AXIS_EFFECT);
        let coarser = || self.gauss_hermite(observation, [&HERMITE_5, second, third]);
        if result.is_unresolved(1, a)
            || (is_notable && !result.agrees(&coarser(), tuning::HERMITE_AGREEMENT))
        {
            result = self.trapezoidal(observation, [second, third]);
        }
        let AxisMoments { moments, is_inaccurate } = &result;
        if moments.is_empty() {
            return None;
        }
        let axes = [&self.main, &a.axis, &b.axis, &c.axis];
        let steps = Matrix::<S, Len<N>, Len<4>>::from_fn(|i, k| axes[k % 4].step.at(i));
        let coefficients = Matrix::from_fn(|k, i| axes[k % 4].coefficients.at(i));
        // As in Joseph's form, a sum of squares: what the axes leave alone, and what is on them.
        let kept = Square::identity() - steps.product(&coefficients);
        let is_unresolved = result.is_unresolved(2, b) || result.is_unresolved(3, c);
        Some(TiltedMoments {
            log_likelihood: moments.log_weight(),
            shift: steps.apply(&moments.mean),
            covariance: kept.sandwich(self.covariance) + steps.sandwich(&moments.covariance()),
            is_inaccurate: self.is_inaccurate || *is_inaccurate || is_unresolved,
        })
    }

    /// Where an observation with this log-likelihood fell in its forecast.
    #[inline(never)]
    pub(crate) fn pit(
        &self,
        observation: &Observation<S::Float>,
        log_likelihood: S::Float,
    ) -> Pit<S::Float> {
        let typical = (self.sensor.evaluate)(&Vector::zeros()).value.value();
        Pit::new(observation, log_likelihood, typical, &|tail| {
            let moments = self.gauss_hermite(tail, self.rules(false)).moments;
            if moments.is_empty() { S::Float::neg_infinity() } else { moments.log_weight().value() }
        })
    }

    /// Turns the main axis to the gradient at the posterior's mean, and gives the moments along it.
    fn align_main_axis(&mut self, observation: &Observation<S::Float>) -> Option<LineMoments<S>> {
        let mut line = self.line(observation, &Vector::zeros())?;
        for _ in 0..tuning::MAIN_AXIS_ITERATIONS {
            let gradient = (self.sensor.gradient)(&self.main.step.times(line.mean));
            let Some(main) = StandardAxis::new(gradient, self.covariance, []) else { break };
            let before = core::mem::replace(&mut self.main, main);
            let Some(turned) = self.line(observation, &Vector::zeros()) else {
                self.main = before;
                break;
            };
            line = turned;
            // The same axis, as for any function of one combination of the states.
            let alignment = main.coefficients.dot(&before.step).value().abs();
            if alignment > S::Float::one() - rounding(tuning::ALIGNMENT_ROUNDING_TERMS * N) {
                break;
            }
        }
        Some(line)
    }

    /// Keeps the axes along which the sensor changes most, about a posterior on the main one.
    fn choose_cross_axes(&mut self, mean: S, deviation: S::Float) {
        let sensor = |offset: &Vector<S, Len<N>>| (self.sensor.evaluate)(offset).values();
        let flanks = [deviation, -deviation].map(|side| self.main.step.times(mean + S::lift(side)));
        let [ahead, middle, behind] =
            [&flanks[0], &self.main.step.times(mean), &flanks[1]].map(|point| sensor(point).value);
        let scale = (ahead - middle).abs() + (behind - middle).abs();
        let ratio = |change: S::Float, whole: S::Float| match change.abs() {
            change if change.is_zero() => change,
            change => (change / whole).min(S::Float::constant(tuning::MAX_AXIS_EFFECT)),
        };
        let (mut known, mut neglected) = (Vector::<_, Len<N>>::filled(None), S::Float::zero());
        // Each axis is tried a little way along those before it, where a product of two shows.
        let mut aside = Vector::zeros();
        for i in (0..N).filter(|i| self.sensor.states.iter().any(|states| states.contains(i))) {
            let earlier = [&self.main].into_iter().chain(known.iter().flatten());
            let Some(axis) = StandardAxis::new(unit(i), self.covariance, earlier) else { continue };
            let (mut effect, probe) =
                (S::Float::zero(), axis.step.times(S::constant(tuning::AXIS_PROBE_DISTANCE)));
            for (from, step) in
                [(flanks[0] + aside, probe), (flanks[1] + aside, Vector::zeros() - probe)]
            {
                let (from, to) = (sensor(&from), sensor(&(from + step)));
                effect = effect
                    + ratio(to.value - from.value, scale)
                    + ratio(to.noise - from.noise, to.noise + from.noise);
            }
            known.set(i, Some(axis));
            aside.add_multiple(S::constant(tuning::AXIS_PROBE_OFFSET), &axis.step);
            if effect > per_precision(tuning::MIN_AXIS_EFFECT) {
                let mut least = CrossAxis { axis, effect };
                for slot in &mut self.across {
                    if least.effect > slot.effect {
                        core::mem::swap(slot, &mut least);
                    }
                }
                neglected = neglected + least.effect;
            }
        }
        self.is_inaccurate = neglected > S::Float::constant(tuning::MAX_NEGLECTED_AXIS_EFFECT);
    }

    /// Integrates along the main axis, through `origin`.
    fn line(
        &self,
        observation: &Observation<S::Float>,
        origin: &Vector<S, Len<N>>,
    ) -> Option<LineMoments<S>> {
        let NodePrice { meter, operations } = self.sensor.price;
        let operations = operations + observation.operations();
        let sensor = |z: S| {
            if meter.pay(operations).is_err() {
                self.is_abandoned.set(true);
                return SensorOutput { value: S::constant(f64::NAN), noise: S::zeroed() };
            }
            let mut offset = *origin;
            offset.add_multiple(z, &self.main.step);
            let output = (self.sensor.evaluate)(&offset);
            match output.noise.value().is_zero() && observation.is_density() {
                true => SensorOutput { noise: S::lift(self.least_noise), ..output },
                false => output,
            }
        };
        TiltedLine { observation, sensor: &sensor, is_abandoned: &self.is_abandoned }.moments()
    }

    /// The rule for each axis across. `is_fine` says whether a notable one gets more than three
    /// lines.
    fn rules(&self, is_fine: bool) -> [&'static [RuleNode]; 3] {
        let mut rules: [&[RuleNode]; 3] = [&HERMITE_8, &HERMITE_5, &HERMITE_3];
        for (rule, CrossAxis { effect, .. }) in rules.iter_mut().zip(&self.across) {
            *rule = match (*effect > S::Float::constant(tuning::NOTABLE_AXIS_EFFECT), is_fine) {
                (true, true) => rule,
                (true, false) => &HERMITE_3,
                (false, true) if !effect.is_zero() => &HERMITE_3,
                (false, _) => &[RuleNode::CENTRE],
            };
        }
        rules
    }

    fn gauss_hermite(
        &self,
        observation: &Observation<S::Float>,
        [first, rest @ ..]: [&[RuleNode]; 3],
    ) -> AxisMoments<S> {
        let mut result = AxisMoments { moments: RunningMoments::new(), is_inaccurate: false };
        for node in first {
            let [z, weight] = [node.position, node.weight].map(S::Float::literal);
            self.add_lines(&mut result, observation, z, weight, rest);
        }
        result
    }

    /// Along the first axis across, in two interleaved halves whose difference shows the error.
    #[cold]
    fn trapezoidal(
        &self,
        observation: &Observation<S::Float>,
        rest: [&[RuleNode]; 2],
    ) -> AxisMoments<S> {
        let (constant, lines) = (S::Float::constant, tuning::TRAPEZOID_LINES);
        let spacing = constant(tuning::TRAPEZOID_SPACING);
        let mut result = AxisMoments { moments: RunningMoments::new(), is_inaccurate: false };
        let [half, mut whole] = [0.25, 0.75].map(|phase| {
            for k in 0..lines {
                let z =
                    (S::Float::from_count(k) + constant(phase - f64::from(lines / 2))) * spacing;
                self.add_lines(
                    &mut result,
                    observation,
                    z,
                    log_normal_density(z).exp() * spacing,
                    rest,
                );
            }
            result
        });
        // Each half has the whole weight.
        whole.moments.log_unit = whole.moments.log_unit - constant(core::f64::consts::LN_2);
        let deviation = whole.moments.covariance().at(1, 1).value().sqrt();
        let reach = whole.moments.mean.at(1).value().abs()
            + constant(tuning::TRAPEZOID_COVERAGE) * deviation;
        whole.is_inaccurate |= !whole.agrees(&half, tuning::TRAPEZOID_AGREEMENT)
            || reach > S::Float::from_count(lines / 2) * spacing;
        whole
    }

    /// Adds the lines through the node `z` of the first axis across.
    #[inline(never)]
    fn add_lines(
        &self,
        result: &mut AxisMoments<S>,
        observation: &Observation<S::Float>,
        z: S::Float,
        weight: S::Float,
        [seconds, thirds]: [&[RuleNode]; 2],
    ) {
        for second in seconds {
            for third in thirds {
                if self.is_abandoned.get()
                    || (self.has_cross_axes() && self.sensor.price.meter.is_over())
                {
                    return self.is_abandoned.set(true);
                }
                let across @ [a, b, c] =
                    [S::lift(z), S::literal(second.position), S::literal(third.position)];
                let mut origin = Vector::zeros();
                for (z, CrossAxis { axis, .. }) in across.iter().zip(&self.across) {
                    origin.add_multiple(*z, &axis.step);
                }
                let Some(line) = self.line(observation, &origin) else { continue };
                let AxisMoments { moments, is_inaccurate } = result;
                moments.raise_unit(line.log_mass.value());
                let weight = S::unary(Unary::exp, line.log_mass - S::lift(moments.log_unit))
                    .scaled(
                        weight * S::Float::literal(second.weight) * S::Float::literal(third.weight),
                    );
                moments.add(weight, &[line.mean, a, b, c]);
                moments.add_variance(0, weight * line.variance);
                *is_inaccurate |= line.is_inaccurate
                    && weight.value() > S::Float::constant(tuning::NOTABLE_LINE_WEIGHT);
            }
        }
    }
}

impl<S: Real, const N: usize> CrossAxis<S, N> {
    fn none() -> Self {
        Self { axis: StandardAxis::zero(), effect: S::Float::zero() }
    }
}

impl<S: Real> AxisMoments<S> {
    /// Whether variable `k`, on this axis, is too far from standard for a Gauss–Hermite rule.
    fn is_unresolved<const N: usize>(&self, k: usize, axis: &CrossAxis<S, N>) -> bool {
        let [least, most] = tuning::HERMITE_RESOLVED_VARIANCES.map(S::Float::constant);
        let (mean, variance) =
            (self.moments.mean.at(k).value(), self.moments.covariance().at(k, k).value());
        let is_off_centre = mean.abs() > S::Float::constant(tuning::HERMITE_RESOLVED_MEAN);
        !axis.effect.is_zero() && (is_off_centre || !(least..most).contains(&variance))
    }

    /// In the mass, and along the main axis and the first across it, to this part of their own
    /// scale.
    fn agrees(&self, other: &Self, tolerance: f64) -> bool {
        let is_near =
            |gap: S, scale: S::Float| gap.value().abs() <= S::Float::constant(tolerance) * scale;
        let (own, other) = (&self.moments, &other.moments);
        let (shift, change) = (own.mean - other.mean, own.covariance() - other.covariance());
        let deviation = |k| own.covariance().at(k, k).value().sqrt();
        is_near(own.log_weight() - other.log_weight(), S::Float::one())
            && (0..2).all(|k| {
                is_near(shift.at(k), deviation(k))
                    && (0..=k).all(|j| is_near(change.at(k, j), deviation(k) * deviation(j)))
            })
    }
}

/// The direction of state `i`.
fn unit<S: Real, const N: usize>(i: usize) -> Vector<S, Len<N>> {
    Vector::from_fn(|k| S::constant(f64::from(k == i)))
}
