//! Predictions from priors that are too wide for a Taylor polynomial.

use std::f64::consts::{PI, SQRT_2};

use carleman::models::{Rover, SquaredWell, Swing};
use carleman::tracks::Experiment;
use carleman_runtime::prelude::*;
use carleman_runtime::{Error, Fallback, Method, Model, Slot, Smoother};

use crate::common::*;

/// The mean of a function of a Gaussian number, by the midpoint rule.
fn average(mean: f64, variance: f64, function: impl Fn(f64) -> f64) -> f64 {
    const NODES: i32 = 200_000;
    let step = 8.0 / f64::from(NODES);
    let term = |k| {
        let z = (f64::from(k) + 0.5) * step;
        function(mean + variance.sqrt() * z) * (-0.5 * z * z).exp()
    };
    (-NODES..NODES).map(term).sum::<f64>() * step / (2.0 * PI).sqrt()
}

fn ahead<M: Model<N>, const N: usize>(
    model: M,
    method: impl Method<M, N>,
    prior: Gaussian<M::Scalar, N>,
    time: f64,
) -> carleman_runtime::Estimate<M::Scalar, N> {
    Filter::new(model, method, 0.0, prior).forecast(time).unwrap()
}

macro_rules! each_degree {
    (|$method:ident| $body:block) => {
        with_methods!(
            [Carleman::<2>::new(), Carleman::<3>::new(), Carleman::<4>::new()],
            |$method| $body
        )
    };
}

const STRAIGHT: Rover = Rover { speed: 1.0, turn: 0.0, slip: 0.0, wander: 0.0 };

#[test]
fn an_unknown_heading_spreads_the_position() {
    for variance in [0.5, 3.29, PI * PI, 900.0] {
        // x = 10 cos h and y = 10 sin h.
        let (once, twice) = ((-variance / 2.0).exp(), (-2.0 * variance).exp());
        let variances = [50.0 * (1.0 + twice) - 100.0 * once * once, 50.0 * (1.0 - twice)];
        each_degree!(|method| {
            let found = ahead(STRAIGHT, method, diagonal([0.0; 3], [0.0, 0.0, variance]), 10.0);
            let covariance = found.state.covariance();
            assert_absolute(found.state.mean().as_slice(), &[10.0 * once, 0.0, 0.0], 1e-6);
            assert_relative(&[covariance[(0, 0)], covariance[(1, 1)]], &variances, 1e-3);
            assert!(found.fallback < Some(Fallback::Doubtful));
        });
    }
}

#[test]
fn a_wandering_heading_takes_a_robot_no_further_than_it_drives() {
    // With r = 0.03, E cos h = exp(−r t); the variances follow from E cos h(s) cos h(t).
    let (rate, time) = (0.03_f64, 600.0);
    let both = time / rate - 1.0 / (rate * rate);
    let variances =
        [both + 1.0 / (4.0 * rate * rate) - rate.powi(-2), both - 1.0 / (4.0 * rate * rate)];
    each_degree!(|method| {
        let model = Rover { wander: 0.06_f64.sqrt(), ..STRAIGHT };
        let mut filter = Filter::new(model, method, 0.0, point([0.0; 3]));
        // In many calls, as with odometry.
        (1..=60).try_for_each(|k| filter.predict_to(f64::from(k) * 10.0)).unwrap();
        assert_absolute(&[filter.mean()[0]], &[1.0 / rate], 1e-2);
        assert_relative(
            &[filter.covariance()[(0, 0)], filter.covariance()[(1, 1)]],
            &variances,
            0.1,
        );
    });
}

struct Benes;

#[sde_model(degree = 4)]
impl Benes {
    fn drift(&self, [x]: [f64; 1]) -> [f64; 1] {
        [x.tanh()]
    }
    fn diffusion(&self, _: [f64; 1]) -> [f64; 1] {
        [1.0]
    }
}

struct LongBenes;

#[sde_model(order = 5)]
impl LongBenes {
    fn drift(&self, [x]: [f64; 1]) -> [f64; 1] {
        [x.tanh()]
    }
    fn diffusion(&self, _: [f64; 1]) -> [f64; 1] {
        [1.0]
    }
}

struct Bessel;

#[sde_model(order = 5)]
impl Bessel {
    fn drift(&self, [x]: [f64; 1]) -> [f64; 1] {
        [1.0 / x]
    }
    fn diffusion(&self, _: [f64; 1]) -> [f64; 1] {
        [1.0]
    }
}

