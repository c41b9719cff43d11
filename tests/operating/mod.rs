//! Hearing of trouble, finding its tasks and repairing them: `docs/runbook.md`.

mod backfill;
mod bulk;
mod lifecycle;
mod reload;
mod reruns;
mod revisions;
mod runbook;
mod search;

use serde_json::{Value, json};

use crate::harness::{Reply, Server, until};

fn server(config: &str) -> Server {
    Server::dev(config).with_guest("conformance")
}

impl Server {
    /// The ids of the tasks that a query of the list finds, oldest first.
    #[track_caller]
    fn found(&self, query: &str) -> Vec<String> {
        let page = self.get(&format!("/v1/tasks?per_page=100&{query}")).expect(200);
        page["tasks"].as_array().unwrap().iter().rev().map(|task| task["task_uuid"].as_str().unwrap().into()).collect()
    }

    /// Submits one task for each context, a request for many at a time.
    #[track_caller]
    fn submit_many(&self, name: &str, contexts: impl Iterator<Item = Value>) {
        let tasks = Vec::from_iter(contexts.map(|own| json!({"namespace": "test", "name": name, "context": own})));
        for part in tasks.chunks(100) {
            self.post("/v1/tasks/batch", json!(part).to_string()).expect(200);
        }
    }

    fn rerun(&self, task: &str, body: Value) -> Reply {
        self.post(&format!("/v1/tasks/{task}/rerun"), body.to_string())
    }

    fn bulk(&self, action: &str, body: Value) -> Reply {
        self.post(&format!("/v1/bulk/{action}"), body.to_string())
    }

    /// Waits until the bulk action that `started` answers for has ended.
    #[track_caller]
    fn bulk_ended(&self, started: &Value) -> Value {
        let path = format!("/v1/bulk/{}", started["id"].as_str().unwrap());
        until("the bulk action ends", || Some(self.get(&path).expect(200)).filter(|own| own["status"] != "running"))
    }

    #[track_caller]
    fn until_count(&self, table: &str, wanted: u64) {
        until(&format!("{table} are {wanted}"), || (self.count(table) == wanted).then_some(()));
    }
}

/// The `name` of each item.
fn names(list: &Value) -> Vec<&str> {
    list.as_array().unwrap().iter().map(|own| own["name"].as_str().unwrap()).collect()
}
