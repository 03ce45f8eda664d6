//! A model made ready to run its kernels over one kind of number.

use num_traits::{Float as _, Zero};

use super::Model;
use super::contract::Sensing;
use super::fields::Fields;
use super::kernel::{Inputs, Kernel, KernelRunner, Outside};
use crate::error::Error;
use crate::linalg::{Size, Vector};
use crate::meter::Meter;
use crate::scalar::{Number, Real};
use crate::tuning;

/// A model with its parameters read, once a call.
pub struct System<'a, M: Fields, S: Real> {
    pub(crate) model: &'a M,
    pub(crate) argument: M::Argument,
    pub(crate) parameters: Vector<S, M::Parameters>,
    /// The interval to which the kernels' time is limited, if the model has time events.
    limits: Vector<f64, M::Limits>,
    pub(crate) meter: Meter<'a>,
}

// A derived impl would ask the same of the model.
impl<M: Fields, S: Real> Clone for System<'_, M, S> {
    #[inline(always)]
    fn clone(&self) -> Self {
        Self { ..*self }
    }
}

impl<'a, M: Fields, S: Real> System<'a, M, S> {
    #[inline(always)]
    pub(crate) fn new(model: &'a M) -> Self {
        Self::given(model, Default::default())
    }

    /// For a call that brings an argument.
    #[inline(always)]
    pub(crate) fn given(model: &'a M, argument: M::Argument) -> Self {
        let values = Vector::<S::Float, M::Parameters>(model.__parameters(&argument, false));
        Self::with(model, argument, Vector::from_fn(|i| S::lift(values.at(i))))
    }

    #[inline(always)]
    pub(crate) fn with(
        model: &'a M,
        argument: M::Argument,
        parameters: Vector<S, M::Parameters>,
    ) -> Self {
        let limits = Vector::padded(&[f64::NEG_INFINITY], f64::INFINITY);
        Self { model, argument, parameters, limits, meter: Meter::NONE }
    }

    /// The same, for a call whose work is counted.
    #[inline(always)]
    pub(crate) fn metered<'b>(&self, meter: Meter<'b>) -> System<'b, M, S>
    where
        'a: 'b,
    {
        let Self { model, argument, parameters, limits, .. } = *self;
        System { model, argument, parameters, limits, meter }
    }

    /// The same, with these nominal quaternions for the rotations in the state.
    #[inline(always)]
    pub(crate) fn with_nominal(&self, quaternions: &[S]) -> Self {
        let mut system = Self { ..*self };
        system.parameters.iter_mut().zip(quaternions).for_each(|(slot, value)| *slot = *value);
        system
    }

    /// The same, with the rotations that a function returns at `point` as the nominal quaternions
    /// of its outputs.
    #[inline(always)]
    pub(crate) fn with_output_nominal<const ID: usize, const N: usize, const Y: usize>(
        self,
        time: f64,
        point: &[S],
    ) -> Self
    where
        M: Model<N> + Sensing<ID, Y>,
    {
        let quaternions = self.run::<<M as Sensing<ID, Y>>::Nominal>(time, point);
        self.with_outputs_about::<N>(&quaternions)
    }

    /// The same, where those rotations are known.
    #[inline(always)]
    pub(crate) fn with_outputs_about<const N: usize>(mut self, quaternions: &[S]) -> Self
    where
        M: Model<N>,
    {
        let slots = self.parameters.iter_mut().skip(M::Quaternions::LEN);
        slots.zip(quaternions).for_each(|(slot, value)| *slot = *value);
        self
    }

    /// The quaternions that [`Self::with_output_nominal`] has found.
    #[inline(always)]
    pub(crate) fn output_nominal<const N: usize>(&self) -> &[S]
    where
        M: Model<N>,
    {
        self.parameters.get(M::Quaternions::LEN..).unwrap_or_default()
    }

    /// The same, with the kernels' time limited to this interval.
    pub(crate) fn within(&self, first: f64, last: f64) -> Self {
        Self { limits: Vector::padded(&[first], last), ..*self }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn signals<K: Kernel>(&self, time: f64) -> Vector<S, M::Signals> {
        let time = match *self.limits {
            [first, _] if time < first => first,
            [_, last] if time > last => last,
            _ => time,
        };
        let values =
            Vector::<S::Float, M::Signals>(self.model.__signals(&self.argument, time, K::SIGNALS));
        Vector::from_fn(|i| S::lift(values.at(i)))
    }

    #[inline(always)]
    pub(crate) fn at(&self, time: f64) -> impl KernelRunner<S> {
        SystemAtTime { system: self, time }
    }

    #[inline(always)]
    pub(crate) fn run<K: Kernel>(&self, time: f64, state: &[S]) -> Vector<S, K::Output> {
        let mut output = Vector::zeros();
        self.at(time).run::<K>(state, &mut output);
        output
    }

    /// Whether `point` keeps each root's argument from being negative.
    #[inline(always)]
    pub(crate) fn contains<const N: usize>(&self, time: f64, point: &[S]) -> bool
    where
        M: Model<N>,
    {
        let radicands = self.run::<M::Domain>(time, point);
        radicands.iter().all(|radicand| radicand.value() >= S::Float::zero())
    }

    /// Names a parameter that is not finite, if one can explain `error`.
    ///
    /// Only failures are examined: an infinite limit or an unused NaN does no harm.
    #[inline(always)]
    pub(crate) fn diagnose(&self, error: Error) -> Error {
        Self::find_non_finite_parameter(self.model, self.argument, error)
    }

    /// Takes no `self`, which can then stay in registers.
    #[cold]
    fn find_non_finite_parameter(model: &M, argument: M::Argument, error: Error) -> Error {
        use crate::error::Input::{Noise, TransitionNoise};
        if !matches!(
            error,
            Error::Domain | Error::Diverged | Error::NotFinite(Noise | TransitionNoise)
        ) {
            return error;
        }
        let values = Vector::<S::Float, M::Parameters>(model.__parameters(&argument, false));
        // Hidden from the optimizer, which would write both searches out.
        let named = || core::hint::black_box(&*values).iter().zip(M::__NAMES);
        named()
            .find(|(value, _)| value.is_nan())
            .or_else(|| named().find(|(value, _)| value.is_infinite()))
            .map_or(error, |(_, name)| Error::Parameter { name })
    }
}

