use serde::{Deserialize, Serialize};
use stepwell::{Context, Result, step_handler};

stepwell::handlers![mix, ask];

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

/// Hashes the step's name and its parents' values. The parent `input` is the task's context.
fn hash(parents: Vec<String>, context: &Context) -> Result<Number> {
    let mut value = context.step_name().as_bytes()[0].into();
    for name in parents {
        let parent: Number = if name == "input" { context.input()? } else { context.get_dependency_result(&name)? };
        value = (value * 31 + parent.value) % 1_000_003;
    }
    Ok(Number { value })
}
