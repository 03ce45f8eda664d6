//! Predicts moments from a known state, each with an estimate of its error.
//!
//! `select` tries `series`, `embedding` and `moments`. `tail_probability` adds the error that all miss.

mod embedding;
mod moments;
mod prediction;
mod problem;
mod select;
mod series;
mod tail_probability;

pub use prediction::{PredictError, Prediction, Source};
pub use series::Series;

use num_traits::Float as _;

use crate::error::{Error, Input};
use crate::linalg::{Len, Matrix, Size, Vector, packed};
use crate::manifold::IntoVector;
use crate::model::{Expectation, Expects, Model, Quantity, Role, Smooth, System, check};
use crate::ode::Tolerance;
use crate::scalar::Float;
use problem::{Acceptance, InitialValueProblem};

/// Predicts the mean, the covariance or an expectation, given the state at one time.
///
/// Each call tries the Taylor series in time, the exponential of the Carleman embedding, and the
/// closed moment equations. It returns the first value whose estimated error is within tolerance.
/// All three use only the model's derivatives near the path, so a call fails if the state may reach
/// a kink, a pole or a sharp turn. The estimate is still not a proof. With the feature `simulate`,
/// the method of that name has no such limit.
///
/// ```
/// use carleman_runtime::prelude::*;
///
/// struct Growth { rate: f64 }
///
/// #[sde_model(order = 6)]
/// impl Growth {
///     fn drift(&self, [x]: [f64; 1]) -> [f64; 1] { [self.rate * x] }
///     fn diffusion(&self, [x]: [f64; 1]) -> [f64; 1] { [0.3 * x] }
/// }
///
/// let predictor = Growth { rate: 0.05 }.predictor();
/// let ahead = predictor.mean([100.0], 2.0)?;
/// assert!((ahead.value[0] - 100.0 * 0.1_f64.exp()).abs() < 1e-4);
/// # Ok::<(), carleman_runtime::Error>(())
/// ```
#[derive(Clone, Copy, Debug)]
#[doc(alias("conditional_moments", "moment_closure", "Carleman_linearization"))]
pub struct Predictor<M, const N: usize> {
    model: M,
    tolerance: Option<Tolerance<f64>>,
}

pub(crate) type Predicted<T, const R: usize, const C: usize = 1> =
    Result<Prediction<T, R, C>, PredictError<T, R, C>>;

impl<M: Model<N>, const N: usize> Predictor<M, N> {
    /// With the default tolerance.
    pub const fn new(model: M) -> Self {
        const {
            assert!(
                M::__LAYOUT.is_plain(),
                "a rotation has no mean to predict; use `Filter::forecast`"
            );
        };
        Self { model, tolerance: None }
    }

    /// Accepts an estimated error of `absolute` plus `relative` times the value. For an entry of a
    /// covariance, σᵢσⱼ stands in for the value.
    ///
    /// The default is 1e-6 of the value, or 1e-9 of its starting value if that is more. In `f32`
    /// those are 1e-4 and 1e-5.
    #[must_use]
    pub const fn tolerance(mut self, relative: f64, absolute: f64) -> Self {
        self.tolerance = Some(Tolerance { relative, absolute });
        self
    }

    /// The series of the mean from `start` at time zero. It serves any number of horizons.
    ///
    /// # Errors
    /// [`Error::NotFinite`], [`Error::Parameter`], [`Error::Setting`] or [`Error::Domain`].
    #[inline]
    pub fn series(&self, start: impl IntoVector<M::Scalar, N>) -> Result<Series<M, N>, Error> {
        self.series_at(0.0, start)
    }

    /// The series of the mean from `start` at `time`.
    ///
    /// # Errors
    /// Those of [`Self::series`].
    #[inline]
    pub fn series_at(
        &self,
        time: f64,
        start: impl IntoVector<M::Scalar, N>,
    ) -> Result<Series<M, N>, Error> {
        let problem = self.problem(time, start.entries())?;
        Ok(Series::new(problem.series::<M::Mean>()?, &problem))
    }

    /// The mean of the state `dt` after it was `start` at time zero.
    ///
    /// # Errors
    /// [`Error::NotConverged`] or [`Error::StepLimit`], with the best value found;
    /// [`Error::TimeReversed`]; and those of [`Self::series`].
    #[inline]
    pub fn mean(&self, start: impl IntoVector<M::Scalar, N>, dt: f64) -> Predicted<M::Scalar, N> {
        self.mean_at(0.0, start, dt)
    }

