//! Filters of many states, which work on packed covariances, against dense matrices.

use carleman::models::{DenseInertial, Inertial};
use carleman::tracks::rng;
use carleman_runtime::prelude::*;
use carleman_runtime::{Error, Fallback, Float, Input, Midpoint};
use nalgebra::{DMatrix, SMatrix, SVector, vector};
use rand::RngExt;

use crate::common::*;

const N: usize = 9;
type Matrix = SMatrix<f64, N, N>;
type State = SVector<f64, N>;

/// A linear model with no zeros to exploit.
#[derive(Clone, Copy)]
struct Dense {
    rates: Matrix,
    sensor_matrix: SMatrix<f64, 2, N>,
    noise: f64,
}

#[sde_model]
impl Dense {
    fn drift(&self, x: &SVector<f64, 9>) -> SVector<f64, 9> {
        self.rates * x
    }
    #[transition]
    fn tick(&self, x: &SVector<f64, 9>) -> SVector<f64, 9> {
        x + self.rates * x
    }
    fn tick_noise(&self) -> [f64; 9] {
        [self.noise; 9]
    }
    fn observe(&self, x: &SVector<f64, 9>) -> SVector<f64, 2> {
        self.sensor_matrix * x
    }
    fn observe_noise(&self) -> [f64; 2] {
        [0.5, 0.01]
    }
}

fn random<const R: usize, const C: usize>(seed: u64) -> SMatrix<f64, R, C> {
    let mut rng = rng(seed);
    SMatrix::from_fn(|_, _| rng.random_range(-1.0..1.0))
}

/// A covariance of rank `R`.
fn prior<const R: usize>(seed: u64) -> Gaussian<f64, N> {
    let root = random::<N, R>(seed + 100);
    Gaussian::new(random::<N, 1>(seed + 200), root * root.transpose()).unwrap()
}

fn joined(mean: State, covariance: Matrix) -> Vec<f64> {
    mean.iter().chain(&covariance).copied().collect()
}

/// Of the correlations, in units of the rounding.
fn least_eigenvalue<T: Float + Into<f64>, const N: usize>(covariance: SMatrix<T, N, N>) -> f64 {
    let entry = |i, j| -> f64 { covariance[(i, j)].into() };
    let correlation = |i, j| entry(i, j) / (entry(i, i).sqrt() * entry(j, j).sqrt()).max(1e-300);
    DMatrix::from_fn(N, N, correlation).symmetric_eigenvalues().min() / T::epsilon().into()
}

#[test]
fn transitions_and_corrections_are_the_kalman_filter_s() {
    for seed in 0..12 {
        let noise = [0.0, 0.01][seed as usize % 2];
        let model = Dense { rates: random(seed) * 0.05, sensor_matrix: random(seed + 50), noise };
        let prior = [prior::<N>, prior::<4>, prior::<0>][seed as usize % 3](seed);
        let mut filter = Filter::new(model, Ekf::new(), 0.0, prior);
        let (mut mean, mut covariance) = (prior.mean(), prior.covariance());
        for k in 0..40 {
            let passage = Matrix::identity() + model.rates;
            mean = passage * mean;
            covariance = passage * covariance * passage.transpose() + Matrix::identity() * noise;
            filter.apply(Dense::TICK).unwrap();
            if k % 8 == 0 {
                let (y, cross) = (random::<2, 1>(k), covariance * model.sensor_matrix.transpose());
                let forecast =
                    model.sensor_matrix * cross + SMatrix::from_diagonal(&vector![0.5, 0.01]);
                let (inverse, residual) =
                    (forecast.try_inverse().unwrap(), y - model.sensor_matrix * mean);
                mean += cross * inverse * residual;
                covariance -= cross * inverse * cross.transpose();
                let nis = residual.dot(&(inverse * residual));
                let density = -0.5 * (nis + (forecast * std::f64::consts::TAU).determinant().ln());
                let found = filter.correct(y).unwrap();
                assert_close(found.covariance.as_slice(), forecast.as_slice(), 1e-9);
                assert_close(&[found.nis, found.log_likelihood], &[nis, density], 1e-9);
            }
            assert_close(&moments(&filter), &joined(mean, covariance), 1e-9);
        }
    }
}

