//! Smooth bodies, whose derivatives up to the third are num-dual's.

use carleman::tracks::{Rng, rng};
use rand::RngExt;
use rand::seq::IndexedRandom;

/// Writes one body. Constants are marked `‹…›`, since the copy over dual numbers must convert them.
struct Generator {
    rng: Rng,
    readable: Vec<String>,
    writable: Vec<String>,
    names: usize,
}

impl Generator {
    fn expression(&mut self, depth: u32) -> String {
        if depth == 0 {
            return match self.rng.random_range(0..8) {
                0 => format!("‹{:.2}_f64›", self.rng.random_range(0.1..2.0)),
                1 => ["‹self.gain›", "‹self.taps[1]›", "‹0.0_f64›", "‹self.gain.cosh()›"]
                    .choose(&mut self.rng)
                    .unwrap()
                    .to_string(),
                _ => self.readable.choose(&mut self.rng).unwrap().clone(),
            };
        }
        // Every form is smooth and modest almost everywhere, so that values stay comparable.
        let form = [
            "(A + B)",
            "(A - B)",
            "(A * B)",
            "(-A)",
            "(A / (‹1.5› + B.powi(2)))",
            "A.sin()",
            "A.cos()",
            "A.tanh()",
            "A.atan()",
            "A.asinh()",
            "A.sin().exp()",
            "(‹1.1› + A.cos()).ln()",
            "(‹0.5› + A.powi(2)).sqrt()",
            "(‹2.0› + A.sin()).powf(1.3)",
            "A.mul_add(B, C)",
            "A.atan2(‹2.0› + B.cos())",
            "(A + ‹0.013›).abs()",
            "(if A + ‹0.017› < B { C } else { A })",
            "self.helper(A, B)",
            "(if self.flag || A > ‹0.37› { B } else { C })",
            "{ let inner = A; inner * inner - B }",
            "(|u: Num, w: Num| u * w.cos())(A, B)",
            "[A, B, C].iter().zip(&x).map(|(u, w)| *u * *w).sum::<Num>()",
            "[A, B].map(|u| u.sin())[1]",
            "(A, B).0",
            "(0..3).rev().fold(A, |sum, i| sum.sin() + x[(i + 1) % 3])",
        ]
        .choose(&mut self.rng)
        .unwrap();
        let mut text = String::new();
        for character in form.chars() {
            match character {
                'A' | 'B' | 'C' => text += &format!("({})", self.shallower(depth)),
                other => text.push(other),
            }
        }
        text
    }

    fn shallower(&mut self, depth: u32) -> String {
        let depth = self.rng.random_range(0..depth);
        self.expression(depth)
    }

    fn block(&mut self, depth: u32, in_loop: bool) -> String {
        let outer = (self.readable.len(), self.writable.len());
        let text =
            (0..self.rng.random_range(1..4)).map(|_| self.statement(depth, in_loop)).collect();
        self.readable.truncate(outer.0);
        self.writable.truncate(outer.1);
        text
    }

    fn statement(&mut self, depth: u32, in_loop: bool) -> String {
        let (value, target) =
            (self.expression(2), self.writable.choose(&mut self.rng).unwrap().clone());
        let test = format!("({}) > ‹0.41›", self.expression(1));
        match self.rng.random_range(0..if depth == 0 { 5 } else { 9 }) {
            0 => {
                // Few names, so that they shadow one another.
                self.names += 1;
                let name = format!("v{}", self.names % 3);
                self.readable.push(name.clone());
                self.writable.push(name.clone());
                format!("let mut {name}: Num = {value};\n")
            }
            1 | 2 => format!(
                "{target} {} ({value}).sin();\n",
                ["=", "+=", "-=", "*="].choose(&mut self.rng).unwrap()
            ),
            3 if in_loop => format!(
                "if {test} {{ {} }}\n",
                ["break", "continue"].choose(&mut self.rng).unwrap()
            ),
            3 | 4 => format!("if {test} && x[0] > ‹0.6› {{ return {value}; }}\n"),
            5 | 6 => format!(
                "if {test} {{ {} }} else {{ {} }}\n",
                self.block(depth - 1, in_loop),
                self.block(depth - 1, in_loop)
            ),
            _ => format!("for i in 0..2 {{ y[i] += x[2 - i]; {} }}\n", self.block(depth - 1, true)),
        }
    }
}

/// Statements that declare one model and try it.
pub fn model(seed: u64) -> String {
    let writable: Vec<_> = ["y[0]", "y[1]", "y[2]"].map(String::from).into();
    let readable =
        ["x[0]", "x[1]", "x[2]"].map(String::from).into_iter().chain(writable.clone()).collect();
    let mut generator = Generator { rng: rng(seed), readable, writable, names: 0 };
    let statements: String = (0..4).map(|_| generator.statement(2, false)).collect();
    let functions = format!(
        "pub fn body(&self, x: [Num; 3]) -> Num {{ let mut y = x; {statements} y[0] + y[1] * y[2] + {} }}
         fn helper(&self, a: Num, b: Num) -> Num {{ if a > ‹0.83› {{ return b; }} a * b.sin() }}",
        generator.expression(3)
    );
    let plain = functions.replace("Num", "f64").replace('‹', "(").replace('›', ")");
    let dual =
        functions.replace("Num", "Dual3_64").replace('‹', "Dual3_64::from(").replace('›', ")");
    format!(
        "struct Plain {{ gain: f64, taps: [f64; 2], flag: bool }}
         struct Dual {{ gain: f64, taps: [f64; 2], flag: bool }}
         #[sde_model(order = 4)]
         impl Plain {{
             fn drift(&self, [a, b, c, _]: [f64; 4]) -> [f64; 4] {{ [0.5, -0.3, 0.8, self.body([a, b, c])] }}
             {plain}
         }}
         impl Dual {{ {dual} }}
         for k in 0..40 {{
             let x = [1.7, 2.9, 4.3].map(|rate| 1.5 * f64::sin(rate * f64::from(k + 1)));
             let (gain, taps, flag) = (0.6, [0.0, -1.2], k % 2 == 0);
             let predictor = Plain {{ gain, taps, flag }}.predictor();
             let series = predictor.series([x[0], x[1], x[2], 0.0]).unwrap();
             let moving = [(x[0], 0.5), (x[1], -0.3), (x[2], 0.8)].map(|(at, speed)| Dual3_64::new(at, speed, 0.0, 0.0));
             let dual = Dual {{ gain, taps, flag }}.body(moving);
             for (order, expected) in [predictor.model().body(x), dual.v1, dual.v2, dual.v3].into_iter().enumerate() {{
                 let actual = series.coefficient(order).unwrap()[3];
                 assert!((actual - expected).abs() <= 1e-9 * expected.abs().max(1.0), \"seed {seed}, order {{order}}: {{actual}}, not {{expected}}\");
             }}
         }}"
    )
}
