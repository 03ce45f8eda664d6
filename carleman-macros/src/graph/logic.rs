//! Conditions, which are the numbers one and zero, and what is built from them.

use super::{Binary, Expr, Graph, Op};

impl Graph {
    pub fn select(&mut self, condition: Expr, then: Expr, otherwise: Expr) -> Expr {
        match condition.as_constant() {
            Some(0.0) => return otherwise,
            Some(_) => return then,
            None if then == otherwise => return then,
            None => {}
        }
        let [condition, then, otherwise] = [condition, then, otherwise].map(|expr| self.node(expr));
        self.insert(Op::Select(condition, then, otherwise))
    }

    pub fn not(&mut self, condition: Expr) -> Expr {
        self.sub(Expr::ONE, condition)
    }

    pub fn less(&mut self, a: Expr, b: Expr) -> Expr {
        self.binary(Binary::Less, a, b)
    }

    pub fn equal(&mut self, a: Expr, b: Expr) -> Expr {
        self.binary(Binary::Equal, a, b)
    }

    /// As `f64::max`, or with `sign` −1 as `f64::min`: a NaN gives way to the other argument.
    pub fn extreme(&mut self, sign: f64, a: Expr, b: Expr) -> Expr {
        let (a, b) = if a.as_constant().is_some() { (b, a) } else { (a, b) };
        let keeps_a = if sign > 0.0 {
            self.binary(Binary::LessOrEqual, b, a)
        } else {
            self.binary(Binary::LessOrEqual, a, b)
        };
        let b_is_number = self.equal(b, b);
        let keeps_a = self.select(b_is_number, keeps_a, Expr::ONE);
        self.select(keeps_a, a, b)
    }

    /// A length, whose slopes are taken as zero where it is zero. Then |v| v, as in drag, has its
    /// true Jacobian at rest.
    pub fn length(&mut self, length: Expr) -> Expr {
        let is_zero = self.equal(length, Expr::ZERO);
        self.select(is_zero, Expr::ZERO, length)
    }
}
