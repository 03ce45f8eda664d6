//! Data association, against the textbook and against simulation.

use carleman::tracks::rng;
use carleman_runtime::prelude::*;
use carleman_runtime::{Association, Pda, Scheme, Simulator};
use nalgebra::{Vector2, vector};
use rand::RngExt;

use crate::common::{assert_close, assert_relative, moments};
use crate::models::{CARTS, GENERATOR, START, carts, filter, prior};
use crate::textbook::{Clutter, Scan, Textbook, assert_agrees};

const SETTINGS: [Clutter; 5] = [
    Clutter { detection: 0.9, gate: 9.0, density: Some(0.02) },
    Clutter { detection: 0.7, gate: 6.0, density: None },
    Clutter { detection: 0.8, gate: f64::INFINITY, density: Some(0.05) },
    Clutter { detection: 1.0, gate: 9.0, density: Some(0.02) },
    Clutter { detection: 0.0, gate: 9.0, density: Some(0.02) },
];
const NONE: [Vector2<f64>; 0] = [];

fn pda(Clutter { detection, gate, density }: Clutter) -> Pda<f64> {
    let pda = Pda::new(detection).gate(gate);
    density.map_or(pda, |density| pda.clutter_density(density))
}

/// From none to 60 candidates, around a target at unit speed.
fn scan(k: u32) -> Vec<Vector2<f64>> {
    let (rng, time) = (&mut rng(k.into()), f64::from(k));
    let mut offset = || rng.random_range(-6.0..6.0);
    (0..[3, 0, 1, 60, 8][k as usize % 5])
        .map(|_| vector![time + offset(), time + offset()])
        .collect()
}

#[track_caller]
fn assert_reports(association: &Association<f64>, scan: &Scan) {
    let miss = 1.0 - scan.betas.iter().sum::<f64>();
    assert_close(
        &[association.miss_probability, association.log_likelihood_ratio],
        &[miss, scan.ratio.ln()],
        1e-11,
    );
    assert_eq!(
        (association.validated, association.likeliest.is_some()),
        (scan.validated, scan.validated > 0)
    );
    if let Some(best) = association.likeliest {
        let most = scan.betas.iter().copied().fold(0.0, f64::max);
        assert_relative(&[best.probability, scan.betas[best.index]], &[most; 2], 1e-10);
    }
}

#[test]
fn one_gaussian_is_the_textbooks_pdaf() {
    for clutter in SETTINGS {
        let (mut filter, mut textbook) =
            (filter(CARTS[0]), Textbook::new([CARTS[0]; 3], START, GENERATOR));
        for k in 1..=12 {
            filter.predict_to(k.into()).unwrap();
            textbook.predict(1.0);
            let association = filter.associate(scan(k), pda(clutter)).unwrap();
            assert_reports(&association, &textbook.associate(&scan(k), clutter));
            assert_close(&moments(&filter), &textbook.moments(), 1e-11);
        }
        assert_close(&[filter.log_likelihood()], &[textbook.log_likelihood], 1e-11);
    }
}

#[test]
fn interacting_models_are_the_textbooks_immpda() {
    for clutter in SETTINGS {
        let (mut imm, mut textbook) = (carts(), Textbook::new(CARTS, START, GENERATOR));
        for k in 1..=12 {
            imm.predict_to(k.into()).unwrap();
            textbook.predict(1.0);
            let association = imm.associate(scan(k), pda(clutter)).unwrap();
            assert_reports(&association, &textbook.associate(&scan(k), clutter));
            assert_agrees(&imm, &textbook);
        }
    }
}

#[test]
fn a_certain_detection_is_a_plain_correction() {
    let sample = Sample::new([1.0, 3.0]).noise([[2.0, 0.0], [0.0, 3.0]]);
    let (mut scanned, mut corrected) = (filter(CARTS[0]), filter(CARTS[0]));
    scanned.set_considered([false, true]);
    scanned.associate([sample], Pda::new(1.0).clutter_density(1.0)).unwrap();
    corrected.correct(sample.considering([false, true])).unwrap();
    assert_eq!(scanned.estimate(), corrected.estimate());
    assert_eq!(scanned.log_likelihood(), corrected.log_likelihood());
    assert_eq!(scanned.consistency(), corrected.consistency());
}

#[test]
fn a_scan_counts_as_one_sample() {
    let (mut imm, pda) = (carts(), pda(SETTINGS[0]));
    let before = imm.estimate();
    imm.associate(NONE, pda).unwrap();
    assert_eq!((imm.statistics().samples, imm.statistics().rejections), (1, 0));
    for _ in 0..10 {
        assert!(!imm.consistency().locked_out);
        imm.associate([vector![50.0, 0.0], vector![0.0, 50.0]], pda).unwrap();
    }
    assert!(imm.consistency().locked_out);
    assert_eq!(imm.estimate(), before);
    imm.associate([vector![50.0, 0.0], vector![0.0, 1.0]], pda).unwrap();
    assert_eq!((imm.statistics().samples, imm.statistics().rejections), (12, 10));
    assert!(imm.consistency().is_consistent());
}

#[test]
fn the_probabilities_and_the_nis_are_honest_in_simulated_clutter() {
    const RUNS: u32 = 4000;
    let (rng, pda) = (&mut rng(1), Pda::new(0.8).gate(20.0).clutter_density(40.0 / 900.0));
    let (mut misses, mut expected_misses, mut nis, mut nees) = (0.0, 0.0, 0.0, 0.0);
    for _ in 0..RUNS {
        let cart =
            Simulator::new(CARTS[0], Scheme::WeakOrder2, 1.0, 0.0, prior().draw(rng)).unwrap();
        let target = cart.measure(rng).ok().filter(|_| rng.random_bool(0.8));
        // Thinned from many, so that their number is nearly Poisson.
        let count = (0..400).filter(|_| rng.random_bool(0.1)).count();
        let mut offset = || rng.random_range(-15.0..15.0);
        let clutter = (0..count).map(|_| vector![offset(), offset()]);
        let mut filter = filter(CARTS[0]);
        expected_misses += filter.associate(clutter.chain(target), pda).unwrap().miss_probability;
        misses += f64::from(u8::from(target.is_none()));
        nis += filter.consistency().nis;
        let error = cart.state() - filter.mean();
        nees += error.dot(&(filter.covariance().try_inverse().unwrap() * error)) / 2.0;
    }
    // Each is about four standard errors.
    assert_relative(&[expected_misses], &[misses], 0.1);
    assert_relative(&[nis, nees], &[RUNS.into(); 2], 0.07);
}
