//! Writes the header.

fn main() -> Result<(), cbindgen::Error> {
    println!("cargo::rerun-if-changed=src/lib.rs");
    println!("cargo::rerun-if-changed=cbindgen.toml");
    cbindgen::Builder::new()
        .with_src("src/lib.rs")
        .with_config(cbindgen::Config::from_root_or_default("."))
        .generate()?
        .write_to_file("include/pendulum.h");
    Ok(())
}
