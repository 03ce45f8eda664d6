//! The predictor, against independent series, closed forms and the predictor paper's table.

use carleman::models::{Bond, Hiv, Pendulum, TwoNoises, VanDerPol, Vasicek};
use carleman::tracks::rng;
use carleman_runtime::prelude::*;
use carleman_runtime::{Error, Input, Model, PredictError, Prediction, Series, Setting, Source};
use rand::RngExt;

use crate::common::{assert_absolute, assert_relative, reference};

#[track_caller]
fn check_series<M: Model<N, Scalar = f64>, const N: usize>(
    series: Result<Series<M, N>, Error>,
    key: &str,
) {
    let series = series.unwrap();
    let actual: Vec<_> =
        (0..series.order()).flat_map(|i| series.coefficient(i).unwrap().data.0[0]).collect();
    assert_relative(&actual, &reference(key), 1e-11);
}

#[test]
fn coefficients_match_symbolic_ones() {
    check_series(Bond::PAPER.predictor().series([0.0423, 1.0]), "series.cir");
    check_series(Bond::PAPER.predictor().series([0.0, 1.0]), "series.cir_at_zero");
    check_series(Hiv::QUIET.predictor().series([23_000.0, 80.0, 2_500.0]), "series.hiv");
    check_series(VanDerPol::PAPER.predictor().series([1.0, 1.0]), "series.vdp_mul");
    check_series(Pendulum.predictor().series([1.5, 0.25]), "series.pendulum");
    check_series(TwoNoises.predictor().series_at(0.5, [10.0]), "series.two_noises");
}

#[test]
fn the_paper_s_table_of_percentage_errors_reproduces() {
    let series = Bond::PAPER.predictor().series([0.0423, 1.0]).unwrap();
    let table = [
        (1, [0.503, 2.39, 5.89]),
        (3, [0.0402, 0.623, 3.01]),
        (5, [6.11e-4, 0.0311, 0.273]),
        (7, [1.05e-5, 3.56e-3, 0.107]),
    ];
    for (terms, expected) in table {
        let error = |maturity| {
            100.0
                * (series.truncated(terms, maturity).unwrap()[1]
                    / Bond::PAPER.price(0.0423, maturity)
                    - 1.0)
                    .abs()
        };
        // The table has three digits.
        assert_relative(&[2.0, 4.0, 6.0].map(error), &expected, 5e-3);
    }
}

#[test]
fn the_embedding_prices_the_bond_far_past_the_radius_of_the_series() {
    let predictor = Bond::PAPER.predictor();
    let maturities = [2.0, 4.0, 6.0, 10.0, 30.0];
    let prices = maturities.map(|maturity| predictor.mean([0.0423, 1.0], maturity).unwrap());
    assert_relative(&prices.map(|price| price.value[1]), &reference("bond.exact"), 1e-6);
    assert_relative(
        &maturities.map(|maturity| Bond::PAPER.price(0.0423, maturity)),
        &reference("bond.exact"),
        1e-12,
    );
    assert_eq!(prices[4].source, Source::Embedding);

    let refusal = predictor.series([0.0423, 1.0]).unwrap().mean(30.0).unwrap_err();
    assert_eq!(refusal.cause, Error::NotConverged);
    assert_relative(&[refusal.best.unwrap().value[1] / prices[4].value[1]], &[-564.0], 0.01);
}

#[test]
fn a_marked_function_has_its_expectation() {
    // E[z r] is minus the derivative of the bond's price in its maturity.
    let price = |maturity| Bond::PAPER.price(0.03, maturity);
    for maturity in [0.1, 3.0, 20.0] {
        let coupon = Bond::PAPER
            .predictor()
            .expectation(Bond::FLOATING_COUPON, [0.03, 1.0], maturity)
            .unwrap();
        assert_relative(
            &[coupon.value[0]],
            &[(price(maturity - 1e-4) - price(maturity + 1e-4)) / 2e-4],
            1e-6,
        );
    }
}

struct Flat;

