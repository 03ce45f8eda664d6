//! Models that branch on the time or on the state, against closed forms.

#[path = "../common/mod.rs"]
mod common;

mod gradients;
mod state_events;
mod time_events;
