//! The Jacobian of a transition of many states with rotations, against differences through nalgebra.

use carleman::tracks::rng;
use carleman_runtime::prelude::*;
use nalgebra::{SMatrix, SVector, UnitQuaternion, Vector3, vector};
use rand::RngExt;

use crate::common::*;

type Turn = UnitQuaternion<f64>;
type Triple = Vector3<f64>;
type State = (Turn, Triple, Turn);
type Errors = SVector<f64, 9>;

#[derive(Clone, Copy)]
struct Gimbal {
    mount: Turn,
}

#[sde_model]
impl Gimbal {
    /// Only rotations whose norm the macro knows.
    #[transition]
    fn known(&self, (q, v, p): State) -> State {
        let turn = Turn::from_scaled_axis(v);
        let moved = (q * turn).inverse() * v + p.to_rotation_matrix() * Triple::z();
        (q * turn, moved, turn.inverse() * p)
    }
    /// The same among others, and with a rotation that is passed on.
    #[transition]
    fn mixed(&self, (q, v, p): State) -> State {
        let chosen = if v.z > -0.01 { q } else { p };
        let tilted = q * Turn::from_euler_angles(v.x, 0.0, 0.0) * self.mount;
        (tilted, chosen * v + Triple::x() * (q * p).i, p)
    }
}

fn plus((q, v, p): State, errors: Errors) -> State {
    let part = |k: usize| errors.fixed_rows::<3>(3 * k).into_owned();
    (q * Turn::from_scaled_axis(part(0)), v + part(1), p * Turn::from_scaled_axis(part(2)))
}

/// Of two states that are close.
fn minus((q, v, p): State, origin: State) -> Errors {
    let turn = |turn: Turn| turn.imag() * 2.0 / turn.w;
    let parts = [turn(origin.0.inverse() * q), v - origin.1, turn(origin.2.inverse() * p)];
    Errors::from_fn(|i, _| parts[i / 3][i % 3])
}

#[test]
fn the_jacobian_is_right_for_zero_small_and_large_rotations() {
    let model = Gimbal { mount: Turn::from_scaled_axis(vector![0.3, -1.0, 2.0]) };
    let mut rng = rng(1);
    for angle in [0.0, 1e-9, 0.01, 0.7, 1.999, 2.001, 3.1, 5.0, 9.0].repeat(3) {
        let mut triple = || Triple::from_fn(|_, _| rng.random_range(-1.5..1.5));
        let start = (Turn::new(triple()), triple().normalize() * angle, Turn::new(triple()));
        let root = SMatrix::<f64, 9, 9>::from_fn(|_, _| rng.random_range(-0.01..0.01));
        let prior = Gaussian::new(start, root * root.transpose()).unwrap();
        let check = |filter: Filter<Gimbal, Ekf, 9>, map: fn(&Gimbal, State) -> State| {
            let end = map(&model, start);
            let jacobian = SMatrix::<f64, 9, 9>::from_fn(|i, j| {
                let at = |step| minus(map(&model, plus(start, Errors::ith(j, step))), end)[i];
                (at(1e-6) - at(-1e-6)) / 2e-6
            });
            let expected = jacobian * prior.covariance() * jacobian.transpose();
            assert_absolute(
                filter.covariance().as_slice(),
                expected.as_slice(),
                1e-7 * expected.amax(),
            );
            assert!(minus(filter.parts(), end).amax() < 1e-12);
        };
        let [mut known, mut mixed] = [(); 2].map(|()| Filter::new(model, Ekf::new(), 0.0, prior));
        known.apply(Gimbal::KNOWN).and(mixed.apply(Gimbal::MIXED)).unwrap();
        check(known, Gimbal::known);
        check(mixed, Gimbal::mixed);
    }
}
