//! The families that are run only to report. One that has guided a change belongs with the others.

families! {
    HELD_OUT;

    /// Up to three wells, seen through a parabola.
    Quintic<1, 1>(a in -0.5..1.0, b in 0.0..1.2, c in 0.1..0.3, s in 0.1..0.9, k in 0.0..3.0) |[x]| {
        means: -2.0..2.0,
        drift: [-a * x + b * x.powi(3) - c * x.powi(5)],
        diffusion: [s],
        output: [x * x + k * x],
        noise: [1.0],
    }

    /// A dead zone, and a sensor with a kink.
    DeadZone<1, 1>(a in 0.5..3.0, b in 0.2..1.5, c in -0.5..0.5, s in 0.1..0.8, k in 0.0..2.0) |[x]| {
        means: -2.0..2.0,
        drift: [c - a * (x - x.clamp(-b, b))],
        diffusion: [s],
        output: [x.abs() + k * x],
        noise: [1.0],
    }

    /// The logarithm of a population, which is counted with a noise like Poisson's.
    Logistic<1, 1>(a in 0.3..2.0, b in 0.3..1.5, s in 0.1..0.9) |[x]| {
        means: -2.0..1.5,
        drift: [a - b * x.exp()],
        diffusion: [s],
        output: [x.exp()],
        noise: [(0.5 * x).exp()],
    }

    /// A spring with one well or two, and a bearing.
    Duffing<2, 1>(a in -1.0..1.5, b in 0.2..1.0, c in 0.1..0.8, s in 0.1..0.8, k in 0.5..4.0) |[x, v]| {
        means: -2.0..2.0,
        drift: [v, a * x - b * x * x * x - c * v],
        diffusion: [0.0, s],
        output: [x.atan2(v + k)],
        angles: [0],
        noise: [1.0],
    }

    /// Two genes that repress each other, and a sensor that levels off.
    Toggle<2, 1>(a in 1.0..4.0, b in 1.0..4.0, s in 0.1..0.6, k in 0.0..0.5) |[x, y]| {
        means: 0.0..3.0,
        drift: [a / (1.0 + y * y) - x, b / (1.0 + x * x) - y],
        diffusion: [s, s],
        output: [(x - 1.0).tanh() + k * y],
        noise: [1.0],
    }

    /// One state sets the noise of the other.
    Volatility<2, 1>(a in 0.2..1.5, b in 0.3..1.5, s in 0.2..0.8, k in 0.0..0.3) |[x, h]| {
        means: -1.5..1.5,
        drift: [-a * x, -b * h],
        diffusion: [0.5 * (0.5 * h).exp(), s],
        output: [x + k * x * x * x],
        noise: [1.0],
    }

    /// Two phases that may lock, of which one is seen.
    Kuramoto<2, 1>(a in 0.2..1.5, w in -1.0..1.0, s in 0.1..0.7) |[x, y]| {
        means: -3.0..3.0,
        drift: [w + a * (y - x).sin(), a * (x - y).sin()],
        diffusion: [s, s],
        output: [x],
        angles: [0],
        noise: [1.0],
    }

    /// An actuator that saturates and a quadratic drag, with two ranges.
    Servo<3, 2>(a in 0.5..2.0, b in 0.1..0.8, s in 0.2..1.0, k in 1.0..5.0) |[x, v, u]| {
        means: -2.0..2.0,
        drift: [v, u.clamp(-1.0, 1.0) - b * v * v.abs(), -a * (u + x + v)],
        diffusion: [0.05, 0.1, s],
        output: [(x - k).hypot(v), x.hypot(v - k)],
        noise: [1.0, 1.0],
    }

    /// The three modes of a damped and driven rigid body.
    Triad<3, 2>(a in 0.3..1.5, b in 0.1..0.6, c in 0.0..1.0, s in 0.1..0.6, k in 0.0..1.0) |[x, y, z]| {
        means: -2.0..2.0,
        drift: [a * y * z - b * x, c - 2.0 * a * x * z - b * y, a * x * y - b * z],
        diffusion: [s, s, s],
        output: [x + k * y * z, y],
        noise: [1.0, 1.0],
    }
}
