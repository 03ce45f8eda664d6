use carleman_runtime::prelude::*;

fn density(height: f64) -> f64 {
    (-height).exp()
}

struct Model {
    table: [f64; 4],
    steps: usize,
}

#[sde_model]
impl Model {
    fn drift(&self, [x, v]: [f64; 2]) -> [f64; 2] {
        let drag = density(x) * v;
        let looked_up = self.table[x as usize];
        let mut shrunk = v;
        while shrunk > 1.0 {
            shrunk /= 2.0;
        }
        for _ in 0..self.steps {
            shrunk += 1.0;
        }
        [density(drag) + looked_up, shrunk + x.next_up()]
    }
    fn diffusion(&self, x: [f64; 2]) -> [f64; 2] {
        let mut total = 0.0;
        let running: f64 = x.iter().map(|x| { total += x; total }).rev().sum();
        [running, dbg!(x[1]) + (x[0] as f32) as f64]
    }
}

fn main() {
    let model = Model { table: [0.0; 4], steps: 1 };
    model.drift([0.0; 2]);
}
