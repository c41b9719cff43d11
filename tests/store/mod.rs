//! Drives the store with random graphs and random events, beside an independent model. After every commit the
//! counters, the read-only SQL functions, the API's outline and the model must all agree.

mod agreement;
mod graphs;
mod model;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use fastrand::Rng;
use model::{Declared, ModelTask};
use stepwell_model::action::{Action, Operator};
use stepwell_model::checkpoint::{Checkpoint, SavedCheckpoint};
use stepwell_model::id::{NodeId, StepId, TaskId};
use stepwell_model::json::Json;
use stepwell_model::limits::Limits;
use stepwell_model::node::{NodeProfile, Served};
use stepwell_model::outline::Outline;
use stepwell_model::revision::Revision;
use stepwell_model::run::{Claim, HostError, RunEnd, StepError, Success};
use stepwell_model::state::{Ending, StepEvent, StepState, TaskEvent, TaskState};
use stepwell_model::branching::Next;
use stepwell_model::task::TaskRequest;
use stepwell_model::template::StepKind;
use stepwell_store::{Capacity, Creation, EndedRun, NewTask, Payloads, Store};
use uuid::Uuid;

use crate::harness::{Database, block_on, connect};

struct World {
    rng: Rng,
    store: Store,
    node: NodeId,
    template: Vec<Declared>,
    revision: Arc<Revision>,
    tasks: BTreeMap<TaskId, ModelTask>,
    held: Vec<Claim>,
    /// Claims that have ended, one way or another.
    stale: Vec<Claim>,
}

fn operator() -> Operator {
    Operator { name: "test".into(), reason: "chance".into(), authenticated_as: None }
}

/// Returns the tasks as they ended.
fn explore(seeds: std::ops::Range<u64>, is_dynamic: bool) -> Vec<ModelTask> {
    let database = Database::start();
    block_on(async {
        let (store, sql) = (Store::new(&database.url, 2).unwrap(), connect(&database.url).await);
        store.migrate().await.unwrap();
        let node = NodeId(Uuid::now_v7());
        let profile =
            NodeProfile { name: "test".into(), role: "all".into(), version: String::new(), namespaces: None, slots: 1 };
        store.join(node, &profile, Duration::from_secs(3600)).await.unwrap();
        let mut ended = Vec::new();
        for seed in seeds {
            println!("seed {seed}");
            let mut rng = Rng::with_seed(seed);
            let template = graphs::random_template(&mut rng, is_dynamic);
            let revision = graphs::register(&store, &template, &mut rng).await.into();
            let (store, tasks, held, stale) = (store.clone(), BTreeMap::new(), Vec::new(), Vec::new());
            let mut world = World { rng, store, node, template, revision, tasks, held, stale };
            for round in 0.. {
                world.random_commit(round < 2).await;
                world.other_events().await;
                if world.rng.u32(0..3) == 0 {
                    world.random_action().await;
                }
                if world.rng.bool() {
                    world.pass_time(&sql).await;
                }
                agreement::check_states(&sql, &world).await;
                if round >= 2 && world.tasks.values().all(|task| task.state.is_ended_or_blocked()) {
                    break;
                }
            }
            if let Some(&id) = world.tasks.keys().next().filter(|_| !is_dynamic) {
                agreement::check_graph(&sql, id, &world.revision).await;
            }
            ended.extend(world.tasks.into_values());
        }
        for ending in [TaskState::Complete, TaskState::BlockedByFailures, TaskState::Cancelled] {
            let happened = ended.iter().any(|task| task.state == ending);
            assert!(happened, "no task ended as {ending}, so the test proves less than it says");
        }
        ended
    })
}

#[test]
fn counters_agree_with_states_and_edges_on_random_graphs() {
    explore(0..20, false);
}

