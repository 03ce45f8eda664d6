//! Inputs that break filters in practice, in each method that they apply to.

use carleman::models::VanDerPol;
use carleman::tracks::Experiment;
use carleman_runtime::prelude::*;
use carleman_runtime::{Error, Input, Slot, Smoother};

use crate::common::*;

/// Two separate states, dx = (push − rate x) dt + √q dW, each seen with the variance r.
macro_rules! linear {
    ($name:ident, $float:ty) => {
        #[derive(Clone, Copy, Debug, Default)]
        struct $name {
            rate: [$float; 2],
            push: $float,
            q: [$float; 2],
            r: [$float; 2],
        }

        #[sde_model(degree = 4)]
        impl $name {
            fn drift(&self, x: [$float; 2]) -> [$float; 2] {
                core::array::from_fn(|i| self.push - self.rate[i] * x[i])
            }
            fn diffusion(&self, _: [$float; 2]) -> [$float; 2] {
                [self.q[0].sqrt(), self.q[1].sqrt()]
            }
            fn observe(&self, x: [$float; 2]) -> [$float; 2] {
                x
            }
            fn observe_noise(&self) -> [$float; 2] {
                self.r
            }
        }
    };
}

linear!(Double, f64);
linear!(Single, f32);

const REVERTING: Double = Double { rate: [1.0; 2], push: 0.0, q: [1.0; 2], r: [1.0; 2] };

/// Whether `call` fails with `error` and leaves every bit of the filter alone.
macro_rules! assert_refused {
    ($filter:ident . $call:ident ($($argument:expr),*), $error:pat) => {{
        let before = format!("{:?}", $filter);
        let result = $filter.$call($($argument),*);
        assert!(matches!(result, Err($error)), "{result:?}");
        assert_eq!(format!("{:?}", $filter), before);
    }};
}

#[test]
fn a_diffuse_prior_in_single_precision() {
    each_method!(|method| {
        let prior = Gaussian::new([0.0; 2], [[1e8, 5e7], [5e7, 1e8]]).unwrap();
        let mut filter =
            Filter::new(Single { r: [1.0; 2], ..Single::default() }, method, 0.0, prior);
        filter.correct([3.0, 4.0]).unwrap();
        assert_absolute(&moments(&filter), &[3.0, 4.0, 1.0, 0.0, 0.0, 1.0], 1e-5);
    });
}

#[test]
fn tiny_increments_in_single_precision() {
    let model = Single { push: 1e-4, q: [1e-8; 2], ..Single::default() };
    with_methods!(
        [
            Ekf::new(),
            Ekf::new().fixed_steps(1),
            Carleman::<4>::new().fixed_steps(2),
            Bilinear::<2>::new(),
            Bilinear::<2>::published(),
            LocalLinear::<1>::new().fixed_steps(1)
        ],
        |method| {
            let mut filter = Filter::new(model, method, 0.0, diagonal([1e4; 2], [1.0; 2]));
            (1..=1_000_000).try_for_each(|step| filter.predict_to(step.into())).unwrap();
            assert_relative(&moments(&filter), &[10_100.0, 10_100.0, 1.01, 0.0, 0.0, 1.01], 1e-6);
        }
    );
}

#[test]
fn an_exact_measurement_and_then_no_uncertainty_left() {
    each_method!(|method| {
        for variance in [1.0, 0.3, 49.0] {
            let mut filter =
                Filter::new(Double::default(), method, 0.0, diagonal([0.0; 2], [variance; 2]));
            filter.correct([2.0, 2.0]).unwrap();
            assert_relative(&moments(&filter), &[2.0, 2.0, 0.0, 0.0, 0.0, 0.0], 1e-15);
            filter.predict_to(1.0).unwrap();
            assert_refused!(filter.correct([2.0, 2.0]), Error::SingularInnovation);
        }
    });
    assert!(Error::SingularInnovation.to_string().contains("innovation covariance is singular"));
}

#[test]
fn part_of_a_measurement_missing() {
    each_method!(|method| {
        let mut filter = Filter::new(REVERTING, method, 0.0, diagonal([0.0; 2], [1.0; 2]));
        assert_eq!(filter.correct([None, None]).unwrap().log_likelihood, 0.0);
        assert_eq!(filter.correct([Some(1.0), None]).unwrap().present, [true, false]);
        assert_absolute(&moments(&filter), &[0.5, 0.0, 0.5, 0.0, 0.0, 1.0], 1e-15);
        assert_absolute(&[filter.log_likelihood()], &[-1.515_512_1], 1e-7);
    });
}

