//! The event functions of a model: where it jumps or has a kink.

use super::fields::Fields;
use super::kernel::{Inputs, Kernel, Outside};
use crate::linalg::Size;
use crate::scalar::Number;

/// The time events, and the switching surfaces in the state.
pub trait Switches: Fields {
    /// The number of switches that depend on the time alone.
    type Sides: Size;
    /// Twice that.
    type Levels: Size;
    /// The number of surfaces.
    type Surfaces: Size;
    /// Room for the inputs of the next two kernels.
    type SurfaceInputs: Size;
    /// From the mean, its rate and the error allowed in it, to five numbers for each surface: its
    /// side, the gap to it, the gap's rate, the error allowed in the gap, and the size of its terms.
    type SurfaceGaps: Kernel;
    /// The EKF's rates. After the moments comes the side to take of each surface: 1, −1, or 0 for
    /// that of the mean.
    type SidedRates: Kernel;
    /// From the mean to the size of the terms that may cancel in each state's drift.
    type Cancellation: Kernel;

    /// A number for each switch that changes just there. The only signal is the time.
    fn __sides<S: Number>(_: Inputs<'_, S>, _: &impl Outside<S>, _: &mut [S]) {}

    /// What crosses a threshold at each switch, and its rate of change.
    fn __levels<S: Number>(_: Inputs<'_, S>, _: &impl Outside<S>, _: &mut [S]) {}
}
