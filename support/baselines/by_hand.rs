//! The benchmark models as an engineer would write them for a filter of their own.

use nalgebra::{Matrix3, SMatrix, SVector, Vector3, matrix, vector};

use crate::models::{Hiv, Lorenz, Quadrotor, QuadrotorState, Turn, VanDerPol, Well};

/// A model with a Jacobian derived by hand, diagonal noise and a linear sensor.
pub trait ByHand<const N: usize, const Y: usize>: Copy {
    /// Whether the noise is the same everywhere.
    const ADDITIVE: bool = true;

    /// The drift.
    fn f(&self, x: &SVector<f64, N>) -> SVector<f64, N>;
    /// Its Jacobian.
    fn jacobian(&self, x: &SVector<f64, N>) -> SMatrix<f64, N, N>;
    /// The diagonal of the diffusion.
    fn g(&self, x: &SVector<f64, N>) -> SVector<f64, N>;
    /// The sensor's matrix, and the variance of each output.
    fn sensor(&self) -> (SMatrix<f64, Y, N>, f64);

    /// The drift in `f32`, for particles.
    #[inline]
    fn f_single(&self, x: [f32; N]) -> [f32; N] {
        self.f(&SVector::from(x).cast()).cast().into()
    }
    /// The diffusion in `f32`.
    #[inline]
    fn g_single(&self, x: [f32; N]) -> [f32; N] {
        self.g(&SVector::from(x).cast()).cast().into()
    }
}

impl ByHand<3, 1> for Lorenz {
    #[inline]
    fn f(&self, s: &Vector3<f64>) -> Vector3<f64> {
        vector![self.sigma * (s.y - s.x), s.x * (self.rho - s.z) - s.y, s.x * s.y - self.beta * s.z]
    }
    #[inline]
    fn jacobian(&self, s: &Vector3<f64>) -> Matrix3<f64> {
        matrix![-self.sigma, self.sigma, 0.0; self.rho - s.z, -1.0, -s.x; s.y, s.x, -self.beta]
    }
    #[inline]
    fn g(&self, _: &Vector3<f64>) -> Vector3<f64> {
        Vector3::repeat(self.noise)
    }
    #[inline]
    fn sensor(&self) -> (SMatrix<f64, 1, 3>, f64) {
        (matrix![1.0, 0.0, 0.0], Self::MEASUREMENT_VARIANCE)
    }
    #[inline]
    fn f_single(&self, [x, y, z]: [f32; 3]) -> [f32; 3] {
        let [sigma, rho, beta] = [self.sigma, self.rho, self.beta].map(|value| value as f32);
        [sigma * (y - x), x * (rho - z) - y, x * y - beta * z]
    }
}

impl ByHand<2, 1> for VanDerPol {
    const ADDITIVE: bool = false;

    #[inline]
    fn f(&self, s: &SVector<f64, 2>) -> SVector<f64, 2> {
        vector![s.y, self.mu * (1.0 - s.x * s.x) * s.y - s.x]
    }
    #[inline]
    fn jacobian(&self, s: &SVector<f64, 2>) -> SMatrix<f64, 2, 2> {
        matrix![0.0, 1.0; -2.0 * self.mu * s.x * s.y - 1.0, self.mu * (1.0 - s.x * s.x)]
    }
    #[inline]
    fn g(&self, s: &SVector<f64, 2>) -> SVector<f64, 2> {
        vector![0.0, self.sigma * s.x]
    }
    #[inline]
    fn sensor(&self) -> (SMatrix<f64, 1, 2>, f64) {
        (matrix![1.0, 0.0], 1e-3)
    }
    #[inline]
    fn f_single(&self, [x, y]: [f32; 2]) -> [f32; 2] {
        [y, self.mu as f32 * (1.0 - x * x) * y - x]
    }
    #[inline]
    fn g_single(&self, [x, _]: [f32; 2]) -> [f32; 2] {
        [0.0, self.sigma as f32 * x]
    }
}

impl ByHand<1, 1> for Well {
    #[inline]
    fn f(&self, s: &SVector<f64, 1>) -> SVector<f64, 1> {
        vector![s.x - s.x * s.x * s.x]
    }
    #[inline]
    fn jacobian(&self, s: &SVector<f64, 1>) -> SMatrix<f64, 1, 1> {
        matrix![1.0 - 3.0 * s.x * s.x]
    }
    #[inline]
    fn g(&self, _: &SVector<f64, 1>) -> SVector<f64, 1> {
        vector![0.5]
    }
    #[inline]
    fn sensor(&self) -> (SMatrix<f64, 1, 1>, f64) {
        (matrix![1.0], 0.25)
    }
}

