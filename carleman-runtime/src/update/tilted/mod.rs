//! The mean and covariance that a datum leaves of a Gaussian, whatever its law and its sensor.
//!
//! The likelihood is integrated along the line on which the sensor changes fastest. That is all if
//! the sensor reads one combination of the states. Where it also changes across that line, a
//! Gauss–Hermite rule lays several such lines side by side. If two rules disagree, as on a ring, a
//! comb of evenly spaced lines takes their place.

mod line;
mod sums;

use num_traits::{Float as _, One, Zero};

use crate::likelihood::{Observation, Pit, SensorOutput};
use crate::linalg::{Len, Matrix, Square, Vector};
use crate::quadrature::march::Tilted;
use crate::quadrature::rules::{HERMITE_3, HERMITE_5, HERMITE_8, Point};
use crate::scalar::special::log_normal_density;
use crate::scalar::{Float, Number, Real, Unary, rounding};
use line::Line;
use sums::{Axes, Sums};

/// How often the main axis is turned to the slope at the posterior's mean.
const TURNS: u32 = 3;
/// An axis has the effect 1 if the sensor changes along it as much as across the posterior. From
/// here on it gets a finer rule, and casts doubt if it gets none.
const NOTABLE: f64 = 0.15;
/// The variances and the means, across the lines, that Hermite's rules resolve.
const RESOLVED: [f64; 2] = [0.45, 1.7];
const CENTRED: f64 = 0.8;
/// How near two of those rules must come, and the two halves of a comb.
const RULES_AGREE: f64 = 0.01;
const HALVES_AGREE: f64 = 0.03;
/// The lines of half a comb, and their spacing. It reaches seven standard deviations each way.
const TEETH: u32 = 40;
const PITCH: f64 = 0.35;

type ByOffset<'a, S, T, const N: usize> = &'a dyn Fn(&Vector<S, Len<N>>) -> T;

/// One output of a sensor, at offsets from the mean of a Gaussian.
pub(crate) struct ScalarSensor<'a, S: Real, const N: usize> {
    pub(crate) evaluate: ByOffset<'a, S, SensorOutput<S>, N>,
    pub(crate) gradient: ByOffset<'a, S, Vector<S, Len<N>>, N>,
    /// The states in which it is not linear, and those on which its noise depends.
    pub(crate) states: [&'static [usize]; 2],
}

pub(crate) struct TiltedMoments<S: Real, const N: usize> {
    pub(crate) log_likelihood: S,
    pub(crate) shift: Vector<S, Len<N>>,
    pub(crate) covariance: Square<S, Len<N>>,
    pub(crate) is_inaccurate: bool,
}

/// A standard variable: its slopes in the state, and how far a unit of it moves that.
#[derive(Clone, Copy)]
struct Axis<S: Real, const N: usize> {
    slopes: Vector<S, Len<N>>,
    step: Vector<S, Len<N>>,
    effect: S::Float,
}

/// An output under a Gaussian, with the axes along which it changes.
pub(crate) struct TiltedQuadrature<'a, S: Real, const N: usize> {
    output: &'a ScalarSensor<'a, S, N>,
    covariance: &'a Square<S, Len<N>>,
    main: Axis<S, N>,
    /// By falling effect.
    across: [Axis<S, N>; 3],
    /// The variance that stands for none, in a density.
    least_noise: S::Float,
    is_inaccurate: bool,
}

/// Where a line lies on an axis across the main one.
#[derive(Clone, Copy)]
struct Node<T> {
    position: T,
    weight: T,
}

impl<T: Float> Node<T> {
    fn of(point: &Point) -> Self {
        Self { position: T::literal(point.position), weight: T::literal(point.weight) }
    }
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

impl<'a, S: Real, const N: usize> TiltedQuadrature<'a, S, N> {
    /// Chooses the axes that suit a datum.
    #[inline(never)]
    pub(crate) fn new(
        output: &'a ScalarSensor<'a, S, N>,
        covariance: &'a Square<S, Len<N>>,
        datum: &Observation<S::Float>,
    ) -> Self {
        let (origin, none) = (Vector::zeros(), Axis::none());
        let unit = |i: &usize| Vector::from_fn(|k| S::constant(f64::from(k == *i)));
        let mut curved = output.states.into_iter().flatten().map(unit);
        let main = Axis::new((output.gradient)(&origin), covariance, [])
            .or_else(|| curved.find_map(|unit| Axis::new(unit, covariance, [])))
            .unwrap_or(none);
        let change =
            ((output.evaluate)(&main.step).value - (output.evaluate)(&origin).value).value();
        let least_noise = match datum.is_density() {
            true => (change * S::Float::by_precision(1e-3, 1e-6)).powi(2),
            false => S::Float::zero(),
        };
        let mut frame =
            Self { output, covariance, main, across: [none; 3], least_noise, is_inaccurate: false };
        let states = output.states.into_iter().flatten();
        if states.map(unit).any(|unit| Axis::new(unit, covariance, [&main]).is_some()) {
            frame.widen(datum);
        }
        frame
    }

