use std::future::poll_fn;
use std::pin::Pin;
use std::task::Poll;
use std::time::Duration;

use stepwell::http::Response;
use stepwell::testing::FakeContext;
use stepwell::time::{sleep, timeout};
use stepwell::{Context, Error, First, Result, Value, json, log, step_handler};

const DAY: Duration = Duration::from_secs(86_400);

async fn poll_once<F: Future>(future: &mut Pin<Box<F>>) -> Poll<F::Output> {
    poll_fn(|task| Poll::Ready(future.as_mut().poll(task))).await
}

#[step_handler]
fn review(context: &Context) -> Result<Option<Value>> {
    context.stream("progress", json!({"round": 1}))?;
    if context.wait_for_signal::<bool>("approve", 3 * DAY)? != Some(true) {
        return Ok(None);
    }
    context.sleep(DAY);
    context.start_task("tools/run@1.0.0", json!({"n": 2}))?.result(None)
}

#[test]
fn the_fake_shows_what_was_streamed_slept_and_started() {
    let step = FakeContext::new().signal("approve", true).child_result("tools/run", json!({"last": 4}));
    assert_eq!(step.run::<review>().unwrap(), json!({"last": 4}));
    assert_eq!(step.streamed(), [("progress".into(), json!({"round": 1}))]);
    assert_eq!(step.slept(), [DAY]);
    assert_eq!(step.started()[0].template, "tools/run@1.0.0");
    assert_eq!(step.started()[0].context, json!({"n": 2}));
}

#[test]
fn signals_of_one_name_come_in_order_and_then_the_timeout() {
    let context = FakeContext::new().signal("a", 1).signal("b", 9).signal("a", 2).context();
    let next = || context.wait_for_signal::<u32>("a", DAY).unwrap();
    assert_eq!([next(), next(), next()], [Some(1), Some(2), None]);
}

#[test]
fn a_null_payload_differs_from_a_timeout() {
    let context = FakeContext::new().signal("a", ()).context();
    assert_eq!(context.wait_for_signal("a", DAY).unwrap(), Some(Value::Null));
}

#[test]
fn values_that_do_not_fit_are_refused_by_name() {
    let context = FakeContext::new().signal("approve", "yes").context();
    let error = context.wait_for_signal::<bool>("approve", None).unwrap_err();
    assert!(error.message().contains("the signal `approve`") && !error.is_retryable(), "{error}");
    assert_eq!(context.stream("tick", f64::NAN).unwrap_err().error_type(), "invalid_result");
}

#[test]
fn a_wait_that_would_never_end_says_what_to_add() {
    let context = FakeContext::new().context();
    let blocking = context.wait_for_signal::<Value>("go", None).unwrap_err();
    assert_eq!(blocking.message(), "the test has no signal `go`; add one with `signal`");
    assert_eq!(context.block_on(context.wait_for_signal_async::<Value>("go", None)).unwrap(), Err(blocking));

    let child = context.start_task("tools/run", ()).unwrap();
    assert_eq!(child.result::<Value>(DAY), Ok(None));
    let error = child.result::<Value>(None).unwrap_err();
    assert_eq!(error.message(), "the test has no stand-in for `tools/run`; add one with `child_result`");
}

#[test]
fn a_failed_child_gives_a_permanent_error_each_time() {
    let step = FakeContext::new().child_with("tools/run", |_| Err(Error::retryable("no stock")));
    let context = step.context();
    let child = context.start_task("tools/run", ()).unwrap();
    let error = child.result::<Value>(None).unwrap_err();
    assert_eq!((error.error_type(), error.message(), error.is_retryable()), ("child_failed", "no stock", false));
    assert_eq!(context.block_on(child.result_async::<Value>(None)).unwrap(), Err(error));
}

#[step_handler]
fn resume(context: &Context) -> Result<Option<Value>> {
    match context.checkpoint_cursor::<String>()? {
        Some(task_uuid) => context.child(task_uuid).result(None),
        None => context.checkpoint_yield(context.start_task("tools/run", ())?.task_uuid(), 0, ()),
    }
}

