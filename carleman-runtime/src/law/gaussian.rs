//! The mean and covariance that a datum leaves of a Gaussian, whatever its law and its sensor.
//!
//! The likelihood is integrated along the line on which the sensor changes fastest. That is all if
//! the sensor reads one combination of the states. Where it also changes across that line, a
//! Gauss–Hermite rule lays several such lines side by side.

use num_traits::{Float as _, One, Zero};

use super::line::{Line, Tilted};
use super::{Datum, Rank, Signal};
use crate::numeric::quadrature::rules::{HERMITE_3, HERMITE_5, HERMITE_8, Point};
use crate::numeric::special::ln;
use crate::numeric::{Len, Matrix, Square, Vector};
use crate::scalar::{Float, Number, Real, Unary, larger, rounding};

/// The main axis, and the most that cross it.
type Axes = Len<4>;
/// How often the main axis is turned to the slope at the posterior's mean.
const TURNS: u32 = 3;
/// An axis has the effect 1 if the sensor changes along it as much as across the posterior. From
/// here on it gets a finer rule, and casts doubt if it gets none.
const NOTABLE: f64 = 0.15;
/// The variances and the means, across the lines, that the rules resolve.
const RESOLVED: [f64; 2] = [0.45, 1.7];
const CENTRED: f64 = 0.8;
/// The same for the mean of Hermite's polynomial of order 6, which shows a ring's sharp sides.
const SMOOTH: f64 = 1.0;

/// One output of a sensor, at offsets from the mean of a Gaussian.
pub(crate) struct Output<'a, S: Real, const N: usize> {
    pub(crate) signal: &'a dyn Fn(&Vector<S, Len<N>>) -> Signal<S>,
    pub(crate) slope: &'a dyn Fn(&Vector<S, Len<N>>) -> Vector<S, Len<N>>,
    /// The states in which it is not linear, and those on which its noise depends.
    pub(crate) states: [&'static [usize]; 2],
}

pub(crate) struct Posterior<S: Real, const N: usize> {
    pub(crate) log_likelihood: S,
    pub(crate) shift: Vector<S, Len<N>>,
    pub(crate) covariance: Square<S, Len<N>>,
    pub(crate) is_rough: bool,
}

/// A standard variable: its slopes in the state, and how far a unit of it moves that.
#[derive(Clone, Copy)]
struct Axis<S: Real, const N: usize> {
    slopes: Vector<S, Len<N>>,
    step: Vector<S, Len<N>>,
    effect: S::Float,
}

/// An output under a Gaussian, with the axes along which it changes.
pub(crate) struct Frame<'a, S: Real, const N: usize> {
    output: &'a Output<'a, S, N>,
    covariance: &'a Square<S, Len<N>>,
    main: Axis<S, N>,
    /// By falling effect.
    across: [Axis<S, N>; 3],
    /// The variance that stands for none, in a density.
    least_noise: S::Float,
    is_rough: bool,
}

/// Weighted sums over the lines, of the standard variables.
struct Sums<S: Real> {
    /// The logarithm that the others leave out.
    scale: S::Float,
    weight: S,
    first: Vector<S, Axes>,
    second: Square<S, Axes>,
    /// Of Hermite's polynomial of order 6 in the first variable across.
    sixth: S::Float,
    is_rough: bool,
}

impl<S: Real, const N: usize> Axis<S, N> {
    fn none() -> Self {
        Self { slopes: Vector::zeros(), step: Vector::zeros(), effect: S::Float::zero() }
    }

    /// What is left of a combination of the states, given `earlier` axes, if it has any variance.
    fn new<'a>(
        mut slopes: Vector<S, Len<N>>,
        covariance: &Square<S, Len<N>>,
        earlier: impl IntoIterator<Item = &'a Self>,
    ) -> Option<Self>
    where
        S: 'a,
    {
        let terms = slopes.sparse_dot(|i| slopes.at(i) * covariance.at(i, i)).value();
        earlier
            .into_iter()
            .for_each(|axis| slopes.add_multiple(-slopes.dot(&axis.step), &axis.slopes));
        let cross = slopes.sparse_mix(|i| covariance.row(i));
        let variance = slopes.dot(&cross);
        let scale = S::constant(1.0) / S::unary(Unary::sqrt, variance);
        (variance.value() > rounding::<S::Float>(N) * terms + S::Float::min_positive_value())
            .then(|| Self { slopes: slopes.times(scale), step: cross.times(scale), ..Self::none() })
    }
}

