//! A program for release 3173db2 that uses its whole surface, and opens what it stored.
//!
//! Frozen: if this stops compiling or passing, mend the library, and never this folder.

mod fitting;
mod models;
mod names;

use carleman_runtime::nalgebra::{Matrix2, SMatrix, SVector, Vector2};
use carleman_runtime::prelude::*;
use carleman_runtime::rand_core::SeedableRng;
use carleman_runtime::{
    Consistency, Error, Estimate, Expectation, Float, History, Innovation, Input, IntoMatrix,
    IntoVector, KernelCost, Measurement, Method, Model, Observe, PredictError, Prediction,
    Predictor, Prior, Scheme, Sensor, Series, Simulator, Slot, Smoothable, Smoother, Statistics,
    autocorrelation, bank,
};
use models::{Decay, Spring, SpringFilter, SpringPredictor};
use rand::rngs::Xoshiro256PlusPlus;

const SPRING: Spring = Spring { stiffness: 2.0, gains: [0.5, 0.3], push: 0.0 };
const SPEED: Sensor<Spring, 2, 1> = Spring::SPEED;
const ENERGY: Expectation<Spring, 0, 1> = Spring::ENERGY;

fn gaussian<T: Float, const N: usize>(
    mean: impl IntoVector<T, N>,
    covariance: impl IntoMatrix<T, N>,
) -> Gaussian<T, N> {
    Gaussian::new(mean, covariance).unwrap()
}

fn prior() -> Gaussian<f64, 2> {
    gaussian([1.0, 0.0], [[0.04, 0.0], [0.0, 0.09]])
}

fn step<M: Model<N> + Observe<Y>, F: Method<M, N>, const N: usize, const Y: usize>(
    model: M,
    method: F,
    prior: impl Prior<M::Scalar, N>,
    sample: impl Measurement<M::Scalar, Y>,
) -> Result<Filter<M, F, N>, Error> {
    let mut filter = Filter::new(model, method, 0.0, prior);
    filter.predict_to(0.5)?;
    filter.correct(sample)?;
    Ok(filter)
}

/// The estimate that is stored beside this file.
fn estimate(method: impl Method<Spring, 2>) -> Estimate<f64, 2> {
    step(SPRING, method, prior(), 0.7).unwrap().estimate()
}

#[test]
fn stored_estimates_open_whole_and_every_method_still_finds_them() {
    let (json, bytes) = (include_str!("estimate.json"), include_bytes!("estimate.postcard"));
    let stored: Estimate<f64, 2> = serde_json::from_str(json).unwrap();
    assert_eq!(postcard::from_bytes::<Estimate<f64, 2>>(bytes).unwrap(), stored);
    assert_eq!(serde_json::to_string(&stored).unwrap(), json.trim());
    assert_eq!(postcard::to_slice(&stored, &mut [0; 128]).unwrap(), bytes);
    let state: Gaussian<f32, 2> = postcard::from_bytes(&bytes[8..]).unwrap();
    assert_eq!(state.mean(), stored.state.mean().cast());

    let adaptive =
        LocalLinear::<2>::default().covariance_tolerance(1e-6, 0.0).step_range(1e-6, 1.0);
    for Estimate { time, state, fallback, .. } in [
        estimate(const { Ekf::new().tolerance(1e-8, 0.0).step_limit(1000) }),
        estimate(Ekf::default().fixed_steps(32)),
        estimate(const { Carleman::<4>::new().quadratic().fixed_steps(32) }),
        estimate(Carleman::<4>::default().tolerance(1e-8, 0.0).step_limit(1000)),
        estimate(const { LocalLinear::<2>::new().fixed_steps(1) }),
        estimate(adaptive.tolerance(1e-8, 0.0).step_limit(1000)),
        estimate(const { Bilinear::<2>::new().tolerance(1e-8, 0.0).step_limit(1000) }),
    ] {
        assert_eq!((time, fallback), (stored.time, None));
        assert!((state.mean() - stored.state.mean()).amax() < 1e-6);
        assert!((state.covariance() - stored.state.covariance()).amax() < 1e-6);
    }
    assert_ne!(estimate(Bilinear::<2>::published()), estimate(Bilinear::<2>::default()));
}

