//! The commands that repair a step.

use std::path::Path;

use anyhow::Result;
use serde::Serialize;
use stepwell_client::{Method, Step, Task};
use stepwell_model::json::Json;

use super::step::Which;
use super::{Why, component, read_json};
use crate::client::Client;
use crate::output::{Output, printable, state};

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Retry a failed step with all its attempts. It resumes from its checkpoint and its journal
    Reset {
        #[command(flatten)]
        target: Target,
        /// Start from the beginning instead
        #[arg(long)]
        clear_checkpoint: bool,
        /// For a durable step: make every call since its last checkpoint again, also the writes
        #[arg(long)]
        clear_journal: bool,
        /// A fixed build for the rest of the task: a component's name or digest, or a file to upload
        #[arg(long, value_name = "NAME|FILE")]
        component: Option<String>,
    },
    /// Mark a step as resolved, with no result, so that its dependents run
    Resolve(Target),
    /// Give a step its result by hand
    Complete {
        #[command(flatten)]
        target: Target,
        /// Any JSON, or @FILE, or @- for standard input
        #[arg(long, value_name = "JSON|@FILE")]
        result: String,
    },
}

#[derive(clap::Args)]
pub(crate) struct Target {
    #[command(flatten)]
    which: Which,
    #[command(flatten)]
    why: Why,
}

#[derive(Serialize)]
#[serde(tag = "action_type", rename_all = "snake_case")]
enum Action {
    ResetForRetry { reset_by: String, clear_checkpoint: bool, clear_journal: bool, component: Option<String> },
    ResolveManually { resolved_by: String },
    CompleteManually { completed_by: String, completion_data: Completion },
}

#[derive(Serialize)]
struct Completion {
    result: Json,
}

impl Command {
    pub(super) fn run(self, client: &Client, output: Output) -> Result<()> {
        #[derive(Serialize)]
        struct Body<'a> {
            #[serde(flatten)]
            action: Action,
            reason: &'a str,
        }
        let (Self::Reset { target, .. } | Self::Resolve(target) | Self::Complete { target, .. }) = &self;
        let by = target.why.by.clone();
        let action = match &self {
            &Self::Reset { clear_checkpoint, clear_journal, ref component, .. } => {
                let component =
                    component.as_deref().map(|build| stored(build, &target.which, client, output)).transpose()?;
                Action::ResetForRetry { reset_by: by, clear_checkpoint, clear_journal, component }
            }
            Self::Resolve(_) => Action::ResolveManually { resolved_by: by },
            Self::Complete { result, .. } => {
                let completion_data = Completion { result: read_json("--result", result)?.1 };
                Action::CompleteManually { completed_by: by, completion_data }
            }
        };
        let (task, body) = (target.which.task.to_string(), Body { action, reason: &target.why.reason });
        let request = client.request(Method::PATCH, &["v1", "tasks", &task, "workflow_steps", &target.which.step]);
        let answer = request.json(&body).send::<Step>()?;
        output.result(&answer.raw, || {
            let (name, now) = (printable(&answer.body.name), state(&answer.body.current_state));
            format!("Step {name} is now {now}\nFollow its task with: stepwell task watch {task}")
        });
        Ok(())
    }
}

/// A file is uploaded under a name of its own, so that no template takes it by accident.
fn stored(build: &str, which: &Which, client: &Client, output: Output) -> Result<String> {
    if !(build.ends_with(".wasm") || build.contains('/') || Path::new(build).is_file()) {
        return Ok(build.into());
    }
    let task = client.get(&["v1", "tasks", &which.task.to_string()]).send::<Task>()?.body;
    Ok(component::upload(client, build.as_ref(), "mended", Some(&task.namespace), output)?.body.id)
}
