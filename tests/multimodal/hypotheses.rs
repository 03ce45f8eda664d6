//! Starting from several Gaussians, reading them, and storing them.

use carleman_runtime::prelude::*;
use carleman_runtime::{Component, Components, Error, Mixture, Setting};

use crate::common::{assert_absolute, assert_close, diagonal, flat, moments, with_methods};
use crate::linear::{CART, MIXTURE, PARTICLES};

pub fn two() -> Components<f64, 2, 2> {
    let at = |weight, x| Component::new(weight, diagonal([x, 1.0], [0.1, 0.2]));
    Components::new([at(1.0, -2.0), at(3.0, 2.0)]).unwrap()
}

#[test]
fn each_is_a_kalman_filter_weighted_by_its_likelihood() {
    macro_rules! after {
        ($method:expr, $prior:expr) => {{
            let mut filter = Filter::new(CART, $method, 0.0, $prior);
            filter.predict_to(0.3).and_then(|()| filter.correct([0.1, 1.0])).unwrap();
            filter
        }};
    }
    let each = [0, 1].map(|k| {
        let filter = after!(Ekf::new(), two()[k].state);
        Component::new(two()[k].weight * filter.log_likelihood().exp(), filter.estimate().state)
    });
    let (exact, likelihood) =
        (Components::new(each).unwrap(), (each[0].weight + each[1].weight).ln());
    let whole = moments(&Filter::new(CART, Ekf::new(), 0.0, exact));

    let mixture = after!(MIXTURE, two());
    assert_eq!(mixture.components().len(), 2);
    for (found, exact) in mixture.components().iter().zip(exact.iter()) {
        assert_close(&flat(&found.state), &flat(&exact.state), 1e-7);
        assert_close(&[found.weight], &[exact.weight], 1e-7);
    }
    assert_close(&moments(&mixture), &whole, 1e-7);
    assert_close(&[mixture.log_likelihood()], &[likelihood], 1e-7);

    let particles = after!(PARTICLES, two());
    assert_close(&moments(&particles), &whole, 0.1);
    assert_absolute(&[particles.log_likelihood()], &[likelihood], 0.06);
}

#[test]
fn any_method_starts_from_their_mean_and_covariance() {
    let whole = [1.0, 1.0, 3.1, 0.0, 0.0, 0.2];
    assert_close(&moments(&Filter::new(CART, Ekf::new(), 0.0, two())), &whole, 1e-12);
    let mut filter = Filter::new(CART, PARTICLES, 0.0, diagonal([9.0; 2], [1.0; 2]));
    filter.predict_to(1.0).and_then(|()| filter.reset(0.0, two())).unwrap();
    filter.predict_to(1e-9).unwrap();
    assert_close(&moments(&filter), &whole, 0.02);
}

#[test]
fn the_nearest_merge_if_there_are_too_many() {
    let places = [0.0, 9.0, 20.0, 30.0, 0.1];
    let many = places.map(|x| Component::new(1.0, diagonal([x, 0.0], [1.0, 0.0])));
    let filter = Filter::new(CART, MIXTURE, 0.0, Components::new(many).unwrap());
    let (components, likeliest) = (filter.components(), filter.components().likeliest());
    assert_eq!(components.len(), 4);
    assert_close(&[likeliest.weight, likeliest.state.mean()[0]], &[0.4, 0.05], 1e-12);
    assert_eq!(Filter::new(CART, Mixture::<1>::new(), 0.0, two()).components().len(), 1);
}

#[test]
fn weights_are_checked() {
    let weighted = |weights: [f64; 2]| {
        Components::new(weights.map(|weight| Component::new(weight, two()[0].state)))
    };
    for weights in [[0.0; 2], [-1.0, 2.0], [f64::NAN, 1.0], [f64::INFINITY, 1.0]] {
        assert_eq!(weighted(weights), Err(Error::Setting(Setting::Weights)));
    }
    assert_eq!(weighted([0.0, 1e-320]).unwrap()[..], [Component::new(1.0, two()[0].state)]);
    assert_eq!(weighted([f64::MAX; 2]).unwrap().likeliest().weight, 0.5);
}

#[test]
fn a_stored_mixture_goes_on_as_it_would_have() {
    type Stored<const K: usize> = Components<f64, 2, K>;
    let mut filter = Filter::new(CART, MIXTURE.fixed_steps(4), 0.0, two());
    filter.predict_to(0.3).and_then(|()| filter.correct([0.1, 1.0])).unwrap();
    let text = serde_json::to_string(&filter.components()).unwrap();
    let mut bytes = [0; 400];
    let bytes = postcard::to_slice(&filter.components(), &mut bytes).unwrap();
    assert_eq!(postcard::from_bytes::<Stored<4>>(bytes).unwrap(), filter.components());
    assert!(serde_json::from_str::<Stored<1>>(&text).is_err());
    assert!(serde_json::from_str::<Stored<4>>("[]").is_err());
    assert!(serde_json::from_str::<Stored<4>>(&text.replacen(":0.", ":-0.", 1)).is_err());

    let stored: Stored<8> = serde_json::from_str(&text).unwrap();
    let resumed = Filter::new(CART, MIXTURE.fixed_steps(4), filter.time(), stored);
    assert_eq!(resumed.components(), filter.components());
    let [own, other] = [filter, resumed].map(|filter| flat(&filter.forecast(1.0).unwrap().state));
    assert_close(&own, &other, 1e-14);

    let recorded = r#"[{"weight":1.0,"state":{"version":1,"mean":[2.0],"covariance":[[3.0]]}}]"#;
    let one = Components::new([Component::new(1.0, diagonal([2.0], [3.0]))]).unwrap();
    assert_eq!(serde_json::to_string(&one).unwrap(), recorded);
}

#[test]
fn a_gate_lets_a_mode_of_low_weight_be_confirmed() {
    let at = |weight, x| Component::new(weight, diagonal([x, 0.0], [0.1, 0.0]));
    let prior = Components::new([at(0.95, 0.0), at(0.05, 100.0)]).unwrap();
    with_methods!([MIXTURE, PARTICLES], |method| {
        let mut filter = Filter::new(CART, method, 0.0, prior);
        for (x, is_rejected) in [(110.0, true), (100.0, false)] {
            assert_eq!(
                filter.correct(Sample::new([Some(x), None]).gate(10.8)).unwrap().rejected,
                is_rejected
            );
        }
        assert_absolute(&[filter.mean()[0]], &[100.0], 0.05);
    });
}

#[test]
fn one_sample_does_not_undo_stronger_evidence() {
    let at = |weight, x| Component::new(weight, diagonal([x, 0.0], [0.0; 2]));
    let prior = Components::new([at(0.8, 0.0), at(0.2, 1.0)]).unwrap();
    let mut filter = Filter::new(CART, PARTICLES, 0.0, prior);
    // Each sample favours its own mode by 1 / 2r nats.
    for (x, r) in [(0.0, 0.0125), (0.0, 0.0125), (1.0, 0.008)] {
        filter.correct(Sample::new([Some(x), None]).noise([[r, 0.0], [0.0, r]])).unwrap();
    }
    assert_absolute(&[filter.mean()[0]], &[0.25 * (-17.5_f64).exp()], 1e-10);
}
