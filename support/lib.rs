//! What the examples, tests, validation studies and benchmarks share.

pub mod baselines;
pub mod data;
pub mod models;
pub mod plot;
pub mod tracks;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

/// The result of an example.
pub type Outcome<T = ()> = Result<T, Box<dyn std::error::Error>>;

/// A progress bar that clears itself, and is silent unless the output is a terminal.
pub fn progress(task: &'static str, length: u64) -> ProgressBar {
    let style = ProgressStyle::with_template("{msg} {wide_bar} {percent:>3}% {eta}");
    ProgressBar::new(length)
        .with_style(style.expect("a valid template"))
        .with_message(task)
        .with_finish(ProgressFinish::AndClear)
}

/// The manual's code, as tests.
#[cfg(doctest)]
mod manual {
    macro_rules! pages {
        ($($name:ident: $path:literal,)*) => {$(
            #[doc = include_str!(concat!("../", $path))]
            mod $name {}
        )*};
    }

    pages! {
        readme: "README.md",
        attitude: "docs/attitude.md",
        faults: "docs/faults.md",
        fitting: "docs/fitting.md",
        from_an_ekf: "docs/from-an-ekf.md",
        methods: "docs/methods.md",
        models: "docs/models.md",
        peaks: "docs/peaks.md",
        sensors: "docs/sensors.md",
        tracking: "docs/tracking.md",
    }
}
