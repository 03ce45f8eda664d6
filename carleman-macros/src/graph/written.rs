//! The user's arithmetic twice over: simplified, and operation by operation as it was written.
//!
//! Simplifying moves a value by a rounding error, or flips the sign of a zero. That is harmless
//! until `floor`, a comparison or `atan2` reads the value, so those read the written form.

use super::{Expr, Graph, Memo, Node, Op};

/// One value in both graphs.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Number {
    pub simplified: Expr,
    pub written: Expr,
}

/// The value of a constant expression, if all of it is computed in one precision.
#[derive(Clone, Copy)]
pub struct Known {
    pub double: f64,
    pub single: f32,
}

pub struct Graphs {
    pub simplified: Graph,
    pub written: Graph,
    /// Whether the model is known to compute in `f64`.
    is_double: bool,
    /// For the written nodes so far.
    known: Vec<Option<Known>>,
    /// The written nodes that have a copy in the simplified graph.
    copies: Memo<Node, Node>,
}

impl Number {
    /// A condition, or a constant whose zero has no sign.
    pub const fn plain(value: f64) -> Self {
        Self { simplified: Expr::constant(value), written: Expr::constant(value) }
    }
}

impl Graphs {
    pub fn new(is_double: bool) -> Self {
        let written = Graph { is_written: true, ..Graph::new() };
        Self {
            simplified: Graph::new(),
            written,
            is_double,
            known: Vec::new(),
            copies: Memo::default(),
        }
    }

    pub fn constant(&mut self, value: f64) -> Number {
        let written = self.written.insert(Op::Scale(value, Node::ONE));
        Number { simplified: Expr::constant(value), written }
    }

    /// Applies an operation in both graphs.
    pub fn apply<const K: usize>(
        &mut self,
        operands: [Number; K],
        operation: impl Fn(&mut Graph, [Expr; K]) -> Expr,
    ) -> Number {
        let simplified = operation(&mut self.simplified, operands.map(|own| own.simplified));
        let written = operation(&mut self.written, operands.map(|own| own.written));
        self.number(simplified, written)
    }

    /// The same for an operation with several results.
    pub fn apply_all<const K: usize, const L: usize>(
        &mut self,
        operands: [Number; K],
        operation: impl Fn(&mut Graph, [Expr; K]) -> [Expr; L],
    ) -> [Number; L] {
        let simplified = operation(&mut self.simplified, operands.map(|own| own.simplified));
        let written = operation(&mut self.written, operands.map(|own| own.written));
        std::array::from_fn(|k| self.number(simplified[k], written[k]))
    }

    pub fn number(&mut self, simplified: Expr, written: Expr) -> Number {
        // An open factor would be merged with the next.
        let is_closed = written.as_constant().is_some();
        let written = if is_closed {
            written
        } else {
            Expr { factor: 1.0, node: self.written.node(written) }
        };
        Number { simplified, written }
    }

    pub fn select(&mut self, condition: Number, then: Number, otherwise: Number) -> Number {
        self.apply([condition, then, otherwise], |graph, [test, a, b]| graph.select(test, a, b))
    }

    /// The same number, which the simplified graph too computes just as it was written.
    pub fn exact(&mut self, number: Number) -> Number {
        let root = self.written.node(number.written);
        self.known(number);
        let is_settled = |node| self.copies.contains_key(&node) || self.folded(node).is_some();
        for node in self.written.needed(&[root], is_settled) {
            if !self.copies.contains_key(&node) {
                let copy = self.copy(node);
                self.copies.insert(node, copy);
            }
        }
        Number { simplified: self.simplified.expr(self.copies[&root]), ..number }
    }

    /// Whether the last steps to a number include a difference, so that it may be zero or one by
    /// cancellation alone.
    pub fn cancels(&self, number: Number) -> bool {
        let graph = &self.written;
        let is_arithmetic = |node| {
            matches!(graph.op(node), Op::Add(..) | Op::Mul(..) | Op::Div(..) | Op::Scale(..))
        };
        let steps = graph.needed(&[number.written.node], |node| !is_arithmetic(node));
        steps.into_iter().any(|node| matches!(graph.op(node), Op::Add(_, -1.0, _)))
    }

    /// Whether a number reads the time other than through a conversion.
    pub fn reads_clock(&self, number: Number) -> bool {
        let graph = &self.written;
        let is_leaf =
            |node| !graph.facts(node).reads_time || matches!(graph.op(node), Op::Narrow(_));
        graph.needed(&[number.written.node], is_leaf).iter().any(|node| graph.op(*node) == Op::Time)
    }

