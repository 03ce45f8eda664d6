//! The loop with a mixture of up to 8 components.

#![cfg_attr(target_os = "none", no_std, no_main)]

use carleman_runtime::Mixture;
use firmware::{STEPS, filter};

firmware::program!(filter(Mixture::<8>::new().fixed_steps(STEPS)));
