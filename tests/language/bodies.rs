//! Statements, control flow, helpers and iterators.

#![allow(
    clippy::needless_late_init,
    clippy::needless_range_loop,
    clippy::useless_conversion,
    reason = "these forms are under test"
)]

use carleman_runtime::prelude::*;

const OUTER: f64 = 0.3;
const COUNT: usize = 3;
const WEIGHTS: [f64; COUNT] = [1.0, -2.0, 0.5];

fn outside(a: f64, b: usize) -> f64 {
    a.exp() + b as f64
}

agrees!(assignment: [M],
    struct M;
    #[sde_model]
    impl M {
        fn drift(&self, mut x: [f64; 3]) -> [f64; 3] {
            let before = x;
            x[0] *= x[1];
            let (mut a, b) = (x[0], { let x = x[2]; x * x });
            a -= b / 2.0;
            let mut grid = [[0.5; 2]; 2];
            grid[1][0] += a;
            let row = &mut grid[0];
            row[1] = before[0];
            (x[1], x[2]) = (x[2], x[1]);
            let [first, rest @ ..] = x;
            let late;
            if a > 0.0 { late = grid[1][0] } else { late = -a }
            x.swap(0, 2);
            [first + late, rest[0] * grid[0][1], f64::sin(rest[1]) + x[0] + (7 / 2) as f64 + 2f64 + f64::from(3_u8)]
        }
    }
);

agrees!(early_exits: [M(true), M(false)],
    struct M(bool);
    #[sde_model]
    impl M {
        fn drift(&self, x: [f64; 3]) -> [f64; 3] {
            if x[0] > 1.0 && self.0 {
                return [x[1], 0.0, 1.0];
            }
            let mut sum = x[2];
            'rows: for i in 0..3 {
                if x[i] < -1.0 {
                    continue;
                }
                for j in (0..=i).rev() {
                    if x[j] > 0.9 || sum > 2.0 {
                        sum *= x[j];
                        break 'rows;
                    } else if x[j] * sum < -0.5 {
                        if self.0 { break } else { return [sum; 3] }
                    }
                    sum += x[i] * x[j];
                }
                sum += 0.1;
            }
            let mut k = 0;
            while k < 2 {
                sum += Self::saturate(x[k]);
                k += 1;
            }
            [sum, x[0] * sum, match k { 0 | 1 => 1.0, _ => x[1] }]
        }
        fn saturate(v: f64) -> f64 {
            if v.abs() > 0.7 {
                return 0.7 * v.signum();
            }
            v
        }
    }
);

agrees!(closures_and_helpers: [M { gain: 1.5 }],
    struct M { gain: f64 }
    #[sde_model]
    impl M {
        const INNER: f64 = 2.0 * OUTER;
        fn drift(&self, x: [f64; 3]) -> [f64; 3] {
            use std::f64::consts::PI;
            const LOCAL: f64 = 0.25;
            fn cube(v: f64) -> f64 { v * v * v * LOCAL }
            let mut scale = x[0];
            let frozen = move |v: f64| v * scale;
            scale += 1.0;
            let live = |v: f64| -> f64 { v * scale };
            let mut total = 0.0;
            let mut add = |v| total += v;
            add(frozen(x[1]));
            add(live(x[2]));
            let mut out = x.map(f64::cos).map(cube);
            self.accumulate(&mut out, &x);
            Self::bump(&mut out[1], Self::power(x[0], 3));
            [out[0] + total, out[1] * Self::INNER + PI, M::apply(|v| self.spring(v), out[2]) + Self::first(&x)]
        }
        fn spring(&self, v: f64) -> f64 { -self.gain * v }
        fn accumulate(&self, out: &mut [f64; 3], x: &[f64]) {
            for (out, x) in out.iter_mut().zip(x) { *out += self.spring(*x); }
        }
        fn bump(target: &mut f64, by: f64) { *target -= by }
        fn power(v: f64, n: u32) -> f64 { if n == 0 { 1.0 } else { v * Self::power(v, n - 1) } }
        fn apply(f: impl Fn(f64) -> f64, v: f64) -> f64 { f(f(v)) }
        fn first<const K: usize>(v: &[f64; K]) -> f64 { v[K - 1] }
    }
);

agrees!(iterators: [M { k: [0.5, 1.5, -1.0], coupling: [[0.1, 0.2, 0.3], [0.0, -1.0, 2.0], [1.0, 0.0, 0.4]] }],
    struct M { k: [f64; COUNT], coupling: [[f64; COUNT]; COUNT] }
    #[sde_model]
    impl M {
        fn drift(&self, x: [f64; COUNT]) -> [f64; COUNT] {
            let weighted: f64 = x.iter().zip(&self.k).rev().enumerate().map(|(i, (x, k))| x * k * (i + 1) as f64).sum();
            let squares = self.k.iter().zip(x).map(|(&k, x)| (k * x).powi(2)).fold(1.0, |sum, term| 0.5 * sum + term);
            let steps = x.windows(2).map(|pair| pair[1] - pair[0]).product::<f64>();
            let odd: f64 = (0..x.len()).filter(|i| i % 2 == 0).map(|i| x[i] * WEIGHTS[i]).chain(x[1..].iter().copied()).skip(1).sum();
            let mut dx = core::array::from_fn(|i| {
                self.coupling[i].iter().zip(x.iter()).map(|(a, x)| a * x).sum::<f64>() * x[(i + COUNT - 1) % COUNT]
            });
            dx[..2].copy_from_slice(&[weighted + odd, squares * steps]);
            dx
        }
    }
);

agrees!(slices_and_ranges: [M],
    struct M;
    #[sde_model]
    impl M {
        fn drift(&self, x: [f64; 3]) -> [f64; 3] {
            let (head, tail) = x.split_at(1);
            let [a, b]: [f64; 2] = tail[..2].try_into().unwrap();
            let a = match a { ..-1.0 => 2.0 * a, -1.0..=0.3 => a * a, _ => a };
            let pairs: f64 = (0..3).flat_map(|i| (0..i).map(move |j| x[i] * x[j])).sum();
            [if (-0.5..0.7).contains(&a) { head[0] } else { b }, pairs, if (..=a).contains(&b) { a } else { 1.0 }]
        }
    }
);

agrees!(a_steep_function_of_a_flat_branch: [M(1.5)],
    struct M(f64);
    #[sde_model]
    impl M {
        fn drift(&self, [a, b, c]: [f64; 3]) -> [f64; 3] {
            [
                1.0 - a.max(0.0).sqrt() + (4.0 * b).clamp(-1.0, 1.0).acos() * 0.1,
                (self.0 * a.max(0.0) * (2.0 + b)).sqrt() + c.max(0.0).powf(self.0),
                (if b > 0.0 { b + c * c } else { 0.0 }).cbrt(),
            ]
        }
    }
);

/// A variable of the macro's own must not capture the caller's, and `$rate` is one operand.
macro_rules! stamped {
    ($name:ident, $size:expr, $rate:expr, |$x:ident| $force:expr) => {
        struct $name;

        #[sde_model]
        impl $name {
            fn drift(&self, [$x, v]: [f64; $size]) -> [f64; $size] {
                let x = 2.0 * $rate;
                [v * x + outside(3.0 * $rate, 1), $force * v]
            }
        }
    };
}

stamped!(Stamped, 1 + 1, 0.1 + OUTER, |x| x * x - 1.0);

#[test]
fn macro_rules_keeps_its_hygiene_and_precedence() {
    crate::check::check_drift(Stamped, Stamped::drift);
}