#[test]
fn bad_samples_noises_parameters_and_times() {
    each_method!(|method| {
        let mut filter = Filter::new(REVERTING, method, 0.0, diagonal([0.0; 2], [1.0; 2]));
        filter.predict_to(1.0).unwrap();
        for bad in [f64::NAN, f64::INFINITY] {
            assert_refused!(filter.correct([0.0, bad]), Error::NotFinite(Input::Measurement));
            assert_refused!(filter.predict_to(bad), Error::NotFinite(Input::Time));
        }
        assert_refused!(filter.predict_to(0.9), Error::TimeReversed);
        let sample = Sample::new([0.0; 2]);
        assert_refused!(
            filter.correct(sample.noise([[1.0, 0.5], [0.0, 1.0]])),
            Error::Asymmetric(Input::Noise)
        );
        assert_refused!(
            filter.correct(sample.noise([[1.0, 2.0], [2.0, 1.0]])),
            Error::Indefinite(Input::Noise)
        );

        let before = format!("{filter:?}");
        filter.predict_to(1.0).unwrap();
        assert_eq!(format!("{filter:?}"), before, "the same timestamp changes nothing");

        filter.model_mut().r[1] = -1.0;
        assert_refused!(filter.correct([0.0; 2]), Error::Indefinite(Input::Noise));
        filter.model_mut().r[1] = f64::NAN;
        assert_refused!(filter.correct([0.0; 2]), Error::Parameter { name: "self.r[1]", .. });
        *filter.model_mut() = Double { push: f64::NAN, ..REVERTING };
        assert_refused!(filter.predict_to(2.0), Error::Parameter { name: "self.push", .. });
        *filter.model_mut() = Double { q: [-1.0, 1.0], ..REVERTING };
        assert_refused!(filter.predict_to(2.0), Error::Domain);
        *filter.model_mut() = REVERTING;
        filter.predict_to(2.0).and_then(|()| filter.correct([0.0; 2])).unwrap();
    });
}

#[test]
fn bad_priors() {
    assert_eq!(Gaussian::new([f64::NAN], [[1.0]]), Err(Error::NotFinite(Input::Mean)));
    assert_eq!(Gaussian::new([0.0], [[f64::INFINITY]]), Err(Error::NotFinite(Input::Covariance)));
    assert_eq!(Gaussian::new([0.0], [[-1e-320]]), Err(Error::Indefinite(Input::Covariance)));
    assert_eq!(
        Gaussian::new([0.0; 2], [[1.0, 0.5], [0.4, 1.0]]),
        Err(Error::Asymmetric(Input::Covariance))
    );
    assert_eq!(
        Gaussian::new([0.0; 2], [[0.0, 1e-7], [1e-7, 1.0]]),
        Err(Error::Indefinite(Input::Covariance))
    );
    assert_eq!(
        Gaussian::new([0.0; 2], [[1e-20, 1.1], [1.1, 1e20]]),
        Err(Error::Indefinite(Input::Covariance))
    );
    let direction = nalgebra::vector![0.1, -7.0 / 3.0, 1e5];
    assert!(Gaussian::new([0.0; 3], direction * direction.transpose()).is_ok());
}

struct Clocked;

#[sde_model(degree = 4)]
impl Clocked {
    fn drift(&self, t: f64, _: [f64; 1]) -> [f64; 1] {
        [t]
    }
}

struct Launched {
    start: f64,
}

#[sde_model(degree = 4)]
impl Launched {
    fn drift(&self, t: f64, [x]: [f32; 1]) -> [f32; 1] {
        [(3.0 * (t - self.start)).sin() as f32 - x]
    }
}

