//! The cost of a linear correction, against two Kalman filter crates.

use std::hint::black_box;

use adskalman::{CovarianceUpdateMethod, ObservationModel, StateAndCovariance};
use carleman::Outcome;
use carleman::baselines::ByHand;
use carleman::models::{Lorenz, Turn};
use carleman_runtime::prelude::*;
use kfilter::measurement::LinearMeasurement;
use kfilter::{KalmanLinearNoInput, KalmanUpdate};
use nalgebra::{Const, DimMin, SMatrix, SVector};

use crate::timing::{heading, on_copy, ratio};

struct Linear<const N: usize, const Y: usize> {
    jacobian: SMatrix<f64, Y, N>,
    transpose: SMatrix<f64, N, Y>,
    noise: SMatrix<f64, Y, Y>,
}

impl<const N: usize, const Y: usize> ObservationModel<f64, Const<N>, Const<Y>> for Linear<N, Y>
where
    Const<Y>: DimMin<Const<Y>, Output = Const<Y>>,
{
    fn H(&self) -> &SMatrix<f64, Y, N> {
        &self.jacobian
    }
    fn HT(&self) -> &SMatrix<f64, N, Y> {
        &self.transpose
    }
    fn R(&self) -> &SMatrix<f64, Y, Y> {
        &self.noise
    }
}

macro_rules! compare {
    ($name:literal, $model:expr, $prior:expr, $n:literal, $y:literal) => {{
        let mut ours = Filter::new($model, Ekf::new(), 0.0, $prior);
        ours.predict_to(0.2)?;
        let (mean, covariance) = (ours.mean(), ours.covariance());
        let (jacobian, variance) = $model.sensor();
        let sensor = Linear {
            jacobian,
            transpose: jacobian.transpose(),
            noise: SMatrix::identity() * variance,
        };
        let sample: SVector<f64, $y> = (jacobian * mean).add_scalar(1.0);
        let correct = || on_copy(ours.clone(), |filter| filter.correct(black_box(&sample)));

        let joseph = on_copy(StateAndCovariance::new(mean, covariance), |prior| {
            black_box(&sensor).update(prior, black_box(&sample), CovarianceUpdateMethod::JosephForm)
        });
        ratio(concat!($name, " against adskalman, Joseph's form"), correct(), joseph, Some(1.0));

        // kfilter is on another version of nalgebra, so its matrices go through arrays.
        let square = || covariance.data.0.into();
        let measurement = LinearMeasurement::<f64, $n, $y>::new(
            jacobian.data.0.into(),
            sensor.noise.data.0.into(),
            sample.data.0.into(),
        );
        let theirs =
            KalmanLinearNoInput::<f64, $n>::new(square(), square(), mean.data.0.into(), square());
        let short = on_copy(theirs, |filter| filter.update(black_box(&measurement)).is_ok());
        ratio(concat!($name, " against kfilter"), correct(), short, None);
    }};
}

pub fn run() -> Outcome {
    heading();
    compare!("3 states, 1 output", Lorenz::CLASSIC, Lorenz::prior(), 3, 1);
    compare!("7 states, 3 outputs", Turn::standard(), Turn::prior(), 7, 3);
    Ok(())
}
