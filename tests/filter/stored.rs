//! The stored form of an estimate. These bytes must open in every release.

use carleman::models::VanDerPol;
use carleman_runtime::{Estimate, Gaussian};

const JSON: &str =
    r#"{"time":2.5,"state":{"version":1,"mean":[1.0,-2.0],"covariance":[[4.0,0.5],[0.5,1.0]]}}"#;

fn estimate() -> Estimate<f64, 2> {
    VanDerPol::PAPER
        .filter(2.5, Gaussian::new([1.0, -2.0], [[4.0, 0.5], [0.5, 1.0]]).unwrap())
        .estimate()
}

#[test]
fn version_1_is_pinned() {
    assert_eq!(serde_json::to_string(&estimate()).unwrap(), JSON);
    assert_eq!(serde_json::from_str::<Estimate<f64, 2>>(JSON).unwrap(), estimate());

    let numbers =
        |values: &[f64]| values.iter().flat_map(|value| value.to_le_bytes()).collect::<Vec<_>>();
    let bytes = [
        numbers(&[2.5]),
        vec![1, 2],
        numbers(&[1.0, -2.0]),
        vec![2, 2],
        numbers(&[4.0, 0.5]),
        vec![2],
        numbers(&[0.5, 1.0]),
    ]
    .concat();
    assert_eq!(postcard::to_slice(&estimate(), &mut [0; 64]).unwrap(), bytes);
    assert_eq!(postcard::from_bytes::<Estimate<f64, 2>>(&bytes).unwrap(), estimate());
    assert_eq!(postcard::from_bytes::<Estimate<f32, 2>>(&bytes).unwrap().state.mean()[1], -2.0);
    assert!(postcard::from_bytes::<Estimate<f64, 1>>(&bytes).is_err());
    assert!(
        postcard::from_bytes::<Estimate<f64, 2>>(&[&f64::NAN.to_le_bytes(), &bytes[8..]].concat())
            .is_err()
    );
}

#[test]
fn what_is_read_is_checked() {
    for (good, bad, complaint) in [
        ("\"version\":1", "\"version\":2", "format version 2"),
        ("\"version\":1", "\"version\":3", "format version 3"),
        ("[4.0,0.5]", "[4.0,0.6]", "not symmetric"),
        ("[4.0,", "[0.1,", "not positive semidefinite"),
        ("[1.0,-2.0]", "[1.0]", "each of 2 states"),
        ("[1.0,-2.0]", "[1.0,-2.0,3.0]", "each of 2 states"),
    ] {
        let error = serde_json::from_str::<Estimate<f64, 2>>(&JSON.replace(good, bad)).unwrap_err();
        assert!(error.to_string().contains(complaint), "{error}");
    }
}

#[test]
fn a_time_that_is_not_finite_is_not_stored() {
    let state = Gaussian::from_deviations([1.0, -2.0], [2.0, 0.0]).unwrap();
    for time in [f64::NAN, f64::INFINITY] {
        let estimate = VanDerPol::PAPER.filter(time, state).estimate();
        assert!(serde_json::to_string(&estimate).unwrap_err().to_string().contains("time"));
        assert!(postcard::to_slice(&estimate, &mut [0; 64]).is_err());
    }
    let text = serde_json::to_string(&Estimate::new(2.5, state)).unwrap();
    assert_eq!(text, JSON.replace("0.5", "0.0").replace("1.0]]", "0.0]]"));
    for bad in [-1.0, f64::NAN, 1e200] {
        assert!(Gaussian::from_deviations([0.0], [bad]).is_err());
    }
}