#[test]
#[expect(clippy::needless_borrows_for_generic_args, reason = "references are part of the surface")]
fn filters() -> Result<(), Error> {
    let mut filter: SpringFilter =
        SPRING.filter(0.0, gaussian(&Vector2::x(), &Matrix2::identity()));
    filter.set_bounds([-9.0; 2], Vector2::repeat(f64::INFINITY))?;
    filter.model_mut().push = filter.model().stiffness;
    let _: Estimate<f64, 2> = filter.forecast(1.0)?;
    filter.correct([1.0]).and(filter.correct(&[1.0])).and(filter.correct([None]))?;
    filter.correct(SVector::from([1.0]))?;
    let sample: Sample<f64, 1> = Sample::new([Some(3.0)]).noise([[1.0]]).gate(9.0);
    let found: Innovation<f64, 1> = filter.correct_with(SPEED, sample)?;
    let Innovation { residual, covariance, nis, log_likelihood, present, .. } = found;
    assert_eq!((residual.x, covariance.x, nis, present), (3.0, 2.0, 4.5, [true]));
    assert!(log_likelihood < 0.0 && (found.standardised().x.powi(2) - nis).abs() < 1e-12);
    assert_eq!((found.rejected, found.bounded, found.fallback), (false, false, filter.fallback()));
    let Statistics { steps, failed_steps, fallbacks, samples, rejections, bounded, .. } =
        filter.statistics();
    assert_eq!([steps, failed_steps, fallbacks, rejections, bounded], [0_u64; 5]);
    let consistency @ Consistency { nis, score, .. } = filter.consistency();
    assert!(samples >= 4 && consistency.is_consistent() && nis > 0.0 && score.is_finite());
    assert_eq!(filter.correct(f64::NAN), Err(Error::NotFinite(Input::Measurement)));

    filter.reset(2.0, prior())?;
    assert_eq!((filter.time(), filter.log_likelihood()), (2.0, 0.0));
    assert_eq!((filter.mean(), filter.covariance()), (prior().mean(), prior().covariance()));
    assert!(autocorrelation(&[1.0, -1.0, 1.0, -1.0], 1) < Some(0.0));
    let KernelCost { role: _, function: _, degree: _, operations, .. } = Spring::OPERATIONS[0];
    assert!(Spring::OPERATIONS[0].to_string().contains(&operations.to_string()));

    let narrow = step(Decay { rate: 1_f32 }, Ekf::new(), gaussian([1.0], [[0.0]]), [None])?;
    assert!((narrow.mean().x - (-0.25_f32).exp()).abs() < 1e-4);
    Ok(())
}

fn smoothed<F: Method<Spring, 2> + Smoothable>(method: F) -> Result<Vec<Estimate<f64, 2>>, Error> {
    let filter = Filter::new(SPRING, method, 0.0, prior());
    let _: Smoother<Spring, F, Vec<Slot<f64, 2>>, 2> = Smoother::new(filter.clone(), Vec::new());
    let mut smoother = Smoother::fixed_lag(filter, [Slot::default(); 4]);
    smoother.model_mut().push = smoother.filter().time();
    smoother.predict_to(0.5)?;
    smoother.correct(0.7).and(smoother.correct_with(SPEED, -0.8))?;
    Ok(smoother.smooth()?.rev().collect())
}

fn in_a_bank<F: bank::Bankable<Spring, 2>>(method: F) -> Vector2<f64> {
    let mut filters = [Filter::new(SPRING, method, 0.0, prior())];
    bank::predict_to(&mut filters, 0.5, |_: usize, error: Error| panic!("{error}"));
    filters[0].mean()
}

#[test]
fn histories_smoothers_banks_and_simulators() -> Result<(), Error> {
    let mut history: History<Spring, Ekf, 2, 4> =
        History::<_, _, 2, 4>::new(Filter::new(SPRING, Ekf::new(), 0.0, prior()));
    history.correct(0.5, 0.7).and(history.correct_with(0.5, SPEED, -0.8))?;
    history.set_model(0.25, SPRING)?;
    assert!((history.filter().mean() - smoothed(Ekf::new())?[0].state.mean()).amax() < 1e-6);

    let rng = &mut Xoshiro256PlusPlus::seed_from_u64(1);
    let _: Vector2<f64> = prior().draw(rng);
    let mut path: Simulator<Spring, 2> =
        Simulator::new(SPRING, Scheme::WeakOrder2, 0.01, 0.0, [1.0, 0.0])?;
    path.model_mut().gains[1] = path.model().push;
    assert!((path.advance_to(0.5, rng)? - in_a_bank(Ekf::new().fixed_steps(8))).amax() < 1e-4);
    assert!((path.measure(rng)?.x - path.state().x).abs() < path.time());
    assert_eq!(path.measure_with(SPEED, rng)?.x, path.state().y);
    Ok(())
}

#[test]
fn predictors() -> Result<(), Box<dyn std::error::Error>> {
    let mut predictor: SpringPredictor = const { Predictor::new(SPRING).tolerance(1e-6, 1e-9) };
    predictor.model_mut().push = SPRING.predictor().model().push;
    let start = [1.0, 0.0];
    let Prediction::<f64, 2> { value, error, source: _, .. } = predictor.mean(start, 0.5)?;
    assert!(error.amax() < 1e-5 && value == predictor.mean_at(0.0, start, 0.5)?.value);
    let covariance: SMatrix<f64, 2, 2> = predictor.covariance(start, 0.5)?.value;
    assert_eq!(covariance, predictor.covariance_at(0.0, start, 0.5)?.value);
    let energy = predictor.expectation(ENERGY, start, 0.5)?;
    assert_eq!(energy, predictor.expectation_at(ENERGY, 0.0, start, 0.5)?);
    assert!((energy.value.x - value.norm_squared() - covariance.trace()).abs() < 1e-5);

    let series: Series<Spring, 2> = predictor.series(start)?;
    assert_eq!((series.order(), series.coefficient(0)?), (5, Vector2::new(0.0, -2.0)));
    assert!((series.truncated(5, 0.01)? - series.mean(0.01)?.value).amax() < 1e-12);
    let refusal @ PredictError::<f64, 2> { cause, best, .. } = series.mean(50.0).unwrap_err();
    assert!(best.is_some() && Error::from(refusal) == cause);
    assert_eq!(PredictError::<f64, 2>::from(cause).best, None);
    bank::series_at(&[(predictor, start)], 0.0, |_: usize, series| {
        assert_eq!(series.unwrap().mean(0.01), predictor.series_at(0.0, start).unwrap().mean(0.01));
    });
    Ok(())
}
