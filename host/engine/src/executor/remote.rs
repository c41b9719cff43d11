//! Makes a report of what a worker says of its run, under the rules that a guest's is held to.

use std::sync::Arc;

use jiff::Timestamp;
use schemars::JsonSchema;
use serde::Deserialize;
use stepwell_model::durable::{Append, StreamItem};
use stepwell_model::event::{Declaration, Shaped};
use stepwell_model::id::Position;
use stepwell_model::json::Json;
use stepwell_model::limits::Limits;
use stepwell_model::run::{HostError, LogLevel, LogLine, LogRoom, RunEnd, StepError, Success, Usage};
use stepwell_model::task::RunReport;
use stepwell_model::template::Step;
use stepwell_sandbox::Events;
use stepwell_store::HeldClaim;

use super::Executor;
use super::assignment::WorkerCall;
use super::publish::{Ended, Publishers, Subject, publisher_inputs};
use crate::EngineError;

/// What a handler has written since its worker's last request.
#[derive(Debug, Default)]
pub struct Output {
    pub logs: Vec<Line>,
    pub items: Vec<Item>,
}

#[derive(Debug, Deserialize, JsonSchema)]
pub struct Line {
    level: Option<LogLevel>,
    message: String,
    /// Now, if left out.
    at: Option<Timestamp>,
}

#[derive(Debug, Deserialize, JsonSchema)]
pub struct Item {
    name: String,
    data: Json,
}

#[derive(Debug, Deserialize, JsonSchema)]
pub struct GivenEvent {
    name: String,
    /// With none, the event is withheld. That is for a payload which could not be written as JSON.
    #[serde(default, deserialize_with = "present")]
    payload: Option<Json>,
    metadata: Option<Json>,
}

/// Null is a payload too.
fn present<'de, D: serde::Deserializer<'de>>(deserializer: D) -> Result<Option<Json>, D::Error> {
    Json::deserialize(deserializer).map(Some)
}

/// What came of one publisher.
#[derive(Debug, Deserialize, JsonSchema)]
pub struct Published {
    #[serde(default)]
    events: Vec<GivenEvent>,
    error: Option<String>,
}

/// How a worker's run has ended.
#[derive(Debug)]
pub struct Ending {
    pub end: RunEnd,
    pub output: Output,
    pub events: Vec<GivenEvent>,
    /// One for each publisher that it has been asked to run.
    pub published: Option<Vec<Published>>,
}

pub(crate) enum Judged {
    Report {
        report: Box<RunReport>,
        /// What is wrong with what the worker has sent, which has failed the step.
        breach: Option<String>,
    },
    /// The worker must run these first.
    Publishers(Vec<WorkerCall>),
}

pub(crate) fn declared(held: &HeldClaim) -> (Position, &Step) {
    let position = held.instance.as_ref().map_or(held.claim.step.position, |instance| instance.of);
    (position, held.task.revision.step(position))
}

impl Output {
    /// Also returns how much of its limit the run's log has then taken.
    pub(crate) fn checked(self, held: &HeldClaim, limits: &Limits) -> (Result<Append, Box<StepError>>, usize) {
        let (mut room, mut logs) = (LogRoom { limit: limits.log_bytes as usize, used: held.log_bytes }, Vec::new());
        for Line { level, message, at } in self.logs {
            room.add(
                LogLine { at: at.unwrap_or_else(Timestamp::now), level: level.unwrap_or(LogLevel::Info), message },
                &mut logs,
            );
        }
        let items =
            self.items.into_iter().map(|item| StreamItem::checked(item.name, item.data.as_str().into(), limits));
        let append = |items| Append { items, logs, max_items: limits.stream_items, ..Append::default() };
        (items.collect::<Result<_, _>>().map(append), room.used)
    }
}

fn checked_events(given: Vec<GivenEvent>, limits: &Limits, log: &mut Vec<LogLine>) -> Events {
    let (mut events, text) = (Events::default(), |json: Json| json.as_str().to_owned());
    for GivenEvent { name, payload, metadata } in given {
        if let Err(message) = events.give(name, payload.map(text).unwrap_or_default(), metadata.map(text), limits) {
            log.push(LogLine { at: Timestamp::now(), level: LogLevel::Warn, message });
        }
    }
    events
}

/// Gives the worker's answers in their order, and notes each publisher that it has none for.
struct OnWorker<'a> {
    answers: std::vec::IntoIter<Published>,
    unanswered: Vec<(String, Option<Json>)>,
    limits: &'a Limits,
}

impl Publishers for OnWorker<'_> {
    async fn run(&mut self, name: &str, event: &Declaration, ended: &mut Ended) -> (RunEnd, Vec<Shaped>) {
        let Published { events, error } = self.answers.next().unwrap_or_else(|| {
            self.unanswered.push((name.into(), publisher_inputs(event, ended)));
            Published { events: Vec::new(), error: None }
        });
        let success = Success { result: Json::empty_object(), metadata: None, next: Default::default() };
        let failure = |message| {
            StepError { error_type: "error".into(), ..StepError::new(HostError::Trap, message) }
                .bounded(self.limits)
                .into()
        };
        (
            error.map_or(RunEnd::Succeeded(success), failure),
            checked_events(events, self.limits, &mut ended.report.logs).given,
        )
    }
}

