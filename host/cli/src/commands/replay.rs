//! Runs an exported attempt again, in this process.

use std::collections::BTreeMap;
use std::path::PathBuf;

use anyhow::{Context, Result, anyhow, bail};
use bytes::Bytes;
use serde::Serialize;
use stepwell_model::component::Digest;
use stepwell_model::json::Json;
use stepwell_model::limits::Limits;
use stepwell_model::run::{LogLine, Outcome, RunEnd, StepError};
use stepwell_sandbox::{Access, Export, Parts, RecordedEnd, Sandbox, Settings};

use super::read;
use super::step::log_line;
use crate::output::{Output, printable, printable_lines, state, tell};

#[derive(clap::Args)]
pub(crate) struct Replay {
    /// From `stepwell step export`
    file: PathBuf,
    /// A fixed build, to try in place of the recorded one
    #[arg(long, value_name = "WASM")]
    component: Option<PathBuf>,
    #[command(flatten)]
    secrets: Secrets,
}

#[derive(clap::Args)]
pub(super) struct Secrets {
    /// A readable secret, which no recording has. NAME=@FILE keeps it out of the list of processes
    #[arg(long = "secret", value_name = "NAME=VALUE")]
    secrets: Vec<String>,
}

impl Secrets {
    pub(super) fn read(&self) -> Result<BTreeMap<String, String>> {
        self.secrets.iter().map(|given| secret(given)).collect()
    }
}

#[derive(Serialize)]
struct Report<'a> {
    step: &'a str,
    attempt: u32,
    outcome: Outcome,
    success: bool,
    result: Option<&'a Json>,
    error: Option<&'a StepError>,
    logs: &'a [LogLine],
    same_as_recorded: bool,
}

impl Replay {
    pub(super) fn run(self, output: Output) -> Result<()> {
        let (export, recorded) =
            Export::read(&read(&self.file)?.into()).with_context(|| self.file.display().to_string())?;
        let wasm = self.component.as_deref().map(read).transpose()?.map_or(recorded.clone(), Bytes::from);
        let is_mended = wasm != recorded;
        let secrets = self.secrets.read()?;
        let (step, attempt, ending) = (export.step_name.clone(), export.attempt, export.recording.ending.clone());

        let spinner = output.spinner(printable(&format!("Replaying attempt {attempt} of {step}")));
        let replayed = tokio::runtime::Runtime::new()?.block_on(replay(export, &wasm, is_mended, secrets))?;
        spinner.finish_and_clear();
        let end = match replayed.end {
            Ok(end) => end,
            Err(lacked) => {
                replayed
                    .logs
                    .iter()
                    .filter(|_| !output.json)
                    .for_each(|line| tell(log_line(line.level.as_str(), &line.message)));
                bail!("the handler asked for something that the recording lacks: {lacked}");
            }
        };

        let (outcome, result, error) = match &end {
            RunEnd::Succeeded(success) => (Outcome::Succeeded, Some(&success.result), None),
            RunEnd::Failed(error) => (Outcome::Failed, None, Some(&**error)),
            RunEnd::Suspended => (Outcome::Suspended, None, None),
            RunEnd::Released | RunEnd::Lost => (Outcome::Released, None, None),
        };
        let (success, same_as_recorded) = (result.is_some(), ending.is_like(&RecordedEnd::from(&end)));
        let report =
            Report { step: &step, attempt, outcome, success, result, error, logs: &replayed.logs, same_as_recorded };
        output.result(&report, || report.for_people());
        Ok(())
    }
}

fn secret(given: &str) -> Result<(String, String)> {
    let (name, value) = given.split_once('=').context("write --secret as NAME=VALUE or NAME=@FILE")?;
    let value = match value.strip_prefix('@') {
        Some(file) => String::from_utf8(read(file.as_ref())?)?.trim_end_matches(['\r', '\n']).into(),
        None => value.into(),
    };
    Ok((name.into(), value))
}

async fn replay(
    export: Export,
    wasm: &Bytes,
    is_mended: bool,
    secrets: BTreeMap<String, String>,
) -> Result<stepwell_sandbox::Replay> {
    let sandbox = closed_sandbox(&export.limits)?;
    let code = if wasm.is_empty() { None } else { Some(load(&sandbox, wasm).await?) };
    sandbox.replay(code.as_ref(), is_mended, export, secrets).await.map_err(|why| anyhow!(why))
}

/// It is given no access at all, so nothing that a recording says can reach this machine or its network.
pub(super) fn closed_sandbox(limits: &Limits) -> Result<Sandbox> {
    Ok(Sandbox::new(Settings {
        slots: 1,
        memory_bytes: 4 << 30,
        reserved_percent: 0,
        threads: 1,
        cache_dir: stepwell_build::cache_dir()?,
        compiler: crate::node::compiler()?,
        limits: limits.clone(),
        access: Access::default(),
    })?)
}

pub(super) async fn load(sandbox: &Sandbox, wasm: &Bytes) -> Result<stepwell_sandbox::Code> {
    let Parts { code, tail } = Parts::split(wasm)?;
    let digest = Digest::of(&code);
    let code = match sandbox.cached(digest).await {
        Some(compiled) => compiled,
        None => sandbox.compile(&code, digest).await?,
    };
    Ok(code.with_tail(&tail))
}

impl Report<'_> {
    fn for_people(&self) -> String {
        let likeness = if self.same_as_recorded { "as it did when recorded" } else { "unlike the recorded run" };
        let verdict = format!(
            "Attempt {} of {} {}, {likeness}",
            self.attempt,
            printable(self.step),
            state(self.outcome.as_str())
        );
        let error = self.error.map(|error| {
            let text = [&error.message].into_iter().chain(&error.backtrace).map(String::as_str).collect::<Vec<_>>();
            printable_lines(&format!("{}: {}", error.error_type, text.join("\n")))
        });
        let result = self.result.map(|result| printable(&result.compact()));
        let logs = self.logs.iter().map(|line| log_line(line.level.as_str(), &line.message));
        logs.chain([verdict]).chain(error).chain(result).collect::<Vec<_>>().join("\n")
    }
}
