//! Helpers that the macro does not read, because the user supplies their derivatives.

use quote::{ToTokens, quote};
use syn::{Ident, ImplItemFn, ReturnType};

use super::usage::fields_read;
use super::value::Value;
use super::{Eval, Evaluator, Stop, fault};
use crate::graph::{Expr, Graph, Number};
use crate::model::{Derivatives, Outside};
use crate::syntax::members::{functions, mark};
use crate::syntax::names::Names;
use crate::syntax::tokens::source_text;
use crate::syntax::types::Shape;

impl<'a> Evaluator<'a> {
    /// `None` for an ordinary helper.
    pub(super) fn differentiated_by_user(
        &mut self,
        helper: &'a ImplItemFn,
        arguments: &[Value<'a>],
    ) -> Option<Eval<'a>> {
        let generics = &helper.sig.generics;
        let bounds = source_text(quote!(#generics)) + &source_text(&generics.where_clause);
        let derivatives = match mark(helper, "derivatives") {
            Some(attribute) => self.listed(attribute),
            None if bounds.contains("DualNum") => {
                let written = ["f32", "f64"].into_iter().find(|float| bounds.contains(float));
                let primitive = written
                    .and_then(|float| syn::parse_str(float).ok())
                    .unwrap_or(self.types.scalar.clone());
                Ok(Derivatives::Dual(primitive.into()))
            }
            None => return None,
        };
        Some(derivatives.and_then(|derivatives| self.call_outside(helper, derivatives, arguments)))
    }

    fn listed(&mut self, attribute: &syn::Attribute) -> Eval<'a, Derivatives> {
        let name = attribute.parse_args::<Ident>().ok();
        let sibling =
            functions(self.item).find(|function| Some(&function.sig.ident) == name.as_ref());
        if let Some(sibling) = sibling
            && let ReturnType::Type(_, ty) = &sibling.sig.output
            && let Shape::Array(_, Some(count)) =
                self.elsewhere(Vec::new(), Names::default(), |this| this.types.shape(ty))
        {
            return Ok(Derivatives::Listed { function: sibling.sig.ident.clone(), count });
        }
        let message = "name a function of this impl that takes the same arguments and returns the first, second and \
                       further derivatives as an array, as in `#[derivatives(density_derivatives)]`";
        self.diagnostics.error(attribute, message);
        Err(Stop::Poisoned)
    }

    fn call_outside(
        &mut self,
        helper: &ImplItemFn,
        derivatives: Derivatives,
        values: &[Value<'a>],
    ) -> Eval<'a> {
        if values.iter().any(Value::is_poisoned) {
            return Err(Stop::Poisoned);
        }
        let name = helper.sig.ident.clone();
        let values: Vec<_> = values.iter().map(|value| self.load(value)).collect();
        let sources: Vec<_> = values.iter().map(Value::source).collect();
        let varying: Vec<_> = values
            .iter()
            .zip(&sources)
            .filter(|(_, source)| source.is_none())
            .map(|(value, _)| value)
            .collect();
        let [Value::Varying(argument)] = varying[..] else {
            return fault(format!(
                "`{name}` can be differentiated in one number that varies; split it into functions of one each"
            ));
        };
        let mut reads = fields_read(helper.block.to_token_stream());
        sources.iter().flatten().for_each(|source| reads.include(&source.reads));
        if reads.argument.is_some() {
            return fault(format!(
                "`{name}` has its derivatives given, and cannot be passed what came with a sample; combine that with the state first"
            ));
        }
        let receiver = helper.sig.receiver().map(|receiver| {
            if source_text(receiver).contains('&') { quote!(self) } else { quote!(*self) }
        });
        let arguments: Vec<_> =
            receiver
                .into_iter()
                .chain(sources.iter().map(|source| {
                    source.as_ref().map_or(quote!(__x), |source| source.tokens.clone())
                }))
                .collect();

        let text = |arguments: &[proc_macro2::TokenStream]| quote!(#(#arguments),*).to_string();
        let known = self
            .rust
            .outsides
            .iter()
            .position(|known| known.name == name && text(&known.arguments) == text(&arguments));
        let index = known.unwrap_or_else(|| {
            self.rust.outsides.push(Outside { name, arguments, derivatives, reads });
            self.rust.outsides.len() - 1
        });
        // It may jump, and may panic where the body does not call it. A NaN says not to.
        let (reached, absent) = (self.reached(), Number::plain(f64::NAN));
        let argument = self.graphs.exact(*argument);
        let mut argument = self.graphs.select(reached, argument, absent);
        for need in sources.iter().flatten().flat_map(|source| &source.needs) {
            // What an argument needs may be a precondition's indicator, which is NaN for false.
            let graph = &mut self.graphs.simplified;
            let is_met = graph.equal(*need, Expr::ONE);
            argument.simplified = graph.select(is_met, argument.simplified, absent.simplified);
        }
        let call = |graph: &mut Graph, [argument]: [Expr; 1]| graph.outside(index, 0, argument);
        Ok(Value::Varying(self.graphs.apply([argument], call)))
    }
}