#[test]
fn what_is_unusual_is_treated_as_in_a_small_filter() {
    let model = Dense { rates: random(1), sensor_matrix: random(2), noise: 0.0 };
    let fresh = Filter::new(model, Ekf::new(), 0.0, prior::<N>(3));
    let mut filter = fresh.clone();
    assert!(filter.correct(Sample::new([1e3, 0.0]).gate(13.8)).unwrap().rejected);
    filter.correct([None, None]).unwrap();
    assert!(matches!(filter.correct([f64::NAN, 0.0]), Err(Error::NotFinite(_))));
    filter.model_mut().noise = -1.0;
    assert!(matches!(filter.apply(Dense::TICK), Err(Error::Indefinite(_))));
    *filter.model_mut() = Dense { rates: model.rates * 1e200, ..model };
    assert_eq!(filter.apply(Dense::TICK), Err(Error::Diverged));
    assert_eq!(filter.estimate(), fresh.estimate());

    filter.correct([Some(1.0), None]).and_then(|_| filter.correct([None, Some(2.0)])).unwrap();
    let mut whole = fresh.clone();
    whole.correct([1.0, 2.0]).unwrap();
    assert_close(&moments(&filter), &moments(&whole), 1e-12);

    filter.correct(Sample::new([1.0, 2.0]).noise([[0.0; 2]; 2])).unwrap();
    assert_close((model.sensor_matrix * filter.mean()).as_slice(), &[1.0, 2.0], 1e-12);
}

#[test]
fn a_covariance_that_grows_singular_between_factorisations_stays_semidefinite() {
    for seed in 0..16 {
        let rates = random(seed) * [0.3, 0.03, 0.01, 0.003][seed as usize % 4];
        let model = Dense { rates, sensor_matrix: random(seed), noise: 0.0 };
        let mut filter = Filter::new(model, Ekf::new(), 0.0, prior::<20>(seed));
        for _ in 0..250 {
            (0..3).try_for_each(|_| filter.apply(Dense::TICK)).unwrap();
            assert!(least_eigenvalue(filter.covariance()) > -8.0 * N as f64);
        }
    }
}

#[test]
fn a_navigator_is_the_dense_one_and_stays_semidefinite_in_single_precision() {
    let model = Inertial::tilted();
    let prior = Gaussian::new([0.0; 15], Inertial::covariance()).unwrap();
    let mut dense = DenseInertial::new(model);
    let mut ticked = Filter::new(model, Ekf::new(), 0.0, prior);
    let mut halved = Filter::new(model, Midpoint::new(1), 0.0, prior);
    let mut full = Filter::new(model, Ekf::new().fixed_steps(1), 0.0, prior);
    for k in 1..=2000 {
        let time = f64::from(k) * f64::from(model.dt);
        dense.predict();
        ticked
            .apply(Inertial::TICK)
            .and(halved.predict_to(time))
            .and(full.predict_to(time))
            .unwrap();
        if k % 200 == 0 {
            assert!(least_eigenvalue(ticked.covariance()) > 0.0);
            let fix = vector![1.0, -2.0, 0.5];
            dense.correct(fix).unwrap();
            ticked.correct(fix).and(halved.correct(fix)).and(full.correct(fix)).unwrap();
        }
    }
    let gap = |a: SMatrix<f32, 15, 15>, b: SMatrix<f32, 15, 15>| {
        SMatrix::<f32, 15, 15>::from_fn(|i, j| (a - b)[(i, j)] / (b[(i, i)] * b[(j, j)]).sqrt())
            .amax()
    };
    assert!(gap(ticked.covariance(), dense.covariance) < 1e-3);
    assert!((ticked.mean() - dense.mean).amax() < 1e-3);
    assert!(gap(halved.covariance(), full.covariance()) < 1e-3);
    assert_eq!(halved.statistics().fallbacks, 0);
}

#[test]
fn the_midpoint_rule_is_of_second_order_and_says_when_it_is_unstable() {
    let (model, prior) =
        (Dense { rates: random(1), sensor_matrix: random(2), noise: 0.0 }, prior::<20>(3));
    let passage = (model.rates * 0.5).exp();
    let exact = passage * prior.covariance() * passage.transpose();
    let error = |steps| {
        let found = Filter::new(model, Midpoint::new(steps), 0.0, prior).forecast(0.5).unwrap();
        assert_eq!(found.fallback, None);
        (found.state.covariance() - exact).amax()
    };
    assert_relative(&[error(40) / error(80)], &[4.0], 0.05);

    let stiff = Dense { rates: Matrix::identity() * -2.0, ..model };
    let found = Filter::new(stiff, Midpoint::new(1), 0.0, prior).forecast(1.0).unwrap();
    assert_eq!(found.fallback, Some(Fallback::Refined));
    let exact = joined(prior.mean() * (-2_f64).exp(), prior.covariance() * (-4_f64).exp());
    assert_close(&flat(&found.state), &exact, 1e-3);
    let none = Filter::new(model, Midpoint::new(0), 0.0, prior).forecast(1.0);
    assert!(matches!(none, Err(Error::Setting(_))));
}

