//! A name means what Rust's rules of scope make of it.

#![allow(non_snake_case, non_upper_case_globals, reason = "the case of a name must not matter")]
#![allow(clippy::useless_conversion, reason = "one macro checks arrays and vectors alike")]

use carleman_runtime::prelude::*;
use nalgebra::{SMatrix, SVector};

const N: usize = 4;
const G: f64 = 9.8;
const idle: u8 = 2;

mod moon {
    pub const G: f64 = 1.6;
    pub const N: usize = 1;
}

fn twice(value: f64) -> f64 {
    2.0 * value
}

fn count<const K: usize>() -> f64 {
    K as f64
}

agrees!(a_generic_constant_hides_the_module_s: [M],
    struct M;
    #[sde_model]
    impl M {
        fn drift(&self, x: SVector<f64, 3>) -> SVector<f64, 3> {
            let grid = SMatrix::<f64, 2, 3>::from_fn(|i, j| x[j] * (i + N) as f64);
            let ramp: [f64; 2] = Self::ramp(x[1]);
            [Self::mean(x) + Self::mean(x.xy()), Self::aspect(&grid) + ramp[1], Self::ramp::<5>(x[0])[3]].into()
        }
        fn mean<const N: usize>(v: SVector<f64, N>) -> f64 { v.sum() / N as f64 + count::<N>() }
        fn aspect<const N: usize, const G: usize>(m: &SMatrix<f64, N, G>) -> f64 { m[(N - 1, G - 1)] * G as f64 }
        fn ramp<const N: usize>(v: f64) -> [f64; N] { core::array::from_fn(|i| v * i as f64 / N as f64) }
    }
);

agrees!(local_items_go_with_what_rustc_evaluates: [M(0.5)],
    struct M(f64);
    #[sde_model]
    impl M {
        const EARTH: f64 = G;
        fn drift(&self, x: [f64; 3]) -> [f64; 3] {
            const N: usize = LAST + 1;
            const LAST: usize = 1;
            fn root(mut v: f64) -> f64 { while v > 0.1 * N as f64 { v /= 2.0 } v }
            let outer = twice(G);
            let early = |v: f64| v * G;
            let pair: [f64; N] = [x[0], x[LAST]];
            let inner = {
                use moon::G;
                early(G) + twice(G + outer) * Self::EARTH + Self::apply(|v| v * G, x[2])
            };
            let globbed: f64 = { use moon::*; G * x[1] };
            [inner + globbed, pair[N - 1] * root(self.0) + count::<N>(), Self::lunar(x)]
        }
        fn apply(f: impl Fn(f64) -> f64, v: f64) -> f64 { f(v) + G }
        fn lunar(x: [f64; 3]) -> f64 {
            use moon::N as FEW;
            use nalgebra::Vector2 as Pair;
            (0..=FEW).map(|i| x[i]).sum::<f64>() * Pair::new(x[1], x[2]).norm()
        }
    }
);

agrees!(a_name_in_a_pattern_is_a_constant_or_a_variable: [M(0, Some(2.0)), M(1, None), M(2, Some(0.5))],
    struct M(u8, Option<f64>);
    #[sde_model]
    impl M {
        fn drift(&self, [a, b, c]: [f64; 3]) -> [f64; 3] {
            const OFF: u8 = 0;
            const off: u8 = 1;
            let T = 300.0;
            let steps: f64 = (0..3_u8).map(|i| match i { OFF => a, idle => b, k @ 1 => c * f64::from(k), _ => 7.0 }).sum();
            [
                match self.0 { OFF => 0.0, off => a, idle => b, other => c * f64::from(other) },
                match self.1 { Some(T) => T * b, None => T * a },
                steps + match c { V @ ..0.0 => V * V, V => V },
            ]
        }
    }
);

agrees!(a_copy_of_a_closure_has_its_own_variables: [M],
    struct M;
    #[sde_model]
    impl M {
        fn drift(&self, [a, b, c]: [f64; 3]) -> [f64; 3] {
            let mut total = a;
            let mut add = move |v: f64| { total += v; total };
            add(b);
            let mut copy = add;
            [copy(c) + Self::twice(add, a), add(a), total]
        }
        fn twice(mut f: impl FnMut(f64) -> f64, v: f64) -> f64 { f(v) * f(v) }
    }
);

agrees!(functions_of_other_crates_by_any_import: [M],
    use core::array::from_fn as tabulate;
    use libm::{exp, sin as sine};
    struct M;
    #[sde_model]
    impl M {
        fn drift(&self, x: [f64; 2]) -> [f64; 2] {
            tabulate(|i| sine(x[i]) * exp(x[1 - i]) + libm::cos(x[0]) + num_traits::Float::tanh(x[1]))
        }
    }
);

mod own {
    use super::*;

    mod libm {
        pub fn sin(x: f64) -> f64 {
            x - x * x * x / 6.0
        }
    }

    agrees!(a_module_of_the_same_name_is_the_user_s: [M(0.7)],
        struct M(f64);
        #[sde_model]
        impl M {
            fn drift(&self, [x]: [f64; 1]) -> [f64; 1] { [libm::sin(self.0) * x] }
        }
    );
}

agrees!(integers_keep_their_types: [M],
    fn scaled(value: f64) -> f64 { value * 1e-12 }
    struct M;
    #[sde_model]
    impl M {
        fn drift(&self, [a, b]: [f64; 2]) -> [f64; 2] {
            let factorial = (1..=15).product::<u64>();
            let wide: u64 = (1..=15).product();
            let bits = (0..3_u8).map(|k| 100 << k).map(|k: u8| k as f64).sum::<f64>();
            [
                a * scaled(factorial as f64) + scaled(wide as f64) + bits,
                b * (-100_i8).abs_diff(100) as f64 + (300_i32 as u8) as f64 + (0..0).sum::<u32>() as f64,
            ]
        }
    }
);
