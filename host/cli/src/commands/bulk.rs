//! Starts an action on every task that matches, and follows it. The server goes on if this command is stopped.

use std::collections::BTreeMap;
use std::time::Duration;

use anyhow::{Result, ensure};
use serde::{Deserialize, Serialize};
use stepwell_client::Method;
use stepwell_model::action::Operator;
use stepwell_model::bulk::{BulkStatus, BulkTask};
use uuid::Uuid;

use super::task_filter::TaskFilter;
use super::{Why, confirm};
use crate::client::{Answer, Client};
use crate::output::{Output, Shown, Table, count, local_time, printable, state, tell};

const POLL: Duration = Duration::from_millis(200);
const REFUSALS_SHOWN: u32 = 20;

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// List the bulk actions, newest first
    List,
    /// Follow a bulk action until it ends. Fails if any task was refused
    Watch { id: Uuid },
    /// Stop a bulk action. Its changes so far are kept
    Stop {
        id: Uuid,
        #[command(flatten)]
        why: Why,
    },
}

/// One task, or all that match.
#[derive(clap::Args)]
pub(crate) struct Selection {
    /// With no filter, every task
    #[arg(long)]
    all: bool,
    /// Show what would be done, and change nothing
    #[arg(long)]
    pub(super) dry_run: bool,
    /// Do not ask first
    #[arg(short, long)]
    pub(super) yes: bool,
    #[command(flatten)]
    pub(super) why: Why,
    #[command(flatten)]
    pub(super) filter: TaskFilter,
}

#[derive(Deserialize)]
pub(super) struct Matched {
    pub(super) matched: usize,
    by_status: BTreeMap<String, u64>,
    pub(super) sample: Vec<Uuid>,
}

#[derive(Deserialize)]
struct Bulk {
    id: Uuid,
    action: String,
    status: BulkStatus,
    operator: Operator,
    total: u64,
    done: u64,
    refused: u64,
    created_at: jiff::Timestamp,
}

impl Command {
    pub(super) fn run(self, client: &Client, output: Output) -> Result<()> {
        match self {
            Self::List => {
                let answer = client.get(&["v1", "bulk"]).send::<Vec<Bulk>>()?;
                let row = |own: &Bulk| {
                    let Bulk { id, action, status, operator, created_at, .. } = own;
                    let cells = [
                        &id.to_string(),
                        action,
                        &status.to_string(),
                        &own.progress(),
                        &local_time(*created_at),
                        &operator.to_string(),
                    ];
                    cells.map(|cell| printable(cell))
                };
                output.result(&answer.raw, || match &answer.body[..] {
                    [] => "There has been no bulk action. Give `stepwell task cancel` a filter to start one.".into(),
                    all => Table::new(["ID", "ACTION", "STATUS", "TASKS", "STARTED", "BY"], all.iter().map(row))
                        .to_string(),
                });
                Ok(())
            }
            Self::Watch { id } => follow(client, client.get(&["v1", "bulk", &id.to_string()]).send()?, output),
            Self::Stop { id, why } => {
                let answer =
                    client.request(Method::DELETE, &["v1", "bulk", &id.to_string()]).query(&why).send::<Bulk>()?;
                output.result(&answer.raw, || format!("It is {}, with {}", answer.body.status, answer.body.progress()));
                Ok(())
            }
        }
    }
}

impl Selection {
    /// For a command that has been given one task.
    pub(super) fn check_unfiltered(&self) -> Result<()> {
        ensure!(self.filter == TaskFilter::default() && !self.all, "give either a task or filters, and not both");
        Ok(())
    }

    /// `preview` says more of what would be done.
    pub(super) fn act(
        &self,
        action: &str,
        arguments: &impl Serialize,
        preview: impl FnOnce(&Matched) -> Result<String>,
        client: &Client,
        output: Output,
    ) -> Result<()> {
        #[derive(Serialize)]
        struct Body<'a, Arguments> {
            #[serde(flatten)]
            arguments: &'a Arguments,
            #[serde(flatten)]
            why: &'a Why,
            filter: serde_json::Value,
            all: bool,
            dry_run: bool,
            max_tasks: Option<usize>,
        }
        let is_chosen = self.all || self.filter != TaskFilter::default();
        ensure!(is_chosen, "this would {action} every task; name a task, add a filter, or say --all");
        ensure!(!self.filter.repeats_a_name(), "give one value for each name of --search");
        let mut filter = serde_json::to_value(&self.filter)?;
        filter.as_object_mut().into_iter().for_each(|members| members.retain(|_, value| !value.is_null()));
        let request = |dry_run, max_tasks| {
            let body = Body { arguments, why: &self.why, filter: filter.clone(), all: self.all, dry_run, max_tasks };
            client.request(Method::POST, &["v1", "bulk", action]).json(&body)
        };

        let Answer { raw, body: found } = request(true, None).send::<Matched>()?;
        let states = Vec::from_iter(found.by_status.iter().map(|(name, tasks)| format!("{tasks} {}", state(name))));
        let summary = match found.matched {
            0 => format!("There is no task to {action} among those that match."),
            matched => format!("To {action}: {} ({}){}", count(matched, "task"), states.join(", "), preview(&found)?),
        };
        if self.dry_run || found.matched == 0 {
            output.result(&raw, || format!("{summary}\nNothing was changed."));
            return Ok(());
        }
        if !output.json {
            tell(summary);
        }
        let was_asked = !self.yes && confirm("Go on?")?;
        follow(client, request(false, was_asked.then_some(found.matched)).send()?, output)
    }
}

impl Bulk {
    fn progress(&self) -> String {
        let refused = if self.refused > 0 { format!(", {} refused", self.refused) } else { String::new() };
        format!("{} of {} done{refused}", self.done, self.total)
    }
}

fn follow(client: &Client, mut bulk: Answer<Bulk>, output: Output) -> Result<()> {
    let id = bulk.body.id.to_string();
    if !output.json && bulk.body.status == BulkStatus::Running {
        tell(format_args!("It continues on the server without this command. To stop it: stepwell bulk stop {id}"));
    }
    let spinner = output.spinner(String::new());
    while bulk.body.status == BulkStatus::Running {
        spinner.set_message(bulk.body.progress());
        std::thread::sleep(POLL);
        bulk = client.get(&["v1", "bulk", &id]).send()?;
    }
    spinner.finish_and_clear();

    let refusals = client.get(&["v1", "bulk", &id, "tasks"]).with("outcome", Some("refused"));
    let refusals = refusals.with("limit", Some(REFUSALS_SHOWN)).send::<Vec<BulkTask>>()?.body;
    let Bulk { action, status, refused, .. } = &bulk.body;
    output.result(&bulk.raw, || {
        let line =
            |own: &BulkTask| format!("{}  {}\n", own.task_uuid, printable(own.refusal.as_deref().unwrap_or_default()));
        format!(
            "{}The bulk {} is {status}: {}",
            String::from_iter(refusals.iter().map(line)),
            printable(action),
            bulk.body.progress()
        )
    });
    ensure!(*refused == 0, Shown(format!("{refused} of the tasks were refused; GET /v1/bulk/{id}/tasks lists all")));
    ensure!(*status == BulkStatus::Complete, Shown("it was stopped before its end".into()));
    Ok(())
}
