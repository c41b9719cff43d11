//! `stepwell step logs --follow`.

use std::collections::HashMap;
use std::time::Duration;

use anyhow::Result;
use serde_json::json;
use stepwell_client::{RunLog, Step};
use stepwell_model::state::StepState;

use super::step::{Which, log_line};
use crate::client::Client;
use crate::output::{Output, local_time_of};

const POLL_EVERY: Duration = Duration::from_millis(500);

pub(super) fn run(which: &Which, attempt: Option<u32>, client: &Client, output: Output) -> Result<()> {
    let task = which.task.to_string();
    let mut printed = HashMap::<u32, usize>::new();
    loop {
        // First, so that the log which is read after its end is whole.
        let step = client.get(&["v1", "tasks", &task, "workflow_steps", &which.step]).send::<Step>()?.body;
        for RunLog { run, attempt, lines, .. } in
            which.get(client, "logs").with("attempt", attempt).send::<Vec<RunLog>>()?.body
        {
            let count = printed.entry(run).or_default();
            for line in lines.iter().skip(*count) {
                let object = json!({"run": run, "attempt": attempt, "at": line.at, "level": line.level, "message": line.message});
                output.result(&object, || {
                    format!("{} {}", local_time_of(&line.at), log_line(&line.level, &line.message))
                });
            }
            *count = lines.len().max(*count);
        }
        if step.current_state.parse().is_ok_and(StepState::has_ended) {
            return Ok(());
        }
        std::thread::sleep(POLL_EVERY);
    }
}
