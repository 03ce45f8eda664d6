//! Rotations in space, against num-dual, closed forms and simulation.

use std::f64::consts::PI;

use carleman::tracks::rng;
use carleman_runtime::prelude::*;
use carleman_runtime::{Error, Fallback, Parts, Scheme, Setting, Simulator, Slot, Smoother};
use nalgebra::{Matrix3, Matrix6, RealField, UnitQuaternion, Vector3, Vector6, vector};
use num_dual::Dual64;

use crate::common::{assert_absolute, assert_relative, with_methods};

type State<T = f64> = (UnitQuaternion<T>, Vector3<T>);

#[sde_model]
#[derive(Clone, Copy)]
struct Body {
    gyro: Vector3<f64>,
    #[param(positive)]
    jitter: f64,
    scale: f64,
    mounting: f64,
}

#[sde_model]
impl Body {
    fn drift(&self, (_, bias): State) -> (Vector3<f64>, Vector3<f64>) {
        (self.gyro * self.scale - bias, Vector3::zeros())
    }
    fn diffusion(&self, _: State) -> ([f64; 3], [f64; 3]) {
        ([self.jitter; 3], [0.0; 3])
    }
    #[sensor]
    fn direction(&self, (q, _): State, reference: Vector3<f64>) -> Vector3<f64> {
        let mount = UnitQuaternion::from_euler_angles(self.mounting, 0.0, 0.0);
        mount.inverse() * q.inverse_transform_vector(&reference)
    }
    fn direction_noise(&self) -> [f64; 3] {
        [1e-3; 3]
    }
    #[sensor]
    fn tracker(&self, (q, _): State) -> UnitQuaternion<f64> {
        q
    }
    fn tracker_noise(&self) -> [f64; 3] {
        [1e-8; 3]
    }
    #[transition]
    fn round_trip(&self, (q, bias): State) -> State {
        (UnitQuaternion::from_scaled_axis(q.scaled_axis()), bias)
    }
    #[transition]
    fn increment(&self, (q, bias): State, dt: f64) -> State {
        (q * UnitQuaternion::from_scaled_axis((self.gyro - bias) * dt), bias)
    }
}

const BODY: Body = Body { gyro: vector![0.3, -0.5, 0.8], jitter: 0.0, scale: 1.0, mounting: 0.0 };
const BIAS: Vector3<f64> = vector![0.02, 0.01, -0.03];

fn correlated(scale: f64) -> Matrix6<f64> {
    let root = Matrix6::from_fn(|i, j| f64::from(i == j) + 0.3 * ((i + 2 * j) as f64).sin());
    root * root.transpose() * scale
}

fn attitudes() -> impl Iterator<Item = UnitQuaternion<f64>> + Clone {
    let turns =
        [Vector3::zeros(), Vector3::y() * (PI / 2.0), Vector3::x() * PI, vector![1.0, -2.0, 2.0]];
    turns.into_iter().map(UnitQuaternion::new)
}

/// The Jacobian of a function of the state with respect to the error state, through nalgebra's own quaternions.
fn jacobian_at<const Y: usize>(
    (q, bias): State,
    function: impl Fn(State<Dual64>) -> nalgebra::SVector<Dual64, Y>,
) -> nalgebra::SMatrix<f64, Y, 6> {
    let column = |k| {
        let error = Vector6::from_fn(|i, _| Dual64::new(0.0, f64::from(i == k)));
        let turn =
            nalgebra::Quaternion::from_parts(Dual64::from(1.0), error.xyz() * Dual64::from(0.5));
        let q = UnitQuaternion::new_unchecked(
            nalgebra::Quaternion::from(q.coords.map(Dual64::from)) * turn,
        );
        function((q, bias.map(Dual64::from) + error.fixed_rows::<3>(3))).map(|entry| entry.eps)
    };
    nalgebra::SMatrix::from_columns(&[0, 1, 2, 3, 4, 5].map(column))
}

