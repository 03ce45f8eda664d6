//! What every call promises, at every budget.

use std::fmt::Debug;

use carleman::tracks::rng;
use carleman_runtime::prelude::*;
use carleman_runtime::{Budgeted, Error, Fallback, Method, Model, Warnings};
use nalgebra::DMatrix;
use rand::RngExt;

use crate::common::*;
use crate::models::EVALUATIONS;

/// No evaluation of a counted function under a Gaussian comes with fewer operations than this.
pub const GAUSSIAN_EVALUATION: u64 = 25;

/// One call at one budget.
pub struct Outcome {
    pub budget: u64,
    pub spent: u64,
    pub evaluations: u64,
    /// `None` if it was refused.
    pub moments: Option<Vec<f64>>,
}

/// The same call at rising budgets, from zero to all that it needs.
pub struct Sweep(pub Vec<Outcome>);

impl Sweep {
    pub fn whole(&self) -> &Outcome {
        self.0.last().unwrap()
    }

    /// The largest error of a mean, in the standard deviations of the whole call, among budgets of at
    /// least this `share` of its cost. A refusal is infinitely wrong.
    pub fn worst_error(&self, share: f64) -> f64 {
        let least = share * self.whole().spent as f64;
        let chosen = self.0.iter().filter(|outcome| outcome.budget as f64 >= least);
        chosen.map(|outcome| self.error(outcome)).fold(0.0, f64::max)
    }

    /// The call at the greatest budget up to `budget`.
    pub fn at(&self, budget: u64) -> &Outcome {
        self.0.iter().rfind(|outcome| outcome.budget <= budget).unwrap()
    }

    fn error(&self, outcome: &Outcome) -> f64 {
        let (Some(own), Some(whole)) = (&outcome.moments, &self.whole().moments) else {
            return f64::INFINITY;
        };
        let n = whole.len().isqrt();
        (0..n)
            .map(|i| (own[i] - whole[i]).abs() / whole[n + i * (n + 1)].sqrt())
            .fold(0.0, f64::max)
    }
}

/// Makes `call` on a `budgeted` filter at many budgets, and holds it to the promises. `expected` are the
/// moments and the warnings without a budget, and `least` bounds what is spent beyond the reserve.
/// Each evaluation of a counted function comes with at least `evaluation` operations.
#[track_caller]
pub fn sweep_against<M, F, const N: usize>(
    expected: (Vec<f64>, Warnings),
    budgeted: Filter<M, Budgeted<F>, N>,
    least: u64,
    evaluation: u64,
    call: impl Fn(&mut Filter<M, Budgeted<F>, N>) -> Result<Warnings, Error>,
) -> Sweep
where
    M: Model<N, Scalar = f64> + Clone + Debug,
    Budgeted<F>: Method<M, N>,
    Filter<M, Budgeted<F>, N>: Clone + Debug,
{
    let mut unlimited = budgeted.clone();
    unlimited.set_budget(u64::MAX);
    assert_eq!(
        call(&mut unlimited).map(|warnings| (moments(&unlimited), warnings)).as_ref(),
        Ok(&expected)
    );
    let (whole, rng) = (unlimited.spent().unwrap(), &mut rng(1));
    let mut budgets = vec![0, whole];
    budgets.extend((0..150).map(|_| (whole as f64).powf(rng.random_range(0.4..1.0)) as u64));
    budgets.extend((0..30).map(|_| rng.random_range(0..whole)));
    budgets.sort_unstable();

    let outcome = |budget| {
        let mut filter = budgeted.clone();
        filter.set_budget(budget);
        let before = format!("{filter:?}");
        EVALUATIONS.set(0);
        let (result, evaluations) = (call(&mut filter), EVALUATIONS.get());
        // This holds a refused call too, and does not rest on the filter's own count.
        let most = budget + budget / 2 + least;
        assert!(evaluations * evaluation <= most, "{evaluations} evaluations at {budget}");
        let Ok(warnings) = result else {
            assert_eq!(
                (result, format!("{filter:?}")),
                (Err(Error::OverBudget), before),
                "at {budget}"
            );
            return Outcome { budget, spent: 0, evaluations, moments: None };
        };
        let (spent, found) = (filter.spent().unwrap(), moments(&filter));
        assert!(spent <= most, "{spent} spent of {budget}");
        assert!(found.iter().all(|entry| entry.is_finite()) && filter.log_likelihood().is_finite());
        let covariance = DMatrix::from_column_slice(N, N, &found[N..]);
        assert_eq!(covariance, covariance.transpose());
        assert!(covariance.symmetric_eigenvalues().min() >= -1e-14 * covariance.trace());
        if budget >= whole || !warnings.doubts().contains(Fallback::OverBudget) {
            assert_eq!((&found, warnings, spent), (&expected.0, expected.1, whole), "at {budget}");
        }
        Outcome { budget, spent, evaluations, moments: Some(found) }
    };
    Sweep(budgets.into_iter().map(outcome).collect())
}

/// Sweeps a call, which is written once for the filter without a budget and the one with.
macro_rules! sweep {
    ($model:expr, $method:expr, $prior:expr, $least:expr, |$filter:ident| $call:expr) => {
        sweep!($model, $method, $prior, $least, $crate::promises::GAUSSIAN_EVALUATION, |$filter| {
            $call
        })
    };
    ($model:expr, $method:expr, $prior:expr, $least:expr, $evaluation:expr, |$filter:ident| $call:expr) => {{
        let mut plain = Filter::new($model, $method, 0.0, $prior);
        let warnings = {
            let $filter = &mut plain;
            $call.unwrap()
        };
        assert_eq!(plain.spent(), None);
        let budgeted = Filter::new($model, $method.budget(0), 0.0, $prior);
        $crate::promises::sweep_against(
            (moments(&plain), warnings),
            budgeted,
            $least,
            $evaluation,
            |$filter| $call,
        )
    }};
}

pub(crate) use sweep;
