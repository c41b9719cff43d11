use anyhow::Result;
use jiff::civil::DateTime;
use jiff::tz::Offset;
use serde::Deserialize;
use serde_json::json;
use stepwell_client::Method;
use stepwell_model::action::Operator;
use stepwell_model::dlq::{Counts, DlqGroup, Reason, Resolution, Staleness, Urgency};
use stepwell_model::run::StepError;
use uuid::Uuid;

use super::dlq_retry::Retry;
use super::{Why, user};
use crate::client::{Answer, Client, Request};
use crate::output::{Output, Table, local_time, printable, printable_lines, state};

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// List entries, newest first
    List {
        #[command(flatten)]
        filter: Filter,
        /// pending, manually_resolved, permanently_failed or cancelled
        #[arg(long, default_value = "pending")]
        status: Resolution,
        /// Whatever their status
        #[arg(long, conflicts_with = "status")]
        all: bool,
        #[arg(long, default_value_t = 50)]
        limit: u32,
        #[arg(long, default_value_t = 0)]
        offset: u32,
    },
    /// Show a task's latest entry
    #[command(alias = "get")]
    Show { task: Uuid },
    /// Count pending entries by template, step and error
    Groups(Filter),
    /// List pending entries, most urgent first
    Queue,
    /// List tasks in flight, nearest to stale first
    Staleness,
    /// Count entries by reason
    Stats,
    /// Add a task to the dead-letter queue. Its state does not change
    Add {
        task: Uuid,
        #[command(flatten)]
        why: Why,
    },
    /// Record what you found. The task stays as it is
    Update {
        /// The entry's id, from `dlq show`
        entry: Uuid,
        /// pending, manually_resolved, permanently_failed or cancelled
        #[arg(long)]
        status: Option<Resolution>,
        #[arg(long, required_unless_present = "status")]
        notes: Option<String>,
    },
    /// Reset the failed steps of every pending entry that matches
    Retry(Retry),
}

#[derive(clap::Args, Default, PartialEq)]
pub(crate) struct Filter {
    #[arg(long)]
    namespace: Option<String>,
    /// The template's name
    #[arg(long)]
    name: Option<String>,
    /// max_retries_exceeded, worker_unavailable, staleness_timeout or manual_dlq
    #[arg(long, value_name = "REASON")]
    dlq_reason: Option<Reason>,
}

#[derive(Deserialize)]
pub(super) struct Entry {
    dlq_entry_uuid: Uuid,
    pub(super) task_uuid: Uuid,
    namespace_name: String,
    task_name: String,
    dlq_reason: String,
    dlq_timestamp: DateTime,
    resolution_status: String,
    resolution_notes: Option<String>,
    resolved_by: Option<String>,
    entered_by: Option<Operator>,
    task_snapshot: Snapshot,
}

#[derive(Deserialize)]
struct Snapshot {
    steps: Vec<HeldStep>,
}

#[derive(Deserialize)]
struct HeldStep {
    name: String,
    current_state: String,
    error: Option<StepError>,
}

/// A row of a report: its reason, and the rest as the model has it.
#[derive(Deserialize)]
struct Reasoned<T> {
    dlq_reason: String,
    #[serde(flatten)]
    rest: T,
}

impl Filter {
    fn narrow<'a>(&self, request: Request<'a>) -> Request<'a> {
        request
            .with("namespace", self.namespace.as_ref())
            .with("name", self.name.as_ref())
            .with("dlq_reason", self.dlq_reason)
    }

    pub(super) fn entries(
        &self,
        client: &Client,
        status: Option<Resolution>,
        limit: u32,
        offset: u32,
    ) -> Result<Answer<Vec<Entry>>> {
        self.narrow(client.get(&["v1", "dlq"]))
            .with("resolution_status", status)
            .with("limit", Some(limit))
            .with("offset", Some(offset))
            .send()
    }
}

/// As this command's flags spell it.
fn word<T: std::str::FromStr + ToString>(text: &str) -> String {
    text.parse::<T>().map_or_else(|_| printable(text), |word| word.to_string())
}

fn template(namespace: &str, name: &str) -> String {
    printable(&format!("{namespace}/{name}"))
}

impl Entry {
    pub(super) fn template(&self) -> String {
        template(&self.namespace_name, &self.task_name)
    }

    fn row(&self) -> [String; 5] {
        let entered = Offset::UTC.to_timestamp(self.dlq_timestamp).map(local_time).unwrap_or_default();
        let (reason, status) = (word::<Reason>(&self.dlq_reason), word::<Resolution>(&self.resolution_status));
        [self.task_uuid.to_string(), reason, status, entered, self.template()]
    }

