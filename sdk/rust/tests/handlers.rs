use std::time::{Duration, SystemTime};

use serde::{Deserialize, Serialize};
use stepwell::testing::FakeContext;
use stepwell::{Context, Error, Result, TriggerEvent, Value, json, step_handler};

#[derive(Deserialize)]
struct Order {
    lines: Vec<Line>,
}

#[derive(Deserialize)]
struct Line {
    cents: u64,
}

#[step_handler("orders.total")]
fn total(
    order: Order,
    #[input] customer: String,
    #[config("fee_cents")] fee: Option<u64>,
    #[depends_on] discount: u64,
    context: &Context,
) -> Result<u64> {
    stepwell::log::info!("for {customer}");
    context.set_metadata("lines", order.lines.len());
    Ok(order.lines.iter().map(|line| line.cents).sum::<u64>() + fee.unwrap_or(0) - discount)
}

#[step_handler]
fn count(#[input] to: u64, context: &Context) -> Result<u64> {
    let mut sum = context.accumulated_results()?.unwrap_or(0);
    for item in context.checkpoint_cursor()?.unwrap_or(0)..to {
        sum += item;
        if item % 10 == 9 {
            context.save_checkpoint(item + 1, item + 1, sum)?;
        }
    }
    Ok(sum)
}

#[step_handler]
fn stuck(context: &Context) -> Result<()> {
    context.checkpoint_yield(0, 0, ())
}

#[step_handler("numbers", method = "parse")]
fn parse(#[input] text: String) -> Result<u8, std::num::ParseIntError> {
    text.parse()
}

#[derive(Serialize)]
struct Ratios {
    note: Option<String>,
    values: Vec<f64>,
}

#[step_handler("numbers", method = "divide")]
fn divide(#[input] by: f64) -> Result<Ratios> {
    Ok(Ratios { note: None, values: vec![0.5, 1.0 / by] })
}

stepwell::handlers![total, count, stuck, parse, divide];

fn order(cents: Value) -> FakeContext {
    FakeContext::new().input(json!({"customer": "Ada", "lines": [{"cents": 1}, {"cents": cents}]}))
}

#[test]
fn parameters_are_filled_from_the_context_the_config_and_ancestors() {
    let fake = order(json!(9007199254740993_u64)).config(json!({"fee_cents": 5})).dependency("discount", 4);
    assert_eq!(fake.run::<total>(), Ok(json!(9007199254740995_u64)));
    assert_eq!(fake.logs(), ["INFO for Ada"]);
    assert_eq!(fake.metadata(), json!({"lines": 2}));
}

#[test]
fn an_input_of_the_wrong_shape_fails_for_good_and_names_the_field() {
    let error = order(json!("ten")).dependency("discount", 0).run::<total>().unwrap_err();
    assert!(error.message().contains("lines[1].cents"), "{error}");
    assert_eq!((error.is_retryable(), error.error_type()), (false, "validation_error"));
}

#[test]
fn a_missing_ancestor_is_named() {
    let error = order(json!(1)).run::<total>().unwrap_err();
    assert_eq!(error.message(), "the result of the ancestor `discount` is missing");
}

#[test]
fn a_standard_error_is_retryable() {
    let error: Error = FakeContext::new().input(json!({"text": "x"})).run::<parse>().unwrap_err();
    assert!(error.is_retryable() && error.error_type().ends_with("ParseIntError"), "{error:?}");
}

#[test]
fn a_number_that_json_lacks_is_an_invalid_result_and_not_null() {
    let run = |by: f64| FakeContext::new().input(json!({"by": by})).run::<divide>();
    assert_eq!(run(4.0), Ok(json!({"note": null, "values": [0.5, 0.25]})));
    let error = run(0.0).unwrap_err();
    assert_eq!(error.message(), "the result is not JSON: values[1]: JSON has no inf");
    assert_eq!(error.error_type(), "invalid_result");
}

#[test]
fn a_suspended_handler_goes_on_from_its_checkpoint() {
    let fake = FakeContext::new().input(json!({"to": 35})).suspend_at_checkpoints();
    assert_eq!(fake.run::<count>(), Ok(json!(595)));
    assert_eq!(fake.cursors(), [10, 20, 30]);
    assert_eq!(FakeContext::new().input(json!({"to": 32})).checkpoint(30, 30, 1000).run::<count>(), Ok(json!(1061)));
}

#[test]
fn a_checkpoint_that_never_advances_ends_the_test() {
    assert_eq!(FakeContext::new().run::<stuck>().unwrap_err().error_type(), "invalid_result");
}

#[test]
fn ancestors_can_be_read_by_field_and_by_prefix() {
    let fake = FakeContext::new().dependency("a_1", json!({"x": {"y": 1}})).dependency("b", 2).dependency("a_2", 3);
    let context = fake.context();
    assert_eq!(context.get_dependency_field("a_1", &["x", "y"]), Ok(1));
    assert_eq!(context.get_dependency_field("a_1", &["x", "z"]), Ok(None::<u8>));
    assert_eq!(context.get_all_dependency_results("a_"), Ok(vec![json!({"x": {"y": 1}}), json!(3)]));
}

#[test]
fn a_task_has_the_time_of_its_schedule_or_the_event_of_its_trigger() {
    let scheduled = FakeContext::new().scheduled_for("1970-01-02T00:00:00Z").context();
    assert_eq!(scheduled.scheduled_for(), Some(SystemTime::UNIX_EPOCH + Duration::from_secs(86_400)));
    assert!(scheduled.trigger_event::<Value>().unwrap().is_none());

    let triggered = FakeContext::new().trigger_event(TriggerEvent::new("order.paid", u128::MAX)).context();
    let event = triggered.trigger_event::<u128>().unwrap().unwrap();
    assert_eq!((&*event.name, event.payload, triggered.scheduled_for()), ("order.paid", u128::MAX, None));
    assert!(triggered.trigger_event::<String>().unwrap_err().to_string().contains("the triggering event"));

    let submitted = FakeContext::new().context();
    assert!(submitted.scheduled_for().is_none() && submitted.trigger_event::<Value>().unwrap().is_none());
}
