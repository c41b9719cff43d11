//! The flags that choose tasks, for the list and for bulk actions.

use std::collections::BTreeMap;

use jiff::tz::TimeZone;
use jiff::{Span, Timestamp, Zoned};
use serde::Serialize;
use uuid::Uuid;

use crate::client::Request;

#[derive(clap::Args, Clone, Default, PartialEq, Serialize)]
#[command(next_help_heading = "Filter options")]
pub(crate) struct TaskFilter {
    #[command(flatten)]
    #[serde(flatten)]
    single: SingleFilters,
    /// It must have each one that is given
    #[arg(long)]
    #[serde(skip_serializing_if = "Vec::is_empty")]
    tag: Vec<String>,
    /// A value that its template has under `search`
    #[arg(long, value_name = "NAME=VALUE", value_parser = pair)]
    #[serde(serialize_with = "as_map", skip_serializing_if = "Vec::is_empty")]
    search: Vec<(String, String)>,
}

#[derive(clap::Args, Clone, Default, PartialEq, Serialize)]
struct SingleFilters {
    /// A search value, idempotency key, tag, id or short id
    #[arg(short, long = "query", alias = "q", value_name = "TEXT")]
    q: Option<String>,
    #[arg(long)]
    namespace: Option<String>,
    /// The template's name
    #[arg(long)]
    name: Option<String>,
    /// The template's version
    #[arg(long)]
    version: Option<String>,
    /// The template's revision
    #[arg(long, value_name = "NUMBER")]
    revision: Option<u32>,
    /// A component that its revision runs, by name or digest
    #[arg(long, value_name = "NAME")]
    component: Option<String>,
    /// One state, or several with commas between them
    #[arg(long)]
    status: Option<String>,
    /// A step that has failed permanently
    #[arg(long, value_name = "STEP", alias = "step")]
    failed_step: Option<String>,
    /// The type of such a step's error
    #[arg(long, value_name = "TYPE")]
    error_type: Option<String>,
    /// any, start, signal, sleep, child, concurrency, rate_limit, pause or worker
    #[arg(long, value_name = "KIND")]
    waiting_for: Option<String>,
    #[arg(long, value_name = "KEY")]
    idempotency_key: Option<String>,
    #[arg(long, value_name = "UUID")]
    correlation_id: Option<Uuid>,
    #[arg(long, value_name = "NAME")]
    initiator: Option<String>,
    #[arg(long, value_name = "NAME")]
    source_system: Option<String>,
    /// A time, a date in your zone, or how long ago, such as 2h
    #[arg(long, value_name = "TIME", value_parser = time, alias = "since")]
    created_after: Option<Timestamp>,
    #[arg(long, value_name = "TIME", value_parser = time)]
    created_before: Option<Timestamp>,
}

impl TaskFilter {
    pub(super) fn add_to<'a>(&self, request: Request<'a>) -> Request<'a> {
        let tags = self.tag.iter().map(|tag| ("tag".to_owned(), tag));
        let values = self.search.iter().map(|(name, value)| (format!("search.{name}"), value));
        request.query(&self.single).query(&Vec::from_iter(tags.chain(values)))
    }

    /// For a command on one task, to which they mean something else.
    pub(super) fn take_revision(&mut self) -> (Option<String>, Option<u32>) {
        (self.single.version.take(), self.single.revision.take())
    }

    pub(super) fn take_failure(&mut self) -> (Option<String>, Option<String>) {
        (self.single.failed_step.take(), self.single.error_type.take())
    }

    /// A body's `search` has room for one value of each name.
    pub(super) fn repeats_a_name(&self) -> bool {
        BTreeMap::from_iter(self.search.iter().cloned()).len() < self.search.len()
    }
}

fn as_map<S: serde::Serializer>(pairs: &[(String, String)], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_map(pairs.iter().cloned())
}

fn pair(text: &str) -> Result<(String, String), &'static str> {
    text.split_once('=')
        .map(|(name, value)| (name.into(), value.into()))
        .ok_or("write NAME=VALUE, as in order_id=12345")
}

pub(super) fn time(text: &str) -> Result<Timestamp, &'static str> {
    let local = || text.parse::<jiff::civil::DateTime>()?.to_zoned(TimeZone::system()).map(|own| own.timestamp());
    let ago = || Zoned::now().checked_sub(text.parse::<Span>()?.abs()).map(|own| own.timestamp());
    text.parse()
        .or_else(|_| local())
        .or_else(|_| ago())
        .map_err(|_| "write 2030-01-31T09:00:00Z, 2030-01-31, or 2h for two hours ago")
}