#[sde_model(order = 3, degree = 6)]
impl Flat {
    fn drift(&self, [x, _]: [f64; 2]) -> [f64; 2] {
        [0.0, x.powi(6)]
    }
    fn diffusion(&self, _: [f64; 2]) -> [f64; 2] {
        [1.0, 0.0]
    }
}

struct LateForcing;

#[sde_model]
impl LateForcing {
    fn drift(&self, t: f64, _: [f64; 1]) -> [f64; 1] {
        [1.0 + t.powi(5)]
    }
}

#[test]
fn terms_that_are_zero_or_still_growing_are_not_convergence() {
    for start in [0.0, 1e-9] {
        assert!(Flat.predictor().series([start, 1.0]).unwrap().mean(1.0).is_err());
        assert!(LateForcing.predictor().series_at(start, [0.0]).unwrap().mean(1.0).is_err());
        assert_relative(
            LateForcing.predictor().mean_at(start, [0.0], 1.0).unwrap().value.as_slice(),
            &[7.0 / 6.0],
            1e-6,
        );
    }
    // E[W⁶] = 15 t³.
    let found =
        Flat.predictor().mean([0.0, 1.0], 1.0).unwrap_or_else(|refusal| refusal.best.unwrap());
    assert_absolute(found.value.as_slice(), &[0.0, 1.0 + 15.0 / 4.0], 1e-6);
}

struct Quartic;

#[sde_model]
impl Quartic {
    fn drift(&self, [x]: [f64; 1]) -> [f64; 1] {
        [-x]
    }
    fn diffusion(&self, _: [f64; 1]) -> [f64; 1] {
        [0.5]
    }
    #[expectation]
    fn powers(&self, [x]: [f64; 1]) -> [f64; 2] {
        [x.powi(4), 1.0 + x.powi(8)]
    }
}

struct Accumulated;

#[sde_model]
impl Accumulated {
    fn drift(&self, [x, _]: [f64; 2]) -> [f64; 2] {
        [-x, x.powi(4)]
    }
    fn diffusion(&self, _: [f64; 2]) -> [f64; 2] {
        [0.5, 0.0]
    }
}

struct Steep;

#[sde_model]
impl Steep {
    fn drift(&self, [x, _]: [f64; 2]) -> [f64; 2] {
        [-x, x.powi(30)]
    }
    fn diffusion(&self, _: [f64; 2]) -> [f64; 2] {
        [0.5, 0.0]
    }
}

#[test]
fn a_high_power_is_not_mistaken_for_zero() {
    for (start, dt) in [(0.0, 1.0), (1.0, 30.0)] {
        let variance = -f64::exp_m1(-2.0 * dt) / 8.0;
        let found = Quartic.predictor().expectation(Quartic::POWERS, [start], dt).unwrap();
        let exact = [3.0 * variance.powi(2), 1.0 + 105.0 * variance.powi(4)];
        assert_relative(found.value.as_slice(), &exact, 1e-6);
    }
    let exact = 1.0 + 3.0 / 64.0 * ((-2_f64).exp() - (-4_f64).exp_m1() / 4.0);
    assert_relative(
        &[Accumulated.predictor().mean([0.0, 1.0], 1.0).unwrap().value[1]],
        &[exact],
        1e-6,
    );
    let refusal = Steep.predictor().mean([0.0, 1.0], 1.0).unwrap_err();
    assert_eq!(refusal.cause, Error::NotConverged);
}

struct Stock;

#[sde_model(order = 6, degree = 4, embedding = 8)]
impl Stock {
    fn drift(&self, [price]: [f64; 1]) -> [f64; 1] {
        [0.05 * price]
    }
    fn diffusion(&self, [price]: [f64; 1]) -> [f64; 1] {
        [0.2 * price]
    }
    #[expectation]
    fn digital(&self, [price]: [f64; 1]) -> f64 {
        0.5 + 0.5 * (price - 80.0).tanh()
    }
    #[expectation]
    fn call(&self, [price]: [f64; 1]) -> f64 {
        (1.0 + (price - 90.0).exp()).ln()
    }
    #[expectation]
    fn far(&self, [price]: [f64; 1]) -> f64 {
        2.0 + (price - 220.0).tanh()
    }
}