impl<'a, S: Real, const N: usize> Frame<'a, S, N> {
    /// Chooses the axes that suit a datum.
    #[inline(never)]
    pub(crate) fn new(
        output: &'a Output<'a, S, N>,
        covariance: &'a Square<S, Len<N>>,
        datum: &Datum<S::Float>,
    ) -> Self {
        let (origin, none) = (Vector::zeros(), Axis::none());
        let unit = |i: &usize| Vector::from_fn(|k| S::constant(f64::from(k == *i)));
        let mut curved = output.states.into_iter().flatten().map(unit);
        let main = Axis::new((output.slope)(&origin), covariance, [])
            .or_else(|| curved.find_map(|unit| Axis::new(unit, covariance, [])))
            .unwrap_or(none);
        let change = ((output.signal)(&main.step).value - (output.signal)(&origin).value).value();
        let least_noise = match datum.is_density() {
            true => (change * S::Float::by_precision(1e-3, 1e-6)).powi(2),
            false => S::Float::zero(),
        };
        let mut frame =
            Self { output, covariance, main, across: [none; 3], least_noise, is_rough: false };
        let states = output.states.into_iter().flatten();
        if states.map(unit).any(|unit| Axis::new(unit, covariance, [&main]).is_some()) {
            frame.widen(datum);
        }
        frame
    }

    /// Finds the axes across the main one.
    fn widen(&mut self, datum: &Datum<S::Float>) {
        let Some(mut line) = self.line(datum, &Vector::zeros()) else {
            return self.cross(S::nought(), S::Float::one());
        };
        for _ in 0..TURNS {
            let slope = (self.output.slope)(&self.main.step.times(line.mean));
            let Some(main) = Axis::new(slope, self.covariance, []) else { break };
            let alignment = main.slopes.dot(&self.main.step).value().abs();
            let before = core::mem::replace(&mut self.main, main);
            match self.line(datum, &Vector::zeros()) {
                // The same line, as for any function of one combination of the states.
                Some(turned) if alignment > S::Float::one() - rounding(4 * N) => {
                    line = turned;
                    break;
                }
                Some(turned) => line = turned,
                None => {
                    self.main = before;
                    break;
                }
            }
        }
        self.cross(line.mean, line.variance.value().abs().sqrt());
    }

    /// Keeps the axes along which the sensor changes most, about a posterior on the main one.
    fn cross(&mut self, mean: S, deviation: S::Float) {
        let signal = |offset: &Vector<S, Len<N>>| {
            let Signal { value, noise } = (self.output.signal)(offset);
            Signal { value: value.value(), noise: noise.value() }
        };
        let flanks = [deviation, -deviation].map(|side| self.main.step.times(mean + S::lift(side)));
        let [ahead, middle, behind] =
            [&flanks[0], &self.main.step.times(mean), &flanks[1]].map(|point| signal(point).value);
        let scale = (ahead - middle).abs() + (behind - middle).abs();
        let (mut known, mut neglected) = ([Axis::none(); N], S::Float::zero());
        // Each axis is tried a little way along those before it, where a product of two shows.
        let mut aside = Vector::zeros();
        for i in (0..N).filter(|i| self.output.states.iter().any(|states| states.contains(i))) {
            let unit = Vector::from_fn(|k| S::constant(f64::from(k == i)));
            let earlier = [&self.main].into_iter().chain(&known);
            let Some(mut axis) = Axis::new(unit, self.covariance, earlier) else { continue };
            for (flank, side) in flanks.iter().zip([2.0, -2.0]) {
                let from = signal(&(*flank + aside));
                let to = signal(&(*flank + aside + axis.step.times(S::constant(side))));
                let part = |change: S::Float, whole: S::Float| match change.abs() {
                    change if change.is_zero() => change,
                    change => (change / whole).min(S::Float::constant(1e6)),
                };
                axis.effect = axis.effect
                    + part(to.value - from.value, scale)
                    + part(to.noise - from.noise, to.noise + from.noise);
            }
            known.get_mut(i).into_iter().for_each(|slot| *slot = axis);
            aside.add_multiple(S::constant(0.5), &axis.step);
            if axis.effect > S::Float::by_precision(2e-3, 1e-7) {
                for slot in &mut self.across {
                    if axis.effect > slot.effect {
                        core::mem::swap(slot, &mut axis);
                    }
                }
                neglected = neglected + axis.effect;
            }
        }
        self.is_rough = neglected > S::Float::constant(2.0 * NOTABLE);
    }

    fn line(&self, datum: &Datum<S::Float>, origin: &Vector<S, Len<N>>) -> Option<Tilted<S>> {
        let signal = |z: S| {
            let mut offset = *origin;
            offset.add_multiple(z, &self.main.step);
            let signal = (self.output.signal)(&offset);
            match signal.noise.value().is_zero() && datum.is_density() {
                true => Signal { noise: S::lift(self.least_noise), ..signal },
                false => signal,
            }
        };
        Line { datum, signal: &signal }.tilt()
    }

