//! The mass, mean and variance of a density on a line, from the places where it is sharp.
//!
//! Panels of Gauss and Legendre's rule set out from each such anchor, and grow as far as their error
//! allows. The density comes as a logarithm, so it may lie anywhere in a tail.

use num_traits::{Float as _, Zero};

use super::rules::{LEGENDRE, TAILS};
use crate::linalg::{Len, Vector};
use crate::scalar::special::ln;
use crate::scalar::{Float, Number, Real, Unary, larger, smaller};

/// The most panels that are tried for one integral.
const MOST_PANELS: u32 = 256;
/// How much longer a panel is than the last, and the longest. The density has a unit Gaussian factor.
const GROWTH: f64 = 1.8;
const LONGEST: f64 = 3.5;
/// The fall of the logarithm past which a light tail adds nothing.
const NEGLIGIBLE: f64 = 20.0;

/// A place from which panels set out.
#[derive(Clone, Copy)]
pub(crate) struct Anchor<S: Real> {
    /// It carries derivatives, since the density may jump here.
    pub(crate) position: S,
    /// The distance over which the density changes.
    pub(crate) width: S::Float,
}

#[derive(Clone, Copy)]
pub(crate) struct Tilted<S> {
    pub(crate) log_mass: S,
    pub(crate) mean: S,
    pub(crate) variance: S,
    /// Whether the panels ran out.
    pub(crate) is_inaccurate: bool,
}

/// An integral under way.
pub(crate) struct March<'a, S: Real> {
    log_density: &'a dyn Fn(S) -> S,
    mode: Anchor<S>,
    /// The greatest logarithm so far, which the sums leave out.
    peak: S::Float,
    /// Of the powers 0, 1 and 2 of the distance from the mode.
    sums: Vector<S, Len<3>>,
    panels: u32,
}

/// The nodes of one panel.
struct Panel<S: Real> {
    offsets: Vector<S, Len<8>>,
    logs: Vector<S, Len<8>>,
    length: S,
}

impl<'a, S: Real> March<'a, S> {
    /// Integrates over the whole line. The `anchors` are in order, and include the `mode`.
    pub(crate) fn over(
        log_density: &'a dyn Fn(S) -> S,
        mode: Anchor<S>,
        anchors: &[Anchor<S>],
    ) -> Option<Tilted<S>> {
        let peak = S::Float::neg_infinity();
        let mut march = Self { log_density, mode, peak, sums: Vector::zeros(), panels: 0 };
        // The mode goes first, and sets the scale of the errors.
        for is_first in [true, false] {
            for (k, anchor) in anchors.iter().enumerate() {
                if (anchor.position.value() == mode.position.value()) == is_first {
                    let halfway =
                        |other: &Anchor<S>| (anchor.position + other.position) * S::constant(0.5);
                    march.cover(anchor, 1.0, anchors.get(k + 1).map(halfway));
                    march.cover(anchor, -1.0, anchors.get(k.wrapping_sub(1)).map(halfway));
                }
            }
        }
        let [mass, first, second] = march.sums.0;
        let shift = first / mass;
        (mass.value() > S::Float::zero()).then(|| Tilted {
            log_mass: ln(mass) + S::lift(march.peak),
            mean: S::lift(mode.position.value()) + shift,
            variance: second / mass - shift * shift,
            is_inaccurate: march.panels >= MOST_PANELS,
        })
    }

    /// Goes from an anchor in one direction, up to `limit` or until nothing is left.
    fn cover(&mut self, anchor: &Anchor<S>, direction: f32, limit: Option<S>) {
        let (constant, direction) = (S::Float::constant, S::Float::from_single(direction));
        let (mut start, mut length) = (anchor.position, anchor.width * constant(2.0));
        let shortest = anchor.width * constant(1e-5) + start.value().abs() * S::Float::epsilon();
        while self.panels < MOST_PANELS {
            let room =
                limit.map_or(S::Float::infinity(), |limit| (limit - start).value() * direction);
            let last = limit.filter(|_| room < length * constant(1.2));
            let end = last.unwrap_or(start + S::lift(length * direction));
            if room <= S::Float::zero() {
                return;
            }
            let panel = self.panel(start, end, direction);
            length = panel.length.value();
            if !self.add(&panel, length <= shortest) {
                length = length * constant(0.4);
            } else if last.is_some() || self.has_faded(&panel) {
                return;
            } else {
                (start, length) = (end, smaller(length * constant(GROWTH), constant(LONGEST)));
            }
        }
    }

    fn panel(&mut self, start: S, end: S, direction: S::Float) -> Panel<S> {
        self.panels += 1;
        let (middle, span) = ((start + end) * S::constant(0.5), end - start);
        let mut panel = Panel {
            offsets: Vector::zeros(),
            logs: Vector::zeros(),
            length: span.scaled(direction),
        };
        for (k, point) in LEGENDRE.iter().enumerate() {
            let position = middle + span.scaled(S::Float::literal(point.position));
            panel.offsets.set(k, position - S::lift(self.mode.position.value()));
            panel.logs.set(k, (self.log_density)(position));
        }
        panel
    }

    /// Adds a panel, unless its error is too large and it need not be taken.
    fn add(&mut self, Panel { offsets, logs, length }: &Panel<S>, is_forced: bool) -> bool {
        let peak = logs.iter().fold(self.peak, |peak, log| larger(peak, log.value()));
        if peak == S::Float::neg_infinity() {
            return true;
        }
        self.sums = self.sums.times(S::lift((self.peak - peak).exp()));
        self.peak = peak;
        let densities = Vector::<S, Len<8>>::from_fn(|k| match logs.at(k) - S::lift(peak) {
            log if log.value() > S::Float::constant(-80.0) => S::unary(Unary::exp, log),
            _ => S::zeroed(),
        });
        let mut sums = self.sums;
        for (k, point) in LEGENDRE.iter().enumerate() {
            let (mass, offset) =
                ((densities.at(k) * *length).scaled(Number::literal(point.weight)), offsets.at(k));
            sums.add_multiple(mass, &Vector([S::constant(1.0), offset, offset * offset]));
        }
        // The rule's error is about the square of the last coefficients that the nodes show.
        let coefficient =
            |row: &[_; 8]| densities.values().dot(&Vector(row.map(S::Float::literal))).abs();
        let error = (coefficient(&TAILS[0]) + coefficient(&TAILS[1])) * length.value();
        let tolerance = S::Float::by_precision(5e-3, 1e-3);
        let reach = larger(offsets.at(0).value().abs(), offsets.at(7).value().abs());
        let is_good = error <= tolerance * sums.at(0).value()
            && error * reach * reach <= tolerance * S::Float::constant(8.0) * sums.at(2).value();
        if is_good || is_forced {
            self.sums = sums;
        }
        is_good || is_forced
    }

    fn has_faded(&self, Panel { offsets, logs, .. }: &Panel<S>) -> bool {
        let (first, last) = (logs.at(0).value(), logs.at(7).value());
        last <= first && is_negligible(last - self.peak, offsets.at(7).value() / self.mode.width)
    }
}

/// Whether a density this far below the peak, and so many of its widths away, adds nothing even to
/// the variance.
pub(crate) fn is_negligible<T: Float>(fall: T, distance: T) -> bool {
    fall.is_nan()
        || fall + T::constant(3.0) * distance.abs().ln_1p() < T::constant(6.0 - NEGLIGIBLE)
}
