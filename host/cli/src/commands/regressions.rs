//! `deploy --replay`: what a new build would have done differently in the server's latest recorded runs.

use std::collections::hash_map::Entry;
use std::collections::{BTreeMap, HashMap};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow};
use serde::Serialize;
use serde_json::Value;
use stepwell_build::Project;
use stepwell_model::id::TaskId;
use stepwell_model::json::Json;
use stepwell_model::limits::Limits;
use stepwell_model::record::RecordedRun;
use stepwell_model::run::RunEnd;
use stepwell_model::template::diff::diff_values;
use stepwell_model::template::{Handler, Step};
use stepwell_model::text::shorten;
use stepwell_sandbox::{Code, Export, RecordedEnd, Replay, Sandbox};
use tokio::runtime::Runtime;

use super::deploy::read_templates;
use super::read;
use super::replay::{closed_sandbox, load};
use crate::client::Client;
use crate::output::{Output, Table, count, printable};

const VALUE_BYTES: usize = 300;
const CHANGES_SHOWN: usize = 10;

/// Of each step, in the text. The JSON has all.
const RUNS_SHOWN: usize = 3;

#[derive(Serialize)]
pub(super) struct Comparison {
    steps: Vec<StepReport>,
}

#[derive(Default, Serialize)]
struct StepReport {
    template: String,
    step: String,
    replayed: usize,
    /// Of the runs that were replayed to their end.
    recorded_fuel: u64,
    fuel: u64,
    different: Vec<RunReport>,
}

#[derive(Serialize)]
struct RunReport {
    task_uuid: TaskId,
    step_name: String,
    run: u32,
    differences: Vec<String>,
}

/// Compiles a component only once a recording needs it.
struct Replayer {
    sandbox: Option<Sandbox>,
    loaded: HashMap<PathBuf, Code>,
    secrets: BTreeMap<String, String>,
    runtime: Runtime,
}

impl Comparison {
    /// `files` are the builds of the project's components, in their order.
    pub(super) fn run(
        (project, files): (&Project, &[PathBuf]),
        runs: u32,
        secrets: BTreeMap<String, String>,
        client: &Client,
        output: Output,
    ) -> Result<Self> {
        let builds = HashMap::<_, _>::from_iter(project.components.iter().map(|own| &own.name).zip(files));
        let mut replayer = Replayer { sandbox: None, loaded: HashMap::new(), secrets, runtime: Runtime::new()? };
        let mut steps = Vec::new();
        for (_, drafts) in read_templates(project, &Limits::widest())? {
            for (template, step, component) in drafts.component_steps() {
                let Some(build) = builds.get(&component.to_string()) else { continue };
                let name = format!("{}/{}", template.namespace, template.name);
                let _spinner = output.spinner(printable(&format!("Replaying {} of {name}", step.name)));
                let listing = client.get(&["v1", "recordings", &template.namespace, &template.name, &step.name]);
                let recorded = listing.with("limit", Some(runs)).send::<Vec<RecordedRun>>()?.body;
                let mut report = StepReport { template: name, step: step.name.clone(), ..StepReport::default() };
                for run in &recorded {
                    report.add(run, download(client, run, step)?, build, &mut replayer)?;
                }
                steps.push(report);
            }
        }
        Ok(Self { steps })
    }

    pub(super) fn different_runs(&self) -> usize {
        self.steps.iter().map(|step| step.different.len()).sum()
    }

    pub(super) fn for_people(&self) -> String {
        let (replayed, unrecorded): (Vec<_>, Vec<_>) = self.steps.iter().partition(|step| step.replayed > 0);
        let mut parts = Vec::new();
        if !replayed.is_empty() {
            let rows = replayed.iter().map(|step| step.row());
            parts.push(Table::new(["TEMPLATE", "STEP", "REPLAYED", "DIFFERENT", "FUEL"], rows).to_string());
        }
        parts.extend(replayed.iter().flat_map(|step| step.details()));
        if !unrecorded.is_empty() {
            let names = Vec::from_iter(unrecorded.iter().map(|own| format!("{} of {}", own.step, own.template)));
            parts.push(printable(&format!(
                "Not checked, as they have no recording: {}. A step keeps all of its runs' with `record: always`.",
                names.join(", ")
            )));
        }
        if parts.is_empty() {
            parts.push("Nothing was replayed, as no step runs one of this project's components.".into());
        }
        parts.join("\n\n")
    }
}