/// So many states that the rate of the covariance is found by rows.
struct Ring;

#[sde_model]
impl Ring {
    fn drift(&self, x: [f64; 24]) -> [f64; 24] {
        std::array::from_fn(|i| {
            (x[(i + 1) % 24] - x[(i + 22) % 24]) * x[(i + 23) % 24] - x[i] + 8.0
        })
    }
    fn diffusion(&self, _: [f64; 24]) -> [f64; 24] {
        std::array::from_fn(|i| 0.1 * i as f64)
    }
}

#[test]
fn the_covariance_of_many_states_obeys_lyapunov_s_equation() {
    let (mean, root) = (random::<24, 1>(1), random::<24, 30>(2));
    let prior = Gaussian::new(mean, root * root.transpose()).unwrap();
    // Central differences are exact for a quadratic.
    let jacobian = SMatrix::<f64, 24, 24>::from_fn(|i, j| {
        let at = |step| Ring.drift((mean + SVector::<f64, 24>::ith(j, step)).into())[i];
        at(0.5) - at(-0.5)
    });
    let noise = SMatrix::from_diagonal(&Ring.diffusion([0.0; 24]).map(|own| own * own).into());
    let expected =
        jacobian * prior.covariance() + prior.covariance() * jacobian.transpose() + noise;
    let later = Filter::new(Ring, Ekf::new().fixed_steps(1), 0.0, prior).forecast(1e-7).unwrap();
    let rate = (later.state.covariance() - prior.covariance()) / 1e-7;
    assert_absolute(rate.as_slice(), expected.as_slice(), 1e-4);
}

/// Seven states, of which the transitions move only the first.
#[derive(Clone, Copy)]
struct Sparse {
    noise: f64,
}

#[sde_model]
impl Sparse {
    #[transition]
    fn root(&self, x: [f64; 7]) -> [f64; 7] {
        [x[0].sqrt(), x[1], x[2], x[3], x[4], x[5], x[6]]
    }
    fn root_noise(&self) -> [f64; 7] {
        [self.noise; 7]
    }
    #[transition]
    fn cancel(&self, x: [f64; 7], ratio: f64) -> [f64; 7] {
        [x[0] - ratio * x[1], x[1], x[2], x[3], x[4], x[5], x[6]]
    }
}

#[test]
fn a_large_transition_names_its_failures() {
    for (start, noise, error) in [
        (0.0, 1.0, Error::Domain),
        (-1.0, 1.0, Error::Domain),
        (1e-320, 1.0, Error::Diverged),
        (1.0, -1e-9, Error::Indefinite(Input::TransitionNoise)),
    ] {
        let prior = diagonal([start; 7], [1.0; 7]);
        let mut filter = Filter::new(Sparse { noise }, Ekf::new(), 0.0, prior);
        assert_eq!(filter.apply(Sparse::ROOT), Err(error), "from {start}");
        assert_eq!(filter.estimate().state, prior);
    }
}

#[test]
fn a_large_transition_repairs_a_variance_that_cancels() {
    let mut repairs = 0;
    for seed in 0..50 {
        // Two states that are exactly proportional.
        let deviations = random::<2, 1>(seed);
        let mut covariance = SMatrix::<f64, 7, 7>::identity();
        covariance.fixed_view_mut::<2, 2>(0, 0).copy_from(&(deviations * deviations.transpose()));
        let prior = Gaussian::new([0.0; 7], covariance).unwrap();
        let mut filter = Filter::new(Sparse { noise: 0.0 }, Ekf::new(), 0.0, prior);
        filter.apply(Sparse::CANCEL.with(deviations[0] / deviations[1])).unwrap();
        assert!((0.0..1e-12 * covariance[0]).contains(&filter.covariance()[0]), "seed {seed}");
        repairs += usize::from(filter.warnings().contains(Fallback::Widened));
    }
    assert!(repairs > 0);
}

/// Lanes take the products by columns, as a microcontroller does.
#[test]
fn many_states_are_predicted_in_a_bank_as_they_are_alone() {
    let mut bank = [1, 2, 3].map(|seed| {
        let root = random::<24, 30>(seed);
        let prior = Gaussian::new(random::<24, 1>(seed + 10), root * root.transpose()).unwrap();
        Filter::new(Ring, Ekf::new().fixed_steps(2), 0.0, prior)
    });
    let alone = bank.each_ref().map(|filter| filter.forecast(0.02).unwrap());
    carleman_runtime::bank::predict_to(&mut bank, 0.02, |_, error| panic!("{error}"));
    for (filter, alone) in bank.iter().zip(alone) {
        assert_close(&moments(filter), &flat(&alone.state), 1e-12);
    }
}
