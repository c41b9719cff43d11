use std::collections::BTreeMap;

use stepwell_model::id::{RevisionId, StepId};
use stepwell_model::revision::Revision;
use stepwell_model::run::{Claim, HostError, LogLine, RunEnd, StepError};

use super::{Ending, Export, Tape};
use crate::{Call, Code, Run, Sandbox};

/// A laptop may be slower than the node was.
const SLOWER: u32 = 10;

#[derive(Debug)]
pub struct Replay {
    /// Or the first thing that it asked for and the recording lacks.
    pub end: Result<RunEnd, String>,
    pub logs: Vec<LogLine>,
}

impl Sandbox {
    /// Runs an exported run again. `code` may be a mended build, and `secrets` are the values of the readable ones.
    pub async fn replay(
        &self,
        code: &Code,
        export: Export,
        secrets: BTreeMap<String, String>,
    ) -> Result<Replay, String> {
        let Export { task, position, declared, run, attempt, recording, .. } = export;
        let revision = Revision::new(RevisionId(0), 0, export.template)?;
        let (mut limits, checkpoint) = (recording.limits, recording.checkpoint.clone());
        if !matches!(&recording.ending, Ending::Failed(error) if error.error_type == HostError::Timeout.as_str()) {
            limits.timeout = limits.timeout.saturating_mul(SLOWER);
        }
        let call = Call {
            revision: &revision,
            declared,
            name: &export.step_name,
            component: revision.step(declared).component,
            claim: Claim { step: StepId { task, position }, run, attempt },
            correlation_id: export.correlation_id,
            context: &export.context,
            inputs: export.inputs.as_ref(),
            checkpoint: checkpoint.as_ref(),
        };
        let tape = Tape::playing(recording, secrets);
        let Run { mut end, logs, .. } =
            self.run_on(tape.clone(), limits, code, call, None, std::future::pending()).await;
        if let RunEnd::Succeeded(success) = &end
            && let Err(why) = revision.accept(declared, success, &self.settings.limits)
        {
            end = StepError::new(HostError::InvalidResult, why).into();
        }
        Ok(Replay { end: tape.lacked().map_or(Ok(end), Err), logs })
    }
}