    fn page(&self) -> String {
        let [task, reason, status, entered, template] = self.row();
        let mut page = format!(
            "Task {task} of {template}\nEntry {}: {reason}, at {entered}\nStatus: {status}",
            self.dlq_entry_uuid
        );
        page.extend(self.resolved_by.iter().map(|by| format!(", by {}", printable(by))));
        page.extend(self.entered_by.iter().map(|by| format!("\nEntered by {}", printable(&by.to_string()))));
        page.extend(self.resolution_notes.iter().map(|notes| format!("\nNotes: {}", printable_lines(notes))));
        let row = |step: &HeldStep| {
            let error = step.error.as_ref().map(|error| format!("{}: {}", error.error_type, error.message));
            [printable(&step.name), state(&step.current_state), printable(&error.unwrap_or_default())]
        };
        format!("{page}\n\n{}", Table::new(["STEP", "WAS", "ERROR"], self.task_snapshot.steps.iter().map(row)).whole())
    }
}

fn report<T, const N: usize>(
    output: Output,
    answer: Answer<Vec<T>>,
    headings: [&str; N],
    row: impl Fn(&T) -> [String; N],
) {
    output.result(&answer.raw, || match answer.body.is_empty() {
        true => "Nothing to show.".into(),
        false => Table::new(headings, answer.body.iter().map(row)).to_string(),
    });
}

impl Command {
    pub(super) fn run(self, client: &Client, output: Output) -> Result<()> {
        let get = |route| client.get(&["v1", "dlq", route]);
        let show = |answer: Answer<Entry>| output.result(&answer.raw, || answer.body.page());
        match self {
            Self::List { filter, status, all, limit, offset } => {
                let entries = filter.entries(client, (!all).then_some(status), limit, offset)?;
                report(output, entries, ["TASK", "REASON", "STATUS", "ENTERED", "TEMPLATE"], Entry::row);
            }
            Self::Show { task } => show(client.get(&["v1", "dlq", "task", &task.to_string()]).send()?),
            Self::Add { task, why } => {
                show(client.request(Method::POST, &["v1", "tasks", &task.to_string(), "dlq"]).json(&why).send()?)
            }
            Self::Groups(filter) => {
                let row = |group: &DlqGroup| {
                    let error = match (&group.error_type, &group.message) {
                        (Some(kind), Some(message)) => format!("{kind}: {message}"),
                        _ => group.dlq_reason.to_string(),
                    };
                    let step = printable(group.step.as_deref().unwrap_or_default());
                    [group.count.to_string(), template(&group.namespace, &group.name), step, printable(&error)]
                };
                report(output, filter.narrow(get("groups")).send()?, ["TASKS", "TEMPLATE", "STEP", "CAUSE"], row);
            }
            Self::Queue => {
                let row = |Reasoned { dlq_reason, rest: own }: &Reasoned<Urgency>| {
                    let (minutes, template) =
                        (format!("{:.0}", own.minutes_in_dlq), template(&own.namespace_name, &own.task_name));
                    [own.task_uuid.to_string(), word::<Reason>(dlq_reason), minutes, template]
                };
                report(output, get("investigation-queue").send()?, ["TASK", "REASON", "MINUTES", "TEMPLATE"], row);
            }
            Self::Staleness => {
                let row = |own: &Staleness| {
                    let minutes = format!("{} of {}", own.time_in_state_minutes, own.staleness_threshold_minutes);
                    let template = template(&own.namespace_name, &own.task_name);
                    [
                        own.task_uuid.to_string(),
                        own.health_status.to_string(),
                        state(own.current_state.as_str()),
                        minutes,
                        template,
                    ]
                };
                report(output, get("staleness").send()?, ["TASK", "HEALTH", "STATE", "MINUTES", "TEMPLATE"], row);
            }
            Self::Stats => {
                let row = |Reasoned { dlq_reason, rest: own }: &Reasoned<Counts>| {
                    let [pending, resolved, failed, cancelled] =
                        [own.pending, own.manually_resolved, own.permanent_failures, own.cancelled]
                            .map(|count| count.to_string());
                    [word::<Reason>(dlq_reason), pending, resolved, failed, cancelled]
                };
                report(output, get("stats").send()?, ["REASON", "PENDING", "RESOLVED", "FAILED", "CANCELLED"], row);
            }
            Self::Update { entry, status, notes } => {
                let by = status.filter(|status| *status != Resolution::Pending).map(|_| user());
                let body = json!({"resolution_status": status, "resolution_notes": notes, "resolved_by": by});
                let request = client.request(Method::PATCH, &["v1", "dlq", "entry", &entry.to_string()]).json(&body);
                output.result(&request.send::<serde::de::IgnoredAny>()?.raw, || format!("Updated entry {entry}"));
            }
            Self::Retry(retry) => retry.run(client, output)?,
        }
        Ok(())
    }
}
