//! The filter paper's experiment: its Tables 2 and 3, on a model of HIV infection.

use carleman::models::Hiv;
use carleman::plot::{self, Axis, Mark, Panel};
use carleman::tracks::{Experiment, Tracker, Truth};
use carleman::{Outcome, progress};
use carleman_runtime::prelude::*;
use indicatif::ProgressIterator;
use nalgebra::Vector3;

const RUNS: u64 = 100;
const DURATION: f64 = 100.0;

/// Half of one of the paper's tables, with the errors that it prints for 2-EKF, 3-EKF and EKF.
struct Setting {
    table: u8,
    model: Hiv,
    interval: f64,
    printed: [[f64; 3]; 3],
}

const LOUD: Hiv = Hiv { eta: 2.0, count_error: 100.0 };
const SETTINGS: [Setting; 4] = [
    Setting {
        table: 2,
        model: Hiv::QUIET,
        interval: 0.5,
        printed: [[11.1, 6.4, 213.0], [10.5, 5.6, 185.0], [22.0, 6.2, 197.0]],
    },
    Setting {
        table: 2,
        model: Hiv::QUIET,
        interval: 1.0,
        printed: [[13.4, 7.4, 246.0], [12.2, 6.1, 201.0], [23.2, 7.2, 234.0]],
    },
    Setting {
        table: 3,
        model: LOUD,
        interval: 0.5,
        printed: [[82.2, 19.5, 636.0], [81.7, 18.2, 592.0], [129.0, 23.0, 743.0]],
    },
    Setting {
        table: 3,
        model: LOUD,
        interval: 1.0,
        printed: [[77.4, 20.2, 667.0], [75.1, 16.8, 556.0], [102.0, 22.7, 742.0]],
    },
];

fn main() -> Outcome {
    let mut panels = Vec::new();
    for Setting { table, model, interval, printed } in SETTINGS {
        let experiment =
            Experiment::new(model, Hiv::prior(), interval, (DURATION / interval) as usize);
        let tracks = experiment.simulate(0..RUNS)?;
        println!("\nTable {table}: G = {}, η = {}, Δ = {interval}", model.count_error, model.eta);
        println!(
            "{:20} {:>8} {:>8} {:>8} {:>7}   the paper's",
            "mean absolute error", "healthy", "infected", "virus", "failed"
        );

        let title = format!("One run of Table {table}, Δ = {interval}");
        let mut panel = Panel::new(title, Axis::linear("time"), Axis::linear("infected cells"));
        panel.add("truth", Mark::Line, tracks[0].iter().map(|truth| [truth.time, truth.state.y]));
        macro_rules! compare {
            ($($name:literal: $method:expr, $printed:expr;)*) => {$(
                let runs = tracks.iter().progress_with(progress($name, RUNS));
                let runs: Vec<_> = runs.map(|track| follow(experiment.filter($method), track)).collect();
                report($name, &runs, &tracks, $printed);
                let first = tracks[0].iter().zip(runs[0].iter().flatten());
                panel.add($name, Mark::Line, first.map(|(truth, mean)| [truth.time, mean.y]));
            )*};
        }
        compare! {
            "published 2-EKF": Bilinear::<2>::published().tolerance(1e-5, 0.0), Some(printed[0]);
            "published 3-EKF": Bilinear::<3>::published().tolerance(1e-5, 0.0), Some(printed[1]);
            "EKF": Ekf::new(), Some(printed[2]);
            "Carleman, degree 3": Carleman::<3>::new(), None;
        }
        panels.push(panel);
    }
    println!(
        "\nThe paper gives no initial state, so its figures cannot be matched digit for digit."
    );
    plot::save("hiv", &panels)
}

/// The estimates along a track, unless the filter fails.
type Run = Option<Vec<Vector3<f64>>>;

fn follow(mut filter: impl Tracker<3, 1>, track: &[Truth<3, 1>]) -> Run {
    track
        .iter()
        .map(|truth| filter.step(truth.time, &truth.sample).map(|()| filter.moments().0))
        .collect()
}

fn report(name: &str, runs: &[Run], tracks: &[Vec<Truth<3, 1>>], printed: Option<[f64; 3]>) {
    let pairs = runs.iter().zip(tracks).flat_map(|(run, track)| run.iter().flatten().zip(track));
    let errors: Vec<_> = pairs.map(|(mean, truth)| (mean - truth.state).abs()).collect();
    let error = errors.iter().sum::<Vector3<f64>>() / errors.len() as f64;
    let failed = runs.iter().filter(|run| run.is_none()).count();
    let printed = printed.map_or(String::new(), |[a, b, c]| format!("{a}, {b}, {c}"));
    println!("{name:20} {:8.1} {:8.1} {:8.0} {failed:7}   {printed}", error.x, error.y, error.z);
}
