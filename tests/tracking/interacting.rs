//! Interacting models, against the textbook and against plain filters.

use carleman_runtime::prelude::*;
use carleman_runtime::{Edit, Fallback, Imm, MarkovChain};
use nalgebra::{Matrix2, Matrix3, Vector2, matrix, vector};

use crate::common::{assert_close, assert_relative, diagonal, flat, moments};
use crate::models::{CARTS, Cart, GENERATOR, START, carts, carts_with, filter, prior};
use crate::textbook::{Textbook, assert_agrees};

#[test]
fn every_step_is_the_textbooks() {
    let (mut imm, mut textbook) = (carts(), Textbook::new(CARTS, START, GENERATOR));
    for (k, step) in (0..30).zip([0.5, 0.0, 1.2, 1e-9, 0.1].into_iter().cycle()) {
        let time = imm.time() + step;
        let forecast = imm.forecast(time).unwrap();
        textbook.predict(time - imm.time());
        imm.predict_to(time).unwrap();
        assert_eq!(forecast, imm.estimate());
        assert_agrees(&imm, &textbook);

        let y = vector![time + 3.0 * time.sin(), time + f64::from(k).cos()];
        let parts = textbook.filters.into_iter().zip(textbook.probabilities);
        let residual: Vector2<f64> = parts.clone().map(|(own, mu)| own.residual(&y) * mu).sum();
        let spread = |v: Vector2<f64>| (v - residual) * (v - residual).transpose();
        let s: Matrix2<f64> =
            parts.map(|(own, mu)| (own.s() + spread(own.residual(&y))) * mu).sum();
        let innovation = imm.innovation(y).unwrap();
        assert_close(innovation.residual.as_slice(), residual.as_slice(), 1e-11);
        assert_close(innovation.covariance.as_slice(), s.as_slice(), 1e-11);

        assert_eq!(imm.correct(y), Ok(innovation));
        textbook.correct(y);
        assert_agrees(&imm, &textbook);
    }
    assert_eq!((imm.statistics().samples, imm.statistics().fallbacks), (30, 0));
}

#[test]
fn a_transition_acts_in_each_mode_and_switches_none() {
    let (mut imm, mut textbook) = (carts(), Textbook::new(CARTS, START, GENERATOR));
    imm.apply(Cart::KICK.with(2.0)).unwrap();
    textbook.filters.iter_mut().for_each(|own| own.mean.y += 2.0 * own.model.push);
    assert_agrees(&imm, &textbook);
}

#[test]
fn new_inputs_and_edits_reach_every_mode() {
    let (mut imm, mut textbook) = (carts(), Textbook::new(CARTS, START, GENERATOR));
    imm.set_bounds([f64::NEG_INFINITY; 2], [20.0, f64::INFINITY]).unwrap();
    (imm.models_mut()[1].push, textbook.filters[1].model.push) = (4.0, 4.0);
    imm.predict_to(1.0).unwrap();
    textbook.predict(1.0);

    imm.edit(Edit::shift_origin([10.0, 0.0])).unwrap();
    imm.edit(Edit::set([false, true], [0.0, 2.0], [0.0, 0.3])).unwrap();
    for own in &mut textbook.filters {
        own.mean = vector![own.mean.x - 10.0, 2.0];
        own.covariance = matrix![own.covariance.m11, 0.0; 0.0, 0.3];
    }
    assert_agrees(&imm, &textbook);

    assert!(imm.correct(vector![18.0, 20.0]).unwrap().bounded);
    assert!(imm.modes().iter().all(|mode| mode.state.mean().x <= 10.0));
    imm.reset(0.0, prior()).unwrap();
    assert_agrees(&imm, &Textbook::new(CARTS, START, GENERATOR));
}

#[test]
fn equal_modes_are_one_filter_with_its_gates_and_consider_states() {
    let (mut imm, mut alone) = (carts_with([CARTS[1]; 3], START, GENERATOR), filter(CARTS[1]));
    let samples = [
        Sample::new([Some(1.0), None]),
        Sample::new([None, None]),
        Sample::new([90.0, 4.0]).gate(13.8),
        Sample::new([90.0, 7.0]).gate_each([10.8; 2]),
        Sample::new([90.0, 90.0]).gate_each([10.8; 2]),
        Sample::new([9.0, 14.0]).noise([[2.0, 0.0], [0.0, 3.0]]).considering([false, true]),
        Sample::between([12.0, f64::NEG_INFINITY], [14.0, f64::INFINITY]),
    ];
    for (k, sample) in (1..).zip(samples) {
        imm.predict_to(0.5 * f64::from(k)).and(alone.predict_to(0.5 * f64::from(k))).unwrap();
        imm.set_considered([k == 1, false]);
        alone.set_considered([k == 1, false]);
        let (own, expected) = (imm.correct(sample).unwrap(), alone.correct(sample).unwrap());
        assert_eq!(
            (own.rejected, own.rejected_components),
            (expected.rejected, expected.rejected_components)
        );
        assert_close(
            &[own.nis, own.log_likelihood],
            &[expected.nis, expected.log_likelihood],
            1e-11,
        );
        assert_close(&flat(&imm.estimate().state), &moments(&alone), 1e-11);
    }
    assert_eq!((imm.statistics().samples, imm.statistics().rejections), (7, 3));
    assert_close(&[imm.consistency().nis], &[alone.consistency().nis], 1e-11);
}

