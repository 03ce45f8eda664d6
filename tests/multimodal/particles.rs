//! Where particles should break.

use carleman::tracks::{Experiment, score};
use carleman_runtime::prelude::*;
use carleman_runtime::{Error, Fallback, Particles};
use nalgebra::{Matrix3, UnitQuaternion, Vector3, vector};

use crate::common::{assert_absolute, assert_relative, diagonal, moments, point};
use crate::linear::{CART, Cart, PARTICLES, cart, journey};

#[test]
fn a_seed_decides_everything() {
    let [one, same, other] = [1, 1, 2].map(|seed| journey(&mut cart(Particles::<5003>::new(seed))));
    assert!(one == same && one != other);
}

#[test]
fn particles_stay_diverse_with_no_process_noise() {
    let model = Cart { drag: 0.0, noise: 0.0 };
    let experiment = Experiment {
        start: 2.0,
        substeps: 1,
        ..Experiment::new(model, diagonal([0.0; 2], [4.0; 2]), 0.1, 300)
    };
    let tracks = experiment.simulate(0..6).unwrap();
    let exact = score(&experiment.filter(Ekf::new()), &tracks);
    let found = score(&experiment.filter(PARTICLES.fixed_steps(1)), &tracks);
    assert_relative(&[found.rmse, found.nees], &[exact.rmse, exact.nees], 0.1);
    assert_absolute(&[found.log_likelihood], &[exact.log_likelihood], 0.005);
}

#[test]
fn particles_are_resampled_only_when_their_weights_call_for_it() {
    let mut filter = cart(PARTICLES);
    assert_eq!(filter.effective_size(), 5003.0);
    let sizes = [4.0, 4.0, 0.01, 1e9].map(|noise| {
        filter.correct_with(Cart::GAP.with(0.0), Sample::new(0.0).noise([[noise]])).unwrap();
        filter.effective_size() / 5003.0
    });
    // A Gaussian weight of variance r on a unit one leaves the part √(r (r + 2)) / (r + 1).
    let exact = [4.0, 2.0, 1.0 / 100.5, 1e9].map(|r: f64| (r * (r + 2.0)).sqrt() / (r + 1.0));
    assert_absolute(&sizes, &exact, 0.02);
}

#[test]
fn a_collapse_is_reported_and_survived() {
    let exact = |value, noise| Sample::new(value).noise([[noise]]);
    for (sample, cause) in [
        (exact(0.5, 0.0), Fallback::TooExact),
        (exact(0.5, 1e-12), Fallback::TooExact),
        (exact(40.0, 0.1), Fallback::Collapsed),
    ] {
        let (mut filter, mut kalman) = (cart(PARTICLES), cart(Ekf::new()));
        assert_eq!(filter.correct_with(Cart::GAP.with(0.0), sample).unwrap().fallback, Some(cause));
        assert!(filter.effective_size() < 3.0 && filter.statistics().fallbacks == 1);
        kalman.correct_with(Cart::GAP.with(0.0), sample).unwrap();
        filter.predict_to(1.0).and(kalman.predict_to(1.0)).unwrap();
        assert_absolute(&moments(&filter), &moments(&kalman), 0.05);
    }
}

#[test]
fn few_steps_from_a_point_leave_no_lattice() {
    for (steps, speed) in [(1, 0.0), (1, 2.0), (4, 0.4), (40, 0.13)] {
        let model = Cart { drag: 0.0, ..CART };
        let mut filter = Filter::new(model, PARTICLES.fixed_steps(steps), 0.0, point([0.0; 2]));
        filter.predict_to(1.0).unwrap();
        let sample = Sample::new([None, Some(speed)]).noise([[0.004, 0.0], [0.0, 0.004]]);
        let exact = -0.5 * (speed * speed / 0.644 + (std::f64::consts::TAU * 0.644).ln());
        let found = filter.correct(sample).unwrap().log_likelihood;
        assert_absolute(&[found], &[exact], 3.0 / filter.effective_size().sqrt());
    }
}

#[test]
fn unstable_steps_are_refined_or_refused() {
    let stiff = |drag, method| Filter::new(Cart { drag, ..CART }, method, 0.0, point([0.0, 1.0]));
    for (method, fallback) in
        [(PARTICLES.fixed_steps(10), Some(Fallback::Refined)), (PARTICLES, None)]
    {
        let ahead = stiff(21.0, method).forecast(1.0).unwrap();
        assert_eq!(ahead.fallback, fallback);
        assert_relative(&[ahead.state.covariance()[(1, 1)]], &[0.64 / 42.0], 0.15);
    }
    assert_eq!(stiff(1e6, PARTICLES.fixed_steps(2)).predict_to(1.0), Err(Error::Diverged));
    let limited = stiff(100.0, PARTICLES.step_limit(60)).predict_to(1.0);
    assert!(matches!(limited, Err(Error::StepLimit { .. })));
}

