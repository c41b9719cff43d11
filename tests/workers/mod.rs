//! The workers' protocol, spoken by hand. `tests/conformance/worker.rs` has each SDK's worker.

mod claims;
mod queues;
mod results;

use serde_json::{Value, json};

use crate::harness::{Reply, Server};

const SHORT_LEASE: &str = "[engine]\nlease_seconds = 2";

/// With no component, and the template `job`, whose one step has these further `keys`.
fn with_job(config: &str, keys: &str) -> Server {
    let mut server = Server::dev(config);
    server.uses_workers = true;
    server.register_step("job", "resize", keys);
    server
}

impl Server {
    fn poll(&self, query: &str) -> Vec<Value> {
        serde_json::from_value(self.post(&format!("/v1/queues/test/jobs/claims?{query}"), "").expect(200)).unwrap()
    }

    fn claim(&self) -> Value {
        self.poll("wait=300&worker=w1").remove(0)
    }

    fn tell(&self, claim: &Value, route: &str, body: Value) -> Reply {
        self.post(&format!("/v1/claims/{}/{route}", claim["claim"].as_str().unwrap()), body.to_string())
    }

    /// A new task of `job`, and the claim of its step.
    fn claimed_job(&self) -> (String, Value) {
        (self.submit("job", json!({})), self.claim())
    }

    fn error_of(&self, task: &str) -> Value {
        self.until_state(task, "only", "error")["results"]["error"].take()
    }
}
