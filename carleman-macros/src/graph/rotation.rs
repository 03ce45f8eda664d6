//! Hamilton's quaternions, and the errors about a nominal one that kernels take as their state.
//!
//! An error δ is four times the modified Rodrigues parameters (Markley and Crassidis, 2014): a
//! rotation by 4 atan(|δ|/4) about δ, in the body's frame. The runtime's `manifold` agrees.

use std::array::from_fn;

use super::{Binary, Expr, Function, Graph};
use crate::tuning::SINC_SERIES_ANGLE_SQUARED;

/// With its scalar first.
pub type Quaternion = [Expr; 4];
pub type Triple = [Expr; 3];

/// The terms that make either series here exact in `f64`.
const TERMS: usize = 11;

/// An operation and its `result`, whose Jacobian is simpler than that of its arithmetic.
#[derive(Clone, Copy)]
pub enum RotationOp {
    WithError { error: Triple, result: Quaternion },
    ScaledAxis { vector: Triple, result: Quaternion },
    Product { first: Quaternion, second: Quaternion, result: Quaternion },
    Rotated { rotation: Quaternion, vector: Triple, result: Triple },
    ErrorAbout { rotation: Quaternion, result: Triple },
}

impl RotationOp {
    pub fn operands(&self) -> Vec<Expr> {
        match *self {
            Self::WithError { error: vector, .. } | Self::ScaledAxis { vector, .. } => {
                vector.to_vec()
            }
            Self::Product { first, second, .. } => [first, second].concat(),
            Self::Rotated { rotation, vector, .. } => [&rotation[..], &vector].concat(),
            Self::ErrorAbout { rotation, .. } => rotation.to_vec(),
        }
    }

    pub fn result(&self) -> &[Expr] {
        match self {
            Self::WithError { result, .. }
            | Self::ScaledAxis { result, .. }
            | Self::Product { result, .. } => result,
            Self::Rotated { result, .. } | Self::ErrorAbout { result, .. } => result,
        }
    }
}

pub fn conjugate([w, i, j, k]: Quaternion) -> Quaternion {
    [w, i.times(-1.0), j.times(-1.0), k.times(-1.0)]
}

pub fn unit(axis: usize) -> Triple {
    from_fn(|i| Expr::constant(f64::from(i == axis)))
}

fn joined(w: Expr, [i, j, k]: Triple) -> Quaternion {
    [w, i, j, k]
}

impl Graph {
    pub fn square<const K: usize>(&mut self, vector: [Expr; K]) -> Expr {
        self.inner(vector, vector)
    }

    pub fn scaled<const K: usize>(&mut self, vector: [Expr; K], factor: Expr) -> [Expr; K] {
        vector.map(|entry| self.mul(entry, factor))
    }

    pub fn plus<const K: usize>(&mut self, a: [Expr; K], b: [Expr; K]) -> [Expr; K] {
        from_fn(|k| self.add(a[k], b[k]))
    }

    pub fn normalized(&mut self, q: Quaternion) -> Quaternion {
        let square = self.square(q);
        let norm = self.apply(Function::sqrt, square);
        q.map(|entry| self.div(entry, norm))
    }

    fn inner<const K: usize>(&mut self, a: [Expr; K], b: [Expr; K]) -> Expr {
        let products: [_; K] = from_fn(|k| self.mul(a[k], b[k]));
        products.into_iter().reduce(|sum, term| self.add(sum, term)).unwrap_or(Expr::ZERO)
    }

    pub fn cross(&mut self, a: Triple, b: Triple) -> Triple {
        from_fn(|k| {
            let (i, j) = ((k + 1) % 3, (k + 2) % 3);
            self.inner([a[i], a[j].times(-1.0)], [b[j], b[i]])
        })
    }

    pub fn product(&mut self, first: Quaternion, second: Quaternion) -> Quaternion {
        let ([a, u @ ..], [b, v @ ..]) = (first, second);
        let (scalars, along, across) = (self.mul(a, b), self.inner(u, v), self.cross(u, v));
        let (av, bu) = (self.scaled(v, a), self.scaled(u, b));
        let sum = self.plus(av, bu);
        let result = joined(self.sub(scalars, along), self.plus(sum, across));
        self.rotation_ops.push(RotationOp::Product { first, second, result });
        result
    }

    pub fn rotated(&mut self, rotation @ [w, u @ ..]: Quaternion, vector: Triple) -> Triple {
        let twice = self.cross(u, vector).map(|entry| entry.times(2.0));
        let (first, second) = (self.scaled(twice, w), self.cross(u, twice));
        let change = self.plus(first, second);
        let result = self.plus(vector, change);
        self.rotation_ops.push(RotationOp::Rotated { rotation, vector, result });
        result
    }

    pub fn rotated_in_plane(&mut self, angle: Expr, [x, y]: [Expr; 2]) -> [Expr; 2] {
        let [cosine, sine] = [Function::cos, Function::sin].map(|f| self.apply(f, angle));
        [self.inner([cosine, sine.times(-1.0)], [x, y]), self.inner([sine, cosine], [x, y])]
    }

