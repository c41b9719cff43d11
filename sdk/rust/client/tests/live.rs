//! The client against the server at `STEPWELL_URL`, whose database is at `DATABASE_URL`.

#![cfg(feature = "sqlx")]

use std::time::Duration;

use serde_json::value::RawValue;
use serde_json::{Value, json};
use sqlx::{Connection, PgConnection};
use stepwell_client::*;

const TIMEOUT: Duration = Duration::from_secs(120);

/// A namespace of its own, with the template `job`, whose one step waits in the queue `jobs`.
async fn setup() -> (Client, String) {
    let (client, namespace) = (Client::from_env().unwrap(), format!("rust_{}", Uuid::new_v4().simple()));
    let template = json!({
        "namespace": namespace, "name": "job", "version": "1.0.0",
        "search": {"number": "/n"},
        "schedules": [{"name": "yearly", "cron": "0 0 1 1 *"}],
        "steps": [{"name": "only", "handler": "any", "worker": "jobs"}],
    });
    assert_eq!(client.register(template.to_string(), None).await.unwrap().templates[0].name, "job");
    (client, namespace)
}

fn job(namespace: &str, n: u64) -> NewTask<Value> {
    NewTask::new(namespace, "job", json!({"n": n}))
}

fn why() -> Why {
    Why::new("tester", "to test it")
}

/// Acts as a worker whose step fails for good.
async fn fail(client: &Client, namespace: &str, task: Uuid) {
    let poll = client.request(Method::POST, &["v1", "queues", namespace, "jobs", "claims"]).query(&[("wait", 50)]);
    let claims: Value = poll.send().await.unwrap();
    let request = client.request(Method::POST, &["v1", "claims", claims[0]["claim"].as_str().unwrap(), "fail"]);
    request.json(&json!({"message": "no", "retryable": false})).bytes().await.unwrap();
    assert_eq!(client.wait(task, TIMEOUT).await.unwrap().status, "blocked_by_failures");
}

async fn blocked(client: &Client, namespace: &str, n: u64) -> Uuid {
    let task = client.create(job(namespace, n)).await.unwrap().task_uuid;
    fail(client, namespace, task).await;
    task
}

#[tokio::test]
#[ignore = "needs a server; run `sdk/rust/check client`"]
async fn a_task_exists_only_if_its_transaction_commits() {
    let (client, namespace) = setup().await;
    let mut connection = PgConnection::connect(&std::env::var("DATABASE_URL").unwrap()).await.unwrap();
    let context = r#"{"n":123456789012345678901234567890,"text":"'); --\u0000"}"#;
    let mut request = NewTask::new(&namespace, "job", RawValue::from_string(context.into()).unwrap())
        .idempotency_key("once")
        .deadline("2999-01-01T00:00:00Z");
    request.version = Some("1.0.0".into());
    request.tags = vec!["a,b".into()];
    request.priority = Some(5);
    request.correlation_id = Some(Uuid::max());

    let mut transaction = connection.begin().await.unwrap();
    let undone = submit_in(&mut *transaction, request.clone()).await.unwrap();
    transaction.rollback().await.unwrap();
    let mut transaction = connection.begin().await.unwrap();
    let kept = submit_in(&mut *transaction, request.clone()).await.unwrap();
    transaction.commit().await.unwrap();

    fail(&client, &namespace, kept).await;
    let task = client.get(kept).await.unwrap();
    assert_eq!((task.context.get(), task.tags, task.correlation_id), (context, request.tags.clone(), Uuid::max()));
    assert!(matches!(client.get(undone).await, Err(Error::Refused { status: 404, .. })));

    let twin = client.wait(submit_in(&mut connection, request).await.unwrap(), TIMEOUT).await.unwrap();
    assert!(twin.status == "error" && twin.refusal.is_some() && twin.duplicate_of == Some(kept), "{twin:?}");
    assert!(submit_in(&mut connection, NewTask::new(&namespace, "job", [1])).await.is_err());
}

