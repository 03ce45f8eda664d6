//! nalgebra in signatures, fields and bodies.

#![allow(clippy::useless_conversion, reason = "one macro checks arrays and vectors alike")]

use carleman_runtime::prelude::*;
use nalgebra::{
    Matrix2, Matrix2x3, Matrix3, Rotation3, RowVector3, SMatrix, SVector, Vector2, Vector3, matrix,
    vector,
};

type Spatial = Vector3<f64>;

const WIND: Spatial = Vector3::new(1.0, -0.5, 0.0);

struct Body {
    mass: f64,
    inertia: Matrix3<f64>,
    axis: Spatial,
    mixer: Matrix2x3<f64>,
}

#[sde_model]
impl Body {
    fn drift(&self, w: Spatial) -> Spatial {
        let gyroscopic = self.inertia.try_inverse().unwrap() * -w.cross(&(self.inertia * w));
        let air = w - WIND;
        let mixed = self.mixer * w;
        let mut sum = gyroscopic + self.axis * w.dot(&self.axis) - air * air.norm() / self.mass;
        sum += self.mass * self.mixer.transpose() * mixed.map(f64::tanh);
        sum.z *= (w.transpose() * self.inertia * w)[0];
        sum
    }
}

fn inertia() -> Matrix3<f64> {
    matrix![2.0, 0.1, 0.0; 0.3, 1.0, -0.2; 0.0, 0.4, 3.0]
}

#[test]
fn fields_have_the_shapes_that_they_are_declared_with() {
    let body = Body {
        mass: 1.5,
        inertia: inertia(),
        axis: vector![0.0, 0.6, 0.8],
        mixer: matrix![1.0, 2.0, 3.0; -1.0, 0.0, 0.5],
    };
    crate::check::check_drift(body, |model, x| model.drift(x.into()).into());
}

/// The field types are macro arguments, so no declaration can be looked up.
macro_rules! unseen {
    ($number:ty, $vector:ty, $square:ty, $wide:ty, $array:ty) => {
        struct Unseen($number, $vector, $square, $wide, $array);

        #[sde_model]
        impl Unseen {
            fn drift(&self, w: Vector3<f64>) -> Vector3<f64> {
                let wide: Matrix2x3<f64> = self.3;
                let weighted: f64 = self.4.iter().zip(w.iter()).map(|(k, w)| k * w).sum();
                self.0 * w
                    + self.2 * (w - self.1)
                    + self.1.cross(&w) * self.1.y
                    + inertia() * w * (wide * w).y * weighted
            }
        }
    };
}

unseen!(f64, Vector3<f64>, Matrix3<f64>, Matrix2x3<f64>, [f64; 3]);

#[test]
fn fields_of_unknown_type_take_their_shapes_from_their_use() {
    let model =
        Unseen(0.7, WIND, inertia(), matrix![1.0, 2.0, 3.0; -1.0, 0.0, 0.5], [0.1, 0.2, 0.3]);
    crate::check::check_drift(model, |model, x| model.drift(x.into()).into());
}

agrees!(constructors_and_methods: [M],
    struct M;
    #[sde_model]
    impl M {
        fn drift(&self, x: SVector<f64, 4>) -> SVector<f64, 4> {
            let [a, b, c, d]: [f64; 4] = x.into();
            let by_rows = Matrix2::new(3.0 + a, b, 0.5 * c, 4.0);
            let by_columns = Matrix2::from([[a, b], [c, d]]) + Matrix2::from_fn(|i, j| x[2 * i + j] * j as f64);
            let solved = by_rows.try_inverse().unwrap() * by_columns.column(1) + Vector2::from_row_slice(&[d, a]);
            let turned = Rotation3::from_euler_angles(a, b, c).inverse() * x.xyz().cross_matrix() * Vector3::y();
            let mut grid = SMatrix::<f64, 3, 3>::from_diagonal(&turned) + Matrix3::identity().scale(d);
            grid.set_row(0, &RowVector3::new(a, b, c));
            grid.fixed_view_mut::<2, 2>(1, 1).copy_from(&by_rows);
            grid[(2, 0)] = solved.normalize().x;
            let outer = Matrix3::from_columns(&[turned, Vector3::repeat(a), Vector3::zeros()]) * grid;
            let mut dx = SVector::<f64, 4>::zeros();
            dx[0] = grid.determinant() * 0.1 + outer.m12;
            dx.fixed_rows_mut::<2>(1).copy_from(&solved.component_mul(&x.fixed_rows::<2>(2).into_owned()));
            dx.w = outer.trace() + outer.row(1).norm_squared() * 0.01 + matrix![a, b; c, d][(0, 1)] + x.iter().sum::<f64>();
            dx
        }
    }
);

struct Drag;

#[sde_model]
impl Drag {
    fn drift(&self, v: Vector2<f64>) -> Vector2<f64> {
        vector![0.0, -1.0] - v * v.norm()
    }
}

#[test]
fn a_norm_works_at_rest() {
    let ahead =
        Filter::new(Drag, Ekf::new(), 0.0, crate::common::point([0.0; 2])).forecast(1.0).unwrap();
    crate::common::assert_absolute(ahead.state.mean().as_slice(), &[0.0, -1.0_f64.tanh()], 1e-7);
}
