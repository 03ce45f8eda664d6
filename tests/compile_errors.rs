//! Mistakes, by topic. Each gives one message, at its own place, with the remedy.

#[test]
fn each_mistake_gets_its_message() {
    let cases = trybuild::TestCases::new();
    // With a program that must run, trybuild builds in full, and so also sees the assertions that
    // are evaluated for each use of a generic function.
    cases.pass("tests/compile_errors/accepted.rs");
    for topic in ["arguments", "budget", "language", "signatures", "usage"] {
        cases.compile_fail(format!("tests/compile_errors/{topic}/*.rs"));
    }
    #[cfg(feature = "fit")]
    cases.compile_fail("tests/compile_errors/fit/*.rs");
}
