//! The Rust that a model may use. The rule under test: the macro's reading is rustc's.

#![deny(warnings)]

#[path = "../common/mod.rs"]
mod common;
#[macro_use]
mod check;

mod bodies;
mod declarations;
mod elementary;
mod external_functions;
mod forms;
mod generic_code;
mod guards;
mod imported_items;
mod imports;
mod kernel_check;
mod large;
mod matrices;
mod names;
mod parameters;
mod ties;
mod views;
