//! Every variant, and the traits that each type has. It is enough that this compiles.

#![expect(dead_code, reason = "nothing here needs to run")]

use std::fmt::{Debug, Display};
use std::hash::Hash;

use carleman_runtime::fit::{
    Fit, FitError, Fitted, Gradient, Parameter, Progress, Record, Residuals, Stop,
};
use carleman_runtime::*;

use crate::models::Spring;

macro_rules! have {
    ($bounds:tt: $($ty:ty),*) => {$( have!(@ $bounds $ty); )*};
    (@ [$($bounds:tt)*] $ty:ty) => {
        const _: () = {
            const fn has<T: Debug + Clone + Send + Sync + Unpin + $($bounds)*>() {}
            has::<$ty>();
        };
    };
}

have!([Copy + Eq + Hash + defmt::Format]: Error, Input, Setting, Fallback, Statistics);
have!([Copy + Eq + Hash]: KernelCost, KernelRole, Source, Scheme, Stop);
have!([Ord]: Fallback);
have!([Default]: Statistics, Slot<f32, 2>);
have!([Display]: Input, KernelCost, Stop, Fitted<Spring>);
have!([std::error::Error + PartialEq]: Error, PredictError<f64, 2>, FitError);
have!([Copy + PartialEq + Default]: Ekf, Carleman<3>, LocalLinear<1>, Bilinear<2>);
have!([Copy + PartialEq + defmt::Format]: Gaussian<f32, 2>, Estimate<f64, 2>, Innovation<f32, 1>);
have!([Copy + PartialEq]: Consistency<f64>, Prediction<f64, 2, 2>, Progress<'static>);
have!([Copy]: Sample<f32, 3>, Sensor<Spring, 2, 1>, Expectation<Spring, 0, 1>, Slot<f64, 2>);
have!([Copy]: Predictor<Spring, 2>, Series<Spring, 2>, PredictError<f32, 2, 2>);
have!([PartialEq]: Parameter, Residuals, Gradient);
have!([]: Filter<Spring, Ekf, 2>, History<Spring, Ekf, 2, 4>, Simulator<Spring, 2>);
have!([]: Smoother<Spring, Ekf, [Slot<f64, 2>; 2], 2>, Fit<Spring, Ekf, 2>, Record<Spring, 2>);

fn errors(error: Error, failure: FitError) {
    use Error::*;
    match error {
        NotFinite(input) | Asymmetric(input) | Indefinite(input) => _ = input == Input::Mean,
        Parameter { name, .. } => _ = str::len(name),
        Setting(setting) => _ = setting == carleman_runtime::Setting::Gate,
        StepLimit { limit, .. } => _ = limit == 0_u32,
        Order { available, .. } => _ = available == 0_usize,
        _ => {}
    }
    let _ = [TimeReversed, Domain, Diverged, LostDefiniteness, SingularInnovation];
    let _ = [NotConverged, TooLate, StorageFull];
    match failure {
        FitError::EmptyRecord { record, .. } => _ = record == 0_usize,
        FitError::Unsorted { record, entry, .. } => _ = record == entry,
        FitError::UnknownParameter { name, .. }
        | FitError::OutOfRange { name, .. }
        | FitError::NotDifferentiable { name, .. } => drop::<String>(name),
        FitError::Filter { record, time, cause, .. } => {
            _ = (record, time, cause) == (0, 0.0, error)
        }
        _ => _ = FitError::NothingToFit,
    }
}

fn variants() {
    use KernelRole::*;
    let _ = [Rates, Sensor, Quadratic, Smoother, Series, CovarianceSeries, Readout, Embedding];
    let _ = [Bilinear, LocalLinear, Coefficients, Domain];
    let _ = [Input::Covariance, Input::Start, Input::Measurement, Input::Noise, Input::Time];
    let _ = [Setting::Tolerance, Setting::Steps, Setting::StepRange, Setting::Bounds];
    let _ = [Fallback::Widened, Fallback::Linear, Fallback::Gaussian, Fallback::Ekf];
    let _ = [Source::Series, Source::Embedding, Source::Moments];
    let _ = [Scheme::EulerMaruyama, Scheme::WeakOrder2];
    let _ = [Stop::Converged, Stop::IterationLimit, Stop::Stalled, Stop::Cancelled];
}