#[test]
fn a_child_is_found_again_after_a_checkpoint() {
    let step = FakeContext::new().child_with("tools/run", |context| Ok(json!({"last": context})));
    assert_eq!(step.run::<resume>().unwrap(), json!({"last": {}}));
    assert_eq!(step.started().len(), 1);
}

#[test]
fn waiting_for_any_takes_one_and_leaves_the_others() {
    let context = FakeContext::new().signal("b", 1).signal("c", 2).child_failure("tools/bad", "broken").context();
    let children = ["tools/slow", "tools/bad"].map(|template| context.start_task(template, ()).unwrap());
    let signals = ["a", "b", "c"];

    let blocking = context.wait_for_any(&signals, &children, None).unwrap();
    assert_eq!(blocking, Some(First::Signal { name: "b".into(), payload: 1 }));
    let awaited = context.block_on(context.wait_for_any_async(&signals, &children, None)).unwrap().unwrap();
    assert_eq!(awaited, Some(First::Signal { name: "c".into(), payload: 2 }));

    let ended = context.wait_for_any::<u32>(&signals, &children, None).unwrap();
    assert_eq!(ended, Some(First::Child(children[1].clone())));
    assert_eq!(children[1].result::<Value>(None).unwrap_err().message(), "broken");
    assert_eq!(context.wait_for_any::<u32>(&signals, &children[..1], DAY), Ok(None));
}

#[test]
fn waiting_for_any_of_nothing_is_refused() {
    let context = FakeContext::new().context();
    assert!(context.wait_for_any::<Value>(&[], &[], DAY).unwrap_err().message().contains("at least one"));
}

#[test]
fn async_sleeps_and_timeouts_take_no_real_time() {
    let step = FakeContext::new();
    let context = step.context();
    let waits = async {
        context.sleep_async(400 * DAY).await;
        assert_eq!(context.wait_for_signal_async::<Value>("go", Duration::MAX).await, Ok(None));
        assert!(timeout(DAY, context.wait_for_signal_async::<Value>("go", None)).await.is_err());
    };
    context.block_on(waits).unwrap();
    assert_eq!(step.slept(), [400 * DAY]);
}

#[test]
fn an_async_wait_with_a_timeout_of_zero_takes_a_queued_signal() {
    let context = FakeContext::new().signal("go", 1).context();
    let next = || context.block_on(context.wait_for_signal_async::<u32>("go", Duration::ZERO)).unwrap().unwrap();
    assert_eq!([next(), next()], [Some(1), None]);
}

#[test]
fn a_dropped_wait_loses_no_signal_even_if_the_host_has_handed_it_over() {
    for is_handed_over in [false, true] {
        let context = FakeContext::new().signal("go", 1).signal("go", 2).context();
        let abandon = async {
            let mut wait = Box::pin(context.wait_for_signal_async::<u32>("go", None));
            assert!(poll_once(&mut wait).await.is_pending());
            if is_handed_over {
                sleep(DAY).await;
            }
        };
        context.block_on(abandon).unwrap();
        let next = || context.wait_for_signal::<u32>("go", DAY).unwrap();
        assert_eq!([next(), next(), next()], [Some(1), Some(2), None]);
    }
}

#[step_handler]
async fn tool(context: &Context) -> Result<Value> {
    Ok(json!({"tool": context.http().get("https://tool.test").await?.text()}))
}

#[step_handler]
async fn agent(context: &Context) -> Result<(String, Option<Value>)> {
    log::info!("asking");
    let mut request = Box::pin(context.http().get("https://model.test").send_async());
    assert!(poll_once(&mut request).await.is_pending());
    sleep(DAY).await;
    let result = context.start_task("tools/run", ())?.result_async(None).await?;
    Ok((request.await?.text().into(), result))
}

#[test]
fn a_stand_in_may_run_another_handler_while_its_parent_has_a_request_open() {
    let stand_in = |input| FakeContext::new().input(input).respond(Response::new(200, "inner")).run::<tool>();
    let step = FakeContext::new().respond(Response::new(200, "outer")).child_with("tools/run", stand_in);
    assert_eq!(step.run::<agent>().unwrap(), json!(["outer", {"tool": "inner"}]));
    assert_eq!(step.logs(), ["INFO asking"]);
}
