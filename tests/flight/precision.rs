//! Covariances in `f32`, plain and in UD form, against the same filter in `f64`.

use carleman::tracks::rng;
use carleman_runtime::prelude::*;
use carleman_runtime::{Edit, Error, Fallback, Method, Warnings};
use nalgebra::{Matrix4, UnitQuaternion, Vector3, Vector4, vector};
use rand::RngExt;

use crate::cart::{self, Cart};
use crate::common::{assert_absolute, assert_close, assert_relative, diagonal, moments};

macro_rules! models {
    ($float:ident, $Offset:ident, $Linear:ident) => {
        /// A position, a velocity, and the offset of the position's sensor.
        struct $Offset;

        #[sde_model]
        impl $Offset {
            fn drift(&self, [_, velocity, _]: [$float; 3]) -> [$float; 3] {
                [velocity, 0.0, 0.0]
            }
            fn diffusion(&self) -> [$float; 3] {
                [0.0, 0.1, 0.0]
            }
            fn observe(&self, [position, _, offset]: [$float; 3]) -> $float {
                position + offset
            }
            fn observe_noise(&self) -> $float {
                1e-4
            }
        }

        struct $Linear {
            matrix: Matrix4<$float>,
            noise: Vector4<$float>,
        }

        #[sde_model]
        impl $Linear {
            #[transition]
            fn step(&self, x: Vector4<$float>) -> Vector4<$float> {
                self.matrix * x
            }
            fn step_noise(&self) -> Vector4<$float> {
                self.noise
            }
            #[sensor]
            fn row(&self, x: Vector4<$float>, h: Vector4<$float>) -> $float {
                h.dot(&x)
            }
            fn row_noise(&self) -> $float {
                1.0
            }
        }
    };
}
models!(f32, Offset, Linear);
models!(f64, ExactOffset, ExactLinear);

/// How one correction in `f32` compares with that in `f64`.
#[derive(Clone, Copy, Debug)]
struct Comparison {
    /// The worst relative error of a variance.
    error: f64,
    warnings: Warnings,
}

impl Comparison {
    fn new(own: &[f32], exact: &[f64], warnings: Warnings) -> Self {
        let errors =
            own.iter().zip(exact).map(|(own, exact)| (f64::from(*own) / exact - 1.0).abs());
        Self { error: errors.fold(0.0, f64::max), warnings }
    }

    fn is_warned(&self) -> bool {
        self.warnings.contains(Fallback::Imprecise)
    }
}

fn offset_run(method: impl Method<Offset, 3>, deviation: f32) -> Vec<Result<Comparison, Error>> {
    let variances = [deviation.powi(2), 1.0, deviation.powi(2)];
    let mut own = Filter::new(Offset, method, 0.0, diagonal([0.0; 3], variances));
    let prior = diagonal([0.0; 3], variances.map(f64::from));
    let mut exact = Filter::new(ExactOffset, Ekf::new().ud(), 0.0, prior);
    let sample = |k| {
        let time = f64::from(k) * 0.1;
        exact.predict_to(time).and_then(|()| exact.correct(time)).unwrap();
        let warnings = own.predict_to(time).and_then(|()| own.correct(time as f32))?.warnings;
        let [own, exact] = [own.covariance().cast(), exact.covariance()].map(|all| all.diagonal());
        Ok(Comparison::new(own.cast().as_slice(), exact.as_slice(), warnings))
    };
    (1..=200).map(sample).collect()
}

#[test]
fn the_ud_form_takes_priors_1e12_times_the_noise() {
    for deviation in [1.0, 100.0, 1e4] {
        for comparison in offset_run(Ekf::new().ud(), deviation) {
            let Comparison { error, warnings } = comparison.unwrap();
            assert!(error < 0.01 && warnings.is_empty(), "{deviation}: {comparison:?}");
        }
    }
}

#[test]
fn the_plain_form_says_when_it_is_off() {
    assert!(offset_run(Ekf::new(), 0.3).iter().all(|own| own.is_ok_and(|own| !own.is_warned())));
    for deviation in [0.3, 3.0, 10.0, 30.0, 100.0, 1e4] {
        for own in offset_run(Ekf::new(), deviation).into_iter().flatten() {
            assert!(own.error < 0.01 || own.is_warned(), "{deviation}: {own:?}");
        }
    }
}

