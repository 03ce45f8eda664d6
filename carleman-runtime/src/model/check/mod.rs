//! Checks the generated kernels against the model's own functions.
//!
//! Values are compared within a running error bound (Higham, 2002, section 3.3), and derivatives
//! with finite differences.

mod differences;

use super::Model;
use super::fields::Fields;
use super::kernel::{Inputs, Outside};
use super::system::System;
use super::verification::{Role, UserFunction};
use crate::error::{Error, Input};
use crate::linalg::{Len, Vector};
use crate::manifold::{IntoVector, Nominal, Quaternion, triple};
use crate::scalar::{Float, Number, Real, RunningError};
use differences::PlausibleRange;

/// Checks that the macro has read a model as rustc does, at one time and one state.
///
/// Each function is called, and compared with the kernels' value of it. The kernels' first
/// derivatives in the state are compared with differences, which also checks those that you supply
/// through `#[derivatives]`. Rounding is allowed for, cancellation included, and on a kink either
/// side's derivative is accepted. A function that takes an argument is left to the check below.
///
/// In a debug build, filters, predictors and simulators compare the values by themselves.
///
/// ```
/// use carleman_runtime::{Error, check_model, prelude::*};
///
/// struct Drag;
///
/// #[sde_model]
/// impl Drag {
///     fn drift(&self, [v]: [f64; 1]) -> [f64; 1] { [-Self::force(v)] }
///
///     #[derivatives(force_derivatives)]
///     fn force(v: f64) -> f64 { v * v }
///     // The first should be `2.0 * v`.
///     fn force_derivatives(v: f64) -> [f64; 4] { [v, 2.0, 0.0, 0.0] }
/// }
///
/// let result = check_model(&Drag, 0.0, [3.0]);
/// assert!(matches!(result, Err(Error::Mismatch { function: "drift", slope: Some(0), .. })));
/// ```
///
/// # Errors
/// - [`Error::Mismatch`] for the first difference that is found.
/// - [`Error::NotFinite`] for a bad time or state.
/// - [`Error::Domain`] or [`Error::Parameter`] if a function cannot be compared here: it is not
///   finite, or might panic or print.
#[doc(alias = "gradient check")]
pub fn check_model<M: Model<N>, const N: usize>(
    model: &M,
    time: f64,
    state: impl IntoVector<M::Scalar, N>,
) -> Result<(), Error> {
    let mut state = state.entries();
    if !time.is_finite() {
        return Err(Error::NotFinite(Input::Time));
    } else if !state.is_finite() {
        return Err(Error::NotFinite(Input::Start));
    }
    let system = System::new(model);
    let system = system
        .with_nominal(Nominal::<_, M::Quaternions>::extract(M::__LAYOUT, &mut state).values());
    let point = Vector::from_fn(|i| state.at(i).to_double());
    for check in
        FunctionCheck::<M, N>::all(&system, time).filter(|check| !check.description.takes_argument)
    {
        let Some(reference) = check.reference(&point) else {
            return Err(system.diagnose(Error::Domain));
        };
        check.compare_values(&point, &reference)?;
        (0..N).try_for_each(|state| check.compare_derivatives(&point, state))?;
    }
    Ok(())
}

/// In a debug build, compares the values of one part of a model at `state`.
#[cfg_attr(not(debug_assertions), inline(always))]
pub(crate) fn in_debug<M: Model<N>, S: Real, const N: usize>(
    system: &System<'_, M, S>,
    part: Role,
    time: f64,
    state: &[S],
) -> Result<(), Error> {
    if const { M::__CHECKS } {
        let entry = |i| state.get(i).map_or(f64::NAN, |entry: &S| entry.value().to_double());
        return values(system, part, time, &Vector::from_fn(entry));
    }
    Ok(())
}

#[inline(never)]
fn values<M: Model<N>, S: Real, const N: usize>(
    system: &System<'_, M, S>,
    part: Role,
    time: f64,
    point: &StateVector<N>,
) -> Result<(), Error> {
    let mut checks =
        FunctionCheck::<M, N>::all(system, time).filter(|check| check.description.role == part);
    checks.try_for_each(|check| {
        check.reference(point).map_or(Ok(()), |reference| check.compare_values(point, &reference))
    })
}

