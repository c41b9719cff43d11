//! The quick form of the upgrade tests, which are in `tests/upgrade`.

use std::process::Command;

use crate::harness::{Run, repository};

#[test]
fn what_each_release_stored_opens_whole_and_nothing_that_it_offered_has_gone() {
    let script = repository().join("tests/upgrade/quick.py");
    Command::new("python3").arg("-B").arg(script).arg(env!("CARGO_BIN_EXE_stepwell")).run().succeeded();
}
