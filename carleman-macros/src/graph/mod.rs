//! The expression graph, with common subexpressions eliminated by hash consing, or value numbering
//! (Aho, Lam, Sethi and Ullman, 2006, section 6.1): equal operations on equal operands are one
//! node.
//!
//! A node's operands precede it, and the order of nodes depends on the input alone.

mod algebra;
mod elementary;
mod factor;
mod identity;
mod logic;
mod memo;
pub mod rotation;
mod written;

pub use elementary::{Binary, Function, Singularity};
pub use memo::{Memo, number};
pub use written::{Graphs, Number};

use crate::tuning::WORK_LIMIT;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Node(u32);

/// A constant multiple of a node. Signs and constant factors cost nothing until a sum needs them.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Expr {
    pub factor: f64,
    pub node: Node,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Op {
    One,
    Time,
    /// An expression in Rust that depends on neither state nor time.
    Parameter(usize),
    /// A position in a kernel's input: a state, or beyond those a moment.
    State(usize),
    Scale(f64, Node),
    /// `a + factor * b`.
    Add(Node, f64, Node),
    Mul(Node, Node),
    Div(Node, Node),
    Unary(Function, Node),
    Binary(Binary, Node, Node),
    /// The second operand where the first is not zero, and otherwise the third.
    Select(Node, Node, Node),
    /// A function of time alone that is computed in `f64`, whatever the model's scalar.
    Narrow(Node),
    /// A derivative of a function that the user differentiates.
    Outside {
        function: usize,
        order: usize,
        argument: Node,
    },
}

/// What is known of a node without evaluating it.
#[derive(Clone, Copy, Debug, Default)]
pub struct Facts {
    /// Its degree as a polynomial in the state, or `u8::MAX` if it is not one.
    pub degree: u8,
    pub reads_time: bool,
    /// Whether it has a jump or a kink as a function of the state.
    pub has_kink: bool,
    /// Whether it holds a choice between two values.
    pub has_branch: bool,
    /// Whether it holds a root or a real power.
    pub has_root: bool,
    /// Whether it grows exponentially with the state or the time.
    pub is_exponential: bool,
    /// Whether it must be rounded by itself, and not fused into a sum.
    pub is_rounded: bool,
}

impl Facts {
    /// Its degree, if it is a polynomial in the state.
    pub fn power(self) -> Option<usize> {
        (self.degree < u8::MAX).then_some(self.degree.into())
    }

    pub fn varies(self) -> bool {
        self.degree > 0 || self.reads_time
    }
}

pub struct Graph {
    ops: Vec<Op>,
    facts: Vec<Facts>,
    /// A hash table threaded through the nodes: the last node of each bucket, and for each node
    /// the one before it. Macros run unoptimised, where this is several times faster than a map.
    buckets: Vec<u32>,
    chain: Vec<u32>,
    work: usize,
    /// Whether it keeps arithmetic just as it is written.
    is_written: bool,
    /// The operations on quaternions, in order.
    pub rotation_ops: Vec<rotation::RotationOp>,
}

impl Node {
    pub const ONE: Self = Self(0);

    pub fn index(self) -> usize {
        self.0 as usize
    }
}

impl Expr {
    pub const ZERO: Self = Self::constant(0.0);
    pub const ONE: Self = Self::constant(1.0);

    pub const fn constant(value: f64) -> Self {
        Self { factor: value, node: Node::ONE }
    }

    pub fn as_constant(self) -> Option<f64> {
        (self.node.0 == 0).then_some(self.factor)
    }

    pub fn is_zero(self) -> bool {
        self.factor == 0.0
    }

    /// The product with a modest constant, such as a binomial coefficient.
    pub fn times(self, factor: f64) -> Self {
        let factor = self.factor * factor;
        if factor == 0.0 { Self::ZERO } else { Self { factor, node: self.node } }
    }
}

impl Op {
    pub fn operands(self) -> impl DoubleEndedIterator<Item = Node> {
        let (nodes, count) = self.operand_array();
        nodes.into_iter().take(count)
    }

    /// Whether its derivative can be infinite where its value is finite.
    pub fn can_have_infinite_derivative(self) -> bool {
        use Function::{acos, acosh, asin, cbrt, sqrt};
        matches!(
            self,
            Self::Unary(sqrt | cbrt | asin | acos | acosh, _)
                | Self::Binary(Binary::Power, ..)
                | Self::Outside { .. }
        )
    }