/// A sparse, nearly constant model whose priors reach 10^`vagueness` times its sensors' noise.
fn random_run(method: impl Method<Linear, 4>, seed: u64, vagueness: f32) -> Vec<Comparison> {
    let rng = &mut rng(seed);
    let mut sparse = |share, size: f32| match rng.random_bool(share) {
        true => size * rng.random_range(-1.0..1.0),
        false => 0.0,
    };
    let matrix = Matrix4::from_fn(|i, j| if i < j { sparse(0.4, 0.1) } else { f32::from(i == j) });
    let noise = Vector4::from_fn(|_, _| sparse(0.5, 0.3).powi(2));
    let rows = [(); 3].map(|()| Vector4::from_fn(|_, _| sparse(0.5, 1.0)));
    let variances = [(); 4].map(|()| 10_f32.powf(sparse(1.0, vagueness).abs()));
    let sensors = 1 + seed as usize % 3;

    let mut own = Filter::new(Linear { matrix, noise }, method, 0.0, diagonal([0.0; 4], variances));
    let model = ExactLinear { matrix: matrix.cast(), noise: noise.cast() };
    let prior = diagonal([0.0; 4], variances.map(f64::from));
    let mut exact = Filter::new(model, Ekf::new().ud(), 0.0, prior);
    let sample = |h: &Vector4<f32>| {
        exact.apply(ExactLinear::STEP).unwrap();
        exact.correct_with(ExactLinear::ROW.with(h.cast()), 0.0).unwrap();
        own.apply(Linear::STEP).ok()?;
        let warnings = own.correct_with(Linear::ROW.with(*h), 0.0).ok()?.warnings;
        let (own, exact) = (own.covariance().diagonal(), exact.covariance().diagonal());
        Some(Comparison::new(own.as_slice(), exact.as_slice(), warnings))
    };
    rows[..sensors].iter().cycle().take(100).map_while(sample).collect()
}

#[test]
fn on_random_models_an_imprecise_variance_is_reported() {
    // Seeds below 1,000 set the thresholds.
    let plain = |vagueness| -> Vec<_> {
        (1000..1500).flat_map(|seed| random_run(Ekf::new(), seed, vagueness)).collect()
    };
    assert!(plain(3.0).iter().all(|own| own.error < 0.01 && !own.is_warned()));
    let ud: Vec<_> =
        (1000..1500).flat_map(|seed| random_run(Ekf::new().ud(), seed, 12.0)).collect();
    for all in [plain(9.0), ud] {
        let count = |of: fn(&Comparison) -> bool| all.iter().filter(|own| of(own)).count();
        let silent = count(|own| own.error > 0.01 && !own.is_warned());
        let worst =
            all.iter().filter(|own| !own.is_warned()).map(|own| own.error).fold(0.0, f64::max);
        println!(
            "of {}: {} off, {} warned, {silent} off in silence, at worst by {worst:.3}",
            all.len(),
            count(|own| own.error > 0.01),
            count(Comparison::is_warned)
        );
        assert!(silent * 200 < all.len());
    }
}

#[test]
fn a_deviation_below_the_last_digit_of_its_mean_is_reported() {
    let run = |position: f32| {
        let prior = diagonal([position, 0.0, 0.0], [1.0, 1.0, 0.0]);
        let plain = Filter::new(Offset, Ekf::new(), 0.0, prior).correct(position);
        let ud = Filter::new(Offset, Ekf::new().ud(), 0.0, prior).correct(position);
        [plain, ud].map(|innovation| innovation.unwrap().fallback)
    };
    assert_eq!(run(6.4e6), [Some(Fallback::Imprecise); 2]);
    assert_eq!(run(2e4), [None; 2]);
}

#[test]
fn a_difference_of_nearly_equal_states_is_reported() {
    let mut matrix = Matrix4::identity();
    matrix[(0, 1)] = -1.0;
    for (apart, warning) in [(100.0, None), (1e-2, Some(Fallback::Imprecise))] {
        let mut covariance = Matrix4::identity();
        covariance.fixed_view_mut::<2, 2>(0, 0).fill(1e4);
        covariance[(0, 0)] += apart;
        let prior = Gaussian::new([0.0; 4], covariance).unwrap();
        let mut filter =
            Filter::new(Linear { matrix, noise: Vector4::zeros() }, Ekf::new(), 0.0, prior);
        filter.apply(Linear::STEP).unwrap();
        assert_eq!(filter.fallback(), warning);
    }
}

fn cart_run(method: impl Method<Cart, 3>) -> Vec<f64> {
    let mut filter = Filter::new(Cart, method, 0.0, cart::prior());
    let mut record = Vec::new();
    for step in 0..7 {
        filter.predict_to(f64::from(step) * 0.7).unwrap();
        let fix = Sample::new([f64::from(step), -1.0]);
        let outcome = match step {
            1 => filter.correct_with(Cart::GPS, fix.considering([true, false, true])).map(drop),
            2 => filter.edit(Edit::decorrelate([false, true, true])),
            3 => filter.correct_with(Cart::GPS, fix.noise([[0.0, 0.0], [0.0, 1.0]])).map(drop),
            4 => filter.edit(Edit::set([false, true, false], [3.0; 3], [0.5; 3])),
            5 => {
                filter.correct_with(Cart::WHEEL.with(2.0), Sample::between([5.0], [7.0])).map(drop)
            }
            _ => filter.correct_with(Cart::GPS, fix).map(drop),
        };
        outcome.unwrap();
        record.extend(moments(&filter).into_iter().chain([filter.log_likelihood()]));
    }
    record
}