#[test]
fn a_series_that_ends_is_exact_unless_the_drift_has_a_pole() {
    let mean = LongBenes.predictor().mean([0.4], 3.0).unwrap().value[0];
    assert_relative(&[mean], &[0.4 + 3.0 * 0.4_f64.tanh()], 1e-14);
    // This series ends too, at 7.9, while the mean is 2.79.
    assert!(Bessel.predictor().mean([0.4], 3.0).is_err());
}

#[test]
fn benes_from_a_point_and_from_a_spread() {
    for variance in [0.0, 1.0, 100.0] {
        // From the point a, the mean is a + tanh a and the variance 2 − tanh² a.
        let mean = average(0.2, variance, |a| a + a.tanh());
        let expected =
            average(0.2, variance, |a| (a + a.tanh() - mean).powi(2) + 2.0 - a.tanh().powi(2));
        each_degree!(|method| {
            let found = ahead(Benes, method, diagonal([0.2], [variance]), 1.0);
            assert_absolute(found.state.mean().as_slice(), &[mean], 0.02 * expected.sqrt());
            assert_relative(found.state.covariance().as_slice(), &[expected], 0.07);
            assert_eq!(found.fallback, None);
        });
    }
}

/// A state that stays Gaussian, and the integrals of functions of it, whose means are then exact.
macro_rules! integrals {
    ($name:ident, $float:ident) => {
        #[derive(Clone, Copy)]
        struct $name {
            knee: $float,
            is_on: bool,
        }

        #[sde_model]
        impl $name {
            fn drift(&self, [x, ..]: [$float; 14]) -> [$float; 14] {
                [
                    0.0,
                    x * x.sin() * (2.0 * x).cos(),
                    (0.1 * x).exp() * x.cos(),
                    (x - self.knee).abs(),
                    x.max(self.knee) * x,
                    x.clamp(-1.0, 2.0).powi(2),
                    x.signum(),
                    if x * x < 2.0 { 1.0 } else { 0.0 },
                    (x - self.knee).tanh(),
                    1.0 / (1.0 + x * x),
                    x.max(0.0).sqrt(),
                    (x / 8.0).floor(),
                    if self.is_on { x.cos() } else { x.atan() },
                    x.powi(5) * 1e-6,
                ]
            }
        }
    };
}

integrals!(Integrals, f64);
integrals!(SingleIntegrals, f32);

#[test]
fn functions_are_averaged_across_their_kinks_and_turns() {
    for (centre, variance, is_on) in
        [(0.3, 1.0, true), (-1.0, 9.0, false), (0.0, 400.0, true), (7.0, 900.0, false)]
    {
        let model = Integrals { knee: 0.7, is_on };
        let at = |x| model.drift(std::array::from_fn(|_| x));
        let first = |value| std::array::from_fn(|i| if i == 0 { value } else { 0.0 });
        let double =
            ahead(model, Carleman::<2>::new(), diagonal(first(centre), first(variance)), 1.0);
        let [mean, variances] =
            [first(centre), first(variance)].map(|values| values.map(|value| value as f32));
        let single = ahead(
            SingleIntegrals { knee: 0.7, is_on },
            Carleman::<2>::new(),
            diagonal(mean, variances),
            1.0,
        );
        for i in 1..14 {
            println!("entry {i} about {centre}");
            let mean = average(centre, variance, |x| at(x)[i]);
            let size = average(centre, variance, |x| at(x)[i].powi(2)).sqrt();
            let cross = average(centre, variance, |x| at(x)[i] * (x - centre)) / variance.sqrt();
            let found =
                [double.state.mean()[i], double.state.covariance()[(0, i)] / variance.sqrt()];
            assert_absolute(&found, &[mean, cross], 3e-4 * size);
            assert_absolute(&[single.state.mean()[i].into()], &[mean], 1e-3 * size);
        }
        // A linearization misses the variance that the nonlinearity adds, and the result says so.
        assert_eq!(double.fallback, Some(Fallback::Doubtful));
    }
}

struct Plane;

#[sde_model]
impl Plane {
    fn drift(&self, [x, y, z, ..]: [f64; 7]) -> [f64; 7] {
        [
            0.0,
            0.0,
            0.0,
            x.hypot(y),
            (x - y).abs() * z,
            x.sin() * y.cos(),
            (x * x + y * y + z * z).sqrt(),
        ]
    }
}