    fn operand_array(self) -> ([Node; 3], usize) {
        let none = Node::ONE;
        match self {
            Self::One | Self::Time | Self::Parameter(_) | Self::State(_) => ([none; 3], 0),
            Self::Scale(_, a)
            | Self::Unary(_, a)
            | Self::Narrow(a)
            | Self::Outside { argument: a, .. } => ([a, none, none], 1),
            Self::Add(a, _, b) | Self::Mul(a, b) | Self::Div(a, b) | Self::Binary(_, a, b) => {
                ([a, b, none], 2)
            }
            Self::Select(a, b, c) => ([a, b, c], 3),
        }
    }

    /// The degree as a polynomial in the state, from those of the operands.
    fn degree(self, [a, b, c]: [u8; 3]) -> u8 {
        let highest = a.max(b).max(c);
        match self {
            Self::State(_) => 1,
            Self::Scale(..) | Self::Add(..) => highest,
            Self::Mul(..) => a.saturating_add(b),
            Self::Div(..) if b == 0 => highest,
            Self::Select(..) if a == 0 => highest,
            _ if highest == 0 => 0,
            _ => u8::MAX,
        }
    }

    /// What tells apart operations on the same operands.
    fn detail(self) -> u64 {
        match self {
            Self::One => 0,
            Self::Time => 1,
            Self::Mul(..) => 2,
            Self::Div(..) => 3,
            Self::Select(..) => 4,
            Self::Narrow(_) => 5,
            Self::Parameter(index) | Self::State(index) => index as u64,
            Self::Scale(factor, _) | Self::Add(_, factor, _) => factor.to_bits().rotate_left(16),
            Self::Unary(function, _) => function as u64,
            Self::Binary(function, ..) => function as u64,
            Self::Outside { function, order, .. } => (function * 64 + order) as u64,
        }
    }
}

impl Graph {
    const BUCKET_BITS: u32 = 17;

    pub fn new() -> Self {
        let buckets = vec![0; 1 << Self::BUCKET_BITS];
        Self {
            ops: vec![Op::One],
            facts: vec![Facts::default()],
            buckets,
            chain: vec![0],
            work: 0,
            is_written: false,
            rotation_ops: Vec::new(),
        }
    }

    pub fn len(&self) -> usize {
        self.ops.len()
    }

    pub fn op(&self, node: Node) -> Op {
        self.ops[node.index()]
    }

    pub fn facts(&self, node: Node) -> Facts {
        self.facts[node.index()]
    }

    /// Counts work against [`WORK_LIMIT`], and says whether any is left. Once none is, each stage
    /// returns zeros at once and the model is refused.
    pub fn spend(&mut self, work: usize) -> bool {
        self.work = self.work.saturating_add(work);
        self.work <= WORK_LIMIT
    }

    /// Allows `work` more from here on, whatever has been spent.
    pub fn allow(&mut self, work: usize) {
        self.work = WORK_LIMIT.saturating_sub(work);
    }

    pub fn state(&mut self, index: usize) -> Expr {
        self.insert(Op::State(index))
    }

    pub fn time(&mut self) -> Expr {
        self.insert(Op::Time)
    }

    pub fn parameter(&mut self, index: usize) -> Expr {
        self.insert(Op::Parameter(index))
    }

    /// A node as an expression, with its constant factor in the open.
    pub fn expr(&self, node: Node) -> Expr {
        match self.op(node) {
            Op::Scale(factor, node) => Expr { factor, node },
            _ => Expr { factor: 1.0, node },
        }
    }

    /// An expression as one node.
    pub fn node(&mut self, expr: Expr) -> Node {
        if expr.factor == 1.0 {
            expr.node
        } else {
            self.insert(Op::Scale(expr.factor, expr.node)).node
        }
    }