#[test]
fn the_right_steps_run_in_random_graphs_with_decisions_and_batches() {
    let tasks = explore(100..160, true);
    let (batch, join) = (StepKind::BatchWorker, StepKind::DeferredConvergence);
    for (kind, state, least_workers) in [
        (batch, StepState::Complete, 4),
        (batch, StepState::Skipped, 1),
        (join, StepState::Complete, 0),
        (join, StepState::Skipped, 0),
    ] {
        let happened =
            tasks.iter().any(|task| task.has(|k, s, workers| (k, s) == (kind, state) && workers >= least_workers));
        assert!(happened, "no {kind} step was {state}, so the test proves less than it says");
    }
}

impl World {
    /// The position of its template's step, and its name.
    async fn identify(&self, step: StepId) -> (u32, String) {
        let record = self.store.steps(step.task, Some(step.position), Payloads::Read).await.unwrap().remove(0).step;
        (record.declared(), self.revision.step(record.declared()).name_of(record.worker.as_ref()).into())
    }

    /// The model learns of it only if the claim still holds.
    async fn random_end(&mut self, claim: Claim, is_held: bool) -> EndedRun {
        let (declared, name) = self.identify(claim.step).await;
        let mut model = self.tasks.get_mut(&claim.step.task).filter(|_| is_held);
        let mut steering = None;
        let end = match self.rng.u32(0..20) {
            0 => StepError::new(HostError::Trap, "for good").into(),
            1..4 => StepError::new(HostError::Timeout, "for now").into(),
            4 => RunEnd::Suspended,
            5 => RunEnd::Lost { earlier: 0, is_at_most_once: false },
            _ => {
                let result = graphs::random_result(&mut self.rng, &self.template, &name, model.as_deref_mut());
                let success = Success { result: Json::of(&result).unwrap(), metadata: None, next: Next::Dependents };
                steering = self.revision.accept(declared, &success, &Limits::default()).unwrap();
                RunEnd::Succeeded(success)
            }
        };
        let verdict = end.verdict(claim.attempt, &self.revision.step(declared).retry, 0.5);
        model.into_iter().for_each(|model| *model.state_of(&name) = verdict.next_state);
        let dependents = self.revision.graph.dependents(declared).into();
        EndedRun { dependents, steering, ..EndedRun::bare(claim, verdict) }
    }

    fn random_task(&mut self) -> NewTask {
        let (request, revision) = (TaskRequest::new(Json::empty_object()), self.revision.clone());
        let (id, head_start_ms) = (TaskId(Uuid::now_v7()), self.rng.i64(-2..2) * 3_600_000);
        NewTask { id, catalog: revision.id, revision, identity: None, head_start_ms, request, control: None }
    }

    async fn random_commit(&mut self, creates: bool) {
        let ending: Vec<_> = self.held.extract_if(.., |_| self.rng.bool()).collect();
        let mut runs = Vec::new();
        for claim in ending.iter().copied().chain(self.rng.choice(self.stale.iter().copied())) {
            runs.push(self.random_end(claim, ending.contains(&claim)).await);
        }
        let tasks: Vec<_> = (0..self.rng.usize(0..3)).filter(|_| creates).map(|_| self.random_task()).collect();
        let slots = self.rng.choice([0, 1, 3, 1000]).unwrap();
        let advanced = self
            .store
            .advance(
                self.node,
                (Capacity::open(slots), &Served::default()),
                &Vec::from_iter(&runs),
                &Vec::from_iter(&tasks),
            )
            .await
            .unwrap();

        let held = ending.iter().copied().collect();
        assert_eq!(advanced.accepted, held, "a late result from a lost claim must be refused");
        assert!(advanced.creations.iter().all(|creation| *creation == Creation::Created));
        self.tasks.extend(tasks.iter().map(|task| (task.id, ModelTask::new(&self.template))));
        self.tasks.values_mut().for_each(ModelTask::settle);

        let ready = self.tasks.values().flat_map(ModelTask::visible).filter(|step| step.state == "enqueued").count();
        let mut suspects = Vec::new();
        while let Some(claim) = self.store.claim_suspect(self.node, &Served::default()).await.unwrap() {
            let runs = self.store.runs(claim.step).await.unwrap();
            assert_eq!([runs[0].outcome, runs[1].outcome], [stepwell_model::run::Outcome::Lost; 2]);
            suspects.push(claim);
        }
        let ready = ready - suspects.len();
        assert_eq!(
            (advanced.claimed.len(), !advanced.waiting.is_empty()),
            (ready.min(slots as usize), ready > slots as usize)
        );
        let claimed = [advanced.claimed, suspects].concat();
        for claim in &claimed {
            let (_, name) = self.identify(claim.step).await;
            let task = self.tasks.get_mut(&claim.step.task).unwrap();
            task.apply(&name, StepEvent::Claimed);
            task.started = true;
            task.settle();
        }
        self.held.extend(claimed);
        self.stale.extend(ending);
    }

