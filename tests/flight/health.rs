//! The health of each sensor, gates for each component, and innovations with no update.

use carleman::tracks::rng;
use carleman_runtime::prelude::*;
use carleman_runtime::{Error, Mixture, Particles, Scheme, Setting, Simulator};
use nalgebra::vector;

use crate::cart::{COVARIANCE, Cart, GPS_JACOBIAN, GPS_NOISE, MEAN, filter, prior};
use crate::common::{assert_absolute, moments, with_methods};

/// Runs a wheel at each step and a fix at every tenth. `spoil` may change the fix with its number.
fn drive(steps: u32, spoil: impl Fn(u32, &mut [f64; 2])) -> Filter<Cart, Ekf, 3> {
    let (rng, mut filter) = (&mut rng(4), filter());
    let mut truth = Simulator::new(Cart, Scheme::WeakOrder2, 0.1, 0.0, prior().draw(rng)).unwrap();
    for step in 1..=steps {
        let (time, wheel) = (f64::from(step) / 10.0, Cart::WHEEL.with(1.0));
        truth.advance_to(time, rng).unwrap();
        filter.predict_to(time).unwrap();
        filter.correct_with(wheel, truth.measure_with(wheel, rng).unwrap()).unwrap();
        if step % 10 == 0 {
            let mut fix = truth.measure_with(Cart::GPS, rng).unwrap().into();
            spoil(step / 10, &mut fix);
            filter.correct_with(Cart::GPS, Sample::new(fix).gate_each([30.0; 2])).unwrap();
        }
    }
    filter
}

#[test]
fn a_slow_sensor_s_fault_is_not_hidden_by_a_fast_one() {
    let healthy = drive(2000, |_, _| {});
    assert!(healthy.consistency().is_consistent());
    assert!(healthy.consistency_of(Cart::GPS).is_consistent());
    assert_eq!(healthy.statistics_of(Cart::GPS).samples, 200);
    assert_eq!(healthy.statistics_of(Cart::WHEEL).samples, 2000);
    assert_eq!(healthy.statistics().samples, 2200);

    let noisy = drive(2000, |k, fix| fix[0] += if k % 2 == 0 { 1.3 } else { -1.3 });
    assert!(noisy.consistency_of(Cart::WHEEL).is_consistent());
    assert!(noisy.consistency().is_consistent());
    assert!(!noisy.consistency_of(Cart::GPS).is_consistent());
}

#[test]
fn a_locked_out_sensor_is_not_consistent() {
    let burst = drive(1090, |k, fix| *fix = if k > 100 { [1e6; 2] } else { *fix });
    assert_eq!(burst.statistics_of(Cart::GPS).rejections_in_a_row, 9);
    assert!(burst.consistency().is_consistent());

    let failed = drive(1500, |k, fix| *fix = if k > 100 { [1e6; 2] } else { *fix });
    let gps = failed.statistics_of(Cart::GPS);
    assert_eq!((gps.rejections, gps.rejections_in_a_row, gps.last_accepted), (50, 50, Some(100.0)));
    assert!(failed.consistency_of(Cart::GPS).locked_out && !failed.consistency().is_consistent());
    assert!(failed.consistency_of(Cart::WHEEL).is_consistent());

    let one_axis = drive(1500, |k, fix| fix[1] += if k > 100 { 1e6 } else { 0.0 });
    assert_eq!(one_axis.statistics_of(Cart::GPS).last_accepted, Some(150.0));
    assert!(one_axis.consistency_of(Cart::GPS).locked_out);

    let mended = drive(1510, |k, fix| fix[1] += if (100..151).contains(&k) { 1e6 } else { 0.0 });
    assert!(mended.consistency().is_consistent());
}

