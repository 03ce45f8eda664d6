//! The loop with the bilinear embedding, whose steps adapt.

#![cfg_attr(target_os = "none", no_std, no_main)]

use carleman_runtime::prelude::*;

firmware::program!(firmware::filter(Bilinear::<2>::new()));
