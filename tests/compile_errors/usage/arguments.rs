use carleman_runtime::prelude::*;

struct Body;

#[sde_model]
impl Body {
    #[transition]
    fn dose(&self, [x]: [f64; 1], amount: f64) -> [f64; 1] {
        [x + amount]
    }
}

fn main() {
    let mut filter = Body.filter(0.0, Gaussian::new([0.0], [[1.0]]).unwrap());
    let _ = filter.apply(Body::DOSE);
    let _ = filter.apply(Body::DOSE.with([1.0]));
}
