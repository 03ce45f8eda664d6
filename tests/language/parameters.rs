//! What depends on neither state nor time may be any Rust.

#![allow(clippy::useless_conversion, reason = "one macro checks arrays and vectors alike")]

use std::cell::{Cell, RefCell};

use carleman_runtime::prelude::*;
use nalgebra::{Isometry3, Rotation3, UnitComplex, UnitQuaternion, Vector3};

fn outside(a: f64, b: usize) -> f64 {
    a.exp() + b as f64
}

#[derive(Clone, Copy, PartialEq)]
enum Mode {
    Off,
    Linear,
    Scaled(f64),
}

#[derive(Clone, Copy)]
struct Tyre {
    stiffness: f64,
    shape: (f64, [f64; 2]),
}

struct Passing {
    tyre: Tyre,
    count: usize,
    channel: usize,
    mode: Mode,
    limit: Option<f64>,
    table: Vec<f64>,
    narrow: f32,
}

#[sde_model]
impl Passing {
    fn drift(&self, x: [f64; 3]) -> [f64; 3] {
        let Self { tyre, count, .. } = self;
        let Tyre { stiffness, shape: (peak, [low, _]) } = *tyre;
        let gain = outside(stiffness * 2.0 + peak, *count / 2)
            + (self.count / 2) as f64
            + f64::from(self.narrow);
        let energy: f64 = self.table.iter().map(|x| x * x * low).sum();
        // Read eagerly, these would panic on an empty table.
        let last =
            if self.table.is_empty() { 0.0 } else { self.table[self.table.len() - 1] * x[0] };
        let forced = match self.mode {
            Mode::Off => 0.0,
            Mode::Scaled(by) if by > 1.0 => by * x[1] * x[1],
            _ => x[1],
        };
        let capped = if let Some(limit) = self.limit { x[2].min(limit) } else { x[2] };
        let chosen = x[self.channel]
            * if self.mode == Mode::Linear { self.tyre.shape.1[1] } else { self.settled() };
        [
            gain * x[0] + energy + self.first(x[1]),
            last + forced + self.limit.unwrap_or(2.0),
            capped + chosen,
        ]
    }

    fn first(&self, v: f64) -> f64 {
        if self.count == 0 {
            return v;
        }
        v * self.table[0]
    }

    /// The macro cannot unroll this, and need not.
    fn settled(&self) -> f64 {
        let mut value = self.tyre.stiffness;
        while value > 0.1 {
            value /= 2.0;
        }
        value
    }
}

#[test]
fn what_does_not_vary_passes_through() {
    let tyre = Tyre { stiffness: 0.4, shape: (-0.2, [0.5, 2.0]) };
    for (count, mode, limit) in [
        (0, Mode::Off, None),
        (3, Mode::Linear, Some(0.2)),
        (1, Mode::Scaled(2.0), None),
        (2, Mode::Scaled(0.5), Some(-0.5)),
    ] {
        let model = Passing {
            tyre,
            count,
            channel: count % 3,
            mode,
            limit,
            table: vec![0.7; count],
            narrow: 0.25,
        };
        crate::check::check_drift(model, Passing::drift);
    }
}

fn double(values: &mut [f64]) {
    values.iter_mut().for_each(|value| *value *= 2.0);
}

agrees!(loops_and_closures_over_a_vec: [M(vec![0.5, -1.5, 0.25], 3), M(Vec::new(), 0)],
    struct M(Vec<f64>, u32);
    #[sde_model]
    impl M {
        fn drift(&self, x: [f64; 3]) -> [f64; 3] {
            let (mut sum, mut count) = (1.0, 0);
            for k in &self.0 {
                sum += k * k;
                count += 1;
            }
            let scale = f64::from(self.1);
            let square = |v: &f64| v * v * scale;
            let mut gain = 1.0;
            if x[0] > 0.0 {
                for _ in 0..self.1 { gain *= 1.5 }
            }
            let energy: f64 = self.0.iter().map(square).sum();
            [sum * x[0] + f64::from(count), energy * x[1] + square(&x[2]), gain * x[2]]
        }
    }
);

agrees!(changes_by_unknown_functions: [M([0.5, -1.5, 0.25])],
    struct M([f64; 3]);
    #[sde_model]
    impl M {
        fn drift(&self, x: [f64; 3]) -> [f64; 3] {
            let mut rates = self.0;
            let before = rates[0];
            rates.sort_by(f64::total_cmp);
            double(&mut rates[1..]);
            let mut stack = rates.to_vec();
            stack.push(before);
            stack.reverse();
            let (first, second) = (stack.pop().unwrap(), stack.pop().unwrap());
            let mut rest = self.0.iter();
            rest.next();
            let tail: f64 = rest.sum();
            [rates[0] * x[0] + before, rates[2] * x[1] + first, second * x[2] + tail]
        }
    }
);

agrees!(cells: [M(Cell::new(0))],
    struct M(Cell<u32>);
    #[sde_model]
    impl M {
        fn drift(&self, x: [f64; 3]) -> [f64; 3] {
            self.0.set(self.0.get() + 1);
            let k = Cell::new(1.0);
            let first: f64 = k.get();
            k.set(2.0);
            let second: f64 = k.replace(3.0);
            Self::bump(&k);
            let list = RefCell::new(vec![1.0]);
            list.borrow_mut().push(5.0);
            let len = list.borrow().len() as f64;
            [first * x[0], second * x[1] + len, k.get() * x[2]]
        }
        fn bump(cell: &Cell<f64>) { cell.set(cell.get() + 1.0) }
    }
);

agrees!(rotations_of_fields: [M(0.4, UnitQuaternion::from_euler_angles(0.3, -1.0, 2.0), Isometry3::new(Vector3::x(), Vector3::y()))],
    struct M(f64, UnitQuaternion<f64>, Isometry3<f64>);
    #[sde_model]
    impl M {
        fn drift(&self, x: Vector3<f64>) -> Vector3<f64> {
            let mount = Rotation3::from_euler_angles(self.0, 0.2, -self.0);
            let turn = Rotation3::from_euler_angles(x.x, x.y, x.z);
            let flat = UnitComplex::new(self.0).inverse_transform_vector(&x.xy());
            self.1.inverse_transform_vector(&x) * mount.angle()
                + self.2.transform_vector(&x) * flat.y
                + (self.1 * turn).inverse() * x
                + (turn / mount).inverse_transform_vector(&x)
                + turn.matrix().column(1) * turn[(0, 2)]
        }
    }
);

mod own_traits {
    use nalgebra::{Matrix2, Vector2};

    use super::*;

    trait Invert {
        fn inverse(&self) -> Self;
    }

    impl Invert for Matrix2<f64> {
        fn inverse(&self) -> Self {
            self.try_inverse().unwrap()
        }
    }

    #[derive(Clone, Copy)]
    struct Ratio(f64);

    impl std::ops::Mul for Ratio {
        type Output = f64;

        #[expect(clippy::suspicious_arithmetic_impl, reason = "it must not be taken for a product")]
        fn mul(self, other: Self) -> f64 {
            self.0 / other.0
        }
    }

    agrees!(are_called: [M(Matrix2::new(1.0, 2.0, 0.5, 4.0), Ratio(3.0), Ratio(2.0))],
        struct M(Matrix2<f64>, Ratio, Ratio);
        #[sde_model]
        impl M {
            fn drift(&self, x: Vector2<f64>) -> Vector2<f64> {
                self.0.inverse() * x * (self.1 * self.2)
            }
        }
    );
}
