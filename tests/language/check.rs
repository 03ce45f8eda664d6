//! Compares generated kernels with the model's own function, as rustc runs it.

use carleman::tracks::rng;
use carleman_runtime::{Model, Predictor, check_model};
use nalgebra::SVector;
use rand::RngExt;

use crate::common::assert_close;

/// Checks the drift, and its derivative along itself, which are the first two coefficients of the
/// series of a model without noise.
#[track_caller]
pub fn check_drift<M: Model<N, Scalar = f64>, const N: usize>(
    model: M,
    drift: impl Fn(&M, [f64; N]) -> [f64; N],
) {
    let (predictor, rng) = (Predictor::new(model), &mut rng(0));
    let drift = |x: SVector<f64, N>| SVector::from(drift(predictor.model(), x.into()));
    for _ in 0..50 {
        let x = SVector::<f64, N>::from_fn(|_, _| rng.random_range(-1.5..1.5));
        check_model(predictor.model(), 0.0, x).unwrap();
        let (series, value) = (predictor.series(x).unwrap(), drift(x));
        assert_close(series.coefficient(0).unwrap().as_slice(), value.as_slice(), 1e-12);
        let step = 1e-6 / value.norm().max(1.0);
        let derivative = (drift(x + value * step) - drift(x - value * step)) / (2.0 * step);
        assert_close(
            series.coefficient(1).unwrap().as_slice(),
            derivative.as_slice(),
            1e-8 * value.norm_squared().max(1.0),
        );
    }
}

/// Defines a test of a model that is given as its values and its items.
macro_rules! agrees {
    ($test:ident: [$($model:expr),+], $($item:item)*) => {
        #[test]
        fn $test() {
            $($item)*
            $($crate::check::check_drift($model, |model, x| model.drift(x.into()).into());)+
        }
    };
}
