//! A call with several warnings keeps them all.

use carleman_runtime::prelude::*;
use carleman_runtime::{Fallback, Warnings};

use crate::common::diagonal;

struct Stiff;

#[sde_model]
impl Stiff {
    fn drift(&self, [x, y]: [f64; 2]) -> [f64; 2] {
        [-50.0 * x, y.sin()]
    }
}

#[test]
fn a_doubt_does_not_hide_a_substitution() {
    // One step is too long for the first state, and the second spreads over several basins.
    let (method, prior) = (Carleman::<2>::new().fixed_steps(1), diagonal([1.0, 0.1], [1.0, 9.0]));
    let mut filter = Filter::new(Stiff, method, 0.0, prior);
    let forecast = filter.forecast(1.0).unwrap();
    filter.predict_to(1.0).unwrap();

    assert_eq!(filter.warnings(), Fallback::Refined | Fallback::Doubtful);
    assert_eq!(filter.fallback(), Some(Fallback::Doubtful));
    assert_eq!((forecast.warnings, forecast.fallback), (filter.warnings(), filter.fallback()));
    assert_eq!(filter.statistics().fallbacks, 1);

    filter.reset(0.0, prior).unwrap();
    assert_eq!((filter.warnings(), filter.fallback()), (Warnings::NONE, None));
}
