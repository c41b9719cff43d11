//! Drives the store with random graphs and random events, beside a model made of the pure state machines. After every
//! commit the counters, the read-only SQL functions and the model must all agree.

mod agreement;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use fastrand::Rng;
use serde_json::json;
use stepwell_model::component::{Component, ComponentRef, Digest, HandlerInfo};
use stepwell_model::id::{NodeId, StepId, TaskId};
use stepwell_model::json::Json;
use stepwell_model::limits::Limits;
use stepwell_model::record::ComponentName;
use stepwell_model::revision::Revision;
use stepwell_model::run::{Checkpoint, Claim, HostError, RunEnd, StepError, Success};
use stepwell_model::state::{Progress, StepEvent, StepState, TaskEvent, TaskState};
use stepwell_model::task::TaskRequest;
use stepwell_model::template::{Drafts, Reading};
use stepwell_store::{Creation, EndedRun, NewTask, Store};
use uuid::Uuid;

use crate::harness::{Database, block_on, connect};

struct ModelTask {
    revision: Arc<Revision>,
    state: TaskState,
    started: bool,
    steps: Vec<StepState>,
}

impl ModelTask {
    fn apply(&mut self, position: u32, event: StepEvent) {
        let step = &mut self.steps[position as usize];
        *step = step.after(event).unwrap();
    }

    /// Readiness the slow and obvious way.
    fn settle(&mut self) {
        for position in self.revision.graph.positions() {
            let is_done = |&parent: &u32| self.steps[parent as usize] == StepState::Complete;
            if self.steps[position as usize] == StepState::Pending
                && self.revision.graph.dependencies(position).iter().all(is_done)
            {
                self.apply(position, StepEvent::BecameReady);
            }
        }
        let progress = Progress::of(self.started, self.steps.iter().copied());
        self.state = self.state.after(TaskEvent::Progressed(progress)).unwrap_or(self.state);
    }
}

struct World {
    rng: Rng,
    store: Store,
    node: NodeId,
    tasks: BTreeMap<TaskId, ModelTask>,
    held: Vec<Claim>,
    /// Claims that have ended, one way or another.
    stale: Vec<Claim>,
}

#[test]
fn counters_agree_with_states_and_edges_on_random_graphs() {
    let database = Database::start();
    block_on(async {
        let (store, sql) = (Store::new(&database.url, 2).unwrap(), connect(&database.url).await);
        store.migrate().await.unwrap();
        let node = NodeId(Uuid::now_v7());
        store.join(node, "test", Duration::from_secs(3600)).await.unwrap();
        let mut endings = Vec::new();
        for seed in 0..25 {
            println!("seed {seed}");
            let mut world = World {
                rng: Rng::with_seed(seed),
                store: store.clone(),
                node,
                tasks: BTreeMap::new(),
                held: Vec::new(),
                stale: Vec::new(),
            };
            let revision = world.random_revision().await;
            for round in 0.. {
                world.random_commit((round < 3).then_some(&revision)).await;
                world.other_events().await;
                if world.rng.bool() {
                    world.pass_time(&sql).await;
                }
                agreement::check_states(&sql, &world.tasks).await;
                if round >= 3 && world.tasks.values().all(|task| task.state.is_at_rest()) {
                    break;
                }
            }
            for (id, task) in world.tasks.iter().take(1) {
                agreement::check_graph(&sql, *id, &task.revision).await;
            }
            endings.extend(world.tasks.values().map(|task| task.state));
        }
        for ending in [TaskState::Complete, TaskState::BlockedByFailures, TaskState::Cancelled] {
            assert!(endings.contains(&ending), "no task ended as {ending}, so the test proves less than it says");
        }
    });
}

impl World {
    async fn random_revision(&mut self) -> Arc<Revision> {
        let component = Component {
            digest: Digest::of(b""),
            handlers: vec![HandlerInfo { name: "h".into(), methods: Vec::new() }],
        };
        let name = ComponentName { namespace: None, name: "c".into() };
        self.store.put_component(&component, (component.digest, b""), b"", &name).await.unwrap();

        let density = self.rng.f32() * 0.7;
        let mut steps: Vec<_> = (0..self.rng.usize(1..12))
            .map(|at| {
                let dependencies: Vec<_> = (0..at).filter(|_| self.rng.f32() < density).map(|parent| format!("s{parent}")).collect();
                json!({"name": format!("s{at}"), "handler": "h", "dependencies": dependencies, "retry": {"backoff_base_ms": 3_600_000}})
            })
            .collect();
        self.rng.shuffle(&mut steps);
        let file = json!({"namespace": "n", "name": "t", "version": 1, "steps": steps}).to_string();
        let reading = Reading { limits: &Limits::default(), environment: "" };
        let drafts = Drafts::read(file.as_bytes(), reading, Some(&ComponentRef::Digest(component.digest)));
        let found = drafts.wanted().into_iter().map(|wanted| (wanted, component.clone())).collect();
        let mut templates = drafts.bind(&found, &[]).unwrap().templates;
        let record = self.store.register(&templates).await.unwrap().remove(0);
        Revision::new(record.revision, record.revision_number, templates.remove(0)).unwrap().into()
    }

