//! Calls every method in both precisions, on inputs that the optimiser cannot see.

use core::hint::black_box;

use carleman_runtime::nalgebra::{UnitComplex, UnitQuaternion};
use carleman_runtime::prelude::*;
use carleman_runtime::{
    Component, Components, Edit, History, Midpoint, Mixture, Particles, Slot, Smoother, bank,
};

#[path = "../../../examples/navigator/model.rs"]
mod navigator;

macro_rules! exercise {
    ($model:ident, $float:ident) => {{
        #[derive(Clone, Copy)]
        struct $model {
            gain: $float,
        }

        #[sde_model(order = 5, degree = 4, embedding = 4)]
        impl $model {
            fn drift(&self, t: f64, [x, v, z]: [$float; 3]) -> [$float; 3] {
                let forcing = (0.5 * t).cos() as $float + if t % 3.0 < 1.0 { 1.0 } else { 0.0 };
                [v, forcing - self.gain * x.sin() - v * z, 1.0 - z.abs().tanh()]
            }
            fn diffusion(&self, [_, _, z]: [$float; 3]) -> [$float; 3] {
                [0.0, 0.3, 0.2 * z.sqrt()]
            }
            fn observe(&self, [x, v, _]: [$float; 3]) -> [$float; 2] {
                [x, v]
            }
            #[sensor(angles = [1])]
            fn polar(&self, [x, _, z]: [$float; 3]) -> [$float; 2] {
                [x.hypot(z), z.atan2(x)]
            }
            fn polar_noise(&self) -> [$float; 2] {
                [self.gain, 0.1]
            }
        }

        struct Robot;

        #[sde_model]
        impl Robot {
            fn drift(&self, [_, heading]: [$float; 2]) -> [$float; 2] {
                [heading.cos(), 0.1]
            }
            fn observe(&self, [x, _]: [$float; 2]) -> $float {
                x.atan()
            }
        }
        if let Ok(prior) = Gaussian::new(black_box([1.0; 2]), black_box([[0.0; 2]; 2])) {
            let mut filter = black_box(Robot.filter(0.0, prior));
            let _ = black_box(filter.predict_to(black_box(1.0)));
            let _ = black_box(filter.correct(black_box([1.0])));
        }

        let model = black_box($model { gain: 1.0 });
        let Ok(prior) = Gaussian::new(black_box([1.0; 3]), black_box([[0.0; 3]; 3])) else {
            return;
        };
        macro_rules! filter {
            ($method:expr) => {{
                let mut filter = black_box(Filter::new(model, $method, 0.0, prior));
                let _ = black_box(filter.predict_to(black_box(1.0)));
                let _ = black_box(filter.correct(black_box(Sample::new([Some(1.0), None]))));
                let _ = black_box(filter.correct_with($model::POLAR, black_box([1.0, 0.5])));
                black_box(filter)
            }};
        }
        filter!(Carleman::<4>::new().quadratic());
        black_box(filter!(Mixture::<4>::new()).components());
        filter!(Particles::<21>::new(1));
        filter!(Bilinear::<2>::new());
        filter!(LocalLinear::<2>::new());
        let filter = filter!(Ekf::new());

        let _ = black_box(model.predictor().mean(black_box([1.0; 3]), black_box(1.0)));
        let _ = black_box(model.predictor().covariance(black_box([1.0; 3]), black_box(1.0)));
        let mut history = black_box(History::<_, _, 3, 3>::new(filter.clone()));
        let _ = black_box(history.correct(black_box(1.0), black_box([1.0; 2])));
        let edit = black_box(Edit::decorrelate([true; 3]));
        let _ = black_box(history.edit(black_box(1.0), edit));
        if let Ok(horizon) = filter.clone().with_delay::<3>(black_box(1.0)) {
            let mut horizon = black_box(horizon);
            let _ = black_box(horizon.set_model(black_box(1.0), model));
            let _ = black_box(horizon.correct(black_box(1.0), black_box([1.0; 2])));
            let _ = black_box(horizon.edit(black_box(1.0), edit));
        }
        let mut smoother = black_box(Smoother::fixed_lag(filter.clone(), [Slot::default(); 3]));
        let _ = black_box(smoother.predict_to(black_box(1.0)));
        let _ = black_box(smoother.smooth().map(|mut estimates| estimates.next()));
        bank::predict_to(black_box(&mut [filter][..]), black_box(1.0), |lane, error| {
            black_box((lane, error));
        });
    }};
}

