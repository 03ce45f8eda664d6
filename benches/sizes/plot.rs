//! Plots what the firmware program `sweep` prints. `benches/sizes/run` runs both.

use carleman::Outcome;
use carleman::plot::{self, Axis, Mark, Panel};

/// The worst call of one kind, for one model.
struct Cost {
    family: Family,
    is_update: bool,
    states: f64,
    instructions: f64,
}

#[derive(Clone, Copy, PartialEq)]
enum Family {
    Sparse,
    Dense,
    Drift,
}

impl Cost {
    /// From a line such as `call sparse_update_24 mean 3900 worst 3912 stack 2704`.
    fn parse(line: &str) -> Option<Self> {
        let words: Vec<_> = line.split([' ', '_']).collect();
        let ["call", family, call, states, "mean", _, "worst", worst, ..] = words[..] else {
            return None;
        };
        let family = match family {
            "sparse" => Family::Sparse,
            "dense" => Family::Dense,
            "drift" => Family::Drift,
            _ => return None,
        };
        let (states, instructions) = (states.parse().ok()?, worst.parse().ok()?);
        Some(Self { family, is_update: call == "update", states, instructions })
    }

    /// The entries of the Jacobian that are not zero, times the states.
    fn products(&self) -> f64 {
        let in_a_row = if self.family == Family::Dense { self.states } else { 3.0 };
        in_a_row * self.states * self.states
    }
}

fn main() -> Outcome {
    let mut costs = Vec::new();
    for line in std::io::stdin().lines() {
        let line = line?;
        println!("{line}");
        costs.push(Cost::parse(&line).ok_or("the firmware has failed")?);
    }
    let panel = |title, axis| Panel::new(title, Axis::linear("states"), axis);
    let unit = || Axis::linear("instructions / (nonzeros × states)");
    let mut predictions = panel("A prediction", Axis::log("instructions"));
    let mut updates = panel("An update by one number", Axis::log("instructions"));
    let mut transitions = panel("A transition, by its size", unit().within(0.0..20.0));
    let mut drifts = panel("A step of a drift, by its size", unit().within(0.0..80.0));
    for (family, name) in
        [(Family::Sparse, "sparse"), (Family::Dense, "dense"), (Family::Drift, "sparse drift")]
    {
        let points = |is_update: bool, unit: fn(&Cost) -> f64| {
            let is_own = move |cost: &&Cost| cost.family == family && cost.is_update == is_update;
            costs
                .iter()
                .filter(is_own)
                .map(move |cost| [cost.states, cost.instructions / unit(cost)])
        };
        predictions.add(name, Mark::Joined, points(false, |_| 1.0));
        updates.add(name, Mark::Joined, points(true, |_| 1.0));
        let by_size = if family == Family::Drift { &mut drifts } else { &mut transitions };
        by_size.add(name, Mark::Joined, points(false, Cost::products));
    }
    plot::save("sizes", &[predictions, updates, transitions, drifts])
}
