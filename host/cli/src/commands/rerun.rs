//! Runs one task or many again from a step, after showing what that keeps and what it repeats.

use anyhow::{Result, ensure};
use serde::{Deserialize, Serialize};
use stepwell_client::Method;
use stepwell_model::bulk::{Latest, RevisionChoice};
use uuid::Uuid;

use super::bulk::{Matched, Selection};
use super::{Why, confirm};
use crate::client::Client;
use crate::output::{Output, Table, printable, state, tell};

const STEPS_SHOWN: usize = 20;

#[derive(clap::Args)]
pub(crate) struct Rerun {
    /// Leave it out to rerun every task that the filters match
    task: Option<Uuid>,
    /// The step to begin with. All that depends on it runs again too
    #[arg(long, value_name = "STEP")]
    from: String,
    /// The revision to rerun on [default: the task's own]
    #[arg(long, value_name = "NUMBER|latest", value_parser = revision)]
    to_revision: Option<RevisionChoice>,
    /// The version to rerun on
    #[arg(long, value_name = "VERSION")]
    to_version: Option<String>,
    #[command(flatten)]
    selection: Selection,
}

#[derive(Serialize)]
struct Arguments {
    from: String,
    revision: Option<RevisionChoice>,
    version: Option<String>,
}

#[derive(Serialize)]
struct Body<'a> {
    #[serde(flatten)]
    arguments: &'a Arguments,
    #[serde(flatten)]
    why: &'a Why,
    dry_run: bool,
}

#[derive(Deserialize)]
struct Reran {
    task_uuid: Uuid,
    rerun: Plan,
}

#[derive(Deserialize)]
struct Plan {
    is_new_task: bool,
    version: String,
    revision: u32,
    kept: Vec<Step>,
    repeated: Vec<Step>,
    upcoming: Vec<Step>,
    kept_count: usize,
    repeated_count: usize,
    upcoming_count: usize,
}

#[derive(Deserialize)]
struct Step {
    name: String,
    state: String,
    has_effects: bool,
    was_undone: bool,
}

fn revision(text: &str) -> Result<RevisionChoice, &'static str> {
    let latest = |_| text.parse::<Latest>().map(RevisionChoice::Latest);
    text.parse().map(RevisionChoice::Number).or_else(latest).map_err(|_| "write a revision's number, or `latest`")
}

impl Rerun {
    pub(super) fn run(self, client: &Client, output: Output) -> Result<()> {
        let Self { task, from, to_revision, to_version, mut selection } = self;
        // With one task there is nothing to filter, so those flags can only mean where to go.
        let (version, number) = task.map(|_| selection.filter.take_revision()).unwrap_or_default();
        let arguments = &Arguments {
            from,
            revision: to_revision.or(number.map(RevisionChoice::Number)),
            version: to_version.or(version),
        };
        let send = |task: Uuid, dry_run| {
            let request = client.request(Method::POST, &["v1", "tasks", &task.to_string(), "rerun"]);
            request.json(&Body { arguments, why: &selection.why, dry_run }).send::<Reran>()
        };
        let Some(task) = task else {
            let preview = |found: &Matched| examples(found, selection.dry_run, |task| Ok(send(task, true)?.body.rerun));
            return selection.act("rerun", arguments, preview, client, output);
        };

        selection.check_unfiltered()?;
        let preview = send(task, true)?;
        if selection.dry_run {
            output.result(&preview.raw, || format!("{}\nNothing was changed.", preview.body.rerun.describe()));
            return Ok(());
        }
        if !output.json {
            tell(preview.body.rerun.describe());
        }
        if !selection.yes {
            confirm("Go on?")?;
        }
        let answer = send(task, false)?;
        let Reran { task_uuid, rerun } = &answer.body;
        let how = if rerun.is_new_task { "Started the new task" } else { "Running again: task" };
        output.result(&answer.raw, || format!("{how} {task_uuid}\nFollow it with: stepwell task watch {task_uuid}"));
        Ok(())
    }
}

/// A long list leaves out none that has effects.
fn shown(steps: &[Step]) -> impl Iterator<Item = &Step> {
    steps.iter().enumerate().filter(|(at, step)| *at < STEPS_SHOWN || step.has_effects).map(|(_, step)| step)
}

/// Each different plan or refusal among a few tasks. It fails if all are refused and `is_dry_run`.
fn examples(found: &Matched, is_dry_run: bool, preview: impl Fn(Uuid) -> Result<Plan>) -> Result<String> {
    let mut examples = Vec::<(Uuid, Result<String, String>)>::new();
    for &task in &found.sample {
        let outcome = preview(task).map(|plan| plan.describe()).map_err(|error| printable(&error.to_string()));
        if examples.iter().all(|(_, own)| *own != outcome) {
            examples.push((task, outcome));
        }
    }
    let describe = |(task, outcome): &(Uuid, Result<String, String>)| match outcome {
        Ok(plan) => format!("\n\nFor tasks like {task}:\n{plan}"),
        Err(refusal) => format!("\n\nTask {task} would be refused: {refusal}"),
    };
    let text = String::from_iter(examples.iter().map(describe));
    ensure!(!is_dry_run || examples.iter().any(|(_, own)| own.is_ok()), "no task that was tried can be rerun{text}");
    Ok(text)
}

impl Plan {
    fn describe(&self) -> String {
        let kept = shown(&self.kept).map(|step| (step, "keep", ""));
        let repeated = shown(&self.repeated).map(|step| match step {
            Step { was_undone: true, .. } => (step, "repeat", "it was undone"),
            Step { has_effects: true, .. } => (step, "repeat", "has effects, which happen again"),
            _ => (step, "repeat", ""),
        });
        let upcoming =
            shown(&self.upcoming).map(|step| (step, "run", if step.has_effects { "has effects" } else { "" }));
        let row = |(step, fate, note): (&Step, &str, &str)| {
            [fate.into(), printable(&step.name), state(&step.state), note.into()]
        };
        let Self { version, revision, kept_count, repeated_count, upcoming_count, .. } = self;
        format!(
            "{}\n{kept_count} kept, {repeated_count} repeated and {upcoming_count} yet to run, on revision {revision} of version {}, {}",
            Table::new(["", "STEP", "STATE", ""], kept.chain(repeated).chain(upcoming).map(row)),
            printable(version),
            if self.is_new_task { "in a new task" } else { "in the same task" }
        )
    }
}
