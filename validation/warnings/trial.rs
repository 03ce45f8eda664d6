//! Drawing a case from a family, and judging each method on it.

use std::array::from_fn;
use std::fmt;

use carleman::tracks::{Rng, rng};
use carleman_runtime::{Carleman, Error, Filter, Method, Mixture, Warnings};
use rand::RngExt;

use crate::families::Family;
use crate::moments::{Moments, Weighted};
use crate::prior::{Prior, log_uniform};
use crate::reference::grid;
use crate::reference::particles::{Ensembles, STEPS, simulate};

pub const METHODS: [&str; 2] = ["Carleman::<2>", "Mixture::<16>"];

const SAMPLES_PER_RUN: usize = 100;
/// The size of each of the two ensembles.
const PARTICLES: usize = 1500;
/// The share of the corrections whose sample comes from far in the prior's tail.
const TAIL_SHARE: f64 = 0.2;

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Prediction,
    Correction,
    Run,
}

impl Kind {
    pub const ALL: [Self; 3] = [Self::Prediction, Self::Correction, Self::Run];

    pub fn name(self) -> &'static str {
        match self {
            Self::Prediction => "predictions",
            Self::Correction => "corrections",
            Self::Run => "runs",
        }
    }
}

/// A family, with its type erased.
#[derive(Clone, Copy)]
pub struct Study {
    pub name: &'static str,
    draw: fn(Kind, &mut Rng) -> Case,
}

impl Study {
    pub const fn of<M: Family<N, Y>, const N: usize, const Y: usize>(name: &'static str) -> Self {
        Self { name, draw: |kind, rng| Trial::<M, N, Y>::random(kind, rng).judge() }
    }

    pub fn case(&self, kind: Kind, seed: u64) -> Case {
        let letters = self.name.bytes().chain(kind.name().bytes());
        let stream = letters.fold(0, |hash: u64, byte| hash.wrapping_mul(257) ^ u64::from(byte));
        (self.draw)(kind, &mut rng(stream.wrapping_add(seed)))
    }
}

pub struct Case {
    /// The model, the prior and the first step.
    pub setting: String,
    /// For each of [`METHODS`], one for each step whose truth is resolved.
    pub verdicts: [Vec<Verdict>; METHODS.len()],
}

pub struct Verdict {
    /// As [`Moments::error_against`].
    error: f64,
    /// Whether this step had a warning.
    is_warned: bool,
    /// Whether any had one, from the last right result on. A filter that has said that it may be
    /// lost need not repeat it.
    was_warned: bool,
    description: String,
}

impl Verdict {
    pub fn is_wrong(&self) -> bool {
        self.error >= 1.0
    }

    pub fn is_silent(&self) -> bool {
        self.is_wrong() && !self.was_warned
    }

    pub fn is_alarm(&self) -> bool {
        !self.is_wrong() && self.is_warned
    }
}

impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:.2} of the limit; {}", self.error, self.description)
    }
}

/// A prediction to `time`, and then a correction if there is a sample.
struct Step<const N: usize, const Y: usize> {
    time: f64,
    sample: Option<[f64; Y]>,
    truth: Option<Moments<N>>,
}

struct Trial<M, const N: usize, const Y: usize> {
    model: M,
    prior: Prior<N>,
    steps: Vec<Step<N, Y>>,
}

impl<M: Family<N, Y>, const N: usize, const Y: usize> Trial<M, N, Y> {
    fn random(kind: Kind, rng: &mut Rng) -> Self {
        let (model, prior) = (M::random(rng), Prior::random(M::MEANS, rng));
        match kind {
            Kind::Prediction => Self::prediction(model, prior, rng),
            Kind::Correction => Self::correction(model, prior, rng),
            Kind::Run => Self::run(model, prior, rng),
        }
    }

    fn prediction(model: M, prior: Prior<N>, rng: &mut Rng) -> Self {
        let time = log_uniform(0.1..3.0, rng);
        let mut ensembles = Ensembles::new(&prior, PARTICLES, rng);
        ensembles.predict(&model, time, rng);
        Self { model, prior, steps: vec![Step { time, sample: None, truth: ensembles.moments() }] }
    }

