//! Models of real size, whose larger kernels are tables.

use carleman::baselines::{Cubature, HandEkf, HandFilter};
use carleman::models::{Quadrotor, Turn};
use carleman_runtime::KernelRole;
use carleman_runtime::prelude::*;
use nalgebra::{SVector, vector};

use crate::common::*;

#[test]
fn the_quadrotor_s_ekf_is_the_one_derived_by_hand() {
    let model = Quadrotor { torque: vector![0.01, -0.02, 0.005], ..Quadrotor::hovering() };
    let prior = Gaussian::new(
        SVector::<f64, 12>::from_fn(|i, _| 0.3 * (i as f64).sin()),
        Quadrotor::prior().covariance(),
    )
    .unwrap();
    let mut by_hand = HandFilter::new(model, HandEkf, prior, 8);
    by_hand.predict_to(0.5).unwrap();
    let ahead = Filter::new(model, Ekf::new().fixed_steps(8), 0.0, prior).forecast(0.5).unwrap();
    assert_close(
        &flat(&ahead.state),
        &[by_hand.moments.0.as_slice(), by_hand.moments.1.as_slice()].concat(),
        1e-12,
    );
}

#[test]
fn degree_two_is_the_cubature_filter_on_a_quadratic_drift() {
    let mut cubature = HandFilter::new(Turn::standard(), Cubature, Turn::prior(), 8);
    cubature.predict_to(4.0).unwrap();
    let ahead =
        Filter::new(Turn::standard(), Carleman::<2>::new().fixed_steps(8), 0.0, Turn::prior())
            .forecast(4.0)
            .unwrap();
    assert_close(
        &flat(&ahead.state),
        &[cubature.moments.0.as_slice(), cubature.moments.1.as_slice()].concat(),
        1e-9,
    );
}

/// Copies of one model of two states, side by side.
macro_rules! copies {
    ($name:ident, $size:literal) => {
        struct $name {
            gain: f64,
        }

        #[sde_model(degree = 4)]
        impl $name {
            fn drift(&self, t: f64, x: [f64; $size]) -> [f64; $size] {
                core::array::from_fn(|i| {
                    let (own, partner) = (x[i], x[i ^ 1]);
                    if own > -9.0 {
                        (t - own).sin() * self.gain
                            - own.atan2(2.0 + partner * partner) / (3.0 + own)
                    } else {
                        own
                    }
                })
            }
            fn diffusion(&self, x: [f64; $size]) -> [f64; $size] {
                x.map(|own| 0.2 * own.cos())
            }
        }
    };
}

copies!(One, 2);
copies!(Three, 6);

#[test]
fn a_table_computes_what_straight_code_does() {
    let rates = |costs: &[carleman_runtime::KernelCost]| {
        costs.iter().filter(|cost| cost.role == KernelRole::Rates).map(|cost| cost.operations).max()
    };
    assert!(rates(One::OPERATIONS) < Some(4000) && rates(Three::OPERATIONS) > Some(4000));
    let method = Carleman::<4>::new().fixed_steps(10);
    let one = Filter::new(One { gain: 0.8 }, method, 0.0, diagonal([0.3, -0.2], [0.05; 2]))
        .forecast(1.0)
        .unwrap()
        .state;
    let three = Filter::new(
        Three { gain: 0.8 },
        method,
        0.0,
        diagonal([0.0, 0.1, 0.3, -0.2, 1.0, 0.5], [0.05; 6]),
    )
    .forecast(1.0)
    .unwrap()
    .state;
    let middle = Gaussian::new(
        three.mean().fixed_rows::<2>(2).into_owned(),
        three.covariance().fixed_view::<2, 2>(2, 2).into_owned(),
    );
    assert_close(&flat(&middle.unwrap()), &flat(&one), 1e-13);
}