    /// The mean of the state `dt` after it was `start` at `time`.
    ///
    /// # Errors
    /// Those of [`Self::mean`].
    #[inline]
    pub fn mean_at(
        &self,
        time: f64,
        start: impl IntoVector<M::Scalar, N>,
        dt: f64,
    ) -> Predicted<M::Scalar, N> {
        self.column::<M::Mean, N>(time, start.entries(), dt)
    }

    /// The covariance of the state `dt` after it was `start` at time zero.
    ///
    /// # Errors
    /// Those of [`Self::mean`].
    pub fn covariance(
        &self,
        start: impl IntoVector<M::Scalar, N>,
        dt: f64,
    ) -> Predicted<M::Scalar, N, N> {
        self.covariance_at(0.0, start, dt)
    }

    /// The covariance of the state `dt` after it was `start` at `time`.
    ///
    /// # Errors
    /// Those of [`Self::mean`].
    pub fn covariance_at(
        &self,
        time: f64,
        start: impl IntoVector<M::Scalar, N>,
        dt: f64,
    ) -> Predicted<M::Scalar, N, N> {
        let matrix = |entries: &Vector<_, _>| Matrix::from_fn(|i, j| entries.at(packed(i, j)));
        let sizes = |entries: &Vector<M::Scalar, _>| {
            let deviation = |i| entries.at(packed(i, i)).abs().sqrt();
            let mut sizes = Vector::zeros();
            Matrix::<_, Len<N>, Len<N>>::symmetric(|i, j| deviation(i) * deviation(j))
                .pack_into(&mut sizes, 0);
            sizes
        };
        self.problem(time, start.entries())?.solve::<M::Covariance, N, N>(dt, sizes, matrix)
    }

    /// The expectation of a function marked `#[expectation]`, `dt` after the state was `start` at
    /// time zero.
    ///
    /// # Errors
    /// Those of [`Self::mean`].
    pub fn expectation<const ID: usize, const Y: usize>(
        &self,
        function: Expectation<M, ID, Y>,
        start: impl IntoVector<M::Scalar, N>,
        dt: f64,
    ) -> Predicted<M::Scalar, Y>
    where
        M: Expects<ID, Y, Kinked: Smooth>,
    {
        self.expectation_at(function, 0.0, start, dt)
    }

    /// The expectation of a function marked `#[expectation]`, `dt` after the state was `start` at
    /// `time`.
    ///
    /// # Errors
    /// Those of [`Self::mean`].
    pub fn expectation_at<const ID: usize, const Y: usize>(
        &self,
        _function: Expectation<M, ID, Y>,
        time: f64,
        start: impl IntoVector<M::Scalar, N>,
        dt: f64,
    ) -> Predicted<M::Scalar, Y>
    where
        M: Expects<ID, Y, Kinked: Smooth>,
    {
        let start = start.entries();
        check::in_debug(&System::new(&self.model), Role::Expectation(ID), time, &start)?;
        self.column::<M::Quantity, Y>(time, start, dt)
    }

    /// The model.
    pub fn model(&self) -> &M {
        &self.model
    }

    /// The model, to change its parameters.
    pub fn model_mut(&mut self) -> &mut M {
        &mut self.model
    }

    #[inline(always)]
    fn column<Q: Quantity, const Y: usize>(
        &self,
        time: f64,
        start: Vector<M::Scalar, Len<N>>,
        dt: f64,
    ) -> Predicted<M::Scalar, Y> {
        self.problem(time, start)?.solve::<Q, Y, 1>(dt, magnitudes, as_column)
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn problem(
        &self,
        time: f64,
        start: Vector<M::Scalar, Len<N>>,
    ) -> Result<InitialValueProblem<'_, M, N>, Error> {
        if !time.is_finite() {
            return Err(Error::NotFinite(Input::Time));
        }
        if !start.is_finite() {
            return Err(Error::NotFinite(Input::Start));
        }
        check::in_debug(&System::new(&self.model), Role::Dynamics, time, &start)?;
        let (system, acceptance) = (System::new(&self.model), Acceptance::new(self.tolerance)?);
        let problem = InitialValueProblem { system, time, start, acceptance };
        if problem.system.contains(time, &start) {
            Ok(problem)
        } else {
            Err(problem.outside_domain())
        }
    }
}

#[inline(always)]
fn magnitudes<T: Float, Z: Size>(values: &Vector<T, Z>) -> Vector<T, Z> {
    Vector::from_fn(|i| values.at(i).abs())
}

#[inline(always)]
fn as_column<T: Float, Z: Size, const Y: usize>(
    values: &Vector<T, Z>,
) -> Matrix<T, Len<Y>, Len<1>> {
    Matrix::from_fn(|i, _| values.at(i))
}
