//! A step that gives events, a publisher, a subscriber, and a step that says what started its task.

use std::time::UNIX_EPOCH;

use stepwell::{Context, Error, Result, Value, json, step_handler};

#[step_handler]
pub(crate) fn announce(
    #[input] events: Option<Vec<(String, Value)>>,
    #[input] fail: Option<bool>,
    #[input] amount: Value,
    context: &Context,
) -> Result<Value> {
    for (name, payload) in events.unwrap_or_default() {
        context.publish_with(&name, payload, json!({"from": "handler"}));
    }
    if fail == Some(true) {
        return Err(Error::permanent("declined"));
    }
    Ok(json!({"amount": amount, "card": "4242"}))
}

#[step_handler("Events::Receipt")]
pub(crate) fn receipt(#[input] amount: Option<i64>, context: &Context) -> Result<()> {
    let step = context.publication::<Value>()?;
    let payload = match (amount, step.error) {
        (Some(0), _) => return Ok(()),
        (Some(-1), _) => return Err(Error::permanent("no receipt for a negative amount")),
        (_, Some(error)) => json!({"event": step.event_name, "why": error.message}),
        (_, None) => json!({"event": step.event_name, "amount": step.result.unwrap_or_default()["amount"]}),
    };
    context.publish_with(&step.event_name, payload, json!({"from": "publisher"}));
    Ok(())
}

#[step_handler("Events::Note")]
pub(crate) fn note(context: &Context) -> Result<()> {
    let event = context.event::<Value>()?;
    Ok(std::fs::write(format!("/notes/{}.json", event.event_id), json!(event).to_string())?)
}

#[step_handler]
pub(crate) fn cause(context: &Context) -> Result<Value> {
    let since_epoch = context.scheduled_for().map(|time| time.duration_since(UNIX_EPOCH)).transpose()?;
    Ok(json!({"scheduled_for": since_epoch.map(|since| since.as_secs()), "event": context.trigger_event::<Value>()?}))
}
