//! nalgebra's fixed matrices: their constructors and operators.

use proc_macro2::TokenStream;
use quote::quote;
use syn::{BinOp, Macro, Path};

use super::fixed::{Fixed, Source};
use super::operator::Arithmetic;
use super::shape::matrix_shape;
use super::value::{Matrix, Rotation, Value};
use super::{Eval, Evaluator, fault, mistyped};
use crate::syntax::diagnostics::closest;
use crate::syntax::tokens::transplanted;
use crate::syntax::types::{Dimensions, Shape};

impl<'a> Evaluator<'a> {
    pub(super) fn macro_call(&mut self, call: &'a Macro) -> Eval<'a> {
        if let Some(outcome) = self.standard_macro(call) {
            return outcome;
        }
        let name = call.path.segments.last().map(|last| last.ident.to_string()).unwrap_or_default();
        let rows = self.macros.rows(call).filter(|rows| {
            let is_grid = rows.iter().all(|row| row.len() == rows[0].len());
            !rows.is_empty()
                && ((name == "matrix" && is_grid) || (name == "vector" && rows.len() == 1))
        });
        let Some(rows) = rows else {
            if closest(&name, ["matrix", "vector"])
                .is_some_and(|known| name.starts_with(&known[..1]))
            {
                return mistyped(format!(
                    "`{name}!` is not one of nalgebra's macros, or is malformed"
                ));
            }
            return fault(
                "the macro cannot see into another macro, apart from `vector!` and `matrix!`; write this out, or use a helper method",
            );
        };
        let entries: Vec<_> =
            rows.iter().flatten().map(|entry| self.eval(entry)).collect::<Eval<_>>()?;
        let columns = if name == "vector" { 1 } else { rows[0].len() };
        let height = entries.len() / columns.max(1);
        // Another crate's macro of the same name gives another type.
        let (path, zeros) = (transplanted(&call.path), rows.iter().map(|row| vec![0.0; row.len()]));
        let zeros = zeros.map(|row| quote!(#(#row),*));
        let theirs = quote!(__runtime::nalgebra::SMatrix<f64, #height, #columns>);
        self.types.confirm(quote!(let _: #theirs = #path![#(#zeros);*];));
        Ok(Value::Matrix(Matrix::from_fn(height, columns, |i, j| entries[i * columns + j].clone())))
    }

    /// `None` if `owner` is not one of nalgebra's types.
    pub(super) fn matrix_constructor(
        &mut self,
        owner: &Path,
        name: &str,
        arguments: &[Value<'a>],
        expected: &Shape,
    ) -> Option<Eval<'a>> {
        owner.segments.last()?;
        let mut size = match self.types.named(owner) {
            Shape::Matrix(size) => size,
            Shape::Geometry(kind) => {
                return Some(self.geometry_constructor(owner, kind, name, arguments));
            }
            _ => return None,
        };
        if let Shape::Matrix(context) = expected {
            (size.rows, size.columns) =
                (size.rows.or(context.rows), size.columns.or(context.columns));
        }
        Some(self.construct(size, name, arguments).map(Value::Matrix))
    }

    fn construct(
        &mut self,
        size: Dimensions,
        name: &str,
        arguments: &[Value<'a>],
    ) -> Eval<'a, Matrix<'a>> {
        let (zero, one) = (self.implied(0.0), self.implied(1.0));
        match (name, arguments) {
            ("from", [source]) => return self.matrix_from(source, size),
            ("from_diagonal", [diagonal]) => {
                let diagonal = self.as_matrix(diagonal, size.rows.map(|rows| (rows, 1)))?;
                return Ok(Matrix::from_fn(diagonal.rows, diagonal.rows, |i, j| {
                    if i == j { diagonal.at(i, 0) } else { zero.clone() }
                }));
            }
            _ => {}
        }
        let (Some(rows), Some(columns)) = (size.rows, size.columns) else {
            return fault(
                "the macro cannot tell the size of this matrix; write it, as in `SMatrix::<f64, 3, 2>::zeros()`",
            );
        };
        let diagonal = |value: &Value<'a>| {
            Matrix::from_fn(rows, columns, |i, j| if i == j { value.clone() } else { zero.clone() })
        };
        let listed = |entries: &[Value<'a>], by_rows: bool| match entries.get(..rows * columns) {
            Some(entries) => Ok(Matrix::from_fn(rows, columns, |i, j| {
                entries[if by_rows { i * columns + j } else { j * rows + i }].clone()
            })),
            None => fault(format!(
                "a {rows} × {columns} matrix needs {} entries, and this gives {}",
                rows * columns,
                entries.len()
            )),
        };
        match (name, arguments) {
            ("new", _) => listed(arguments, true),
            ("zeros", []) => Ok(diagonal(&zero)),
            ("identity", []) => Ok(diagonal(&one)),
            ("from_diagonal_element", [value]) => Ok(diagonal(value)),
            ("repeat" | "from_element", [value]) => {
                Ok(Matrix::from_fn(rows, columns, |_, _| value.clone()))
            }
            ("x" | "y" | "z", []) => Ok(Matrix::from_fn(rows, columns, |i, _| {
                if "xyz".find(name) == Some(i) { one.clone() } else { zero.clone() }
            })),
            ("from_fn", [entry]) => Matrix::try_from_fn(rows, columns, |i, j| {
                self.call_value(entry, vec![Value::index(i), Value::index(j)], &Shape::Float)
            }),
            ("from_row_slice" | "from_column_slice" | "from_iterator", [entries]) => {
                let entries = self
                    .items(entries)?
                    .iter()
                    .map(|entry| self.copy_of(entry))
                    .collect::<Vec<_>>();
                listed(&entries, name == "from_row_slice")
            }
            ("from_rows" | "from_columns", [parts]) => {
                let shape = if name == "from_rows" { (1, columns) } else { (rows, 1) };
                let parts = self
                    .items(parts)?
                    .iter()
                    .map(|part| Ok(self.as_matrix(part, Some(shape))?.entries.to_vec()))
                    .collect::<Eval<Vec<_>>>()?;
                listed(&parts.concat(), name == "from_rows")
            }
            _ => fault(format!(
                "the macro does not know the constructor `{name}`; use `new`, `from_fn` or `matrix!`"
            )),
        }
    }

    /// The conversion of an array: nested arrays are columns.
    pub(super) fn matrix_from(
        &mut self,
        source: &Value<'a>,
        size: Dimensions,
    ) -> Eval<'a, Matrix<'a>> {
        let items = match self.open(source)? {
            Value::Matrix(matrix) | Value::Rotation(Rotation { matrix, .. }) => return Ok(matrix),
            Value::Geometry(..) => {
                return fault(
                    "the macro cannot see into this conversion; use `.matrix()` or `.coords`",
                );
            }
            opened => self.elements(&opened, None)?,
        };
        if !matches!(items.first().map(Value::shape), Some(Shape::Array(..))) {
            let column = Matrix::column(items);
            return Ok(if size.rows == Some(1) { column.transpose() } else { column });
        }
        let columns = items
            .iter()
            .map(|column| self.elements(column, size.rows))
            .collect::<Eval<Vec<_>>>()?;
        Ok(Matrix::from_fn(columns[0].len(), columns.len(), |i, j| {
            columns[j].get(i).cloned().unwrap_or(Value::Poison)
        }))
    }

    /// A value as a matrix, with the size that its context implies if it has none of its own.
    pub(super) fn as_matrix(
        &mut self,
        value: &Value<'a>,
        implied: Option<(usize, usize)>,
    ) -> Eval<'a, Matrix<'a>> {
        let value = match (self.load(value), implied) {
            (_, Some((rows, columns))) if matches!(value, Value::Pending(_)) => {
                self.conform(value, &matrix_shape(rows, columns))?
            }
            (value @ Value::Fixed(_), Some((rows, columns)))
                if !matches!(value.shape(), Shape::Matrix(_)) =>
            {
                self.conform(&value, &matrix_shape(rows, columns))?
            }
            (value, _) => value,
        };
        match self.open(&value)? {
            Value::Matrix(matrix) | Value::Rotation(Rotation { matrix, .. })
                if implied.is_none_or(|size| size == (matrix.rows, matrix.columns)) =>
            {
                Ok(matrix)
            }
            Value::Fixed(_) => fault(
                "the macro does not know the size of this matrix; bind it with its type first, as in `let gain: Matrix3<f64> = self.gain;`",
            ),
            _ => mistyped(
                "expected a matrix of another size; if a field is a vector or a matrix, bind it with its type in a `let`",
            ),
        }
    }

    pub(super) fn matrix_operation(
        &mut self,
        operator: BinOp,
        a: &Value<'a>,
        b: &Value<'a>,
    ) -> Eval<'a> {
        let (a, b) = (self.open(a)?, self.open(b)?);
        if let Some(outcome) = self.rotation_operation(operator, &a, &b) {
            return outcome;
        }
        let is_number = |value: &Value<'a>| value.shape() == Shape::Float;
        match (operator, &a, &b) {
            (BinOp::Add(_) | BinOp::Sub(_), Value::Matrix(known), _)
            | (BinOp::Add(_) | BinOp::Sub(_), _, Value::Matrix(known)) => {
                let size = Some((known.rows, known.columns));
                let (a, b) = (self.as_matrix(&a, size)?, self.as_matrix(&b, size)?);
                Matrix::try_from_fn(a.rows, a.columns, |i, j| {
                    self.binary(operator, &a.at(i, j), &b.at(i, j))
                })
                .map(Value::Matrix)
            }
            (BinOp::Mul(_), Value::Matrix(a), Value::Matrix(b)) => {
                self.product(a, b).map(Value::Matrix)
            }
            (BinOp::Div(_), Value::Matrix(_), _) => {
                self.map_parts(&a, |this, entry| this.binary(operator, entry, &b))
            }
            (BinOp::Mul(_), Value::Matrix(_), number) if is_number(number) => {
                self.map_parts(&a, |this, entry| this.binary(operator, entry, number))
            }
            (BinOp::Mul(_), number, Value::Matrix(_)) if is_number(number) => {
                self.map_parts(&b, |this, entry| this.binary(operator, number, entry))
            }
            (BinOp::Mul(_), Value::Fixed(unknown), Value::Matrix(known)) => {
                let factor = self.factor(unknown, quote!(Factor), known.rows);
                self.product(&factor, known).map(Value::Matrix)
            }
            (BinOp::Mul(_), Value::Matrix(known), Value::Fixed(unknown)) => {
                let factor = self.factor(unknown, quote!(Factor), known.columns);
                self.product(known, &factor).map(Value::Matrix)
            }
            _ => fault(
                "the macro cannot read this operation on a matrix; bind each field in it with its type, as in `let gain: Matrix3<f64> = self.gain;`",
            ),
        }
    }

    /// A factor of unknown type as a square matrix. If rustc finds a number, that is its diagonal.
    /// `kind` is the runtime's trait for the types that it may have.
    pub(super) fn factor(
        &mut self,
        fixed: &Fixed<'a>,
        kind: TokenStream,
        size: usize,
    ) -> Matrix<'a> {
        let source = &fixed.source;
        Matrix::from_fn(size, size, |i, j| {
            let entry = |float| quote!(__c::#kind::<#size>::__entry::<#float>(&#source, #i, #j));
            let scalar = &self.types.scalar;
            let (value, entry) =
                (entry(quote!(__T)), Source::new(entry(quote!(#scalar)), [source]));
            let entry = self.leaf_with(value, source, entry, Shape::Float, fixed.form_of_part());
            self.mark_absolute_error(&entry);
            entry
        })
    }

    pub(super) fn product(&mut self, a: &Matrix<'a>, b: &Matrix<'a>) -> Eval<'a, Matrix<'a>> {
        if a.columns != b.rows {
            return mistyped(format!(
                "a {} × {} matrix multiplies one that is {} × {}",
                a.rows, a.columns, b.rows, b.columns
            ));
        }
        self.steps += a.rows * a.columns * b.columns / 4;
        Matrix::try_from_fn(a.rows, b.columns, |i, j| {
            let terms = (0..a.columns)
                .map(|k| self.arithmetic(Arithmetic::Mul, &a.at(i, k), &b.at(k, j)))
                .collect::<Eval<Vec<_>>>()?;
            self.total(Arithmetic::Add, &terms)
        })
    }
}
