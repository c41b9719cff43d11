use stepwell::FailureStrategy::{ContinueOnFailure, FailFast, Isolate};
use stepwell::testing::FakeContext;
use stepwell::{BatchConfig, BatchContext, Context, Decision, Error, Report, Result, Summary, Value, json};
use stepwell::{batch_analyzer, batch_worker, decision_handler, step_handler};

#[decision_handler]
fn decide(#[input] amount: u64) -> Result<Decision> {
    Ok(if amount == 0 { Decision::skip("free") } else { Decision::route(["pay"]).with("amount", amount) })
}

#[batch_analyzer(worker_template = "work")]
fn plan(#[input] items: u64, #[input] size: Option<u64>) -> Result<BatchConfig> {
    Ok(BatchConfig::items(items).batch_size(size))
}

/// Sums the items. A multiple of `bad` fails, and `outage` asks for a retry.
#[batch_worker]
fn work(batch: BatchContext, #[input] bad: u64, #[input] outage: Option<u64>) -> Result<Report<u64>> {
    batch.checkpoint_every(3).process_items(0, |item, total| match item {
        _ if Some(item) == outage => Err(Error::retryable("away")),
        _ if item.is_multiple_of(bad) => Err(std::io::Error::other(format!("bad {item}")).into()),
        _ => Ok(total + item),
    })
}

#[batch_worker]
fn spell(batch: BatchContext<char>) -> Result<Report<String>> {
    let letters = (batch.start_cursor..batch.end_cursor).map(Ok);
    batch.checkpoint_every(2).process_each(letters, String::new(), |letter, word| Ok(format!("{word}{letter}")))
}

#[step_handler]
fn gather(context: &Context) -> Result<Summary> {
    context.aggregate_batch_results("work_")
}

#[test]
fn a_decision_routes_or_skips() {
    let step = FakeContext::new().input(json!({"amount": 5}));
    assert_eq!(step.run::<decide>().unwrap()["routing_context"], json!({"amount": 5}));
    assert_eq!(step.route().unwrap(), ["pay"]);
    let result = FakeContext::new().input(json!({"amount": 0})).run::<decide>();
    assert_eq!(result, Ok(json!({"decision_point_outcome": {"type": "no_branches"}, "reason": "free"})));
}

#[test]
fn ranges_cover_every_item_once() {
    for (items, size) in (0..30).flat_map(|items| (1..8).map(move |size| (items, size))) {
        let step = FakeContext::new().input(json!({"items": items})).batch_size(size);
        assert_eq!(step.run::<plan>().unwrap()["worker_count"], u64::div_ceil(items, size));
        let range = |(start, end): (Value, Value)| start.as_u64().unwrap()..end.as_u64().unwrap();
        assert!(step.plan().unwrap().into_iter().flat_map(range).eq(0..items));
    }
}

#[test]
fn a_plan_that_cannot_be_made_says_why() {
    for (context, cause) in [
        (json!({"items": 1}), "no batch size"),
        (json!({"items": 1, "size": 0}), "is 0"),
        (json!({"items": u64::MAX, "size": 1}), "make them larger"),
    ] {
        let error = FakeContext::new().input(context).run::<plan>().unwrap_err();
        assert!(error.message().contains(cause) && !error.is_retryable(), "{error}");
    }
}

#[test]
fn fail_fast_saves_what_came_before_the_item() {
    let step = FakeContext::new().input(json!({"bad": 15})).batch(10, 20, FailFast);
    assert_eq!(step.run::<work>().unwrap_err().message(), "bad 15");
    assert_eq!(step.cursors(), [13, 15]);
    assert_eq!(step.input(json!({"bad": 99})).run::<work>().unwrap()["accumulated"], 145);
}

#[test]
fn the_other_strategies_go_on_however_often_they_are_suspended() {
    let run = |strategy| FakeContext::new().input(json!({"bad": 2})).batch(0, 300, strategy).suspend_at_checkpoints();
    for (strategy, lengths) in [(ContinueOnFailure, [100, 0]), (Isolate, [0, 150])] {
        let report: Report<u64> = serde_json::from_value(run(strategy).run::<work>().unwrap()).unwrap();
        assert_eq!((report.items_succeeded, report.items_failed, report.accumulated), (150, 150, 22500));
        assert_eq!([report.errors.len(), report.isolated_items.len()], lengths);
    }
}

#[test]
fn an_explicit_retry_is_not_the_items_fault() {
    let step = FakeContext::new().input(json!({"bad": 99, "outage": 2})).batch(1, 5, Isolate);
    assert!(step.run::<work>().unwrap_err().is_retryable());
}

#[test]
fn any_items_resume_where_they_stopped() {
    let step = FakeContext::new().batch('a', 'f', FailFast).suspend_at_checkpoints();
    assert_eq!(
        (step.run::<spell>().unwrap()["accumulated"].take(), step.cursors()),
        (json!("abcde"), vec![json!(2), json!(4)])
    );
    assert_eq!(FakeContext::new().no_op_batch().run::<spell>().unwrap()["no_op"], true);
    assert!(FakeContext::new().run::<spell>().unwrap_err().message().contains("no batch worker"));
}

#[batch_worker]
fn twice(batch_context: BatchContext) -> Result<Report> {
    batch_context.process_items((), |_, ()| Ok(()))?;
    batch_context.process_items((), |_, ()| Ok(()))
}

#[batch_worker]
fn dwindling(batch_context: BatchContext, context: &Context) -> Result<Report> {
    let items = if context.checkpoint_items_processed() == 0 { 0..3 } else { 0..1 };
    batch_context.checkpoint_every(2).process_each(items.map(Ok), (), |_, ()| Ok(()))
}

#[test]
fn a_checkpoint_is_never_taken_for_that_of_other_items() {
    let step = || FakeContext::new().batch(0, 3, FailFast).suspend_at_checkpoints();
    assert!(step().run::<twice>().unwrap_err().message().contains("only once"));
    assert!(step().run::<dwindling>().unwrap_err().message().contains("fewer items"));
}

#[test]
fn a_summary_takes_taskers_results_too() {
    let step = FakeContext::new()
        .dependency("work_000", json!({"no_op": true}))
        .dependency("work_001", json!({"processed_count": 6, "items_failed": 1, "items_skipped": 1, "errors": ["e"]}))
        .dependency("work_002", json!({"items_processed": 2, "items_succeeded": 2}))
        .dependency("plan", json!({"items_processed": 50}));
    let expected = json!({
        "total_processed": 8, "total_succeeded": 6, "total_failed": 1, "total_skipped": 1, "batch_count": 2,
        "success_rate": 0.75, "errors": ["e"], "error_count": 1, "isolated_items": [],
    });
    assert_eq!(step.run::<gather>(), Ok(expected));
}
