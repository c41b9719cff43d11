//! One call of a guest, from instantiation to its end.

use std::sync::Arc;
use std::time::{Duration, Instant};

use stepwell_model::checkpoint::Checkpoint;
use stepwell_model::component::Digest;
use stepwell_model::durable::{Append, Awaited, StoredJournal};
use stepwell_model::id::Position;
use stepwell_model::json::Json;
use stepwell_model::limits::RunLimits;
use stepwell_model::revision::Revision;
use stepwell_model::run::{Claim, HostError, LogLine, RunEnd, StepError, Usage};
use stepwell_model::template::{Isolation, Record, Step};
use stepwell_model::trace::TraceParent;
use tokio::time::timeout;
use uuid::Uuid;
use wasmtime::Store;

use crate::bindings::Handler;
use crate::bindings::stepwell::handler::types;
use crate::guest::{Guest, begin_run, refuel};
use crate::imports::{env, sql};
use crate::journal::Journal;
use crate::reach::Asker;
use crate::recording::{Tape, Unkept};
use crate::schedule::TimedOut;
use crate::spare::BRIEF_RUN;
use crate::warm::{Instance, Key};
use crate::{Code, Events, Halt, Sandbox, StepHost, TaskHost, outcome};

/// How long a durable run that has failed waits for the answers to its writes, so that its next attempt need not repeat them.
const AFTER_A_FAILURE: Duration = Duration::from_secs(10);

/// What a handler is called with.
#[derive(Clone, Copy)]
pub struct Call<'a> {
    pub revision: &'a Revision,
    /// The template's step that this is, or is a worker of.
    pub declared: Position,
    /// That step, or what stands in for it under `role`.
    pub step: &'a Step,
    pub role: Role,
    pub name: &'a str,
    /// The step's own, or a fixed build.
    pub component: Digest,
    pub claim: Claim,
    /// The claim's step's, unless a rerun has given it another.
    pub step_uuid: Uuid,
    pub correlation_id: Uuid,
    pub traceparent: Option<TraceParent>,
    pub context: &'a Json,
    pub inputs: Option<&'a Json>,
    pub checkpoint: Option<&'a Checkpoint>,
    /// For a durable step.
    pub journal: Option<&'a StoredJournal>,
    /// For a step's own run.
    pub task_host: Option<&'a Arc<dyn TaskHost>>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    Step,
    /// It shapes an event of the step, under limits of its own.
    Publisher,
    /// Its memory is counted apart, so that no step waits for it.
    Subscriber,
}

pub struct Run {
    pub end: RunEnd,
    pub usage: Usage,
    pub logs: Vec<LogLine>,
    pub events: Events,
    pub recording: Unkept,
    /// What it has yet to append.
    pub append: Option<Append>,
    /// If it is durable, and has ended to wait.
    pub awaited: Option<Awaited>,
}

impl Sandbox {
    /// Runs a step's handler. If `stop` finishes first, the guest is destroyed and the run ends as `Released`.
    pub async fn run(
        &self,
        code: &Code,
        call: Call<'_>,
        host: Arc<dyn StepHost>,
        stop: impl Future<Output = ()>,
    ) -> Run {
        let (step, _slot) = (call.step, self.slots.acquire().await);
        let limits = self.settings.limits.for_run(step.limits, step.timeout_seconds);
        let open = |stored| Journal::open(stored, self.settings.limits.journal_bytes, step.retry.retryable);
        let (journal, unreadable) = match call.journal.map(open).transpose() {
            Ok(journal) => (journal, None),
            Err(halt) => (None, Some(halt)),
        };
        let new_instance = || {
            // What a warm instance does depends on runs that no tape has.
            let is_recorded = step.record != Record::Never && step.isolation == Isolation::Fresh;
            let tape = if is_recorded {
                Tape::recording(self.settings.limits.recording_bytes, journal.clone())
            } else {
                Tape::off()
            };
            self.new_instance(code, call, limits, tape)
        };
        let is_current = |own: &Instance| Arc::ptr_eq(&own.store.data().reach.outside, &self.outside.read());
        let mut instance =
            call.key().and_then(|key| self.warm.take(key)).filter(is_current).unwrap_or_else(new_instance);
        unreadable.into_iter().for_each(|halt| instance.store.data().reach.halt(halt));
        let run = self.run_in(&mut instance, code, call, Some(host), stop).await;
        match (call.key(), &run.end) {
            (Some(key), RunEnd::Succeeded(_)) if step.isolation == Isolation::Reuse => self.warm.put(key, instance),
            (Some(key), RunEnd::Succeeded(_)) if step.capabilities.is_empty() && run.usage.time < BRIEF_RUN => {
                self.spent.put(instance, || (key, code.clone(), new_instance()));
            }
            _ => {}
        }
        run
    }

