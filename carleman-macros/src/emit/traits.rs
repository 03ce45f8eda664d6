//! The runtime's traits, which tell it which kernel is which.

use proc_macro2::{Literal, TokenStream};
use quote::{format_ident, quote};

use super::{Emitter, bits, layout, len, optional, or_none, variant, words};
use crate::carleman::{
    Bilinear, Closure, Embedding, ExpectationFunction, KernelId, LocalLinearModel, Quantity,
    SparseTerm, triangle,
};
use crate::model::Family;
use crate::taylor::Monomial;
use crate::tuning::MAX_SMALL_STATES;

impl Emitter<'_> {
    pub(super) fn traits(&self) -> TokenStream {
        let plan = self.plan;
        let mut tokens = self.model_trait();
        tokens.extend(self.local_linear());
        tokens.extend(
            plan.closures.iter().zip(1..).map(|(closure, degree)| self.closure(closure, degree)),
        );
        tokens.extend(plan.bilinears.iter().map(|bilinear| self.bilinear(bilinear)));
        tokens.extend((0..self.model.sensors.len()).map(|index| self.sensor(index)));
        tokens.extend(
            plan.quantities
                .iter()
                .enumerate()
                .map(|(index, quantity)| self.quantity(index, quantity)),
        );
        tokens
    }

    /// A sensor's number, which is 0 for `observe` alone.
    pub(super) fn sensor_id(&self, index: usize) -> usize {
        if self.model.sensors[index].is_default { 0 } else { index + 1 }
    }

    pub(super) fn for_model(&self, name: TokenStream, items: TokenStream) -> TokenStream {
        self.implement(&name, &quote!(__c::Leaf + __runtime::Float), &items)
    }

    fn model_trait(&self) -> TokenStream {
        let (plan, sensors, scalar) = (self.plan, &self.model.sensors, &self.model.target.scalar);
        let (states, domain, coefficients, noises) =
            (plan.states, plan.domain, plan.coefficients, len(plan.noises));
        let [highest, lower, lowest] =
            [0, 1, 2].map(|less| plan.closures.len().saturating_sub(less).max(1));
        let equation = &self.model.equation;
        let measuring = equation.sensors.iter().filter(|sensor| !sensor.is_transition);
        let sensor_count = len(measuring.clone().count());
        let largest = measuring.map(|sensor| sensor.outputs.len()).max().unwrap_or(0);
        let [largest, largest_noise] = [largest, triangle(largest)].map(len);
        let names = sensors.iter().map(|sensor| sensor.name.to_string());
        let arms = equation.sensors.iter().enumerate().map(|(index, sensor)| {
            let (id, size) = (self.sensor_id(index), sensor.outputs.len());
            let visit = if sensor.is_transition {
                quote!(transition::<#id>)
            } else {
                quote!(sensor::<#id, #size>)
            };
            quote!(#id => ::core::option::Option::Some(__visitor.#visit()),)
        });
        let parts =
            self.model.target.parts.as_ref().map_or(quote!([#scalar; #states]), |ty| quote!(#ty));
        let (layout, quaternions, is_static) =
            (layout(&equation.layout), len(4 * equation.layout.spatial.len()), equation.is_static);
        let (drift, entries) = plan.kernels.distinct[coefficients.0].outputs.split_at(states);
        let degrees = drift.iter().map(|rate| self.model.graph.facts(rate.node).degree.min(3));
        let drift_degree = degrees.max().unwrap_or(0);
        let pattern: Vec<_> = entries.iter().map(|entry| u8::from(!entry.is_zero())).collect();
        let (pattern, covariance) = (Literal::byte_string(&pattern), len(triangle(states)));
        let has_margin =
            states > MAX_SMALL_STATES && plan.sparse_transitions.iter().any(Option::is_some);
        let margin_room = len(if has_margin { triangle(states) } else { 0 });
        self.for_model(quote!(__runtime::Model<#states>), quote! {
            type Scalar = #scalar;
            type Parts = #parts;
            type Quaternions = #quaternions;
            type Triangle = #covariance;
            type MarginRoom = #margin_room;
            const __LAYOUT: __c::Layout = #layout;
            const __IS_STATIC: bool = #is_static;
            const __DRIFT_DEGREE: u8 = #drift_degree;
            type Domain = #domain;
            type Coefficients = #coefficients;
            type Noises = #noises;
            const __DIFFUSION_PATTERN: &'static [u8] = #pattern;
            type LocalLinearModel = __LocalLinearModel;
            type Nonlinearity = __Nonlinearity;
            type Mean = __Quantity0;
            type Covariance = __Quantity1;
            type Highest = __c::Degree<#highest>;
            type Lower = __c::Degree<#lower>;
            type Lowest = __c::Degree<#lowest>;
            type LargestSensor = #largest;
            type LargestNoise = #largest_noise;
            type SensorCount = #sensor_count;
            const __SENSORS: &'static [&'static str] = &["observe", #(#names),*];

            #[inline]
            fn __visit<__V: __c::SensorVisitor<Self, #states>>(__id: usize, __visitor: __V) -> ::core::option::Option<__V::Output> {
                match __id { #(#arms)* _ => ::core::option::Option::None }
            }
        })
    }

    fn closure(
        &self,
        Closure { higher, rates, jacobian, .. }: &Closure,
        degree: usize,
    ) -> TokenStream {
        let states = self.plan.states;
        let joint = len(states + triangle(states) + higher.len() + transition(states));
        let (higher, projection) = (variables(higher, degree), self.projection_items(degree));
        self.for_model(
            quote!(__c::Closure<#degree>),
            quote! {
                type Rates = #rates;
                type Jacobian = #jacobian;
                type Joint = #joint;
                const HIGHER: &'static [u8] = #higher;
                #projection
            },
        )
    }

    fn bilinear(
        &self,
        Bilinear { degree, monomials, drift, noise, entries }: &Bilinear,
    ) -> TokenStream {
        let (count, moments) =
            (len(monomials.len()), len(monomials.len() + triangle(monomials.len())));
        let (drift, noise, variables) = (terms(drift), terms(noise), variables(monomials, *degree));
        self.for_model(
            quote!(__c::Bilinearization<#degree>),
            quote! {
                type Monomials = #count;
                type Moments = #moments;
                type Entries = #entries;
                const DRIFT: __c::Terms = #drift;
                const NOISE: __c::Terms = #noise;
                const VARIABLES: &'static [u8] = #variables;
            },
        )
    }

    fn local_linear(&self) -> TokenStream {
        let linear = &self.plan.local_linear;
        let LocalLinearModel { entries, append, multiplicative, singular, has_root, .. } = linear;
        let n = linear.states;
        let [states, moments, variables, products] =
            [n, n + triangle(n), n + 2, triangle(n + 2)].map(len);
        let [drift, noise] = [&linear.drift, &linear.noise]
            .map(|orders| orders.each_ref().map(|order| terms(order)));
        marker(
            &quote!(__LocalLinearModel),
            &quote!(__c::LocalLinearModel),
            &quote! {
                type States = #states;
                type Moments = #moments;
                type Variables = #variables;
                type Products = #products;
                type Entries = #entries;
                type Append = #append;
                const DRIFT: [__c::Terms; 2] = [#(#drift),*];
                const NOISE: [__c::Terms; 2] = [#(#noise),*];
                const MULTIPLICATIVE: bool = #multiplicative;
                const SINGULAR: bool = #singular;
                const ROOT_IN_NOISE: bool = #has_root;
            },
        )
    }

    fn sensor(&self, index: usize) -> TokenStream {
        let (plan, sensor, id) = (self.plan, &self.model.sensors[index], self.sensor_id(index));
        let own = &self.model.equation.sensors[index];
        let (angles, layout, nominal) = (&own.angles, layout(&own.layout), plan.nominals[index]);
        let (size, sparse, increments) =
            (angles.len(), self.sparse_name(index), or_none(plan.increments[index]));
        let (linear, appended) =
            (plan.linear_sensors[index], optional(plan.local_linear.offsets[index]));
        let (pairs, wide) = (len(triangle(size)), self.sensor_items(index));
        let (expected_len, expected) =
            self.by_degree(&quote!(expected), |closure| closure.expected.get(index));
        let (cumulants_len, cumulants) =
            self.by_degree(&quote!(cumulants), |closure| closure.quadratic.get(index));
        let reads = own.outputs.iter().map(|output| bits(&self.model.graph.states_in(*output)));
        let (noisy, gradient) =
            (own.noise_states(&self.model.graph), or_none(plan.noise_gradients[index]));
        let earlier = &self.model.equation.sensors[..index];
        let slot = earlier.iter().filter(|sensor| !sensor.is_transition).count();
        let family = match &sensor.family {
            Family::Normal => quote!(Normal),
            Family::Student(freedom) => quote!(student((#freedom) as f64)),
            Family::Poisson => quote!(Poisson),
            Family::NegativeBinomial => quote!(NegativeBinomial),
        };
        let mut tokens = self.for_model(
            quote!(__c::Sensing<#id, #size>),
            quote! {
                const ANGLES: [bool; #size] = [#(#angles),*];
                const SLOT: usize = #slot;
                const LINEAR: bool = #linear;
                const READS: &'static [u64] = &[#(#reads),*];
                const NOISE_STATES: &'static [usize] = &[#(#noisy),*];
                type NoiseGradient = #gradient;
                const FAMILY: __c::Family = __c::Family::#family;
                const LAYOUT: __c::Layout = #layout;
                type Nominal = #nominal;
                type Sparse = #sparse;
                type Increments = #increments;
                const APPENDED: ::core::option::Option<usize> = #appended;
                type Expected = #expected_len;
                type Pairs = #pairs;
                type Cumulants = #cumulants_len;
                #wide
                #expected
                #cumulants
            },
        );
        tokens.extend(
            sensor.is_default.then(|| self.for_model(quote!(__runtime::Observe<#size>), quote!())),
        );
        tokens
    }

    fn quantity(
        &self,
        index: usize,
        Quantity { size, series, tails, moments, embedding }: &Quantity,
    ) -> TokenStream {
        let name = format_ident!("__Quantity{index}");
        let (tails, moments) = (tails.iter().map(variant), variant(moments));
        let (length, read) = self.by_degree(&quote!(read), |closure| closure.readouts.get(index));
        let widths = self.quantity_items(index);
        let embedded = embedding.as_ref().map_or(quote!(()), |_| quote!(Self));
        let mut tokens = marker(
            &quote!(#name),
            &quote!(__c::Quantity),
            &quote! {
                type Size = #length;
                type Series = #series;
                type Embedding = #embedded;
                const TAILS: &'static [__c::Tail] = &[#(__c::Tail::#tails),*];
                const MOMENTS: __c::MomentAccuracy = __c::MomentAccuracy::#moments;
                #widths
                #read
            },
        );
        if let Some(Embedding {
            len: length,
            lower_truncations,
            terms: matrix,
            entries,
            readout,
            is_requested,
        }) = embedding
        {
            let (length, matrix) = (len(*length), terms(matrix));
            tokens.extend(quote! {
                #[automatically_derived]
                impl __c::Embedding for #name {
                    type Size = #length;
                    type Entries = #entries;
                    type Readout = #readout;
                    const IS_REQUESTED: bool = #is_requested;
                    const TERMS: __c::Terms = #matrix;
                    const LOWER_TRUNCATIONS: [usize; 2] = [#(#lower_truncations),*];
                }
            });
        }
        // The mean and the covariance come first.
        if let Some(id) = index.checked_sub(2) {
            let ExpectationFunction { values, is_kinked } = self.plan.expectation_functions[id];
            let items = quote!(type Values = #values; const IS_KINKED: bool = #is_kinked;);
            tokens.extend(self.for_model(quote!(__c::ExpectationFunction<#id>), items));
            let items = quote!(type Quantity = #name; type Kinked = __c::Kinked<#is_kinked>;);
            tokens.extend(self.for_model(quote!(__c::Expects<#id, #size>), items));
        }
        tokens
    }

    /// The length of some kernels' output, and a function that picks among them by degree.
    fn by_degree(
        &self,
        name: &TokenStream,
        kernel: impl Fn(&Closure) -> Option<&KernelId>,
    ) -> (TokenStream, TokenStream) {
        let (degrees, kernels): (Vec<usize>, Vec<KernelId>) = (1..)
            .zip(&self.plan.closures)
            .filter_map(|(degree, closure)| Some((degree, *kernel(closure)?)))
            .unzip();
        let length = kernels.first().map_or(0, |id| self.plan.kernels.distinct[id.0].outputs.len());
        let function = quote! {
            #[inline(always)]
            fn #name<__S: __c::Number, const __D: usize>(__at: &impl __c::KernelRunner<__S>, __moments: &[__S], __output: &mut [__S]) {
                match __D { #(#degrees => __at.run::<#kernels>(__moments, __output),)* _ => {} }
            }
        };
        (len(length), function)
    }
}

/// The numbers that a smoother carries beside the moments: a square matrix and a covariance.
pub(super) fn transition(states: usize) -> usize {
    states * states + triangle(states)
}

/// A type that exists only to implement a trait.
pub(super) fn marker(
    name: &TokenStream,
    implemented: &TokenStream,
    items: &TokenStream,
) -> TokenStream {
    quote! {
        #[doc(hidden)]
        pub enum #name {}

        #[automatically_derived]
        impl #implemented for #name { #items }
    }
}

pub(super) fn terms(terms: &[SparseTerm]) -> TokenStream {
    let bytes = words(
        terms.iter().flat_map(|term| [term.noise, term.row, term.column, term.entry, term.weight]),
    );
    quote!(__c::Terms(#bytes))
}

/// The variables of each monomial, padded to `degree` with 255.
pub(super) fn variables(monomials: &[Monomial], degree: usize) -> Literal {
    let padded = |monomial: &Monomial| {
        let listed = monomial
            .powers()
            .flat_map(|power| std::iter::repeat_n(power.variable as u8, power.exponent));
        listed.chain(std::iter::repeat(u8::MAX)).take(degree)
    };
    Literal::byte_string(&monomials.iter().flat_map(padded).collect::<Vec<_>>())
}