    fn correction(model: M, prior: Prior<N>, rng: &mut Rng) -> Self {
        // The grid must resolve the noise all along the states that the sample leaves open.
        let least = if N == Y { 1e-3 } else { 1e-2 };
        let scale = signal_to_noise(&model, &prior, rng) * log_uniform(least..1.0, rng);
        let model = model.with_noise_scale(scale);
        let is_far = rng.random_bool(TAIL_SHARE);
        let state = if is_far { prior.draw_from_tail(rng) } else { prior.draw(rng) };
        let sample = model.sample(state, rng);
        let truth = grid::posterior(&model, &prior, sample);
        Self { model, prior, steps: vec![Step { time: 0.0, sample: Some(sample), truth }] }
    }

    fn run(model: M, prior: Prior<N>, rng: &mut Rng) -> Self {
        // A more precise sensor would leave too few particles.
        let model = model.with_noise_scale(log_uniform(0.15..0.7, rng));
        let interval = log_uniform(0.05..0.6, rng);
        let (mut state, mut ensembles) = (prior.draw(rng), Ensembles::new(&prior, PARTICLES, rng));
        let steps = (1..=SAMPLES_PER_RUN).map(|count| {
            state = simulate(&model, state, interval, STEPS[0], rng);
            let sample = model.sample(state, rng);
            ensembles.predict(&model, interval, rng);
            ensembles.correct(&model, sample, rng);
            Step { time: interval * count as f64, sample: Some(sample), truth: ensembles.moments() }
        });
        Self { model, prior, steps: steps.collect() }
    }

    fn judge(&self) -> Case {
        let Self { model, prior, steps } = self;
        let Step { time, sample, .. } = steps[0];
        Case {
            setting: format!("{model:.4?}, {prior}, time {time:.4}, sample {sample:.4?}"),
            verdicts: [self.verdicts(Carleman::<2>::new()), self.verdicts(Mixture::<16>::new())],
        }
    }

    fn verdicts(&self, method: impl Method<M, N>) -> Vec<Verdict> {
        let mut filter = Filter::new(self.model, method, 0.0, self.prior.gaussian());
        let (mut verdicts, mut was_warned) = (Vec::new(), false);
        for (index, step) in self.steps.iter().enumerate() {
            let outcome = step.apply_to(&mut filter);
            let is_warned = !outcome.is_ok_and(|warnings| warnings.doubts().is_empty());
            was_warned |= is_warned;
            let Some(truth) = step.truth else { continue };
            let variance = from_fn(|i| filter.covariance()[(i, i)]);
            let found = Moments { mean: filter.mean().into(), variance };
            let error = if outcome.is_ok() { found.error_against(&truth) } else { f64::INFINITY };
            let description = format!("step {index} gives {found} for {truth}, {outcome:?}");
            let verdict = Verdict { error, is_warned, was_warned, description };
            was_warned = if verdict.is_wrong() { was_warned } else { is_warned };
            verdicts.push(verdict);
        }
        verdicts
    }
}

impl<const N: usize, const Y: usize> Step<N, Y> {
    fn apply_to<M: Family<N, Y>>(
        &self,
        filter: &mut Filter<M, impl Method<M, N>, N>,
    ) -> Result<Warnings, Error> {
        filter.predict_to(self.time)?;
        let predicted = filter.warnings();
        let innovation = self.sample.map(|sample| filter.correct(sample)).transpose()?;
        Ok(innovation.map_or(predicted, |innovation| predicted | innovation.warnings))
    }
}

/// The greatest spread of an output under the prior, over its noise at the mean. It is bounded below
/// for a sensor that has saturated, and above so that the noise of an angle stays under a radian.
fn signal_to_noise<M: Family<N, Y>, const N: usize, const Y: usize>(
    model: &M,
    prior: &Prior<N>,
    rng: &mut Rng,
) -> f64 {
    let mean = prior.at([0.0; N]);
    let (centre, noise) = (model.output_at(mean), model.noise_at(mean));
    let mut change = || M::difference(model.output_at(prior.draw(rng)), centre);
    let changes: [_; 64] = from_fn(|_| Weighted { state: change(), weight: 1.0 });
    let variance = Moments::of(&changes).variance;
    let ratio = (0..Y).map(|a| variance[a].sqrt() / noise[a]).fold(0.01, f64::max);
    if M::WRAPPED.is_empty() { ratio } else { ratio.min(1.0) }
}