#[tokio::test]
#[ignore = "needs a server; run `sdk/rust/check client`"]
async fn duplicates_are_refused_or_returned_singly_and_in_batches() {
    let (client, namespace) = setup().await;
    let keyed = || job(&namespace, 1).idempotency_key("once");
    let first = client.create_or_get(keyed()).await.unwrap().task_uuid;
    assert_eq!(client.create_or_get(keyed()).await.unwrap().task_uuid, first);

    let answers = client.create_batch(&[keyed(), job(&namespace, 2)], OnConflict::Refuse).await.unwrap();
    assert_eq!(answers[0].error.as_ref().unwrap().code, "CONFLICT");
    let again = client.create_batch(&[keyed()], OnConflict::Return).await.unwrap();
    assert_eq!((again[0].task_uuid, again[0].existed), (Some(first), true));

    let mut search = Search::default();
    search.filter.namespace = Some(namespace.clone());
    search.oldest_first = true;
    let found = client.search(&search).await.unwrap().tasks;
    assert_eq!(Vec::from_iter(found.iter().map(|task| task.task_uuid)), [first, answers[1].task_uuid.unwrap()]);
    let queue = client.queues(Some(&namespace)).await.unwrap().remove(0);
    assert_eq!((&*queue.queue, queue.backlog, queue.running), ("jobs", 2, 0));
}

#[tokio::test]
#[ignore = "needs a server; run `sdk/rust/check client`"]
async fn a_failed_step_is_reset_completed_or_resolved() {
    let (client, namespace) = setup().await;
    let task = blocked(&client, &namespace, 1).await;
    let filter = DlqFilter { namespace: Some(namespace.clone()), ..DlqFilter::default() };
    assert_eq!(client.dead_letters(&filter).await.unwrap()[0].task_uuid, task);
    assert_eq!(client.step(task, "only").await.unwrap().last_run.unwrap().error.unwrap().message, "no");

    client.reset_step(task, "only", &Reset::default(), &why()).await.unwrap();
    fail(&client, &namespace, task).await;
    assert_eq!(client.complete_step(task, "only", u64::MAX, &why()).await.unwrap().results["result"], u64::MAX);
    assert_eq!(client.audit(task, "only").await.unwrap().remove(0).operator.unwrap().name, "tester");

    let other = blocked(&client, &namespace, 2).await;
    assert_eq!(client.resolve_step(other, "only", &why()).await.unwrap().current_state, "resolved_manually");
}

#[tokio::test]
#[ignore = "needs a server; run `sdk/rust/check client`"]
async fn a_blocked_task_is_given_up_or_resolved() {
    let (client, namespace) = setup().await;
    assert_eq!(client.give_up(blocked(&client, &namespace, 1).await, &why()).await.unwrap().status, "error");
    let task = blocked(&client, &namespace, 2).await;
    assert_eq!(client.give_up_and_compensate(task, &why()).await.unwrap().status, "error");
    assert_eq!(
        client.resolve(blocked(&client, &namespace, 3).await, &why()).await.unwrap().status,
        "resolved_manually"
    );
}

#[tokio::test]
#[ignore = "needs a server; run `sdk/rust/check client`"]
async fn an_event_is_published_once_for_its_id_and_is_heard() {
    let (client, namespace) = setup().await;
    let mut events =
        client.events(EventFilter { namespace: Some(namespace.clone()), ..EventFilter::default() }).await.unwrap();
    let event = |id, n: u64| NewEvent::new(&namespace, "order.paid", json!({"n": n})).id(id);
    let first = client.publish(event("a", 1)).await.unwrap();
    assert_eq!(client.publish(event("a", 2)).await.unwrap(), first);
    client.publish(event("b", u64::MAX)).await.unwrap();
    for n in [1, u64::MAX] {
        let heard = tokio::time::timeout(TIMEOUT, events.next()).await.unwrap().unwrap();
        assert!(matches!(&heard, Heard::Event(event) if event.payload_as::<Value>().unwrap()["n"] == n), "{heard:?}");
    }
}

#[tokio::test]
#[ignore = "needs a server; run `sdk/rust/check client`"]
async fn templates_are_read_and_a_wrong_one_names_its_line() {
    let (client, namespace) = setup().await;
    assert_eq!(client.templates(Some(&namespace)).await.unwrap()[0].step_count, 1);
    assert!(client.template(&namespace, "job", None).await.unwrap().configuration.get().contains("jobs"));
    let wrong = client.register("namespace: a\nname: b\nversion: 1.0.0\nsteps: 5", None).await.unwrap_err();
    assert!(
        matches!(&wrong, Error::Template { faults, .. } if faults.iter().any(|fault| fault.line == 4)),
        "{wrong:?}"
    );
}