    fn random_end(&mut self, claim: Claim) -> EndedRun {
        let end = match self.rng.u32(0..20) {
            0 => StepError::new(HostError::Trap, "for good").into(),
            1..4 => StepError::new(HostError::Timeout, "for now").into(),
            4 => RunEnd::Suspended,
            5 => RunEnd::Lost { earlier: 0 },
            _ => RunEnd::Succeeded(Success { result: Json::empty_object(), metadata: None }),
        };
        let (revision, position) = (&self.tasks[&claim.step.task].revision, claim.step.position);
        let verdict = end.verdict(claim.attempt, &revision.step(position).retry, 0.5);
        EndedRun {
            claim,
            verdict,
            dependents: revision.graph.dependents(position).into(),
            usage: None,
            logs: Vec::new(),
        }
    }

    fn random_task(&mut self, revision: &Arc<Revision>) -> NewTask {
        let request = TaskRequest::new(Json::empty_object());
        let (id, head_start_ms) = (TaskId(Uuid::now_v7()), self.rng.i64(-2..2) * 3_600_000);
        NewTask { id, revision: revision.clone(), catalog: revision.id, identity: None, head_start_ms, request }
    }

    async fn random_commit(&mut self, create: Option<&Arc<Revision>>) {
        let ending: Vec<_> = self.held.extract_if(.., |_| self.rng.bool()).collect();
        let late = self.rng.choice(self.stale.iter().copied());
        let runs: Vec<_> = ending.iter().copied().chain(late).map(|claim| self.random_end(claim)).collect();
        let count = self.rng.usize(0..3);
        let tasks: Vec<_> = create.into_iter().cycle().take(count).map(|revision| self.random_task(revision)).collect();
        let slots = self.rng.choice([0, 1, 3, 1000]).unwrap();
        let advanced =
            self.store.advance(self.node, slots, &Vec::from_iter(&runs), &Vec::from_iter(&tasks)).await.unwrap();

        assert_eq!(
            advanced.accepted,
            ending.iter().copied().collect(),
            "a late result from a lost claim must be refused"
        );
        assert!(advanced.creations.iter().all(|creation| *creation == Creation::Created));
        for run in &runs[..ending.len()] {
            self.tasks.get_mut(&run.claim.step.task).unwrap().steps[run.claim.step.position as usize] =
                run.verdict.next_state;
        }
        for NewTask { id, revision, .. } in tasks {
            let steps = vec![StepState::Pending; revision.template.steps.len()];
            self.tasks.insert(id, ModelTask { revision, state: TaskState::Pending, started: false, steps });
        }
        self.tasks.values_mut().for_each(ModelTask::settle);

        let ready =
            self.tasks.values().flat_map(|task| &task.steps).filter(|state| **state == StepState::Enqueued).count();
        assert_eq!((advanced.claimed.len(), advanced.backlog), (ready.min(slots as usize), ready > slots as usize));
        for claim in &advanced.claimed {
            let task = self.tasks.get_mut(&claim.step.task).unwrap();
            task.apply(claim.step.position, StepEvent::Claimed);
            task.started = true;
            task.settle();
        }
        self.held.extend(advanced.claimed);
        self.stale.extend(ending);
    }

    async fn other_events(&mut self) {
        let checkpoint = Checkpoint { cursor: Json::empty_object(), items_processed: 0, accumulated_results: None };
        for (claims, is_held) in [(&self.held, true), (&self.stale, false)] {
            if let Some(&claim) = self.rng.choice(claims) {
                assert_eq!(self.store.save_checkpoint(claim, &checkpoint, 1).await.unwrap(), is_held);
            }
        }
        if let Some((&id, task)) = self.rng.choice(&mut self.tasks).filter(|_| self.rng.u32(0..12) == 0) {
            assert_eq!(self.store.cancel_task(id, "test").await.unwrap(), Some(task.state));
            task.state = task.state.after(TaskEvent::Cancel).unwrap_or(task.state);
            task.steps.iter_mut().for_each(|step| *step = step.after(StepEvent::TaskCancelled).unwrap_or(*step));
            self.stale.extend(self.held.extract_if(.., |claim| claim.step.task == id));
        }
    }

    /// Moves the clock past every backoff, by moving the timers.
    async fn pass_time(&mut self, sql: &tokio_postgres::Client) {
        sql.batch_execute("update stepwell.timers set due_at = now()").await.unwrap();
        let mut due = Vec::new();
        for (&task, model) in &self.tasks {
            let waiting = (0..).zip(&model.steps).filter(|(_, state)| **state == StepState::WaitingForRetry);
            due.extend(waiting.map(|(position, _)| StepId { task, position }));
        }
        assert_eq!(self.store.fire_timers(self.node, 1000).await.unwrap().fired as usize, due.len());
        for step in due {
            let task = self.tasks.get_mut(&step.task).unwrap();
            task.apply(step.position, StepEvent::BecameReady);
            task.settle();
        }
    }
}
