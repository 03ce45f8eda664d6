//! What holds for any calls with any floats, and in any units.

mod common;

use carleman::tracks::{Rng, rng};
use carleman_runtime::prelude::*;
use carleman_runtime::{Float, Method, Midpoint, Mixture, Particles, Slot, Smoother};
use nalgebra::Matrix2;
use rand::RngExt;
use rand::seq::IndexedRandom;

use crate::common::*;

/// Nonlinear everywhere, with a root in its noise. `units` rescale its states.
#[derive(Clone, Copy, Debug)]
struct Wild<T> {
    mu: T,
    sigma: T,
    r: T,
    units: [T; 2],
}

#[sde_model(degree = 4)]
impl<T: num_traits::Float> Wild<T> {
    fn plain(&self, x: [T; 2]) -> [T; 2] {
        [x[0] / self.units[0], x[1] / self.units[1]]
    }
    fn drift(&self, x: [T; 2]) -> [T; 2] {
        let [x, v] = self.plain(x);
        [v * self.units[0], (self.mu * (T::one() - x * x) * v - x.sin()) * self.units[1]]
    }
    fn diffusion(&self, x: [T; 2]) -> [T; 2] {
        [T::zero(), self.sigma * (self.plain(x)[0] + T::from(5.0).unwrap()).sqrt() * self.units[1]]
    }
    #[sensor(angles = [1])]
    fn observe(&self, x: [T; 2]) -> [T; 2] {
        let [x, v] = self.plain(x);
        [x, (v * T::from(0.3).unwrap()).atan()]
    }
    fn observe_noise(&self) -> [T; 2] {
        [self.r; 2]
    }
}

fn any_float<T: Float>(rng: &mut Rng) -> T {
    let odd = [
        f64::NAN,
        f64::INFINITY,
        0.0,
        5e-324,
        1e-310,
        1e-42,
        1e-30,
        1e-8,
        1e8,
        1e19,
        3e38,
        1e150,
        1e300,
        f64::MAX,
    ];
    let size =
        if rng.random_bool(0.25) { *odd.choose(rng).unwrap() } else { rng.random_range(0.0..2.0) };
    T::from(if rng.random_bool(0.2) { -size } else { size }).unwrap()
}

/// Judged by eigenvalues, apart from the filter's own test.
#[track_caller]
fn assert_valid<T: Float + Into<f64>>(state: &Gaussian<T, 2>) {
    let [_, _, a, b, c, d] = flat(state)[..] else { unreachable!() };
    assert!(
        flat(state).iter().all(|entry| entry.is_finite()) && b == c && a >= 0.0 && d >= 0.0,
        "{state:?}"
    );
    let tiny: f64 = T::min_positive_value().into();
    let correlation = b / (a + tiny).sqrt() / (d + tiny).sqrt();
    assert!(
        Matrix2::new(1.0, correlation, correlation, 1.0).symmetric_eigenvalues().min()
            > -32.0 * T::epsilon().into(),
        "{state:?}"
    );
}

fn abuse<T: Float + Into<f64>, F: Method<Wild<T>, 2>>(method: F)
where
    Wild<T>: carleman_runtime::Model<2, Scalar = T> + carleman_runtime::Observe<2>,
{
    let one = T::one();
    let (tame, start) =
        (Wild { mu: one, sigma: one, r: one, units: [one; 2] }, diagonal([one; 2], [one; 2]));
    let (mut accepted, mut refused) = (0, 0);
    for seed in 0..150 {
        let rng = &mut rng(seed);
        let mut filter = Filter::new(tame, method, 0.0, start);
        for _ in 0..25 {
            let [a, b, c, d, e] = std::array::from_fn(|_| any_float::<T>(rng));
            match rng.random_range(0..12) {
                0 => *filter.model_mut() = Wild { mu: a, sigma: b, r: c, ..tame },
                1 | 2 => *filter.model_mut() = tame,
                _ => {}
            }
            let before = format!("{filter:?}");
            let outcome = match rng.random_range(0..10) {
                0..4 => filter.predict_to(filter.time() + 0.2 * any_float::<f64>(rng)),
                4 | 5 => filter.correct([a, b]).map(|innovation| {
                    assert!(
                        innovation.nis.is_finite()
                            && innovation.covariance.iter().all(|entry| entry.is_finite())
                    )
                }),
                6 => filter.correct(Sample::new([Some(a), None]).gate(b)).map(drop),
                7 => filter.correct(Sample::new([a, b]).noise([[c, d * e], [d * e, d]])).map(drop),
                8 => Gaussian::new([a, b], [[c, d * e], [d * e, d]])
                    .and_then(|prior| filter.reset(any_float(rng), prior)),
                _ => filter.set_bounds([-a, -b], [c, d]),
            };
            if outcome.is_ok() {
                accepted += 1;
                assert_valid(&filter.estimate().state);
                assert!(
                    filter.log_likelihood().is_finite()
                        && filter.time().is_finite()
                        && filter.consistency().nis.is_finite()
                );
            } else {
                refused += 1;
                assert_eq!(format!("{filter:?}"), before);
            }
        }
    }
    assert!(accepted > 1000 && refused > 500, "{accepted} and {refused}");
}