impl ByHand<3, 1> for Hiv {
    #[inline]
    fn f(&self, s: &Vector3<f64>) -> Vector3<f64> {
        let infections = 1.3e-6 * s.x * s.z;
        vector![100.0 - 0.001 * s.x - infections, infections - s.y, 100.0 * s.y - 3.0 * s.z]
    }
    #[inline]
    fn jacobian(&self, s: &Vector3<f64>) -> Matrix3<f64> {
        let (by_cells, by_virus) = (1.3e-6 * s.z, 1.3e-6 * s.x);
        matrix![-0.001 - by_cells, 0.0, -by_virus; by_cells, -1.0, by_virus; 0.0, 100.0, -3.0]
    }
    #[inline]
    fn g(&self, _: &Vector3<f64>) -> Vector3<f64> {
        vector![50.0, 1.0, 1.0] * self.eta
    }
    #[inline]
    fn sensor(&self) -> (SMatrix<f64, 1, 3>, f64) {
        (matrix![1.0, 1.0, 0.0], self.count_error.powi(2))
    }
}

impl ByHand<7, 3> for Turn {
    #[inline]
    fn f(&self, s: &SVector<f64, 7>) -> SVector<f64, 7> {
        vector![s[1], -s[6] * s[3], s[3], s[6] * s[1], s[5], 0.0, 0.0]
    }
    #[inline]
    fn jacobian(&self, s: &SVector<f64, 7>) -> SMatrix<f64, 7, 7> {
        let mut a = SMatrix::<f64, 7, 7>::zeros();
        [a[(0, 1)], a[(2, 3)], a[(4, 5)]] = [1.0; 3];
        [a[(1, 3)], a[(1, 6)], a[(3, 1)], a[(3, 6)]] = [-s[6], -s[3], s[6], s[1]];
        a
    }
    #[inline]
    fn g(&self, _: &SVector<f64, 7>) -> SVector<f64, 7> {
        let push = self.acceleration_noise;
        vector![0.0, push, 0.0, push, 0.0, push, self.turn_noise]
    }
    #[inline]
    fn sensor(&self) -> (SMatrix<f64, 3, 7>, f64) {
        (SMatrix::from_fn(|i, j| f64::from(j == 2 * i)), Self::FIX_VARIANCE)
    }
}

impl ByHand<12, 3> for Quadrotor {
    #[inline]
    fn f(&self, s: &QuadrotorState) -> QuadrotorState {
        let [(sr, cr), (sp, cp), (sy, cy)] = [s[6], s[7], s[8]].map(f64::sin_cos);
        let (rates, velocity) = (vector![s[9], s[10], s[11]], vector![s[3], s[4], s[5]]);
        let up = vector![cy * sp * cr + sy * sr, sy * sp * cr - cy * sr, cp * cr];
        let a = (up * self.thrust - velocity * self.drag) / self.mass;
        let spin = (self.torque - rates.cross(&self.inertia.component_mul(&rates)))
            .component_div(&self.inertia);
        let yaw = (sr * rates.y + cr * rates.z) / cp;
        vector![
            s[3],
            s[4],
            s[5],
            a.x,
            a.y,
            a.z - 9.81,
            rates.x + sp * yaw,
            cr * rates.y - sr * rates.z,
            yaw,
            spin.x,
            spin.y,
            spin.z
        ]
    }
    #[inline]
    fn jacobian(&self, s: &QuadrotorState) -> SMatrix<f64, 12, 12> {
        let [(sr, cr), (sp, cp), (sy, cy)] = [s[6], s[7], s[8]].map(f64::sin_cos);
        let (rates, tan) = (vector![s[9], s[10], s[11]], sp / cp);
        let (across, along) = (sr * rates.y + cr * rates.z, cr * rates.y - sr * rates.z);
        let tilt = matrix![
            sy * cr - cy * sp * sr, cy * cp * cr, cy * sr - sy * sp * cr;
            -cy * cr - sy * sp * sr, sy * cp * cr, cy * sp * cr + sy * sr;
            -cp * sr, -sp * cr, 0.0
        ];
        let coupling = self.inertia.component_mul(&rates).cross_matrix()
            - rates.cross_matrix() * Matrix3::from_diagonal(&self.inertia);
        let mut a = SMatrix::<f64, 12, 12>::zeros();
        let mut set = |i, j, block: Matrix3<f64>| a.fixed_view_mut::<3, 3>(i, j).copy_from(&block);
        set(0, 3, Matrix3::identity());
        set(3, 3, Matrix3::identity() * (-self.drag / self.mass));
        set(3, 6, tilt * (self.thrust / self.mass));
        set(
            6,
            6,
            matrix![tan * along, across / (cp * cp), 0.0; -across, 0.0, 0.0; along / cp, across * tan / cp, 0.0],
        );
        set(6, 9, matrix![1.0, sr * tan, cr * tan; 0.0, cr, -sr; 0.0, sr / cp, cr / cp]);
        set(9, 9, Matrix3::from_diagonal(&self.inertia.map(f64::recip)) * coupling);
        a
    }
    #[inline]
    fn g(&self, s: &QuadrotorState) -> QuadrotorState {
        self.diffusion(s)
    }
    #[inline]
    fn sensor(&self) -> (SMatrix<f64, 3, 12>, f64) {
        (SMatrix::identity(), Self::FIX_VARIANCE)
    }
}
