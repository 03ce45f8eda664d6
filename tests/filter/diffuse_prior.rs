//! Filtering and smoothing from a diffuse prior, against batch least squares.

use carleman_runtime::prelude::*;
use carleman_runtime::{Fallback, Float, Method, Model, Observe, Slot, Smoothable, Smoother};
use nalgebra::{DMatrix, Matrix2, Matrix4, SMatrix, Vector4};

use crate::common::{assert_relative, diagonal, with_methods};

struct Cart<T> {
    push: T,
    variance: T,
}

#[sde_model]
impl<T: num_traits::Float> Cart<T> {
    fn drift(&self, [_, v]: [T; 2]) -> [T; 2] {
        [v, T::zero()]
    }
    fn diffusion(&self, _: [T; 2]) -> [T; 2] {
        [T::zero(), self.push]
    }
    fn observe(&self, [x, _]: [T; 2]) -> T {
        x
    }
    fn observe_noise(&self) -> T {
        self.variance
    }
}

/// The covariance at the times 0 to 10 given the first `fixes` of x, in units of their variance.
/// The unknowns are the start and two standard deviates for each interval.
fn batch(prior: f64, push: f64, fixes: usize) -> Vec<Matrix2<f64>> {
    let root = Matrix2::new(1.0 / 3.0, 0.5, 0.5, 1.0).cholesky().unwrap().l() * push;
    let mut maps = vec![SMatrix::<f64, 2, 22>::identity()];
    for k in 1..=10 {
        let mut map = Matrix2::new(1.0, 1.0, 0.0, 1.0) * maps[k - 1];
        map.fixed_columns_mut::<2>(2 * k).copy_from(&root);
        maps.push(map);
    }
    let design = DMatrix::from_fn(22 + fixes, 22, |i, j| match i.checked_sub(fixes) {
        None => maps[i + 1][(0, j)],
        Some(i) => f64::from(i == j) / if i < 2 { prior.sqrt() } else { 1.0 },
    });
    let inverse = design.qr().r().try_inverse().unwrap().fixed_view::<22, 22>(0, 0).into_owned();
    maps.iter().map(|map| map * inverse).map(|root| root * root.transpose()).collect()
}

/// Whether each smoothed estimate is within 1%, and whether it says otherwise.
fn judge<T: Float + Into<f64>, M, F>(
    model: M,
    method: F,
    prior: T,
    push: f64,
    fixes: usize,
) -> Vec<[bool; 2]>
where
    M: Model<2, Scalar = T> + Observe<1>,
    F: Method<M, 2> + Smoothable,
{
    let filter = Filter::new(model, method, 0.0, diagonal([T::zero(); 2], [prior; 2]));
    let mut smoother = Smoother::new(filter, [Slot::default(); 10]);
    for k in 1..=10 {
        smoother.predict_to(k as f64).unwrap();
        smoother.correct([(k <= fixes).then_some(T::zero())]).unwrap();
    }
    let pairs = smoother.smooth().unwrap().zip(batch(prior.into(), push, fixes));
    pairs
        .map(|(estimate, exact)| {
            let covariance = estimate.state.covariance().map(Into::<f64>::into);
            let is_close = |k: usize| (covariance[k] / exact[k] - 1.0).abs() < 0.01;
            [is_close(0) && is_close(3), estimate.fallback == Some(Fallback::Imprecise)]
        })
        .collect()
}

#[test]
fn a_smoothed_variance_is_right_or_says_that_it_is_not() {
    with_methods!(
        [Ekf::new(), Ekf::new().fixed_steps(4), Carleman::<2>::new(), LocalLinear::<1>::new()],
        |method| {
            for (decades, push, fixes) in grid() {
                let prior = 10.0_f64.powi(decades);
                let double = judge(Cart { push, variance: 1.0 }, method, prior, push, fixes);
                let mut cases = vec![(double, 12)];
                if decades <= 8 {
                    let model = Cart { push: push as f32, variance: 1.0 };
                    cases.push((judge(model, method, prior as f32, push, fixes), 4));
                }
                for (verdicts, limit) in cases {
                    let is_sound = |[is_right, warns]: &[bool; 2]| match decades <= limit {
                        true => *is_right && !warns,
                        false => *is_right || *warns,
                    };
                    assert!(
                        verdicts.iter().all(is_sound),
                        "1e{decades} of {limit}, {push}, {fixes}: {verdicts:?}"
                    );
                }
            }
        }
    );
}

