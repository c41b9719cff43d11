//! All that a node holds for a caller, a guest or a loop is counted, and all that it waits for has a timeout.

mod callers;
mod loops;
mod machine;
mod runs;

use serde_json::json;

use crate::harness::Server;

impl Server {
    /// A task of another namespace than `test`, which must complete. Needs a guest with `echo`.
    #[track_caller]
    fn complete_quiet_task(&self) {
        let template = "{namespace: quiet, name: job, version: '1', identity_strategy: always_unique, steps: [{name: only, handler: echo}]}";
        self.post("/v1/templates?component=app", template).expect(201);
        self.result(
            &self.post("/v1/tasks", json!({"namespace": "quiet", "name": "job", "context": {}}).to_string()).task_id(),
        );
    }
}