    /// The same angle between −π and π.
    pub fn wrapped_angle(&mut self, angle: Expr) -> Expr {
        let [cosine, sine] = [Function::cos, Function::sin].map(|f| self.apply(f, angle));
        self.binary(Binary::Atan2, sine, cosine)
    }

    pub fn about_axis(&mut self, axis: Triple, angle: Expr) -> Quaternion {
        let [cosine, sine] =
            [Function::cos, Function::sin].map(|f| self.apply(f, angle.times(0.5)));
        joined(cosine, self.scaled(axis, sine))
    }

    /// The rotation by yaw after pitch after roll.
    pub fn quaternion_of_euler_angles(&mut self, angles: Triple) -> Quaternion {
        let [roll, pitch, yaw] = from_fn(|k| self.about_axis(unit(k), angles[k]));
        let tilt = self.product(pitch, roll);
        self.product(yaw, tilt)
    }

    pub fn quaternion_exp(&mut self, vector: Triple) -> Quaternion {
        let square = self.square(vector);
        let [cosine, sinc] =
            [0, 1].map(|first| self.trigonometric_series(square.times(0.25), first));
        let mut near = joined(cosine, self.scaled(vector, sinc.times(0.5)));
        // nalgebra rounds a tiny rotation to the identity, which the check must allow for.
        if self.is_written {
            let raised = self.plus(near, [Expr::constant(2.0); 4]);
            near = self.plus(raised, [Expr::constant(-2.0); 4]);
        }
        let angle = self.apply(Function::sqrt, square);
        let axis = vector.map(|entry| self.div(entry, angle));
        let (far, is_near) = (
            self.about_axis(axis, angle),
            self.less(square, Expr::constant(SINC_SERIES_ANGLE_SQUARED)),
        );
        let result = from_fn(|k| self.select(is_near, near[k], far[k]));
        self.rotation_ops.push(RotationOp::ScaledAxis { vector, result });
        result
    }

    /// The right Jacobian of SO(3), I − a \[v\]× + b \[v\]×², by columns.
    pub fn right_jacobian(&mut self, vector: Triple) -> [Triple; 3] {
        let square = self.square(vector);
        let (angle, is_near) = (
            self.apply(Function::sqrt, square),
            self.less(square, Expr::constant(SINC_SERIES_ANGLE_SQUARED)),
        );
        let [cosine, sine] =
            [Function::cos, Function::sin].map(|f| self.apply(f, angle.times(0.5)));
        let (near, far) =
            (self.trigonometric_series(square.times(0.25), 1), self.div(sine, angle).times(2.0));
        let sinc = self.select(is_near, near, far);
        let whole = self.mul(far, cosine);
        let deficit = self.sub(Expr::ONE, whole);
        let (near, far) = (self.trigonometric_series(square, 3), self.div(deficit, square));
        let (a, b) = (self.mul(sinc, sinc).times(0.5), self.select(is_near, near, far));
        from_fn(|j| {
            let once = self.cross(vector, unit(j));
            let twice = self.cross(vector, once);
            from_fn(|i| self.inner([Expr::ONE, a.times(-1.0), b], [unit(j)[i], once[i], twice[i]]))
        })
    }

    /// Σ (−`square`)ᵏ / (2k + `first`)!
    fn trigonometric_series(&mut self, square: Expr, first: u32) -> Expr {
        let factorial = |n: u32| (1..=n).map(f64::from).product::<f64>();
        self.series(square.times(-1.0), |k| factorial(2 * k + first).recip())
    }

    /// The logarithm, as a rotation vector. It halves the angle three times, after which a series
    /// for the arctangent is exact, so small rotations need no special case.
    pub fn scaled_axis(&mut self, q @ [w, u @ ..]: Quaternion) -> Triple {
        let (square, is_negative) = (self.square(q), self.less(w, Expr::ZERO));
        let norm = self.apply(Function::sqrt, square);
        let signed = self.select(is_negative, norm.times(-1.0), norm);
        let divisor = self.add(signed, w);
        let mut tangent = u.map(|entry| self.div(entry, divisor));
        for _ in 0..2 {
            let square = self.square(tangent);
            let secant = self.add(Expr::ONE, square);
            let secant = self.apply(Function::sqrt, secant);
            let divisor = self.add(Expr::ONE, secant);
            tangent = tangent.map(|entry| self.div(entry, divisor));
        }
        let square = self.square(tangent);
        let ratio = self.series(square.times(-1.0), |k| f64::from(2 * k + 1).recip());
        self.scaled(tangent, ratio.times(16.0))
    }

    fn series(&mut self, x: Expr, coefficient: impl Fn(u32) -> f64) -> Expr {
        (0..TERMS as u32).rev().fold(Expr::ZERO, |sum, k| {
            let product = self.mul(sum, x);
            self.add(product, Expr::constant(coefficient(k)))
        })
    }

