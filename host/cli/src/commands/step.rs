use std::io::Write;
use std::os::unix::fs::{OpenOptionsExt, PermissionsExt};
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result};
use console::style;
use serde_json::json;
use stepwell_client::{AuditRow, LogLine, RunLog};
use stepwell_model::action::Operator;
use stepwell_model::durable::{Timeline, TimelineEntry};
use stepwell_model::text::shorten;
use uuid::Uuid;

use super::{action, follow_logs};
use crate::client::records::outcome_text;
use crate::client::{Client, Request};
use crate::output::{Output, Table, duration, local_time, local_time_of, printable, printable_lines, state};

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Show each run of a step that has ended, newest first
    Audit(Which),
    /// Show what its runs have logged
    Logs {
        #[command(flatten)]
        which: Which,
        /// Only this attempt, counted from 1
        #[arg(long)]
        attempt: Option<u32>,
        /// Keep printing lines until the step ends. With --json, one object on each line
        #[arg(long, short)]
        follow: bool,
    },
    /// Show a durable step's calls, waits and children
    Journal(Which),
    /// Save a run's recording, with all that `stepwell replay` needs
    Export {
        #[command(flatten)]
        which: Which,
        #[arg(long, short, value_name = "FILE")]
        output: PathBuf,
        /// Counted from 1 [default: the latest that has a recording]
        #[arg(long)]
        attempt: Option<u32>,
        /// As `step audit` numbers them. After a reset, attempts count from 1 again and runs do not
        #[arg(long)]
        run: Option<u32>,
    },
    #[command(flatten)]
    Act(action::Command),
}

#[derive(clap::Args)]
pub(crate) struct Which {
    pub(super) task: Uuid,
    /// The step's name or id
    pub(super) step: String,
}

impl Which {
    pub(super) fn get<'a>(&self, client: &'a Client, part: &str) -> Request<'a> {
        client.get(&["v1", "tasks", &self.task.to_string(), "workflow_steps", &self.step, part])
    }
}

impl Command {
    pub(super) fn run(self, client: &Client, output: Output) -> Result<()> {
        match self {
            Self::Audit(which) => {
                let answer = which.get(client, "audit").send::<Vec<AuditRow>>()?;
                let headings = ["RUN", "ATTEMPT", "OUTCOME", "ENDED", "TIME", "BY", "RESULT"];
                output.result(&answer.raw, || Table::new(headings, answer.body.iter().map(audit_row)));
            }
            Self::Journal(which) => {
                let answer = which.get(client, "journal").send::<Timeline>()?;
                let rows = answer.body.entries.iter().map(journal_row);
                output.result(&answer.raw, || Table::new(["AT", "CALL", "ANSWER"], rows));
            }
            Self::Logs { which, attempt, follow: true } => follow_logs::run(&which, attempt, client, output)?,
            Self::Logs { which, attempt, follow: false } => {
                let answer = which.get(client, "logs").with("attempt", attempt).send::<Vec<RunLog>>()?;
                let runs: Vec<_> = answer.body.iter().filter(|run| !run.lines.is_empty()).map(run_log).collect();
                output.result(&answer.raw, || match runs[..] {
                    [] => "Nothing is logged.".into(),
                    _ => runs.join("\n"),
                });
            }
            Self::Export { which, output: file, attempt, run } => {
                let recording = which.get(client, "recording").with("attempt", attempt).with("run", run).bytes()?;
                // It holds whatever the step read.
                let private = std::fs::File::options().write(true).create(true).truncate(true).mode(0o600).open(&file);
                let path = file.to_string_lossy();
                private
                    .and_then(|mut file| {
                        // A file that was there has kept its mode. A device, such as /dev/stdout, is not ours to change.
                        if file.metadata()?.is_file() {
                            file.set_permissions(std::fs::Permissions::from_mode(0o600))?;
                        }
                        file.write_all(&recording)
                    })
                    .with_context(|| format!("cannot write {path}"))?;
                let saved = json!({"path": path, "size_bytes": recording.len()});
                output.result(&saved, || printable(&format!("Saved {path}; run it again with `stepwell replay`")));
            }
            Self::Act(command) => command.run(client, output)?,
        }
        Ok(())
    }
}

fn audit_row(audit: &AuditRow) -> [String; 7] {
    let operator = audit.operator.clone().map(|by| Operator {
        name: by.name,
        reason: by.reason,
        authenticated_as: by.authenticated_as,
    });
    let (by, what) = match &operator {
        Some(operator) => (&operator.name, operator.justification()),
        None => (&audit.worker_name, outcome_text(&audit.details)),
    };
    [
        audit.run.to_string(),
        audit.attempt.to_string(),
        state(&audit.outcome),
        local_time_of(&audit.recorded_at),
        duration(Duration::from_micros(audit.details.metadata.execution_time_us)),
        printable(by),
        printable(&shorten(&what, 400)),
    ]
}

fn journal_row(entry: &TimelineEntry) -> [String; 3] {
    [local_time(entry.asked_at), printable(&entry.asked), printable(entry.answer.as_deref().unwrap_or_default())]
}

fn run_log(RunLog { run, attempt, lines, .. }: &RunLog) -> String {
    let line = |line: &LogLine| format!("\n{} {}", local_time_of(&line.at), log_line(&line.level, &line.message));
    format!("{}{}", style(format!("Attempt {attempt}, run {run}")).bold(), lines.iter().map(line).collect::<String>())
}

pub(super) fn log_line(level: &str, message: &str) -> String {
    // Indented, so that a message's own lines cannot pass for other entries.
    format!("{:6} {}", printable(level), printable_lines(message).replace('\n', "\n    "))
}