#[test]
fn epoch_timestamps_and_time_in_the_model() {
    each_method!(|method| {
        let run = |start: f64| {
            let mut double = Filter::new(REVERTING, method, start, diagonal([1.0; 2], [1.0; 2]));
            let mut single = Filter::new(
                Single { rate: [1.0; 2], q: [1.0; 2], ..Single::default() },
                method,
                start,
                diagonal([1.0; 2], [1.0; 2]),
            );
            let mut launched = Filter::new(Launched { start }, method, start, point([0.0]));
            for step in 1..=64 {
                let time = start + f64::from(step) * 0.015_625;
                double
                    .predict_to(time)
                    .and(single.predict_to(time))
                    .and(launched.predict_to(time))
                    .unwrap();
            }
            ([moments(&double), moments(&single)], moments(&launched)[0])
        };
        let (from_epoch, from_zero) = (run(1.7e9), run(0.0));
        assert_eq!(from_epoch.0, from_zero.0);
        let exact = (3_f64.sin() - 3.0 * 3_f64.cos() + 3.0 * (-1_f64).exp()) / 10.0;
        assert_absolute(&[from_epoch.1, from_zero.1], &[exact; 2], 5e-5);

        let ahead = Filter::new(Clocked, method, 1.0, point([0.0])).forecast(2.0).unwrap();
        assert_absolute(ahead.state.mean().as_slice(), &[1.5], 1e-12);
    });
}

/// A daily cycle, and a pulse a week after the start.
struct Forced {
    start: f64,
    cycle: f64,
    pulse: f64,
}

#[sde_model]
impl Forced {
    fn drift(&self, t: f64, _: [f64; 1]) -> [f64; 1] {
        let days = t - self.start;
        let cycle = 1.0 - (core::f64::consts::TAU * days).cos();
        [self.cycle * cycle + self.pulse * (-(days - 7.0).powi(2)).exp()]
    }
}

#[test]
fn adaptive_steps_notice_a_forcing() {
    let root = core::f64::consts::PI.sqrt();
    for start in [0.0, 1.7e9] {
        for (cycle, pulse, days, exact) in [(1.0, 0.0, 90.0, 90.0), (0.0, 1.0, 100.0, root)] {
            let model = || Forced { start, cycle, pulse };
            let ahead = model().filter(start, point([0.0])).forecast(start + days).unwrap();
            assert_relative(ahead.state.mean().as_slice(), &[exact], 1e-6);
            let predicted = model().predictor().mean_at(start, [1.0], days).unwrap();
            assert_relative(predicted.value.as_slice(), &[1.0 + exact], 1e-6);
        }
    }
}

#[test]
fn tiny_time_scales_long_steps_and_long_gaps() {
    each_method!(|method| {
        let ahead = |model, end| {
            flat(&Filter::new(model, method, 0.0, point([1.0; 2])).forecast(end).unwrap().state)
        };
        assert_relative(
            &ahead(Double { rate: [1e11; 2], ..Double::default() }, 1e-11)[..1],
            &[(-1.0_f64).exp()],
            1e-7,
        );
        assert_absolute(&ahead(REVERTING, 2.0)[2..3], &[0.490_842], 1e-6);
        assert_absolute(&ahead(REVERTING, 800.0), &[0.0, 0.0, 0.5, 0.0, 0.0, 0.5], 1e-7);
        assert_absolute(&ahead(Double { q: [0.0; 2], ..REVERTING }, 800.0), &[0.0; 6], 1e-7);

        let single = Single { rate: [1.0; 2], q: [1.0; 2], ..Single::default() };
        let ahead = Filter::new(single, method, 0.0, diagonal([1.0; 2], [1e8, 0.0]))
            .forecast(800.0)
            .unwrap();
        assert_absolute(&flat(&ahead.state), &[0.0, 0.0, 0.5, 0.0, 0.0, 0.5], 1e-4);
    });
}

#[test]
fn a_stiff_model() {
    let (model, prior) = (Double { rate: [1.0, 1e6], ..REVERTING }, diagonal([1.0; 2], [1.0; 2]));
    with_methods!([LocalLinear::<1>::new(), LocalLinear::<2>::new().fixed_steps(1)], |method| {
        let ahead = flat(&Filter::new(model, method, 0.0, prior).forecast(1.0).unwrap().state);
        assert_absolute(&ahead[..2], &[(-1.0_f64).exp(), 0.0], 1e-12);
        assert_relative(&ahead[2..], &[0.5 + 0.5 * (-2.0_f64).exp(), 0.0, 0.0, 5e-7], 1e-10);
    });
    with_methods!([Ekf::new(), Carleman::<4>::new(), Bilinear::<2>::new()], |method| {
        let mut filter = Filter::new(model, method, 0.0, prior);
        assert_refused!(filter.predict_to(1.0), Error::StepLimit { limit: 10_000, .. });
        assert!(filter.predict_to(1.0).unwrap_err().to_string().contains("LocalLinear"));
    });
}

