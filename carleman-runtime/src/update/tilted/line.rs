//! The tilted distribution N(z; 0, 1) p(y | z) along one line through the state.
//!
//! The likelihood is sharp only where the sensor passes one of the observation's bounds. Those
//! places and the mode are found first, and become the breakpoints of the quadrature.

use core::cell::Cell;

use num_traits::{Float as _, One, Zero};

use crate::likelihood::{Likelihood, Observation, SensorOutput};
use crate::quadrature::roots::{ValueAt, find_root, moving_root};
use crate::quadrature::{Breakpoint, LineMoments, is_negligible, line_moments};
use crate::scalar::special::log_normal_density;
use crate::scalar::{Float, Number, Real, larger, per_precision, rounding, smaller};
use crate::tuning;

/// The capacity of a [`LineScan`].
const MAX_BREAKPOINTS: usize = 12;

pub(crate) struct TiltedLine<'a, S: Real> {
    pub(crate) observation: &'a Observation<S::Float>,
    pub(crate) sensor: &'a dyn Fn(S) -> SensorOutput<S>,
    /// Set once the sensor gives NaN for want of a budget. The searches then stop.
    pub(crate) is_abandoned: &'a Cell<bool>,
}

/// What is known of the line so far.
struct LineScan<S: Real> {
    /// In order.
    points: [Breakpoint<S>; MAX_BREAKPOINTS],
    len: usize,
    /// The likeliest place, and the log of the density there.
    mode: Breakpoint<S>,
    log_mode: S::Float,
    is_inaccurate: bool,
}

