//! Expectations from a known state, against symbolic series and closed forms.

#[path = "../common/mod.rs"]
mod common;

mod defaults;
mod series;
