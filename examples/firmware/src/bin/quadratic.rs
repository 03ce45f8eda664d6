//! The loop with moments to degree 4 and the quadratic correction.

#![cfg_attr(target_os = "none", no_std, no_main)]

use carleman_runtime::prelude::*;
use firmware::{STEPS, filter};

firmware::program!(filter(Carleman::<4>::new().quadratic().fixed_steps(STEPS)));