    async fn other_events(&mut self) {
        let checkpoint = Checkpoint { cursor: Json::empty_object(), items_processed: 0, accumulated_results: None };
        let saved = SavedCheckpoint::after(None, checkpoint, jiff::Timestamp::now(), &Limits::default()).unwrap();
        for (claims, is_held) in [(&self.held, true), (&self.stale, false)] {
            if let Some(&claim) = self.rng.choice(claims) {
                assert_eq!(self.store.save_checkpoint(claim, &saved).await.unwrap(), is_held);
            }
        }
        if let Some((&id, task)) = self.rng.choice(&mut self.tasks).filter(|_| self.rng.u32(0..30) == 0) {
            assert_eq!(self.store.end_task(id, Ending::Cancel, &operator()).await.unwrap(), Some(task.state));
            task.state = task.state.after(TaskEvent::End(Ending::Cancel)).unwrap_or(task.state);
            task.apply_to_all(None, StepEvent::TaskCancelled);
            self.stale.extend(self.held.extract_if(.., |claim| claim.step.task == id));
        }
    }

    /// An operator resets a failed step if there is one, and else resolves or completes any step, in any state.
    async fn random_action(&mut self) {
        let Some((&task, model)) = self.rng.choice(&mut self.tasks) else { return };
        let record = self.store.tasks(&[task], Payloads::Read).await.unwrap().remove(0);
        let visible = Outline::new(&self.revision, &record.steps).visible();
        let failed = visible.iter().find(|step| step.record.state == StepState::Error);
        let step = failed.or(self.rng.choice(&visible)).unwrap();
        let (name, was) = (step.name(), (model.state, step.record.state));
        let is_possible = !was.0.has_ended() && (was.1 == StepState::Error || !was.1.has_ended());
        let (action, event) = match (self.rng.u32(0..4), step.declared.kind) {
            (0..2, _) if failed.is_some() => {
                (Action::Reset { keep_checkpoint: self.rng.bool(), mend: None }, StepEvent::Reset)
            }
            (2, StepKind::Standard | StepKind::BatchWorker) => (Action::Resolve, StepEvent::Resolved),
            _ => {
                let result = graphs::random_result(&mut self.rng, &self.template, &name, is_possible.then_some(model));
                (Action::Complete { result: Json::of(&result).unwrap(), metadata: None }, StepEvent::Completed)
            }
        };
        let steering = action.steering(&self.revision, step.record.declared(), &Limits::default()).unwrap();
        let id = StepId { task, position: step.record.position };
        assert_eq!(self.store.act_on_step(self.node, id, (&action, &steering), &operator()).await.unwrap(), Some(was));
        if is_possible {
            model.apply(&name, event);
            model.settle();
            self.stale.extend(self.held.extract_if(.., |claim| claim.step == id));
        }
    }

    /// Moves the clock past every backoff, by moving the timers.
    async fn pass_time(&mut self, sql: &tokio_postgres::Client) {
        sql.batch_execute("update stepwell.timers set due_at = now()").await.unwrap();
        let wake = |task: &mut ModelTask| task.apply_to_all(Some(StepState::WaitingForRetry), StepEvent::BecameReady);
        let due: usize = self.tasks.values_mut().map(wake).sum();
        assert_eq!(self.store.fire_timers(self.node, 1000).await.unwrap().fired as usize, due);
        self.tasks.values_mut().for_each(ModelTask::settle);
    }
}