type StateVector<const N: usize> = Vector<f64, Len<N>>;

/// One function of a model, at one time.
struct FunctionCheck<'a, M: Model<N>, const N: usize> {
    model: &'a M,
    argument: M::Argument,
    nominals: Vector<f64, M::Quaternions>,
    time: f64,
    function: usize,
    description: &'static UserFunction,
}

/// What a function returned, and a bound on the rounding error of each number.
struct Reference<M: Model<N>, const N: usize> {
    values: Vector<f64, M::Outputs>,
    errors: Vector<f64, M::Outputs>,
}

impl<'a, M: Model<N>, const N: usize> FunctionCheck<'a, M, N> {
    fn all<S: Real>(system: &System<'a, M, S>, time: f64) -> impl Iterator<Item = Self> {
        let (model, argument) = (system.model, system.argument);
        let nominals = Vector::from_fn(|k| system.parameters.at(k).value().to_double());
        let descriptions = M::__FUNCTIONS.iter().enumerate();
        descriptions.map(move |(function, description)| Self {
            model,
            argument,
            nominals,
            time,
            function,
            description,
        })
    }

    /// The state as the function takes it, with four numbers for a quaternion.
    fn with_quaternions(&self, point: &StateVector<N>) -> Vector<f64, M::PointAndDirection> {
        let mut entries = Vector::padded(point, 0.0);
        for (number, first) in M::__LAYOUT.rotations().enumerate() {
            let whole = Quaternion::nth(&self.nominals, number).plus(&triple(point, first));
            let rest = point.iter().copied().skip(first + 3);
            let slots = entries.iter_mut().skip(first + number);
            slots
                .zip(whole.entries().into_iter().chain(rest))
                .for_each(|(slot, entry)| *slot = entry);
        }
        entries
    }

    /// Calls the function, unless it might panic.
    fn reference(&self, point: &StateVector<N>) -> Option<Reference<M, N>> {
        let before = Vector::<f64, M::Written>(self.model.__written_parameters(&self.argument));
        let parameters = Vector::<RunningError<M::Scalar>, M::Written>::from_fn(|i| {
            let value = self.nominals.get(i).copied().unwrap_or(before.at(i));
            match M::__HAS_ABSOLUTE_ERROR.get(i) {
                Some(true) => RunningError::rounded(value, 0.0, 1.0 + value.abs()),
                _ => RunningError::constant(value),
            }
        });
        let state = Vector::<_, Len<N>>::from_fn(|i| RunningError::constant(point.at(i)));
        let signals = [RunningError::constant(self.time)];
        let inputs =
            Inputs { parameters: &parameters, hoisted: &[], signals: &signals, state: &state };
        let mut written = Vector::<_, M::Outputs>::zeros();
        M::__written(self.function, inputs, &WithErrorBound(self.model), &mut written);
        let (callable, written) = written.split_first()?;
        if callable.value != 1.0
            || callable.error != 0.0
            || written.iter().any(|output| !output.value.is_finite())
        {
            return None;
        }
        let mut values = Vector::zeros();
        self.model.__call(
            self.function,
            self.time,
            &self.with_quaternions(point),
            &self.argument,
            &mut values,
        )?;
        // An input that an interrupt or another thread has changed meanwhile proves nothing.
        let after = Vector::<f64, M::Written>(self.model.__written_parameters(&self.argument));
        let is_unchanged = before.iter().zip(after.iter()).all(|(a, b)| a.to_bits() == b.to_bits());
        // The function and the kernel may be off in opposite directions.
        let errors = Vector::from_fn(|k| written.get(k).map_or(0.0, |output| 2.0 * output.error));
        is_unchanged.then_some(Reference { values, errors })
    }

