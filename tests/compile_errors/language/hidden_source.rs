use carleman_runtime::prelude::*;

// The macro reads no Markdown, so to it this source is hidden.
include!("hidden_source.md");

fn main() {
    let prior = Gaussian::new([0.0], [[1.0]]).unwrap();
    let _ = Spelt { gains: [1.0; 2] }.filter(0.0, prior).predict_to(1.0);
    let _ = Unspelt.filter(0.0, prior).predict_to(1.0);
}
