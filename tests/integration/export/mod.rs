//! Archives and models, and what other people's readers make of them.

mod bake;
mod cutout;

use crate::support::{Scratch, fathom, fathom_prints, hills_asc};

/// With `hills.asc`, from 10° E and 45° N to 10.4° and 45.4°.
fn with_hills() -> Scratch {
    let scratch = Scratch::new();
    scratch.write_grid("hills.asc", hills_asc(10.0, 45.0, 200));
    scratch
}

fn run(scratch: &Scratch, args: &str) -> serde_json::Value {
    serde_json::from_str(&fathom_prints(&scratch.path(""), &format!("{args} --json"))).unwrap()
}

#[track_caller]
fn assert_refused(scratch: &Scratch, args: &str, cause: &str) {
    let output = fathom(&scratch.path(""), args);
    let message = String::from_utf8(output.stderr).unwrap();
    assert!(
        matches!(output.status.code(), Some(1 | 2)) && message.contains(cause),
        "{args}: {message}"
    );
}
