//! A measurement, with what may come with it.

use nalgebra::{Rotation2, SVector, UnitComplex, UnitQuaternion};

use crate::error::{Error, Input, Setting};
use crate::linalg::{Len, Square, StateSet, Vector};
use crate::manifold;
use crate::manifold::{IntoMatrix, IntoVector, Layout, Parts, wrap};
use crate::model::Sensing;
use crate::scalar::{Float, Real};

/// A measurement with its own noise or a gate, or one that is known only to lie in an interval.
///
/// ```
/// use carleman_runtime::Sample;
///
/// // A fix without its height, with the accuracy that the receiver reports.
/// let fix = Sample::new([Some(12.0), Some(-3.5), None])
///     .noise([[4.0, 0.0, 0.0], [0.0, 4.0, 0.0], [0.0, 0.0, 25.0]])
///     .gate(13.8);
///
/// // A level below what the assay can measure.
/// let level = Sample::between([f64::NEG_INFINITY], [0.05]);
/// ```
#[doc(alias("observation", "censored", "missing", "gating"))]
#[derive(Clone, Copy, Debug)]
pub struct Sample<T: Float, const Y: usize> {
    /// The values, or the lower bounds if there are `upper` ones.
    pub(crate) values: Vector<T, Len<Y>>,
    pub(crate) upper: Option<Vector<T, Len<Y>>>,
    pub(crate) present: [bool; Y],
    pub(crate) noise: Option<Square<T, Len<Y>>>,
    pub(crate) gate: Option<T>,
    pub(crate) component_gates: Option<Vector<T, Len<Y>>>,
    pub(crate) considered: StateSet,
    /// The length of the list that gave those, or zero.
    pub(crate) listed_states: u8,
    /// Which values were given as rotations.
    pub(crate) layout: Layout,
}

/// A sample of `Y` outputs: `[T; Y]`, nalgebra's `SVector<T, Y>`, `[Option<T>; Y]` where some may
/// be missing, a plain number if `Y` is 1, a rotation or a tuple of [`Parts`], a [`Sample`], or a
/// reference to one of these. This trait is sealed.
#[doc(alias("observation", "missing", "partial"))]
#[diagnostic::on_unimplemented(
    message = "this sensor measures `[{T}; {Y}]`, but the measurement is `{Self}`",
    note = "give `[{T}; {Y}]`, `[Option<{T}>; {Y}]`, an `SVector<{T}, {Y}>` or a `Sample`"
)]
pub trait Measurement<T: Float, const Y: usize>: sealed::Sealed {
    /// Programs that give no [`Sample`] are spared the code for intervals.
    #[doc(hidden)]
    const __MAY_BE_INTERVAL: bool = false;

    #[doc(hidden)]
    fn sample(&self) -> Sample<T, Y>;
}

impl<T: Float, const Y: usize> Sample<T, Y> {
    /// With the model's noise and no gate.
    #[inline(always)]
    pub fn new(values: impl Measurement<T, Y>) -> Self {
        values.sample()
    }

    /// Each output, with its noise, lay between two bounds: it was below a limit, saturated, or
    /// rounded to a coarse step.
    ///
    /// A bound may be infinite, and an output with two such is missing. Equal bounds give a plain
    /// value. For counts, both bounds are included.
    #[doc(alias("censored", "interval", "quantized", "saturated", "tobit"))]
    pub fn between(lower: impl IntoVector<T, Y>, upper: impl IntoVector<T, Y>) -> Self {
        let (lower, upper) = (lower.entries(), upper.entries());
        let is_open = |a| lower.at(a) == T::neg_infinity() && upper.at(a) == T::infinity();
        let present = core::array::from_fn(|a| !is_open(a));
        let [lower, upper] = [lower, upper]
            .map(|bounds| Vector::from_fn(|a| if is_open(a) { T::zero() } else { bounds.at(a) }));
        let is_plain = lower.is_finite() && lower.0 == upper.0;
        Self { upper: (!is_plain).then_some(upper), ..Self::bare(lower.0, present) }
    }

