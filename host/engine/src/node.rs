//! What all parts of a node share.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize};

use jiff::Timestamp;
use parking_lot::{Mutex, RwLock};
use stepwell_model::component::Digest;
use stepwell_model::id::NodeId;
use stepwell_model::node::{NodeProfile, Served};
use stepwell_model::run::{HostError, StepError};
use stepwell_model::state::TaskState;
use stepwell_model::template::Step;
use stepwell_sandbox::{ADDRESS_SPACE_REMEDY, Code, Sandbox};
use stepwell_store::{NewTask, Store};
use tokio::sync::{Notify, mpsc, watch};
use tokio_util::sync::CancellationToken;

use crate::admission::Admission;
use crate::catalog::Catalog;
use crate::checker::Checker;
use crate::components::Components;
use crate::dispatch::Message;
use crate::events::{FastEvent, Hub, SUBSCRIBER_SLOTS};
use crate::inputs::Inputs;
use crate::messaging::Messaging;
use crate::operations::Reports;
use crate::services::{Lease, OUTAGE_PAUSE, Peers};
use crate::telemetry::{Exporter, Telemetry};
use crate::threads::Threads;
use crate::watchers::Watchers;
use crate::{EngineError, Settings};

pub(crate) struct Node {
    pub(crate) settings: Settings,
    pub(crate) profile: NodeProfile,
    pub(crate) served: Mutex<Arc<Served>>,
    /// Components that it has failed to load through a fault of its own, with their namespaces.
    pub(crate) unloadable: Mutex<BTreeSet<(String, Digest)>>,
    pub(crate) peers: RwLock<Peers>,
    pub(crate) messaging: Messaging,
    pub(crate) store: Store,
    pub(crate) sandbox: Arc<Sandbox>,
    pub(crate) catalog: Catalog,
    pub(crate) checker: Checker,
    pub(crate) components: Components,
    pub(crate) threads: Threads,
    pub(crate) watchers: Watchers,
    pub(crate) admission: Admission,
    pub(crate) events: Hub,
    pub(crate) telemetry: Telemetry,
    pub(crate) reports: Reports,
    pub(crate) lease: watch::Receiver<Lease>,
    dispatcher: mpsc::UnboundedSender<Message>,
    /// This node has set a timer.
    pub(crate) timer_set: Notify,
    /// It may have set an alarm.
    pub(crate) alarm_set: Notify,
    /// Every slot is taken and steps are waiting.
    pub(crate) crowded: AtomicBool,
    pub(crate) unswept_claims: AtomicUsize,
    /// The three stages of leaving: no new claims; running guests are stopped; nothing runs any more.
    pub(crate) draining: CancellationToken,
    pub(crate) abandoning: CancellationToken,
    pub(crate) stopped: CancellationToken,
}

/// The receiving ends of the node's channels, each for the service that reads it.
pub(crate) struct Inboxes {
    /// Slots bound the ended runs in it, and [`Admission`] the new tasks.
    pub(crate) dispatcher: mpsc::UnboundedReceiver<Message>,
    pub(crate) fast_events: mpsc::UnboundedReceiver<FastEvent>,
    pub(crate) spans: Option<Exporter>,
}

/// Lowers `engine.slots` to what the system has room for.
pub(crate) fn open_sandbox(settings: &mut Settings) -> Result<Arc<Sandbox>, EngineError> {
    // Beyond the runs, so that an upload is inspected even while every slot is taken.
    const OTHER_SLOTS: u32 = SUBSCRIBER_SLOTS + 2;
    let tuning = &mut settings.tuning;
    let sandbox = Sandbox::new(stepwell_sandbox::Settings {
        slots: tuning.slots + OTHER_SLOTS,
        memory_bytes: tuning.memory_mb << 20,
        reserved_percent: tuning.reserved_share(),
        threads: tuning.threads,
        cache_dir: settings.cache_dir.clone(),
        compiler: settings.compiler.clone(),
        limits: settings.limits.clone(),
        access: settings.access.clone(),
    });
    let sandbox = sandbox.map_err(|error| EngineError::Internal(error.to_string()))?;
    let (fitting, wanted) = (sandbox.slots().saturating_sub(OTHER_SLOTS), tuning.slots);
    if fitting < wanted {
        let why = format!(
            "the system lets this node reserve room for {fitting} of its {wanted} slots; {ADDRESS_SPACE_REMEDY}"
        );
        if fitting == 0 {
            return Err(EngineError::Internal(why));
        }
        tracing::warn!("{why}");
        tuning.slots = fitting;
    }
    Ok(sandbox.into())
}

