//! What the client does when answers go wrong, against a scripted server. The end-to-end tests cover a real one.

use std::fmt::Display;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpListener;
use std::thread::JoinHandle;
use std::time::Duration;

use serde_json::{Value, json};
use stepwell_client::{Client, Error, EventFilter, Heard, Method, NewEvent, NewTask, Search, TaskStream, Uuid};

/// Gives each answer in turn, where status 0 hangs up. Returns the requests' heads once all have been given.
fn scripted(answers: Vec<(u16, Value)>) -> (Client, JoinHandle<Vec<String>>) {
    scripted_text(answers.into_iter().map(|(status, body)| response(status, body)).collect())
}

fn response(status: u16, body: impl Display) -> String {
    let headers = "connection: close\r\nretry-after: 0\r\nlocation: /elsewhere";
    if status == 0 { String::new() } else { format!("HTTP/1.1 {status} X\r\n{headers}\r\n\r\n{body}") }
}

/// The same, with each answer as it goes on the wire.
fn scripted_text(answers: Vec<String>) -> (Client, JoinHandle<Vec<String>>) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let client = Client::new(&format!("http://{}", listener.local_addr().unwrap())).unwrap();
    let answer = move |text: String| {
        let mut stream = BufReader::new(listener.accept().unwrap().0);
        let mut head = String::new();
        while !head.ends_with("\r\n\r\n") {
            assert!(stream.read_line(&mut head).unwrap() > 0);
        }
        let length = head.lines().find_map(|line| line.strip_prefix("content-length: ")?.parse().ok());
        stream.read_exact(&mut vec![0; length.unwrap_or(0)]).unwrap();
        stream.get_mut().write_all(text.as_bytes()).unwrap();
        head
    };
    (client, std::thread::spawn(move || answers.into_iter().map(answer).collect()))
}

fn task() -> Value {
    json!({
        "task_uuid": Uuid::max(), "correlation_id": Uuid::nil(), "namespace": "a", "name": "b", "version": "1",
        "status": "pending", "created_at": "", "total_steps": 1, "completed_steps": 0, "tags": [], "context": {}, "result": {},
    })
}

fn page(tasks: &[Value]) -> (u16, Value) {
    (200, json!({"tasks": tasks, "pagination": {"total_count": tasks.len(), "has_next": false}}))
}

fn methods(requests: JoinHandle<Vec<String>>) -> Vec<String> {
    requests.join().unwrap().iter().map(|head| head.split(' ').next().unwrap().into()).collect()
}

#[tokio::test]
async fn a_read_is_retried_with_its_credential() {
    let (client, requests) = scripted(vec![(503, json!({})), (0, json!({})), (200, task())]);
    client.api_key("secret").get(Uuid::max()).await.unwrap();
    assert!(requests.join().unwrap().iter().all(|head| head.contains("x-api-key: secret")));
}

#[tokio::test]
async fn a_creation_whose_answer_is_lost_is_found_and_not_sent_again() {
    let (client, requests) = scripted(vec![(0, json!({})), page(&[task()])]);
    assert_eq!(client.create(NewTask::new("a", "b", json!({}))).await.unwrap().task_uuid, Uuid::max());
    assert!(requests.join().unwrap()[1].starts_with("GET /v1/tasks?namespace=a&name=b&correlation_id="));
}

#[tokio::test]
async fn a_creation_that_was_committed_late_is_found_after_the_conflict() {
    let (client, requests) = scripted(vec![(503, json!({})), page(&[]), (409, json!({})), page(&[task()])]);
    client.create(NewTask::new("a", "b", json!({})).idempotency_key("k")).await.unwrap();
    assert_eq!(methods(requests), ["POST", "GET", "POST", "GET"]);
}

#[tokio::test]
async fn a_creation_that_could_not_be_found_is_not_sent_again() {
    let (client, requests) = scripted(vec![(504, json!({}))]);
    let mut task = NewTask::new("a", "b", json!({}));
    task.correlation_id = Some(Uuid::nil());
    assert!(matches!(client.create(task).await, Err(Error::Refused { status: 504, .. })));
    assert_eq!(methods(requests), ["POST"]);
}

