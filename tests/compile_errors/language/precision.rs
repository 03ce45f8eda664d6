use carleman_runtime::prelude::*;

struct Model {
    origin: f64,
}

#[sde_model]
impl Model {
    fn drift(&self, t: f64, [x, y, z]: [f32; 3]) -> [f32; 3] {
        let wide: f64 = z.into();
        [(self.origin + x as f64) as f32, (t + f64::from(y)).sin() as f32, wide.powi(3) as f32]
    }
}

fn main() {}