impl<S: Real> TiltedLine<'_, S> {
    /// `None` if the observation is impossible all along the line.
    #[inline(never)]
    pub(crate) fn moments(&self) -> Option<LineMoments<S>> {
        let prior = Breakpoint { position: S::zeroed(), width: S::Float::one() };
        let log_centre = self.log_density(S::zeroed()).value();
        let mut scan = LineScan {
            points: [prior; MAX_BREAKPOINTS],
            len: 0,
            mode: prior,
            log_mode: log_centre,
            is_inaccurate: false,
        };
        self.scan_outwards(&mut scan);
        // An interval is likeliest between the breakpoints at its ends.
        for k in 1..scan.len {
            if let Some(&[low, high]) = scan.points.get(k - 1..=k) {
                let width = (high.position - low.position).value() * S::Float::constant(0.5);
                self.consider(&mut scan, low.position.value() + width, width);
            }
        }
        if scan.log_mode == S::Float::neg_infinity() || self.is_abandoned.get() {
            return None;
        }
        self.find_mode(&mut scan);
        let mode = scan.mode;
        let distance = -mode.position.value() / mode.width;
        if !(is_negligible(log_centre - scan.log_mode, distance) || covers(&mode, &prior)) {
            scan.insert(prior);
        }
        scan.insert(mode);
        let points = scan.points.get(..scan.len)?;
        let moments = line_moments(&|z| self.log_density(z), mode, points)?;
        Some(LineMoments { is_inaccurate: moments.is_inaccurate || scan.is_inaccurate, ..moments })
    }

    fn log_density(&self, z: S) -> S {
        self.observation.log_likelihood((self.sensor)(z)) + log_normal_density(z)
    }

    fn value_at(&self, z: S::Float) -> ValueAt<S::Float> {
        ValueAt { z, value: (self.sensor)(S::lift(z)).value.value() }
    }

    /// Makes `z` the mode if it is likelier.
    fn consider(&self, scan: &mut LineScan<S>, z: S::Float, width: S::Float) {
        let log = self.log_density(S::lift(z)).value();
        if log > scan.log_mode {
            let width = smaller(width, S::Float::one());
            (scan.mode, scan.log_mode) = (Breakpoint { position: S::lift(z), width }, log);
        }
    }

    /// Walks out on both sides, until the Gaussian alone rules out the rest.
    fn scan_outwards(&self, scan: &mut LineScan<S>) {
        let centre = self.value_at(S::Float::zero());
        let mut inner = [centre; 2];
        // No likelihood is above this.
        let noise = (self.sensor)(S::zeroed()).noise.value();
        let most = match self.observation.is_density() {
            true => larger(S::Float::zero(), noise.ln() * S::Float::constant(-0.5)),
            false => S::Float::zero(),
        };
        for distance in tuning::SCAN_POSITIONS.map(S::Float::from_single) {
            let [ValueAt { z: reached, .. }, _] = inner;
            if log_normal_density(reached) + most
                < scan.log_mode - S::Float::constant(tuning::SCAN_LOG_MARGIN)
                || self.is_abandoned.get()
            {
                return;
            }
            for (inner, z) in inner.iter_mut().zip([distance, -distance]) {
                let outer = self.value_at(z);
                self.consider(scan, z, S::Float::one());
                self.scan_between(scan, *inner, outer);
                *inner = outer;
            }
        }
    }

    /// Adds the breakpoints between two places: an edge of the domain, and each bound.
    fn scan_between(&self, scan: &mut LineScan<S>, a: ValueAt<S::Float>, b: ValueAt<S::Float>) {
        let (inside, mut other) = if a.value.is_nan() { (b, a) } else { (a, b) };
        if inside.value.is_nan() || self.is_abandoned.get() {
            return;
        }
        if other.value.is_nan() {
            other = self.domain_edge(inside, other.z);
            scan.is_inaccurate |= other.z.abs() < S::Float::constant(tuning::NEAR_DOMAIN_EDGE);
            scan.insert(Breakpoint { position: S::lift(other.z), width: prior_width(other.z) });
        }
        let &Observation { family, lower, upper } = self.observation;
        let zero_rate = (family.is_count() && !lower.is_zero()).then(S::Float::zero);
        for bound in
            [Some(lower), (upper > lower).then_some(upper), zero_rate].into_iter().flatten()
        {
            if bound.is_finite() && (inside.value < bound) != (other.value < bound) {
                let point = self.breakpoint(self.crossing([inside, other], bound), bound);
                self.consider(scan, point.position.value(), point.width);
                scan.insert(point);
            }
        }
    }

    /// The last place before `outside` at which the sensor is defined.
    fn domain_edge(
        &self,
        mut inside: ValueAt<S::Float>,
        mut outside: S::Float,
    ) -> ValueAt<S::Float> {
        for _ in 0..per_precision::<S::Float>(tuning::EDGE_BISECTIONS).to_count() {
            match self.value_at((inside.z + outside) * S::Float::constant(0.5)) {
                middle if middle.value.is_nan() => outside = middle.z,
                middle => inside = middle,
            }
        }
        inside
    }

    /// Where the sensor passes `bound`, between two places.
    fn crossing(&self, ends: [ValueAt<S::Float>; 2], bound: S::Float) -> S::Float {
        let family = self.observation.family;
        let ends = ends.map(|end| ValueAt { value: end.value - bound, ..end });
        find_root(ends, tuning::MAX_SCAN_STEPS, true, |z| {
            let SensorOutput { value, noise } = (self.sensor)(S::lift(z)).values();
            // Where the likelihood is smooth, a rough place will do. That of a count has a kink at
            // zero.
            let deviation = match family.is_count() && bound.is_zero() {
                true => S::Float::constant(tuning::ZERO_RATE_DEVIATION),
                false => family.deviation(SensorOutput { value: bound, noise }),
            };
            let is_near =
                (value - bound).abs() <= deviation * S::Float::constant(tuning::CROSSING_TOLERANCE);
            (!is_near && !self.is_abandoned.get()).then_some(value - bound)
        })
    }

    /// The breakpoint at a crossing. Its width is that of the likelihood there.
    fn breakpoint(&self, z: S::Float, bound: S::Float) -> Breakpoint<S> {
        let step = per_precision::<S::Float>(tuning::CROSSING_DIFFERENCE_STEP)
            * (S::Float::one() + z.abs()).sqrt();
        let derivative =
            (self.value_at(z + step).value - self.value_at(z - step).value) / (step + step);
        let SensorOutput { value, noise } = (self.sensor)(S::lift(z));
        let deviation =
            self.observation.family.deviation(SensorOutput { value: bound, noise: noise.value() });
        let width = deviation / derivative.abs();
        if !(derivative.is_normal() && value.value().is_finite()) {
            return Breakpoint { position: S::lift(z), width: prior_width(z) };
        }
        let position = moving_root(z, value, derivative);
        let least = rounding::<S::Float>(1) * z.abs();
        Breakpoint {
            position,
            width: if width > least { smaller(width, prior_width(z)) } else { prior_width(z) },
        }
    }

    /// A compass search for the mode, which ends once a step changes the density little.
    fn find_mode(&self, scan: &mut LineScan<S>) {
        let [rise, fall, shrink] = tuning::MODE_SEARCH.map(S::Float::constant);
        let (mut z, mut step) = (scan.mode.position.value(), scan.mode.width);
        for _ in 0..tuning::MAX_SCAN_STEPS {
            let [below, above] = [z - step, z + step].map(|z| self.log_density(S::lift(z)).value());
            let (next, log) = if above > below { (z + step, above) } else { (z - step, below) };
            if log > scan.log_mode + rise {
                (z, scan.log_mode, step) = (next, log, step + step);
            } else if log < scan.log_mode - fall && !self.is_abandoned.get() {
                step = step * shrink;
            } else {
                break;
            }
        }
        scan.mode = Breakpoint { position: S::lift(z), width: smaller(step, S::Float::one()) };
        // A breakpoint at the same place knows how that place moves.
        let mut points = scan.points.iter().take(scan.len);
        if let Some(same) = points.find(|point| point.position.value() == z) {
            scan.mode = Breakpoint { width: smaller(same.width, scan.mode.width), ..*same };
        }
    }
}

impl<S: Real> LineScan<S> {
    /// Replaces any breakpoint at the same place.
    fn insert(&mut self, point: Breakpoint<S>) {
        let (z, known) = (point.position.value(), self.points.get(..self.len).unwrap_or_default());
        let place = known.iter().take_while(|known| known.position.value() < z).count();
        if known.get(place).is_none_or(|known| known.position.value() != z) {
            // Two places are kept for the prior and the mode.
            let is_wanted = z.is_zero() || z == self.mode.position.value();
            if self.len + if is_wanted { 0 } else { 2 } >= MAX_BREAKPOINTS {
                self.is_inaccurate = true;
                return;
            }
            self.len += 1;
            for k in (place + 1..self.len).rev() {
                if let Some([before, own]) = self.points.get_mut(k - 1..=k) {
                    *own = *before;
                }
            }
        }
        self.points.get_mut(place).into_iter().for_each(|slot| *slot = point);
    }
}

/// The distance over which the Gaussian changes at `z`.
fn prior_width<T: Float>(z: T) -> T {
    larger(T::one(), z.abs() * T::constant(tuning::PRIOR_WIDTH_DECAY)).recip()
}

/// Whether the panels from one breakpoint make those from another needless.
fn covers<S: Real>(one: &Breakpoint<S>, other: &Breakpoint<S>) -> bool {
    let distance = (one.position - other.position).value().abs();
    distance < other.width * S::Float::constant(tuning::FIRST_DENSITY_PANEL)
        && one.width <= other.width
}
