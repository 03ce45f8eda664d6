//! Calls interacting models and data association, on inputs that the optimiser cannot see.

use core::hint::black_box;

use carleman_runtime::prelude::*;
use carleman_runtime::{Imm, MarkovChain, Pda};

#[derive(Clone, Copy)]
struct Car(f32);

#[sde_model]
impl Car {
    fn drift(&self, [_, speed]: [f32; 2]) -> [f32; 2] {
        [speed, self.0]
    }
    fn observe(&self, [position, _]: [f32; 2]) -> f32 {
        position
    }
}

pub fn follow() {
    let Ok(prior) = Gaussian::new(black_box([1.0; 2]), black_box([[0.0; 2]; 2])) else { return };
    let Ok(chain) = MarkovChain::new(black_box([1.0; 3]), black_box([[0.0; 3]; 3])) else { return };
    let (method, pda) = (Ekf::new().fixed_steps(1), black_box(Pda::new(0.9)));
    let scan = black_box(&[1.0, 2.0][..]);

    let mut imm = black_box(Imm::new([Car(0.0); 3], chain, method, 0.0, prior));
    let _ = black_box(imm.predict_to(black_box(1.0)));
    let _ = black_box(imm.correct(black_box([Some(1.0)])));
    let _ = black_box(imm.associate(scan, pda));
    black_box(imm.modes());
    let _ = black_box(black_box(Filter::new(Car(0.0), method, 0.0, prior)).associate(scan, pda));
}