#[tokio::test]
#[ignore = "needs a server; run `sdk/rust/check client`"]
async fn schedules_and_templates_are_paused_and_resumed() {
    let (client, namespace) = setup().await;
    assert!(client.schedules().await.unwrap().iter().any(|schedule| schedule.namespace == namespace));
    assert!(client.pause_schedule(&namespace, "job", "yearly").await.unwrap().is_paused);
    assert!(!client.resume_schedule(&namespace, "job", "yearly").await.unwrap().next_times.is_empty());
    assert_eq!(client.trigger_schedule(&namespace, "job", "yearly").await.unwrap().name, "job");

    let is_ours = |pause: &Pause| pause.namespace == namespace && pause.operator.name == "tester";
    client.pause(&namespace, Some("job"), &why()).await.unwrap();
    assert!(client.pauses().await.unwrap().iter().any(is_ours));
    assert!(!client.resume(&namespace, Some("job")).await.unwrap().iter().any(is_ours));
}

#[tokio::test]
#[ignore = "needs a server; run `sdk/rust/check client`"]
async fn a_failed_task_is_found_retried_and_run_again() {
    let (client, namespace) = setup().await;
    let task = blocked(&client, &namespace, 7).await;
    blocked(&client, &namespace, 8).await;
    let mut search = Search::default();
    search.filter.namespace = Some(namespace.clone());
    search.search.insert("number".into(), "7".into());
    search.failed_step = Some("only".into());
    search.in_dlq = Some(true);
    let found = client.search(&search).await.unwrap().tasks;
    assert_eq!((found.len(), found[0].task_uuid, &found[0].search["number"]), (1, task, &vec!["7".to_owned()]));

    client.retry(task, &Retry::default(), &why()).await.unwrap();
    fail(&client, &namespace, task).await;
    client.give_up(task, &why()).await.unwrap();
    let preview = client.preview_rerun(task, &NewRerun::from_step("only").revision(Revision::Number(1))).await.unwrap();
    assert_eq!((preview.task_uuid, preview.plan.is_new_task, &*preview.plan.repeated[0].name), (task, true, "only"));
    let rerun = NewRerun::from_step("only").revision(Revision::Latest);
    let new = client.rerun(task, &rerun, &why()).await.unwrap().task_uuid;
    assert_eq!(client.get(new).await.unwrap().rerun_of, Some(task));
    assert_eq!(client.get(task).await.unwrap().rerun_as, [new]);
}

#[tokio::test]
#[ignore = "needs a server; run `sdk/rust/check client`"]
async fn each_bulk_action_is_previewed_started_and_awaited() {
    let (client, namespace) = setup().await;
    let task = blocked(&client, &namespace, 1).await;
    let actions = [
        (BulkAction::Retry, "done"),
        (BulkAction::Signal { name: "unknown".into(), data: json!({}) }, "refused"),
        (BulkAction::Cancel { compensate: false, force: true }, "done"),
        (BulkAction::Rerun(NewRerun::from_step("only")), "done"),
    ];
    for (action, outcome) in actions {
        let request = NewBulk::new(action, BulkFilter::template(&namespace, "job"));
        assert_eq!(client.preview_bulk(&request).await.unwrap().sample, [task]);
        let too_many = client.start_bulk(&request.clone().max_tasks(0), &why()).await;
        assert!(matches!(too_many, Err(Error::Refused { status: 412, .. })), "{too_many:?}");
        let id = client.start_bulk(&request.max_tasks(1), &why()).await.unwrap().id;
        assert_eq!(client.wait_for_bulk(id, TIMEOUT).await.unwrap().status, "complete");
        assert_eq!(client.bulk_tasks(id, &BulkTaskFilter::default()).await.unwrap()[0].outcome, outcome);
        assert!(client.bulks(50, 0).await.unwrap().iter().any(|bulk| bulk.id == id));
    }
}

#[tokio::test]
#[ignore = "needs a server; run `sdk/rust/check client`"]
async fn a_backfill_starts_each_time_once() {
    let (client, namespace) = setup().await;
    let period = NewBackfill::new("2020-01-01T00:00:00Z", "2021-01-01T00:00:00Z");
    for expected in [(2, 0), (0, 2)] {
        let backfill = client.backfill_schedule(&namespace, "job", "yearly", &period).await.unwrap();
        assert_eq!((backfill.started, backfill.existed), expected);
    }
}
