//! Functions that the macro does not read.

use carleman_runtime::prelude::*;
use num_dual::DualNum;

use crate::common::*;

fn library<D: DualNum<Primitive = f64>>(height: D, scale: f64) -> D {
    (-height / scale).exp()
}

/// The same fall through air, with its density written three ways.
macro_rules! falling {
    ($name:ident, $($density:tt)*) => {
        struct $name {
            scale: f64,
        }

        #[sde_model(order = 4, degree = 3)]
        impl $name {
            fn drift(&self, [height, speed]: [f64; 2]) -> [f64; 2] {
                [speed, self.density(2.0 * height) * speed * speed - 1.0]
            }
            fn diffusion(&self, _: [f64; 2]) -> [f64; 2] {
                [0.1, 0.2]
            }
            $($density)*
        }
    };
}

falling! {
    Read,
    fn density(&self, height: f64) -> f64 {
        (-height / self.scale).exp()
    }
}

falling! {
    Listed,
    #[derivatives(density_derivatives)]
    fn density(&self, height: f64) -> f64 {
        library(height, self.scale)
    }
    fn density_derivatives(&self, height: f64) -> [f64; 6] {
        std::array::from_fn(|k| self.density(height) * (-self.scale).powi(-1 - k as i32))
    }
}

falling! {
    Dual,
    fn density<D: DualNum<Primitive = f64>>(&self, height: D) -> D {
        library(height, self.scale)
    }
}

#[test]
fn supplied_and_dual_derivatives_equal_the_macro_s_own() {
    macro_rules! results {
        ($model:ident) => {{
            let series = $model { scale: 3.0 }.predictor().series([1.0, -0.5]).unwrap();
            let ahead = $model { scale: 3.0 }
                .filter(0.0, diagonal([1.0, -0.5], [0.1; 2]))
                .forecast(0.5)
                .unwrap();
            [flat(&ahead.state), series.coefficient(3).unwrap().as_slice().to_vec()].concat()
        }};
    }
    assert_close(&results!(Listed), &results!(Read), 1e-12);
    assert_close(&results!(Dual), &results!(Read), 1e-12);
}
