//! Makes a node's parts, hands each what it uses, and starts them. No other file knows all of them.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::time::Duration;

use futures_util::FutureExt;
use stepwell_model::node::NodeProfile;
use stepwell_sandbox::{ADDRESS_SPACE_REMEDY, Sandbox};
use stepwell_store::Store;
use tokio::sync::mpsc;
use tokio_util::task::TaskTracker;

use crate::admission::Admission;
use crate::catalog::Catalog;
use crate::checker::Checker;
use crate::components::Components;
use crate::events::Hub;
use crate::executor::Executor;
use crate::factory::TaskFactory;
use crate::interventions::Interventions;
use crate::lifecycle::Shutdown;
use crate::messaging::Messaging;
use crate::operations::{Node, Reports};
use crate::peers::Peers;
use crate::reporter::Reporter;
use crate::scheduler::{Committer, Inbox, RunAhead, Scheduler, Slots};
use crate::services::consumers::Consumer;
use crate::services::heartbeat::Heartbeat;
use crate::services::subscribers::{self, SUBSCRIBER_SLOTS};
use crate::services::warmer::Warmer;
use crate::services::{
    backlog, bulk, consumers, deadlocks, intake, listeners, numbering, peers, polled_queues, pollers, reaper,
    retention, schedules, staleness, submissions, timers, unloader, vacuum, wake_ups,
};
use crate::serving::Serving;
use crate::submitter::Submitter;
use crate::telemetry::Telemetry;
use crate::threads::{self, Threads};
use crate::watchers::Watchers;
use crate::{EngineError, Settings};

pub(crate) async fn start(store: Store, mut settings: Settings) -> Result<(Node, TaskTracker), EngineError> {
    let sandbox = open_sandbox(&mut settings)?;
    let settings = Arc::new(settings);
    let tuning = &settings.tuning;
    let profile = settings.profile().map_err(EngineError::Invalid)?;
    let heartbeat = Heartbeat::join(&store, profile.clone(), tuning.lease()).await?;
    let lease = heartbeat.lease();
    let shutdown = Shutdown::default();

    let (telemetry, exporter) = Telemetry::new(&settings).map_err(EngineError::Invalid)?;
    let (events, fast_events) = Hub::new();
    let reporter = Reporter {
        telemetry: telemetry.into(),
        watchers: Watchers::new(store.clone()),
        events: events.into(),
        admission: Admission::new(tuning.max_backlog).into(),
        timer_set: Arc::default(),
    };
    let threads = Arc::new(Threads::start(tuning.threads)?);
    let (inbox, messages) = Inbox::new();
    let executor = Arc::new(Executor {
        scheduler: inbox.clone(),
        followers: reporter.watchers.followers.clone(),
        settings: settings.clone(),
        store: store.clone(),
        components: Components::new(store.clone(), sandbox.clone(), threads.clone(), tuning.component_cache_mb),
        sandbox,
        threads,
        serving: Serving::new(tuning.scope().map_err(EngineError::Invalid)?),
        telemetry: reporter.telemetry.clone(),
        shutdown: shutdown.clone(),
        catalog: Catalog::new(store.clone()).into(),
        factory: TaskFactory { checker: Checker::new(), priority_ageing_ms: tuning.priority_ageing_ms.into() },
        crowded: AtomicBool::new(false),
    });
    let peers = Peers::default();
    let slots = Slots {
        settings: settings.clone(),
        profile: profile.clone(),
        peers: peers.clone(),
        lease: lease.clone(),
        shutdown: shutdown.clone(),
    };
    let ahead = Arc::new(RunAhead::new(executor.clone(), slots, inbox.clone()));
    let committer =
        Committer { store: store.clone(), lease: lease.clone(), reporter: reporter.clone(), scheduler: inbox.clone() };
    let (consumers, consumer_sets) = mpsc::unbounded_channel();
    let node = Node {
        interventions: Interventions {
            settings: settings.clone(),
            store: store.clone(),
            catalog: executor.catalog.clone(),
            factory: executor.factory.clone(),
            committer: committer.clone(),
        },
        bulk_added: Arc::default(),
        consumers,
        submitter: Submitter {
            settings: settings.clone(),
            store: store.clone(),
            catalog: executor.catalog.clone(),
            factory: executor.factory.clone(),
            admission: reporter.admission.clone(),
            telemetry: reporter.telemetry.clone(),
            scheduler: ahead.clone(),
            committer: committer.clone(),
        },
        committer,
        messaging: Messaging::new(&settings, &store).map_err(EngineError::Invalid)?.into(),
        catalog: executor.catalog.clone(),
        checker: executor.factory.checker.clone(),
        watchers: reporter.watchers.clone(),
        events: reporter.events.clone(),
        telemetry: reporter.telemetry.clone(),
        presence: Arc::default(),
        reports: Reports::default(),
        executor: executor.clone(),
        settings: settings.clone(),
        store: store.clone(),
        lease,
        shutdown: shutdown.clone(),
    };

    // All before the first claim.
    listeners::declare_triggers(&store, &node.catalog, &settings).await?;
    _ = node.consumers.send(Consumer::open_all(&node.submitter, &node.messaging, &settings.reloadable()).await?);
    listeners::declare_settings(&store, &settings, &settings.reloadable()).await?;
    let warmer = Warmer::begin(store.clone(), profile.clone(), executor.serving.clone()).await?;

    let tasks = Tasks { tracker: TaskTracker::new(), shutdown: shutdown.clone() };
    let claims_made = Arc::new(AtomicUsize::new(0));
    let scheduler =
        Scheduler::new(node.committer.clone(), ahead, node.messaging.clone(), claims_made.clone(), messages);
    tasks.essential(threads::alone("scheduler", scheduler.run())?);
    tasks.essential(heartbeat.run(shutdown.stopped.clone()));
    exporter
        .into_iter()
        .for_each(|exporter| tasks.essential(exporter.run(node.telemetry.clone(), shutdown.stopped.clone())));

    tasks.service(warmer.run(executor.components.clone(), inbox));
    tasks.service(vacuum::run(store, claims_made));
    tasks.service(subscribers::run(executor, fast_events));
    tasks.service(consumers::run(consumer_sets, node.events.last_number.subscribe()));
    start_services(&tasks, &node, &profile, &peers);
    tasks.tracker.close();
    Ok((node, tasks.tracker))
}

