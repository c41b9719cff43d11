use std::panic::catch_unwind;

use fastrand::Rng;

use crate::TARGETS;

const EDGES: &[&str] = &[
    "",
    "0",
    "-1",
    "1e400",
    "0.5",
    "4294967296",
    "18446744073709551616",
    "null",
    "true",
    "{}",
    "[]",
    "\"",
    "'",
    "\\",
    "\0",
    "\n",
    "\r\n",
    "\t",
    "é",
    "\u{a0}",
    "\u{feff}",
    "\\ud800",
    "*",
    "%",
    "@",
    "/",
    "&a ",
    "*a",
];

/// Any few bytes, or a whole word, which more often leaves the rest meaningful.
fn span(rng: &mut Rng, input: &[u8]) -> std::ops::Range<usize> {
    let at = rng.usize(..=input.len());
    if rng.u8(..3) == 0 {
        let longest = 1 << rng.u8(..6);
        return at..input.len().min(at + rng.usize(..=longest));
    }
    let in_word = |byte: &&u8| byte.is_ascii_alphanumeric() || b"_$".contains(byte);
    at - input[..at].iter().rev().take_while(in_word).count()..at + input[at..].iter().take_while(in_word).count()
}

fn changed(rng: &mut Rng, samples: &[Vec<u8>]) -> Vec<u8> {
    let mut input = rng.choice(samples).unwrap().clone();
    for _ in 0..rng.u8(1..=2) {
        let other = rng.choice(samples).unwrap();
        let replacement = match rng.u8(..4) {
            0 => rng.choice(EDGES).unwrap().as_bytes().to_vec(),
            1 => vec![rng.u8(..)],
            _ => other[span(rng, other)].to_vec(),
        };
        input.splice(span(rng, &input), replacement);
    }
    input
}

fn try_changes(name: &str, cases: u64) {
    let target = TARGETS.iter().find(|target| target.name == name).unwrap();
    let samples = (target.samples)();
    for sample in &samples {
        assert!((target.check)(sample).is_some(), "a sample is refused: {}", sample.escape_ascii());
    }
    let is_taken = |seed: &u64| {
        let input = changed(&mut Rng::with_seed(*seed), &samples);
        let outcome = catch_unwind(|| (target.check)(&input));
        outcome.unwrap_or_else(|_| panic!("seed {seed} breaks a rule: {}", input.escape_ascii())).is_some()
    };
    // Most rules are about what is taken, and would otherwise go untried.
    let taken = (0..cases).filter(is_taken).count() as u64;
    assert!((cases / 50..cases).contains(&taken), "{taken} of {cases} are taken");
}

#[test]
fn changed_templates() {
    try_changes("template", 600);
}

#[test]
fn changed_expressions() {
    try_changes("expression", 5000);
}

#[test]
fn changed_json() {
    try_changes("json", 5000);
}

#[test]
fn changed_schemas() {
    try_changes("schema", 2000);
}

#[test]
fn changed_origins() {
    try_changes("origin", 5000);
}

#[test]
fn changed_addresses() {
    try_changes("address", 3000);
}

#[test]
fn changed_recordings() {
    try_changes("recording", 500);
}

#[test]
fn changed_components() {
    try_changes("fuse", 3000);
}