    pub(crate) fn new_instance(&self, code: &Code, call: Call<'_>, limits: RunLimits, tape: Tape) -> Instance {
        Instance::new(self.new_store(code, limits, call.asker(), tape))
    }

    /// The caller holds a slot.
    pub(crate) async fn run_in(
        &self,
        instance: &mut Instance,
        code: &Code,
        call: Call<'_>,
        host: Option<Arc<dyn StepHost>>,
        stop: impl Future<Output = ()>,
    ) -> Run {
        let (began, step, limits) = (Instant::now(), call.step, instance.store.data().limits);
        let reach = instance.store.data().reach.clone();
        *reach.traceparent.lock() = call.traceparent;
        let must_load = !instance.is_reused() && code.is_listed_before_run();
        let running = self.enter(code, instance, host, async |handler, store| {
            reach.appender.begin_run(call.task_host.cloned(), store.data().run.clock.clone());
            // The engine has one copy, and the call another.
            store.data_mut().run.input_bytes = 2 * call.bytes();
            store.data_mut().count_kept_bytes().await;
            store.data_mut().run.env = env::resolve(&step.env, &reach).await?;
            if must_load {
                self.load_attachment(handler, store).await?;
            }
            let outcome = handler.call_run(store, &call.into_wit()).await?;
            if matches!(outcome, types::Outcome::Success(_)) {
                reach.tape.journal().map_or(Ok(()), |journal| journal.check_finished())?;
                sql::after_success(&reach).await?;
            }
            Ok(outcome)
        });
        let mut stop = std::pin::pin!(stop);
        let mut returned = tokio::select! {
            biased;
            () = &mut stop => Err(RunEnd::Released),
            end = reach.halted() => Err(end),
            returned = running => returned,
            end = reach.keep_appending() => Err(end),
        };
        if step.is_durable {
            let rest = Box::pin(receive_open_responses(instance, &returned));
            // One that has been stopped must not be polled again.
            let is_stopped = matches!(returned, Err(RunEnd::Released));
            let halted = tokio::select! {
                () = stop, if !is_stopped => None,
                halted = rest => halted,
            };
            returned = halted.map_or(returned, Err);
        }
        // Also puts what they had received into the recording.
        instance.store.data_mut().requests.abort_all();
        let masks = reach.log.masks();
        let returned = returned.inspect_err(|_| reach.tape.note_stopped());
        let may_run_again = instance.is_reused() && !step.is_at_most_once();
        let end = match returned
            .map_or_else(|end| end, |given| outcome::returned(given, instance.store.data(), &self.settings.limits))
        {
            // Earlier runs' garbage may be to blame, so it is run again, at no cost, until a fresh instance says the same.
            RunEnd::Failed(error) if may_run_again && error.error_type == HostError::MemoryExceeded.as_str() => {
                RunEnd::Released
            }
            RunEnd::Failed(mut error) => {
                masks.hide_in(&mut error);
                RunEnd::Failed(error)
            }
            end => end,
        };

        let (end, append) = match reach.last_append(&end).await {
            Ok(append) => (end, append),
            Err(end) => (end, None),
        };
        let awaited = reach.appender.awaited.lock().take().filter(|_| end == RunEnd::Suspended);

        let fuel = refuel(&mut instance.store);
        let usage = Usage { time: began.elapsed(), fuel, peak_memory_bytes: reach.memory.peak() };
        let (logs, events) = (reach.log.take(), std::mem::take(&mut instance.store.data_mut().run.events));
        let recording = Unkept { tape: reach.tape.clone(), limits, masks, log_lines: logs.len() };
        Run { end, usage, logs, events, recording, append, awaited }
    }

