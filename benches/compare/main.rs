//! The comparison with other filters: `cargo bench --bench compare`.
//!
//! Name sections after `--` to run only those. Each ratio comes from two timings that alternate
//! within one run.

mod accuracy;
mod banks;
mod correction;
mod fitting;
mod growth;
mod inertial;
mod moments;
mod multimodal;
mod particles;
mod prediction;
mod timing;
mod width;

use carleman::Outcome;

struct Section {
    name: &'static str,
    run: fn() -> Outcome,
}

const SECTIONS: [Section; 11] = [
    Section { name: "prediction", run: prediction::run },
    Section { name: "correction", run: correction::run },
    Section { name: "inertial", run: inertial::run },
    Section { name: "banks", run: banks::run },
    Section { name: "width", run: width::run },
    Section { name: "particles", run: particles::run },
    Section { name: "peaks", run: multimodal::run },
    Section { name: "fitting", run: fitting::run },
    Section { name: "accuracy", run: accuracy::run },
    Section { name: "moments", run: moments::run },
    Section { name: "growth", run: growth::run },
];

fn main() -> Outcome {
    let chosen: Vec<_> = std::env::args().skip(1).filter(|word| !word.starts_with('-')).collect();
    let names = SECTIONS.map(|section| section.name);
    if let Some(unknown) = chosen.iter().find(|word| !names.contains(&word.as_str())) {
        return Err(format!("`{unknown}` is not a section; choose from {names:?}").into());
    }
    for Section { name, run } in SECTIONS {
        if chosen.is_empty() || chosen.iter().any(|word| word == name) {
            println!("\n## {name}\n");
            run()?;
        }
    }
    Ok(())
}
