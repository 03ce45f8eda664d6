//! Corrections, against closed forms and a regression on simulated states.

use carleman::tracks::rng;
use carleman_runtime::prelude::*;
use carleman_runtime::{Fallback, Scheme, Simulator};
use nalgebra::{DMatrix, DVector, Matrix2, Matrix2x3, Matrix3, Vector2, Vector3, matrix, vector};

use crate::common::*;

#[derive(Clone, Copy)]
struct Mixed {
    sensor_matrix: Matrix2x3<f64>,
    noise: Matrix2<f64>,
}

#[sde_model(degree = 4)]
impl Mixed {
    fn drift(&self, _: Vector3<f64>) -> Vector3<f64> {
        Vector3::zeros()
    }
    fn observe(&self, x: Vector3<f64>) -> Vector2<f64> {
        self.sensor_matrix * x
    }
    fn observe_noise(&self) -> Matrix2<f64> {
        self.noise
    }
}

#[test]
fn a_linear_sensor_with_correlated_noise_gets_the_textbook_update() {
    let model = Mixed {
        sensor_matrix: matrix![1.0, 2.0, 0.0; -1.0, 0.5, 3.0],
        noise: matrix![2.0, 0.7; 0.7, 1.0],
    };
    let (mean, covariance, y) = (
        vector![1.0, -2.0, 0.5],
        matrix![2.0, 0.3, -0.4; 0.3, 1.0, 0.2; -0.4, 0.2, 3.0],
        vector![-1.0, 2.0],
    );
    let (residual, forecast) = (
        y - model.sensor_matrix * mean,
        model.sensor_matrix * covariance * model.sensor_matrix.transpose() + model.noise,
    );
    let inverse: Matrix2<f64> = forecast.try_inverse().unwrap();
    let (gain, nis) = (
        covariance * model.sensor_matrix.transpose() * inverse,
        residual.dot(&(inverse * residual)),
    );
    each_method!(|method| {
        let mut filter = Filter::new(model, method, 0.0, Gaussian::new(mean, covariance).unwrap());
        let innovation = filter.correct(y).unwrap();
        assert_close(filter.mean().as_slice(), (mean + gain * residual).as_slice(), 1e-13);
        assert_close(
            filter.covariance().as_slice(),
            ((Matrix3::identity() - gain * model.sensor_matrix) * covariance).as_slice(),
            1e-13,
        );
        assert_close(innovation.residual.as_slice(), residual.as_slice(), 1e-13);
        assert_close(innovation.covariance.as_slice(), forecast.as_slice(), 1e-13);
        let density = -0.5 * (nis + (forecast * std::f64::consts::TAU).determinant().ln());
        assert_close(
            &[innovation.nis, innovation.standardised().norm_squared(), innovation.log_likelihood],
            &[nis, nis, density],
            1e-13,
        );
    });
}

#[derive(Clone, Copy)]
struct Cube;

#[sde_model(degree = 4)]
impl Cube {
    fn drift(&self, _: [f64; 1]) -> [f64; 1] {
        [0.0]
    }
    fn observe(&self, [x]: [f64; 1]) -> [f64; 1] {
        [x.powi(3)]
    }
    fn observe_noise(&self) -> [f64; 1] {
        [0.3]
    }
    #[sensor]
    fn noisier_far_out(&self, [x]: [f64; 1]) -> [f64; 1] {
        [x.powi(3)]
    }
    fn noisier_far_out_noise(&self, [x]: [f64; 1]) -> [[f64; 1]; 1] {
        [[0.1 * x * x]]
    }
}

#[test]
fn a_polynomial_sensor_has_its_exact_gaussian_moments() {
    let (m, p, y) = (1.5_f64, 0.4_f64, 4.0);
    let posterior = |expected: f64, cross: f64, forecast: f64| {
        [m + cross / forecast * (y - expected), p - cross * cross / forecast]
    };
    let forecast = 9.0 * m.powi(4) * p + 36.0 * m * m * p * p + 15.0 * p.powi(3) + 0.3;
    with_methods!(
        [Carleman::<2>::new(), Carleman::<3>::new(), Carleman::<4>::new(), LocalLinear::<1>::new()],
        |method| {
            let mut filter = Filter::new(Cube, method, 0.0, diagonal([m], [p]));
            filter.predict_to(1.0).unwrap();
            filter.correct([y]).unwrap();
            assert_relative(
                &moments(&filter),
                &posterior(m.powi(3) + 3.0 * m * p, 3.0 * p * (m * m + p), forecast),
                1e-12,
            );
        }
    );
    with_methods!([Ekf::new(), Bilinear::<2>::new()], |method| {
        let mut filter = Filter::new(Cube, method, 0.0, diagonal([m], [p]));
        filter.correct_with(Cube::NOISIER_FAR_OUT, [y]).unwrap();
        assert_relative(
            &moments(&filter),
            &posterior(m.powi(3), 3.0 * m * m * p, 9.0 * m.powi(4) * p + 0.1 * m * m),
            1e-12,
        );
    });
}

