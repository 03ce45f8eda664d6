//! A standard normal variable z, weighted by a datum's likelihood along a line through the state.
//!
//! The likelihood is sharp only where the sensor passes one of the datum's bounds. Those places and
//! the mode are found first, and the quadrature sets out from them.

use num_traits::{Float as _, One, Zero};

use crate::likelihood::Likelihood;
use crate::likelihood::{Observation, SensorOutput};
use crate::quadrature::march::{Anchor, March, Tilted, is_negligible};
use crate::scalar::special::log_normal_density;
use crate::scalar::{Float, Number, Real, larger, rounding, smaller};

/// Where the sensor is looked at, on each side of zero.
const LOOKOUTS: [f32; 13] = [0.7, 1.5, 2.4, 3.4, 4.6, 6.2, 9.0, 14.0, 30.0, 100.0, 1e3, 1e5, 1e8];
const MOST_ANCHORS: usize = 12;
/// The most steps of a search for a root, an edge or the mode.
const MOST_STEPS: u32 = 90;
/// An edge of the sensor's domain within so many standard deviations cuts off much of the belief.
const NEAR_EDGE: f64 = 1.6;

pub(crate) struct Line<'a, S: Real> {
    pub(crate) datum: &'a Observation<S::Float>,
    pub(crate) signal: &'a dyn Fn(S) -> SensorOutput<S>,
}

/// The sensor's value at one place.
#[derive(Clone, Copy)]
struct Look<T> {
    z: T,
    value: T,
}

/// What is known of the line so far.
struct Survey<S: Real> {
    /// In order.
    anchors: [Anchor<S>; MOST_ANCHORS],
    len: usize,
    /// The likeliest place, and the log of the density there.
    best: Anchor<S>,
    peak: S::Float,
    is_inaccurate: bool,
}