    /// The covariance of this sample's noise, in place of the model's.
    #[doc(alias("R", "measurement_covariance"))]
    #[must_use]
    #[inline(always)]
    pub fn noise(mut self, covariance: impl IntoMatrix<T, Y>) -> Self {
        self.noise = Some(covariance.entries());
        self
    }

    /// Rejects the sample if its [`nis`](crate::Innovation::nis) exceeds `threshold`.
    ///
    /// For an honest filter that is χ² distributed: one sample in a thousand exceeds 10.8, 13.8 and
    /// 16.3 for one, two and three components. A belief with several modes also lets a sample pass if
    /// its NIS under one of them, less twice the logarithm of that one's weight, is within the threshold.
    #[doc(alias("chi_square", "mahalanobis", "outlier", "validation_gate"))]
    #[must_use]
    #[inline(always)]
    pub fn gate(mut self, threshold: T) -> Self {
        self.gate = Some(threshold);
        self
    }

    /// Leaves out each component whose squared residual is more than its threshold times its variance,
    /// and takes the others. A fix with a bad height then still corrects the position.
    ///
    /// One component in a thousand exceeds 10.8 under an honest filter. Give an infinity where there is no
    /// gate. A rotation goes whole, and so does any sample in a fit. [`Self::gate`] then judges what is left.
    ///
    /// [`Innovation::rejected_components`](crate::Innovation::rejected_components) has the verdicts.
    #[doc(alias("axis", "test_ratio"))]
    #[must_use]
    #[inline(always)]
    pub fn gate_each(mut self, thresholds: [T; Y]) -> Self {
        self.component_gates = Some(Vector(thresholds));
        self
    }

    /// Does not let this sample change these states, as
    /// [`Filter::set_considered`](crate::Filter::set_considered) does for all samples. A magnetometer
    /// can so be kept from tilting the attitude.
    #[doc(alias("Schmidt", "consider"))]
    #[must_use]
    #[inline(always)]
    pub fn considering<const N: usize>(mut self, states: [bool; N]) -> Self {
        (self.considered, self.listed_states) = (StateSet::new(states), N as u8);
        self
    }

    #[inline(always)]
    fn bare(values: [T; Y], present: [bool; Y]) -> Self {
        let (values, layout) = (Vector(values), Layout::PLAIN);
        Self {
            values,
            upper: None,
            present,
            noise: None,
            gate: None,
            component_gates: None,
            considered: StateSet::EMPTY,
            listed_states: 0,
            layout,
        }
    }

    #[inline(always)]
    pub(crate) fn ungated(&self) -> Self {
        Self { gate: None, component_gates: None, ..*self }
    }

    /// With a filter's consider states beside its own, for a model of `N` states.
    #[inline(always)]
    pub(crate) fn also_considering<const N: usize>(self, states: StateSet) -> Result<Self, Error> {
        if self.listed_states == 0 || usize::from(self.listed_states) == N {
            Ok(Self { considered: self.considered.union(states), ..self })
        } else {
            Err(Error::Setting(Setting::Considered))
        }
    }

    /// Which components their own gates reject, given the square of each standardized residual.
    #[inline(always)]
    pub(crate) fn beyond_gates(&self, square: impl Fn(usize) -> T) -> [bool; Y] {
        self.component_gates.map_or([false; Y], |gates| {
            core::array::from_fn(|a| self.has(a) && square(a) > gates.at(a))
        })
    }

    /// The components that have passed their gates, if some have and others not. `rejected` grows to
    /// whole rotations.
    #[inline(always)]
    pub(crate) fn without(&self, rejected: &mut [bool; Y], layout: Layout) -> Option<Self> {
        self.component_gates?;
        for first in layout.rotations() {
            let rotation = rejected.get_mut(first..first + 3).unwrap_or_default();
            let is_rejected = rotation.contains(&true);
            rotation.fill(is_rejected);
        }
        let present = core::array::from_fn(|a| self.has(a) && rejected.get(a) == Some(&false));
        (rejected.contains(&true) && present.contains(&true)).then_some(Self {
            present,
            component_gates: None,
            ..*self
        })
    }

