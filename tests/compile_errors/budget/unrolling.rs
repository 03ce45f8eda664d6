use carleman_runtime::prelude::*;

struct Long;

#[sde_model]
impl Long {
    fn drift(&self, [mut x]: [f64; 1]) -> [f64; 1] {
        for _ in 0..1_000_000 {
            x = x.sin();
        }
        [x]
    }
}

struct Nested;

#[sde_model]
impl Nested {
    fn drift(&self, [x]: [f64; 1]) -> [f64; 1] {
        [(0..5000).map(|_| (0..5000).map(|_| x).sum::<f64>()).sum()]
    }
}

struct Recursive;

#[sde_model]
impl Recursive {
    fn drift(&self, [x]: [f64; 1]) -> [f64; 1] {
        [Self::halve(x)]
    }
    fn halve(x: f64) -> f64 {
        if x < 1.0 { x } else { Self::halve(x / 2.0) }
    }
}

fn main() {}
