//! Consider states, against Joseph's form and against simulation.

use carleman::tracks::rng;
use carleman_runtime::prelude::*;
use carleman_runtime::{Error, Mixture, Particles, Setting, Slot, Smoother};
use nalgebra::{Matrix2, Vector2, vector};
use rand_distr::{Distribution, StandardNormal};

use crate::cart::{Cart, filter, prior, schmidt};
use crate::common::{assert_absolute, flat, moments, with_methods};

#[test]
fn every_choice_of_states_gives_joseph_s_form_for_its_gain() {
    let fix = vector![3.0, -1.0];
    with_methods!([Ekf::new(), Mixture::<2>::new()], |method| {
        for bits in 0..8 {
            let states = [0, 1, 2].map(|i| bits >> i & 1 == 1);
            let expected = flat(&schmidt(&prior(), fix, states));
            let mut filter = Filter::new(Cart, method, 0.0, prior());
            filter.set_considered([states[0], false, false]);
            let sample = Sample::new(fix).considering([false, states[1], states[2]]);
            filter.correct_with(Cart::GPS, sample).unwrap();
            assert_absolute(&moments(&filter), &expected, 1e-14);

            // The sample's own states are forgotten, and the filter's are not.
            let expected = flat(&schmidt(&filter.estimate().state, fix, [states[0], false, false]));
            filter.correct_with(Cart::GPS, fix).unwrap();
            assert_absolute(&moments(&filter), &expected, 1e-14);
        }
    });
}

#[test]
fn particles_keep_a_consider_state_through_many_samples() {
    let (states, mut expected) = ([false, false, true], prior());
    let mut filter = Filter::new(Cart, Particles::<4096>::new(1), 0.0, prior());
    filter.set_considered(states);
    for k in 0..30 {
        let fix = vector![2.0, -2.0] + Vector2::repeat(f64::from(k).sin());
        filter.correct_with(Cart::GPS, fix).unwrap();
        expected = schmidt(&expected, fix, states);
        assert_eq!(filter.mean().z, 0.5);
    }
    assert_absolute(&moments(&filter), &flat(&expected), 0.08);
}

/// A range with a bias, which is nonlinear across the prior.
struct Beacon;

#[sde_model]
impl Beacon {
    fn drift(&self, _: [f64; 2]) -> [f64; 2] {
        [0.0; 2]
    }
    fn observe(&self, [x, bias]: [f64; 2]) -> f64 {
        x.hypot(2.0) + bias
    }
    fn observe_noise(&self) -> f64 {
        0.01
    }
}

#[test]
fn the_covariance_is_that_of_the_errors_after_an_iterated_or_a_censored_sample() {
    let (rng, prior) = (&mut rng(8), Gaussian::from_deviations([5.0, 0.0], [1.0, 0.3]).unwrap());
    for is_censored in [false, true] {
        let (mut squares, mut claimed) = (Matrix2::zeros(), Matrix2::zeros());
        for _ in 0..3000 {
            let (truth, noise): (_, f64) = (prior.draw(rng), StandardNormal.sample(rng));
            let range = Beacon.observe(truth.into()) + 0.1 * noise;
            let sample = match is_censored {
                true => Sample::between([range.floor()], [range.floor() + 1.0]),
                false => Sample::new(range),
            };
            let mut filter = Beacon.filter(0.0, prior);
            filter.correct(sample.considering([false, true])).unwrap();
            assert_eq!((filter.mean().y, filter.covariance().m22), (0.0, prior.covariance().m22));
            squares += (truth - filter.mean()) * (truth - filter.mean()).transpose() / 3000.0;
            claimed += filter.covariance() / 3000.0;
        }
        assert_absolute(squares.as_slice(), claimed.as_slice(), 0.012);
    }
}

#[test]
fn a_list_of_the_wrong_length_and_a_smoother_are_errors() {
    let (mut filter, wrong) = (filter(), Err(Error::Setting(Setting::Considered)));
    assert_eq!(filter.correct_with(Cart::GPS, Sample::new([0.0; 2]).considering([true; 2])), wrong);
    assert_eq!(filter.statistics().samples, 0);
    filter.set_considered([false, false, true]);
    let mut smoother = Smoother::new(filter, [Slot::default(); 1]);
    assert_eq!(smoother.correct_with(Cart::GPS, [0.0; 2]), wrong);
}
