//! The methods of nalgebra's fixed matrices.

use syn::{Expr as Syntax, ExprMethodCall};

use super::fixed::Fixed;
use super::operator::Arithmetic::{Add, Div, Mul, Sub};
use super::value::{Matrix, Value};
use super::{Eval, Evaluator, fault};
use crate::graph::Function;
use crate::syntax::tokens::ungrouped;
use crate::syntax::types::Shape;

impl<'a> Evaluator<'a> {
    /// `None` if the receiver is no matrix, or the method is not known. `sizes` is its turbofish.
    pub(super) fn matrix_method(
        &mut self,
        receiver: &Value<'a>,
        name: &str,
        sizes: &[usize],
        arguments: &[Value<'a>],
    ) -> Option<Eval<'a>> {
        // A field of unknown type has the size of what it is paired with.
        let implied =
            match (receiver.shape(), name, arguments.first().map(|other| self.load(other))) {
                (Shape::Matrix(_), ..) => None,
                (
                    Shape::Unknown,
                    "dot" | "cross" | "component_mul" | "component_div",
                    Some(Value::Matrix(other)),
                ) => Some((other.rows, other.columns)),
                _ => return None,
            };
        self.as_matrix(receiver, implied)
            .and_then(|matrix| self.known_method(&matrix, name, sizes, arguments))
            .transpose()
    }

    fn known_method(
        &mut self,
        a: &Matrix<'a>,
        name: &str,
        sizes: &[usize],
        arguments: &[Value<'a>],
    ) -> Eval<'a, Option<Value<'a>>> {
        let (whole, size) = (Value::Matrix(a.clone()), Some((a.rows, a.columns)));
        Ok(Some(match (name, arguments) {
            ("clone" | "clone_owned" | "into_owned" | "into_inner", []) => whole,
            ("as_slice", []) => Value::array(a.entries.to_vec()),
            ("nrows", []) => Value::index(a.rows),
            ("ncols", []) => Value::index(a.columns),
            ("transpose", []) => Value::Matrix(a.transpose()),
            ("diagonal", []) => {
                Value::Matrix(Matrix::from_fn(a.rows.min(a.columns), 1, |i, _| a.at(i, i)))
            }
            ("trace", []) => self
                .total(Add, &(0..a.rows.min(a.columns)).map(|i| a.at(i, i)).collect::<Vec<_>>())?,
            ("determinant", []) if a.rows == a.columns && a.rows <= 4 => self.determinant(a)?,
            ("sum", []) => self.total(Add, &a.entries)?,
            ("mean", []) => {
                let sum = self.total(Add, &a.entries)?;
                let count = self.implied(a.entries.len() as f64);
                self.arithmetic(Div, &sum, &count)?
            }
            ("try_inverse" | "lu" | "cholesky" | "qr", []) => {
                return fault(
                    "of the ways to solve with a matrix of the state, the macro reads one; write `.try_inverse().unwrap()`",
                );
            }
            ("norm_squared" | "magnitude_squared", []) => self.dot(a, a)?,
            ("norm" | "magnitude", []) => self.norm(a)?,
            ("normalize", []) => {
                let norm = self.norm(a)?;
                self.arithmetic(Div, &whole, &norm)?
            }
            ("abs", []) => self.map_parts(&whole, |this, entry| {
                this.scalar_method(entry, &quote::format_ident!("abs"), &[])
                    .unwrap_or(Err(super::Stop::Poisoned))
            })?,
            ("scale" | "unscale" | "add_scalar", [number]) => {
                let operation = if name == "scale" {
                    Mul
                } else if name == "unscale" {
                    Div
                } else {
                    Add
                };
                self.map_parts(&whole, |this, entry| this.arithmetic(operation, entry, number))?
            }
            ("dot", [b]) => self.as_matrix(b, size).and_then(|b| self.dot(a, &b))?,
            ("component_mul" | "component_div", [b]) => {
                let (b, operation) =
                    (self.as_matrix(b, size)?, if name == "component_mul" { Mul } else { Div });
                Value::Matrix(Matrix::try_from_fn(a.rows, a.columns, |i, j| {
                    self.arithmetic(operation, &a.at(i, j), &b.at(i, j))
                })?)
            }
            ("zip_map", [b, change]) => {
                let b = self.as_matrix(b, size)?;
                Value::Matrix(Matrix::try_from_fn(a.rows, a.columns, |i, j| {
                    self.call_value(change, vec![a.at(i, j), b.at(i, j)], &Shape::Unknown)
                })?)
            }
            ("tr_mul", [b]) => self.arithmetic(Mul, &Value::Matrix(a.transpose()), b)?,
            ("cross", [b]) if a.entries.len() == 3 => {
                let (a, b) = (&a.entries, self.as_matrix(b, size)?.entries);
                let component = |k: usize| {
                    self.minor(
                        [&a[(k + 1) % 3], &a[(k + 2) % 3]],
                        [&b[(k + 1) % 3], &b[(k + 2) % 3]],
                    )
                };
                whole.with_parts((0..3).map(component).collect::<Eval<_>>()?)
            }
            ("cross_matrix", []) if a.entries.len() == 3 => {
                Value::Matrix(Matrix::try_from_fn(3, 3, |i, j| match (j + 3 - i) % 3 {
                    0 => Ok(self.implied(0.0)),
                    1 => self.negate(&a.entries[3 - i - j]),
                    _ => Ok(a.entries[3 - i - j].clone()),
                })?)
            }
            _ => return view(a, name, sizes, arguments),
        }))
    }

    fn dot(&mut self, a: &Matrix<'a>, b: &Matrix<'a>) -> Eval<'a> {
        let terms = a
            .entries
            .iter()
            .zip(b.entries.iter())
            .map(|(a, b)| self.arithmetic(Mul, a, b))
            .collect::<Eval<Vec<_>>>()?;
        self.total(Add, &terms)
    }

