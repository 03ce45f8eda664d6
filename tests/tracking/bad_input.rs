//! Each error names its cause, and leaves the filter as it was.

use std::fmt::Debug;

use carleman_runtime::prelude::*;
use carleman_runtime::{Edit, Error, Input, MarkovChain, Pda, Setting};

use crate::models::{CARTS, Cart, carts, filter, prior};

const NAN: f64 = f64::NAN;
const INFINITY: f64 = f64::INFINITY;

#[track_caller]
fn refuses<F: Debug, T>(filter: &mut F, call: impl FnOnce(&mut F) -> Result<T, Error>) -> Error {
    let before = format!("{filter:?}");
    let error = call(filter).err().expect("an error");
    assert_eq!(format!("{filter:?}"), before);
    error
}

#[test]
fn bad_chains() {
    for weights in [[0.0, 0.0], [-0.1, 1.0], [NAN, 1.0], [INFINITY, 1.0]] {
        let error = MarkovChain::new(weights, [[0.0; 2]; 2]).err();
        assert_eq!(error, Some(Error::Setting(Setting::Weights)));
    }
    for row in
        [[0.0, -1.0], [0.0, NAN], [0.0, INFINITY], [NAN, 1.0], [0.9, 0.1], [-2.0, 1.0], [-1.0, 0.0]]
    {
        let error = MarkovChain::new([1.0; 2], [row, [0.0; 2]]).err();
        assert_eq!(error, Some(Error::Setting(Setting::Rates)), "{row:?}");
    }
    let overflowing = MarkovChain::new([1.0; 3], [[0.0, f64::MAX, f64::MAX], [0.0; 3], [0.0; 3]]);
    assert_eq!(overflowing.err(), Some(Error::Setting(Setting::Rates)));
}

#[test]
fn bad_calls() {
    let imm = &mut carts();
    imm.predict_to(1.0).unwrap();
    assert_eq!(refuses(imm, |imm| imm.predict_to(0.5)), Error::TimeReversed);
    assert_eq!(refuses(imm, |imm| imm.predict_to(NAN)), Error::NotFinite(Input::Time));
    assert_eq!(refuses(imm, |imm| imm.reset(NAN, prior())), Error::NotFinite(Input::Time));
    let mut correct = |sample: Sample<f64, 2>| refuses(imm, |imm| imm.correct(sample));
    assert_eq!(correct(Sample::new([NAN, 0.0])), Error::NotFinite(Input::Measurement));
    assert_eq!(correct(Sample::new([1e200, 0.0])), Error::Diverged);
    assert_eq!(correct(Sample::new([0.0; 2]).gate(-1.0)), Error::Setting(Setting::Gate));
    assert_eq!(correct(Sample::new([0.0; 2]).gate_each([1.0, NAN])), Error::Setting(Setting::Gate));
    let edit = Edit::shift_origin([NAN, 0.0]);
    assert_eq!(refuses(imm, |imm| imm.edit(edit)), Error::NotFinite(Input::Mean));
}

#[test]
fn a_failure_in_the_last_mode_undoes_the_others() {
    let imm = &mut carts();
    imm.models_mut()[2] = Cart { push: NAN, jitter: 0.0, noise: -1.0 };
    assert!(matches!(refuses(imm, |imm| imm.predict_to(1.0)), Error::Parameter { .. }));
    assert!(matches!(refuses(imm, |imm| imm.apply(Cart::KICK.with(1.0))), Error::Parameter { .. }));
    imm.models_mut()[2].push = 0.0;
    assert_eq!(refuses(imm, |imm| imm.correct([0.0; 2])), Error::Indefinite(Input::Noise));
}

#[test]
fn bad_scans() {
    let (good, pda) = (Sample::new([0.0, 1.0]), Pda::new(0.9).gate(9.0));
    let check = |scan: &[Sample<f64, 2>], pda, error| {
        assert_eq!(refuses(&mut carts(), |imm| imm.associate(scan, pda)), error);
        assert_eq!(refuses(&mut filter(CARTS[0]), |filter| filter.associate(scan, pda)), error);
    };
    for scan in [&[good][..], &[]] {
        for detection in [-0.1, 1.1, NAN] {
            check(scan, Pda::new(detection).gate(9.0), Error::Setting(Setting::Detection));
        }
        for bad in [0.0, -1.0, NAN] {
            check(scan, pda.gate(bad), Error::Setting(Setting::Gate));
            check(scan, pda.clutter_density(bad), Error::Setting(Setting::Clutter));
        }
        check(scan, pda.clutter_density(INFINITY), Error::Setting(Setting::Clutter));
        check(scan, Pda::new(0.9), Error::Setting(Setting::Clutter));
    }
    let (partial, interval) = (Sample::new([Some(0.0), None]), Sample::between([0.0; 2], [1.0; 2]));
    for bad in [partial, interval, good.gate(9.0), good.gate_each([9.0; 2])] {
        check(&[good, bad], pda, Error::Setting(Setting::Candidate));
    }
    check(&[good, Sample::new([NAN, 0.0])], pda, Error::NotFinite(Input::Measurement));
    check(&[], Pda::new(1.0).clutter_density(1.0), Error::Impossible);
}
