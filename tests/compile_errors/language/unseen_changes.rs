use carleman_runtime::prelude::*;

struct Sorted {
    rates: [f64; 2],
}

#[sde_model]
impl Sorted {
    fn drift(&self, [x]: [f64; 1]) -> [f64; 1] {
        let mut rates = self.rates;
        rates.sort_by(f64::total_cmp);
        [rates[0] * x]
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