#[test]
fn a_component_beyond_its_gate_counts_as_missing() {
    let variances = (GPS_JACOBIAN * COVARIANCE * GPS_JACOBIAN.transpose() + GPS_NOISE).diagonal();
    let fix = GPS_JACOBIAN * MEAN + vector![2.9, 3.1].component_mul(&variances.map(f64::sqrt));
    let (mut gated, mut partial) = (filter(), filter());
    let found = gated.correct_with(Cart::GPS, Sample::new(fix).gate_each([9.0; 2])).unwrap();
    let expected = partial.correct_with(Cart::GPS, [Some(fix.x), None]).unwrap();
    assert_eq!(gated.estimate(), partial.estimate());
    assert_eq!((found.rejected, found.rejected_components), (false, [false, true]));
    assert_eq!((found.nis, found.log_likelihood), (expected.nis, expected.log_likelihood));
    assert_eq!(found.residual, fix - GPS_JACOBIAN * MEAN);

    let mut unchanged = filter();
    let both = unchanged.correct_with(Cart::GPS, Sample::new(fix).gate_each([8.0; 2])).unwrap();
    let rest = Sample::new(fix).gate_each([9.0; 2]).gate(8.0);
    assert!(both.rejected && unchanged.correct_with(Cart::GPS, rest).unwrap().rejected);
    for gate in [0.0, f64::NAN] {
        let sample = Sample::new(fix).gate_each([9.0, gate]);
        assert_eq!(unchanged.correct_with(Cart::GPS, sample), Err(Error::Setting(Setting::Gate)));
    }
    assert_eq!(unchanged.estimate(), filter().estimate());

    let mut particles = Filter::new(Cart, Particles::<4096>::new(1), 0.0, prior());
    let sample = Sample::new([1.0, 100.0]).gate_each([9.0; 2]);
    assert_eq!(
        particles.correct_with(Cart::GPS, sample).unwrap().rejected_components,
        [false, true]
    );
    unchanged.correct_with(Cart::GPS, sample).unwrap();
    assert_absolute(&moments(&particles), &moments(&unchanged), 0.08);
}

#[test]
fn an_innovation_is_that_of_the_correction_and_changes_nothing() {
    with_methods!([Ekf::new(), Mixture::<2>::new(), Particles::<4096>::new(1)], |method| {
        let mut filter = Filter::new(Cart, method, 0.0, prior());
        for fix in [[1.0, -2.0], [90.0, 0.0], [f64::NAN, 0.0], [0.0, -1.0]] {
            let (before, sample) = (format!("{filter:?}"), Sample::new(fix).gate(13.8));
            let innovation = filter.innovation_with(Cart::GPS, sample);
            assert_eq!(format!("{filter:?}"), before);
            assert_eq!(innovation, filter.correct_with(Cart::GPS, sample));
        }
    });
}

#[test]
fn a_rotation_that_is_not_finite_is_an_error() {
    use nalgebra::{Complex, Quaternion, UnitComplex, UnitQuaternion};

    let error = Some(Error::NotFinite(carleman_runtime::Input::Mean));
    for [real, imaginary] in [[f64::INFINITY, 0.0], [1.0, f64::NEG_INFINITY], [0.0, 0.0]] {
        let spatial = UnitQuaternion::new_unchecked(Quaternion::new(real, imaginary, 0.0, 0.0));
        let planar = UnitComplex::new_unchecked(Complex::new(real, imaginary));
        assert_eq!(Gaussian::from_deviations(spatial, [1.0; 3]).err(), error);
        assert_eq!(Gaussian::from_deviations(planar, [1.0]).err(), error);
    }
}

#[test]
fn particles_do_not_ignore_a_sample_that_is_too_far_out_to_weigh_them() {
    for speed in [1e3, 1e9, 1e17, 1e100] {
        let method = Particles::<64>::new(1);
        let mut filter = Filter::new(Cart, method, 0.0, crate::cart::prior());
        let innovation = filter.correct_with(Cart::WHEEL.with(1.0), speed).unwrap();
        assert_eq!(innovation.fallback, Some(carleman_runtime::Fallback::Collapsed));
        assert!(filter.mean()[1] > 0.9 * speed);
    }
}
