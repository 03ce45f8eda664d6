//! The arguments of `#[sensor(…)]`.

use quote::ToTokens;
use syn::{Attribute, Expr, ExprLit, ExprUnary, ImplItemFn, Lit, Meta, UnOp};

use super::diagnostics::suggestion;
use super::{Diagnostics, arguments};
use crate::model::Family;

const KNOWN: &[&str] = &["angles", "poisson", "negative_binomial", "student"];

pub(super) struct Options {
    /// The outputs that are angles, as written.
    pub(super) angles: Vec<Expr>,
    pub(super) family: Family,
}

impl Options {
    pub(super) fn read(
        mark: Option<&Attribute>,
        noise: Option<&ImplItemFn>,
        diagnostics: &mut Diagnostics,
    ) -> Self {
        let mut options = Self { angles: Vec::new(), family: Family::Normal };
        let Some(Meta::List(list)) = mark.map(|attribute| &attribute.meta) else { return options };
        for meta in arguments::list(list.tokens.clone(), diagnostics) {
            if let Err(message) = options.learn(&meta) {
                let is_known = KNOWN.iter().any(|name| meta.path().is_ident(name));
                diagnostics
                    .error(if is_known { &meta as &dyn ToTokens } else { meta.path() }, message);
            }
        }
        let is_count = matches!(options.family, Family::Poisson | Family::NegativeBinomial);
        match (&options.family, noise) {
            _ if is_count && !options.angles.is_empty() => {
                diagnostics.error(&list.tokens, "a count is no angle; remove `angles`");
            }
            (Family::Poisson, Some(noise)) => diagnostics.error(
                &noise.sig.ident,
                "a Poisson count has no noise function; remove this one, or for a larger variance write \
                 `#[sensor(negative_binomial)]`",
            ),
            (Family::NegativeBinomial, None) => diagnostics.error(
                &list.tokens,
                "these counts have the variance mean + φ × mean²; give φ by a function whose name \
                 is the sensor's with `_noise`",
            ),
            _ => {}
        }
        options
    }

    fn learn(&mut self, meta: &Meta) -> Result<(), String> {
        let name = meta.path().to_token_stream().to_string();
        let family = match (name.as_str(), arguments::value(meta)) {
            ("angles", Some(Expr::Array(outputs))) => {
                self.angles.extend(outputs.elems.iter().cloned());
                return Ok(());
            }
            ("angles", _) => {
                Err("list the outputs that are angles, as in `angles = [1, 2]`".into())
            }
            ("student", Some(freedom)) if may_be_positive(freedom) => {
                Ok(Family::Student(Box::new(freedom.clone())))
            }
            ("student", _) => Err("give positive degrees of freedom, as in `student = 3.0`".into()),
            ("poisson", _) if matches!(meta, Meta::Path(_)) => Ok(Family::Poisson),
            ("negative_binomial", _) if matches!(meta, Meta::Path(_)) => {
                Ok(Family::NegativeBinomial)
            }
            ("poisson" | "negative_binomial", _) => {
                Err(format!("`{name}` takes no value; write it alone"))
            }
            _ => Err(format!("unknown argument `{name}`; {}", suggestion(&name, KNOWN))),
        }?;
        match std::mem::replace(&mut self.family, family) {
            Family::Normal => Ok(()),
            _ => Err("a sensor has one distribution; keep one".into()),
        }
    }
}

/// A constant that is no literal is left for rustc to check.
fn may_be_positive(number: &Expr) -> bool {
    let is_positive = |digits: &str| digits.parse().is_ok_and(|number: f64| number > 0.0);
    match number {
        Expr::Lit(ExprLit { lit: Lit::Float(number), .. }) => is_positive(number.base10_digits()),
        Expr::Lit(ExprLit { lit: Lit::Int(number), .. }) => is_positive(number.base10_digits()),
        Expr::Lit(_) | Expr::Unary(ExprUnary { op: UnOp::Neg(_), .. }) => false,
        _ => true,
    }
}