    fn norm(&mut self, a: &Matrix<'a>) -> Eval<'a> {
        let square = self.dot(a, a)?;
        let node = self.number(&square)?;
        let length = self.graphs.apply([node], |graph, [square]| {
            let root = graph.apply(Function::sqrt, square);
            graph.length(root)
        });
        Ok(match Value::Matrix(a.clone()).source() {
            Some(source) => Fixed::computed(
                super::fixed::Source::new(quote::quote!(#source.norm()), [&source]),
                length,
                Shape::Float,
            ),
            None => Value::Varying(length),
        })
    }

    /// a₀ b₁ − a₁ b₀.
    fn minor(&mut self, a: [&Value<'a>; 2], b: [&Value<'a>; 2]) -> Eval<'a> {
        let (first, second) =
            (self.arithmetic(Mul, a[0], b[1])?, self.arithmetic(Mul, a[1], b[0])?);
        self.arithmetic(Sub, &first, &second)
    }

    fn cofactor(&mut self, a: &Matrix<'a>, row: usize, column: usize) -> Eval<'a> {
        let rest = Matrix::from_fn(a.rows - 1, a.rows - 1, |i, j| {
            a.at(i + usize::from(i >= row), j + usize::from(j >= column))
        });
        let minor = self.determinant(&rest)?;
        if (row + column).is_multiple_of(2) { Ok(minor) } else { self.negate(&minor) }
    }

    fn determinant(&mut self, a: &Matrix<'a>) -> Eval<'a> {
        let term = |j| {
            self.cofactor(a, 0, j).and_then(|cofactor| self.arithmetic(Mul, &a.at(0, j), &cofactor))
        };
        let terms = (0..a.rows).map(term).collect::<Eval<Vec<_>>>()?;
        if terms.is_empty() { Ok(self.implied(1.0)) } else { self.total(Add, &terms) }
    }

    /// `.try_inverse().unwrap()`, by cofactors. `None` for any other call.
    pub(super) fn inverse(&mut self, call: &'a ExprMethodCall) -> Option<Eval<'a>> {
        let Syntax::MethodCall(inner) = ungrouped(&call.receiver) else { return None };
        (inner.method == "try_inverse" && (call.method == "unwrap" || call.method == "expect")).then(|| {
            let a = self.eval(&inner.receiver).and_then(|value| self.as_matrix(&value, None))?;
            if a.rows != a.columns || a.rows > 4 {
                return fault("the macro inverts matrices of the state up to 4 × 4; solve this system by hand");
            }
            let determinant = self.determinant(&a)?;
            let entry = |i, j| self.cofactor(&a, j, i).and_then(|cofactor| self.arithmetic(Div, &cofactor, &determinant));
            Matrix::try_from_fn(a.rows, a.rows, entry).map(Value::Matrix)
        })
    }
}

/// The methods that pick a block.
pub(super) fn view<'a>(
    a: &Matrix<'a>,
    name: &str,
    sizes: &[usize],
    arguments: &[Value<'a>],
) -> Eval<'a, Option<Value<'a>>> {
    let Some(indices) = arguments.iter().map(Value::as_index).collect::<Option<Vec<_>>>() else {
        return Ok(None);
    };
    let [row, column, rows, columns] = match (name, sizes, &indices[..]) {
        ("row", [], &[i]) => [i, 0, 1, a.columns],
        ("column", [], &[j]) => [0, j, a.rows, 1],
        ("rows", [], &[i, count]) | ("fixed_rows", &[count], &[i]) => [i, 0, count, a.columns],
        ("columns", [], &[j, count]) | ("fixed_columns", &[count], &[j]) => [0, j, a.rows, count],
        ("fixed_view", &[rows, columns], &[i, j]) => [i, j, rows, columns],
        ("xy" | "xyz", [], []) => [0, 0, name.len(), 1],
        _ => return Ok(None),
    };
    if row + rows > a.rows || column + columns > a.columns {
        return fault(format!(
            "this block reaches outside the {} × {} matrix; check its position",
            a.rows, a.columns
        ));
    }
    Ok(Some(Value::Matrix(Matrix::from_fn(rows, columns, |i, j| a.at(row + i, column + j)))))
}
