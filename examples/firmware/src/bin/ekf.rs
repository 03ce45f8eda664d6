//! The loop with the EKF.

#![cfg_attr(target_os = "none", no_std, no_main)]

use carleman_runtime::prelude::*;
use firmware::{STEPS, filter};

firmware::program!(filter(Ekf::new().fixed_steps(STEPS)));
