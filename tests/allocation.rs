//! Nothing but a fit touches the heap, and a fit does not for each sample.

use carleman::models::{Bond, VanDerPol};
use carleman::tracks::rng;
use carleman_runtime::prelude::*;
use carleman_runtime::{
    Error, History, Method, Mixture, Particles, Scheme, Simulator, Slot, Smoother,
};

fn allocations(work: impl FnOnce() -> Result<(), Error>) -> u64 {
    allocation_counter::measure(|| work().unwrap()).count_total
}

fn filter<F: Method<VanDerPol, 2>>(method: F) -> Result<(), Error> {
    let mut filter = Filter::new(VanDerPol::PAPER, method, 0.0, VanDerPol::prior());
    filter.predict_to(0.5)?;
    assert!(filter.correct([f64::NAN]).is_err());
    filter.correct([1.2]).map(drop)
}

#[test]
fn the_counter_counts() {
    assert_eq!(allocations(|| std::hint::black_box(Ok(Box::new(1))).map(drop)), 1);
}

#[test]
fn filters_do_not_allocate() {
    let all = || {
        filter(Ekf::new().fixed_steps(8))?;
        filter(Carleman::<4>::new().quadratic())?;
        filter(Mixture::<4>::new())?;
        filter(Particles::<64>::new(1))?;
        filter(Bilinear::<2>::published())?;
        filter(LocalLinear::<2>::new())
    };
    assert_eq!(allocations(all), 0);
}

#[test]
fn nor_do_predictors_smoothers_histories_or_simulators() {
    let all = || {
        Bond::PAPER.predictor().mean([0.04, 1.0], 30.0)?;
        assert!(VanDerPol::PAPER.predictor().covariance([1.0; 2], 3.0).is_err());
        let filter = Filter::new(VanDerPol::PAPER, Ekf::new(), 0.0, VanDerPol::prior());
        let mut smoother = Smoother::fixed_lag(filter.clone(), [Slot::default(); 2]);
        let mut history = History::<_, _, 2, 2>::new(filter);
        let mut path = Simulator::new(VanDerPol::PAPER, Scheme::WeakOrder2, 0.1, 0.0, [1.0; 2])?;
        for (time, stamp) in [(1.0, 1.0), (2.0, 3.0), (3.0, 2.0)] {
            let sample = [path.advance_to(time, &mut rng(0))?.x];
            smoother
                .predict_to(time)
                .and(smoother.correct(sample))
                .and(history.correct(stamp, sample))?;
        }
        smoother.smooth().map(drop)
    };
    assert_eq!(allocations(all), 0);
}

#[test]
fn a_gradient_allocates_the_same_for_any_number_of_samples() {
    use carleman_runtime::fit::{Fit, Record};
    let count = |samples: u32| {
        let mut record = Record::new(0.0, VanDerPol::prior());
        (1..=samples).for_each(|k| record.push(f64::from(k) * 0.1, [1.0]));
        let (fit, records) = (Fit::new(VanDerPol::PAPER, Ekf::new()), [record]);
        allocation_counter::measure(|| drop(fit.gradient(&records).unwrap())).count_total
    };
    assert_eq!(count(10), count(1000));
}