impl<S: Real> Line<'_, S> {
    /// `None` if the datum is impossible all along the line.
    #[inline(never)]
    pub(crate) fn tilt(&self) -> Option<Tilted<S>> {
        let prior = Anchor { position: S::zeroed(), width: S::Float::one() };
        let peak = self.log_density(S::zeroed()).value();
        let mut survey = Survey {
            anchors: [prior; MOST_ANCHORS],
            len: 0,
            best: prior,
            peak,
            is_inaccurate: false,
        };
        self.look_around(&mut survey);
        // An interval is likeliest between the anchors at its ends.
        for k in 1..survey.len {
            if let Some(&[low, high]) = survey.anchors.get(k - 1..=k) {
                let width = (high.position - low.position).value() * S::Float::constant(0.5);
                self.consider(&mut survey, low.position.value() + width, width);
            }
        }
        if survey.peak == S::Float::neg_infinity() {
            return None;
        }
        self.climb(&mut survey);
        let mode = survey.best;
        let distance = -mode.position.value() / mode.width;
        if !(is_negligible(peak - survey.peak, distance) || covers(&mode, &prior)) {
            survey.insert(prior);
        }
        survey.insert(mode);
        let anchors = survey.anchors.get(..survey.len)?;
        let moments = March::over(&|z| self.log_density(z), mode, anchors)?;
        Some(Tilted { is_inaccurate: moments.is_inaccurate || survey.is_inaccurate, ..moments })
    }

    fn log_density(&self, z: S) -> S {
        self.datum.log_likelihood((self.signal)(z)) + log_normal_density(z)
    }

    fn look(&self, z: S::Float) -> Look<S::Float> {
        Look { z, value: (self.signal)(S::lift(z)).value.value() }
    }

    fn consider(&self, survey: &mut Survey<S>, z: S::Float, width: S::Float) {
        let log = self.log_density(S::lift(z)).value();
        if log > survey.peak {
            let width = smaller(width, S::Float::one());
            (survey.best, survey.peak) = (Anchor { position: S::lift(z), width }, log);
        }
    }

    /// Walks out on both sides, until the Gaussian alone rules out the rest.
    fn look_around(&self, survey: &mut Survey<S>) {
        let centre = self.look(S::Float::zero());
        let mut inner = [centre; 2];
        // No likelihood is above this.
        let noise = (self.signal)(S::zeroed()).noise.value();
        let most = match self.datum.is_density() {
            true => larger(S::Float::zero(), noise.ln() * S::Float::constant(-0.5)),
            false => S::Float::zero(),
        };
        for distance in LOOKOUTS.map(S::Float::from_single) {
            let [Look { z: reached, .. }, _] = inner;
            if log_normal_density(reached) + most < survey.peak - S::Float::constant(30.0) {
                return;
            }
            for (inner, z) in inner.iter_mut().zip([distance, -distance]) {
                let outer = self.look(z);
                self.consider(survey, z, S::Float::one());
                self.search(survey, *inner, outer);
                *inner = outer;
            }
        }
    }

    /// Anchors whatever lies between two places: an edge of the domain, and each bound.
    fn search(&self, survey: &mut Survey<S>, a: Look<S::Float>, b: Look<S::Float>) {
        let (inside, mut other) = if a.value.is_nan() { (b, a) } else { (a, b) };
        if inside.value.is_nan() {
            return;
        }
        if other.value.is_nan() {
            other = self.edge(inside, other.z);
            survey.is_inaccurate |= other.z.abs() < S::Float::constant(NEAR_EDGE);
            survey.insert(Anchor { position: S::lift(other.z), width: wall(other.z) });
        }
        let &Observation { family, lower, upper } = self.datum;
        let floor = (family.is_count() && !lower.is_zero()).then(S::Float::zero);
        for mark in [Some(lower), (upper > lower).then_some(upper), floor].into_iter().flatten() {
            if mark.is_finite() && (inside.value < mark) != (other.value < mark) {
                let anchor = self.anchor(self.root(inside, other, mark), mark);
                self.consider(survey, anchor.position.value(), anchor.width);
                survey.insert(anchor);
            }
        }
    }

    /// The last place before `outside` at which the sensor is defined.
    fn edge(&self, mut inside: Look<S::Float>, mut outside: S::Float) -> Look<S::Float> {
        for _ in 0..if size_of::<S::Float>() == 4 { 24 } else { 48 } {
            match self.look((inside.z + outside) * S::Float::constant(0.5)) {
                middle if middle.value.is_nan() => outside = middle.z,
                middle => inside = middle,
            }
        }
        inside
    }

    /// By the secant, with every other step a bisection in case the sensor is steep.
    fn root(&self, mut a: Look<S::Float>, mut b: Look<S::Float>, mark: S::Float) -> S::Float {
        let half = S::Float::constant(0.5);
        let mut z = a.z;
        for step in 0..MOST_STEPS {
            let part = (mark - a.value) / (b.value - a.value);
            let is_secant = step % 2 == 0 && part >= S::Float::zero() && part <= S::Float::one();
            z = a.z + (b.z - a.z) * if is_secant { part } else { half };
            let SensorOutput { value, noise } = (self.signal)(S::lift(z));
            let (value, noise) = (value.value(), noise.value());
            // Where the likelihood is smooth, a rough place will do. That of a count has a corner at zero.
            let deviation = match self.datum.family.is_count() && mark.is_zero() {
                true => S::Float::constant(1e-6),
                false => self.datum.family.deviation(SensorOutput { value: mark, noise }),
            };
            let is_near = (value - mark).abs() <= deviation * S::Float::constant(0.05);
            if is_near || (b.z - a.z).abs() <= rounding::<S::Float>(1) * (z.abs() + half) {
                break;
            }
            *if (value < mark) == (a.value < mark) { &mut a } else { &mut b } = Look { z, value };
        }
        z
    }

    fn anchor(&self, z: S::Float, mark: S::Float) -> Anchor<S> {
        let step = S::Float::by_precision(1e-2, 1e-4) * (S::Float::one() + z.abs()).sqrt();
        let slope = (self.look(z + step).value - self.look(z - step).value) / (step + step);
        let SensorOutput { value, noise } = (self.signal)(S::lift(z));
        let deviation =
            self.datum.family.deviation(SensorOutput { value: mark, noise: noise.value() });
        let width = deviation / slope.abs();
        if !(slope.is_normal() && value.value().is_finite()) {
            return Anchor { position: S::lift(z), width: wall(z) };
        }
        // No move at all, but the derivatives of one.
        let position = S::lift(z) - (value - S::lift(value.value())).scaled(slope.recip());
        let least = rounding::<S::Float>(1) * z.abs();
        Anchor { position, width: if width > least { smaller(width, wall(z)) } else { wall(z) } }
    }

    /// Moves the best place uphill, until a step changes the density little.
    fn climb(&self, survey: &mut Survey<S>) {
        let (mut z, mut step) = (survey.best.position.value(), survey.best.width);
        for _ in 0..MOST_STEPS {
            let [below, above] = [z - step, z + step].map(|z| self.log_density(S::lift(z)).value());
            let (next, log) = if above > below { (z + step, above) } else { (z - step, below) };
            if log > survey.peak + S::Float::constant(0.3) {
                (z, survey.peak, step) = (next, log, step + step);
            } else if log < survey.peak - S::Float::constant(1.5) {
                step = step * S::Float::constant(0.4);
            } else {
                break;
            }
        }
        survey.best = Anchor { position: S::lift(z), width: smaller(step, S::Float::one()) };
        // An anchor at the same place knows how that place moves.
        let mut anchors = survey.anchors.iter().take(survey.len);
        if let Some(same) = anchors.find(|anchor| anchor.position.value() == z) {
            survey.best = Anchor { width: smaller(same.width, survey.best.width), ..*same };
        }
    }
}

impl<S: Real> Survey<S> {
    /// Replaces any anchor at the same place.
    fn insert(&mut self, anchor: Anchor<S>) {
        let (z, known) =
            (anchor.position.value(), self.anchors.get(..self.len).unwrap_or_default());
        let place = known.iter().take_while(|known| known.position.value() < z).count();
        if known.get(place).is_none_or(|known| known.position.value() != z) {
            // Two places are kept for the prior and the mode.
            let is_wanted = z.is_zero() || z == self.best.position.value();
            if self.len + if is_wanted { 0 } else { 2 } >= MOST_ANCHORS {
                self.is_inaccurate = true;
                return;
            }
            self.len += 1;
            for k in (place + 1..self.len).rev() {
                if let Some([before, own]) = self.anchors.get_mut(k - 1..=k) {
                    *own = *before;
                }
            }
        }
        self.anchors.get_mut(place).into_iter().for_each(|slot| *slot = anchor);
    }
}

/// The distance over which the Gaussian changes at `z`.
fn wall<T: Float>(z: T) -> T {
    larger(T::one(), z.abs() * T::constant(0.3)).recip()
}

/// Whether the panels from one anchor make those from another needless.
fn covers<S: Real>(one: &Anchor<S>, other: &Anchor<S>) -> bool {
    let distance = (one.position - other.position).value().abs();
    distance < other.width * S::Float::constant(2.0) && one.width <= other.width
}
