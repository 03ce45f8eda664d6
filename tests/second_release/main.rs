//! A program for release 9ed9494 that uses all that it added to 3173db2, and opens what it stored.
//!
//! Frozen: if this stops compiling or passing, mend the library, and never this folder.

mod calls;
mod models;
mod names;
mod scalars;

use carleman_runtime::nalgebra::{Rotation2, UnitComplex, UnitQuaternion, Vector3};
use carleman_runtime::prelude::*;
use carleman_runtime::{
    Component, Components, Error, Estimate, Midpoint, Mixture, Particles, Parts, Setting,
    check_model,
};
use models::{Colony, Pose, Ratchet, Top};

const COLONY: Colony = Colony { rate: 0.5 };

fn prior() -> Gaussian<f64, 1> {
    Gaussian::from_deviations([1.0], [0.5]).unwrap()
}

fn hypotheses() -> Components<f64, 1, 2> {
    let other = Gaussian::from_deviations([-2.0], [0.25]).unwrap();
    Components::new([Component::new(3.0, prior()), Component::new(1.0, other)]).unwrap()
}

#[track_caller]
fn assert_near<const N: usize>(a: &Gaussian<f64, N>, b: &Gaussian<f64, N>, tolerance: f64) {
    assert!((a.mean() - b.mean()).amax() < tolerance, "{a:?} and {b:?}");
    assert!((a.covariance() - b.covariance()).amax() < tolerance, "{a:?} and {b:?}");
}

#[test]
fn a_stored_rotation_opens_whole_and_is_still_found() -> Result<(), Error> {
    let start: Pose = (UnitQuaternion::new(Vector3::new(2.0, 0.0, 1.0)), UnitComplex::new(3.0));
    let prior = Gaussian::from_deviations(start, [0.01, 0.02, 0.03, 0.04])?;
    let mut filter = Filter::new(Top, Midpoint::new(64), 0.0, prior);
    filter.predict_to(0.5)?;
    filter.correct(start.0 * UnitQuaternion::new(Vector3::new(0.01, 0.2, 0.0)))?;

    let (json, bytes) = (include_str!("rotation.json"), include_bytes!("rotation.postcard"));
    let stored: Estimate<f64, 4> = serde_json::from_str(json).unwrap();
    assert_eq!(postcard::from_bytes::<Estimate<f64, 4>>(bytes).unwrap(), stored);
    assert_eq!(serde_json::to_string(&stored).unwrap(), json.trim());
    assert_eq!(postcard::to_slice(&stored, &mut [0; 256]).unwrap(), bytes);
    assert_eq!(stored, Estimate::new(0.5, stored.state));
    assert_near(&filter.estimate().state, &stored.state, 1e-7);

    let (attitude, wheel): Pose = Parts::from_vector(stored.state.mean());
    filter.reset(stored.time, stored.state)?;
    filter.predict_to(0.5)?;
    assert!(filter.parts().0.angle_to(&attitude) < 1e-7);
    assert!(filter.parts().1.angle_to(&wheel).abs() < 1e-7);
    Ok(())
}

#[test]
fn a_stored_mixture_opens_whole_and_is_still_found() -> Result<(), Error> {
    let method: Mixture<4, 2> = const { Mixture::<4>::new().tolerance(1e-9, 0.0).step_limit(1000) };
    let mut filter = Filter::new(COLONY, method, 0.0, hypotheses());
    filter.predict_to(0.5)?;
    filter.correct(0.25)?;
    let found: Components<f64, 1, 4> = filter.components();

    let (json, bytes) = (include_str!("mixture.json"), include_bytes!("mixture.postcard"));
    let stored: Components<f64, 1, 4> = serde_json::from_str(json).unwrap();
    assert_eq!(postcard::from_bytes::<Components<f64, 1, 4>>(bytes).unwrap(), stored);
    assert_eq!(serde_json::to_string(&stored).unwrap(), json.trim());
    assert_eq!(postcard::to_slice(&stored, &mut [0; 128]).unwrap(), bytes);
    assert_eq!((found.len(), stored.len()), (2, 2));
    let Component { weight, state, .. } = stored.likeliest();
    assert!((found.likeliest().weight - weight).abs() < 1e-7);
    assert_near(&found.likeliest().state, &state, 1e-7);

    let resumed = Filter::new(COLONY, const { Mixture::<4>::new().fixed_steps(4) }, 0.5, stored);
    assert_near(&resumed.estimate().state, &filter.estimate().state, 1e-7);
    let weightless = Components::new([Component::new(0.0, prior())]);
    assert_eq!(weightless, Err(Error::Setting(Setting::Weights)));
    Ok(())
}

#[test]
fn particles_agree_with_the_midpoint_rule() -> Result<(), Error> {
    let _ = const { Particles::<64>::new(1).tolerance(0.1, 0.0).step_limit(100) };
    let method = const { Particles::<1024>::new(7).fixed_steps(4) };
    let mut particles = Filter::new(COLONY, method, 0.0, prior());
    let mut gaussian = Filter::new(COLONY, const { Midpoint::new(4) }, 0.0, prior());
    particles.predict_to(0.5).and(gaussian.predict_to(0.5))?;
    particles.correct(0.25).and(gaussian.correct(0.25))?;
    assert_near(&particles.estimate().state, &gaussian.estimate().state, 0.1);
    assert!((512.0..=1024.0).contains(&particles.effective_size()));
    Ok(())
}

#[test]
fn transitions_counts_and_intervals() -> Result<(), Error> {
    check_model(&COLONY, 0.0, [1.0])?;
    let mut filter = Filter::new(COLONY, Midpoint::new(1), 0.0, prior());
    filter.apply(const { Colony::STOCK.with(1.0) })?;
    assert_near(&filter.estimate().state, &Gaussian::new([2.0], [[0.26]])?, 1e-12);
    assert_eq!(filter.correct_with(Colony::TRAP.with(2.0), 0.5), Err(Error::NotACount));
    filter.correct_with(Colony::TRAP.with(2.0), 0.0)?;
    assert!(filter.mean().x < 1.0);
    assert_eq!(filter.correct(Sample::between([1.0], [0.0])), Err(Error::EmptyInterval));
    filter.correct(Sample::between([9.0], [f64::INFINITY]))?;
    assert!(filter.parts()[0] > 1.0);

    let start = Gaussian::from_deviations((Rotation2::new(3.0), 0_f32), [0.01, 0.0])?;
    let mut ratchet = Filter::new(Ratchet, Midpoint::new(1), 0.0, start);
    ratchet.apply(Ratchet::CLICK)?;
    let (angle, count) = ratchet.parts();
    assert!(angle.angle_to(&Rotation2::new(3.5)).abs() < 1e-5 && count == 1.0);
    Ok(())
}