    /// The angle of a rotation, from 0 to π.
    pub fn angle(&mut self, [w, u @ ..]: Quaternion) -> Expr {
        let square = self.square(u);
        let sine = self.apply(Function::sqrt, square);
        let (sine, cosine) = (self.length(sine), self.apply(Function::abs, w));
        self.binary(Binary::Atan2, sine, cosine).times(2.0)
    }

    /// The same values. nalgebra takes the angle of a matrix from its trace, which loses half the
    /// digits near zero and near π, and the check must allow for that.
    pub fn with_trace_rounding<const K: usize>(&mut self, values: [Expr; K], w: Expr) -> [Expr; K] {
        if !self.is_written {
            return values;
        }
        let cosine = self.quadratic(-1.0, 2.0, w);
        let cosine = self.extreme(-1.0, cosine, Expr::ONE);
        let angle = self.apply(Function::acos, cosine);
        let nothing = self.sub(angle, angle).times(2.0);
        self.plus(values, [nothing; K])
    }

    /// The rotation matrix, by columns.
    pub fn matrix(&mut self, q: Quaternion) -> [Triple; 3] {
        from_fn(|j| self.rotated(q, unit(j)))
    }

    /// Roll, pitch and yaw.
    pub fn euler_angles(&mut self, [first, second, third]: [Triple; 3]) -> Triple {
        let pitch = self.apply(Function::asin, first[2]).times(-1.0);
        let [roll, yaw] = [[second[2], third[2]], [first[1], first[0]]]
            .map(|[y, x]| self.binary(Binary::Atan2, y, x));
        [roll, pitch, yaw]
    }

    /// Shepperd's method (1978): divides by the largest component. The sign is nalgebra's.
    pub fn quaternion_of_matrix(&mut self, columns: [Triple; 3]) -> Quaternion {
        let diagonal: Triple = from_fn(|k| columns[k][k]);
        // Four times the products of pairs of components.
        let products: [Quaternion; 4] = from_fn(|a| {
            from_fn(|b| match (a.min(b), a.max(b)) {
                _ if a == b => {
                    let signs =
                        from_fn(|k| Expr::constant(if a == 0 || a == k + 1 { 1.0 } else { -1.0 }));
                    let trace = self.inner(signs, diagonal);
                    self.add(Expr::ONE, trace)
                }
                (0, k) => self.sub(columns[k % 3][(k + 1) % 3], columns[(k + 1) % 3][k % 3]),
                (i, j) => self.add(columns[i - 1][j - 1], columns[j - 1][i - 1]),
            })
        });
        let [by_w, by_i, by_j, by_k] = from_fn(|a| {
            let divisor = self.apply(Function::sqrt, products[a][a]).times(2.0);
            products[a].map(|product| self.div(product, divisor))
        });
        let [x, y, z] = diagonal;
        let [is_w, over_y, over_z, is_j] =
            [[Expr::ONE, products[0][0]], [y, x], [z, x], [z, y]].map(|[a, b]| self.less(a, b));
        let is_i = self.both(over_y, over_z);
        [(is_j, by_j), (is_i, by_i), (is_w, by_w)]
            .into_iter()
            .fold(by_k, |rest, (is_it, own)| from_fn(|k| self.select(is_it, own[k], rest[k])))
    }

    /// `nominal` ⊞ `error`: rotated by the error in the body's frame.
    pub fn with_error(&mut self, nominal: Quaternion, error: Triple) -> Quaternion {
        let square = self.square(error).times(1.0 / 16.0);
        let (scalar, divisor) = (self.sub(Expr::ONE, square), self.add(Expr::ONE, square));
        let whole = self.product(nominal, joined(scalar, error.map(|entry| entry.times(0.5))));
        let inverse = self.div(Expr::ONE, divisor);
        let result = self.scaled(whole, inverse);
        self.rotation_ops.push(RotationOp::WithError { error, result });
        result
    }

    /// The reverse of [`Self::with_error`].
    pub fn error_about(&mut self, nominal: Quaternion, q: Quaternion) -> Triple {
        let [w, u @ ..] = self.product(conjugate(nominal), q);
        // A function may flip the sign where an angle in it wraps.
        let is_negative = self.less(w, Expr::ZERO);
        let sign = self.select(is_negative, Expr::constant(-1.0), Expr::ONE);
        let divisor = self.add(sign, w);
        let inverse = self.div(Expr::ONE, divisor);
        let result = self.scaled(u, inverse.times(4.0));
        self.rotation_ops.push(RotationOp::ErrorAbout { rotation: q, result });
        result
    }

    /// How fast an error changes under an angular velocity in the body.
    pub fn error_rate(&mut self, error: Triple, velocity: Triple) -> Triple {
        let (square, along) = (self.square(error), self.inner(error, velocity));
        let (factor, across) =
            (self.sub(Expr::ONE, square.times(1.0 / 16.0)), self.cross(error, velocity));
        from_fn(|k| {
            self.inner(
                [factor, Expr::constant(0.5), along.times(0.125)],
                [velocity[k], across[k], error[k]],
            )
        })
    }
}