fn grid() -> impl Iterator<Item = (i32, f64, usize)> {
    let pushes = |decades| [0.0, 1e-3, 0.1, 10.0].map(|push| (decades, push));
    (0..=15)
        .flat_map(pushes)
        .flat_map(|(decades, push)| [1, 10].map(|fixes| (decades, push, fixes)))
}

#[test]
fn a_straight_line_has_its_exact_fractions() {
    // At a ratio of 1e14 the filter itself has lost all but two digits.
    for (variance, warning) in [(1e-6, None), (1e-8, Some(Fallback::Imprecise))] {
        let filter = Cart { push: 0.0, variance }.filter(0.0, diagonal([0.0; 2], [1e6; 2]));
        let mut smoother = Smoother::new(filter, [Slot::default(); 10]);
        for t in (1..=10).map(f64::from) {
            smoother.predict_to(t).unwrap();
            smoother.correct(2.0 * t).unwrap();
        }
        let first = smoother.smooth().unwrap().nth(1).unwrap();
        assert_eq!(first.fallback, warning);
        let exact =
            [19.0 / 55.0, -3.0 / 55.0, -3.0 / 55.0, 2.0 / 165.0].map(|part| part * variance);
        let filtered = smoother.filter().covariance()[3];
        assert_relative(&[first.state.covariance()[3]], &[filtered], 1e-6);
        if warning.is_none() {
            assert_relative(first.state.covariance().as_slice(), &exact, 0.01);
        }
        assert_relative(first.state.mean().as_slice(), &[2.0, 2.0], 1e-9);
    }
}

/// In kilometres and seconds.
struct Orbit;

#[sde_model]
impl Orbit {
    fn drift(&self, [x, y, u, v]: [f64; 4]) -> [f64; 4] {
        let pull = -398_600.0 / x.hypot(y).powi(3);
        [u, v, pull * x, pull * y]
    }
    fn observe(&self, [x, y, ..]: [f64; 4]) -> [f64; 2] {
        [x, y]
    }
    fn observe_noise(&self) -> [f64; 2] {
        [1e-4; 2]
    }
}

#[test]
fn an_orbit_with_rare_fixes_is_smoothed_as_least_squares_would() {
    let (start, variances) = (Vector4::new(7000.0, 0.0, 0.0, 7.6), [1.0, 1.0, 1e-4, 1e-4]);
    let flown = |start: Vector4<f64>, time| {
        let method = Ekf::new().tolerance(1e-12, 0.0);
        Filter::new(Orbit, method, 0.0, crate::common::point(start.into()))
            .forecast(time)
            .unwrap()
            .state
            .mean()
    };
    let filter = Filter::new(Orbit, Ekf::new(), 0.0, diagonal(start.into(), variances));
    let mut smoother = Smoother::new(filter, [Slot::default(); 8]);
    let mut information = Matrix4::from_diagonal(&Vector4::from(variances).map(f64::recip));
    for time in (1..=8).map(|k| 5000.0 * f64::from(k)) {
        smoother.predict_to(time).unwrap();
        smoother.correct(flown(start, time).xy()).unwrap();
        let column = |k: usize| {
            let step = Vector4::ith(k, 1e-3 * variances[k].sqrt());
            (flown(start + step, time) - flown(start - step, time)).xy() / (2.0 * step[k])
        };
        let jacobian = SMatrix::<f64, 2, 4>::from_columns(&[0, 1, 2, 3].map(column));
        information += jacobian.transpose() * jacobian / 1e-4;
    }
    let first = smoother.smooth().unwrap().next().unwrap();
    let exact = information.try_inverse().unwrap().diagonal();
    assert_relative(first.state.covariance().diagonal().as_slice(), exact.as_slice(), 0.01);
}
