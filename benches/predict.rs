//! One prediction in eight fixed steps, beside filters written by hand on nalgebra.

use carleman::baselines::{Cubature, HandEkf, HandFilter};
use carleman::models::{Lorenz, Turn};
use carleman_runtime::prelude::*;
use divan::{Bencher, black_box};

const STEPS: usize = 8;

fn main() {
    divan::main();
}

macro_rules! model {
    ($module:ident, $model:expr, $prior:expr, $interval:expr) => {
        mod $module {
            use super::*;

            model!(@ekf_by_hand, $interval, HandFilter::new($model, HandEkf, $prior, STEPS));
            model!(@cubature_by_hand, $interval, HandFilter::new($model, Cubature, $prior, STEPS));
            model!(@ekf, $interval, $model, $prior, Ekf::new());
            model!(@degree_2, $interval, $model, $prior, Carleman::<2>::new());
            model!(@degree_3, $interval, $model, $prior, Carleman::<3>::new());
            model!(@degree_4, $interval, $model, $prior, Carleman::<4>::new());
        }
    };
    (@$name:ident, $interval:expr, $model:expr, $prior:expr, $method:expr) => {
        model!(@$name, $interval, Filter::new($model, $method.fixed_steps(STEPS), 0.0, $prior));
    };
    (@$name:ident, $interval:expr, $filter:expr) => {
        #[divan::bench]
        fn $name(bencher: Bencher) {
            bencher.with_inputs(|| $filter).bench_refs(|filter| filter.predict_to(black_box($interval)));
        }
    };
}

model!(lorenz, Lorenz::CLASSIC, Lorenz::prior(), 0.2);
model!(turn, Turn::standard(), Turn::prior(), 4.0);