#[test]
fn the_ud_form_is_the_plain_one_in_every_call() {
    assert_close(&cart_run(Ekf::new().ud()), &cart_run(Ekf::new()), 1e-9);
    let mut certain = Filter::new(Cart, Ekf::new().ud(), 0.0, cart::prior());
    let exact = Sample::new([Some(1.0), None]).noise([[0.0; 2]; 2]);
    certain.correct_with(Cart::GPS, exact).unwrap();
    let before = format!("{certain:?}");
    assert_eq!(certain.correct_with(Cart::GPS, exact).err(), Some(Error::SingularInnovation));
    assert_eq!(certain.predict_to(1e200), Err(Error::Diverged));
    assert_eq!(format!("{certain:?}"), before);
}

type Pose = (Vector3<f64>, UnitQuaternion<f64>, f64);

struct Rover;

#[sde_model]
impl Rover {
    #[transition]
    fn drive(&self, (position, q, speed): Pose) -> Pose {
        let turn = UnitQuaternion::from_scaled_axis(Vector3::new(0.1, 0.2, 0.3) * speed);
        (position + q * Vector3::x() * speed, q * turn, 0.9 * speed + 0.1)
    }
    fn drive_noise(&self) -> [[f64; 7]; 7] {
        core::array::from_fn(|i| {
            core::array::from_fn(|j| 1e-3 * (f64::from(i == j) + f64::from(i % 2 + j % 2 == 0)))
        })
    }
    fn observe(&self, (position, q, _): Pose) -> Vector3<f64> {
        q.inverse() * position
    }
    fn observe_noise(&self) -> [f64; 3] {
        [0.01; 3]
    }
}

fn rover_run(method: impl Method<Rover, 7>) -> Vec<f64> {
    let start = (vector![1.0, 2.0, 3.0], UnitQuaternion::identity(), 1.0);
    let prior = Gaussian::from_deviations(start, [0.3, 0.3, 0.0, 0.2, 0.0, 0.2, 0.1]).unwrap();
    let mut filter = Filter::new(Rover, method, 0.0, prior);
    for _ in 0..5 {
        filter.correct([1.5, 2.0, 2.5]).and_then(|_| filter.apply(Rover::DRIVE)).unwrap();
    }
    moments(&filter)
}

#[test]
fn it_resets_rotations_and_adds_correlated_noise_as_the_plain_form_does() {
    assert_absolute(&rover_run(Ekf::new().ud()), &rover_run(Ekf::new()), 1e-12);
}

macro_rules! counter {
    ($float:ident, $Counter:ident) => {
        struct $Counter($float);

        #[sde_model]
        impl $Counter {
            fn drift(&self, _: [$float; 1]) -> [$float; 1] {
                [0.0]
            }
            #[sensor(negative_binomial)]
            fn cases(&self, [x]: [$float; 1]) -> $float {
                x.exp()
            }
            fn cases_noise(&self) -> $float {
                self.0
            }
        }
    };
}
counter!(f32, Counter);
counter!(f64, ExactCounter);

/// The mean, the variance and the log-likelihood after one count, in `f32` and in `f64`.
fn counted(dispersion: f32, rate: f32, [lower, upper]: [f32; 2]) -> [[f64; 3]; 2] {
    let mut own = Filter::new(Counter(dispersion), Ekf::new(), 0.0, diagonal([rate.ln()], [0.25]));
    own.correct_with(Counter::CASES, Sample::between([lower], [upper])).unwrap();
    let prior = diagonal([rate.ln().into()], [0.25]);
    let mut exact = Filter::new(ExactCounter(dispersion.into()), Ekf::new(), 0.0, prior);
    let sample = Sample::between([lower.into()], [upper.into()]);
    exact.correct_with(ExactCounter::CASES, sample).unwrap();
    [
        [own.mean()[0], own.covariance()[0], own.log_likelihood()].map(f64::from),
        [exact.mean()[0], exact.covariance()[0], exact.log_likelihood()],
    ]
}

#[test]
fn counts_are_right_in_single_precision() {
    let [own, _] = counted(0.1, 1e5, [150_000.0, 150_009.0]);
    assert_relative(&own[1..], &[0.0666, -10.3], 0.005);
    for dispersion in [0.0, 1e-4, 0.1, 3.0] {
        for rate in [3.0_f32, 300.0, 1e5, 1e7] {
            for width in [0.0, 1.0, 9.0, 0.01 * rate, 0.3 * rate] {
                let lower = (1.5 * rate).round();
                let [own, exact] = counted(dispersion, rate, [lower, lower + width.round()]);
                let errors = [
                    (own[0] - exact[0]) / exact[1].sqrt(),
                    own[1] / exact[1] - 1.0,
                    own[2] - exact[2],
                ];
                assert_absolute(&errors, &[0.0; 3], 0.01);
            }
        }
    }
}