    /// The nodes that `roots` need, each after its operands, without looking below a leaf.
    /// `is_leaf` is asked once about each.
    pub fn needed(&self, roots: &[Node], mut is_leaf: impl FnMut(Node) -> bool) -> Vec<Node> {
        enum Visit {
            Enter(Node),
            Leave(Node),
        }
        let mut seen = vec![false; roots.iter().max().map_or(0, |last| last.index() + 1)];
        let mut order = Vec::new();
        let mut stack: Vec<_> = roots.iter().rev().map(|root| Visit::Enter(*root)).collect();
        while let Some(visit) = stack.pop() {
            match visit {
                Visit::Leave(node) => order.push(node),
                Visit::Enter(node) if seen[node.index()] => {}
                Visit::Enter(node) => {
                    seen[node.index()] = true;
                    stack.push(Visit::Leave(node));
                    if !is_leaf(node) {
                        stack.extend(self.op(node).operands().rev().map(Visit::Enter));
                    }
                }
            }
        }
        order
    }

    /// As [`Self::needed`], from expressions.
    pub fn needed_by(&self, roots: &[Expr], is_leaf: impl FnMut(Node) -> bool) -> Vec<Node> {
        self.needed(&roots.iter().map(|root| root.node).collect::<Vec<_>>(), is_leaf)
    }

    /// The states that an expression reads.
    pub fn states_in(&self, expr: Expr) -> Vec<usize> {
        let nodes = self.needed(&[expr.node], |node| self.facts(node).degree == 0);
        nodes
            .into_iter()
            .filter_map(|node| if let Op::State(i) = self.op(node) { Some(i) } else { None })
            .collect()
    }

    /// The degree of an expression as a polynomial in some of the states.
    pub fn degree_in(&self, expr: Expr, counts: &[bool]) -> u8 {
        let mut degrees = Memo::default();
        for node in self.needed(&[expr.node], |node| self.facts(node).degree == 0) {
            let degree = match self.op(node) {
                Op::State(i) => counts[i].into(),
                op => op.degree(
                    op.operand_array().0.map(|operand| degrees.get(&operand).copied().unwrap_or(0)),
                ),
            };
            degrees.insert(node, degree);
        }
        degrees[&expr.node]
    }

    fn insert(&mut self, op: Op) -> Expr {
        self.work += 1;
        let ([a, b, c], _) = op.operand_array();
        let key =
            op.detail() ^ (u64::from(a.0) << 8) ^ (u64::from(b.0) << 28) ^ (u64::from(c.0) << 44);
        let bucket = (key.wrapping_mul(memo::GOLDEN) >> (64 - Self::BUCKET_BITS)) as usize;
        let mut index = self.buckets[bucket];
        // The detail tells the two zeros apart.
        let is_it = |known: Op| known == op && known.detail() == op.detail();
        while index != 0 && !is_it(self.ops[index as usize]) {
            index = self.chain[index as usize];
        }
        if index == 0 {
            index = self.ops.len() as u32;
            self.facts.push(self.deduce(op, [self.facts(a), self.facts(b), self.facts(c)]));
            self.ops.push(op);
            self.chain.push(self.buckets[bucket]);
            self.buckets[bucket] = index;
        }
        Expr { factor: 1.0, node: Node(index) }
    }

    fn deduce(&self, op: Op, [a, b, c]: [Facts; 3]) -> Facts {
        let degree = op.degree([a.degree, b.degree, c.degree]);
        let (kink, root) = match op {
            Op::Unary(function, _) => {
                (!function.is_smooth(), matches!(function, Function::sqrt | Function::cbrt))
            }
            Op::Binary(function, ..) => (!function.is_smooth(), function == Binary::Power),
            _ => (false, false),
        };
        let is_exponential = match op {
            Op::Unary(Function::exp | Function::exp2 | Function::exp_m1, _)
            | Op::Unary(Function::sinh | Function::cosh, _) => a.varies(),
            Op::Binary(Binary::Power, ..) => a.is_exponential || b.varies(),
            Op::Scale(..) | Op::Div(..) | Op::Unary(Function::sqrt, _) => a.is_exponential,
            Op::Add(..) | Op::Mul(..) => a.is_exponential || b.is_exponential,
            _ => false,
        };
        Facts {
            degree,
            is_exponential,
            reads_time: matches!(op, Op::Time) || a.reads_time || b.reads_time || c.reads_time,
            has_kink: (kink && degree > 0) || a.has_kink || b.has_kink || c.has_kink,
            has_branch: matches!(op, Op::Select(..))
                || a.has_branch
                || b.has_branch
                || c.has_branch,
            has_root: root || a.has_root || b.has_root || c.has_root,
            is_rounded: false,
        }
    }
}
