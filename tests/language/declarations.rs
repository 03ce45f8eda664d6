//! Declarations are found however they are formatted, imported or configured.

#![allow(clippy::useless_conversion, reason = "one macro checks arrays and vectors alike")]

use carleman_runtime::prelude::*;
use nalgebra::{Matrix3, Vector3};

#[rustfmt::skip]
use crate::{
    imported_items::{
        self as there,
        Frame as Body,
        slot::{
            FIRST,
        },
    },
};

agrees!(a_wrapped_and_renamed_import: [M(there::frame())],
    struct M(Body);
    #[sde_model]
    impl M {
        fn drift(&self, w: there::Rates) -> there::Rates {
            let scale: f64 = self.0.polynomial.iter().map(|c| c * w[FIRST]).sum();
            self.0.damping.transpose() * w * scale
        }
    }
);

mod motor {
    pub struct Config {
        pub gains: [f64; 3],
    }
}

struct Config {
    gains: [f64; 2],
}

struct Bank<T, const SIZE: usize> {
    taps: [T; SIZE],
}

const SIZE: usize = include!("generated/size.in");
include!("generated/items.in");

agrees!(structs_of_one_name_and_included_sizes:
    [M(motor::Config { gains: [1.0, 2.0, 3.0] }, Config { gains: [0.5, -1.0] }, Bank { taps: [0.2, 0.3] })],
    struct M(motor::Config, Config, Bank<f64, WIDTH>);
    #[sde_model]
    impl M {
        fn drift(&self, x: [f64; SIZE]) -> [f64; SIZE] {
            let mut rates = x;
            for gain in self.0.gains { rates[0] += gain * x[1] * rates[0] }
            for gain in self.1.gains { rates[1] += gain * x[2] }
            for tap in self.2.taps { rates[WIDTH] *= tap * x[0] }
            rates
        }
    }
);

#[cfg(test)]
type Real = f64;
#[cfg(not(test))]
type Real = f32;

#[cfg(not(test))]
const STATES: usize = 5;
#[cfg(test)]
const STATES: usize = 3;

struct Configured {
    #[cfg(not(test))]
    inertia: Real,
    #[cfg(test)]
    inertia: Matrix3<Real>,
}

#[sde_model]
impl Configured {
    #[cfg(not(test))]
    const TERMS: usize = 1;
    #[cfg(test)]
    const TERMS: usize = 2;

    fn drift(&self, x: [Real; STATES]) -> [Real; STATES] {
        let sum: Real = (0..Self::TERMS).map(|i| Self::spring(x[i])).sum();
        (self.inertia.transpose() * Vector3::from(x) * sum * self.gain()).into()
    }
    #[cfg(test)]
    fn spring(x: Real) -> Real {
        x.sin()
    }
    #[cfg(not(test))]
    fn spring(x: Real) -> Real {
        x
    }
    #[cfg(any())]
    fn gain(&self) -> Real {
        1.0
    }
}

impl Configured {
    fn gain(&self) -> Real {
        3.0
    }
}

#[test]
fn rustc_chooses_among_cfg_alternatives() {
    crate::check::check_drift(Configured { inertia: there::frame().damping }, Configured::drift);
}

/// The members reach the attribute wrapped in invisible groups.
macro_rules! forwarded {
    ($($member:item)*) => {
        struct Forwarded;

        #[sde_model]
        impl Forwarded {
            $($member)*
        }
    };
}

forwarded! {
    fn drift(&self, [x]: [f64; 1]) -> [f64; 1] { [Self::exponential(x)] }
    #[derivatives(known_derivatives)]
    fn exponential(x: f64) -> f64 { x.exp() }
    fn known_derivatives(x: f64) -> [f64; 4] { [x.exp(); 4] }
}

#[test]
fn marks_are_found_in_forwarded_members() {
    crate::check::check_drift(Forwarded, Forwarded::drift);
}
