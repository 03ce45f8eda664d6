//! A bound on `Method` brings no names that hide a user's own.

use carleman::models::Lorenz;
use carleman_runtime::{Ekf, Method};

trait Own {
    fn predict(&self) -> u32 {
        1
    }
    fn update(&self) -> u32 {
        2
    }
    fn start(&self) -> u32 {
        3
    }
    fn transition(&self) -> u32 {
        4
    }
    fn propagator(&self) -> u32 {
        5
    }
}

impl<T> Own for T {}

#[test]
fn a_user_s_trait_keeps_its_names_on_a_generic_method() {
    fn call<F: Method<Lorenz, 3>>(method: &F) -> [u32; 5] {
        [
            method.predict(),
            method.update(),
            method.start(),
            method.transition(),
            method.propagator(),
        ]
    }
    assert_eq!(call(&Ekf::new()), [1, 2, 3, 4, 5]);
}
