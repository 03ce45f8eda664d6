//! The same navigator as `plain_navigator`, with the method that `model.filter(…)` gives.

#![cfg_attr(target_os = "none", no_std, no_main)]

#[cfg_attr(target_os = "none", cortex_m_rt::entry)]
fn main() -> ! {
    firmware::navigation::run(carleman_runtime::Carleman::<2>::new())
}