    /// `is_fine` says whether a notable axis gets more than three lines.
    fn sums(&self, datum: &Datum<S::Float>, is_fine: bool) -> Option<Sums<S>> {
        let finest: [&[Point]; 3] = [&HERMITE_8, &HERMITE_5, &HERMITE_3];
        let mut rules = [&[Point::CENTRE][..]; 3];
        for ((rule, finest), Axis { effect, .. }) in rules.iter_mut().zip(finest).zip(&self.across)
        {
            if is_fine && *effect > S::Float::constant(NOTABLE) {
                *rule = finest;
            } else if *effect > S::Float::constant(if is_fine { 0.0 } else { NOTABLE }) {
                *rule = &HERMITE_3;
            }
        }
        let mut sums = Sums::new();
        for index in 0..rules.iter().map(|rule| rule.len()).product() {
            let (mut rest, mut weight) = (index, S::Float::one());
            let (mut origin, mut standard) = (Vector::zeros(), Vector::<S, Axes>::zeros());
            for (k, (rule, axis)) in rules.iter().zip(&self.across).enumerate() {
                let point = rule.get(rest.checked_rem(rule.len())?)?;
                rest = rest.checked_div(rule.len())?;
                weight = weight * S::Float::literal(point.weight);
                standard.set(k + 1, S::literal(point.position));
                origin.add_multiple(standard.at(k + 1), &axis.step);
            }
            if let Some(line) = self.line(datum, &origin) {
                sums.add(weight, standard, &line);
            }
        }
        (sums.weight.value() > S::Float::zero()).then_some(sums)
    }

    /// `None` if the datum is impossible.
    #[inline(never)]
    pub(crate) fn posterior(&self, datum: &Datum<S::Float>) -> Option<Posterior<S, N>> {
        let sums = self.sums(datum, true)?;
        let (mean, one) = (sums.first.times(S::constant(1.0) / sums.weight), S::constant(1.0));
        let inner = sums.second.times(one / sums.weight);
        let [a, b, c] = &self.across;
        let axes = [&self.main, a, b, c];
        let steps = Matrix::<S, Len<N>, Axes>::from_fn(|i, k| axes[k % 4].step.at(i));
        let slopes = Matrix::<S, Axes, Len<N>>::from_fn(|k, i| axes[k % 4].slopes.at(i));
        // As in Joseph's form, a sum of squares: what the axes leave alone, and what is on them.
        let kept = Square::identity() - steps.product(&slopes);
        let is_unresolved = |k: usize| {
            let [least, most] = RESOLVED.map(S::Float::constant);
            !axes[k % 4].effect.is_zero()
                && (!(least..most).contains(&inner.at(k, k).value())
                    || mean.at(k).value().abs() > S::Float::constant(CENTRED))
        };
        // A ring has sharp sides, or is crossed twice by each line.
        let is_jagged = a.effect > S::Float::constant(NOTABLE)
            && (sums.sixth.abs() > sums.weight.value() * S::Float::constant(SMOOTH)
                || inner.at(0, 0).value() > S::Float::constant(RESOLVED[1]));
        Some(Posterior {
            log_likelihood: sums.log_mass(),
            shift: steps.apply(&mean),
            covariance: kept.sandwich(self.covariance) + steps.sandwich(&inner),
            is_rough: self.is_rough || sums.is_rough || is_jagged || (1..4).any(is_unresolved),
        })
    }

    /// Where a datum with this log-likelihood fell in its forecast.
    #[inline(never)]
    pub(crate) fn rank(&self, datum: &Datum<S::Float>, log_likelihood: S::Float) -> Rank<S::Float> {
        let typical = (self.output.signal)(&Vector::zeros()).value.value();
        Rank::new(datum, log_likelihood, typical, &|tail| {
            self.sums(tail, false).map_or(S::Float::neg_infinity(), |sums| sums.log_mass().value())
        })
    }
}

impl<S: Real> Sums<S> {
    fn new() -> Self {
        Self {
            scale: S::Float::neg_infinity(),
            weight: S::nought(),
            first: Vector::zeros(),
            second: Square::zeros(),
            sixth: S::Float::zero(),
            is_rough: false,
        }
    }

    /// Keeps the second moments about the running mean, since the posterior may be narrow and far out.
    fn add(&mut self, weight: S::Float, mut standard: Vector<S, Axes>, line: &Tilted<S>) {
        let scale = larger(self.scale, line.log_mass.value());
        let fade = S::lift((self.scale - scale).exp());
        let own = S::unary(Unary::exp, line.log_mass - S::lift(scale)).scaled(weight);
        let before = self.weight * fade;
        standard.set(0, line.mean);
        self.second = self.second.times(fade);
        if self.weight.value() > S::Float::zero() {
            let gap = standard - self.first.times(S::constant(1.0) / self.weight);
            self.second = self.second + Square::outer(&gap).times(before * own / (before + own));
        }
        self.second.add_at(0, 0, own * line.variance);
        self.first = self.first.times(fade) + standard.times(own);
        let square = standard.at(1).value().powi(2);
        let hermite = [-15.0, 45.0, -15.0].map(S::Float::constant).into_iter();
        let hermite = hermite.fold(S::Float::one(), |sum, term| sum * square + term);
        self.sixth = self.sixth * fade.value() + own.value() * hermite;
        (self.scale, self.weight) = (scale, before + own);
        self.is_rough |= line.is_rough && own.value() > S::Float::constant(0.05);
    }

    fn log_mass(&self) -> S {
        ln(self.weight) + S::lift(self.scale)
    }
}
