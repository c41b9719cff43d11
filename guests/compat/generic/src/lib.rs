//! Stands in for any handler. The task's context has each step's result under `results`, by the template's step name.

use stepwell::{BatchConfig, Context, Result, Value, json, step_handler};

stepwell::handlers![any, execute_action, process, refund, validate];

#[step_handler("*")]
fn any(#[input] results: Value, context: &Context) -> Result<Value> {
    let inputs: Value = context.step_inputs()?;
    if inputs.get("batch_config").is_some() {
        return Ok(json!(context.create_batches(BatchConfig::items(5).batch_size(2))?));
    }
    if inputs.get("cursor").is_some() {
        return Ok(json!(context.batch::<u64>()?.checkpoint_every(1).process_items((), |_, ()| Ok(()))?));
    }
    Ok(results[context.step_name()].clone())
}

macro_rules! methods {
    ($($function:ident $method:literal),+) => {$(
        #[step_handler("*", method = $method)]
        fn $function(#[input] results: Value, context: &Context) -> Result<Value> {
            any(results, context)
        }
    )+};
}

methods!(execute_action "execute_action", process "process", refund "refund", validate "validate");
