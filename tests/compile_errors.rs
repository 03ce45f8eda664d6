//! Mistakes, by topic. Each gives one message, at its own place, with the remedy.

use std::path::Path;
use std::process::Command;

#[test]
fn each_mistake_gets_its_message() {
    let cases = trybuild::TestCases::new();
    // With a program that must run, trybuild builds in full, and so also sees the assertions that
    // are evaluated for each use of a generic function.
    cases.pass("tests/compile_errors/accepted.rs");
    for topic in ["arguments", "budget", "language", "signatures", "usage"] {
        cases.compile_fail(format!("tests/compile_errors/{topic}/*.rs"));
    }
    // The recorded text is that of a toolchain without the source of `core`, which rustc would quote.
    if !has_library_source() {
        cases.compile_fail("tests/compile_errors/fit/*.rs");
    }
}

fn has_library_source() -> bool {
    let sysroot = Command::new("rustc").args(["--print", "sysroot"]).output().unwrap().stdout;
    Path::new(str::from_utf8(&sysroot).unwrap().trim()).join("lib/rustlib/src").exists()
}
