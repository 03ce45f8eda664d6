use carleman_runtime::prelude::*;
use nalgebra::{Matrix2, Vector2};

mod libm {
    pub fn sin(x: f64) -> f64 {
        x
    }
}

trait Invert {
    fn inverse(&self) -> Self;
}

impl Invert for Matrix2<f64> {
    fn inverse(&self) -> Self {
        self.try_inverse().unwrap()
    }
}

struct Polar(f64);

impl From<[f64; 2]> for Polar {
    fn from([x, y]: [f64; 2]) -> Self {
        Self(x.hypot(y))
    }
}

struct Own;

#[sde_model]
impl Own {
    fn drift(&self, x: Vector2<f64>) -> Vector2<f64> {
        let polar: Polar = [x.x, x.y].into();
        Matrix2::new(x.x, 1.0, 0.0, x.y).inverse() * x * libm::sin(x.x) * polar.0
    }
}

trait Length {
    fn len(&self) -> usize;
}

impl Length for [f64; 2] {
    fn len(&self) -> usize {
        1
    }
}

struct Hidden;

#[sde_model]
impl Hidden {
    fn drift(&self, x: [f64; 2]) -> [f64; 2] {
        [x[x.len() - 1], 0.0]
    }
}

fn main() {}
