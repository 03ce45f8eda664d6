use carleman_runtime::prelude::*;

struct Cached {
    gain: std::cell::Cell<f64>,
}

#[sde_model]
impl Cached {
    fn drift(&self, [x]: [f64; 1]) -> [f64; 1] {
        self.gain.set(2.0);
        [self.gain.get() * x]
    }
}

struct Resumed;

#[sde_model]
impl Resumed {
    fn drift(&self, x: [f64; 2]) -> [f64; 2] {
        let mut entries = x.iter();
        let first: f64 = (&mut entries).take(1).sum();
        let mut total = 0.0;
        debug_assert!({ total += first; true });
        [total, entries.sum()]
    }
}

struct Conditional;

#[sde_model]
impl Conditional {
    fn drift(&self, [x]: [f64; 1]) -> [f64; 1] {
        #[cfg(any())]
        let x = 2.0 * x;
        [x]
    }
}

fn main() {}
