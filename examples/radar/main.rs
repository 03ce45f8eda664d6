//! Counts the tracks that a radar loses: of an aircraft in a turn, by each method, and of one that
//! manoeuvres in clutter, by one model and by interacting models.
//!
//! With the argument `tune`, it searches for the settings of the second part.

mod aircraft;
mod clutter;
mod flight;
mod turn;

fn main() -> carleman::Outcome {
    if std::env::args().any(|argument| argument == "tune") {
        return clutter::tune();
    }
    turn::run()?;
    clutter::run()
}
