//! Degree 2 on a transition of many states, which is the truncated second-order filter while the belief
//! is narrow. It is checked against cubature through nalgebra.

use carleman::tracks::rng;
use carleman_runtime::Fallback;
use carleman_runtime::prelude::*;
use nalgebra::{SMatrix, SVector, UnitQuaternion, Vector3, vector};
use rand::RngExt;

use crate::common::*;

type Turn = UnitQuaternion<f64>;
type Triple = Vector3<f64>;
type State = (Turn, Triple, Triple);
type Errors = SVector<f64, 9>;

const UP: Triple = vector![0.0, 0.0, 9.81];

/// Attitude, the gyro's bias, and velocity.
#[derive(Clone, Copy)]
struct Strapdown {
    rate: Triple,
    force: Triple,
    dt: f64,
}

#[sde_model]
impl Strapdown {
    #[transition]
    fn imu(&self, (q, bias, velocity): State) -> State {
        let turn = Turn::from_scaled_axis((self.rate - bias) * self.dt);
        let drag = (q * turn).inverse() * velocity * 0.01;
        (q * turn, bias, velocity + (q * (self.force - drag) - UP) * self.dt)
    }
    fn imu_noise(&self) -> [f64; 9] {
        std::array::from_fn(|i| [1e-6, 0.0, 1e-3][i / 3] * self.dt)
    }
}

fn plus((q, bias, velocity): State, errors: Errors) -> State {
    let part = |k: usize| errors.fixed_rows::<3>(3 * k).into_owned();
    (q * Turn::from_scaled_axis(part(0)), bias + part(1), velocity + part(2))
}

fn minus((q, bias, velocity): State, origin: State) -> Errors {
    let turn = origin.0.inverse() * q;
    let parts = [turn.imag() * 2.0 / turn.w, bias - origin.1, velocity - origin.2];
    Errors::from_fn(|i, _| parts[i / 3][i % 3])
}

#[test]
fn a_narrow_belief_gets_the_second_order_mean_and_the_ekf_s_covariance() {
    let mut rng = rng(2);
    for angle in [0.0, 1e-9, 0.01, 0.7, 1.999, 2.001, 5.0].repeat(3) {
        let mut triple = || Triple::from_fn(|_, _| rng.random_range(-1.5..1.5));
        let start = (Turn::new(triple()), Triple::zeros(), triple() * 10.0);
        let model =
            Strapdown { rate: triple().normalize() * angle, force: triple() * 5.0, dt: 1.0 };
        let root = SMatrix::<f64, 9, 9>::from_fn(|_, _| rng.random_range(-1e-3..1e-3));
        let prior = Gaussian::new(start, root * root.transpose()).unwrap();
        let (mut filter, mut ekf) =
            (model.filter(0.0, prior), Filter::new(model, Ekf::new(), 0.0, prior));
        filter.apply(Strapdown::IMU).and(ekf.apply(Strapdown::IMU)).unwrap();

        // Second differences along the columns of the root add up to ½ tr(H P).
        let end = model.imu(start);
        let at = |errors: Errors| minus(model.imu(plus(start, errors)), end);
        let shift: Errors = root.column_iter().map(|own| (at(own.into()) + at(-own)) * 0.5).sum();
        let found = minus(filter.parts(), end);
        for part in [0..3, 3..6, 6..9] {
            let (found, shift) = (found.rows_range(part.clone()), shift.rows_range(part));
            assert!((found - shift).amax() <= 1e-4 * shift.amax(), "{found} against {shift}");
        }
        assert_eq!((filter.covariance(), filter.fallback()), (ekf.covariance(), None));
    }
}

#[test]
fn at_rest_an_uncertain_tilt_sinks_the_mean_with_no_fallback() {
    let (model, zero) =
        (Strapdown { rate: Triple::zeros(), force: UP, dt: 0.005 }, Triple::zeros());
    // From the truncated filter, through the Taylor polynomial of degree 2.
    for tilt in [0.01, 0.05, 0.1, 0.14, 0.2] {
        let deviations: [f64; 9] = std::array::from_fn(|i| [tilt, 1e-5, 0.1][i / 3]);
        let prior = Gaussian::from_deviations((Turn::identity(), zero, zero), deviations).unwrap();
        let mut filter = model.filter(0.0, prior);
        (0..100).try_for_each(|_| filter.apply(Strapdown::IMU)).unwrap();
        // E cos θ = 1 − σ², with a variance σ² about each of two axes.
        assert_relative(&[filter.parts().2.z], &[-9.81 * 0.5 * tilt * tilt], 0.01 + tilt * tilt);
        assert_eq!(filter.statistics().fallbacks, 0, "from a tilt of {tilt}");
    }
}

/// Seven states, of which each transition moves the first by the second.
#[derive(Clone, Copy)]
struct Plain;

#[sde_model]
impl Plain {
    #[transition]
    fn cosine(&self, x: [f64; 7]) -> [f64; 7] {
        [x[0] + x[1].cos(), x[1], x[2], x[3], x[4], x[5], x[6]]
    }
    #[transition]
    fn cubic(&self, x: [f64; 7]) -> [f64; 7] {
        [x[0] + x[1].sin() - x[1], x[1], x[2], x[3], x[4], x[5], x[6]]
    }
    #[transition]
    fn kink(&self, x: [f64; 7]) -> [f64; 7] {
        [x[0] + (x[1] - 1e-3).max(0.0), x[1], x[2], x[3], x[4], x[5], x[6]]
    }
}

#[test]
fn nothing_is_truncated_where_the_jacobian_misses_the_variance() {
    let variance = 1e-4_f64;
    let start = Plain.filter(0.0, diagonal([0.0; 7], [0.0, variance, 1.0, 1.0, 1.0, 1.0, 1.0]));
    let [mut cosine, mut cubic, mut kink] = [(); 3].map(|()| start.clone());
    cosine
        .apply(Plain::COSINE)
        .and(cubic.apply(Plain::CUBIC))
        .and(kink.apply(Plain::KINK))
        .unwrap();
    assert_relative(&[cosine.covariance()[0]], &[variance.powi(2) / 2.0], 1e-3);
    assert_relative(&[cubic.covariance()[0]], &[variance.powi(3) * 15.0 / 36.0], 1e-3);
    // σ φ(0.1) − 0.001 Φ(−0.1).
    assert_relative(&[kink.mean()[0]], &[3.509_353e-3], 1e-4);
}

#[test]
fn a_budget_that_degree_2_would_exceed_gets_the_ekf_s_transition() {
    let (model, zero) = (Strapdown { rate: Triple::x(), force: UP, dt: 0.005 }, Triple::zeros());
    let prior =
        |tilt| Gaussian::from_deviations((Turn::identity(), zero, zero), [tilt; 9]).unwrap();
    let mut filter = Filter::new(model, Carleman::<2>::new().budget(20_000), 0.0, prior(0.01));
    filter.apply(Strapdown::IMU).unwrap();
    assert_eq!(filter.fallback(), None);

    filter.reset(0.0, prior(0.3)).unwrap();
    let mut ekf = Filter::new(model, Ekf::new(), 0.0, prior(0.3));
    filter.apply(Strapdown::IMU).and(ekf.apply(Strapdown::IMU)).unwrap();
    assert_eq!(filter.warnings(), Fallback::Ekf | Fallback::OverBudget);
    assert_eq!(filter.estimate(), ekf.estimate());
    assert!(filter.spent() < Some(20_000));
}
