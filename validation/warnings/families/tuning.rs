//! The families that thresholds may be tuned on.

families! {
    TUNING;

    /// One well or two, seen through a cubic.
    Cubic<1, 1>(a in -1.0..2.0, b in 0.2..1.5, c in -0.5..0.5, s in 0.1..1.0, k in -1.0..2.0) |[x]| {
        means: -2.0..2.0,
        drift: [a * x - b * x * x * x + c],
        diffusion: [s],
        output: [x * x * x - k * x],
        noise: [1.0],
    }

    /// A row of basins, and a sensor that may fold back.
    Washboard<1, 1>(a in 0.3..1.5, w in 1.0..3.5, c in -0.3..0.3, s in 0.1..0.8, k in 0.0..1.5) |[x]| {
        means: -2.0..2.0,
        drift: [c - a * (w * x).sin()],
        diffusion: [s],
        output: [x.sin() + k * x],
        noise: [1.0],
    }

    /// Both noises grow with the state.
    Relative<1, 1>(a in 0.2..1.5, b in 0.0..2.0, s in 0.1..0.8) |[x]| {
        means: 0.0..3.0,
        drift: [a * (b - x)],
        diffusion: [s * (0.1 + x * x).sqrt()],
        output: [x],
        noise: [(0.01 + x * x).sqrt()],
    }

    /// Dry friction, and a sensor that saturates.
    Friction<2, 1>(a in 0.3..2.0, b in 0.1..1.0, s in 0.4..1.0, k in 0.5..2.0) |[x, v]| {
        means: -2.0..2.0,
        drift: [v, -a * x - b * v.signum()],
        diffusion: [0.0, s],
        output: [x.clamp(-k, k)],
        noise: [1.0],
    }

    /// It may go over the top, and its angle wraps.
    Pendulum<2, 1>(a in 0.5..4.0, b in 0.05..0.8, s in 0.1..1.0) |[x, v]| {
        means: -3.0..3.0,
        drift: [v, -a * x.sin() - b * v],
        diffusion: [0.0, s],
        output: [x],
        angles: [0],
        noise: [1.0],
    }

    /// A limit cycle, seen through a product.
    VanDerPol<2, 1>(a in 0.2..2.0, s in 0.1..1.0, k in 0.0..2.0) |[x, v]| {
        means: -2.0..2.0,
        drift: [v, a * (1.0 - x * x) * v - x],
        diffusion: [0.0, s],
        output: [x * v + k * x],
        noise: [1.0],
    }

    /// A bounded feedback with two basins, and one range.
    Neuron<2, 1>(a in 0.5..2.5, b in 0.2..1.0, s in 0.1..0.8, k in 0.0..4.0) |[x, y]| {
        means: -2.0..2.0,
        drift: [a * (2.0 * x).tanh() - x - b * y, b * (x.max(0.0) - y)],
        diffusion: [s, 0.2],
        output: [(x - k).hypot(y)],
        noise: [1.0],
    }

    /// A range whose noise grows with it, and a bearing from the heading.
    Unicycle<3, 2>(v in 0.3..2.0, w in -1.0..1.0, s in 0.05..0.6, k in 0.0..6.0) |[x, y, heading]| {
        means: -2.0..2.0,
        drift: [v * heading.cos(), v * heading.sin(), w],
        diffusion: [0.1, 0.1, s],
        output: [(x - k).hypot(y), y.atan2(x - k) - heading],
        angles: [1],
        noise: [(1.0 + 0.05 * ((x - k) * (x - k) + y * y)).sqrt(), 0.5],
    }

    /// Lorenz's equations, slowed and scaled down.
    Lorenz<3, 2>(a in 1.0..2.5, r in 1.0..5.0, b in 0.3..0.8, s in 0.1..0.6, k in 0.0..0.5) |[x, y, z]| {
        means: -2.0..2.0,
        drift: [a * (y - x), x * (r - z) - 0.2 * y, x * y - b * z],
        diffusion: [s, s, s],
        output: [x + k * x * x, z],
        noise: [1.0, 1.0],
    }
}
