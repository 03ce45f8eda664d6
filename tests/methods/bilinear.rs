//! The filter paper's embedding.

use carleman::models::{Hiv, RandomInput, VanDerPol, Vasicek};
use carleman_runtime::prelude::*;
use carleman_runtime::{Method, Model};

use crate::common::*;

/// The paper's Ξ is what the published recursion adds to a covariance of zero.
fn xi<M: Model<N, Scalar = f64>, F: Method<M, N>, const N: usize>(
    model: M,
    method: F,
    start: [f64; N],
    dt: f64,
) -> Vec<f64> {
    let mut filter = Filter::new(model, method, 0.0, point(start));
    filter.predict_to(dt).unwrap();
    filter.covariance().iter().copied().collect()
}

#[test]
fn the_noise_covariance_matches_independent_values() {
    let start = [23_000.0, 80.0, 2_500.0];
    assert_relative(
        &xi(Hiv::QUIET, Bilinear::<2>::published(), start, 1.0),
        &reference("bilinear.hiv.degree2"),
        1e-6,
    );
    assert_relative(
        &xi(Hiv::QUIET, Bilinear::<3>::published(), start, 1.0),
        &reference("bilinear.hiv.degree3"),
        1e-6,
    );
    assert_relative(
        &xi(RandomInput, Bilinear::<2>::published(), [1.0; 2], 0.25),
        &reference("bilinear.vdp_add.degree2"),
        1e-6,
    );
    assert_relative(
        &xi(RandomInput, Bilinear::<3>::published(), [1.0; 2], 0.25),
        &reference("bilinear.vdp_add.degree3"),
        1e-6,
    );
}

#[test]
fn the_published_mean_is_the_truncated_series() {
    let mut filter = Filter::new(Hiv::QUIET, Bilinear::<2>::published(), 0.0, Hiv::prior());
    filter.predict_to(1.0).unwrap();
    let series = Hiv::QUIET.predictor().series(Hiv::prior().mean()).unwrap();
    assert_relative(filter.mean().as_slice(), series.truncated(10, 1.0).unwrap().as_slice(), 1e-14);
}

#[test]
fn the_published_recursion_is_not_the_kalman_filter() {
    let (model, prior, decay) =
        (Vasicek { kappa: 1.0, level: 0.0, sigma: 1.0 }, diagonal([1.0], [3.0]), (-1.0_f64).exp());
    let variance = |method: Bilinear<2>| {
        Filter::new(model, method, 0.0, prior).forecast(0.5).unwrap().state.covariance()[0]
    };
    assert_relative(&[variance(Bilinear::new())], &[3.0 * decay + (1.0 - decay) / 2.0], 1e-7);
    assert_relative(&[variance(Bilinear::published())], &[3.0 + (1.0 - decay) / 2.0], 1e-7);
}

struct Geometric;

#[sde_model(degree = 3)]
impl Geometric {
    fn drift(&self, [x]: [f64; 1]) -> [f64; 1] {
        [0.2 * x]
    }
    fn diffusion(&self, [x]: [f64; 1]) -> [f64; 1] {
        [0.5 * x]
    }
}

#[test]
fn multiplicative_noise_is_exact_when_it_is_linear() {
    let (growth, excess) = (0.4_f64.exp(), 0.25_f64.exp());
    assert_relative(
        &xi(Geometric, Bilinear::<2>::published(), [2.0], 1.0),
        &[4.0 * growth * (excess - 1.0)],
        1e-7,
    );
    let ahead = Filter::new(Geometric, Bilinear::<3>::new(), 0.0, diagonal([2.0], [0.3]))
        .forecast(1.0)
        .unwrap();
    assert_relative(
        &flat(&ahead.state),
        &[2.0 * growth.sqrt(), growth * (4.3 * excess - 4.0)],
        1e-7,
    );
}

#[test]
fn a_short_step_from_a_prior_converges_with_the_degree() {
    let exact =
        VanDerPol::PAPER.filter(0.0, VanDerPol::prior()).forecast(0.2).unwrap().state.covariance();
    macro_rules! error {
        ($degree:literal) => {
            (Filter::new(VanDerPol::PAPER, Bilinear::<$degree>::new(), 0.0, VanDerPol::prior())
                .forecast(0.2)
                .unwrap()
                .state
                .covariance()
                - exact)
                .norm()
        };
    }
    assert!(error!(4) < 0.1 * error!(2) && error!(4) < 1e-4);
}
