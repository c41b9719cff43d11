//! Resets failed steps in bulk. Each reset is an ordinary one, with its own audit row.

use std::collections::BTreeMap;

use anyhow::{Result, ensure};
use serde::Serialize;
use serde_json::json;
use stepwell_client::{Method, Step};
use stepwell_model::dlq::Resolution;
use uuid::Uuid;

use super::Why;
use super::dlq::Filter;
use crate::client::records::needs_repair;
use crate::client::{Client, Refusal};
use crate::output::{Output, Shown, Table, printable};

const PAGE: u32 = 500;

#[derive(clap::Args)]
pub(crate) struct Retry {
    #[command(flatten)]
    filter: Filter,
    /// Only steps of this name, and the workers of a batch of this name
    #[arg(long)]
    step: Option<String>,
    /// Only steps that failed with this type of error
    #[arg(long, value_name = "TYPE")]
    error_type: Option<String>,
    /// With no filter, every pending entry
    #[arg(long)]
    all: bool,
    /// Show what would be reset, and change nothing
    #[arg(long)]
    dry_run: bool,
    #[command(flatten)]
    why: Why,
}

#[derive(Serialize)]
struct Reset {
    task_uuid: Uuid,
    template: String,
    step: String,
    error_type: String,
    /// Why the server would not, as when someone else has ended the task meanwhile.
    refusal: Option<String>,
}

impl Retry {
    pub(super) fn run(self, client: &Client, output: Output) -> Result<()> {
        let is_chosen =
            self.filter != Filter::default() || self.step.is_some() || self.error_type.is_some() || self.all;
        ensure!(is_chosen || self.dry_run, "this would retry every pending entry; add a filter, --all or --dry-run");
        let mut resets = self.find(client)?;
        for reset in resets.iter_mut().filter(|_| !self.dry_run) {
            let body = json!({"action_type": "reset_for_retry", "reset_by": self.why.by, "reason": self.why.reason});
            let path = ["v1", "tasks", &reset.task_uuid.to_string(), "workflow_steps", &reset.step];
            if let Err(error) = client.request(Method::PATCH, &path).json(&body).bytes() {
                reset.refusal = Some(error.downcast::<Refusal>()?.to_string());
            }
        }

        let refused = resets.iter().filter(|reset| reset.refusal.is_some()).count();
        let row = |own: &Reset| {
            let error = own.refusal.as_ref().map_or(own.error_type.clone(), |why| format!("not reset: {why}"));
            [own.task_uuid.to_string(), own.template.clone(), printable(&own.step), printable(&error)]
        };
        output.result(&json!({"dry_run": self.dry_run, "steps": resets}), || {
            let table = Table::new(["TASK", "TEMPLATE", "STEP", "ERROR"], resets.iter().map(row));
            match (resets.len(), self.dry_run) {
                (0, _) => "No pending entry has a failed step that matches.".into(),
                (found, true) => format!("{table}\nSteps that would be reset: {found}. Nothing was changed."),
                (found, false) => format!("{table}\nSteps reset: {}", found - refused),
            }
        });
        ensure!(refused == 0, Shown(format!("{refused} of the steps were not reset")));
        Ok(())
    }

    /// All before any reset, or a task that fails again at once would be found again. Oldest first.
    fn find(&self, client: &Client) -> Result<Vec<Reset>> {
        let (mut tasks, mut resets) = (BTreeMap::new(), Vec::new());
        for offset in (0..).step_by(PAGE as usize) {
            let entries = self.filter.entries(client, Some(Resolution::Pending), PAGE, offset)?.body;
            tasks.extend(entries.iter().map(|entry| (entry.task_uuid, entry.template())));
            if entries.len() < PAGE as usize {
                break;
            }
        }
        for (task_uuid, template) in tasks {
            let steps: Vec<Step> = client.get(&["v1", "tasks", &task_uuid.to_string(), "workflow_steps"]).send()?.body;
            for step in steps.into_iter().filter(needs_repair) {
                let error_type =
                    step.last_run.and_then(|run| run.error).map(|error| error.error_type).unwrap_or_default();
                // An instance goes by `invoices.*.send`, and by `invoices.send` too.
                let is_one_of = |name: &String| {
                    step.worker_of.as_ref().is_some_and(|of| of == name || of.replace(".*", "") == *name)
                };
                if self.step.as_ref().is_none_or(|name| *name == step.name || is_one_of(name))
                    && self.error_type.as_ref().is_none_or(|wanted| *wanted == error_type)
                {
                    resets.push(Reset {
                        task_uuid,
                        template: template.clone(),
                        step: step.name,
                        error_type,
                        refusal: None,
                    });
                }
            }
        }
        Ok(resets)
    }
}
