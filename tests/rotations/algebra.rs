//! nalgebra's rotation algebra in a body, against nalgebra itself.

use carleman::tracks::rng;
use carleman_runtime::check_model;
use carleman_runtime::prelude::*;
use nalgebra::{
    Isometry2, Isometry3, Point2, Point3, Quaternion, Rotation2, Rotation3, Translation3,
    UnitComplex, UnitQuaternion, Vector2, Vector3, vector,
};
use rand::RngExt;

type Turn = UnitQuaternion<f64>;
type Spatial = (UnitQuaternion<f64>, Vector3<f64>);

struct Arm {
    mount: Isometry3<f64>,
    tilt: UnitQuaternion<f64>,
    frame: Rotation3<f64>,
    target: Point3<f64>,
    marks: Vec<Point3<f64>>,
    spare: Option<Turn>,
    gain: f64,
}

#[sde_model]
impl Arm {
    fn drift(&self, (q, v): Spatial) -> (Vector3<f64>, Vector3<f64>) {
        (q.inverse() * v, q.transform_vector(&v) - q.inverse_transform_vector(&Vector3::z()))
    }
    #[sensor]
    fn products(
        &self,
        (q, v): Spatial,
    ) -> (UnitQuaternion<f64>, UnitQuaternion<f64>, Vector3<f64>) {
        let mut turned = self.tilt.inverse() * q;
        turned *= UnitQuaternion::from_axis_angle(&Vector3::y_axis(), self.gain);
        let chosen = if v.x > 0.0 { q / self.tilt } else { self.tilt };
        (turned, chosen * self.frame, q * Vector3::x_axis().into_inner() + self.tilt * (q * v))
    }
    #[sensor]
    fn exponential(&self, (_, v): Spatial) -> UnitQuaternion<f64> {
        UnitQuaternion::from_scaled_axis(v)
    }
    #[sensor]
    fn hinted(&self, (q, v): Spatial) -> (Turn, Vector3<f64>, Vector3<f64>) {
        let seen =
            (Isometry3::new(v, v) * self.marks[0]).coords + (q * Vector3::z_axis()).into_inner();
        let mount: Turn = Turn::from_euler_angles(self.gain, 0.0, 0.2).inverse() * self.tilt;
        let turned =
            Rotation3::from_scaled_axis(v) * self.target.coords + mount * (Turn::new(v) * v);
        if let Some(spare) = self.spare { (q * spare, seen, turned) } else { (q * mount, seen, v) }
    }
    #[sensor]
    fn traced(&self, (q, _): Spatial) -> (f64, Vector3<f64>) {
        (q.to_rotation_matrix().angle(), q.to_rotation_matrix().scaled_axis())
    }
    #[sensor]
    fn logarithm(&self, (q, _): Spatial) -> Vector3<f64> {
        q.scaled_axis()
    }
    #[sensor]
    fn angles(&self, (q, v): Spatial) -> [f64; 5] {
        let (roll, pitch, yaw) = q.euler_angles();
        let other = UnitQuaternion::from_euler_angles(v.x, v.y, 0.3)
            * UnitQuaternion::from_axis_angle(&Vector3::z_axis(), v.z);
        [roll, pitch, yaw, q.angle_to(&self.tilt), other.w]
    }
    #[sensor]
    fn raw(&self, (q, v): Spatial) -> [f64; 5] {
        let rate = q.quaternion() * Quaternion::from_imag(v) * 0.5;
        let next = UnitQuaternion::from_quaternion(q.into_inner() + self.gain * rate);
        [rate.w, rate.coords.x, rate.conjugate().vector()[1], next.k, rate.norm()]
    }
    #[sensor]
    fn matrices(&self, (q, v): Spatial) -> (Vector3<f64>, f64, UnitQuaternion<f64>) {
        let matrix = q.to_rotation_matrix();
        let turned = Rotation3::from_axis_angle(&Vector3::x_axis(), v.y) * v;
        (matrix.transpose() * turned, matrix[(0, 2)], UnitQuaternion::from_rotation_matrix(&matrix))
    }
    #[sensor]
    fn poses(&self, (q, v): Spatial) -> (Vector3<f64>, Vector3<f64>, Vector3<f64>, f64) {
        let camera = Isometry3::from_parts(Translation3::from(v), q) * self.mount;
        let seen = camera.inverse() * self.target;
        let back = Isometry3::from_parts(v.into(), self.mount.rotation)
            .inverse_transform_point(&Point3::origin());
        let moved = self.mount.transform_point(&Point3::from(v)) - self.target;
        (
            seen.coords + camera * v,
            back - seen,
            camera.translation.vector + moved,
            (self.target + v).z * camera.rotation.i,
        )
    }
}

type Planar = (Vector2<f64>, UnitComplex<f64>, Rotation2<f64>);

struct Cart {
    mount: Isometry2<f64>,
    beacon: Point2<f64>,
}

#[sde_model]
impl Cart {
    fn drift(&self, (_, heading, wheel): Planar) -> (Vector2<f64>, f64, f64) {
        (heading * Vector2::x(), wheel.matrix()[(1, 0)], heading.im - heading.cos_angle())
    }
    #[sensor]
    fn seen(
        &self,
        (position, heading, wheel): Planar,
    ) -> (Vector2<f64>, UnitComplex<f64>, f64, Vector2<f64>) {
        let pose = Isometry2::from_parts(position.into(), heading) * self.mount;
        let other = Isometry2::new(position, position.x).inv_mul(&pose);
        let turned = Rotation2::new(position.y) * wheel.inverse() * position;
        (
            pose.inverse_transform_point(&self.beacon).coords,
            other.rotation,
            heading.angle_to(&self.mount.rotation),
            turned,
        )
    }
}

#[test]
fn values_and_derivatives_are_nalgebra_s() {
    let rng = &mut rng(5);
    let mut draw = |size: f64| Vector3::from_fn(|_, _| rng.random_range(-size..size));
    let arm = Arm {
        mount: Isometry3::new(draw(1.0), draw(1.0)),
        tilt: UnitQuaternion::new(draw(1.0)),
        frame: Rotation3::new(draw(1.0)),
        target: draw(5.0).into(),
        marks: vec![draw(5.0).into()],
        spare: Some(Turn::new(draw(1.0))),
        gain: 0.4,
    };
    let cart =
        Cart { mount: Isometry2::new(vector![0.3, -0.1], 2.0), beacon: Point2::new(4.0, 1.0) };
    for size in [1e-9, 1e-6, 1e-3, 0.5, 1.0, 1.5, 2.0, 3.0, 10.0].into_iter().cycle().take(64) {
        let (turn, vector) = (draw(size), draw(size));
        assert_eq!(
            check_model(&arm, 0.0, (UnitQuaternion::new(turn), vector)),
            Ok(()),
            "{turn}{vector}"
        );
        let state = (vector.xy(), UnitComplex::new(turn.x), Rotation2::new(turn.y));
        assert_eq!(check_model(&cart, 0.0, state), Ok(()), "{turn}{vector}");
    }
    assert_eq!(check_model(&arm, 0.0, (UnitQuaternion::identity(), Vector3::zeros())), Ok(()));
}
