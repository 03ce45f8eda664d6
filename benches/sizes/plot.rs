//! Tabulates and plots what the firmware program `sweep` prints. `benches/sizes/run` runs both.

use carleman::Outcome;
use carleman::plot::{self, Axis, Mark, Panel};

/// The worst call of one kind, for one model.
struct Cost {
    jacobian: Jacobian,
    call: String,
    states: f64,
    instructions: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Jacobian {
    Sparse,
    Dense,
}

impl Cost {
    /// From a line such as `call sparse_update_24 mean 3900 worst 3912 stack 2704`.
    fn parse(line: &str) -> Option<Self> {
        let words: Vec<_> = line.split([' ', '_']).collect();
        let ["call", jacobian, call, states, "mean", _, "worst", worst, ..] = words[..] else {
            return None;
        };
        Some(Self {
            jacobian: if jacobian == "dense" { Jacobian::Dense } else { Jacobian::Sparse },
            call: call.into(),
            states: states.parse().ok()?,
            instructions: worst.parse().ok()?,
        })
    }

    /// The entries of the transition's Jacobian that are not zero, times the states.
    fn products(&self) -> f64 {
        let in_a_row = if self.jacobian == Jacobian::Dense { self.states } else { 3.0 };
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
    let panel = |title, label| Panel::new(title, Axis::log("states"), Axis::log(label));
    let mut panels = [
        panel("A transition", "instructions"),
        panel("The same, by the Jacobian's size", "instructions / (nonzeros × states)"),
        panel("An update by one number", "instructions"),
    ];
    for (jacobian, name) in [(Jacobian::Sparse, "sparse"), (Jacobian::Dense, "dense")] {
        let points = |call: &'static str, unit: fn(&Cost) -> f64| {
            let own =
                costs.iter().filter(move |cost| cost.jacobian == jacobian && cost.call == call);
            own.map(move |cost| [cost.states, cost.instructions / unit(cost)])
        };
        panels[0].add(name, Mark::Joined, points("prediction", |_| 1.0));
        panels[1].add(name, Mark::Joined, points("prediction", Cost::products));
        panels[2].add(name, Mark::Joined, points("update", |_| 1.0));
    }
    plot::save("sizes", &panels)
}
