//! Banks of 1,024 filters, against the same filters one by one.

use std::hint::black_box;

use carleman::Outcome;
use carleman::models::{Lorenz, Swing};
use carleman_runtime::bank::{self, Bankable};
use carleman_runtime::prelude::*;
use carleman_runtime::{Model, Observe};

use crate::timing::{Work, heading, ratio, work};

const STEPS: usize = 8;
/// Short, so that a fresh start is seldom needed.
const INTERVAL: f64 = 0.01;

pub fn run() -> Outcome {
    heading();
    let native = cfg!(target_feature = "avx2").then_some(0.33);
    macro_rules! lorenz {
        ($($method:ty),*) => {$(
            let filter = Filter::new(Lorenz::CLASSIC, <$method>::new().fixed_steps(STEPS), 0.0, Lorenz::prior());
            compare(concat!("predictions of Lorenz, ", stringify!($method)), filter, None, native);
        )*};
    }
    lorenz!(Ekf, Carleman<2>, Carleman<3>, Carleman<4>);
    let prior = Gaussian::new([1.0, 0.0], [[0.01, 0.0], [0.0, 0.01]])?;
    let filter = Filter::new(Swing, Ekf::new().fixed_steps(STEPS), 0.0, prior);
    compare("whole steps of the swing, Ekf", filter, Some(0.8), Some(0.35));
    Ok(())
}

fn compare<M, F, const N: usize>(
    name: &str,
    filter: Filter<M, F, N>,
    sample: Option<f64>,
    target: Option<f64>,
) where
    M: Model<N, Scalar = f64> + Observe<1> + Clone,
    F: Bankable<M, N>,
{
    let steps = |predict: fn(&mut [Filter<M, F, N>], f64)| -> Work<'_> {
        let (filter, mut filters) = (&filter, vec![filter.clone(); 1024]);
        work(move || {
            if filters[0].time() > 0.2 {
                filters.fill(filter.clone());
            }
            let time = filters[0].time() + INTERVAL;
            predict(&mut filters, time);
            if let Some(sample) = sample {
                filters
                    .iter_mut()
                    .for_each(|filter| _ = filter.correct(black_box(sample)).expect("a sample"));
            }
        })
    };
    let together =
        steps(|filters, time| bank::predict_to(filters, time, |_, error| panic!("{error}")));
    let alone = steps(|filters, time| {
        filters.iter_mut().for_each(|filter| filter.predict_to(time).expect("a short step"));
    });
    ratio(name, together, alone, target);
}
