//! Conditions, loops, groups, error branches and `finally`. Time passes only when a test moves the database's clock.

mod conditions;
mod finally;
mod for_each;
mod http_steps;
mod repeat;

use serde_json::Value;

use crate::harness::Server;

/// With its clock stopped at noon.
fn server(config: &str) -> Server {
    let server = Server::dev(config).with_guest("conformance");
    server.stop_clock("2031-01-10T12:00:00Z");
    server
}

impl Server {
    #[track_caller]
    fn step_result(&self, task: &str, step: &str) -> Value {
        self.until_state(task, step, "complete")["results"]["result"].take()
    }

    /// Checks that the step has failed for good at its first attempt, for this cause.
    #[track_caller]
    fn failed_with(&self, task: &str, step: &str, kind: &str, cause: &str) {
        let body = self.until_state(task, step, "error");
        let error = &body["results"]["error"];
        assert!(error["error_type"] == kind && error["message"].as_str().unwrap().contains(cause), "{error}");
        assert_eq!(body["attempts"], 1);
    }

    /// The node of the template's step in the task's graph.
    #[track_caller]
    fn graph_node(&self, task: &str, step: &str) -> Value {
        let graph = self.get(&format!("/v1/tasks/{task}/graph")).expect(200);
        graph["nodes"].as_array().unwrap().iter().find(|node| node["name"] == step).unwrap().clone()
    }
}
