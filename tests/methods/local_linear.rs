//! The Local Linearization filters.

use carleman::models::{Growth, RandomInput, TwoNoises, VanDerPol};
use carleman_runtime::prelude::*;
use carleman_runtime::{Error, Model, Setting};

use crate::common::*;

fn after_one<M: Model<N, Scalar = f64>, const B: usize, const N: usize>(
    model: M,
    method: LocalLinear<B>,
    time: f64,
    start: [f64; N],
) -> Vec<f64> {
    flat(&Filter::new(model, method, time, point(start)).forecast(time + 1.0).unwrap().state)
}

#[test]
fn equal_steps_match_independent_values() {
    for steps in [1, 64] {
        let (first, second) = (
            LocalLinear::<1>::new().fixed_steps(steps),
            LocalLinear::<2>::new().fixed_steps(steps),
        );
        let check = |actual: Vec<f64>, key: &str| {
            assert_relative(&actual, &reference(&format!("local_linear.{key}.steps{steps}")), 1e-8)
        };
        check(after_one(Growth, first, 0.5, [1.0]), "growth.beta1");
        check(after_one(TwoNoises, first, 0.01, [10.0]), "two_noises.beta1");
        check(after_one(RandomInput, first, 0.0, [1.0; 2]), "vdp_add.beta1");
        check(after_one(RandomInput, second, 0.0, [1.0; 2]), "vdp_add.beta2");
        check(after_one(VanDerPol::PAPER, first, 0.0, [1.0; 2]), "vdp_mul.beta1");
        check(after_one(VanDerPol::PAPER, second, 0.0, [1.0; 2]), "vdp_mul.beta2");
    }
}

#[test]
fn the_paper_s_errors_of_the_mean_reproduce() {
    let methods = [1, 64, 128, 256, 512].map(|steps| LocalLinear::<1>::new().fixed_steps(steps));
    let printed = |error: f64| format!("{:.2e}", error.abs());
    let growth =
        methods.map(|method| printed(after_one(Growth, method, 0.5, [1.0])[0] - (-0.1_f64).exp()));
    // The first is 2.78497e-3, as the independent value of one step confirms. The paper prints 2.79.
    assert_eq!(growth, ["2.78e-3", "7.35e-7", "1.84e-7", "4.60e-8", "1.15e-8"]);
    let two_noises = methods.map(|method| {
        printed(after_one(TwoNoises, method, 0.01, [10.0])[0] - 10.0 * (-0.125 * 1.02_f64).exp())
    });
    assert_eq!(two_noises, ["7.69e-2", "2.28e-5", "5.70e-6", "1.43e-6", "3.57e-7"]);
}

struct Squared;

#[sde_model]
impl Squared {
    fn drift(&self, [x, _]: [f64; 2]) -> [f64; 2] {
        [0.0, x * x]
    }
    fn diffusion(&self, _: [f64; 2]) -> [f64; 2] {
        [1.0, 0.0]
    }
    fn observe(&self, [x, _]: [f64; 2]) -> [f64; 1] {
        [x * x]
    }
}

#[test]
fn order_two_adds_ito_s_term() {
    // E ∫ (1 + W)² dt = 3/2.
    assert_relative(
        &after_one(Squared, LocalLinear::<1>::new().fixed_steps(1), 0.0, [1.0, 0.0])[..2],
        &[1.0, 1.0],
        1e-14,
    );
    assert_relative(
        &after_one(Squared, LocalLinear::<2>::new().fixed_steps(1), 0.0, [1.0, 0.0])[..2],
        &[1.0, 1.5],
        1e-14,
    );
}

#[test]
fn an_appended_sensor_follows_its_own_equation() {
    // h = x² obeys dh = dt + 2x dW, which is linear, so its moments are exact.
    let mut filter = Filter::new(
        Squared,
        LocalLinear::<1>::new().fixed_steps(1),
        0.0,
        diagonal([2.0, 0.0], [0.5, 0.0]),
    );
    filter.predict_to(0.25).unwrap();
    filter.predict_to(1.0).unwrap();
    let innovation = filter.correct([7.0]).unwrap();
    assert_relative(
        &[innovation.residual[0], innovation.covariance[0]],
        &[7.0 - 5.5, 16.0 * 1.5 + 2.0 * 1.5 * 1.5],
        1e-12,
    );
    // The sensor is exact, and the other root has a thousandth of the probability.
    assert_relative(&[filter.mean()[0]], &[7_f64.sqrt()], 1e-9);
}