    /// Calls an export under the instance's limits. Instantiating runs guest code too, so it is inside them.
    pub(crate) async fn enter<T>(
        &self,
        code: &Code,
        Instance { store, handler, .. }: &mut Instance,
        step: Option<Arc<dyn StepHost>>,
        export: impl AsyncFnOnce(&Handler, &mut Store<Guest>) -> wasmtime::Result<T>,
    ) -> Result<T, RunEnd> {
        let clock = begin_run(store, step);
        let guest = async {
            let handler = match handler {
                Some(warm) => warm,
                None => handler.insert(code.pre.instantiate_async(&mut *store).await?),
            };
            export(handler, store).await
        };
        match self.lanes.supervise(&clock, guest).await {
            Ok(Ok(returned)) => Ok(returned),
            Ok(Err(error)) => Err(outcome::trapped(&error, store.data(), &self.settings.limits)),
            Err(TimedOut) => Err(StepError::timed_out(store.data().limits.timeout).into()),
        }
    }
}

/// When a durable run has ended to wait, or has failed. Gives another end for one that cannot wait after all.
async fn receive_open_responses(instance: &mut Instance, returned: &Result<types::Outcome, RunEnd>) -> Option<RunEnd> {
    let Guest { requests, reach, limits, .. } = instance.store.data_mut();
    match returned {
        Err(RunEnd::Suspended) if reach.appender.awaited.lock().is_some() => {
            timeout(limits.timeout, requests.receive_rest(reach, false)).await.ok()?.err().map(|Halt(end)| *end)
        }
        Ok(types::Outcome::Failure(_)) | Err(RunEnd::Failed(_)) => {
            _ = timeout(limits.timeout.min(AFTER_A_FAILURE), requests.receive_rest(reach, true)).await;
            None
        }
        _ => None,
    }
}

impl Call<'_> {
    pub(crate) fn asker(&self) -> Asker {
        Asker {
            namespace: self.revision.template.namespace.clone(),
            step: self.step.name.clone(),
            asked: self.step.capabilities.clone(),
            is_subscriber: self.role == Role::Subscriber,
            is_durable: self.step.is_durable,
            http_step: None,
        }
    }

    fn key(&self) -> Option<Key> {
        (self.role == Role::Step && !self.step.is_durable).then_some((self.revision.id, self.declared, self.component))
    }

    fn bytes(&self) -> usize {
        let saved = self.checkpoint.and_then(|checkpoint| checkpoint.accumulated_results.as_ref());
        [Some(self.context), self.inputs, saved].into_iter().flatten().map(|json| json.as_str().len()).sum()
    }

    fn into_wit(self) -> types::Call {
        let step = self.step;
        types::Call {
            callable: step.handler.callable.clone(),
            method: step.handler.method.clone(),
            resolver: step.handler.resolver.clone(),
            task_uuid: self.claim.step.task.to_string(),
            step_uuid: self.step_uuid.to_string(),
            correlation_id: self.correlation_id.to_string(),
            step_name: self.name.into(),
            attempt: self.claim.attempt,
            max_attempts: step.retry.max_attempts(),
            context: self.context.as_str().into(),
            config: step.handler.initialization.as_str().into(),
            inputs: self.inputs.map(|inputs| inputs.as_str().into()),
            checkpoint: self.checkpoint.map(|checkpoint| types::Checkpoint {
                cursor: checkpoint.cursor.as_str().into(),
                items_processed: checkpoint.items_processed,
                accumulated_results: checkpoint.accumulated_results.as_ref().map(|json| json.as_str().into()),
            }),
        }
    }
}