impl Executor {
    pub(crate) async fn judge_ending(
        self: &Arc<Self>,
        held: &HeldClaim,
        ending: Ending,
    ) -> Result<Judged, EngineError> {
        let (limits, (position, step)) = (&self.settings.limits, declared(held));
        let (mut report, breach) = self.report_of(held, ending.end, ending.output).await?;
        let events = checked_events(ending.events, limits, &mut report.logs);
        let (mut ended, name) = (Ended::new(report, step, 0), step.name_of(held.instance.as_ref()));
        let subject = Subject {
            task: &held.task,
            claim: held.claim,
            declared: position,
            name: &name,
            telemetry: &self.telemetry,
        };

        let has_answered = ending.published.is_some();
        let mut publishers =
            OnWorker { answers: ending.published.unwrap_or_default().into_iter(), unanswered: Vec::new(), limits };
        // Only a publisher that is stopped fails this, and none is.
        _ = subject.publish(&mut ended, events, &mut publishers).await;
        match publishers.unanswered {
            unanswered if unanswered.is_empty() => {}
            _ if has_answered => {
                return Err(EngineError::Invalid("`published` needs an entry for each call in `publishers`".into()));
            }
            unanswered => {
                let call = Box::pin(self.worker_call_again(held.claim)).await?;
                return Ok(Judged::Publishers(
                    unanswered.into_iter().map(|(name, inputs)| call.for_publisher(name, inputs)).collect(),
                ));
            }
        }
        Ok(Judged::Report { report: subject.finish(ended, began(held)).into(), breach })
    }

    /// For a run whose handler has not ended it. Any error is the host's own, and so has nothing to hide from an event.
    pub(crate) async fn judge_plainly(
        self: &Arc<Self>,
        held: &HeldClaim,
        end: RunEnd,
        output: Output,
    ) -> Result<(RunReport, Option<String>), EngineError> {
        let ((position, step), (report, breach)) = (declared(held), self.report_of(held, end, output).await?);
        let mut ended = Ended::new(report, step, 0);
        let name = &step.name_of(held.instance.as_ref());
        let subject =
            Subject { task: &held.task, claim: held.claim, declared: position, name, telemetry: &self.telemetry };
        subject.publish_plainly(&mut ended);
        Ok((subject.finish(ended, began(held)), breach))
    }

    async fn report_of(
        self: &Arc<Self>,
        held: &HeldClaim,
        end: RunEnd,
        output: Output,
    ) -> Result<(RunReport, Option<String>), EngineError> {
        let (limits, position) = (&self.settings.limits, declared(held).0);
        let is_failure = matches!(end, RunEnd::Failed(_));
        let (append, is_sound, end) = match (output.checked(held, limits).0, end) {
            (Err(error), _) => (Append::default(), false, RunEnd::Failed(error)),
            (Ok(append), RunEnd::Succeeded(success)) => match success.check(limits) {
                Ok(()) => (append, true, RunEnd::Succeeded(success)),
                Err(why) => (append, false, StepError::new(HostError::InvalidResult, why).into()),
            },
            (Ok(append), RunEnd::Failed(error)) => (append, true, error.bounded(limits).into()),
            (Ok(append), RunEnd::Suspended) if !held.has_checkpoint => {
                (append, false, StepError::suspended_without_checkpoint().into())
            }
            (Ok(append), end) => (append, true, end),
        };
        let Append { logs: last_lines, items, max_items, .. } = append;
        let mut logs = match held.log_bytes {
            0 => Vec::new(),
            _ => self.store.logs(held.claim.step).await?.pop().map(|latest| latest.lines).unwrap_or_default(),
        };
        logs.extend(last_lines);

        let (executor, revision) = (self.clone(), held.task.revision.clone());
        let has_schemas = revision.has_schemas(position);
        let judge = move || (revision.judge_with_log(position, end, &executor.settings.limits, &mut logs), logs);
        let ((end, branching), logs) = if has_schemas { self.factory.checker.run(judge).await? } else { judge() };
        let breach = if let RunEnd::Failed(error) = &end {
            (!is_sound || !is_failure).then(|| error.message.clone())
        } else {
            None
        };
        let report = RunReport {
            branching,
            append: (!items.is_empty()).then(|| Append { items, max_items, ..Append::default() }.into()),
            usage: Some(Usage { time: held.age, ..Usage::default() }),
            logs,
            worker: Some(held.holder.clone()),
            ..RunReport::new(held.claim, end, fastrand::f64())
        };
        Ok((report, breach))
    }
}

fn began(held: &HeldClaim) -> Timestamp {
    Timestamp::now().checked_sub(held.age).unwrap_or_default()
}