fn after<T: RealField + Copy>((q, bias): State<T>, gyro: Vector3<T>, dt: T) -> State<T> {
    (q * UnitQuaternion::new((gyro - bias) * dt), bias)
}

#[test]
fn a_prediction_and_a_transition_have_num_dual_s_jacobian() {
    for (q, dt) in attitudes().zip([0.01, 1.0, 7.0, 50.0]) {
        let (end, _) = after((q, BIAS), BODY.gyro, dt);
        let jacobian = jacobian_at((q, BIAS), |state| {
            let (q, bias) = after(state, BODY.gyro.map(Dual64::from), Dual64::from(dt));
            let error =
                nalgebra::Quaternion::from(end.inverse().coords.map(Dual64::from)) * q.into_inner();
            Vector6::from_iterator((error.imag() * Dual64::from(2.0)).iter().chain(&bias).copied())
        });
        let expected = jacobian * correlated(1e-4) * jacobian.transpose();
        let start = Filter::new(
            BODY,
            Ekf::new().tolerance(1e-11, 0.0),
            0.0,
            Gaussian::new((q, BIAS), correlated(1e-4)).unwrap(),
        );
        let [mut flown, mut stepped] = [start.clone(), start];
        flown.predict_to(dt).unwrap();
        stepped.apply(Body::INCREMENT.with(dt)).unwrap();
        for filter in [flown, stepped] {
            assert!((filter.parts().0.inverse() * end).imag().norm() < 1e-9);
            assert_absolute(
                filter.covariance().as_slice(),
                expected.as_slice(),
                1e-9 * expected.norm(),
            );
            assert_eq!(filter.fallback(), None);
        }
    }
}

#[test]
fn a_correction_is_the_invariant_filter_s_for_either_sign() {
    for q in attitudes() {
        let (prior, up) = (correlated(1e-4), vector![0.1, 0.2, 1.0]);
        let jacobian =
            jacobian_at((q, BIAS), |(q, _)| q.inverse_transform_vector(&up.map(Dual64::from)));
        let residual = vector![0.01, -0.02, 0.005];
        let gain = prior
            * jacobian.transpose()
            * (jacobian * prior * jacobian.transpose() + Matrix3::identity() * 1e-3)
                .try_inverse()
                .unwrap();
        let shift = gain * residual;
        let mut reset = Matrix6::identity();
        reset
            .fixed_view_mut::<3, 3>(0, 0)
            .copy_from(UnitQuaternion::new(-shift.xyz()).to_rotation_matrix().matrix());
        let expected = reset * (prior - gain * jacobian * prior) * reset.transpose();

        let [first, second] = [q, UnitQuaternion::new_unchecked(-q.into_inner())].map(|q| {
            let mut filter =
                Filter::new(BODY, Ekf::new(), 0.0, Gaussian::new((q, BIAS), prior).unwrap());
            filter.correct_with(Body::DIRECTION.with(up), q.inverse() * up + residual).unwrap();
            filter
        });
        assert_absolute(first.covariance().as_slice(), expected.as_slice(), 1e-9);
        assert_absolute(first.covariance().as_slice(), second.covariance().as_slice(), 1e-18);
        for (attitude, _) in [first.parts(), second.parts()] {
            assert_absolute(
                (q.inverse() * attitude).scaled_axis().as_slice(),
                shift.xyz().as_slice(),
                1e-8,
            );
        }
    }
}

#[test]
fn a_measured_orientation_is_taken_from_any_distance() {
    for (q, angle) in attitudes().zip([0.0, 0.5, 2.6, PI]) {
        let truth = q * UnitQuaternion::new(vector![2.0, -1.0, 2.0] * (angle / 3.0));
        with_methods!([Ekf::new(), Carleman::<2>::new()], |method| {
            let mut filter = Filter::new(
                BODY,
                method,
                0.0,
                Gaussian::new((q, BIAS), Matrix6::identity() * 4.0).unwrap(),
            );
            filter.correct_with(Body::TRACKER, truth).unwrap();
            assert!(filter.parts().0.angle_to(&truth) < 1e-6);
            // The noise is that of a rotation in the body frame, wherever the prior was.
            let noise = Matrix3::from_diagonal(&vector![1e-8, 4e-8, 1e-6]);
            filter
                .reset(0.0, Gaussian::new((q, BIAS), Matrix6::identity() * 4.0).unwrap())
                .unwrap();
            filter.correct_with(Body::TRACKER, Sample::new(truth).noise(noise)).unwrap();
            let own = filter.covariance().fixed_view::<3, 3>(0, 0).into_owned();
            assert_absolute(own.as_slice(), noise.as_slice(), 1e-11);
        });
    }
}

