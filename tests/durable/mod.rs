//! Durable handlers and live output, on the Rust guest. `tests/conformance/durable.rs` has what each language must do.

mod attempts;
mod children;
mod crashes;
mod output;
mod statements;

use serde_json::{Value, json};

use crate::harness::{Server, World};

/// With the template `flow`, whose one step is durable. `keys` are further keys of that step.
fn durable(world: &World, config: &str, keys: &str) -> Server {
    let server = world.server(config).with_guest("conformance");
    server.register_step("flow", "durable_script", &format!(", durable: true{keys}{}", world.everything()));
    server
}

impl Server {
    fn begin(&self, script: Value) -> String {
        self.submit("flow", json!({"script": script}))
    }

    #[track_caller]
    fn script_outcomes(&self, task: &str) -> Value {
        self.result(task)["only"]["outcomes"].take()
    }

    /// The message of the error with which the step has failed for good.
    #[track_caller]
    fn failure(&self, task: &str, kind: &str) -> String {
        let error = self.until_state(task, "only", "error")["results"]["error"].take();
        assert_eq!(error["error_type"], kind, "{error}");
        error["message"].as_str().unwrap().into()
    }
}

impl World {
    /// The method and the path of each request since the last call.
    fn calls(&self) -> Vec<String> {
        self.site.requests().iter().map(|request| request.split(" HTTP/").next().unwrap().into()).collect()
    }
}