struct Fence;

#[sde_model(order = 5, degree = 3)]
impl Fence {
    fn drift(&self, [x]: [f64; 1]) -> [f64; 1] {
        [0.1 * x - 5.0 * (x - 3.0).max(0.0)]
    }
    fn diffusion(&self, _: [f64; 1]) -> [f64; 1] {
        [1.0]
    }
}

#[test]
fn a_nonlinearity_that_only_the_tail_reaches_is_a_refusal() {
    let stock = Stock.predictor();
    // The true values are 0.8969, 44.1654 and 1.00015.
    let refusals = [
        stock.expectation(Stock::DIGITAL, [100.0], 1.0),
        stock.expectation(Stock::CALL, [100.0], 5.0),
        stock.expectation(Stock::FAR, [100.0], 1.0),
        Fence.predictor().mean([1.0], 1.0),
        Fence.predictor().series([1.0]).unwrap().mean(1.0),
    ];
    for refusal in refusals.map(Result::unwrap_err) {
        assert_eq!(refusal.cause, Error::NotConverged);
        assert!(refusal.to_string().contains("`simulate`"));
    }
    // The same nonlinearities, out of reach.
    assert_absolute(
        stock.expectation(Stock::DIGITAL, [100.0], 0.01).unwrap().value.as_slice(),
        &[1.0],
        1e-6,
    );
    assert_relative(
        Fence.predictor().mean([1.0], 0.05).unwrap().value.as_slice(),
        &[0.005_f64.exp()],
        1e-6,
    );
}

struct Chain;

#[sde_model(order = 2)]
impl Chain {
    fn drift(&self, [x, v, a]: [f64; 3]) -> [f64; 3] {
        [v, a, 1.0 - x]
    }
}

#[test]
fn zero_terms_are_convergence_only_for_a_linear_system_at_rest() {
    let series = Bond::PAPER.predictor().series([Bond::PAPER.level, 1.0]).unwrap();
    let exact = [Bond::PAPER.level, Bond::PAPER.price(Bond::PAPER.level, 1.0)];
    assert_relative(series.mean(1.0).unwrap().value.as_slice(), &exact, 1e-8);
    // Two terms are too few for three states: x moves at the third.
    let refusal = Chain.predictor().series([0.0; 3]).unwrap().mean(0.1).unwrap_err();
    assert_eq!(refusal.best.unwrap().error[0], f64::INFINITY);
}

#[test]
fn a_refusal_holds_the_best_value_and_names_the_remedy() {
    let refusal = VanDerPol::PAPER.predictor().mean([1.0, 1.0], 1.0).unwrap_err();
    let best = refusal.best.unwrap();
    assert_eq!((refusal.cause, best.source), (Error::NotConverged, Source::Moments));
    assert!(best.error.max() < 0.01);
    assert!(refusal.to_string().contains("raise `order`"));
    assert_eq!(
        VanDerPol::PAPER.predictor().tolerance(0.0, 0.01).mean([1.0, 1.0], 1.0).unwrap().source,
        Source::Moments
    );
}

#[test]
fn bad_input_is_named() {
    let (predictor, start) = (Bond::PAPER.predictor(), [0.04, 1.0]);
    let cause =
        |result: Result<Prediction<f64, 2>, PredictError<f64, 2>>| result.unwrap_err().cause;
    assert_eq!(cause(predictor.mean([f64::NAN, 1.0], 1.0)), Error::NotFinite(Input::Start));
    assert_eq!(cause(predictor.mean(start, f64::INFINITY)), Error::NotFinite(Input::Time));
    assert_eq!(cause(predictor.mean(start, -1.0)), Error::TimeReversed);
    assert_eq!(cause(predictor.mean([-0.001, 1.0], 1.0)), Error::Domain);
    assert_eq!(
        cause(predictor.tolerance(0.0, 0.0).mean(start, 1.0)),
        Error::Setting(Setting::Tolerance)
    );
    let broken = Bond { sigma: f64::NAN, ..Bond::PAPER }.predictor();
    assert!(matches!(cause(broken.mean(start, 1.0)), Error::Parameter { name: "self.sigma", .. }));
    assert_eq!(predictor.mean(start, 0.0).unwrap().value.as_slice(), start);

    let series = predictor.series(start).unwrap();
    assert!(matches!(series.coefficient(7), Err(Error::Order { available: 7, .. })));
    assert!(matches!(series.truncated(8, 1.0), Err(Error::Order { .. })));
    assert_eq!(series.truncated(7, 1e300), Err(Error::NotConverged));
}