#[test]
fn functions_of_several_states() {
    let found = ahead(
        Plane,
        Carleman::<2>::new(),
        diagonal([0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0], [4.0, 4.0, 4.0, 0.0, 0.0, 0.0, 0.0]),
        1.0,
    );
    // Rayleigh's and Maxwell's means.
    assert_relative(&[found.state.mean()[3]], &[(2.0 * PI).sqrt()], 1e-5);
    assert_relative(&[found.state.mean()[6]], &[4.0 * SQRT_2 / PI.sqrt()], 1e-2);

    // Two perfectly correlated states leave a single direction.
    let mut covariance = nalgebra::SMatrix::<f64, 7, 7>::zeros();
    covariance.fixed_view_mut::<2, 2>(0, 0).fill(4.0);
    let prior = Gaussian::new([1.0, 0.5, 3.0, 0.0, 0.0, 0.0, 0.0], covariance).unwrap();
    let mean = ahead(Plane, Carleman::<2>::new(), prior, 1.0).state.mean();
    let expected = [
        average(1.0, 4.0, |x| x.hypot(x - 0.5)),
        1.5,
        average(1.0, 4.0, |x| x.sin() * (x - 0.5).cos()),
    ];
    assert_absolute(&mean.as_slice()[3..6], &expected, 1e-5);
}

struct Distance;

#[sde_model(degree = 3)]
impl Distance {
    fn drift(&self, [x, _]: [f64; 2]) -> [f64; 2] {
        [0.0, x.abs()]
    }
    fn diffusion(&self, _: [f64; 2]) -> [f64; 2] {
        [1.0, 0.0]
    }
}

#[test]
fn a_prior_that_starts_on_a_kink_and_stays_symmetric() {
    // E |W| = √(2t/π).
    with_methods!([Carleman::<2>::new(), Carleman::<3>::new()], |method| {
        let mut filter = Filter::new(Distance, method, 0.0, point([0.0; 2]));
        filter.predict_to(1.0).unwrap();
        assert_relative(&[filter.mean()[1]], &[(2.0 / PI).sqrt() * 2.0 / 3.0], 1e-4);
        assert!(filter.statistics().steps < 300, "{:?}", filter.statistics());
    });
}

struct Enzyme;

#[sde_model]
impl Enzyme {
    fn drift(&self, [x, _]: [f64; 2]) -> [f64; 2] {
        [0.0, x / (1.0 + x) + x.ln()]
    }
}

#[test]
fn a_pole_in_the_tail_does_no_harm_and_one_in_the_bulk_is_reported() {
    let at =
        |mean, variance| Enzyme.filter(0.0, diagonal([mean, 0.0], [variance, 1.0])).forecast(1.0);
    let found = at(4.0, 1.6).unwrap();
    let expected = average(4.0, 1.6, |x| if x > 0.0 { Enzyme.drift([x, 0.0])[1] } else { 0.0 });
    assert_absolute(&[found.state.mean()[1]], &[expected], 5e-3);
    assert_eq!(found.fallback, None);
    assert_eq!(at(1.0, 4.0).unwrap().fallback, Some(Fallback::Doubtful));
    assert_eq!(at(-0.5, 4.0), Err(Error::Domain));
}

struct Relay;

#[sde_model]
impl Relay {
    fn drift(&self, [x]: [f64; 1]) -> [f64; 1] {
        [if x < 0.0 { 1.0 } else { 3.0 }]
    }
}

#[test]
fn a_narrow_prior_is_stretched_by_a_jump() {
    // A point that starts at x < 0 is at 3 (x + 1) after one unit of time.
    let prior = diagonal([-0.43], [1e-4]);
    for method in [Carleman::<2>::new(), Carleman::<2>::new().fixed_steps(4)] {
        let found = ahead(Relay, method, prior, 1.0).state;
        assert_absolute(found.mean().as_slice(), &[3.0 * 0.57], 0.5 * 0.03);
        assert_relative(&[found.covariance()[0].sqrt()], &[0.03], 0.1);
    }
    let ekf = ahead(Relay, Ekf::new(), prior, 1.0);
    assert_eq!((ekf.state.covariance()[0], ekf.fallback), (1e-4, None));
}

struct ManyDirections;

#[sde_model]
impl ManyDirections {
    fn drift(&self, x: [f64; 8]) -> [f64; 8] {
        x.map(|own| -own / (1.0 + x.iter().map(|x| x * x).sum::<f64>()))
    }
}

#[test]
fn too_many_directions_for_quadrature_fall_back_to_the_ekf() {
    let [narrow, wide] = [1e-4, 25.0].map(|variance| diagonal([1.0; 8], [variance; 8]));
    assert_eq!(ahead(ManyDirections, Carleman::<2>::new(), narrow, 1.0).fallback, None);
    let found = ahead(ManyDirections, Carleman::<2>::new(), wide, 1.0);
    assert_eq!(found.fallback, Some(Fallback::Ekf));
    assert_close(
        &flat(&found.state),
        &flat(&ahead(ManyDirections, Ekf::new(), wide, 1.0).state),
        1e-7,
    );
}

