//! The loop with Local Linearization, in one step a tick.

#![cfg_attr(target_os = "none", no_std, no_main)]

use carleman_runtime::prelude::*;

firmware::program!(firmware::filter(LocalLinear::<1>::new().fixed_steps(1)));
