//! The calls that would be slow to build. Nothing runs them, so the compiler only checks their types.

#![expect(dead_code, reason = "nothing here needs to run")]

use std::ops::RangeInclusive;

use carleman_runtime::fit::{
    Checked, Corrected, Fit, FitError, Fitted, ParticleLikelihood, Penalty, Record, Warning,
};
use carleman_runtime::nalgebra::{SVector, UnitComplex, UnitQuaternion, Vector1, Vector3};
use carleman_runtime::prelude::*;
use carleman_runtime::rand_core::Rng;
use carleman_runtime::{
    Argument, Component, Components, Error, Estimate, Float, History, HistoryOf, Innovation,
    IntoVector, Measurement, Method, Midpoint, Mixture, Model, Particles, Parts, PredictError,
    Prediction, Prior, Scheme, Sensor, Simulator, Slot, Smoother, Transition, bank,
};

use crate::models::{Colony, ColonyFilter, Pose, Ratchet, Top};
use crate::{COLONY, hypotheses, prior};

const CLICK: Transition<Ratchet, 1> = Ratchet::CLICK;

const fn constants(state: Gaussian<f32, 2>) -> (Estimate<f32, 2>, Component<f32, 2>, Penalty) {
    (Estimate::new(0.0, state), Component::new(1.0, state), Penalty::normal(0.0, 1.0))
}

fn trap<F: Method<Colony, 1>>(
    filter: &mut Filter<Colony, F, 1>,
    sensor: Sensor<Colony, 2, 1, impl Argument<Colony, 2>>,
) -> Result<Innovation<f64, 1>, Error> {
    filter.correct_with(sensor, 3.0)
}

fn every_sensor(method: impl Method<Colony, 1>, prior: impl Prior<f64, 1>) -> Result<(), Error> {
    let mut filter = Filter::new(COLONY, method, 0.0, prior);
    trap(&mut filter, Colony::TRAP.with(1.0))?;
    filter.correct_with(Colony::NESTS, [Some(2.0)])?;
    filter.correct_with(Colony::CENSUS, Sample::between([0.0], Vector1::new(1.0)).gate(9.0))?;
    filter.apply(Colony::STOCK.with(1.0))?;
    filter.reset(0.0, hypotheses())
}

fn every_method() -> Result<(), Error> {
    every_sensor(Midpoint::new(1), hypotheses())?;
    every_sensor(Mixture::<8>::default(), prior())?;
    every_sensor(Particles::<64>::new(1_u64), hypotheses())
}

fn slice<const K: usize>(components: &Components<f64, 1, K>) -> &[Component<f64, 1>] {
    components
}

fn parts<M: Model<N>, F: Method<M, N>, const N: usize>(filter: &Filter<M, F, N>) -> [M::Parts; 2] {
    [filter.parts(), <M::Parts as Parts<M::Scalar>>::from_vector(filter.mean())]
}

fn forms_of_a_state<T: Float>(pose: Pose) {
    fn is_parts<T: Float, P: Parts<T>>() {}
    fn is_input<const N: usize>(_: impl IntoVector<f64, N> + Measurement<f64, N>) {}
    is_parts::<T, ([T; 2], SVector<T, 3>, UnitQuaternion<T>, UnitComplex<T>)>();
    is_parts::<f32, (f32, f32)>();
    is_parts::<f64, (f64, f64, f64, f64, f64, f64, f64, f64, f64, f64, f64, f64)>();
    is_input::<3>(pose.0);
    is_input::<1>(pose.1);
    is_input::<1>(pose.1.to_rotation_matrix());
    is_input::<4>(pose);
    is_input::<4>((Vector3::<f64>::zeros(), 0.0));
}

fn histories_smoothers_and_banks() -> Result<(), Error> {
    let mut history: HistoryOf<ColonyFilter, 4> = COLONY.filter(0.0, prior()).with_history::<4>();
    history.apply(1.0, Colony::STOCK.with(1.0))?;
    history.correct_with(0.5, Colony::TRAP.with(1.0), 3.0)?;
    let _: History<Colony, Carleman<2>, 1, 4> = history;

    let filter = Filter::new(COLONY, Ekf::new(), 0.0, prior());
    let mut smoother = Smoother::new(filter, [Slot::default(); 4]);
    smoother.apply(Colony::STOCK.with(1.0))?;
    smoother.correct_with(Colony::TRAP.with(1.0), 3.0)?;

    bank::predict_to(&mut [COLONY.filter(0.0, hypotheses())], 1.0, |_, _| {});
    Ok(())
}

fn simulators(pose: Pose, rng: &mut impl Rng) -> Result<(), PredictError<f64, 1>> {
    let mut path = Simulator::new(COLONY, Scheme::WeakOrder2, 0.1, 0.0, [1.0])?;
    let _: Vector1<f64> = path.apply(Colony::STOCK.with(1.0), rng)?;
    let _: Vector1<f64> = path.measure_with(Colony::TRAP.with(1.0), rng)?;
    let _: Pose = Simulator::new(Top, Scheme::EulerMaruyama, 0.1, 0.0, pose)?.parts();

    let predictor = COLONY.predictor();
    let _: Prediction<f64, 1> = predictor.simulate(Colony::SURPLUS, [1.0], 1.0, 100_u32, rng)?;
    let _: Prediction<f64, 1> =
        predictor.simulate_at(Colony::SURPLUS, 0.0, [1.0], 1.0, 100, rng)?;
    Ok(())
}

fn fits() -> Result<(), FitError> {
    let mut record = Record::new(0.0, prior());
    record.apply(0.0, Colony::STOCK.with(1.0));
    record.push_with(1.0, Colony::TRAP.with(1.0), 3.0);
    record.push(2.0, Sample::between([0.0], [1.0]));
    let records = [record];
    let fit = Fit::new(COLONY, Midpoint::new(1))
        .penalty("rate", Penalty::normal(0.5, 1.0))
        .penalty(String::from("rate"), Penalty::log_normal(0.5, 1.0))
        .starts(1_usize)
        .refits(16_usize)
        .seed(1_u64);

    let fitted: Fitted<Colony> = fit.run(&records)?;
    let _: (&Vec<Warning>, bool) = (&fitted.warnings, fitted.residuals[0].is_coarse);
    let _: RangeInclusive<f64> = fit.profile(&fitted, &records, "rate", 0.95)?;

    let checked: Checked<Colony> = fit.check(&fitted, &records)?;
    let Checked { model, parameters, refits, log_likelihood, warnings, .. } = checked.clone();
    let _: (Colony, usize, f64, Vec<Warning>) = (model, refits, log_likelihood, warnings);
    let _: &Vec<Corrected> = &parameters;
    let Corrected { name, estimate, value, interval, .. } = parameters[0].clone();
    let _: (String, f64, f64, RangeInclusive<f64>) = (name, estimate, value, interval);
    if let Some(ParticleLikelihood { log_likelihood, standard_error, .. }) =
        checked.particles.or(checked.particles_corrected)
    {
        let _: [f64; 2] = [log_likelihood, standard_error];
    }
    Ok(())
}
