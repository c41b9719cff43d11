//! The streams of server-sent events: a task's progress, its live output, and the durable domain events.
//! Those can be published here too.

use std::convert::Infallible;
use std::time::Duration;

use axum::Extension;
use axum::extract::Request;
use axum::http::HeaderMap;
use axum::response::sse::{Event, KeepAlive};
use axum::response::{IntoResponse, Response, Sse};
use futures_util::{Stream, StreamExt, stream};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::json;
use stepwell_engine::{EVENT_PAGE_BYTES, EventFilter, Payloads, STREAM_PAGE_BYTES, Streamed};
use stepwell_model::durable::StreamItem;
use stepwell_model::event::{self, OutsideEvent, Pattern};
use stepwell_model::json::Json;
use stepwell_model::permission::Permission::{EventsPublish, EventsRead, TasksRead};
use uuid::Uuid;

use super::submit::with_status;
use super::{ENVELOPE_BYTES, Route};
use crate::auth::Caller;
use crate::bodies::TaskBody;
use crate::budget::Share;
use crate::error::{ApiError, Reply};
use crate::extract::{self, Query, Scoped, TaskPath};

const STREAM: &str = "text/event-stream";

pub(super) fn routes() -> Vec<Route> {
    vec![
        Route::new("GET /v1/tasks/{task}/events", TasksRead, progress)
            .says("Follow a task until it ends or is blocked")
            .gives_as::<TaskBody<'_>>(200, STREAM),
        Route::new("GET /v1/tasks/{task}/stream", TasksRead, output)
            .says("Follow what a task's steps stream until it ends, from the first item or from `Last-Event-ID`")
            .query::<After>()
            .gives_as::<Json>(200, STREAM),
        Route::new("GET /v1/events", EventsRead, domain_events)
            .says("Follow the durable domain events, from now or from `Last-Event-ID`")
            .query::<Selection>()
            .gives_as::<event::Event>(200, STREAM),
        Route::new("POST /v1/events", EventsPublish, publish)
            .says("Publish a durable event from outside, once for each `id`")
            .takes::<OutsideEvent>()
            .gives::<Publication>(201)
            .gives::<Publication>(200),
    ]
}

#[derive(Serialize, JsonSchema)]
struct Publication {
    event_id: Uuid,
}

async fn publish(Scoped(engine): Scoped, caller: Caller, request: Request) -> Reply {
    let (span, by) = (extract::traceparent(&request), caller.as_operator(None, String::new()).name);
    let body = extract::body(request, "result", engine.limits().result_bytes, ENVELOPE_BYTES).await?;
    let (status, event_id) = with_status(engine.publish(extract::json(&body)?, by, span).await?);
    Ok((status, super::json(Publication { event_id })).into_response())
}

/// A stream counts as `page_bytes` and its latest event. One that outgrows its share ends, and can be resumed.
fn answer(
    events: impl Stream<Item = (Event, usize)> + Send + 'static,
    share: Share,
    page_bytes: usize,
    caller: Caller,
) -> Response {
    // Each is held as it was read and as it is sent.
    let fitting =
        events.take_while(move |(_, bytes)| std::future::ready(share.resize_stream(page_bytes + 2 * bytes).is_ok()));
    let events = fitting.map(|(event, _)| Ok::<_, Infallible>(event)).take_until(caller.expired());
    Sse::new(events).keep_alive(KeepAlive::default()).into_response()
}

/// A payload may have line breaks between its tokens, and an event's data is best kept to one line.
fn carrying(event: Event, data: &Json) -> (Event, usize) {
    (event.data(data.compact()), data.as_str().len())
}

async fn progress(
    Scoped(engine): Scoped,
    caller: Caller,
    Extension(share): Extension<Share>,
    TaskPath(id): TaskPath,
) -> Reply {
    share.resize_stream(0)?;
    let bodies = engine.follow(id, Payloads::Read).await?.filter_map(async |task| Json::of(&TaskBody::new(&task)).ok());
    Ok(answer(bodies.map(|body| carrying(Event::default().event("task"), &body)), share, 0, caller))
}

#[derive(Deserialize, JsonSchema)]
struct After {
    /// Begin after the item with this id. The header `Last-Event-ID` wins over it.
    after: Option<i64>,
}

fn last_event_id(headers: &HeaderMap) -> Reply<Option<i64>> {
    let refusal =
        || ApiError::bad_request("`Last-Event-ID` must be the `id` of an event in this stream, a whole number");
    headers
        .get("last-event-id")
        .map(|id| id.to_str().ok().and_then(|id| id.parse().ok()).ok_or_else(refusal))
        .transpose()
}

async fn output(
    Scoped(engine): Scoped,
    caller: Caller,
    Extension(share): Extension<Share>,
    TaskPath(id): TaskPath,
    headers: HeaderMap,
    Query(After { after }): Query<After>,
) -> Reply {
    let after = last_event_id(&headers)?.or(after).unwrap_or(0);
    share.resize_stream(STREAM_PAGE_BYTES)?;
    let events = engine.stream(id, after).await?.map(|item| match item {
        Some((number, StreamItem { name, data })) => {
            carrying(Event::default().id(number.to_string()).event(name), &data)
        }
        // A browser would connect again every few seconds.
        None => (Event::default().comment("the task has ended").retry(Duration::from_hours(24)), 0),
    });
    Ok(answer(events, share, STREAM_PAGE_BYTES, caller))
}

#[derive(Deserialize, JsonSchema)]
struct Selection {
    /// Begin after the event with this id; 0 gives all that are kept. The header `Last-Event-ID` wins over it.
    after: Option<i64>,
    namespace: Option<String>,
    /// An event's name, with `*` for any text.
    #[schemars(with = "Option<String>")]
    name: Option<Pattern>,
}

async fn domain_events(
    Scoped(engine): Scoped,
    caller: Caller,
    Extension(share): Extension<Share>,
    headers: HeaderMap,
    Query(query): Query<Selection>,
) -> Reply {
    share.resize_stream(EVENT_PAGE_BYTES)?;
    let filter = EventFilter { namespace: query.namespace, name: query.name };
    let (start, events) = engine.events(last_event_id(&headers)?.or(query.after), filter).await?;
    // An id at once, so that a client which is cut off before any event still resumes with no gap. Events have no
    // type, or a browser would hand over only those that it was asked for by name.
    let events = events.map(|streamed| match streamed {
        Streamed::Event(number, event) => carrying(Event::default().id(number.to_string()), &event),
        Streamed::Gap(deleted) => (Event::default().event("gap").data(json!({"deleted": deleted}).to_string()), 0),
    });
    Ok(answer(
        stream::iter([(Event::default().id(start.to_string()), 0)]).chain(events),
        share,
        EVENT_PAGE_BYTES,
        caller,
    ))
}
