//! Time events: branches on the time.

use carleman_runtime::prelude::*;
use carleman_runtime::{Error, Fallback, Method, Model, Scheme, Simulator};

use crate::common::{assert_absolute, assert_relative, diagonal, point, with_methods};

#[derive(Clone, Copy)]
enum Form {
    Window,
    Remainder,
    Floor,
    Distance,
    Wave,
    Ramp,
}

/// A heater that is on from `start` for `length`, perhaps again every `period`.
#[derive(Clone, Copy)]
struct Heater {
    form: Form,
    start: f64,
    length: f64,
    period: f64,
    leak: f64,
}

#[sde_model]
impl Heater {
    fn drift(&self, t: f64, [x]: [f64; 1]) -> [f64; 1] {
        let (since, phase) = (t - self.start, (t - self.start) / self.period);
        let is_on = match self.form {
            Form::Window => (self.start..self.start + self.length).contains(&t),
            Form::Remainder => since.rem_euclid(self.period) < self.length,
            Form::Floor => (phase - phase.floor()) * self.period < self.length,
            Form::Distance => (since - 0.5 * self.length).powi(2) < 0.25 * self.length.powi(2),
            Form::Wave => {
                let turn = std::f64::consts::TAU / self.period;
                (turn * (since - 0.5 * self.length)).cos() > (0.5 * turn * self.length).cos()
            }
            Form::Ramp => return [t.min(self.start)],
        };
        [f64::from(is_on) / self.length - self.leak * x]
    }
    fn diffusion(&self, _: [f64; 1]) -> [f64; 1] {
        [0.1]
    }
}

const PULSE: Heater =
    Heater { form: Form::Window, start: 5.0, length: 2.0, period: 20.0, leak: 0.1 };

impl Heater {
    /// The mean from zero at time zero, if no pulse spans that.
    fn exact(&self, end: f64) -> f64 {
        let starts = (0..).map(|k| self.start + f64::from(k) * self.period);
        let part = |start: f64| {
            let on = self.length.min(end - start);
            -(-self.leak * on).exp_m1() / self.leak * (-self.leak * (end - start - on)).exp()
        };
        starts.take_while(|start| *start < end).map(part).sum::<f64>() / self.length
    }
}

fn mean<M: Model<1, Scalar = f64>>(model: M, method: impl Method<M, 1>, times: [f64; 2]) -> f64 {
    let ahead =
        Filter::new(model, method, times[0], diagonal([0.0], [0.05])).forecast(times[1]).unwrap();
    assert_eq!(ahead.fallback, None);
    ahead.state.mean()[0]
}

#[test]
fn every_method_steps_to_a_pulse_in_any_form() {
    let short = Heater { length: 1e-3, ..PULSE };
    let periodic = Heater { start: 0.25, period: 0.7, ..short };
    let mut cases = vec![
        PULSE,
        short,
        Heater { length: 2.0_f64.powi(-30), ..PULSE },
        Heater { start: 0.0, ..PULSE },
    ];
    cases.extend([Heater { length: 5.0, ..PULSE }, Heater { form: Form::Distance, ..short }]);
    cases
        .extend([Form::Remainder, Form::Floor, Form::Wave].map(|form| Heater { form, ..periodic }));
    with_methods!(
        [
            Ekf::new(),
            Ekf::new().fixed_steps(50),
            Carleman::<2>::new(),
            LocalLinear::<2>::new(),
            LocalLinear::<2>::new().fixed_steps(20),
            Bilinear::<2>::new()
        ],
        |method| {
            for model in &cases {
                assert_relative(&[mean(*model, method, [0.0, 10.0])], &[model.exact(10.0)], 1e-7);
            }
            let ramp = Heater { form: Form::Ramp, start: 2.0, ..PULSE };
            assert_relative(&[mean(ramp, method, [0.0, 3.0])], &[4.0], 1e-9);
            let late = Heater { start: 1.7e9 + 5.0, ..PULSE };
            assert_relative(
                &[mean(late, method, [1.7e9, 1.7e9 + 10.0])],
                &[PULSE.exact(10.0)],
                1e-6,
            );
        }
    );
}

