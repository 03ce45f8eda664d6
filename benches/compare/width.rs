//! The cost of a wide prior against a narrow one in the same model, and of a non-Gaussian likelihood.

use std::hint::black_box;

use carleman::Outcome;
use carleman::models::{DryFriction, OneBeacon, Rover, Swing, independent};
use carleman_runtime::prelude::*;

use crate::timing::{heading, on_copy, ratio};

pub fn run() -> Outcome {
    heading();
    macro_rules! compare {
        ($($name:literal: $model:expr, $degree:literal, $mean:expr, $variance:expr, $call:expr;)*) => {$({
            let method = Carleman::<$degree>::new().fixed_steps(4);
            let [wide, narrow] = [$variance, 1e-4].map(|variance| {
                Filter::new($model, method, 0.0, independent($mean, $mean.map(|_| variance)))
            });
            // A failure would have timed something else.
            let call: fn(&mut Filter<_, _, _>) -> Result<(), carleman_runtime::Error> = $call;
            call(&mut wide.clone()).and(call(&mut narrow.clone()))?;
            ratio($name, on_copy(wide, call), on_copy(narrow, call), None);
        })*};
    }
    compare! {
        "prediction, sine, degree 2": Swing, 2, [0.5, 0.0], 0.3, |f| f.predict_to(black_box(0.1));
        "prediction, sine, degree 4": Swing, 4, [0.5, 0.0], 0.3, |f| f.predict_to(black_box(0.1));
        "prediction, heading, degree 2": Rover::CIRCLING, 2, [0.0; 3], 9.0, |f| f.predict_to(black_box(0.1));
        "prediction, jump, degree 2": DryFriction, 2, [1.0, 2.0], 4.0, |f| f.predict_to(black_box(0.1));
        "correction, sine": Swing, 2, [0.5, 0.0], 0.3, |f| f.correct(black_box(0.5)).map(drop);
        "correction, one range": OneBeacon, 2, [0.0; 4], 9.0, |f| f.correct(black_box(5.1)).map(drop);
        "correction, four ranges": Rover::CIRCLING, 2, [0.0; 3], 1e4,
            |f| f.correct(black_box([42.4, 38.4, 40.4, 36.6])).map(drop);
    }

    let colony = Filter::new(Colony, Ekf::new(), 0.0, independent([3.0, 0.0], [0.1; 2]));
    let plain = || on_copy(colony.clone(), |f| f.correct(black_box(3.2)));
    let count = on_copy(colony.clone(), |f| f.correct_with(Colony::SEEN, black_box(25.0)));
    ratio("a count, against a Gaussian sample", count, plain(), None);
    let limit = Sample::between([f64::NEG_INFINITY], [2.8]);
    ratio(
        "a value below a limit",
        on_copy(colony.clone(), |f| f.correct(black_box(limit))),
        plain(),
        None,
    );
    Ok(())
}

/// The logarithm of its size, and its rate of growth.
#[derive(Clone)]
struct Colony;

#[sde_model]
impl Colony {
    fn drift(&self, [_, growth]: [f64; 2]) -> [f64; 2] {
        [growth, 0.0]
    }
    fn observe(&self, [x, _]: [f64; 2]) -> f64 {
        x
    }
    fn observe_noise(&self) -> f64 {
        0.04
    }
    #[sensor(poisson)]
    fn seen(&self, [x, _]: [f64; 2]) -> f64 {
        x.exp()
    }
}
