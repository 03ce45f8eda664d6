//! The inertial navigator of 15 states, with its covariance in UD form.

#![cfg_attr(target_os = "none", no_std, no_main)]

#[cfg_attr(target_os = "none", cortex_m_rt::entry)]
fn main() -> ! {
    firmware::navigation::run(carleman_runtime::Ekf::new().ud())
}