/// Models with closed forms, at the default settings and at high ones.
macro_rules! solvable {
    ($module:ident, $float:ident, $seed:literal, $($settings:tt)*) => {
        mod $module {
            use carleman_runtime::prelude::*;

            pub struct SquareRoot(pub [$float; 3]);
            #[sde_model($($settings)*)]
            impl SquareRoot {
                fn drift(&self, [r, z]: [$float; 2]) -> [$float; 2] {
                    [self.0[0] * (self.0[1] - r), -r * z]
                }
                fn diffusion(&self, [r, _]: [$float; 2]) -> [$float; 2] {
                    [self.0[2] * r.sqrt(), 0.0]
                }
            }

            pub struct Geometric(pub [$float; 2]);
            #[sde_model($($settings)*)]
            impl Geometric {
                fn drift(&self, [x]: [$float; 1]) -> [$float; 1] {
                    [self.0[0] * x]
                }
                fn diffusion(&self, [x]: [$float; 1]) -> [$float; 1] {
                    [self.0[1] * x]
                }
            }

            pub struct Reverting(pub [$float; 3]);
            #[sde_model($($settings)*)]
            impl Reverting {
                fn drift(&self, [x]: [$float; 1]) -> [$float; 1] {
                    [self.0[0] * (self.0[1] - x)]
                }
                fn diffusion(&self, _: [$float; 1]) -> [$float; 1] {
                    [self.0[2]]
                }
                #[expectation]
                fn exponential(&self, [x]: [$float; 1]) -> $float {
                    x.exp()
                }
            }

            pub struct Benes;
            #[sde_model($($settings)*)]
            impl Benes {
                fn drift(&self, [x]: [$float; 1]) -> [$float; 1] {
                    [x.tanh()]
                }
                fn diffusion(&self, _: [$float; 1]) -> [$float; 1] {
                    [1.0]
                }
            }

            #[test]
            fn no_accepted_value_is_off_by_ten_tolerances() {
                let mut tally = super::Tally::default();
                let rng = &mut super::rng($seed);
                for _ in 0..100 {
                    let mut draw = |low: f64, high: f64| super::log_uniform(rng, low, high) as $float;
                    let relative = f64::from(if size_of::<$float>() == 4 { draw(1e-4, 1e-2) } else { draw(1e-8, 1e-3) });
                    let (dt, wide) = (f64::from(draw(1e-4, 60.0)), f64::from);
                    let mut check = |name, result, exact| tally.check(name, result, exact, relative, dt);

                    let (p, r) = ([draw(0.05, 1.0), draw(0.01, 0.1), draw(0.02, 0.3)], draw(1e-3, 0.2));
                    let bond = super::Bond { kappa: wide(p[0]), level: wide(p[1]), sigma: wide(p[2]), quote_variance: 0.0 };
                    let predictor = SquareRoot(p).predictor().tolerance(relative, 0.0);
                    check("bond", super::entry(predictor.mean([r, 1.0], dt), 1), bond.price(wide(r), dt));

                    let (p, x) = ([draw(0.05, 0.6) - 0.3, draw(0.05, 0.6)], draw(0.01, 100.0));
                    let (predictor, mean) = (Geometric(p).predictor().tolerance(relative, 0.0), wide(x) * (wide(p[0]) * dt).exp());
                    check("geometric mean", super::entry(predictor.mean([x], dt), 0), mean);
                    check("geometric variance", super::entry(predictor.covariance([x], dt), 0), mean * mean * (wide(p[1]).powi(2) * dt).exp_m1());

                    let (p, x) = ([draw(0.1, 5.0), draw(0.1, 3.0), draw(0.05, 1.0)], draw(0.1, 6.0) - 3.0);
                    let (predictor, [kappa, level, sigma]) = (Reverting(p).predictor().tolerance(relative, 0.0), p.map(wide));
                    let (mean, variance) = (level + (wide(x) - level) * (-kappa * dt).exp(), -sigma * sigma * (-2.0 * kappa * dt).exp_m1() / (2.0 * kappa));
                    check("reverting mean", super::entry(predictor.mean([x], dt), 0), mean);
                    check("reverting variance", super::entry(predictor.covariance([x], dt), 0), variance);
                    check("lognormal mean", super::entry(predictor.expectation(Reverting::EXPONENTIAL, [x], dt), 0), (mean + variance / 2.0).exp());

                    let (predictor, x) = (Benes.predictor().tolerance(relative, 0.0), draw(1e-3, 4.0));
                    check("Beneš mean", super::entry(predictor.mean([x], dt), 0), wide(x) + dt * wide(x).tanh());
                    check("Beneš variance", super::entry(predictor.covariance([x], dt), 0), dt + (dt / wide(x).cosh()).powi(2));
                }
                tally.finish();
            }
        }
    };
}