#[tokio::test]
async fn a_creation_stays_in_doubt_if_the_look_for_it_is_refused() {
    let (client, _) = scripted(vec![(0, json!({})), (403, json!({}))]);
    assert!(client.create(NewTask::new("a", "b", json!({}))).await.unwrap_err().may_have_taken_effect());
}

#[tokio::test]
async fn a_running_finally_shows_that_a_lost_cancel_arrived_but_not_that_a_forced_one_did() {
    let mut ending = task();
    ending["ending_as"] = json!("cancelled");
    let (client, _) = scripted(vec![(0, json!({})), (200, ending.clone()), (0, json!({})), (200, ending)]);
    assert_eq!(client.cancel(Uuid::max()).await.unwrap().ending_as.as_deref(), Some("cancelled"));
    assert!(client.force_cancel(Uuid::max()).await.unwrap_err().may_have_taken_effect());
}

#[tokio::test]
async fn a_redirect_is_not_followed() {
    let (client, requests) = scripted(vec![(307, json!({}))]);
    assert!(matches!(client.bearer_token("t").get(Uuid::max()).await, Err(Error::Refused { status: 307, .. })));
    assert!(requests.join().unwrap()[0].contains("authorization: Bearer t"));
}

fn ended_task() -> String {
    let mut ended = task();
    ended["completed_at"] = json!("2030-01-01T00:00:00Z");
    response(200, ended)
}

fn tick(id: u64) -> String {
    format!("id: {id}\nevent: tick\ndata: {{\"n\": {id}}}\n\n")
}

async fn ids(mut stream: TaskStream) -> Vec<u64> {
    let mut ids = Vec::new();
    while let Some(item) = stream.next().await.unwrap() {
        assert_eq!((&*item.name, item.data_as::<Value>().unwrap()), ("tick", json!({"n": item.id})));
        ids.push(item.id);
    }
    ids
}

/// The query of each request for a stream.
fn stream_queries(requests: JoinHandle<Vec<String>>) -> Vec<String> {
    let query = |head: &String| Some(head.split(' ').nth(1)?.split_once("/stream")?.1.into());
    requests.join().unwrap().iter().filter_map(query).collect()
}

#[tokio::test]
async fn a_stream_goes_on_until_a_connection_that_was_opened_after_the_end_closes() {
    let answers = vec![response(200, task()), response(200, tick(1) + &tick(2)), ended_task(), response(200, tick(3))];
    let (client, requests) = scripted_text(answers);
    // Spawned, as an application would, which needs the future to be `Send`.
    assert_eq!(tokio::spawn(ids(client.stream(Uuid::max(), None))).await.unwrap(), [1, 2, 3]);
    assert_eq!(stream_queries(requests), ["", "?after=2"]);
}

#[tokio::test]
async fn a_stream_that_breaks_within_an_item_resumes_after_the_last_whole_one() {
    let cut = format!("HTTP/1.1 200 X\r\ncontent-length: 999\r\n\r\n{}id: 6\nevent: tick\ndata: {{", tick(5));
    let answers = vec![ended_task(), cut, ended_task(), response(503, ""), response(200, tick(6))];
    let (client, requests) = scripted_text(answers);
    assert_eq!(ids(client.stream(Uuid::max(), Some(4))).await, [5, 6]);
    assert_eq!(stream_queries(requests), ["?after=4", "?after=5", "?after=5"]);
}

#[tokio::test]
async fn a_refused_stream_gives_the_error_and_can_be_tried_again() {
    let (client, _) = scripted_text(vec![ended_task(), response(403, ""), ended_task(), response(200, tick(1))]);
    let mut stream = client.stream(Uuid::max(), None);
    assert!(matches!(stream.next().await, Err(Error::Refused { status: 403, .. })));
    assert_eq!(ids(stream).await, [1]);
}

fn targets(requests: JoinHandle<Vec<String>>) -> Vec<String> {
    requests.join().unwrap().iter().map(|head| head.split(' ').nth(1).unwrap().into()).collect()
}

