//! Reads `/v1/events`, and a task's stream.

use std::io::{BufRead, BufReader};

use reqwest::Method;
use reqwest::blocking::RequestBuilder;
use serde_json::Value;

use super::Server;

impl Server {
    /// Each event with its id. `next` waits for one.
    #[track_caller]
    pub(crate) fn events(&self, query: &str) -> impl Iterator<Item = (u64, Value)> + use<> {
        Self::events_of(self.request(Method::GET, &format!("/v1/events{query}")))
    }

    #[track_caller]
    pub(crate) fn events_of(request: RequestBuilder) -> impl Iterator<Item = (u64, Value)> + use<> {
        let (response, mut id) = (request.send().unwrap().error_for_status().unwrap(), 0);
        BufReader::new(response).lines().map_while(Result::ok).filter_map(move |line| {
            id = line.strip_prefix("id: ").map_or(id, |text| text.parse().unwrap());
            Some((id, serde_json::from_str(line.strip_prefix("data: ")?).unwrap()))
        })
    }

    /// The durable events that a task has published so far, each as its name and payload.
    pub(crate) fn published(&self, task: &str) -> Vec<Value> {
        let of_task = |table| format!("select from stepwell.{table} where task_id = '{task}'");
        let count =
            self.sql(&format!("select count(*) from ({} union all {}) stored", of_task("outbox"), of_task("events")));
        let own =
            self.events("?after=0").map(|(_, event)| event).filter(|event| event["metadata"]["task_uuid"] == task);
        own.take(count[0].parse().unwrap())
            .map(|event| Value::from([&event["event_name"], &event["payload"]].map(Value::clone)))
            .collect()
    }

    /// Each item of a task's stream as its id, its name and its data, until the task ends. `next` waits for one.
    #[track_caller]
    pub(crate) fn stream(&self, task: &str, after: Option<u64>) -> impl Iterator<Item = (u64, String, Value)> + use<> {
        let request = self.request(Method::GET, &format!("/v1/tasks/{task}/stream"));
        let request = after.into_iter().fold(request, |request, id| request.header("Last-Event-ID", id));
        let (response, mut id, mut name) = (request.send().unwrap().error_for_status().unwrap(), 0, String::new());
        BufReader::new(response).lines().map_while(Result::ok).filter_map(move |line| {
            id = line.strip_prefix("id: ").map_or(id, |text| text.parse().unwrap());
            line.strip_prefix("event: ").into_iter().for_each(|own| name = own.into());
            Some((id, name.clone(), serde_json::from_str(line.strip_prefix("data: ")?).unwrap()))
        })
    }
}