#[test]
fn too_few_fixed_steps() {
    let experiment = Experiment::new(VanDerPol::PAPER, VanDerPol::prior(), 1.0, 50);
    let tracks = experiment.simulate(0..10).unwrap();
    with_methods!(
        [
            Ekf::new().fixed_steps(2),
            Carleman::<2>::new().fixed_steps(2),
            Carleman::<4>::new().quadratic().fixed_steps(2)
        ],
        |method| {
            let mut reported = 0;
            for track in &tracks {
                let mut filter = experiment.filter(method);
                for truth in track {
                    let outcome =
                        filter.predict_to(truth.time).and_then(|()| filter.correct(truth.sample));
                    reported += usize::from(outcome.is_err() || filter.fallback().is_some());
                    Gaussian::new(filter.mean(), filter.covariance()).unwrap();
                }
            }
            assert!(reported > 0);
        }
    );
}

#[test]
fn mixed_scales_filtered_and_smoothed() {
    with_methods!(
        [Ekf::new(), Carleman::<4>::new().quadratic(), LocalLinear::<1>::new()],
        |method| {
            let run = |variances: [f64; 2]| {
                let units = variances.map(f64::sqrt);
                let cross = 0.5 * units[0] * units[1];
                let prior = Gaussian::new([0.0; 2], [[variances[0], cross], [cross, variances[1]]])
                    .unwrap();
                let filter = Filter::new(
                    Double { q: variances, r: variances, rate: [1.0, 0.3], push: 0.0 },
                    method,
                    0.0,
                    prior,
                );
                let mut smoother = Smoother::new(filter, [Slot::default(); 3]);
                for (time, y) in [(0.5, [1.0, -1.0]), (1.0, [0.3, 0.2]), (2.0, [-0.4, 2.0])] {
                    smoother
                        .predict_to(time)
                        .and_then(|()| smoother.correct([y[0] * units[0], y[1] * units[1]]))
                        .unwrap();
                }
                let scales =
                    [units[0], units[1], variances[0], 2.0 * cross, 2.0 * cross, variances[1]];
                let rescaled = smoother.smooth().unwrap().flat_map(|estimate| {
                    flat(&estimate.state)
                        .into_iter()
                        .zip(scales)
                        .map(|(entry, scale)| entry / scale)
                });
                rescaled.collect::<Vec<_>>()
            };
            assert_absolute(&run([1e-7, 9e7]), &run([1.0, 1.0]), 1e-10);
        }
    );
}

#[derive(Clone, Copy, Debug)]
struct SquareRoot;

#[sde_model(degree = 4)]
impl SquareRoot {
    fn drift(&self, [x]: [f64; 1]) -> [f64; 1] {
        [0.04 - x]
    }
    fn diffusion(&self, [x]: [f64; 1]) -> [f64; 1] {
        [0.2 * x.sqrt()]
    }
    fn observe(&self, x: [f64; 1]) -> [f64; 1] {
        x
    }
}

#[test]
fn the_edge_of_the_domain() {
    let rise = -(-1.0_f64).exp_m1();
    let from_zero = [0.04 * rise, 0.04 * 0.04 / 2.0 * rise * rise];
    each_method!(|method| {
        let mut filter = Filter::new(SquareRoot, method, 0.0, point([0.0]));
        filter.predict_to(1.0).unwrap();
        assert_relative(&moments(&filter), &from_zero, 1e-6);

        let mut bounded = filter.clone();
        filter.correct([-0.001]).unwrap();
        assert_refused!(filter.predict_to(2.0), Error::Domain);

        bounded.set_bounds([0.0], [f64::INFINITY]).unwrap();
        assert!(bounded.correct([-0.001]).unwrap().bounded);
        assert_eq!((bounded.mean()[0], bounded.statistics().bounded), (0.0, 1));
        bounded.predict_to(2.0).unwrap();
        assert_relative(&moments(&bounded), &from_zero, 1e-6);
    });
}