#[test]
fn any_calls_leave_a_valid_estimate_or_the_old_one() {
    with_methods!(
        [
            Ekf::new().step_limit(200),
            Ekf::new().fixed_steps(2),
            Midpoint::new(2),
            Carleman::<4>::new().quadratic().step_limit(200),
            Carleman::<4>::new().quadratic().fixed_steps(3),
            Bilinear::<2>::new().step_limit(200),
            Bilinear::<2>::published().step_limit(200),
            LocalLinear::<2>::new().fixed_steps(2),
            LocalLinear::<2>::new().tolerance(1e-2, 0.0).step_limit(20),
        ],
        |method| {
            abuse::<f64, _>(method);
            abuse::<f32, _>(method);
        }
    );
}

#[test]
fn any_calls_leave_a_mixture_valid_or_unchanged() {
    with_methods!(
        [Mixture::<4>::new().step_limit(200), Mixture::<4>::new().fixed_steps(4)],
        |method| {
            abuse::<f64, _>(method);
            abuse::<f32, _>(method);
        }
    );
}

#[test]
fn any_calls_leave_particles_valid_or_unchanged() {
    with_methods!(
        [Particles::<64>::new(1).step_limit(200), Particles::<64>::new(1).fixed_steps(2)],
        |method| {
            abuse::<f64, _>(method);
            abuse::<f32, _>(method);
        }
    );
}

#[test]
fn any_calls_within_any_budget_leave_a_valid_estimate_or_the_old_one() {
    for budget in [0, 3_000, 100_000] {
        with_methods!(
            [
                Carleman::<4>::new().quadratic().budget(budget),
                LocalLinear::<2>::new().budget(budget),
                Mixture::<4>::new().budget(budget),
                Particles::<64>::new(1).budget(budget),
            ],
            |method| { abuse::<f32, _>(method) }
        );
    }
}

#[test]
fn predictors_and_smoothers_take_any_floats() {
    let rng = &mut rng(1);
    for _ in 0..1500 {
        let [mu, sigma, a, b, dt, y] = std::array::from_fn(|_| any_float::<f64>(rng));
        let model = Wild { mu, sigma, r: 1.0, units: [1.0; 2] };
        if let Ok(found) = model.predictor().mean([a, b], 0.01 * dt.min(10.0)) {
            assert!(found.value.iter().chain(&found.error).all(|entry| entry.is_finite()));
        }
        let Ok(prior) = Gaussian::new([a, 0.0], [[b, 0.0], [0.0, 1.0]]) else { continue };
        let mut smoother = Smoother::new(
            Filter::new(model, Ekf::new().step_limit(100), 0.0, prior),
            [Slot::default(); 1],
        );
        if smoother.predict_to(dt).and_then(|()| smoother.correct([y, 0.0])).is_ok() {
            smoother
                .smooth()
                .into_iter()
                .flatten()
                .for_each(|estimate| assert_valid(&estimate.state));
        }
    }
}

fn assert_invariant(method: impl Method<Wild<f64>, 2>) {
    let run = |units: [f64; 2], origin: f64| {
        let prior = diagonal(units, units.map(|unit| 0.05 * unit * unit));
        let mut filter =
            Filter::new(Wild { mu: 1.0, sigma: 0.2, r: 0.1, units }, method, origin, prior);
        for (time, y) in [(0.25, [1.3, 0.2]), (0.5, [1.2, 0.0]), (0.75, [1.5, -0.1])] {
            filter.predict_to(origin + time).and_then(|()| filter.correct(y)).unwrap();
        }
        let scales = [
            units[0],
            units[1],
            units[0] * units[0],
            units[0] * units[1],
            units[0] * units[1],
            units[1] * units[1],
        ];
        moments(&filter)
            .iter()
            .zip(scales)
            .map(|(entry, scale)| entry / scale)
            .chain([filter.log_likelihood()])
            .collect::<Vec<_>>()
    };
    assert_absolute(&run([3e-9, 7e5], 1.7e9), &run([1.0; 2], 0.0), 1e-9);
}

#[test]
fn units_and_the_clock_s_origin_do_not_matter() {
    each_method!(|method| { assert_invariant(method) });
    assert_invariant(Midpoint::new(4));
}

#[test]
fn units_and_the_clock_s_origin_do_not_matter_to_a_mixture() {
    with_methods!([Mixture::<4>::new(), Mixture::<4>::new().fixed_steps(4)], |method| {
        assert_invariant(method)
    });
}

#[test]
fn units_and_the_clock_s_origin_do_not_matter_to_particles() {
    with_methods!([Particles::<64>::new(1), Particles::<64>::new(1).fixed_steps(4)], |method| {
        assert_invariant(method)
    });
}
