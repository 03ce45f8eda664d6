//! The errors of a 15-state navigator, on dense matrices and with no checks.

#![cfg_attr(target_os = "none", no_std, no_main)]

use firmware::inertial::{self, DenseInertial, Inertial};

#[cfg_attr(target_os = "none", cortex_m_rt::entry)]
fn main() -> ! {
    let filter =
        DenseInertial { mean: inertial::start(), ..DenseInertial::new(Inertial::tilted()) };
    let predict = |filter: &mut DenseInertial| {
        filter.predict();
        Some(())
    };
    inertial::run(filter, predict, |filter| filter.mean)
}