#[test]
fn too_many_switches_are_an_error_or_reported() {
    let model = Heater { form: Form::Remainder, start: 0.0, length: 1e-3, period: 3e-3, leak: 0.1 };
    let forecast = |method| Filter::new(model, method, 0.0, point([0.0])).forecast(1.0);
    assert!(matches!(forecast(Ekf::new().step_limit(100)), Err(Error::StepLimit { .. })));
    assert_eq!(forecast(Ekf::new().fixed_steps(4)).unwrap().fallback, Some(Fallback::Doubtful));
    assert_relative(
        forecast(Ekf::new()).unwrap().state.mean().as_slice(),
        &[model.exact(1.0)],
        1e-7,
    );
}

#[test]
fn the_predictor_and_the_simulator_see_a_pulse() {
    let model = Heater { length: 1e-3, ..PULSE };
    let predictor = model.predictor();
    assert_relative(
        predictor.mean([0.0], 10.0).unwrap().value.as_slice(),
        &[model.exact(10.0)],
        1e-6,
    );
    let series = Heater { leak: 0.0, ..model }.predictor().series([0.0]).unwrap();
    assert!(series.mean(10.0).is_err());
    let mut path = Simulator::new(model, Scheme::EulerMaruyama, 0.1, 0.0, [0.0]).unwrap();
    let end = path.advance_to(5.1, &mut carleman::tracks::rng(1)).unwrap();
    assert_absolute(end.as_slice(), &[1.0], 0.6);
}

#[test]
fn a_bank_sees_a_pulse() {
    let filter = |start| {
        Filter::new(
            Heater { start, length: 1e-3, ..PULSE },
            Ekf::new().fixed_steps(50),
            0.0,
            point([0.0]),
        )
    };
    let mut filters = [5.01, 11.0, 2.03].map(filter);
    carleman_runtime::bank::predict_to(&mut filters, 10.0, |_, error| panic!("{error}"));
    for filter in filters {
        assert_absolute(filter.mean().as_slice(), &[filter.model().exact(10.0)], 1e-7);
    }
}

struct Valve(f64);

#[sde_model]
impl Valve {
    fn drift(&self, t: f64, _: [f32; 2]) -> [f32; 2] {
        [
            if t >= self.0 + 7.0 { 1.0 } else { 0.0 },
            if (t - self.0) as f32 % 0.3 < 0.1 { 1.0 } else { 0.0 },
        ]
    }
}

#[test]
fn an_f32_model_switches_on_an_epoch_clock() {
    for origin in [0.0, 1.7e9] {
        let filter = Filter::new(Valve(origin), Ekf::new().fixed_steps(8), origin, point([0.0; 2]));
        let mean = filter.forecast(origin + 10.0).unwrap().state.mean().cast::<f64>();
        assert_relative(mean.as_slice(), &[3.0, 3.4], 1e-5);
    }
}

struct Onset;

#[sde_model]
impl Onset {
    fn drift(&self, t: f64, _: [f64; 1]) -> [f64; 1] {
        [0.5 + 0.5 * ((t - 1.5) / 0.05).tanh()]
    }
}

#[test]
fn steps_from_exactly_zero_do_not_collapse() {
    let exact = |t: f64| 0.025 * (2.0 * (t - 1.5) / 0.05).exp().ln_1p();
    for (end, most) in [(3.0, 60), (2.0, 60), (1.0, 120), (0.8, 120)] {
        let mut filter = Onset.filter(0.0, point([0.0]));
        filter.predict_to(end).unwrap();
        assert!(filter.statistics().steps <= most, "{:?} to {end}", filter.statistics());
        assert_absolute(filter.mean().as_slice(), &[exact(end)], 1e-7 * exact(end) + 1e-14);
    }
}
