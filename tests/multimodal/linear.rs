//! On a linear model both are the Kalman filter, and keep its promises.

use carleman_runtime::prelude::*;
use carleman_runtime::{Error, History, Input, Method, Mixture, Particles, Setting};

use crate::common::{assert_absolute, assert_close, diagonal, moments, with_methods};

#[derive(Clone, Copy, Debug)]
pub struct Cart {
    pub drag: f64,
    pub noise: f64,
}

pub const CART: Cart = Cart { drag: 0.5, noise: 0.8 };
pub const MIXTURE: Mixture<4> = Mixture::new();
pub const PARTICLES: Particles<5003> = Particles::new(1);

#[sde_model]
impl Cart {
    fn drift(&self, t: f64, [_, v]: [f64; 2]) -> [f64; 2] {
        [v, -self.drag * v + if (1.2..1.21).contains(&t) { 100.0 } else { 0.0 }]
    }
    fn diffusion(&self, _: [f64; 2]) -> [f64; 2] {
        [0.0, self.noise]
    }
    fn observe(&self, x: [f64; 2]) -> [f64; 2] {
        x
    }
    fn observe_noise(&self) -> [[f64; 2]; 2] {
        [[0.5, 0.2], [0.2, 0.5]]
    }
    #[sensor]
    fn gap(&self, [x, _]: [f64; 2], wall: f64) -> f64 {
        wall - x
    }
    fn gap_noise(&self) -> f64 {
        0.3
    }
    #[transition]
    fn kick(&self, [x, v]: [f64; 2], speed: f64) -> [f64; 2] {
        [x, 0.5 * v + speed]
    }
    fn kick_noise(&self) -> [f64; 2] {
        [0.0, 0.2]
    }
}

pub fn cart<F: Method<Cart, 2>>(method: F) -> Filter<Cart, F, 2> {
    Filter::new(CART, method, 0.0, diagonal([0.0, 1.0], [1.0, 0.5]))
}

/// Makes every kind of call, and returns all that each reports.
pub fn journey<F: Method<Cart, 2>>(filter: &mut Filter<Cart, F, 2>) -> Vec<f64> {
    let mut report = Vec::new();
    for (time, sample) in
        [(0.5, [Some(0.9), Some(0.4)]), (1.5, [None, Some(1.9)]), (2.0, [None; 2])]
    {
        filter.predict_to(time).unwrap();
        report.extend(moments(filter));
        let innovation = filter.correct(sample).unwrap();
        report.extend(innovation.residual.iter().chain(&innovation.covariance));
        report.extend([innovation.nis, innovation.log_likelihood]);
    }
    filter.apply(Cart::KICK.with(2.0)).unwrap();
    assert!(
        filter.correct_with(Cart::GAP.with(5.0), Sample::new(-9.0).gate(10.8)).unwrap().rejected
    );
    filter.correct_with(Cart::GAP.with(5.0), Sample::new(2.0).noise([[0.6]])).unwrap();
    report.extend(moments(filter));
    report.extend([filter.log_likelihood(), filter.consistency().nis]);
    let statistics = filter.statistics();
    assert_eq!((statistics.samples, statistics.rejections, statistics.fallbacks), (5, 1, 0));
    report
}

#[test]
fn both_are_the_kalman_filter() {
    let (exact, mut mixture) = (journey(&mut cart(Ekf::new())), cart(MIXTURE));
    assert_close(&journey(&mut mixture), &exact, 1e-7);
    assert_eq!(mixture.components().len(), 1);
    // Four standard errors of a variance.
    assert_close(&journey(&mut cart(PARTICLES)), &exact, 0.08);
    assert_close(&journey(&mut cart(PARTICLES.fixed_steps(10))), &exact, 0.08);
}

#[test]
fn an_error_or_a_forecast_changes_nothing() {
    with_methods!([MIXTURE, PARTICLES], |method| {
        let mut filter = Filter::new(CART, method, -1.0, crate::hypotheses::two());
        let mut copy = filter.clone();
        filter.model_mut().drag = f64::NAN;
        for time in [0.0, 2.0] {
            assert!(matches!(filter.predict_to(time), Err(Error::Parameter { .. })));
        }
        *filter.model_mut() = CART;
        assert_eq!(filter.predict_to(-2.0), Err(Error::TimeReversed));
        assert_eq!(filter.correct([f64::NAN, 0.0]), Err(Error::NotFinite(Input::Measurement)));
        assert_eq!(filter.correct([1e200, 0.0]), Err(Error::Diverged));
        let noisy = Sample::new([0.0; 2]).noise([[1.0, 2.0], [2.0, 1.0]]);
        assert_eq!(filter.correct(noisy), Err(Error::Indefinite(Input::Noise)));
        assert!(matches!(filter.apply(Cart::KICK.with(f64::NAN)), Err(Error::Parameter { .. })));
        assert!(matches!(
            filter.correct_with(Cart::GAP.with(f64::NAN), 0.0),
            Err(Error::Parameter { .. })
        ));
        let ahead = filter.forecast(0.0).unwrap();
        filter.predict_to(0.0).and(copy.predict_to(0.0)).unwrap();
        assert_eq!((ahead, filter.estimate()), (copy.estimate(), copy.estimate()));
        assert_eq!(filter.statistics(), copy.statistics());

        let mut stepless = Filter::new(CART, method.fixed_steps(0), 0.0, crate::hypotheses::two());
        assert_eq!(stepless.predict_to(1.0), Err(Error::Setting(Setting::Steps)));
    });
}

#[test]
fn a_late_sample_gives_the_result_of_one_in_order() {
    with_methods!([MIXTURE, PARTICLES], |method| {
        let mut filter = Filter::new(CART, method, 0.0, crate::hypotheses::two());
        let mut history = History::<_, _, 2, 2>::new(filter.clone());
        for (time, stamp) in [(0.3, 0.3), (0.6, 0.9), (0.9, 0.6)] {
            filter.predict_to(time).and_then(|()| filter.correct([time, 1.0])).unwrap();
            history.correct(stamp, [stamp, 1.0]).unwrap();
        }
        assert_eq!(history.filter().estimate(), filter.estimate());
    });
}

#[test]
fn bounds_hold_the_mean() {
    with_methods!([MIXTURE, PARTICLES], |method| {
        let mut filter = Filter::new(CART, method, 0.0, crate::hypotheses::two());
        filter.set_bounds([f64::NEG_INFINITY, 9.1], [f64::INFINITY; 2]).unwrap();
        assert!(filter.correct([Some(0.0), None]).unwrap().bounded);
        assert!(filter.mean()[1] >= 9.1);
        assert_absolute(&[filter.mean()[1]], &[9.1], 1e-9);
    });
}
