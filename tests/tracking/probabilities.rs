//! Mode probabilities, where the samples depend on the mode alone. There the IMM is exact.

use carleman_runtime::prelude::*;
use carleman_runtime::{Error, Fallback, Float, Imm, MarkovChain, Pda};
use nalgebra::{Matrix2, RowVector2, matrix};

use crate::common::{assert_absolute, assert_close, assert_relative, diagonal, point};

#[derive(Clone, Copy, Debug)]
struct Regime<T>(T);

#[sde_model]
impl<T: Float> Regime<T> {
    #[transition]
    fn stay(&self, offset: [T; 1]) -> [T; 1] {
        offset
    }
    fn observe(&self, [offset]: [T; 1]) -> T {
        self.0 + offset
    }
    fn observe_noise(&self) -> T {
        T::one()
    }
    #[sensor(poisson)]
    fn count(&self, [offset]: [T; 1]) -> T {
        self.0 + offset
    }
}

/// Two regimes, with the means 0 and 3. `rates` are those of leaving each.
macro_rules! regimes {
    ($float:ty, $start:expr, $rates:expr) => {{
        let [up, down]: [$float; 2] = $rates;
        let chain = MarkovChain::new($start, [[0.0, up], [down, 0.0]]).unwrap();
        Imm::new([Regime::<$float>(0.0), Regime(3.0)], chain, Ekf::new(), 0.0, point([0.0]))
    }};
}

fn transitions([up, down]: [f64; 2], time: f64) -> Matrix2<f64> {
    let total = up + down;
    let (stays, moves) = ((-total * time).exp(), -(-total * time).exp_m1());
    matrix![down + up * stays, up * moves; down * moves, up + down * stays] / total
}

#[test]
fn predictions_follow_the_closed_form_however_short_or_long() {
    for rates in [[0.3, 0.1], [1e-6, 1e6], [1e6, 1e-6], [2.0, 0.0]] {
        for time in [0.0, 1e-20, 1e-7, 0.5, 7.0, 1e4, 1e12, 1e30] {
            let expected = transitions(rates, time).row(0).transpose();
            let mut double = regimes!(f64, [1.0, 0.0], rates);
            let mut single = regimes!(f32, [1.0, 0.0], rates.map(|rate| rate as f32));
            double.predict_to(time).and(single.predict_to(time)).unwrap();
            assert_relative(&double.probabilities(), expected.as_slice(), 1e-13);
            // A logarithm of −60 is rounded to 2e-6.
            assert_relative(&single.probabilities().map(f64::from), expected.as_slice(), 2e-5);
            assert_eq!((double.fallback(), single.fallback()), (None, None));
        }
    }
}

#[test]
fn corrections_are_hamiltons_filter() {
    let rates = [0.3, 0.1];
    let mut double = regimes!(f64, [1.0, 3.0], rates);
    let mut single = regimes!(f32, [1.0, 3.0], [0.3, 0.1]);
    let (mut hamilton, mut log_likelihood) = (RowVector2::new(0.25, 0.75), 0.0);
    for (k, step) in (0..200).zip([0.25, 40.0, 1.0, 0.0].into_iter().cycle()) {
        let (time, y) = (double.time() + step, f64::from(k * k % 7) * 0.75 - 1.0);
        double.predict_to(time).and(single.predict_to(time)).unwrap();
        double.correct(y).and(single.correct(y as f32)).unwrap();

        let density = |mean: f64| (-0.5 * (y - mean).powi(2)).exp() / std::f64::consts::TAU.sqrt();
        let joint = (hamilton * transitions(rates, step))
            .component_mul(&RowVector2::new(density(0.0), density(3.0)));
        (hamilton, log_likelihood) = (joint / joint.sum(), log_likelihood + joint.sum().ln());
        assert_relative(&double.probabilities(), hamilton.as_slice(), 1e-13);
        assert_relative(&single.probabilities().map(f64::from), hamilton.as_slice(), 1e-5);
    }
    assert_relative(&[double.log_likelihood()], &[log_likelihood], 1e-13);
    assert_relative(&[single.log_likelihood().into()], &[log_likelihood], 1e-6);
}

#[test]
fn a_mode_returns_from_far_below_the_least_f32() {
    let mut imm = regimes!(f32, [1.0, 1.0], [0.0, 0.0]);
    for (y, expected) in [(0.0, [1.0, 0.0]), (3.0, [0.5, 0.5]), (3.0, [0.0, 1.0])] {
        for _ in 0..100 {
            imm.predict_to(imm.time() + 1.0).and(imm.correct(y)).unwrap();
        }
        assert_absolute(&imm.probabilities().map(f64::from), &expected, 1e-3);
    }
}

#[test]
fn a_mode_returns_after_a_long_time_in_which_it_should_have_been_left() {
    let mut imm = regimes!(f32, [1.0, 0.0], [1.0, 0.0]);
    imm.predict_to(450.0).unwrap();
    assert_relative(&[imm.log_probabilities()[0].into()], &[-450.0], 1e-6);
    (0..102).try_for_each(|_| imm.correct(0.0).map(drop)).unwrap();
    assert!(imm.probabilities()[0] > 0.999);
}

#[test]
fn a_mode_that_cannot_give_a_count_is_ruled_out_until_a_switch() {
    let mut imm = regimes!(f64, [1.0, 1.0], [0.3, 0.1]);
    let innovation = imm.correct_with(Regime::COUNT, 2.0).unwrap();
    assert_close(&[innovation.log_likelihood], &[(0.5 * 4.5 * f64::exp(-3.0)).ln()], 1e-7);
    assert_eq!(imm.probabilities(), [0.0, 1.0]);
    imm.predict_to(2.0).unwrap();
    assert_relative(
        &imm.probabilities(),
        transitions([0.3, 0.1], 2.0).row(1).transpose().as_slice(),
        1e-13,
    );

    let mut never = regimes!(f64, [1.0, 0.0], [0.0, 0.0]);
    assert_eq!(never.correct_with(Regime::COUNT, 2.0), Err(Error::Impossible));
}

#[test]
fn a_scan_in_f32_weighs_candidates_whose_densities_underflow() {
    let mut imm = regimes!(f32, [1.0, 1.0], [0.0, 0.0]);
    let association = imm.associate([-40.0, 33.0], Pda::new(1.0).clutter_density(0.1)).unwrap();
    let best = association.likeliest.unwrap();
    assert_eq!((best.index, best.probability, association.miss_probability), (1, 1.0, 0.0));
    let ratio = (0.5 / 0.1 / std::f64::consts::TAU.sqrt()).ln() - 450.0;
    assert_relative(&[association.log_likelihood_ratio.into()], &[ratio], 1e-6);
    assert_relative(&[imm.log_probabilities()[0].into()], &[450.0 - 0.5 * 33.0 * 33.0], 1e-6);
}

#[test]
fn a_mean_that_f32_cannot_resolve_is_reported() {
    let mut imm = regimes!(f32, [1.0, 1.0], [0.0, 0.0]);
    imm.reset(0.0, diagonal([1e8], [1.0])).unwrap();
    assert_eq!(imm.correct(1e8).unwrap().fallback, Some(Fallback::Imprecise));
    let association = imm.associate([1e8], Pda::new(0.9).gate(9.0)).unwrap();
    assert_eq!((association.fallback, imm.statistics().fallbacks), (Some(Fallback::Imprecise), 2));
}