#[test]
fn adaptive_steps_follow_their_settings() {
    let run = |method: LocalLinear<1>| {
        let mut filter = Filter::new(Growth, method, 0.5, point([1.0]));
        filter.predict_to(1.5).map(|()| {
            (
                filter.statistics(),
                (filter.covariance()[0] - (-0.2_f64).exp() * 0.01_f64.exp_m1()).abs(),
            )
        })
    };
    let loose = LocalLinear::new().tolerance(1e-4, 1e-9);
    let ((few, coarse), (many, fine)) =
        (run(loose).unwrap(), run(loose.covariance_tolerance(1e-7, 1e-12)).unwrap());
    assert!(many.steps > 10 * few.steps && fine < 0.1 * coarse && many.failed_steps > 0);
    // A counted step is a pair.
    assert_eq!(run(loose.step_range(0.125, 0.125)).unwrap().0.steps, 4);
    assert!(run(loose.step_range(0.0, 0.001)).unwrap().0.steps >= 500);
    assert_eq!(run(loose.step_range(0.2, 0.1)), Err(Error::Setting(Setting::StepRange)));
}

#[test]
fn the_step_is_carried_across_samples() {
    let mut filter = Filter::new(
        RandomInput,
        LocalLinear::<1>::new().tolerance(1e-4, 0.0),
        0.0,
        VanDerPol::prior(),
    );
    for sample in 1..=100 {
        filter.predict_to(f64::from(sample) * 0.002).unwrap();
    }
    assert!(filter.statistics().steps < 130);
}

/// A geometric motion beside a fast process with multiplicative noise.
struct Stiff {
    rates: [f64; 2],
    sigma: f64,
}

#[sde_model]
impl Stiff {
    fn drift(&self, [slow, fast]: [f64; 2]) -> [f64; 2] {
        [-self.rates[0] * slow, self.rates[1] * (3.0 - fast)]
    }
    fn diffusion(&self, [slow, fast]: [f64; 2]) -> [f64; 2] {
        [self.sigma * slow, 100.0 * fast]
    }
}

struct Ramp;

#[sde_model]
impl Ramp {
    fn drift(&self, t: f64, [x]: [f64; 1]) -> [f64; 1] {
        [t - 4.0 * x]
    }
    fn diffusion(&self, t: f64, _: [f64; 1]) -> [f64; 1] {
        [1.0 + t]
    }
}

#[test]
fn one_step_is_exact_for_stiff_multiplicative_and_time_varying_models() {
    let one = LocalLinear::<1>::new().fixed_steps(1);
    let stationary = 9.0 * 1e4 / (2e6 - 1e4);
    let expected = [
        2.0 * (-1.0_f64).exp(),
        3.0,
        4.0 * (-2.0_f64).exp() * 0.25_f64.exp_m1(),
        0.0,
        0.0,
        stationary,
    ];
    assert_close(
        &after_one(Stiff { rates: [1.0, 1e6], sigma: 0.5 }, one, 0.0, [2.0, 1.0]),
        &expected,
        1e-9,
    );

    // Once the start has died away, m = t/4 − 1/16 and P = s²/8 − s/32 + 1/256 with s = 1 + t.
    let ahead = Filter::new(Ramp, one, 0.0, diagonal([1.0], [1.0])).forecast(800.0).unwrap();
    assert_relative(
        &flat(&ahead.state),
        &[200.0 - 0.0625, 801.0 * 801.0 / 8.0 - 801.0 / 32.0 + 1.0 / 256.0],
        1e-12,
    );
}

#[test]
fn twelve_states_fit_a_small_stack() {
    use carleman::models::Quadrotor;
    let run = || {
        let ahead = |method| {
            Filter::new(Quadrotor::hovering(), method, 0.0, Quadrotor::prior())
                .forecast(0.5)
                .unwrap()
        };
        flat(&ahead(LocalLinear::<1>::new()).state)
    };
    let actual =
        std::thread::Builder::new().stack_size(128 << 10).spawn(run).unwrap().join().unwrap();
    let expected = Filter::new(Quadrotor::hovering(), Ekf::new(), 0.0, Quadrotor::prior())
        .forecast(0.5)
        .unwrap();
    assert_absolute(&actual, &flat(&expected.state), 1e-7);
}

struct Death;

#[sde_model]
impl Death {
    fn drift(&self, [a]: [f64; 1]) -> [f64; 1] {
        [-a]
    }
    fn diffusion(&self, [a]: [f64; 1]) -> [f64; 1] {
        [a.sqrt()]
    }
}

#[test]
fn a_square_root_is_not_linearized_near_zero() {
    with_methods!([LocalLinear::<1>::new(), LocalLinear::<2>::new().fixed_steps(50)], |method| {
        let mut filter = Filter::new(Death, method, 0.0, point([50.0]));
        for time in (1..=20).map(f64::from) {
            filter.predict_to(time).unwrap();
            // The survivors are binomial.
            let alive = (-time).exp();
            assert_relative(&moments(&filter), &[50.0 * alive, 50.0 * alive * (1.0 - alive)], 0.06);
            assert_eq!(filter.fallback().is_some(), time >= 4.0);
        }
    });
}