    /// The kernels' values, or their derivatives in one state.
    fn kernel(
        &self,
        point: &StateVector<N>,
        derivative_in: Option<usize>,
    ) -> Vector<M::Scalar, M::Outputs> {
        let nominals =
            Vector::<_, M::Quaternions>::from_fn(|k| M::Scalar::constant(self.nominals.at(k)));
        let parameters =
            System::given(self.model, self.argument).with_nominal(&nominals).parameters;
        let signals = Vector::<M::Scalar, M::Signals>(self.model.__signals(
            &self.argument,
            self.time,
            usize::MAX,
        ));
        let state = Vector::<_, M::PointAndDirection>::from_fn(|i| {
            let mark = f64::from(derivative_in.is_some_and(|state| N + state == i));
            M::Scalar::constant(point.get(i).copied().unwrap_or(mark))
        });
        let inputs =
            Inputs { parameters: &parameters, hoisted: &[], signals: &signals, state: &state };
        let mut output = Vector::zeros();
        match derivative_in {
            None => M::__values(self.function, inputs, self.model, &mut output),
            Some(_) => M::__derivatives(self.function, inputs, self.model, &mut output),
        }
        output
    }

    fn compare_values(
        &self,
        point: &StateVector<N>,
        reference: &Reference<M, N>,
    ) -> Result<(), Error> {
        let kernel = self.kernel(point, None);
        self.first_mismatch(None, |k| {
            PlausibleRange::around(reference.values.at(k), reference.errors.at(k))
                .excludes(kernel.at(k).to_double())
        })
    }

    fn compare_derivatives(&self, point: &StateVector<N>, state: usize) -> Result<(), Error> {
        let conflicts = self.conflicts(point, state);
        self.first_mismatch(Some(state), |k| {
            // Two kinks at one point may each give the derivative of another side, so look past
            // them.
            conflicts.get(k).copied().flatten().is_some_and(|step| {
                let mut moved = *point;
                moved.set(state, M::Scalar::constant(point.at(state) + step).to_double());
                self.conflicts(&moved, state).get(k).is_some_and(Option::is_some)
            })
        })
    }

    /// For each output whose derivative the differences rule out, a step that they resolve.
    fn conflicts(&self, point: &StateVector<N>, state: usize) -> Vector<Option<f64>, M::Outputs> {
        let mut conflicts = Vector::filled(None);
        let Some(reference) = self.reference(point) else { return conflicts };
        let kernel = self.kernel(point, Some(state));
        let [below, above] =
            [-1.0, 1.0].map(|side| differences::one_sided(self, point, &reference, state, side));
        for (k, (below, above)) in below.iter().zip(above.iter()).enumerate() {
            let derivative = kernel.at(k).to_double();
            // An infinite derivative, as of a root at zero, is the filters' to report.
            if derivative.is_finite() && below.best.hull(above.best).excludes(derivative) {
                conflicts.set(k, Some(above.step));
            }
        }
        conflicts
    }

    fn first_mismatch(
        &self,
        derivative_in: Option<usize>,
        differs: impl Fn(usize) -> bool,
    ) -> Result<(), Error> {
        let Some(output) = (0..self.description.outputs).find(|k| differs(*k)) else {
            return Ok(());
        };
        let (output, state) = (output as u16, derivative_in.map(|state| state as u8));
        Err(Error::Mismatch { function: self.description.name, output, slope: state })
    }
}

/// Evaluates outside functions with an error bound, taking them as linear within a rounding error.
struct WithErrorBound<'a, M>(&'a M);

impl<M: Fields, T: Float> Outside<RunningError<T>> for WithErrorBound<'_, M> {
    fn outside(&self, function: usize, order: usize, x: RunningError<T>) -> RunningError<T> {
        let at = |order, x| self.0.__outside(function, order, T::constant(x)).to_double();
        // Not at the ends of the argument's range, where the body might not call it.
        let value = at(order, x.value);
        let error = if x.error == 0.0 { 0.0 } else { 2.0 * x.error * at(order + 1, x.value).abs() };
        RunningError::rounded(value, error, value.abs())
    }
}
