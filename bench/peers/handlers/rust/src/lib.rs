use serde::{Deserialize, Serialize};
use stepwell::{Context, Result, step_handler};

stepwell::handlers![mix];

#[derive(Deserialize, Serialize)]
struct Number {
    value: u64,
}

/// Hashes the step's name and its parents' values. The parent `input` is the task's context.
#[step_handler]
fn mix(#[config] parents: Vec<String>, context: &Context) -> Result<Number> {
    let mut value = context.step_name().as_bytes()[0].into();
    for name in parents {
        let parent: Number = if name == "input" { context.input()? } else { context.get_dependency_result(&name)? };
        value = (value * 31 + parent.value) % 1_000_003;
    }
    Ok(Number { value })
}