#[test]
fn a_short_interval_does_not_slow_the_next() {
    let mut filter = cart(PARTICLES);
    [0.3, 0.1 * 3.0, 2.0].into_iter().try_for_each(|time| filter.predict_to(time)).unwrap();
    assert!(filter.statistics().steps < 200);
}

struct Forced;

#[sde_model]
impl Forced {
    fn drift(&self, t: f64, _: [f64; 1]) -> [f64; 1] {
        [(std::f64::consts::TAU * t).cos()]
    }
}

#[test]
fn a_point_comes_back_after_whole_periods() {
    for periods in [1.0, 32.0] {
        let ahead =
            Filter::new(Forced, Particles::<16>::new(1), 0.0, point([0.0])).forecast(periods);
        assert_absolute(ahead.unwrap().state.mean().as_slice(), &[0.0], 1e-4 * periods);
    }
}

struct Wall;

#[sde_model]
impl Wall {
    fn drift(&self, [x]: [f64; 1]) -> [f64; 1] {
        [-x.exp()]
    }
}

#[test]
fn a_few_that_start_far_out_do_not_spoil_the_rest() {
    let ahead = Filter::new(Wall, PARTICLES, 0.0, diagonal([0.0], [9.0])).forecast(1.0).unwrap();
    // From x, the path ends at −ln(1 + e⁻ˣ).
    let end =
        |z: f64| -(-3.0 * z).exp().ln_1p() * (-0.5 * z * z).exp() / std::f64::consts::TAU.sqrt();
    let exact = (-600..=600).map(|k| 0.01 * end(0.01 * f64::from(k))).sum();
    assert_absolute(ahead.state.mean().as_slice(), &[exact], 0.06);
}

/// A square-root rate that reaches zero, beside a place far from zero that it hardly moves.
struct Rate(f32);

#[sde_model]
impl Rate {
    fn drift(&self, [rate, _]: [f32; 2]) -> [f32; 2] {
        [0.04 - rate, 0.01 * rate]
    }
    fn diffusion(&self, [rate, _]: [f32; 2]) -> [f32; 2] {
        [self.0 * rate.sqrt(), 0.0]
    }
    #[transition]
    fn hop(&self, [rate, place]: [f32; 2]) -> [f32; 2] {
        [rate, place + 1.0]
    }
}

#[test]
fn an_edge_and_a_far_origin_do_no_harm_in_f32() {
    let mut filter = Filter::new(Rate(0.3), Particles::<4096>::new(1), 1.7e9, point([0.04, 1e6]));
    (1..=10).try_for_each(|k| filter.predict_to(1.7e9 + 0.2 * f64::from(k))).unwrap();
    let exact = Filter::new(Rate(0.3), Ekf::new(), 0.0, point([0.04, 1e6])).forecast(2.0).unwrap();
    assert_relative(&moments(&filter), &crate::common::flat(&exact.state), 0.12);
    assert_eq!(filter.statistics().fallbacks, 0);
    assert_eq!(filter.apply(Rate::HOP).map(|()| filter.fallback()), Ok(Some(Fallback::Imprecise)));
    filter.model_mut().0 = f32::NAN;
    assert!(matches!(filter.predict_to(1.8e9), Err(Error::Parameter { .. })));
}

#[test]
fn calls_need_little_stack_beside_the_particles() {
    const COUNT: usize = 100_000;
    let run = || {
        let prior = diagonal([0.0; 2], [1.0; 2]);
        let mut filter = Filter::new(CART, Particles::<COUNT>::new(1).fixed_steps(1), 0.0, prior);
        filter.predict_to(0.1).and_then(|()| filter.correct([3.0, 0.0])).unwrap();
        filter.apply(Cart::KICK.with(0.0)).unwrap();
        filter.mean()[0]
    };
    let thread = std::thread::Builder::new().stack_size(2 * COUNT * size_of::<[f64; 3]>());
    assert_absolute(&[thread.spawn(run).unwrap().join().unwrap()], &[2.1], 0.1);
}

/// One sensor twice. The second's noise seems to depend on the state, so it is not run over lanes.
#[derive(Clone, Copy)]
struct Twins;