fn navigate() {
    let Ok(tracker) = navigator::Tracker::<4>::new(black_box(Default::default())) else { return };
    let mut tracker = black_box(tracker);
    let imu = navigator::Imu { rate: navigator::GRAVITY, force: navigator::GRAVITY };
    let _ = black_box(tracker.take_imu(black_box(1.0), black_box(imu)));
    let _ = black_box(tracker.take_fix(black_box(1.0), black_box(navigator::GRAVITY)));
    let (model, prior) = (navigator::NAVIGATOR, tracker.0.filter().estimate().state);
    let Ok(horizon) = Filter::new(model, Ekf::new().ud(), 0.0, prior).with_delay::<4>(1.0) else {
        return;
    };
    let mut horizon = black_box(horizon);
    let _ = black_box(horizon.apply(black_box(1.0), navigator::Navigator::IMU.with(imu)));
    black_box((tracker.0.filter().parts(), horizon.parts()));
}

struct Spinner;

#[sde_model]
impl Spinner {
    fn drift(&self, (q, _): Spin) -> ([f32; 3], f32) {
        ([q.w, 1.0, 0.0], 1.0)
    }
    #[sensor]
    fn seen(&self, (q, wheel): Spin, mount: UnitQuaternion<f32>) -> Spin {
        (mount * q, wheel)
    }
    #[transition]
    fn flip(&self, (q, wheel): Spin) -> Spin {
        (q.inverse(), wheel * wheel)
    }
}

type Spin = (UnitQuaternion<f32>, UnitComplex<f32>);

fn spin() {
    let state = black_box(Spin::default());
    let Ok(prior) = Gaussian::new(state, black_box([[0.0; 4]; 4])) else { return };
    let mut smoother = black_box(Smoother::new(Spinner.filter(0.0, prior), [Slot::default(); 3]));
    let _ = black_box(smoother.predict_to(black_box(1.0)));
    let _ = black_box(smoother.apply(Spinner::FLIP));
    let _ = black_box(smoother.correct_with(Spinner::SEEN.with(state.0), state));
    let _ = black_box(smoother.smooth().map(|mut estimates| estimates.next()));
}

fn ensemble(method: impl carleman_runtime::Method<Spinner, 4>) -> Option<()> {
    let state = black_box(Spin::default());
    let one = Component::new(black_box(1.0), Gaussian::new(state, black_box([[0.0; 4]; 4])).ok()?);
    let prior = black_box(Components::new([one; 5]).ok()?);
    let mut filter = black_box(Filter::new(Spinner, method, 0.0, prior));
    let _ = black_box(filter.predict_to(black_box(1.0)));
    let _ = black_box(filter.apply(Spinner::FLIP));
    let _ = black_box(filter.correct_with(Spinner::SEEN.with(state.0), state));
    black_box(filter.reset(0.0, prior)).ok()
}

struct Counter;

#[sde_model]
impl Counter {
    fn drift(&self, [x, y]: [f32; 2]) -> [f32; 2] {
        [y, -x]
    }
    #[sensor(negative_binomial)]
    fn cases(&self, [x, y]: [f32; 2]) -> f32 {
        x * y
    }
    fn cases_noise(&self) -> f32 {
        0.1
    }
    #[sensor(student = 3.0)]
    fn rough(&self, x: [f32; 2]) -> [f32; 2] {
        x
    }
}

fn count(method: impl carleman_runtime::Method<Counter, 2>) -> Option<()> {
    let prior = Gaussian::from_deviations(black_box([1.0; 2]), black_box([1.0; 2])).ok()?;
    let mut filter = black_box(Filter::new(Counter, method, 0.0, prior));
    let _ = black_box(filter.predict_to(black_box(1.0)));
    let _ = black_box(filter.correct_with(Counter::CASES, black_box(1.0)));
    let interval = Sample::between(black_box([0.0; 2]), black_box([1.0; 2]));
    black_box(filter.correct_with(Counter::ROUGH, interval)).ok().map(drop)
}

pub fn everything() {
    count(Midpoint::new(black_box(1)));
    count(Carleman::<2>::new().fixed_steps_only(black_box(1)));
    count(Ekf::new().ud());
    count(Mixture::<4>::new());
    count(Mixture::<4>::new().budget(black_box(1)));
    count(LocalLinear::<1>::new().budget(black_box(1)));
    count(Particles::<21>::new(1));
    count(Particles::<21>::new(1).budget(black_box(1)));
    ensemble(Mixture::<4>::new());
    ensemble(Mixture::<4>::new().budget(black_box(1)));
    ensemble(Particles::<21>::new(1));
    navigate();
    spin();
    exercise!(Single, f32);
    exercise!(Double, f64);
}