#[test]
fn a_polynomial_sensor_whose_noise_reads_the_state_has_the_posterior_of_bayes_rule() {
    let (m, p, y) = (1.5_f64, 0.4_f64, 4.0);
    let density = |x: f64| {
        (-0.5 * (x - m).powi(2) / p - 0.5 * (y - x.powi(3)).powi(2) / (0.1 * x * x)).exp() / x
    };
    let grid = || (1..4000).map(|i| f64::from(i) * 1e-3);
    let moment = |order| grid().map(|x| x.powi(order) * density(x)).sum::<f64>();
    let mean = moment(1) / moment(0);
    let variance = moment(2) / moment(0) - mean * mean;
    with_methods!(
        [Carleman::<2>::new(), Carleman::<4>::new(), LocalLinear::<1>::new()],
        |method| {
            let mut filter = Filter::new(Cube, method, 0.0, diagonal([m], [p]));
            filter.correct_with(Cube::NOISIER_FAR_OUT, [y]).unwrap();
            assert_relative(&moments(&filter), &[mean, variance], 1e-2);
        }
    );
}

/// Its moments close at every degree, so the carried cumulants are exact, and it grows a skew.
#[derive(Clone, Copy)]
struct Skewed;

#[sde_model(degree = 6)]
impl Skewed {
    fn drift(&self, [a, b, c]: [f64; 3]) -> [f64; 3] {
        [1.0 - a, a - b, a + b - c]
    }
    fn diffusion(&self, [a, b, _]: [f64; 3]) -> [f64; 3] {
        [0.45 * a, 0.45 * b, 0.1]
    }
    fn observe(&self, [a, b, c]: [f64; 3]) -> [f64; 2] {
        [a + 0.5 * c, b]
    }
    fn observe_noise(&self) -> [[f64; 2]; 2] {
        [[0.3, 0.1], [0.1, 0.2]]
    }
    #[sensor]
    fn product(&self, [a, b, _]: [f64; 3]) -> [f64; 1] {
        [a * b]
    }
    fn product_noise(&self) -> [f64; 1] {
        [0.2]
    }
}

/// The least-squares estimate of the state at the features `at`, and its error covariance.
fn regress(states: &[Vector3<f64>], features: impl Fn(usize) -> Vec<f64>, at: &[f64]) -> Vec<f64> {
    let design =
        DMatrix::from_row_iterator(states.len(), at.len(), (0..states.len()).flat_map(features));
    let targets = DMatrix::from_fn(states.len(), 3, |k, i| states[k][i]);
    let coefficients = design.tr_mul(&design).lu().solve(&design.tr_mul(&targets)).unwrap();
    let errors = targets - design * &coefficients;
    let mean = coefficients.tr_mul(&DVector::from_column_slice(at));
    mean.iter().chain(&(errors.tr_mul(&errors) / states.len() as f64)).copied().collect()
}

#[test]
fn corrections_from_higher_cumulants_are_the_regressions_that_they_claim_to_be() {
    let rng = &mut rng(3);
    let (mut states, mut samples, mut products) = (Vec::new(), Vec::new(), Vec::new());
    for _ in 0..200_000 {
        let mut path = Simulator::new(Skewed, Scheme::WeakOrder2, 0.1, 0.0, [1.0; 3]).unwrap();
        states.push(path.advance_to(1.0, rng).unwrap());
        samples.push(path.measure(rng).unwrap());
        products.push(path.measure_with(Skewed::PRODUCT, rng).unwrap()[0]);
    }
    let mut predicted = Filter::new(Skewed, Carleman::<4>::new().quadratic(), 0.0, point([1.0; 3]));
    predicted.predict_to(1.0).unwrap();

    let both = |y: Vector2<f64>| vec![1.0, y.x, y.y, y.x * y.x, y.x * y.y, y.y * y.y];
    let mut filter = predicted.clone();
    assert_eq!(filter.correct([3.0, 1.8]).unwrap().fallback, None);
    let expected = regress(&states, |k| both(samples[k]), &both(vector![3.0, 1.8]));
    assert_absolute(&moments(&filter), &expected, 5e-3);

    let mut filter = predicted.clone();
    filter.correct([None, Some(2.2)]).unwrap();
    let one = |y: f64| vec![1.0, y, y * y];
    assert_absolute(&moments(&filter), &regress(&states, |k| one(samples[k].y), &one(2.2)), 1e-2);

    // The square matters: the linear correction is well outside that tolerance.
    let mut linear = Filter::new(Skewed, Carleman::<4>::new(), 0.0, point([1.0; 3]));
    linear.predict_to(1.0).unwrap();
    let mut nonlinear = linear.clone();
    linear.correct([None, Some(2.2)]).unwrap();
    assert!((linear.mean() - filter.mean()).norm() > 0.05);

    nonlinear.correct_with(Skewed::PRODUCT, [2.0]).unwrap();
    assert_absolute(
        &moments(&nonlinear),
        &regress(&states, |k| vec![1.0, products[k]], &[1.0, 2.0]),
        3e-3,
    );
}

#[test]
fn a_residual_far_out_gets_the_linear_correction() {
    let correct = |method: Carleman<4>| {
        let mut filter = Filter::new(Skewed, method, 0.0, point([1.0; 3]));
        filter.predict_to(1.0).unwrap();
        (filter.correct([12.0, 1.0]).unwrap().fallback, moments(&filter))
    };
    assert_eq!(
        correct(Carleman::new().quadratic()),
        (Some(Fallback::Linear), correct(Carleman::new()).1)
    );
}