    /// Finds the axes across the main one.
    fn widen(&mut self, datum: &Observation<S::Float>) {
        let Some(mut line) = self.line(datum, &Vector::zeros()) else {
            return self.cross(S::zeroed(), S::Float::one());
        };
        for _ in 0..TURNS {
            let slope = (self.output.gradient)(&self.main.step.times(line.mean));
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
        // Two peaks would make the posterior look wide, and all that crosses it look slight.
        self.cross(line.mean, line.variance.value().abs().sqrt().min(S::Float::one()));
    }

    /// Keeps the axes along which the sensor changes most, about a posterior on the main one.
    fn cross(&mut self, mean: S, deviation: S::Float) {
        let signal = |offset: &Vector<S, Len<N>>| {
            let SensorOutput { value, noise } = (self.output.evaluate)(offset);
            SensorOutput { value: value.value(), noise: noise.value() }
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
        self.is_inaccurate = neglected > S::Float::constant(2.0 * NOTABLE);
    }

    fn line(&self, datum: &Observation<S::Float>, origin: &Vector<S, Len<N>>) -> Option<Tilted<S>> {
        let signal = |z: S| {
            let mut offset = *origin;
            offset.add_multiple(z, &self.main.step);
            let signal = (self.output.evaluate)(&offset);
            match signal.noise.value().is_zero() && datum.is_density() {
                true => SensorOutput { noise: S::lift(self.least_noise), ..signal },
                false => signal,
            }
        };
        Line { datum, signal: &signal }.tilt()
    }

    /// Hermite's rule for each axis across. `is_fine` says whether a notable one gets more than three lines.
    fn rules(&self, is_fine: bool) -> [&'static [Point]; 3] {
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
        rules
    }

    fn sums(
        &self,
        datum: &Observation<S::Float>,
        [first, second, third]: [&[Point]; 3],
    ) -> Sums<S> {
        let mut sums = Sums::new();
        first
            .iter()
            .for_each(|point| self.add_lines(&mut sums, datum, Node::of(point), [second, third]));
        sums
    }

    /// Adds the lines through one node of the first axis across.
    #[inline(never)]
    fn add_lines(
        &self,
        sums: &mut Sums<S>,
        datum: &Observation<S::Float>,
        first: Node<S::Float>,
        rest: [&[Point]; 2],
    ) {
        for second in rest[0] {
            for third in rest[1] {
                let nodes = [first, Node::of(second), Node::of(third)];
                let (mut origin, mut standard) = (Vector::zeros(), Vector::<S, Axes>::zeros());
                let mut weight = S::Float::one();
                for (k, (node, axis)) in nodes.iter().zip(&self.across).enumerate() {
                    weight = weight * node.weight;
                    standard.set(k + 1, S::lift(node.position));
                    origin.add_multiple(S::lift(node.position), &axis.step);
                }
                if let Some(line) = self.line(datum, &origin) {
                    sums.add(weight, standard, &line);
                }
            }
        }
    }

    /// By the trapezoidal rule along the first axis across.
    #[cold]
    fn comb(&self, datum: &Observation<S::Float>, rest: [&[Point]; 2]) -> Sums<S> {
        let (mut sums, pitch) = (Sums::new(), S::Float::constant(PITCH));
        let [half, whole] = [0.25, 0.75].map(|phase| {
            for k in 0..TEETH {
                let position = (S::Float::from_count(k)
                    + S::Float::constant(phase - f64::from(TEETH / 2)))
                    * pitch;
                let weight = log_normal_density(S::lift(position)).value().exp() * pitch;
                self.add_lines(&mut sums, datum, Node { position, weight }, rest);
            }
            sums
        });
        let mut whole = whole.halved();
        let reach = whole.mean().at(1).value().abs()
            + S::Float::constant(3.0) * whole.covariance().at(1, 1).value().sqrt();
        whole.is_inaccurate |=
            !whole.agrees(&half, HALVES_AGREE) || reach > S::Float::from_count(TEETH / 2) * pitch;
        whole
    }

    /// `None` if the datum is impossible.
    #[inline(never)]
    pub(crate) fn posterior(&self, datum: &Observation<S::Float>) -> Option<TiltedMoments<S, N>> {
        let rules @ [_, second, third] = self.rules(true);
        let mut sums = self.sums(datum, rules);
        let is_unresolved = |sums: &Sums<S>, k: usize| {
            let [least, most] = RESOLVED.map(S::Float::constant);
            self.across.get(k.wrapping_sub(1)).is_some_and(|axis| !axis.effect.is_zero())
                && (!(least..most).contains(&sums.covariance().at(k, k).value())
                    || sums.mean().at(k).value().abs() > S::Float::constant(CENTRED))
        };
        let is_notable = self.across[0].effect > S::Float::constant(NOTABLE);
        if is_unresolved(&sums, 1)
            || (is_notable
                && !sums.agrees(&self.sums(datum, [&HERMITE_5, second, third]), RULES_AGREE))
        {
            sums = self.comb(datum, [second, third]);
        }
        if sums.is_empty() {
            return None;
        }
        let [a, b, c] = &self.across;
        let axes = [&self.main, a, b, c];
        let steps = Matrix::<S, Len<N>, Axes>::from_fn(|i, k| axes[k % 4].step.at(i));
        let slopes = Matrix::<S, Axes, Len<N>>::from_fn(|k, i| axes[k % 4].slopes.at(i));
        // As in Joseph's form, a sum of squares: what the axes leave alone, and what is on them.
        let kept = Square::identity() - steps.product(&slopes);
        Some(TiltedMoments {
            log_likelihood: sums.log_mass(),
            shift: steps.apply(&sums.mean()),
            covariance: kept.sandwich(self.covariance) + steps.sandwich(&sums.covariance()),
            is_inaccurate: self.is_inaccurate
                || sums.is_inaccurate
                || (2..4).any(|k| is_unresolved(&sums, k)),
        })
    }

    /// Where a datum with this log-likelihood fell in its forecast.
    #[inline(never)]
    pub(crate) fn pit(
        &self,
        datum: &Observation<S::Float>,
        log_likelihood: S::Float,
    ) -> Pit<S::Float> {
        let typical = (self.output.evaluate)(&Vector::zeros()).value.value();
        Pit::new(datum, log_likelihood, typical, &|tail| {
            let sums = self.sums(tail, self.rules(false));
            if sums.is_empty() { S::Float::neg_infinity() } else { sums.log_mass().value() }
        })
    }
}
