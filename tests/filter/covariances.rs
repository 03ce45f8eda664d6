//! Covariances as users build them.

use carleman::tracks::rng;
use carleman_runtime::prelude::*;
use carleman_runtime::{Error, Input};
use nalgebra::{Matrix3, Matrix4, UnitQuaternion, Vector3};
use rand::RngExt;

use crate::common::{assert_absolute, assert_relative, diagonal};

struct Still;

#[sde_model]
impl Still {
    fn drift(&self, _: [f64; 3]) -> [f64; 3] {
        [0.0; 3]
    }
    fn observe(&self, x: [f64; 3]) -> [f64; 3] {
        x
    }
}

#[test]
fn a_projector_is_a_covariance() {
    let rng = &mut rng(0);
    for _ in 0..1000 {
        let axis = Vector3::from_fn(|_, _| rng.random_range(-1.0..1.0));
        let q = UnitQuaternion::new(axis * 10.0_f64.powf(rng.random_range(-10.0..0.0))).coords;
        let projector = (Matrix4::identity() - q * q.transpose()) * 0.01;
        let prior = Gaussian::new(q, projector).unwrap();
        assert_absolute(prior.covariance().as_slice(), projector.as_slice(), 1e-16);
        let q = q.cast::<f32>();
        Gaussian::new(q, (Matrix4::identity() - q * q.transpose()) * 0.01).unwrap();
    }
    let direction = Vector3::new(1e-3, -2e-3, 1.0).normalize();
    let noise = Matrix3::identity() - direction * direction.transpose();
    let mut filter = Still.filter(0.0, diagonal([0.0; 3], [1.0; 3]));
    filter.correct(Sample::new(direction).noise(noise)).unwrap();
    assert_absolute(filter.mean().as_slice(), direction.as_slice(), 1e-12);
}

#[test]
fn an_unused_channel_may_have_any_variance() {
    for huge in [1e30, 1e200, f64::MAX] {
        let noise = Matrix3::from_diagonal(&Vector3::new(1.0, huge, huge));
        let mut filter = Still.filter(0.0, diagonal([0.0; 3], [1.0; 3]));
        filter.correct(Sample::new([2.0, 5.0, -7.0]).noise(noise)).unwrap();
        assert_absolute(filter.mean().as_slice(), &[1.0, 0.0, 0.0], 1e-12);
        assert_relative(filter.covariance().diagonal().as_slice(), &[0.5, 1.0, 1.0], 1e-12);

        let mut filter = Still.filter(0.0, Gaussian::new([0.0; 3], noise).unwrap());
        filter.predict_to(1.0).unwrap();
        assert_eq!(filter.covariance(), noise);
    }
}

#[test]
fn a_singular_f32_covariance_is_one_in_f64() {
    let rng = &mut rng(1);
    for _ in 0..200 {
        let root = Vector3::<f32>::from_fn(|_, _| rng.random_range(-1.0..1.0));
        let single = Gaussian::new([0.0; 3], root * root.transpose()).unwrap();
        let wide = single.covariance().cast::<f64>();
        assert_relative(
            Gaussian::new([0.0; 3], wide).unwrap().covariance().as_slice(),
            wide.as_slice(),
            1e-5,
        );
    }
}

#[test]
fn a_huge_variance_excuses_no_other_block() {
    let refusal = Err(Error::Indefinite(Input::Covariance));
    let correlated = [[1e12, 0.0, 0.0], [0.0, 1e-6, 1.01e-6], [0.0, 1.01e-6, 1e-6]];
    assert_eq!(Gaussian::new([0.0; 3], correlated), refusal);
    assert_eq!(
        Gaussian::new([0.0; 3], Matrix3::from_diagonal(&Vector3::new(1e12, 1.0, -1e-9))),
        refusal
    );
    assert_eq!(
        Gaussian::new([0.0; 2], [[1.0, 1.0 + 1e-9], [1.0 + 1e-9, 1.0]]).map(drop),
        refusal.map(drop)
    );
}