#[test]
fn a_warning_lasts_until_a_sample_and_bilinear_does_not_expand_a_wide_prior() {
    let mut filter = Swing.filter(0.0, diagonal([1.5, 0.0], [1.0; 2]));
    for time in [1.0, 1.001] {
        filter.predict_to(time).unwrap();
        assert_eq!(filter.fallback(), Some(Fallback::Doubtful));
    }
    filter
        .reset(0.0, diagonal([0.5, 0.0], [0.01; 2]))
        .and_then(|()| filter.predict_to(0.5))
        .unwrap();
    assert_eq!(filter.fallback(), None);

    let prior = diagonal([0.2], [1.0]);
    let found = ahead(Benes, Bilinear::<3>::new(), prior, 1.0);
    assert_eq!(found.fallback, Some(Fallback::Gaussian));
    assert_eq!(found.state, ahead(Benes, Carleman::<2>::new(), prior, 1.0).state);
}

#[test]
fn a_smoother_follows_a_wide_prediction() {
    // The end is x + tanh x + noise, so the start's regression on it is known by quadrature.
    let mut smoother = Smoother::new(
        Filter::new(Observed, Carleman::<3>::new(), 0.0, diagonal([0.2], [1.0])),
        [Slot::default(); 1],
    );
    smoother.predict_to(1.0).and_then(|()| smoother.correct(2.0)).unwrap();
    let end = |a: f64| a + a.tanh();
    let mean = average(0.2, 1.0, end);
    let variance = average(0.2, 1.0, |a| (end(a) - mean).powi(2) + 2.0 - a.tanh().powi(2));
    let gain = average(0.2, 1.0, |a| (a - 0.2) * end(a)) / variance;
    let start = smoother.smooth().unwrap().next().unwrap().state;
    assert_absolute(
        &flat(&start),
        &[0.2 + gain * (2.0 - mean), 1.0 - gain * gain * variance],
        0.02,
    );
}

struct Observed;

#[sde_model(degree = 3)]
impl Observed {
    fn drift(&self, [x]: [f64; 1]) -> [f64; 1] {
        [x.tanh()]
    }
    fn diffusion(&self, _: [f64; 1]) -> [f64; 1] {
        [1.0]
    }
    fn observe(&self, [x]: [f64; 1]) -> f64 {
        x
    }
}

struct Decay(f64);

#[sde_model(degree = 3)]
impl Decay {
    fn drift(&self, [x]: [f64; 1]) -> [f64; 1] {
        [-self.0 * x]
    }
}

#[test]
fn unstable_fixed_steps_are_refined_or_refused() {
    with_methods!([Ekf::new().fixed_steps(4), Carleman::<3>::new().fixed_steps(4)], |method| {
        for variance in [0.0, 1.0] {
            let at = |rate| {
                Filter::new(Decay(rate), method, 0.0, diagonal([1.0], [variance])).forecast(1.0)
            };
            assert_eq!(at(4.0).unwrap().fallback, None);
            for rate in [12.0, 20.0] {
                let found = at(rate).unwrap();
                assert_eq!(found.fallback, Some(Fallback::Refined));
                assert_relative(
                    &flat(&found.state),
                    &[(-rate).exp(), variance * (-2.0 * rate).exp()],
                    0.02,
                );
            }
            assert_eq!(at(1e4), Err(Error::Diverged));
        }
    });

    let experiment = Experiment::new(SquaredWell, diagonal([0.0], [1.0]), 0.5, 50);
    for track in experiment.simulate(0..100).unwrap() {
        let mut filter = experiment.filter(Carleman::<4>::new().quadratic().fixed_steps(4));
        for truth in track {
            filter.predict_to(truth.time).unwrap();
            assert!(filter.mean()[0].abs() < 3.0 && filter.covariance()[0] < 10.0, "{filter:?}");
            filter.correct(truth.sample).unwrap();
        }
    }
}

#[test]
fn a_quintic_has_its_exact_gaussian_moments() {
    struct Quintic;
    #[sde_model]
    impl Quintic {
        fn drift(&self, [x]: [f64; 1]) -> [f64; 1] {
            [-x.powi(5)]
        }
    }
    // For a Gaussian, P′ = −30 P³.
    let found = ahead(Quintic, Carleman::<2>::new(), diagonal([0.0], [1.0]), 0.05);
    assert_relative(found.state.covariance().as_slice(), &[0.5], 1e-6);
}
