//! Every new variant, and the traits that each new type has. It is enough that this compiles.

#![expect(dead_code, reason = "nothing here needs to run")]

use std::fmt::{Debug, Display};
use std::hash::Hash;

use carleman_runtime::fit::{
    Checked, Corrected, FitError, Obstacle, ParticleLikelihood, Penalty, Symptom, Warning,
};
use carleman_runtime::*;

use crate::models::{Colony, Ratchet, Top};

macro_rules! have {
    ($bounds:tt: $($ty:ty),*) => {$( have!(@ $bounds $ty); )*};
    (@ [$($bounds:tt)*] $ty:ty) => {
        const _: () = {
            const fn has<T: Debug + Clone + Send + Sync + Unpin + $($bounds)*>() {}
            has::<$ty>();
        };
    };
}

have!([Copy + Eq + Hash]: Obstacle, Symptom);
have!([Copy + PartialEq]: Midpoint, Particles<8>, Penalty, ParticleLikelihood);
have!([Copy + PartialEq]: Component<f32, 2>, Components<f64, 2, 3>);
have!([Copy + PartialEq + Default]: Mixture<4>, Mixture<4, 3>);
have!([Copy]: Transition<Ratchet, 1>);
have!([PartialEq]: Corrected, Warning);
have!([Display]: Checked<Colony>, ParticleLikelihood, Warning);
have!([]: Filter<Top, Midpoint, 4>, Filter<Top, Mixture<4>, 4>, Filter<Top, Particles<8>, 4>);
have!([]: HistoryOf<Filter<Colony, Mixture<4>, 1>, 2>);

/// `Filter::fallback` reports the greatest, so the order has a meaning.
const _: () = {
    use Fallback::*;
    let order = [Widened, Linear, Gaussian, Ekf, Refined, Imprecise, Doubtful, Collapsed, TooExact];
    let mut k = 1;
    while k < order.len() {
        assert!((order[k - 1] as u8) < order[k] as u8);
        k += 1;
    }
};

fn errors(error: Error, failure: FitError, warning: Warning) {
    if let Error::Mismatch { function, output, slope, .. } = error {
        let _: (&'static str, u16, Option<u8>) = (function, output, slope);
    }
    let _ = [Error::TooFewPaths, Error::NotACount, Error::EmptyInterval, Error::Impossible];
    match failure {
        FitError::NotDifferentiable { obstacle, .. } => _ = obstacle == Obstacle::NotFinite,
        FitError::Penalty { name, .. } => drop::<String>(name),
        _ => _ = [FitError::Level, FitError::NotTheMaximum, FitError::TooFewRefits],
    }
    match warning {
        Warning::Residuals { sensor, component, symptom, score, .. } => {
            let _: (&'static str, usize, Symptom, f64) = (sensor, component, symptom, score);
        }
        Warning::Fallbacks(count) | Warning::Gated(count) => _ = count == 0_usize,
        Warning::Biased(name) | Warning::Overconfident(name) | Warning::Uncorrected(name) => {
            drop::<String>(name)
        }
        Warning::Likelihood(gap) => _ = gap == 0_f64,
        _ => _ = [Warning::GatesIgnored, Warning::Unconfirmed],
    }
}

fn variants() {
    use KernelRole::*;
    let _ = [Width, Projection, Integrand, Switch, Transition];
    let _ = (Input::TransitionNoise, Source::Simulation);
    let _ = [Setting::Rotations, Setting::Weights, Setting::Correlation, Setting::PoissonNoise];
    let _ = [Obstacle::NotFinite, Obstacle::Jumps, Obstacle::Hidden];
    let _ = [Symptom::Mean, Symptom::Variance, Symptom::Correlation];
    let _ = [Symptom::Clusters, Symptom::Shape];
}
