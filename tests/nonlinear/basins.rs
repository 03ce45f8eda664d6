//! A narrow belief that passes a ridge loses a tail to the next basin, and ends narrow all the same.

use carleman_runtime::prelude::*;
use carleman_runtime::{Fallback, Mixture};

use crate::common::*;

struct Washboard;

#[sde_model(degree = 2, order = 1)]
impl Washboard {
    fn drift(&self, [x]: [f64; 1]) -> [f64; 1] {
        [-(3.0 * x).sin()]
    }
    fn diffusion(&self, _: [f64; 1]) -> [f64; 1] {
        [0.2]
    }
}

struct Wells;

#[sde_model(degree = 2, order = 1)]
impl Wells {
    fn drift(&self, [x]: [f32; 1]) -> [f32; 1] {
        [x - x * x * x]
    }
    fn diffusion(&self, _: [f32; 1]) -> [f32; 1] {
        [0.01]
    }
}

#[test]
fn one_gaussian_is_in_doubt_and_a_mixture_keeps_the_tail() {
    let prior = diagonal([-1.3], [0.01]);
    let mut gaussian = Washboard.filter(0.0, prior);
    gaussian.predict_to(1.5).unwrap();
    assert_eq!(gaussian.fallback(), Some(Fallback::Doubtful));

    // Simulation gives −2.014 ± 0.311, since one path in 40 ends at zero.
    let mut mixture = Filter::new(Washboard, Mixture::<16>::new(), 0.0, prior);
    mixture.predict_to(1.5).unwrap();
    assert_absolute(&[mixture.mean()[0], mixture.covariance()[0].sqrt()], &[-2.014, 0.311], 0.06);
    assert_eq!(mixture.fallback(), None);
}

#[test]
fn a_polynomial_is_in_doubt_only_if_a_tail_crosses() {
    for (mean, expected) in [(0.02, Some(Fallback::Doubtful)), (0.06, None), (1.0, None)] {
        let mut filter = Wells.filter(0.0, diagonal([mean], [1e-4]));
        filter.predict_to(12.0).unwrap();
        assert_eq!(filter.fallback(), expected, "from {mean}");
    }
}
