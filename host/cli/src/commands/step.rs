use std::time::Duration;

use anyhow::Result;
use console::style;
use stepwell_model::run::LogLine;
use stepwell_model::text::shorten;
use uuid::Uuid;

use super::action;
use crate::client::bodies::{Audit, RunLog};
use crate::client::{Client, Request};
use crate::output::{Output, Table, duration, local_time, printable, printable_lines, state};

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Show each run of a step that has ended, newest first
    Audit(Which),
    /// Show what those runs logged
    Logs {
        #[command(flatten)]
        which: Which,
        /// Only this attempt, counted from 1
        #[arg(long)]
        attempt: Option<u32>,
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
    fn get<'a>(&self, client: &'a Client, part: &str) -> Request<'a> {
        client.get(&["v1", "tasks", &self.task.to_string(), "workflow_steps", &self.step, part])
    }
}

impl Command {
    pub(super) fn run(self, client: &Client, output: Output) -> Result<()> {
        match self {
            Self::Audit(which) => {
                let answer = which.get(client, "audit").send::<Vec<Audit>>()?;
                let headings = ["RUN", "ATTEMPT", "OUTCOME", "ENDED", "TIME", "BY", "RESULT"];
                output.result(&answer.raw, || Table::new(headings, answer.body.iter().map(audit_row)));
            }
            Self::Logs { which, attempt } => {
                let answer = which.get(client, "logs").with("attempt", attempt).send::<Vec<RunLog>>()?;
                let runs: Vec<_> = answer.body.iter().filter(|run| !run.lines.is_empty()).map(run_log).collect();
                output.result(&answer.raw, || match runs[..] {
                    [] => "Nothing is logged. A run's log is stored when the run ends.".into(),
                    _ => runs.join("\n"),
                });
            }
            Self::Act(command) => command.run(client, output)?,
        }
        Ok(())
    }
}

fn audit_row(audit: &Audit) -> [String; 7] {
    let (by, what) = match &audit.operator {
        Some(operator) => (&operator.name, operator.reason.clone()),
        None => (&audit.worker_name, audit.result.outcome()),
    };
    [
        audit.run.to_string(),
        audit.attempt.to_string(),
        state(&audit.outcome),
        local_time(audit.recorded_at),
        duration(Duration::from_micros(audit.result.metadata.execution_time_us)),
        printable(by),
        printable(&shorten(&what, 400)),
    ]
}

fn run_log(RunLog { run, attempt, lines }: &RunLog) -> String {
    let line = |LogLine { at, level, message }: &LogLine| {
        // Indented, so that a message's own lines cannot pass for other entries.
        format!("\n{} {:6} {}", local_time(*at), level.as_str(), printable_lines(message).replace('\n', "\n    "))
    };
    format!("{}{}", style(format!("Attempt {attempt}, run {run}")).bold(), lines.iter().map(line).collect::<String>())
}
