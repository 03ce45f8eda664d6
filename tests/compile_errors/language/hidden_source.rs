use carleman_runtime::prelude::*;

// The macro reads no Markdown, so to it this source is hidden.
include!("hidden_source.md");

fn main() {}
