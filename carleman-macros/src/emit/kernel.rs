//! Each kernel as a type that implements the runtime's `Kernel`.

use proc_macro2::{Ident, Span, TokenStream};
use quote::quote;

use super::program::{Input, Program, Slice};
use super::schedule::Scheduled;
use super::table::Table;
use super::traits::marker;
use super::{Emitter, len, straight, tiles};
use crate::carleman::{KernelId, Lyapunov};

/// The items of the runtime's trait `Kernel`.
pub(super) struct KernelImpl {
    pub(super) hoisted: usize,
    pub(super) outputs: usize,
    pub(super) operations: usize,
    pub(super) signals: usize,
    /// The whole function `hoist`, unless the default serves.
    pub(super) hoist: Option<TokenStream>,
    /// The body of `run`.
    pub(super) body: TokenStream,
}

impl KernelImpl {
    pub(super) fn named(self, name: &TokenStream) -> TokenStream {
        let Self { hoisted, outputs, operations, signals, hoist, body } = self;
        let (hoisted, output) = (len(hoisted), len(outputs));
        let items = quote! {
            type Hoisted = #hoisted;
            type Output = #output;
            const OPERATIONS: usize = #operations;
            const SIGNALS: usize = #signals;
            #hoist
            #[inline(always)]
            fn run<__S: __c::Number>(
                __inputs: __c::Inputs<'_, __S>,
                __outside: &impl __c::Outside<__S>,
                __output: &mut [__S],
            ) { #body }
        };
        marker(name, &quote!(__c::Kernel), &items)
    }
}

impl Emitter<'_> {
    pub(super) fn kernels(&self) -> TokenStream {
        self.programs
            .kernels
            .iter()
            .enumerate()
            .map(|(index, kernel)| self.kernel(KernelId(index), kernel))
            .collect()
    }

    fn kernel(&self, id: KernelId, Scheduled { hoist, run, table }: &Scheduled) -> TokenStream {
        let mut parts = self.plan.closures.iter().filter_map(|closure| closure.lyapunov.as_ref());
        if let Some(parts) = parts.find(|parts| parts.rates == id) {
            return self.in_parts(parts, run);
        }
        let (hoisted, outputs) = (hoist.outputs.len(), run.outputs.len());
        let tiled = self.plan.tiled.iter().find(|tiled| tiled.whole == id);
        let parts = tiled.map_or(run, |tiled| &self.programs.kernels[tiled.parts.0].run);
        let (operations, signals) =
            (run.operations, run.input_len(Slice::Signals).max(parts.input_len(Slice::Signals)));
        let body = table
            .as_ref()
            .map_or_else(|| self.straight(run, |field| quote!(__inputs.#field)), Table::body);
        let body = match tiled.map(tiles::body) {
            Some(tiled) => quote!(if const { __S::HAS_QUADS } { #tiled } else { #body }),
            None => body,
        };
        let hoist = (!hoist.outputs.is_empty()).then(|| {
            let body = self.straight(hoist, |_| quote!(__parameters));
            quote! {
                #[inline(always)]
                fn hoist<__S: __c::Number>(__parameters: &[__S], __output: &mut [__S]) { #body }
            }
        });
        KernelImpl { hoisted, outputs, operations, signals, hoist, body }.named(&quote!(#id))
    }

    /// Rates whose products with the covariance are left to the runtime. `whole` would do it all.
    fn in_parts(
        &self,
        Lyapunov { rates, sources, entries, terms, jacobian }: &Lyapunov,
        whole: &Program,
    ) -> TokenStream {
        let [first, second] = [sources, entries].map(|part| &self.programs.kernels[part.0].run);
        let signals = first.input_len(Slice::Signals).max(second.input_len(Slice::Signals));
        let (outputs, operations) = (whole.outputs.len(), whole.operations);
        let (states, terms) = (self.plan.states, super::traits::terms(terms));
        let product = tiles::product(jacobian);
        let body = quote! {
            #product
            __c::lyapunov::<__S, #sources, #entries, __Product, #states>(#terms, __inputs, __outside, __output);
        };
        KernelImpl { hoisted: 0, outputs, operations, signals, hoist: None, body }
            .named(&quote!(#rates))
    }

    /// Those of one run of a kernel. A transition's include its products with the covariance.
    pub(super) fn operations(&self, id: KernelId) -> usize {
        let transition =
            self.plan.sparse_transitions.iter().flatten().find(|own| own.linearization == id);
        self.programs.kernels[id.0].run.operations + transition.map_or(0, |own| 2 * own.products())
    }

    /// Views each slice as an array first, so that no index is checked at run time.
    fn straight(&self, program: &Program, source: impl Fn(Ident) -> TokenStream) -> TokenStream {
        let slices = [Slice::Parameters, Slice::Hoisted, Slice::Signals, Slice::State];
        let views = slices.into_iter().filter(|slice| program.input_len(*slice) > 0).map(|slice| {
            let (name, length) = (view(slice), program.input_len(slice));
            let source = source(Ident::new(field(slice), Span::call_site()));
            quote!(let ::core::option::Option::Some(#name) = #source.first_chunk::<#length>() else { return };)
        });
        let load = |Input { slice, index }| {
            let name = view(slice);
            match slice {
                Slice::State | Slice::Hoisted => quote!(__S::dense(#name[#index])),
                Slice::Parameters | Slice::Signals => quote!(#name[#index]),
            }
        };
        let statements = straight::statements(
            &self.model.graph,
            program,
            load,
            |k, value| quote!(__output[#k] = #value;),
        );
        let outputs = program.outputs.len();
        quote! {
            #(#views)*
            let ::core::option::Option::Some(__output) = __output.first_chunk_mut::<#outputs>() else { return };
            #statements
        }
    }
}

/// The slice's field in the runtime's `Inputs`.
fn field(slice: Slice) -> &'static str {
    match slice {
        Slice::Parameters => "parameters",
        Slice::Hoisted => "hoisted",
        Slice::Signals => "signals",
        Slice::State => "state",
    }
}

fn view(slice: Slice) -> Ident {
    Ident::new(&format!("__{}", field(slice)), Span::mixed_site())
}
