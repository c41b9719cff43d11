//! Sends spans to a collector, as OTLP over HTTP.
//!
//! Not through the OpenTelemetry SDK, whose spans live in one process: a task's begins on one node and ends on another.

use std::io::Write;
use std::ops::Range;
use std::sync::Arc;
use std::time::{Duration, Instant};

use flate2::Compression;
use flate2::write::GzEncoder;
use jiff::Timestamp;
use opentelemetry_proto::tonic::collector::trace::v1::{ExportTraceServiceRequest, ExportTraceServiceResponse};
use opentelemetry_proto::tonic::common::v1::any_value::Value;
use opentelemetry_proto::tonic::common::v1::{AnyValue, KeyValue};
use opentelemetry_proto::tonic::resource::v1::Resource;
use opentelemetry_proto::tonic::trace::v1::status::StatusCode;
use opentelemetry_proto::tonic::trace::v1::{self as otlp, ResourceSpans, ScopeSpans, Status};
use prost::Message;
use reqwest::header::{CONTENT_ENCODING, CONTENT_TYPE, HeaderMap, HeaderValue, RETRY_AFTER};
use reqwest::{Method, Response};
use stepwell_model::text::excerpt;
use stepwell_model::trace::TraceParent;
use tokio::sync::mpsc;
use tokio_util::sync::CancellationToken;

use super::Telemetry;
use super::collector::Collector;
use crate::endpoint::describe;
use crate::outage::Outage;
use crate::{Endpoint, Settings};

/// Past this, spans are dropped and counted.
const MAX_WAITING: usize = 16_384;
const MAX_PER_REQUEST: usize = 2048;
const GATHER_FOR: Duration = Duration::from_millis(200);

/// The only statuses that the specification lets an exporter try again.
const RETRYABLE: [u16; 4] = [429, 502, 503, 504];
const FIRST_BACKOFF: Duration = Duration::from_millis(500);
const RETRY_FOR: Duration = Duration::from_secs(60);

pub(super) type Spans = mpsc::Sender<Span>;

pub(super) struct Span(otlp::Span);

impl Span {
    pub(super) fn new(name: String, id: TraceParent, parent: Option<TraceParent>, time: Range<Timestamp>) -> Self {
        Self(otlp::Span {
            name,
            trace_id: id.trace.to_be_bytes().into(),
            span_id: id.span.to_be_bytes().into(),
            parent_span_id: parent.map(|parent| parent.span.to_be_bytes().into()).unwrap_or_default(),
            kind: otlp::span::SpanKind::Internal.into(),
            start_time_unix_nano: time.start.as_nanosecond() as u64,
            end_time_unix_nano: time.end.as_nanosecond() as u64,
            ..Default::default()
        })
    }

    pub(super) fn with(mut self, key: &str, text: impl ToString) -> Self {
        self.0.attributes.push(attribute(key, Value::StringValue(text.to_string())));
        self
    }

    pub(super) fn counting(mut self, key: &str, number: u64) -> Self {
        self.0.attributes.push(attribute(key, Value::IntValue(number.try_into().unwrap_or(i64::MAX))));
        self
    }

    pub(super) fn failed(mut self, why: Option<&str>) -> Self {
        self.0.status = why.map(|why| Status { message: why.into(), code: StatusCode::Error.into() });
        self
    }
}

fn attribute(key: &str, value: Value) -> KeyValue {
    KeyValue { key: key.into(), value: Some(AnyValue { value: Some(value) }), ..Default::default() }
}

pub(crate) struct Exporter {
    inbox: mpsc::Receiver<Span>,
    collector: Endpoint,
    headers: HeaderMap,
    uses_gzip: bool,
    resource: Resource,
}

pub(super) fn open(collector: Collector, settings: &Settings) -> Result<(Spans, Exporter), String> {
    let Collector { url, mut headers, timeout, uses_gzip, ca_file, mut resource, .. } = collector;
    let collector =
        Endpoint::open(&url, ca_file.as_ref().unwrap_or(&settings.reloadable().access.tls.ca_file), timeout);
    let collector = collector.map_err(|why| format!("`telemetry.otlp_url`: {why}"))?;
    headers.insert(CONTENT_TYPE, HeaderValue::from_static("application/x-protobuf"));
    headers.extend(uses_gzip.then_some((CONTENT_ENCODING, HeaderValue::from_static("gzip"))));
    for (key, text) in
        [("service.version", env!("CARGO_PKG_VERSION")), ("deployment.environment.name", &settings.environment)]
    {
        resource.entry(key.into()).or_insert_with(|| text.into());
    }
    let attributes = resource.into_iter().map(|(key, text)| attribute(&key, Value::StringValue(text))).collect();
    let (spans, inbox) = mpsc::channel(MAX_WAITING);
    Ok((
        spans,
        Exporter { inbox, collector, headers, uses_gzip, resource: Resource { attributes, ..Default::default() } },
    ))
}