#[tokio::test]
async fn events_resume_from_where_the_server_said_that_now_is_and_show_a_gap() {
    let event =
        json!({"event_id": Uuid::max(), "event_name": "a.b", "event_version": "1", "payload": 5, "metadata": {}});
    let later = format!("id: 7\n\nevent: gap\ndata: {{\"deleted\": 2}}\n\nid: 10\ndata: {event}\n\n");
    let (client, requests) = scripted_text(vec![response(200, "id: 7\n\n"), response(503, ""), response(200, later)]);
    let mut events = client.events(EventFilter::default()).await.unwrap();
    assert!(matches!(events.next().await, Ok(Heard::Gap(2))));
    assert!(matches!(events.next().await, Ok(Heard::Event(event)) if event.payload.get() == "5"));
    assert_eq!(events.position(), 10);
    assert_eq!(targets(requests), ["/v1/events", "/v1/events?after=7", "/v1/events?after=7"]);
}

#[tokio::test]
async fn only_an_event_with_an_id_is_sent_again() {
    let (client, requests) = scripted(vec![(0, json!({})), (0, json!({})), (200, json!({"event_id": Uuid::max()}))]);
    assert!(client.publish(NewEvent::new("a", "b", 1)).await.unwrap_err().may_have_taken_effect());
    assert_eq!(client.publish(NewEvent::new("a", "b", 1).id("x")).await.unwrap(), Uuid::max());
    assert_eq!(methods(requests).len(), 3);
}

#[tokio::test]
async fn a_name_stays_one_segment_and_dots_are_not_sent() {
    let (client, requests) = scripted(vec![(200, json!([])), page(&[])]);
    assert!(matches!(client.resume("shop", Some("..")).await, Err(Error::Name(_))));
    client.resume("shop", Some("a/b?c")).await.unwrap();
    let mut search = Search::default();
    search.filter.per_page = Some(2);
    search.initiator = Some("a&b".into());
    client.search(&search).await.unwrap();
    assert_eq!(
        targets(requests),
        ["/v1/pauses/shop/a%2Fb%3Fc", "/v1/tasks?per_page=2&initiator=a%26b&oldest_first=false"]
    );
}

#[tokio::test]
async fn a_steps_result_keeps_its_text() {
    let result = r#"{"b": 123456789012345678901234567890, "a": 1e999}"#;
    let run = format!(r#"{{"success": true, "result": {result}, "metadata": {{"execution_time_us": 1}}}}"#);
    let step = format!(
        r#"{{"step_uuid": "{}", "name": "a", "current_state": "complete", "attempts": 1, "results": {run}}}"#,
        Uuid::max()
    );
    let (client, _) = scripted_text(vec![response(200, step)]);
    assert_eq!(client.step(Uuid::max(), "a").await.unwrap().last_run.unwrap().result.unwrap().get(), result);
}

#[tokio::test]
async fn a_strangers_refusal_is_quoted_without_its_control_characters() {
    let (client, _) = scripted_text(vec![response(404, "no\x1b[2J page")]);
    let error = client.request(Method::GET, &["health"]).bytes().await.unwrap_err();
    assert_eq!(error.to_string(), "404 Not Found: no [2J page (404 HTTP_ERROR)");
}

#[tokio::test]
async fn a_bulk_action_that_outlasts_the_wait_can_be_stopped() {
    let bulk = |status| {
        let body = json!({
            "id": Uuid::max(), "action": "retry", "status": status, "filter": {}, "arguments": {}, "total": 2, "done": 1,
            "refused": 0, "operator": {"name": "ops", "reason": ""}, "created_at": "",
        });
        (200, body)
    };
    let (client, requests) = scripted(vec![bulk("running"), bulk("stopped")]);
    let waited = client.wait_for_bulk(Uuid::max(), Duration::ZERO).await;
    assert!(matches!(waited, Err(Error::BulkStillRunning(bulk)) if bulk.done == 1));
    assert!(client.stop_bulk(Uuid::max()).await.unwrap().has_ended());
    assert_eq!(methods(requests), ["GET", "DELETE"]);
}
