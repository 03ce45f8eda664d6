//! The loop with moments to degree 3.

#![cfg_attr(target_os = "none", no_std, no_main)]

use carleman_runtime::prelude::*;
use firmware::{STEPS, filter};

firmware::program!(filter(Carleman::<3>::new().fixed_steps(STEPS)));
