//! The loop with an EKF written by hand.

#![cfg_attr(target_os = "none", no_std, no_main)]

firmware::program!(Some(firmware::by_hand::HandEkf::default()));