/// Why a request did not deliver all of its spans.
enum Failure {
    /// With the wait that the collector asks for.
    Retryable(String, Option<Duration>),
    /// With how many are lost.
    Final(String, usize),
}

impl Exporter {
    pub(crate) async fn run(mut self, telemetry: Arc<Telemetry>, stopped: CancellationToken) {
        let mut outage = Outage::of("exports of spans");
        loop {
            if self.inbox.len() < MAX_PER_REQUEST {
                stopped.run_until_cancelled(tokio::time::sleep(GATHER_FOR)).await;
            }
            let is_last = stopped.is_cancelled();
            let most = if is_last { MAX_WAITING } else { MAX_PER_REQUEST };
            let spans: Vec<_> =
                std::iter::from_fn(|| self.inbox.try_recv().ok()).take(most).map(|span| span.0).collect();
            if !spans.is_empty() {
                telemetry.spans_dropped(self.export(spans, &stopped, &mut outage).await);
            }
            if is_last {
                return;
            }
        }
    }

    /// Returns how many are lost.
    async fn export(&self, spans: Vec<otlp::Span>, stopped: &CancellationToken, outage: &mut Outage) -> usize {
        let (count, began, mut backoff) = (spans.len(), Instant::now(), FIRST_BACKOFF);
        let body = self.encode(spans);
        loop {
            let (why, wait, lost) = match self.send(body.clone(), count).await {
                Ok(()) => return outage.note(Ok::<_, String>(0)).unwrap_or_default(),
                Err(Failure::Final(why, lost)) => (why, None, lost),
                Err(Failure::Retryable(why, asked)) => {
                    (why, Some(asked.unwrap_or_default().max(backoff.mul_f64(0.5 + fastrand::f64() / 2.0))), count)
                }
            };
            outage.note(Err::<(), _>(why));
            let Some(wait) = wait.filter(|wait| began.elapsed().saturating_add(*wait) < RETRY_FOR) else { return lost };
            if stopped.run_until_cancelled(tokio::time::sleep(wait)).await.is_none() {
                return lost;
            }
            backoff *= 2;
        }
    }

    fn encode(&self, spans: Vec<otlp::Span>) -> Vec<u8> {
        let scope_spans = vec![ScopeSpans { spans, ..Default::default() }];
        let resource_spans =
            vec![ResourceSpans { resource: Some(self.resource.clone()), scope_spans, ..Default::default() }];
        let body = ExportTraceServiceRequest { resource_spans }.encode_to_vec();
        if !self.uses_gzip {
            return body;
        }
        let mut packed = GzEncoder::new(Vec::new(), Compression::fast());
        packed.write_all(&body).and_then(|()| packed.finish()).expect("a vector takes any write")
    }

    async fn send(&self, body: Vec<u8>, count: usize) -> Result<(), Failure> {
        let request = self.collector.request(Method::POST).headers(self.headers.clone()).body(body);
        let mut response = request.send().await.map_err(|error| match error.is_timeout() && !error.is_connect() {
            // It may have them, and a second request would double each span.
            true => Failure::Final(describe(error), count),
            false => Failure::Retryable(describe(error), None),
        })?;
        let why = format!("it answered {}", response.status());
        if RETRYABLE.contains(&response.status().as_u16()) {
            return Err(Failure::Retryable(why, retry_after(&response)));
        }
        if !response.status().is_success() {
            return Err(Failure::Final(why, count));
        }
        // Its first chunk, so that no collector can make the node hold more.
        let answer =
            response.chunk().await.ok().flatten().and_then(|body| ExportTraceServiceResponse::decode(body).ok());
        match answer.and_then(|answer| answer.partial_success).filter(|partial| partial.rejected_spans > 0) {
            Some(partial) => {
                let why = format!("it rejected some: {:?}", excerpt(&partial.error_message));
                Err(Failure::Final(why, count.min(partial.rejected_spans as usize)))
            }
            None => Ok(()),
        }
    }
}

fn retry_after(response: &Response) -> Option<Duration> {
    stepwell_model::http_status::retry_after(response.headers().get(RETRY_AFTER)?.to_str().ok()?, Timestamp::now)
}
