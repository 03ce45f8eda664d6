//! The Rust that a model may use. The rule under test: the macro's reading is rustc's.

#![deny(warnings)]

#[path = "../common/mod.rs"]
mod common;
#[macro_use]
mod check;

mod bodies;
mod declarations;
mod elementary;
mod elsewhere;
mod forms;
mod guards;
mod imports;
mod large;
mod matrices;
mod names;
mod net;
mod outside;
mod passing;
mod ties;
mod views;
