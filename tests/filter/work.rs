//! Snapshots of operation and step counts, so that a slowdown shows in a diff.

use std::fmt::Write;

use carleman::models::{Bond, Hiv, Lorenz, Quadrotor, Turn, VanDerPol};
use carleman_runtime::prelude::*;

#[test]
fn counts_are_as_recorded() {
    let mut actual = String::new();
    macro_rules! operations {
        ($($model:ident),*) => {$(
            $model::OPERATIONS.iter().for_each(|cost| writeln!(actual, "{}: {cost}", stringify!($model)).unwrap());
        )*};
    }
    operations!(Bond, Hiv, Lorenz, Quadrotor, Turn, VanDerPol);
    macro_rules! steps {
        ($($method:expr),*) => {$(
            let mut filter = Filter::new(Lorenz::CLASSIC, $method, 0.0, Lorenz::prior());
            filter.predict_to(0.2).unwrap();
            let counts = filter.statistics();
            writeln!(actual, "Lorenz over 0.2 by {}: {} steps, {} failed", stringify!($method), counts.steps, counts.failed_steps).unwrap();
        )*};
    }
    steps!(
        Ekf::new(),
        Carleman::<4>::new(),
        Carleman::<4>::new().tolerance(1e-3, 0.0),
        Bilinear::<2>::new(),
        LocalLinear::<1>::new()
    );

    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/filter/work.txt");
    if std::env::var_os("UPDATE_SNAPSHOTS").is_some() {
        std::fs::write(path, &actual).unwrap();
    }
    let recorded = std::fs::read_to_string(path).unwrap();
    assert!(
        actual.lines().eq(recorded.lines()),
        "the counts changed; record them with UPDATE_SNAPSHOTS=1 and read the diff"
    );
}
