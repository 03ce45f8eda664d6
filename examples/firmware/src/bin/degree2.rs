//! The loop with moments to degree 2.

#![cfg_attr(target_os = "none", no_std, no_main)]

use carleman_runtime::prelude::*;
use firmware::{STEPS, filter};

firmware::program!(filter(Carleman::<2>::new().fixed_steps(STEPS)));
