//! Bad values, and zeros.

use carleman_runtime::prelude::*;
use carleman_runtime::{Error, Input, Mixture, Particles, Setting};

use crate::common::*;
use crate::models::*;

const INF: f64 = f64::INFINITY;
const MODEL: Line = Line { level: 0.0, noise: 0.25 };

#[test]
fn bad_values_name_their_cause_and_change_nothing() {
    with_methods!([Ekf::new(), Mixture::<4>::new(), Particles::<64>::new(1)], |method| {
        let mut filter = Filter::new(MODEL, method, 0.0, diagonal([1.0], [1.0]));
        let before = (filter.estimate(), filter.statistics());
        let not_finite = Error::NotFinite(Input::Measurement);
        for (sample, error) in [
            (Sample::new(-1.0), Error::NotACount),
            (Sample::new(2.5), Error::NotACount),
            (Sample::new(INF), not_finite),
            (Sample::between([f64::NAN], [1.0]), not_finite),
            (Sample::between([2.0], [1.0]), Error::EmptyInterval),
            (Sample::between([1.2], [1.8]), Error::EmptyInterval),
            (Sample::between([-INF], [-1.0]), Error::EmptyInterval),
            (Sample::between([INF], [INF]), Error::EmptyInterval),
            (Sample::new(1.0).noise([[1.0]]), Error::Setting(Setting::PoissonNoise)),
            (Sample::new(1.0).gate(0.0), Error::Setting(Setting::Gate)),
        ] {
            assert_eq!(filter.correct_with(Line::SEEN, sample), Err(error));
        }
        let negative = Sample::new(1.0).noise([[-1.0]]);
        assert_eq!(
            filter.correct_with(Line::CASES, negative),
            Err(Error::Indefinite(Input::Noise))
        );
        assert_eq!((filter.estimate(), filter.statistics()), before);

        filter.reset(0.0, point([-1.0])).unwrap();
        assert_eq!(filter.correct_with(Line::TALLY, 1.0), Err(Error::Impossible));
        assert_absolute(
            &[filter.correct_with(Line::TALLY, 0.0).unwrap().log_likelihood],
            &[0.0],
            1e-7,
        );
    });
}

#[test]
fn an_interval_takes_no_correlated_noise() {
    let mut filter = Filter::new(Plane, Ekf::new(), 0.0, diagonal([0.0; 2], [1.0; 2]));
    let sample = Sample::between([1.0, 0.0], [1.0, 0.5]).noise([[1.0, 0.5], [0.5, 1.0]]);
    assert_eq!(
        filter.correct_with(Plane::PLAIN, sample),
        Err(Error::Setting(Setting::Correlation))
    );
}

#[test]
fn equal_bounds_are_a_value_and_infinite_ones_are_nothing() {
    let [mut between, mut plain] =
        [0; 2].map(|_| Filter::new(Plane, Ekf::new(), 0.0, diagonal([0.0; 2], [1.0; 2])));
    assert_eq!(
        between.correct_with(Plane::PLAIN, Sample::between([1.0, -INF], [1.0, INF])),
        plain.correct_with(Plane::PLAIN, [Some(1.0), None])
    );
}

#[test]
fn zeros_are_legal() {
    let mut certain = Filter::new(MODEL, Ekf::new(), 0.0, point([1.0]));
    let innovation = certain.correct_with(Line::SEEN, 2.0).unwrap();
    assert_relative(&[innovation.log_likelihood], &[log_poisson(2.0, 1f64.exp())], 1e-7);
    assert_eq!(moments(&certain), [1.0, 0.0]);

    let mut exact =
        Filter::new(Line { noise: 0.0, ..MODEL }, Ekf::new(), 0.0, diagonal([0.0], [1.0]));
    let innovation = exact.correct_with(Line::ROUGH, 2.0).unwrap();
    assert_absolute(&moments(&exact), &[2.0, 0.0], 1e-6);
    assert_relative(&[innovation.nis], &[4.0], 1e-4);
}