#[test]
fn a_star_where_it_is_expected_raises_no_warning() {
    for spread in [0.01, 0.02, 0.1] {
        let prior =
            Gaussian::from_deviations((UnitQuaternion::identity(), BIAS), [spread; 6]).unwrap();
        let sample = Sample::new(Vector3::x()).noise(Matrix3::identity() * 1e-6);
        let found =
            BODY.filter(0.0, prior).correct_with(Body::DIRECTION.with(Vector3::x()), sample);
        assert_eq!(found.unwrap().fallback, None);
    }
}

#[test]
fn a_bias_is_not_overstated_after_a_long_gap() {
    let body = Body { gyro: vector![2e-3, -1e-3, 3e-3], ..BODY };
    let start = (UnitQuaternion::identity(), Vector3::zeros());
    let prior = Gaussian::from_deviations(start, [1e-3; 6]).unwrap();
    for bias in [0.05, 0.3, 1.0, 2.0].map(|size| vector![1e-3, 1e-3, -1e-3] * size) {
        let truth = after((start.0, bias), body.gyro, 300.0);
        with_methods!([Ekf::new(), Carleman::<2>::new()], |method| {
            let mut filter = Filter::new(body, method, 0.0, prior);
            filter
                .predict_to(300.0)
                .and_then(|()| filter.correct_with(Body::TRACKER, truth.0))
                .unwrap();
            let spreads = filter.covariance().diagonal().map(f64::sqrt);
            assert!(error(truth, &filter.estimate().state).component_div(&spreads).amax() < 3.0);
            assert!(spreads.amax() < 3e-4);
        });
    }
}

#[test]
fn a_fast_spin_is_cut_into_shorter_intervals() {
    let body = Body { gyro: BODY.gyro * 100.0, ..BODY };
    let prior = Gaussian::new((UnitQuaternion::identity(), BIAS), correlated(1e-6)).unwrap();
    let (end, _) = after((UnitQuaternion::identity(), BIAS), body.gyro, 1.0);
    with_methods!(
        [Ekf::new(), Carleman::<2>::new(), LocalLinear::<1>::new().fixed_steps(10_000)],
        |method| {
            let ahead = Filter::new(body, method, 0.0, prior).forecast(1.0).unwrap();
            assert!(State::from_vector(ahead.state.mean()).0.angle_to(&end) < 1e-3);
        }
    );
    let ahead = Filter::new(body, Ekf::new().fixed_steps(2), 0.0, prior).forecast(1.0).unwrap();
    assert!(State::from_vector(ahead.state.mean()).0.angle_to(&end) < 1e-2);
    assert_eq!(ahead.fallback, Some(Fallback::Refined));
    let limited = Filter::new(body, Ekf::new().step_limit(50), 0.0, prior).forecast(1.0);
    assert!(matches!(limited, Err(Error::StepLimit { .. })));
}

struct Single(Vector3<f32>);

#[sde_model]
impl Single {
    fn drift(&self, _: UnitQuaternion<f32>) -> Vector3<f32> {
        self.0
    }
}

