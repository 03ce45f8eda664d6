use carleman_runtime::prelude::*;

#[sde_model]
struct Forgotten {
    rate: f64,
}

fn main() {}
