use carleman_runtime::prelude::*;

struct Seen;

#[sde_model]
impl Seen {
    fn drift(&self, [x, v]: [f64; 2]) -> [f64; 2] {
        [v, -x]
    }
    fn observe(&self, [x, _]: [f64; 2]) -> [f64; 1] {
        [x]
    }
}

struct Unseen;

#[sde_model]
impl Unseen {
    fn drift(&self, [x, v]: [f64; 2]) -> [f64; 2] {
        [v, -x]
    }
}

fn measurement_of_the_wrong_size(mut filter: SeenFilter) {
    let _ = filter.correct([1.0, 2.0]);
}

fn prior_of_the_wrong_size(prior: Gaussian<f64, 3>) {
    Seen.filter(0.0, prior);
}

fn degree_too_high(prior: Gaussian<f64, 2>) {
    Filter::new(Seen, Carleman::<4>::new(), 0.0, prior);
}

fn no_observe(mut filter: UnseenFilter) {
    let _ = filter.correct([1.0]);
}

fn main() {}