    #[inline(always)]
    pub(crate) fn is_interval(&self) -> bool {
        self.upper.is_some()
    }

    #[inline(always)]
    pub(crate) fn has(&self, component: usize) -> bool {
        self.present.get(component) == Some(&true)
    }

    #[inline(always)]
    pub(crate) fn components(&self) -> u32 {
        self.present.iter().map(|present| u32::from(*present)).sum()
    }

    /// A covariance of the outputs, in which a missing one has the row of the identity.
    #[inline(always)]
    pub(crate) fn masked<S: Real>(&self, entry: impl Fn(usize, usize) -> S) -> Square<S, Len<Y>> {
        Square::from_fn(|a, b| match (self.has(a) && self.has(b), a == b) {
            (true, _) => entry(a, b),
            (false, true) => S::constant(1.0),
            (false, false) => S::zeroed(),
        })
    }

    /// Its own noise or else the model's, [masked](Self::masked).
    #[inline(always)]
    pub(crate) fn noise_or<S: Real<Float = T>>(
        &self,
        of_model: &Square<S, Len<Y>>,
    ) -> Square<S, Len<Y>> {
        self.masked(|a, b| self.noise.map_or(of_model.at(a, b), |own| S::lift(own.at(a, b))))
    }

    /// A difference of outputs with its angles wrapped, and zero where one is missing.
    #[inline(always)]
    pub(crate) fn residual<M: Sensing<ID, Y>, S: Real, const ID: usize>(
        &self,
        difference: Vector<S, Len<Y>>,
    ) -> Vector<S, Len<Y>> {
        Vector::from_fn(|a| match (self.has(a), M::ANGLES.get(a)) {
            (false, _) => S::zeroed(),
            (true, Some(true)) => wrap(difference.at(a)),
            (true, _) => difference.at(a),
        })
    }

