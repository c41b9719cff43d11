//! Gives libFuzzer the target that `FUZZ_TARGET` names. `scripts/fuzz` builds and runs it.

#![no_main]

use std::path::PathBuf;
use std::sync::LazyLock;
use std::{env, fs};

use stepwell_fuzz::{TARGETS, Target};

static TARGET: LazyLock<&Target> = LazyLock::new(|| {
    let name = env::var("FUZZ_TARGET").unwrap_or_default();
    let names = Vec::from_iter(TARGETS.iter().map(|target| target.name));
    TARGETS.iter().find(|target| target.name == name).unwrap_or_else(|| panic!("set FUZZ_TARGET to one of {names:?}"))
});

fn add_samples_to_corpus() {
    let Some(corpus) = env::var_os("FUZZ_CORPUS").map(PathBuf::from) else { return };
    for (index, sample) in (TARGET.samples)().iter().enumerate() {
        fs::write(corpus.join(format!("sample-{index}")), sample).expect("the corpus is a folder that can be written");
    }
}

libfuzzer_sys::fuzz_target!(init: add_samples_to_corpus(), |input: &[u8]| {
    (TARGET.check)(input);
});
