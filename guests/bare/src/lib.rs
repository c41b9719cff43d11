//! A handler written straight against the WIT, with no SDK and no JSON library.

use stepwell::handler::types::{Checkpoint, Failure, Next, Success};
use stepwell::handler::{ancestors, checkpoints, log};

wit_bindgen::generate!({ path: "../../wit", world: "handler" });

struct Bare;

impl Guest for Bare {
    fn handlers() -> Vec<HandlerInfo> {
        ["echo", "gather", "count_to_three"].map(|name| HandlerInfo { name: name.into(), methods: Vec::new() }).into()
    }

    fn run(call: Call) -> Outcome {
        log::write(log::Level::Info, &format!("running {}", call.step_name));
        match call.callable.as_str() {
            "echo" => success(call.context),
            "gather" => {
                let results: Vec<_> = ancestors::names().iter().filter_map(|name| ancestors::get(name)).collect();
                success(format!("[{}]", results.join(",")))
            }
            "count_to_three" => count_to_three(call.checkpoint),
            other => Outcome::Failure(Failure {
                message: format!("no handler `{other}`"),
                error_type: "permanent_error".into(),
                error_code: None,
                retryable: false,
                retry_after_ms: None,
                backtrace: None,
                metadata: None,
            }),
        }
    }
}

/// Counts one number a run.
fn count_to_three(checkpoint: Option<Checkpoint>) -> Outcome {
    let count = checkpoint.map_or(0, |checkpoint| checkpoint.items_processed) + 1;
    if count == 3 {
        return success(count.to_string());
    }
    checkpoints::save(&Checkpoint { cursor: count.to_string(), items_processed: count, accumulated_results: None });
    Outcome::Suspended
}

fn success(value: String) -> Outcome {
    Outcome::Success(Success { value, metadata: None, next: Next::Dependents })
}

export!(Bare);