#[test]
fn a_gate_judges_the_whole() {
    let (mut imm, mut textbook) = (carts(), Textbook::new(CARTS, START, GENERATOR));
    imm.apply(Cart::KICK.with(10.0)).unwrap();
    textbook.filters.iter_mut().for_each(|own| own.mean.y += 10.0 * own.model.push);
    assert!(imm.correct(Sample::new([0.0, 60.0]).gate(9.0)).unwrap().rejected);
    assert_agrees(&imm, &textbook);

    // Only the lightest mode would pass it, and yet all take it.
    let y = vector![0.0, -9.0];
    assert_eq!(textbook.filters.map(|own| own.nis(&y) < 9.0), [false, false, true]);
    assert!(!imm.correct(Sample::new(y).gate(9.0)).unwrap().rejected);
    textbook.correct(y);
    assert_agrees(&imm, &textbook);
}

#[test]
fn a_long_gap_is_divided_and_a_longer_one_is_in_doubt() {
    // The speed integrates a telegraph signal, whose correlation is exp(−2 t).
    let models = [1.0, -1.0, 0.0].map(|push| Cart { push, jitter: 0.0, noise: 1.0 });
    let rates = matrix![0.0, 1.0, 0.0; 1.0, 0.0, 0.0; 0.0, 0.0, 0.0];
    let imm = carts_with(models, [1.0, 1.0, 0.0], rates);
    for time in [0.2, 1.0, 4.0, 16.0] {
        let forecast = imm.forecast(time).unwrap();
        let variance = time - (1.0 - f64::exp(-2.0 * time)) / 2.0;
        let tolerance = if time < 4.0 { 0.15 } else { 0.03 };
        assert_relative(&[forecast.state.covariance().m22 - 0.5], &[variance], tolerance);
        assert_eq!(forecast.fallback, None);
    }
    assert_eq!(imm.forecast(40.0).unwrap().fallback, Some(Fallback::Doubtful));
}

#[test]
fn an_impossible_mode_is_not_run() {
    let broken = Cart { push: f64::NAN, ..CARTS[0] };
    let mut imm = carts_with([broken, CARTS[1], broken], [0.0, 1.0, 0.0], Matrix3::zeros());
    let mut alone = filter(CARTS[1]);
    imm.predict_to(3.0).and(alone.predict_to(3.0)).unwrap();
    imm.correct(vector![9.0, 14.0]).and(alone.correct(vector![9.0, 14.0])).unwrap();
    assert_eq!((imm.estimate(), imm.probabilities()), (alone.estimate(), [0.0, 1.0, 0.0]));
    assert_eq!(imm.modes()[0].state, alone.estimate().state);
}

struct Well(f64);

#[sde_model(degree = 3)]
impl Well {
    fn drift(&self, [x]: [f64; 1]) -> [f64; 1] {
        [self.0 * x - x * x]
    }
    fn diffusion(&self) -> [f64; 1] {
        [0.2]
    }
    fn observe(&self, [x]: [f64; 1]) -> f64 {
        x
    }
    fn observe_noise(&self) -> f64 {
        0.05
    }
}

#[test]
fn with_no_switching_each_mode_is_a_filter_with_its_higher_moments() {
    let (method, prior) = (Carleman::<3>::new(), diagonal([1.0], [0.04]));
    let chain = MarkovChain::new([1.0, 1.0], [[0.0; 2]; 2]).unwrap();
    let mut imm = Imm::new([Well(1.0), Well(2.0)], chain, method, 0.0, prior);
    let mut bank = [1.0, 2.0].map(|rate| Filter::new(Well(rate), method, 0.0, prior));
    for (time, y) in [(1.0, 1.3), (2.0, 1.6)] {
        for time in [time - 0.5, time] {
            imm.predict_to(time).unwrap();
            bank.iter_mut().for_each(|own| own.predict_to(time).unwrap());
        }
        imm.correct(y).and(bank[0].correct(y)).and(bank[1].correct(y)).unwrap();
    }
    assert_eq!(imm.modes().map(|mode| mode.state), bank.each_ref().map(|own| own.estimate().state));
    let [first, second] = imm.log_probabilities();
    assert_close(&[first - second], &[bank[0].log_likelihood() - bank[1].log_likelihood()], 1e-13);
}