struct SystemAtTime<'a, M: Fields, S: Real> {
    system: &'a System<'a, M, S>,
    time: f64,
}

impl<M: Fields, S: Real> KernelRunner<S> for SystemAtTime<'_, M, S> {
    #[inline(always)]
    fn run<K: Kernel>(&self, state: &[S], output: &mut [S]) {
        let System { model, parameters, .. } = self.system;
        let hoisted = hoist::<K, S>(parameters);
        let signals = self.system.signals::<K>(self.time);
        K::run(Inputs { parameters, hoisted: &hoisted, signals: &signals, state }, *model, output);
    }
}

#[inline(always)]
fn hoist<K: Kernel, S: Number>(parameters: &[S]) -> Vector<S, K::Hoisted> {
    let mut hoisted = Vector::zeros();
    K::hoist(parameters, &mut hoisted);
    hoisted
}

/// A kernel whose terms that depend on parameters alone have been computed.
pub(crate) struct Prepared<K: Kernel, S: Number, P: Size> {
    pub(crate) parameters: Vector<S, P>,
    hoisted: Vector<S, K::Hoisted>,
}

impl<K: Kernel, S: Number, P: Size> Prepared<K, S, P> {
    #[inline(always)]
    pub(crate) fn new(parameters: &Vector<S, P>) -> Self {
        Self { parameters: *parameters, hoisted: hoist::<K, S>(parameters) }
    }

    /// Runs it in place, on any input.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn run_on(
        &self,
        outside: &impl Outside<S>,
        signals: &[S],
        state: &[S],
    ) -> Vector<S, K::Output> {
        let mut output = Vector::zeros();
        let inputs =
            Inputs { parameters: &self.parameters, hoisted: &self.hoisted, signals, state };
        K::run(inputs, outside, &mut output);
        output
    }

    /// Runs the kernel in place if it is small, and through its one shared copy otherwise.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn run<C: Size>(
        &self,
        outside: &impl Outside<S>,
        signals: &Vector<S, C>,
        state: &Vector<S, K::Output>,
    ) -> Vector<S, K::Output> {
        if const { K::OPERATIONS <= tuning::MAX_INLINED_OPERATIONS } {
            self.run_on(outside, signals, state)
        } else {
            self.run_shared(outside, signals, state)
        }
    }

    #[inline(never)]
    pub(crate) fn run_shared<C: Size>(
        &self,
        outside: &impl Outside<S>,
        signals: &Vector<S, C>,
        state: &Vector<S, K::Output>,
    ) -> Vector<S, K::Output> {
        self.run_on(outside, signals, state)
    }
}