/// It calls the handler that the new template names. The handler's configuration stays the recorded one, which has the server's overrides.
fn download(client: &Client, run: &RecordedRun, new: &Step) -> Result<Export> {
    let (task, step) = (run.task_uuid.to_string(), run.step_uuid.to_string());
    let request = client.get(&["v1", "tasks", &task, "workflow_steps", &step, "recording"]);
    let file = request.with("run", Some(run.run)).with("component", Some(false)).bytes()?;
    let (mut export, _) = Export::read(&file.into()).with_context(|| format!("the recording of task {task}"))?;
    let recorded = &mut export.template.steps[export.declared as usize].handler;
    *recorded = Handler { initialization: recorded.initialization.clone(), ..new.handler.clone() };
    Ok(export)
}

impl Replayer {
    fn replay(&mut self, export: Export, build: &Path) -> Result<Replay> {
        let Self { sandbox, loaded, secrets, runtime } = self;
        runtime.block_on(async {
            let sandbox = match sandbox {
                Some(open) => open,
                None => sandbox.insert(closed_sandbox(&export.limits)?),
            };
            let code = match loaded.entry(build.into()) {
                Entry::Occupied(known) => known.into_mut(),
                Entry::Vacant(place) => place.insert(load(sandbox, &read(build)?.into()).await?),
            };
            sandbox.replay(Some(code), true, export, secrets.clone()).await.map_err(|why| anyhow!(why))
        })
    }
}

impl StepReport {
    fn add(&mut self, run: &RecordedRun, export: Export, build: &Path, replayer: &mut Replayer) -> Result<()> {
        let (step_name, ending) = (export.step_name.clone(), export.recording.ending.clone());
        let replay = replayer.replay(export, build)?;
        self.replayed += 1;
        if replay.end.is_ok() {
            self.recorded_fuel += run.fuel;
            self.fuel += replay.fuel;
        }
        let differences = differences(&ending, run.result.as_ref(), &replay);
        if !differences.is_empty() {
            self.different.push(RunReport { task_uuid: run.task_uuid, step_name, run: run.run, differences });
        }
        Ok(())
    }

    fn row(&self) -> [String; 5] {
        let fuel = match self.recorded_fuel {
            0 => String::new(),
            before => format!("{:+.0}%", 100.0 * (self.fuel as f64 / before as f64 - 1.0)),
        };
        let [template, step] = [&self.template, &self.step].map(|text| printable(text));
        [template, step, self.replayed.to_string(), self.different.len().to_string(), fuel]
    }

    fn details(&self) -> impl Iterator<Item = String> {
        let describe = |RunReport { task_uuid, step_name, run, differences }: &RunReport| {
            let lines = String::from_iter(differences.iter().map(|line| format!("\n  {}", printable(line))));
            format!("Run {run} of {} in task {task_uuid}:{lines}", printable(step_name))
        };
        let more = self.different.len().checked_sub(RUNS_SHOWN).filter(|more| *more > 0);
        let more = more.map(|more| format!("{} of {} differ too.", count(more, "more run"), printable(&self.step)));
        self.different.iter().take(RUNS_SHOWN).map(describe).chain(more)
    }
}

fn differences(ending: &RecordedEnd, result: Option<&Json>, replay: &Replay) -> Vec<String> {
    let end = match &replay.end {
        Ok(end) => end,
        Err(lacked) => return vec![format!("it stopped at something new: {lacked}")],
    };
    let now = RecordedEnd::from(end);
    let mut lines = match (result, end) {
        _ if ending.is_like(&now) => Vec::new(),
        (Some(before), RunEnd::Succeeded(success)) => result_changes(before, &success.result),
        _ => vec![format!("it {}, and now it {}", outcome(ending), outcome(&now))],
    };
    lines.extend(replay.omitted.iter().map(|asked| format!("it no longer does this: {}", shorten(asked, VALUE_BYTES))));
    lines
}

fn result_changes(before: &Json, after: &Json) -> Vec<String> {
    let line = |path: &str, before: &str, after: &str| {
        format!("{path} was {}, and is now {}", shorten(before, VALUE_BYTES), shorten(after, VALUE_BYTES))
    };
    let [old, new] = [before, after].map(|own| serde_json::from_str::<Value>(own.as_str()).unwrap_or_default());
    let changes = diff_values("result", &old, &new);
    // Parsing hides the order of keys, and the last digits of a long number.
    if changes.is_empty() && before.compact() != after.compact() {
        return vec![line("result", &before.compact(), &after.compact())];
    }
    let shown = changes.iter().take(CHANGES_SHOWN);
    shown.map(|own| line(&own.path, &own.before.to_string(), &own.after.to_string())).collect()
}

fn outcome(end: &RecordedEnd) -> String {
    match end {
        RecordedEnd::Succeeded(_) => "succeeded".into(),
        RecordedEnd::Failed(error) => {
            format!("failed ({}: {})", error.error_type, shorten(&error.message, VALUE_BYTES))
        }
        RecordedEnd::Suspended => "paused at a checkpoint or a wait".into(),
        RecordedEnd::Released => "was stopped".into(),
    }
}
