//! Edits in flight.

use carleman_runtime::prelude::*;
use carleman_runtime::{Component, Components, Edit, Error, Input, Mixture, Particles, Setting};
use nalgebra::{Matrix3, Matrix4, UnitQuaternion, vector};

use crate::cart::{COVARIANCE, Cart, MEAN, filter, prior, schmidt};
use crate::common::{assert_absolute, flat, moments};

/// After each edit the filter has the moments written here, and a sample then finds them in its members.
fn check(mut start: Filter<Cart, impl carleman_runtime::Method<Cart, 3>, 3>, tolerance: f64) {
    start.correct_with(Cart::GPS, [1.0, -2.0]).unwrap();
    let (mean, covariance) = (start.mean(), start.covariance());
    let cut = |state, variance| {
        Matrix3::from_fn(|i, j| match [i, j].map(|k| k == state) {
            [true, true] => variance,
            [false, false] => covariance[(i, j)],
            _ => 0.0,
        })
    };
    let set = Edit::set([true, false, false], [2.0, f64::NAN, 0.0], [0.7, -1.0, 0.0]);
    for (edit, mean, covariance) in [
        (set, vector![2.0, mean.y, mean.z], cut(0, 0.7)),
        (Edit::decorrelate([true, true, false]), mean, cut(2, covariance.m33)),
        (Edit::shift_origin([0.5, 0.0, 0.0]), mean - vector![0.5, 0.0, 0.0], covariance),
    ] {
        let (mut filter, expected) = (start.clone(), Gaussian::new(mean, covariance).unwrap());
        filter.edit(edit).unwrap();
        assert_absolute(&moments(&filter), &flat(&expected), 1e-15);
        assert_eq!(filter.statistics(), start.statistics());
        assert_eq!(filter.log_likelihood(), start.log_likelihood());
        filter.correct_with(Cart::GPS, [2.0, -2.0]).unwrap();
        let expected = schmidt(&expected, vector![2.0, -2.0], [false; 3]);
        assert_absolute(&moments(&filter), &flat(&expected), tolerance);
    }
}

#[test]
fn each_edit_gives_the_stated_moments_in_every_kind_of_belief() {
    check(filter(), 1e-14);
    check(Filter::new(Cart, Particles::<4096>::new(1), 0.0, prior()), 0.06);
    let sides = [-0.3, 0.3].map(|side| Gaussian::new(MEAN.add_scalar(side), COVARIANCE).unwrap());
    let both = Components::new(sides.map(|side| Component::new(0.5, side))).unwrap();
    check(Filter::new(Cart, Mixture::<2>::new(), 0.0, both), 0.01);
}

#[test]
fn bounds_move_with_the_origin() {
    let mut filter = filter();
    filter.set_bounds([0.0, -9.0, -9.0], [9.0; 3]).unwrap();
    filter.edit(Edit::shift_origin([100.0, 0.0, 0.0])).unwrap();
    assert!(!filter.correct_with(Cart::GPS, [-98.0, -2.0]).unwrap().bounded);
    assert!(filter.correct_with(Cart::GPS, [-120.0, -2.0]).unwrap().bounded);
    assert_eq!(filter.mean().x, -100.0);
}

type Pose = (f32, UnitQuaternion<f32>);

#[derive(Debug)]
struct Walker;

#[sde_model]
impl Walker {
    fn drift(&self, _: Pose) -> (f32, [f32; 3]) {
        (1e-4, [0.0; 3])
    }
}

fn walker() -> Filter<Walker, Ekf, 4> {
    let start = (20_000.0, UnitQuaternion::from_euler_angles(0.3, -1.0, 2.0));
    let prior = Gaussian::new(start, Matrix4::identity().add_scalar(0.5)).unwrap();
    Filter::new(Walker, Ekf::new().fixed_steps(1), 0.0, prior)
}

#[test]
fn a_new_origin_shows_the_digits_that_the_old_one_hid() {
    let mut filter = walker();
    filter.predict_to(3.0).unwrap();
    assert_eq!(filter.parts().0, 20_000.0);
    filter.edit(Edit::shift_origin([20_000.0, 0.0, 0.0, 0.0])).unwrap();
    assert!((filter.parts().0 - 3e-4).abs() < 1e-9);
}

#[test]
fn a_rotation_is_set_whole_and_a_bad_edit_loses_nothing() {
    let (mut filter, turn) = (walker(), UnitQuaternion::from_euler_angles(0.0, 0.2, -3.0));
    let (before, rotation) = (format!("{filter:?}"), [false, true, true, true]);
    let misplaced = Error::Setting(Setting::Rotations);
    for (edit, error) in [
        (Edit::set([false, false, false, true], [0.0; 4], [1.0; 4]), misplaced),
        (Edit::set(rotation, (turn, 0.0), [1.0; 4]), misplaced),
        (Edit::decorrelate([true, true, false, false]), misplaced),
        (Edit::shift_origin([0.0, 0.0, 0.0, 0.1]), misplaced),
        (Edit::shift_origin([f32::NAN, 0.0, 0.0, 0.0]), Error::NotFinite(Input::Mean)),
        (Edit::set([true; 4], [0.0; 4], [-1.0; 4]), Error::Indefinite(Input::Covariance)),
        (Edit::set([true; 4], [0.0; 4], [f32::INFINITY; 4]), Error::NotFinite(Input::Covariance)),
    ] {
        assert_eq!(filter.edit(edit), Err(error));
        assert_eq!(format!("{filter:?}"), before);
    }
    filter.edit(Edit::set(rotation, (0.0, turn), [0.0, 0.1, 0.2, 0.3])).unwrap();
    assert!(
        filter.parts().0 == 20_000.0 && (filter.parts().1.inverse() * turn).imag().norm() < 1e-6
    );
    assert_eq!(filter.covariance(), Matrix4::from_diagonal(&vector![1.5, 0.1, 0.2, 0.3]));
}