#[test]
fn rotations_below_the_rounding_of_f32_add_up() {
    let (start, rate) = (UnitQuaternion::new(vector![1.0, 0.5, -1.0]), vector![0.0, 4e-6, 3e-6]);
    let prior = Gaussian::new(start, Matrix3::identity()).unwrap();
    let mut filter = Filter::new(Single(rate), Ekf::new().fixed_steps(1), 0.0, prior);
    (1..=20_000).try_for_each(|k| filter.predict_to(f64::from(k) * 0.005)).unwrap();
    let turn = (start.inverse() * filter.parts()).scaled_axis();
    assert!(
        (turn - rate * 100.0).norm() < 2e-6 && (filter.parts().norm() - 1.0).abs() < 1e-6,
        "{turn}"
    );
}

fn error((q, bias): State, estimate: &Gaussian<f64, 6>) -> Vector6<f64> {
    let (attitude, mean) = State::from_vector(estimate.mean());
    Vector6::from_iterator(
        (attitude.inverse() * q).scaled_axis().iter().chain(&(bias - mean)).copied(),
    )
}

#[test]
fn filter_and_smoother_are_consistent_on_simulated_tumbles() {
    let body = Body { gyro: BODY.gyro * 3.0, jitter: 0.05, ..BODY };
    with_methods!([Ekf::new().fixed_steps(8), Carleman::<2>::new().fixed_steps(8)], |method| {
        let (rng, mut scores) = (&mut rng(11), [Vec::new(), Vec::new()]);
        for q in attitudes().cycle().take(120) {
            let prior = Gaussian::new((q, BIAS), correlated(2e-3)).unwrap();
            let mut path =
                Simulator::new(body, Scheme::WeakOrder2, 0.02, 0.0, prior.draw(rng)).unwrap();
            let mut smoother =
                Smoother::new(Filter::new(body, method, 0.0, prior), [Slot::default(); 6]);
            let start = path.parts();
            for k in 1..=6_u8 {
                let (time, sensor) = (
                    0.5 * f64::from(k),
                    Body::DIRECTION.with(Vector3::ith(usize::from(k % 2), 1.0)),
                );
                path.advance_to(time, rng).unwrap();
                smoother.predict_to(time).unwrap();
                smoother.correct_with(sensor, path.measure_with(sensor, rng).unwrap()).unwrap();
            }
            let first = smoother.smooth().unwrap().next().unwrap();
            let ends = [(start, first), (path.parts(), smoother.filter().estimate())];
            for (scores, (truth, estimate)) in scores.iter_mut().zip(ends) {
                let error = error(truth, &estimate.state);
                scores.push(
                    error.dot(&(estimate.state.covariance().try_inverse().unwrap() * error)) / 6.0,
                );
            }
        }
        for scores in scores {
            assert_absolute(&[scores.iter().sum::<f64>() / 120.0], &[1.0], 0.17);
            assert!(scores.iter().all(|score| *score < 6.0));
        }
    });
}

#[test]
fn noise_in_the_rate_is_stratonovich_s() {
    // Brownian motion on the rotations shrinks a direction by exp(−σ²t).
    let (body, rng) = (Body { gyro: Vector3::zeros(), jitter: 0.7, ..BODY }, &mut rng(2));
    let start = (UnitQuaternion::identity(), Vector3::zeros());
    let ends = (0..2000).map(|_| {
        let mut path = Simulator::new(body, Scheme::EulerMaruyama, 0.05, 0.0, start).unwrap();
        path.advance_to(1.0, rng).unwrap();
        path.parts().0.to_rotation_matrix().matrix().trace() / 3.0
    });
    assert_relative(&[ends.sum::<f64>() / 2000.0], &[(-0.49_f64).exp()], 0.04);
}

