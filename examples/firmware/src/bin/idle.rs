//! The loop without a filter, whose flash is subtracted from that of the others.

#![cfg_attr(target_os = "none", no_std, no_main)]

firmware::program!(Some(()));
