//! Functions that saturate have finite values and derivatives at any argument.

use carleman_runtime::prelude::*;

use crate::common::{assert_absolute, diagonal, with_methods};

macro_rules! saturating_model {
    ($name:ident, $float:ty) => {
        #[sde_model]
        #[derive(Clone, Copy)]
        struct $name {
            width: $float,
        }

        #[sde_model]
        impl $name {
            fn drift(&self, [v, ..]: [$float; 2]) -> [$float; 2] {
                let u = v / self.width;
                let logistic = 1.0 / (1.0 + (-u).exp()) - (1.0 + 2.0 * u.exp()).powi(-2);
                [0.0, u.tanh() + logistic + (-(-u).exp()).exp() + u.cosh().powi(-2)]
            }
            fn observe(&self, [v, x]: [$float; 2]) -> $float {
                x + 1.0 / (1.0 + (v / self.width).exp())
            }
            fn observe_noise(&self) -> $float {
                1.0
            }
        }
    };
}

saturating_model!(Double, f64);
saturating_model!(Single, f32);

const FAR: [f64; 7] = [5.0, 8.8, 35.0, 40.0, 70.9, 71.0, 1e6];

#[test]
fn a_filter_runs_deep_in_saturation() {
    for v in FAR.into_iter().flat_map(|v| [v, -v]) {
        let expected = [v, if v > 0.0 { 3.0 } else { -2.0 }];
        with_methods!([Ekf::new(), Carleman::<2>::new()], |method| {
            for variance in [1e-6, 1e-2] {
                let mut filter = Filter::new(
                    Double { width: 0.1 },
                    method,
                    0.0,
                    diagonal([v, 0.0], [variance; 2]),
                );
                filter.predict_to(1.0).unwrap();
                assert_absolute(filter.mean().as_slice(), &expected, 1e-7);
                let fallback = filter.correct(0.0).unwrap().fallback;
                assert_eq!((filter.fallback(), fallback), (None, None), "at {v}");
            }
        });
        let mut filter = Filter::new(
            Single { width: 0.1 },
            Ekf::new(),
            0.0,
            diagonal([v as f32, 0.0], [1e-6; 2]),
        );
        filter.predict_to(1.0).unwrap();
        assert_absolute(filter.mean().cast::<f64>().as_slice(), &expected, 1e-5);
        filter.correct(0.0).unwrap();
    }
}

#[test]
fn a_gradient_is_right_deep_in_saturation() {
    use carleman_runtime::fit::{Fit, Record};

    for v in FAR.into_iter().flat_map(|v| [v, -v]) {
        let mut record = Record::new(0.0, diagonal([v, 0.0], [1e-6; 2]));
        record.push(1.0, 0.0);
        let gradient = Fit::new(Double { width: 0.1 }, Ekf::new()).gradient(&[record]);
        assert_absolute(
            &gradient.unwrap_or_else(|error| panic!("at {v}: {error}")).slopes,
            &[0.0],
            1e-9,
        );
    }
}

struct Drag;

#[sde_model]
impl Drag {
    fn drift(&self, [u, v]: [f64; 2]) -> [f64; 2] {
        let speed = (u * u + v.powi(2)).sqrt();
        [-speed * u, -1.0 - speed * v]
    }
}

#[test]
fn a_root_of_squares_works_at_rest() {
    with_methods!([Ekf::new(), Carleman::<2>::new(), LocalLinear::<1>::new()], |method| {
        let ahead =
            Filter::new(Drag, method, 0.0, diagonal([0.0; 2], [0.0; 2])).forecast(1.0).unwrap();
        assert_absolute(ahead.state.mean().as_slice(), &[0.0, -1.0_f64.tanh()], 1e-4);
    });
}