solvable!(defaults, f64, 7,);
solvable!(odd_degree, f64, 8, order = 4, degree = 3);
solvable!(high, f64, 9, order = 8, degree = 4, embedding = 16);
solvable!(single, f32, 10, order = 6, degree = 4, embedding = 10);

fn log_uniform(rng: &mut impl rand::Rng, low: f64, high: f64) -> f64 {
    rng.random_range(low.ln()..high.ln()).exp()
}

fn entry<T: Copy + Into<f64>, E, const R: usize, const C: usize>(
    result: Result<Prediction<T, R, C>, E>,
    k: usize,
) -> Option<f64> {
    result.ok().map(|prediction| prediction.value[k].into())
}

#[derive(Default)]
struct Tally {
    cases: usize,
    refused: std::collections::BTreeMap<&'static str, usize>,
    worst: f64,
    wrong: Vec<String>,
}

impl Tally {
    fn check(
        &mut self,
        name: &'static str,
        value: Option<f64>,
        exact: f64,
        relative: f64,
        dt: f64,
    ) {
        self.cases += 1;
        let Some(value) = value else { return *self.refused.entry(name).or_default() += 1 };
        let tolerances = (value / exact - 1.0).abs() / relative;
        self.worst = self.worst.max(tolerances);
        if tolerances > 10.0 {
            self.wrong.push(format!(
                "{name} at {dt}: {value} for {exact}, off by {tolerances:.0} tolerances"
            ));
        }
    }

    fn finish(self) {
        let refused: usize = self.refused.values().sum();
        println!(
            "{refused} of {} refused: {:?}; the worst is off by {:.1} tolerances",
            self.cases, self.refused, self.worst
        );
        assert!(self.wrong.is_empty(), "{:#?}", self.wrong);
        assert!(8 * refused < self.cases);
    }
}

#[test]
fn a_linear_model_is_never_refused() {
    let predictor = Vasicek { kappa: 2.0, level: 0.0, sigma: 0.5 }.predictor();
    for dt in [1e-12, 0.01, 1.0, 40.0, 800.0] {
        assert_absolute(
            predictor.mean([3.0], dt).unwrap().value.as_slice(),
            &[3.0 * (-2.0 * dt).exp()],
            3e-6,
        );
        assert_relative(
            predictor.covariance([3.0], dt).unwrap().value.as_slice(),
            &[-(-4.0 * dt).exp_m1() / 16.0],
            1e-6,
        );
    }
}
