//! What `#[sde_model]` on a struct declares for fitting.

use nalgebra::SMatrix;

use crate::linalg::Size;
use crate::scalar::Float;

/// The fields of a struct that can be fitted.
#[diagnostic::on_unimplemented(
    message = "`{Self}` declares no parameters to fit",
    note = "put `#[sde_model]` on the struct as well as on its impl"
)]
pub trait Parameters {
    /// How many derivatives one pass of the filter carries.
    type Derivatives: Size;
    /// The fields, in order.
    const __DECLARED: &'static [Declared];

    /// Entry `index` of the field numbered `field`.
    fn __get(&self, field: usize, index: usize) -> f64;
    /// Sets what [`Self::__get`] reads.
    fn __set(&mut self, field: usize, index: usize, value: f64);
}

/// One field that can be fitted.
pub struct Declared {
    /// The field's name.
    pub name: &'static str,
    /// How many numbers it holds.
    pub len: usize,
    /// Whether those are named by an index.
    pub indexed: bool,
    /// Where they may lie.
    pub constraint: Constraint,
}

/// An open interval, either end of which may be infinite.
#[derive(Clone, Copy, Debug)]
pub struct Constraint {
    /// The lower end.
    pub lower: f64,
    /// The upper end.
    pub upper: f64,
}

/// A field made of floats, which are numbered by rows.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be a fitted parameter",
    note = "`#[param]` takes floats, arrays of them and nalgebra's fixed matrices"
)]
pub trait Values {
    /// The number of floats.
    const LEN: usize;
    /// Whether they need an index.
    const INDEXED: bool = true;

    /// Reads one.
    fn __get(&self, index: usize) -> f64;
    /// Writes one.
    fn __set(&mut self, index: usize, value: f64);
}

macro_rules! float_values {
    ($($float:ty)*) => {$(
        impl Values for $float {
            const LEN: usize = 1;
            const INDEXED: bool = false;

            fn __get(&self, _: usize) -> f64 {
                self.to_double()
            }
            fn __set(&mut self, _: usize, value: f64) {
                *self = value as $float;
            }
        }
    )*};
}
float_values!(f32 f64);

impl<V: Values, const K: usize> Values for [V; K] {
    const LEN: usize = K * V::LEN;

    fn __get(&self, index: usize) -> f64 {
        self.get(index / V::LEN).map_or(f64::NAN, |part| part.__get(index % V::LEN))
    }
    fn __set(&mut self, index: usize, value: f64) {
        if let Some(part) = self.get_mut(index / V::LEN) {
            part.__set(index % V::LEN, value);
        }
    }
}

impl<V: Values + nalgebra::Scalar, const R: usize, const C: usize> Values for SMatrix<V, R, C> {
    const LEN: usize = R * C;

    fn __get(&self, index: usize) -> f64 {
        self.get((index / C, index % C)).map_or(f64::NAN, |entry| entry.__get(0))
    }
    fn __set(&mut self, index: usize, value: f64) {
        if let Some(entry) = self.get_mut((index / C, index % C)) {
            entry.__set(0, value);
        }
    }
}