    pub fn known(&mut self, number: Number) -> Option<Known> {
        let root = self.written.node(number.written);
        while self.known.len() <= root.index() {
            let known = self.evaluate(self.written.ops[self.known.len()]);
            self.known.push(known);
        }
        self.known[root.index()]
    }

    fn evaluate(&self, op: Op) -> Option<Known> {
        let mut operands = [Known { double: 0.0, single: 0.0 }; 3];
        for (known, operand) in operands.iter_mut().zip(op.operands()) {
            *known = self.known[operand.index()]?;
        }
        // Rounding the exact result of one operation on `f32`s gives what `f32` would.
        let fold = |[a, b, c]: [f64; 3], round: fn(f64) -> f64| {
            Some(round(match op {
                Op::One => 1.0,
                Op::Scale(factor, _) => round(factor) * a,
                Op::Add(_, factor, _) => a + factor * b,
                Op::Mul(..) => a * b,
                Op::Div(..) => a / b,
                Op::Unary(function, _) => function.fold(a),
                Op::Binary(function, ..) => function.fold(a, b),
                Op::Select(..) if a != 0.0 => b,
                Op::Select(..) => c,
                _ => return None,
            }))
        };
        let single =
            fold(operands.map(|known| known.single.into()), |value| (value as f32).into())?;
        Some(Known {
            double: fold(operands.map(|own| own.double), |own| own)?,
            single: single as f32,
        })
    }

    /// The constant that a node is in whichever precision it is computed.
    fn folded(&self, node: Node) -> Option<f64> {
        let Known { double, single } = self.known[node.index()]?;
        (self.is_double || (double as f32).to_bits() == single.to_bits()).then_some(double)
    }

    /// Takes the forms that the simplified graph would give, where they round alike, so that most
    /// copies are there already.
    fn copy(&mut self, node: Node) -> Node {
        let constant = |node| self.folded(node);
        let own = |node: Node| self.copies[&node];
        let ordered = |a, b| (own(a).min(own(b)), own(a).max(own(b)));
        let op = match (constant(node), self.written.op(node)) {
            (Some(1.0), _) => return Node::ONE,
            (Some(value), _) => Op::Scale(value, Node::ONE),
            (_, Op::Add(a, sign, b))
                if let Some(term) = constant(b).filter(|term| *term != 0.0) =>
            {
                Op::Add(own(a), sign * term, Node::ONE)
            }
            (_, Op::Add(a, 1.0, b)) => {
                let (a, b) = ordered(a, b);
                Op::Add(a, 1.0, b)
            }
            (_, Op::Add(a, sign, b)) => Op::Add(own(a), sign, own(b)),
            (_, Op::Mul(a, b)) => match (constant(a), constant(b)) {
                (Some(1.0), _) => return own(b),
                (_, Some(1.0)) => return own(a),
                (Some(factor), _) => Op::Scale(factor, own(b)),
                (_, Some(factor)) => Op::Scale(factor, own(a)),
                _ => {
                    let (a, b) = ordered(a, b);
                    Op::Mul(a, b)
                }
            },
            (_, Op::Scale(factor, a)) => Op::Scale(factor, own(a)),
            (_, Op::Div(a, b)) => Op::Div(own(a), own(b)),
            (_, Op::Unary(function, a)) => Op::Unary(function, own(a)),
            (_, Op::Binary(function, a, b)) => Op::Binary(function, own(a), own(b)),
            (_, Op::Select(test, a, b)) => Op::Select(own(test), own(a), own(b)),
            (_, Op::Narrow(a)) => Op::Narrow(own(a)),
            (_, Op::Outside { function, order, argument }) => {
                Op::Outside { function, order, argument: own(argument) }
            }
            (_, input @ (Op::One | Op::Time | Op::Parameter(_) | Op::State(_))) => input,
        };
        let copy = self.simplified.insert(op).node;
        self.simplified.facts[copy.index()].is_rounded = true;
        copy
    }
}

impl Graph {
    /// An operation of the written graph, in which nothing is simplified.
    pub(super) fn as_written(&mut self, op: impl Fn(Node, Node) -> Op, a: Expr, b: Expr) -> Expr {
        let (a, b) = (self.node(a), self.node(b));
        self.insert(op(a, b))
    }
}