    #[inline(always)]
    pub(crate) fn suits<M: Sensing<ID, Y>, const ID: usize>(&self) -> bool {
        let Layout { spatial, planar } = self.layout;
        (spatial == 0 || spatial == M::LAYOUT.spatial)
            && (planar == 0 || self.layout.angles().all(|a| M::ANGLES.get(a) == Some(&true)))
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn check<M: Sensing<ID, Y>, const ID: usize>(&self) -> Result<(), Error> {
        if self.values.is_finite() {
            self.check_settings::<M, ID>()
        } else {
            Err(Error::NotFinite(Input::Measurement))
        }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn check_settings<M: Sensing<ID, Y>, const ID: usize>(&self) -> Result<(), Error> {
        let is_partial = |first| (1..3).any(|k| self.has(first + k) != self.has(first));
        if !self.suits::<M, ID>()
            || (M::LAYOUT.spatial != 0 && M::LAYOUT.rotations().any(is_partial))
        {
            Err(Error::Setting(Setting::Rotations))
        } else if self.gate.is_none_or(|gate| gate > T::zero())
            && self.component_gates.is_none_or(|gates| gates.iter().all(|gate| *gate > T::zero()))
        {
            Ok(())
        } else {
            Err(Error::Setting(Setting::Gate))
        }
    }
}

#[cfg(feature = "fit")]
impl<T: Float, const Y: usize> Sample<T, Y> {
    /// With gates that never close, unless they are invalid.
    pub(crate) fn with_open_gates(&self) -> Self {
        let open = |gate: T| if gate > T::zero() { T::infinity() } else { gate };
        let component_gates = self.component_gates.map(|gates| Vector(gates.0.map(open)));
        Self { gate: self.gate.map(open), component_gates, ..*self }
    }

    pub(crate) fn own_noise(&self) -> Option<Square<T, Len<Y>>> {
        self.noise
    }

    /// The lower and the upper bound of one output.
    pub(crate) fn bounds(&self, a: usize) -> [f64; 2] {
        [self.values, self.upper.unwrap_or(self.values)].map(|bounds| bounds.at(a).to_double())
    }

    /// The same sample with other bounds.
    pub(crate) fn rebounded(&self, bounds: impl Fn(usize) -> [f64; 2]) -> Self {
        let bounds: [_; Y] =
            core::array::from_fn(|a| if self.has(a) { bounds(a) } else { [0.0; 2] });
        let [lower, upper] = [0, 1].map(|side| bounds.map(|bounds| T::constant(bounds[side])));
        let Self { values, upper, .. } = Self::between(lower, upper);
        Self { values, upper, ..*self }
    }
}

#[diagnostic::do_not_recommend]
impl<T: Float, const Y: usize> Measurement<T, Y> for [T; Y] {
    #[inline(always)]
    fn sample(&self) -> Sample<T, Y> {
        Sample::bare(*self, [true; Y])
    }
}

#[diagnostic::do_not_recommend]
impl<T: Float, const Y: usize> Measurement<T, Y> for SVector<T, Y> {
    #[inline(always)]
    fn sample(&self) -> Sample<T, Y> {
        Vector::from_nalgebra(self).0.sample()
    }
}

#[diagnostic::do_not_recommend]
impl<T: Float, const Y: usize> Measurement<T, Y> for [Option<T>; Y] {
    #[inline(always)]
    fn sample(&self) -> Sample<T, Y> {
        Sample::bare(
            self.map(|value| value.unwrap_or(T::zero())),
            self.map(|value| value.is_some()),
        )
    }
}

#[diagnostic::do_not_recommend]
impl<T: Float, const Y: usize> Measurement<T, Y> for Sample<T, Y> {
    const __MAY_BE_INTERVAL: bool = true;

    #[inline(always)]
    fn sample(&self) -> Self {
        *self
    }
}

macro_rules! plain_number {
    ($($float:ty)*) => {$(
        impl sealed::Sealed for $float {}

        #[diagnostic::do_not_recommend]
        impl Measurement<$float, 1> for $float {
            #[inline(always)]
            fn sample(&self) -> Sample<$float, 1> {
                [*self].sample()
            }
        }
    )*};
}
plain_number!(f32 f64);

macro_rules! from_parts {
    ([$($name:ident)*] [$($generics:tt)*] $ty:ty, $len:tt) => {
        impl<$($name),*> sealed::Sealed for $ty {}

        #[diagnostic::do_not_recommend]
        impl<T: Float, $($generics)*> Measurement<T, $len> for $ty {
            #[inline(always)]
            fn sample(&self) -> Sample<T, $len> {
                let plain = manifold::entries::<T, Self, $len>(self).0.sample();
                Sample { layout: <Self as Parts<T>>::__LAYOUT, ..plain }
            }
        }
    };
    ($($name:ident $position:tt)*) => {
        from_parts!([$($name)*] [$($name: Parts<T>,)* const Y: usize] ($($name,)*), Y);
    };
}
from_parts!([T] [] UnitQuaternion<T>, 3);
from_parts!([T] [] UnitComplex<T>, 1);
from_parts!([T] [] Rotation2<T>, 1);
manifold::tuples!(from_parts);

#[diagnostic::do_not_recommend]
impl<T: Float, V: Measurement<T, Y>, const Y: usize> Measurement<T, Y> for &V {
    const __MAY_BE_INTERVAL: bool = V::__MAY_BE_INTERVAL;

    #[inline(always)]
    fn sample(&self) -> Sample<T, Y> {
        V::sample(self)
    }
}

mod sealed {
    pub trait Sealed {}
    impl<T, const Y: usize> Sealed for [T; Y] {}
    impl<T, const Y: usize> Sealed for nalgebra::SVector<T, Y> {}
    impl<T: super::Float, const Y: usize> Sealed for super::Sample<T, Y> {}
    impl<V: Sealed> Sealed for &V {}
}
