//! Makes every call of a released Rust client, on the server at `STEPWELL_URL`.

use std::time::{Duration, Instant};

use serde_json::{Value, json};
use stepwell_client::{Client, Error, Filter, NewTask};

const TIMEOUT: Duration = Duration::from_secs(300);

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Error> {
    let client = Client::from_env()?;
    tasks_are_created_read_listed_and_cancelled(&client).await?;
    tasks_are_signalled_undone_and_started_later(&client).await
}

async fn tasks_are_created_read_listed_and_cancelled(client: &Client) -> Result<(), Error> {
    let request = || NewTask::new("clients", "echo", json!({"n": u64::MAX})).idempotency_key("once");
    let id = client.create(request()).await?.task_uuid;
    let result: Value = client.wait(id, TIMEOUT).await?.result_as().unwrap();
    assert_eq!(result, json!({"echo": {"n": u64::MAX}}));
    assert_eq!(client.get(id).await?.status, "complete");
    assert!(matches!(client.create(request()).await, Err(Error::Refused { status: 409, .. })));
    assert_eq!(client.steps(id).await?[0].results["result"]["n"], u64::MAX);
    assert!(client.audit(id, "echo").await?[0].success);

    let failing = client.create(NewTask::new("clients", "fail", json!({}))).await?.task_uuid;
    assert_eq!(client.wait(failing, TIMEOUT).await?.status, "blocked_by_failures");

    let napping = client.create(NewTask::new("clients", "nap", json!({"nap_ms": 3_000_000}))).await?.task_uuid;
    assert!(matches!(client.wait(napping, Duration::from_millis(50)).await, Err(Error::StillRunning(_))));
    assert_eq!(client.cancel(napping).await?.status, "cancelled");

    let page = client.list(&Filter { after: Some(napping), per_page: Some(1), ..Filter::default() }).await?;
    assert_eq!((page.tasks[0].task_uuid, page.pagination.has_next), (failing, true));
    Ok(())
}

async fn tasks_are_signalled_undone_and_started_later(client: &Client) -> Result<(), Error> {
    let request = |n: u32| NewTask::new("clients", "approval", json!({"n": n}));
    let signalled = client.create(request(1)).await?.task_uuid;
    client.send_signal(signalled, "approved", json!({"limit": 5})).await?;
    let result: Value = client.wait(signalled, TIMEOUT).await?.result_as().unwrap();
    assert_eq!(result, json!({"approval": {"limit": 5}}));

    let undone = client.create(request(2)).await?.task_uuid;
    let began = Instant::now();
    while client.steps(undone).await?[1].waiting_for.is_none() {
        assert!(began.elapsed() < TIMEOUT, "the step never waited for its signal");
        tokio::time::sleep(Duration::from_millis(20)).await;
    }
    client.cancel_and_compensate(undone).await?;
    assert_eq!(client.wait(undone, TIMEOUT).await?.status, "cancelled");
    assert!(client.audit(undone, "hold:undo").await?[0].success);

    let (start, end) = ("2990-01-01T00:00:00Z", "2991-01-01T00:00:00Z");
    let later = client.create(request(3).run_at(start).deadline(end)).await?;
    assert_eq!((later.run_at.as_deref(), later.deadline.as_deref()), (Some(start), Some(end)));
    assert_eq!(later.waiting_for.unwrap().kind, "start");
    Ok(())
}