fn start_services(tasks: &Tasks, node: &Node, profile: &NodeProfile, others: &Peers) {
    let Node { store, settings, committer, messaging, executor, .. } = node;
    let poll = settings.tuning.poll();
    tasks.service(timers::run(committer.clone()));
    tasks.service(reaper::run(committer.clone(), node.checker.clone(), settings.clone()));
    tasks.service(polled_queues::run(store.clone(), node.lease.clone(), node.presence.clone()));
    tasks.service(listeners::run(store.clone(), node.catalog.clone(), settings.clone()));
    tasks.until_draining(bulk::run(node.interventions.clone(), node.bulk_added.clone()));
    tasks.until_draining(submissions::run(node.submitter.clone()));
    tasks.until_draining(schedules::run(committer.clone(), executor.factory.clone()));
    tasks.service(staleness::run(store.clone(), settings.dlq));
    tasks.service(deadlocks::run(store.clone(), Duration::from_secs(settings.dlq.check_seconds)));
    tasks.service(retention::run(store.clone(), settings.clone(), node.telemetry.clone()));
    tasks.service(unloader::run(executor.sandbox.clone(), executor.components.clone()));
    tasks.service(backlog::run(store.clone(), committer.reporter.admission.clone(), others.clone(), poll));
    tasks.service(peers::run(store.clone(), others.clone(), node.lease.clone(), committer.scheduler.clone()));
    tasks.service(pollers::poll_awaited_tasks(store.clone(), node.watchers.clone(), others.clone()));
    tasks.service(pollers::poll_followed_tasks(store.clone(), node.watchers.followers.clone()));
    tasks.service(numbering::run(store.clone(), node.events.clone(), others.clone(), poll));

    // A node that is leaving takes nothing more from the broker, and still wakes others for what it hands back.
    tasks.until_draining(intake::run(messaging.clone(), node.submitter.clone()));
    if settings.messaging.wakes() {
        tasks.service(wake_ups::send(messaging.clone()));
        if settings.runs_steps {
            tasks.until_draining(wake_ups::listen(messaging.clone(), profile.group(), committer.scheduler.clone()));
        }
    }
}

struct Tasks {
    tracker: TaskTracker,
    shutdown: Shutdown,
}

impl Tasks {
    /// A node without one of these would look alive and do nothing, so the end of any stops them all.
    fn essential(&self, work: impl Future<Output = ()> + Send + 'static) {
        let guard = self.shutdown.stopped.clone().drop_guard();
        self.tracker.spawn(work.boxed().map(move |()| drop(guard)));
    }

    /// It may return once it has nothing more to do, and is dropped when the node stops.
    fn service(&self, service: impl Future<Output = ()> + Send + 'static) {
        let service = service.boxed().then(|()| std::future::pending::<()>());
        self.essential(self.shutdown.stopped.clone().run_until_cancelled_owned(service).map(drop));
    }

    fn until_draining(&self, service: impl Future<Output = ()> + Send + 'static) {
        self.service(self.shutdown.draining.clone().run_until_cancelled_owned(service).map(drop));
    }
}

/// Lowers `engine.slots` to what the system has room for.
fn open_sandbox(settings: &mut Settings) -> Result<Arc<Sandbox>, EngineError> {
    // Beyond the runs, so that an upload is inspected even while every slot is taken.
    const OTHER_SLOTS: u32 = SUBSCRIBER_SLOTS + 2;
    let access = settings.reloadable().access.clone();
    let tuning = &mut settings.tuning;
    let sandbox = Sandbox::new(stepwell_sandbox::Settings {
        slots: tuning.slots + OTHER_SLOTS,
        memory_bytes: tuning.memory_mb << 20,
        reserved_percent: tuning.reserved_share(),
        threads: tuning.threads,
        cache_dir: settings.cache_dir.clone(),
        compiler: settings.compiler.clone(),
        limits: settings.limits.clone(),
        access,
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