#[test]
fn misplaced_rotations_are_errors() {
    let swapped = Gaussian::new((BIAS, UnitQuaternion::identity()), correlated(1.0)).unwrap();
    let wrong = Error::Setting(Setting::Rotations);
    assert_eq!(BODY.filter(0.0, swapped).predict_to(1.0), Err(wrong));
    let mut filter = BODY
        .filter(0.0, Gaussian::new((UnitQuaternion::identity(), BIAS), correlated(3.0)).unwrap());
    assert_eq!(filter.reset(0.0, swapped), Err(wrong));
    assert_eq!(filter.correct_with(Body::TRACKER, [Some(0.1), None, None]).err(), Some(wrong));
    let sensor = Body::DIRECTION.with(Vector3::z());
    assert_eq!(filter.correct_with(sensor, UnitQuaternion::identity()).err(), Some(wrong));
    assert_eq!(filter.set_bounds([0.0; 6], [1.0; 6]), Err(Error::Setting(Setting::Bounds)));
    let nothing = UnitQuaternion::new_unchecked(nalgebra::Quaternion::new(0.0, 0.0, 0.0, 0.0));
    assert!(matches!(filter.correct_with(Body::TRACKER, nothing), Err(Error::NotFinite(_))));
    assert_eq!(filter.forecast(0.01).unwrap().fallback, Some(Fallback::Doubtful));
}

#[test]
fn an_estimate_is_stored_with_its_rotations() {
    use carleman_runtime::Estimate;

    let prior = Gaussian::new((attitudes().last().unwrap(), BIAS), correlated(0.1)).unwrap();
    let estimate = BODY.filter(2.0, prior).estimate();
    let json = serde_json::to_string(&estimate).unwrap();
    assert!(json.contains(r#""version":2"#) && json.ends_with(r#""rotations":1}}"#), "{json}");
    assert_eq!(serde_json::from_str::<Estimate<f64, 6>>(&json).unwrap(), estimate);
    let mut buffer = [0; 512];
    let bytes = postcard::to_slice(&(estimate, 7_u8), &mut buffer).unwrap();
    assert_eq!(postcard::from_bytes::<(Estimate<f64, 6>, u8)>(bytes).unwrap(), (estimate, 7));
    for (old, new) in [(":1}", ":0}"), (":1}", ":3}"), (":1}", ":16}"), ("n\":2", "n\":1")] {
        assert!(
            serde_json::from_str::<Estimate<f64, 6>>(&json.replace(old, new)).is_err(),
            "{new}"
        );
    }
}

#[test]
fn the_gradient_through_rotations_is_that_of_differences() {
    use carleman_runtime::fit::{Fit, Record};

    let start = UnitQuaternion::new(vector![1.0, -2.0, 2.0]);
    let mut record = Record::new(0.0, Gaussian::new((start, BIAS), correlated(0.01)).unwrap());
    for time in [1.0, 2.0, 4.0] {
        let (q, _) = after((start, -BIAS), BODY.gyro * 1.1, time);
        record.push_with(time, Body::DIRECTION.with(Vector3::z()), q.inverse() * Vector3::z());
        record.push_with(time, Body::TRACKER, Sample::new(q).noise(Matrix3::identity() * 0.01));
        record.apply(time, Body::INCREMENT.with(0.05));
    }
    let records = [record];
    let fit = |[jitter, scale, mounting]: [f64; 3]| {
        Fit::new(Body { jitter, scale, mounting, ..BODY }, Ekf::new().fixed_steps(16))
    };
    let at = vector![0.1, 1.0, 0.2];
    let value =
        |k, step| fit((at + Vector3::ith(k, step)).into()).log_likelihood(&records).unwrap();
    let expected = [0, 1, 2].map(|k| (value(k, 1e-6) - value(k, -1e-6)) / 2e-6);
    assert_relative(&fit(at.into()).gradient(&records).unwrap().slopes, &expected, 1e-6);
}

#[test]
fn a_function_that_flips_the_sign_near_a_half_turn_adds_no_spread() {
    for yaw in [PI - 0.4, PI - 0.3, PI - 0.02] {
        let start = (UnitQuaternion::new(Vector3::z() * yaw), BIAS);
        let mut filter =
            BODY.filter(0.0, Gaussian::new(start, Matrix6::identity() * 0.01).unwrap());
        filter.apply(Body::ROUND_TRIP).unwrap();
        assert_relative(filter.covariance().diagonal().as_slice(), &[0.01; 6], 0.01);
        assert!(filter.parts().0.angle_to(&start.0) < 1e-3);
    }
}
