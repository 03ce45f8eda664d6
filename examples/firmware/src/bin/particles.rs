//! The loop with 256 particles.

#![cfg_attr(target_os = "none", no_std, no_main)]

use carleman_runtime::Particles;
use firmware::{STEPS, filter};

firmware::program!(filter(Particles::<256>::new(1).fixed_steps(STEPS)));
