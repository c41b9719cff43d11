//! `task submit-batch`.

use std::path::PathBuf;

use anyhow::{Context, Result, bail, ensure};
use serde::{Deserialize, Serialize};
use stepwell_client::Method;
use stepwell_model::json::Json;
use stepwell_model::text::decode;
use uuid::Uuid;

use super::read_input;
use super::submit::OnConflict;
use crate::client::Client;
use crate::output::{Output, printable};

/// Well within what the server takes at once.
const REQUESTS_PER_BATCH: usize = 5000;
const BYTES_PER_BATCH: usize = 8 << 20;

#[derive(clap::Args)]
pub(crate) struct SubmitBatch {
    /// JSON Lines, each a request such as {"namespace": "hello", "name": "greet", "context": {}}; or - for standard input
    file: PathBuf,
    #[command(flatten)]
    on_conflict: OnConflict,
}

#[derive(Serialize, Deserialize)]
struct Outcome {
    /// Of the file.
    #[serde(default)]
    line: usize,
    #[serde(skip_serializing_if = "Option::is_none")]
    task_uuid: Option<Uuid>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    existed: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    error: Option<Refusal>,
}

#[derive(Serialize, Deserialize)]
struct Refusal {
    code: String,
    message: String,
}

impl SubmitBatch {
    pub(super) fn run(self, client: &Client, output: Output) -> Result<()> {
        let requests = read_lines(&read_input(&self.file)?)
            .with_context(|| format!("nothing of {} is submitted", self.file.display()))?;
        let mut outcomes = Vec::new();
        // What was submitted before a failure is shown too.
        let sent = batches(&requests).try_for_each(|batch| self.send(client, batch).map(|own| outcomes.extend(own)));
        output.result(&outcomes, || Vec::from_iter(outcomes.iter().map(Outcome::describe)).join("\n"));
        sent?;
        let refused = outcomes.iter().filter(|outcome| outcome.error.is_some()).count();
        ensure!(refused == 0, "{refused} of {} requests were refused, and the others have their tasks", outcomes.len());
        Ok(())
    }

    fn send(&self, client: &Client, batch: &[(usize, Json)]) -> Result<Vec<Outcome>> {
        let (lines, requests): (Vec<_>, Vec<_>) = batch.iter().cloned().unzip();
        let request = client.request(Method::POST, &["v1", "tasks", "batch"]).query(&self.on_conflict).json(&requests);
        let answer =
            request.send::<Vec<Outcome>>().with_context(|| format!("the lines from {} on have no answer", lines[0]))?;
        Ok(answer.body.into_iter().zip(lines).map(|(outcome, line)| Outcome { line, ..outcome }).collect())
    }
}

impl Outcome {
    fn describe(&self) -> String {
        let what = match (&self.error, self.task_uuid.unwrap_or_default()) {
            (Some(error), _) => format!("refused: {}", printable(&error.message)),
            (None, task) if self.existed => format!("{task}, which existed"),
            (None, task) => task.to_string(),
        };
        format!("line {}: {what}", self.line)
    }
}

/// Each with its number.
fn read_lines(bytes: &[u8]) -> Result<Vec<(usize, Json)>> {
    let text = decode(bytes)?;
    let lines = (1..).zip(text.lines()).filter(|(_, line)| !line.trim().is_empty());
    let request = |(number, line): (usize, &str)| {
        let why = match Json::parse(line.into()) {
            Ok(request) if request.is_object() => return Ok((number, request)),
            Ok(_) => String::new(),
            Err(error) => format!(" ({})", error.to_string().replace("line 1 ", "")),
        };
        bail!("line {number} is no JSON object{why}; write each request on one line")
    };
    let requests = lines.map(request).collect::<Result<Vec<_>>>()?;
    ensure!(!requests.is_empty(), "it has no requests");
    Ok(requests)
}

fn batches(mut requests: &[(usize, Json)]) -> impl Iterator<Item = &[(usize, Json)]> {
    std::iter::from_fn(move || {
        let mut bytes = 0;
        let fitting = requests.iter().take(REQUESTS_PER_BATCH).take_while(|(_, request)| {
            bytes += request.as_str().len();
            bytes <= BYTES_PER_BATCH
        });
        requests.split_off(..fitting.count().max(1))
    })
}
