//! The errors of a 15-state navigator, by a transition.

#![cfg_attr(target_os = "none", no_std, no_main)]

use carleman_runtime::prelude::*;
use firmware::board;
use firmware::inertial::{self, Inertial};

#[cfg_attr(target_os = "none", cortex_m_rt::entry)]
fn main() -> ! {
    let Ok(prior) = Gaussian::new(inertial::start(), Inertial::covariance()) else {
        board::exit(false)
    };
    let filter = Filter::new(Inertial::tilted(), Ekf::new(), 0.0, prior);
    inertial::run(filter, |filter| filter.apply(Inertial::TICK).ok(), Filter::mean)
}
