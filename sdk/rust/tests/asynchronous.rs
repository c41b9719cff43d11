use std::time::Duration;

use stepwell::http::Response;
use stepwell::testing::FakeContext;
use stepwell::time::{sleep, timeout};
use stepwell::{Context, Result, json, step_handler};

#[step_handler]
async fn fetch(#[input] url: String, context: &Context) -> Result<Vec<String>> {
    let whole = context.http().get(&url).await?.raise_for_status()?;
    sleep(Duration::from_millis(1)).await;
    let mut streaming = context.http().post(&url).stream().await?;
    let piece = String::from_utf8(streaming.chunk().await?.unwrap_or_default())?;
    Ok(vec![whole.text().into(), streaming.head().status.to_string(), piece])
}

#[test]
fn an_async_handler_runs_on_the_fake() {
    let step = FakeContext::new().input(json!({"url": "https://a.test"}));
    let step = step.respond(Response::new(200, "one")).respond(Response::new(201, "two"));
    assert_eq!(step.run::<fetch>().unwrap(), json!(["one", "201", "two"]));
    assert!(step.run::<fetch>().unwrap_err().message().contains("the test has no answer"));
}

#[test]
fn a_timeout_ends_a_longer_wait_and_leaves_no_timer_behind() {
    let context = FakeContext::new().context();
    assert!(context.block_on(timeout(Duration::from_millis(1), sleep(Duration::MAX))).unwrap().is_err());
    assert_eq!(context.block_on(timeout(Duration::MAX, sleep(Duration::from_millis(1)))).unwrap(), Ok(()));
    let stuck = context.block_on(std::future::pending::<()>()).unwrap_err();
    assert!(stuck.message().contains("can never happen") && !stuck.is_retryable());
}