#[sde_model]
impl Twins {
    fn drift(&self, _: [f64; 2]) -> [f64; 2] {
        [0.0; 2]
    }
    #[sensor(angles = [2])]
    fn additive(&self, [x, y]: [f64; 2]) -> [f64; 3] {
        [(x + 1.5).sqrt(), x * y, 2.0 * y]
    }
    fn additive_noise(&self) -> [[f64; 3]; 3] {
        [[0.5, 0.2, 0.1], [0.2, 2.0, -0.3], [0.1, -0.3, 1.0]]
    }
    #[sensor(angles = [2])]
    fn varying(&self, [x, y]: [f64; 2]) -> [f64; 3] {
        [(x + 1.5).sqrt(), x * y, 2.0 * y]
    }
    fn varying_noise(&self, [x, _]: [f64; 2]) -> [[f64; 3]; 3] {
        [[0.5 + 1e-30 * x * x, 0.2, 0.1], [0.2, 2.0, -0.3], [0.1, -0.3, 1.0]]
    }
}

#[test]
fn particles_are_weighed_alike_in_blocks_and_one_by_one() {
    for (values, fallback) in [
        ([Some(1.0), Some(0.5), Some(3.0)], Some(Fallback::Doubtful)),
        ([None, Some(-1.0), Some(-9.0)], None),
    ] {
        let mut blocks = Filter::new(Twins, PARTICLES, 0.0, diagonal([0.0, 1.0], [1.0; 2]));
        let mut single = blocks.clone();
        let [found, expected] = [
            blocks.correct_with(Twins::ADDITIVE, values).unwrap(),
            single.correct_with(Twins::VARYING, values).unwrap(),
        ];
        // The root is undefined for 7% of the particles.
        assert_eq!([found.fallback, expected.fallback], [fallback; 2]);
        assert_absolute(found.residual.as_slice(), expected.residual.as_slice(), 1e-10);
        assert_absolute(found.covariance.as_slice(), expected.covariance.as_slice(), 1e-10);
        assert_absolute(&[found.log_likelihood], &[expected.log_likelihood], 1e-10);
        assert_absolute(&moments(&blocks), &moments(&single), 1e-10);
    }
}

struct Level;

#[sde_model]
impl Level {
    fn observe(&self, [x]: [f64; 1]) -> f64 {
        x
    }
    fn observe_noise(&self) -> f64 {
        0.02
    }
    #[transition]
    fn negative_part(&self, [x]: [f64; 1]) -> [f64; 1] {
        [x.min(0.0)]
    }
}

#[test]
fn the_jitter_leaves_no_particle_beyond_a_bound() {
    let mut filter = Filter::new(Level, PARTICLES, 0.0, diagonal([0.0], [1.0]));
    filter.set_bounds([0.0], [f64::INFINITY]).unwrap();
    assert!(filter.correct(0.0).unwrap().bounded);
    assert!(filter.effective_size() < 5003.0 / 2.0, "they must be resampled");
    filter.apply(Level::NEGATIVE_PART).unwrap();
    assert_absolute(filter.mean().as_slice(), &[0.0], 1e-12);
}

/// With so many degrees of freedom, Student's t is normal.
struct Attitude;

#[sde_model]
impl Attitude {
    fn drift(&self, _: UnitQuaternion<f64>) -> Vector3<f64> {
        Vector3::zeros()
    }
    #[sensor]
    fn normal(&self, q: UnitQuaternion<f64>) -> UnitQuaternion<f64> {
        q
    }
    fn normal_noise(&self) -> [f64; 3] {
        [0.3, 0.1, 0.6]
    }
    #[sensor(student = 1e9)]
    fn student(&self, q: UnitQuaternion<f64>) -> UnitQuaternion<f64> {
        q
    }
    fn student_noise(&self) -> [f64; 3] {
        [0.3, 0.1, 0.6]
    }
}

#[test]
fn every_likelihood_takes_a_rotations_noise_in_the_body() {
    let (start, turn) = (UnitQuaternion::new(vector![0.4, -2.0, 1.0]), vector![0.8, 0.4, -0.8]);
    let sample = start * UnitQuaternion::new(turn);
    let filter = || {
        let prior = Gaussian::new(start, Matrix3::zeros()).unwrap();
        Filter::new(Attitude, Particles::<16>::new(1), 0.0, prior)
    };
    let each = |(e, r): (&f64, f64)| -0.5 * (e * e / r + (std::f64::consts::TAU * r).ln());
    let exact = turn.iter().zip([0.3, 0.1, 0.6]).map(each).sum();
    let found = [
        filter().correct_with(Attitude::NORMAL, sample).unwrap().log_likelihood,
        filter().correct_with(Attitude::STUDENT, sample).unwrap().log_likelihood,
    ];
    assert_absolute(&found, &[exact; 2], 1e-6);
}
