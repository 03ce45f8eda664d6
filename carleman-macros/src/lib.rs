//! The attribute `#[sde_model]`. Use it through `carleman-runtime`, which re-exports it.

mod budget;
mod carleman;
mod emit;
mod expand;
mod graph;
mod model;
mod syntax;
mod taylor;
mod tuning;

use proc_macro::TokenStream;

/// Turns plain Rust into a stochastic differential equation, dx = f dt + G dW.
///
/// # On an impl
///
/// | Function | Returns |
/// |---|---|
/// | `drift` (optional with a transition) | f, with an entry for each state |
/// | `diffusion` (optional) | G, with a row for each state and a column for each noise, or a plain vector for its diagonal |
/// | `observe` (optional) | what a sensor measures |
/// | `observe_noise` (optional) | the covariance of that sensor's noise, or a plain vector for its diagonal |
///
/// Each takes `&self`, then perhaps the time as `f64`, then the state: an array, a vector, or a
/// tuple that may hold rotations. A marked sensor or transition may take one argument after that.
/// The macro adds the methods
/// `predictor` and `filter`, the types `<Model>Predictor` and `<Model>Filter`, and the constant
/// `OPERATIONS`. The functions stay callable as written.
///
/// | Argument | Meaning | Default |
/// |---|---|---|
/// | `order = ν` | terms of the predictor's series | 3 |
/// | `degree = D` | the highest moment that a filter can carry | 2 |
/// | `embedding = E` | degree of the linear system that serves the predictor at long horizons | up to 24, if the model is small |
/// | `stratonovich` | read the equation in Stratonovich's sense | Itô's |
/// | `crate = path` | where the runtime crate is, if renamed | `::carleman_runtime` |
///
/// | Mark on a function | Meaning |
/// |---|---|
/// | `#[sensor]` | a further sensor, whose noise is the function `<name>_noise` |
/// | `#[sensor(angles = [1, 2])]` | these outputs are angles; also allowed on `observe` |
/// | `#[transition]` | a map of the state in no time, with the noise `<name>_noise` added after |
/// | `#[expectation]` | a function of the state whose mean can be predicted |
/// | `#[derivatives(other)]` | do not read this function: `other` returns its derivatives |
///
/// # On a struct
///
/// Declares the parameters for fitting: every field that is a float or an array of floats.
///
/// | Mark on a field | Meaning |
/// |---|---|
/// | `#[param(positive)]` | fitted above zero |
/// | `#[param(range = 0.5..2.0)]` | fitted strictly inside a range, of which one end may be open |
/// | `#[param(free)]` | fitted anywhere; needed only for a type such as `Vector3<f64>` |
/// | `#[param(fixed)]` | never fitted |
///
/// `docs/models.md` in the repository describes the Rust that a body may use.
#[proc_macro_attribute]
pub fn sde_model(arguments: TokenStream, item: TokenStream) -> TokenStream {
    expand::expand(arguments.into(), item.into()).into()
}
