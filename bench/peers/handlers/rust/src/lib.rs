use serde::{Deserialize, Serialize};
use stepwell::{Context, Result, step_handler};

stepwell::handlers![mix, ask, ask_each];

#[derive(Deserialize, Serialize)]
struct Number {
    value: u64,
}

#[step_handler]
fn mix(#[config] parents: Vec<String>, context: &Context) -> Result<Number> {
    hash(parents, context)
}

#[step_handler]
fn ask(#[config] parents: Vec<String>, #[config] service: String, context: &Context) -> Result<Number> {
    context.http().post(&service).json(&hash(parents, context)?).send()?.raise_for_status()?.json()
}

/// The shape `loop`: a call for each name, with the hash of that name and the last answer.
#[step_handler]
fn ask_each(#[config] names: Vec<String>, #[config] service: String, context: &Context) -> Result<Number> {
    let mut last: Number = context.input()?;
    for name in names {
        let asked = Number { value: combine(name.as_bytes()[0].into(), last.value) };
        last = context.http().post(&service).json(&asked).send()?.raise_for_status()?.json()?;
    }
    Ok(last)
}

/// Hashes the step's name and its parents' values. The parent `input` is the task's context.
fn hash(parents: Vec<String>, context: &Context) -> Result<Number> {
    let mut value = context.step_name().as_bytes()[0].into();
    for name in parents {
        let parent: Number = if name == "input" { context.input()? } else { context.get_dependency_result(&name)? };
        value = combine(value, parent.value);
    }
    Ok(Number { value })
}

fn combine(hash: u64, value: u64) -> u64 {
    (hash * 31 + value) % 1_000_003
}
