//! A user's function that is generic over a model, its sensor and its transition.

use carleman_runtime::prelude::*;
use carleman_runtime::{
    Argument, Error, HasSensor, HasTransition, Method, Model, Sensor, Transition,
};

#[derive(Clone)]
struct Cart;

#[sde_model]
impl Cart {
    #[transition]
    fn halve(&self, [x]: [f64; 1]) -> [f64; 1] {
        [0.5 * x]
    }
    #[transition]
    fn push(&self, [x]: [f64; 1], distance: f64) -> [f64; 1] {
        [x + distance]
    }
    #[sensor]
    fn position(&self, [x]: [f64; 1]) -> [f64; 1] {
        [x]
    }
    fn position_noise(&self) -> [f64; 1] {
        [1.0]
    }
    #[sensor]
    fn range(&self, [x]: [f64; 1], post: f64) -> [f64; 1] {
        [post - x]
    }
    fn range_noise(&self) -> [f64; 1] {
        [1.0]
    }
}

/// The NIS of a sample after a transition, from a filter and from a history.
fn nis<M, const N: usize, const T: usize, const S: usize, const Y: usize>(
    mut filter: Filter<M, impl Method<M, N>, N>,
    transition: Transition<M, T, impl Argument<M, T>>,
    sensor: Sensor<M, S, Y, impl Argument<M, S>>,
    sample: [f64; Y],
) -> Result<[f64; 2], Error>
where
    M: Model<N, Scalar = f64> + HasTransition<T, N> + HasSensor<S, Y> + Clone,
{
    let mut history = filter.clone().with_history::<2>();
    filter.apply(transition)?;
    history.apply(0.0, transition)?;
    Ok([filter.correct_with(sensor, sample)?.nis, history.correct_with(0.0, sensor, sample)?.nis])
}

#[test]
fn a_generic_function_applies_and_corrects() -> Result<(), Error> {
    let filter = Cart.filter(0.0, Gaussian::new([2.0], [[4.0]])?);
    let plain = nis(filter.clone(), Cart::HALVE, Cart::POSITION, [3.0])?;
    assert!(plain.iter().all(|nis| (nis - 2.0).abs() < 1e-12), "{plain:?}");
    let with_arguments = nis(filter, Cart::PUSH.with(1.0), Cart::RANGE.with(10.0), [2.0])?;
    assert!(with_arguments.iter().all(|nis| (nis - 5.0).abs() < 1e-12), "{with_arguments:?}");
    Ok(())
}
