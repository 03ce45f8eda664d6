//! Conditions, which are the numbers one and zero, and what is built from them.

use super::{Binary, Expr, Graph, Memo, Node, Op};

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

    /// The larger in one comparison; `a` if either is NaN.
    pub fn larger(&mut self, a: Expr, b: Expr) -> Expr {
        let is_b = self.less(a, b);
        self.select(is_b, b, a)
    }

    /// The condition that the branches taken leave `root` any dependence on the state or the time.
    pub fn is_live(&mut self, root: Node, known: &mut Memo<Node, Expr>) -> Expr {
        let is_settled = |node| known.contains_key(&node) || !self.facts(node).has_branch;
        for node in self.needed(&[root], is_settled) {
            if known.contains_key(&node) {
                continue;
            }
            let facts = self.facts(node);
            let live = match self.op(node) {
                _ if !facts.varies() => Expr::ZERO,
                _ if !facts.has_branch => Expr::ONE,
                Op::Narrow(_) => Expr::ONE,
                Op::Select(condition, a, b) => {
                    self.select(self.expr(condition), known[&a], known[&b])
                }
                op => {
                    let mut live = Expr::ZERO;
                    for operand in op.operands() {
                        live = self.select(known[&operand], Expr::ONE, live);
                    }
                    // A factor that a branch holds at zero holds the product there.
                    for factor in op.operands().filter(|_| matches!(op, Op::Mul(..))) {
                        if self.facts(factor).has_branch {
                            let is_zero = self.equal(self.expr(factor), Expr::ZERO);
                            let when_constant = self.select(is_zero, Expr::ZERO, live);
                            live = self.select(known[&factor], live, when_constant);
                        }
                    }
                    live
                }
            };
            known.insert(node, live);
        }
        known[&root]
    }

    /// A length, whose derivatives are taken as zero where it is zero. Then |v| v, as in drag, has
    /// its true Jacobian at rest.
    pub fn length(&mut self, length: Expr) -> Expr {
        let is_zero = self.equal(length, Expr::ZERO);
        self.select(is_zero, Expr::ZERO, length)
    }

    /// A condition on parameters alone that holds wherever `condition` can.
    pub fn possible(&mut self, condition: Expr, known: &mut Memo<Node, [Expr; 2]>) -> Expr {
        let root = self.node(condition);
        let is_logic = |op| matches!(op, Op::Select(..) | Op::Add(Node::ONE, -1.0, _));
        let is_settled = |node| known.contains_key(&node) || !is_logic(self.op(node));
        for node in self.needed(&[root], is_settled) {
            if known.contains_key(&node) {
                continue;
            }
            // Where it can be false, and where it can be true.
            let own = self.expr(node);
            let sides = match self.op(node) {
                Op::Parameter(_) | Op::One | Op::Scale(_, Node::ONE) => [self.not(own), own],
                Op::Add(Node::ONE, -1.0, inner) => [known[&inner][1], known[&inner][0]],
                Op::Select(test, a, b) => [0, 1].map(|side| {
                    let [fails, holds] = known[&test];
                    let then = self.both(holds, known[&a][side]);
                    let otherwise = self.both(fails, known[&b][side]);
                    self.either(then, otherwise)
                }),
                _ => [Expr::ONE; 2],
            };
            known.insert(node, sides);
        }
        known[&root][1]
    }

    pub fn both(&mut self, a: Expr, b: Expr) -> Expr {
        if b == Expr::ONE || a == b { a } else { self.select(a, b, Expr::ZERO) }
    }

    pub fn either(&mut self, a: Expr, b: Expr) -> Expr {
        if b.is_zero() || a == b { a } else { self.select(a, Expr::ONE, b) }
    }

    /// Whether `condition` is `part`, or was made of it by [`Self::both`].
    pub fn implies(&self, mut condition: Expr, part: Expr) -> bool {
        while condition != part && part != Expr::ONE {
            match self.op(condition.node) {
                Op::Select(a, b, rest) if self.expr(rest).is_zero() => {
                    condition = if self.expr(b) == part { part } else { self.expr(a) };
                }
                _ => return false,
            }
        }
        true
    }
}