impl Node {
    pub(crate) fn new(
        store: Store,
        sandbox: Arc<Sandbox>,
        settings: Settings,
        profile: NodeProfile,
        lease: watch::Receiver<Lease>,
    ) -> Result<(Arc<Self>, Inboxes), EngineError> {
        let tuning = &settings.tuning;
        let (dispatcher, inbox) = mpsc::unbounded_channel();
        let (events, fast_events) = Hub::new();
        let (telemetry, spans) = Telemetry::new(&settings).map_err(EngineError::Invalid)?;
        let node = Self {
            profile,
            served: Mutex::new(
                Served { only: tuning.scope().map_err(EngineError::Invalid)?, not_yet: Vec::new() }.into(),
            ),
            unloadable: Mutex::default(),
            peers: RwLock::default(),
            messaging: Messaging::new(&settings, &store).map_err(EngineError::Invalid)?,
            admission: Admission::new(tuning.max_backlog),
            events,
            telemetry,
            reports: Reports::default(),
            catalog: Catalog::new(store.clone()),
            checker: Checker::new(),
            components: Components::new(store.clone(), sandbox.clone(), tuning.component_cache_mb),
            threads: Threads::start(tuning.threads)?,
            watchers: Watchers::new(store.clone()),
            timer_set: Notify::new(),
            alarm_set: Notify::new(),
            crowded: AtomicBool::new(false),
            unswept_claims: AtomicUsize::new(0),
            draining: CancellationToken::new(),
            abandoning: CancellationToken::new(),
            stopped: CancellationToken::new(),
            settings,
            store,
            sandbox,
            lease,
            dispatcher,
        };
        Ok((Arc::new(node), Inboxes { dispatcher: inbox, fast_events, spans }))
    }

    /// It changes when a lease is lost.
    pub(crate) fn id(&self) -> NodeId {
        self.lease.borrow().node
    }

    pub(crate) fn has_lease(&self) -> bool {
        !self.lease.borrow().lost.is_cancelled()
    }

    /// Does I/O for a run, again and again while the database is away, until the run is stopped.
    ///
    /// An attempt under way is left to finish, as other runs may be waiting for the same compilation.
    pub(crate) async fn persist<T, F>(self: &Arc<Self>, attempt: impl Fn(Arc<Self>) -> F) -> Result<T, EngineError>
    where
        T: Send + 'static,
        F: Future<Output = Result<T, EngineError>> + Send + 'static,
    {
        loop {
            match self.threads.spawn_main(attempt(self.clone())).await? {
                Err(error) if error.retry_after().is_some() => {}
                settled => return settled,
            }
            tokio::time::sleep(OUTAGE_PAUSE).await;
        }
    }

    pub(crate) async fn code(self: &Arc<Self>, component: Digest) -> Result<Code, EngineError> {
        match self.components.loaded(component).await {
            Some(code) => Ok(code),
            None => self.persist(move |node| async move { node.components.load(component).await }).await,
        }
    }

    /// Takes no more steps of the namespace, until the warmer has loaded the component.
    pub(crate) fn cannot_load(&self, namespace: &str, component: Digest, why: &str) {
        let (mut unloadable, mut served) = (self.unloadable.lock(), self.served.lock());
        if unloadable.insert((namespace.into(), component)) {
            tracing::warn!("this node takes no steps of `{namespace}` until it can load {component}: {why}");
        }
        if served.includes(namespace) {
            Arc::make_mut(&mut served).not_yet.push(namespace.into());
        }
    }

    /// The operator may have taken a grant back since the template was registered.
    pub(crate) fn check_grants(&self, namespace: &str, step: &Step) -> Result<(), Box<StepError>> {
        let granted =
            step.capabilities.iter().try_for_each(|asked| self.settings.access.grants.check(namespace, &asked));
        granted.map_err(|why| StepError::new(HostError::CapabilityDenied, why).into())
    }

    /// Takes note of a task that is committed, and of which this node has `claimed` some steps.
    pub(crate) fn created(&self, task: &NewTask, claimed: usize, at: Timestamp) {
        let (inputs, steps) = (Inputs::of(task, at), &task.revision.template.steps);
        let first_steps = steps.iter().filter(|step| step.dependencies.is_empty() && task.control.is_none()).count();
        self.admission.queued(inputs.namespace(), first_steps.saturating_sub(claimed) as u64);
        self.telemetry.task_created(&inputs);
        if steps.is_empty() {
            self.telemetry.task_rested(&inputs, TaskState::Complete, at);
        }
    }

    /// After a commit outside the dispatcher, which may have queued steps or set alarms.
    pub(crate) fn stirred(&self) {
        self.tell_dispatcher(Message::Queued);
        self.alarm_set.notify_one();
    }

    /// Once the dispatcher has ended the message is dropped, and with it any channel for a reply.
    pub(crate) fn tell_dispatcher(&self, message: Message) {
        _ = self.dispatcher.send(message);
    }
}
