use std::collections::BTreeMap;
use std::future::pending;

use stepwell_model::id::{RevisionId, StepId};
use stepwell_model::revision::Revision;
use stepwell_model::run::{Claim, HostError, LogLine, RunEnd, StepError};

use super::{Export, RecordedEnd, Recording, Tape};
use crate::{Call, Code, Run, Sandbox};

/// A laptop may be slower than the node was.
const SLOWER: u32 = 10;

#[derive(Debug)]
pub struct Replay {
    /// Or the first thing that it asked for and the recording lacks.
    pub end: Result<RunEnd, String>,
    pub logs: Vec<LogLine>,
    /// What the recorded run did to the world, and this one has not.
    pub omitted: Vec<String>,
    pub fuel: u64,
}

impl Sandbox {
    /// Runs an exported run again. `secrets` are the values of the readable ones. A step of type `http` has no `code`.
    pub async fn replay(
        &self,
        code: Option<&Code>,
        is_mended: bool,
        export: Export,
        secrets: BTreeMap<String, String>,
    ) -> Result<Replay, String> {
        let Export { task, position, declared, run, attempt, recording, .. } = export;
        let revision = Revision::new(RevisionId(0), 0, export.template)?;
        let (mut limits, checkpoint) = (recording.limits(), recording.checkpoint.clone());
        let (cut_off, log_lines) = (recording.cut_off(), recording.log_lines);
        if cut_off.is_none() {
            limits.timeout = limits.timeout.saturating_mul(SLOWER);
        }
        let call = Call {
            revision: &revision,
            declared,
            step: revision.step(declared),
            role: crate::Role::Step,
            name: &export.step_name,
            component: revision.step(declared).component,
            claim: Claim { step: StepId { task, position }, run, attempt },
            step_uuid: export.step_uuid.unwrap_or_else(|| StepId { task, position }.uuid()),
            correlation_id: export.correlation_id,
            traceparent: None,
            context: &export.context,
            inputs: export.inputs.as_ref(),
            checkpoint: checkpoint.as_ref(),
            journal: None,
            task_host: None,
        };
        let tape = Tape::playing(recording, secrets);
        let _slot = self.slots.acquire().await;
        let Run { end, mut logs, usage, .. } = match code {
            Some(code) => {
                let mut instance = self.new_instance(code, call, limits, tape.clone());
                self.run_in(&mut instance, code, call, None, pending()).await
            }
            None => {
                let request = export.inputs.as_ref().and_then(|request| serde_json::from_str(request.as_str()).ok());
                self.send_with(call, request.ok_or("the recording has no component")?, limits, tape.clone(), pending())
                    .await
            }
        };
        // No tape has the moment of a timeout, and this machine may get further than the node did.
        if let Some(end) = cut_off.filter(|_| !is_mended) {
            logs.truncate(log_lines);
            return Ok(Replay { end: Ok(end), logs, omitted: Vec::new(), fuel: usage.fuel });
        }
        let (end, _) = revision.judge(declared, end, &self.settings.limits);
        Ok(Replay { end: tape.lacked().map_or(Ok(end), Err), logs, omitted: tape.omitted(), fuel: usage.fuel })
    }
}

impl Recording {
    /// Its end, if the clock or a shutdown brought that about and not anything that the guest did.
    fn cut_off(&self) -> Option<RunEnd> {
        let is_outside =
            |error: &StepError| matches!(error.error_type.parse(), Ok(HostError::Timeout | HostError::NodeLost));
        match &self.ending {
            RecordedEnd::Failed(error) if self.taken.was_stopped && is_outside(error) => {
                Some(RunEnd::Failed(error.clone()))
            }
            RecordedEnd::Released => Some(RunEnd::Released),
            _ => None,
        }
    }
}
