//! Seeded random bodies mean what rustc makes of them. `BODIES=100..400` tries other seeds.

mod broad;
mod smooth;

use std::ops::Range;
use std::path::{Path, PathBuf};

fn seeds() -> Range<u64> {
    let Ok(range) = std::env::var("BODIES") else { return 0..60 };
    let (start, end) = range.split_once("..").expect("a range, as in `100..400`");
    start.parse().unwrap()..end.parse().unwrap()
}

fn program(name: &str, items: &str, statements: &str) -> PathBuf {
    let path = Path::new(env!("CARGO_TARGET_TMPDIR")).join(name);
    let text = format!("#![allow(warnings)]\n{items}\nfn main() {{\n{statements}}}");
    std::fs::write(&path, text).unwrap();
    path
}

#[test]
fn random_bodies_mean_what_rustc_makes_of_them() {
    let cases = trybuild::TestCases::new();
    let imports =
        "use {carleman_runtime::prelude::*, num_dual::{Dual3_64, DualNum}, num_traits::Signed};";
    let models = seeds().map(|seed| format!("(|| {{ {} }})();\n", smooth::model(seed)));
    cases.pass(program("smooth_bodies.rs", imports, &models.collect::<String>()));

    let modules: String = seeds().map(broad::module).collect();
    let runs: String = seeds().map(|seed| format!("seed{seed}::run().unwrap();\n")).collect();
    cases.pass(program("broad_bodies.rs", &modules, &runs));
}
