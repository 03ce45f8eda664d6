//! The loop without a filter, whose costs are subtracted from the others.

#![cfg_attr(target_os = "none", no_std, no_main)]

firmware::program!(Some(()));
