//! The cost of predictions, against the same work done by hand.

use std::hint::black_box;

use carleman::Outcome;
use carleman::baselines::{Cubature, HandEkf, HandFilter};
use carleman::models::{Bond, Hiv, Lorenz, Quadrotor, Turn, VanDerPol};
use carleman_runtime::prelude::*;
use ode_solvers::{Dopri5, OutputType, System, Vector2};

use crate::timing::{heading, on_copy, ratio, work};

const STEPS: usize = 8;

macro_rules! compare {
    ($name:literal, $model:expr, $prior:expr, $interval:expr; $($method:ty, $rule:ident, $target:expr;)*) => {$({
        let mut ours = Filter::new($model, <$method>::new().fixed_steps(STEPS), 0.0, $prior);
        let mut by_hand = HandFilter::new($model, $rule, $prior, STEPS);
        ratio(
            &format!("{}: {} against {}", $name, stringify!($method), stringify!($rule)),
            on_copy(ours.clone(), |filter| filter.predict_to(black_box($interval))),
            on_copy(by_hand, |filter| filter.predict_to(black_box($interval))),
            $target,
        );
        // A failure or a fallback would have timed something else.
        ours.predict_to($interval)?;
        assert!(ours.fallback().is_none() && by_hand.predict_to($interval).is_some());
    })*};
}

pub fn run() -> Outcome {
    heading();
    compare! { "lorenz", Lorenz::CLASSIC, Lorenz::prior(), 0.2;
        Ekf, HandEkf, Some(1.0);
        Carleman<2>, Cubature, Some(0.25);
        Carleman<3>, Cubature, Some(0.6);
        Carleman<4>, Cubature, Some(1.25);
    }
    compare! { "turn", Turn::standard(), Turn::prior(), 4.0;
        Ekf, HandEkf, Some(0.4);
        Carleman<2>, Cubature, Some(0.15);
        Carleman<3>, Cubature, Some(0.6);
        Carleman<4>, Cubature, None;
    }
    compare! { "van der pol", VanDerPol::PAPER, VanDerPol::prior(), 0.5;
        Ekf, HandEkf, None;
        Carleman<2>, Cubature, None;
        Carleman<3>, Cubature, None;
        Carleman<4>, Cubature, None;
    }
    compare! { "hiv", Hiv::QUIET, Hiv::prior(), 0.5;
        Ekf, HandEkf, None;
        Carleman<2>, Cubature, None;
        Carleman<3>, Cubature, None;
        Carleman<4>, Cubature, None;
    }
    compare! { "quadrotor", Quadrotor::hovering(), Quadrotor::prior(), 0.1;
        Ekf, HandEkf, None;
        Carleman<2>, Cubature, None;
    }
    series();
    Ok(())
}

struct NoiseFree(Bond);

impl System<f64, Vector2<f64>> for NoiseFree {
    fn system(&self, _: f64, x: &Vector2<f64>, rate: &mut Vector2<f64>) {
        *rate = Vector2::new(self.0.kappa * (self.0.level - x[0]), -x[0] * x[1]);
    }
}

fn series() {
    let case = (Bond::PAPER, [Bond::PAPER.level, 1.0], 5.0);
    let ours = work(|| {
        let (model, start, maturity) = *black_box(&case);
        model.predictor().series(start).and_then(|series| series.truncated(7, maturity))
    });
    let baseline = work(|| {
        let (model, start, maturity) = *black_box(&case);
        let mut solver =
            Dopri5::new(NoiseFree(model), 0.0, maturity, maturity, start.into(), 1e-6, 1e-6);
        solver.set_output(OutputType::Sparse);
        solver.integrate().ok().and(solver.y_out().last().copied())
    });
    ratio("bond: series of order 7 against ode_solvers", ours, baseline, Some(0.1));
}
