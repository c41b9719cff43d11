//! `task submit`.

use anyhow::{Result, ensure};
use jiff::Timestamp;
use serde::Serialize;
use stepwell_client::{Method, Task};
use stepwell_model::json::Json;
use stepwell_model::task::TemplateName;
use uuid::Uuid;

use super::{read_json, user, watch};
use crate::client::{Answer, Client};
use crate::output::Output;

#[derive(clap::Args)]
pub(crate) struct Submit {
    /// With no version, the highest
    #[arg(value_name = "NS/NAME[@VERSION]")]
    template: TemplateName,
    /// A JSON object, or @FILE, or @- for standard input
    #[arg(long, value_name = "JSON|@FILE", default_value = "{}")]
    context: String,
    /// Follow the task until it ends or is blocked. Fails unless it completes
    #[arg(long)]
    wait: bool,
    #[command(flatten)]
    options: Options,
    #[command(flatten)]
    on_conflict: OnConflict,
}

#[derive(clap::Args, Serialize)]
pub(super) struct OnConflict {
    /// With `return`, a duplicate gives the task that exists
    #[arg(long, value_name = "WHAT", value_parser = ["error", "return"])]
    on_conflict: Option<String>,
}

#[derive(clap::Args, Serialize)]
struct Options {
    /// A second task with this key is refused
    #[arg(long, value_name = "KEY")]
    idempotency_key: Option<String>,
    /// From -100 to 100; higher goes first
    #[arg(long, allow_negative_numbers = true)]
    priority: Option<i32>,
    #[arg(long, value_name = "UUID")]
    correlation_id: Option<Uuid>,
    /// A label to find the task by; may be repeated
    #[arg(long = "tag", value_name = "TAG")]
    tags: Vec<String>,
    /// Why the task is wanted
    #[arg(long)]
    reason: Option<String>,
    /// Start no step before this time, such as 2030-01-31T09:00:00Z
    #[arg(long, value_name = "TIME")]
    run_at: Option<Timestamp>,
    /// End the task in `error` if it has not ended by this time
    #[arg(long, value_name = "TIME")]
    deadline: Option<Timestamp>,
}

impl Submit {
    pub(super) fn run(self, client: &Client, output: Output) -> Result<()> {
        #[derive(Serialize)]
        struct Body {
            namespace: String,
            name: String,
            version: Option<String>,
            context: Json,
            initiator: String,
            source_system: &'static str,
            #[serde(flatten)]
            options: Options,
        }
        let (TemplateName { namespace, name, version }, options) = (self.template, self.options);
        let context = read_context(&self.context)?;
        let body = Body { namespace, name, version, context, initiator: user(), source_system: "cli", options };
        let answer: Answer<Task> =
            client.request(Method::POST, &["v1", "tasks"]).query(&self.on_conflict).json(&body).send()?;
        if self.wait {
            return watch::follow(client, answer, output);
        }
        let id = answer.body.task_uuid;
        output.result(&answer.raw, || format!("Submitted task {id}\nFollow it with: stepwell task watch {id}"));
        Ok(())
    }
}

fn read_context(argument: &str) -> Result<Json> {
    let (origin, context) = read_json("--context", argument)?;
    ensure!(context.is_object(), "{origin} must be a JSON object, such as '{{\"name\": \"Ada\"}}'");
    Ok(context)
}
