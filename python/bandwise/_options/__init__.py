"""Each option's one declaration, and the dicts in which options reach Rust."""
