//! The tutorial's Rust blocks, joined into the one program that they make.

#[test]
fn the_tutorial_runs() {
    let blocks = include_str!("../docs/tutorial.md").split("```");
    let program: String = blocks.filter_map(|block| block.strip_prefix("rust")).collect();
    let path = std::path::Path::new(env!("CARGO_TARGET_TMPDIR")).join("tutorial.rs");
    std::fs::write(&path, program).unwrap();
    trybuild::TestCases::new().pass(path);
}
