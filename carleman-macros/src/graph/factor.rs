//! Greedy factoring of the sums that the calculus made, as in a multivariate Horner scheme: a b + a
//! c becomes a (b + c), with the factor that saves most taken first.
//!
//! The user's own sums keep the order in which they were written.

use super::algebra::is_modest;
use super::{Expr, Graph, Memo, Node, Op};
use crate::tuning::MIN_SHARED_PRODUCTS;

/// `weight` times two nodes, of which either may be [`Node::ONE`].
#[derive(Clone, Copy)]
struct Product {
    weight: f64,
    factors: [Node; 2],
}

struct Factorizer<'a> {
    graph: &'a mut Graph,
    /// Each sum that is an output or has several readers, as a list of products.
    sums: Memo<Node, Vec<Product>>,
    rewritten: Memo<Node, Expr>,
    /// How many products have each factor with each weight.
    multiples: Memo<(u64, Node), u32>,
}

impl Graph {
    /// The same values as `outputs`. The first `written` nodes are the user's.
    pub fn factored(&mut self, outputs: &[Expr], written: usize) -> Vec<Expr> {
        let roots: Vec<_> = outputs.iter().map(|output| output.node).collect();
        let steps = self.needed(&roots, |_| false);
        let (mut derived, mut uses) = (vec![false; self.len()], vec![0_u32; self.len()]);
        for &node in &steps {
            derived[node.index()] = node.index() >= written && self.facts(node).varies();
            self.op(node).operands().for_each(|operand| uses[operand.index()] += 1);
        }
        roots.iter().for_each(|root| uses[root.index()] += 1);

        let mut factorizer = Factorizer {
            graph: self,
            sums: Memo::default(),
            rewritten: Memo::default(),
            multiples: Memo::default(),
        };
        let mut pending = roots;
        while let Some(node) = pending.pop() {
            if derived[node.index()]
                && !factorizer.sums.contains_key(&node)
                && let Some(products) = factorizer.flatten(node, &derived, &uses)
            {
                pending.extend(products.iter().flat_map(|product| product.factors));
                factorizer.sums.insert(node, products);
            }
        }
        // In the order of the steps, so that each factor is rewritten before its readers.
        for node in steps {
            if let Some(products) = factorizer.sums.remove(&node) {
                let sum = factorizer.rewrite(products);
                factorizer.rewritten.insert(node, sum);
            }
        }
        outputs.iter().map(|output| factorizer.value(output.node).times(output.factor)).collect()
    }
}

impl Factorizer<'_> {
    fn is_fixed(&self, node: Node) -> bool {
        !self.graph.facts(node).varies()
    }

    fn value(&self, node: Node) -> Expr {
        self.rewritten.get(&node).copied().unwrap_or(Expr { factor: 1.0, node })
    }

    /// The terms of a sum, looking into whatever nothing else reads. `None` if it is no sum.
    fn flatten(&mut self, root: Node, derived: &[bool], uses: &[u32]) -> Option<Vec<Product>> {
        let (mut products, mut pending) = (Vec::new(), vec![(1.0, root)]);
        while let Some((weight, node)) = pending.pop() {
            let private = derived[node.index()] && (node == root || uses[node.index()] == 1);
            let factors = match self.graph.op(node) {
                Op::Add(a, factor, b) if private => {
                    pending.extend([(weight, a), (weight * factor, b)]);
                    continue;
                }
                Op::Scale(factor, a) if private && is_modest(weight * factor) => {
                    pending.push((weight * factor, a));
                    continue;
                }
                // A fixed factor can merge with others at no cost, even if the product is shared.
                Op::Mul(a, b) if private || self.is_fixed(a) || self.is_fixed(b) => [a, b],
                _ if node == root => return None,
                _ => [Node::ONE, node],
            };
            for factor in factors {
                *self.multiples.entry((f64::abs(weight).to_bits(), factor)).or_default() += 1;
            }
            products.push(Product { weight, factors });
        }
        Some(products)
    }

    fn rewrite(&mut self, mut products: Vec<Product>) -> Expr {
        let mut terms = Vec::new();
        while let Some(common) = self.best_factor(&products) {
            let sharing = products.extract_if(.., |product| product.factors.contains(&common));
            let sharing: Vec<_> = sharing.collect();
            let (fixed, varying) = sharing
                .iter()
                .map(|product| self.value(product.other(common)).times(product.weight))
                .partition(|cofactor| self.is_fixed(cofactor.node));
            let [fixed, varying] = [fixed, varying].map(|cofactors| self.graph.sum(cofactors));
            let fixed = self.hoistable(fixed);
            let cofactor = self.graph.add(varying, fixed);
            terms.push(self.graph.mul(self.value(common), cofactor));
        }
        terms.extend(products.into_iter().map(|product| self.multiply(product)));
        self.graph.sum(terms)
    }

    /// The factor that saves the most multiplications when taken out of the products.
    fn best_factor(&self, products: &[Product]) -> Option<Node> {
        let saving = |common: Node| {
            let (mut multiplied, mut fixed) = (0, 0);
            for product in products.iter().filter(|product| product.factors.contains(&common)) {
                let other = product.other(common);
                multiplied += i32::from(other != Node::ONE || product.weight.abs() != 1.0);
                fixed += i32::from(self.is_fixed(other));
            }
            multiplied - 1 + (fixed - 1).max(0)
        };
        let candidates = products.iter().flat_map(|product| product.factors);
        let savings = candidates.filter(|node| *node != Node::ONE).map(|node| (saving(node), node));
        savings.max().filter(|(saving, _)| *saving > 0).map(|(_, node)| node)
    }

    /// Puts the weight on a factor where that is free or shared, and leaves it to the sum if not.
    fn multiply(&mut self, Product { weight, factors }: Product) -> Expr {
        let readers = |factor: &Node| match self.is_fixed(*factor) {
            true => u32::MAX,
            false => self.multiples[&(weight.abs().to_bits(), *factor)],
        };
        let [a, b] = factors;
        let (lead, other) = if readers(&a) >= readers(&b) { (a, b) } else { (b, a) };
        let mut scaled = self.value(lead).times(weight);
        if readers(&lead) >= MIN_SHARED_PRODUCTS {
            scaled = self.hoistable(scaled);
        }
        self.graph.mul(scaled, self.value(other))
    }

    /// The value as one node, unless it is a constant.
    fn hoistable(&mut self, value: Expr) -> Expr {
        if value.as_constant().is_some() { value } else { self.graph.with_factor_applied(value) }
    }
}

impl Product {
    fn other(self, factor: Node) -> Node {
        let [a, b] = self.factors;
        if a == factor { b } else { a }
    }
}
