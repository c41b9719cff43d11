//! Cases that once went wrong, or must stay cheap. `tests/simulator` covers the rest.

use std::collections::BTreeMap;
use std::sync::Arc;

use jiff::Timestamp;
use uuid::Uuid;

use super::*;
use crate::action::{Action, Operator};
use crate::branching::{BatchPlan, Branching};
use crate::id::{CatalogVersion, NodeId, Position, RevisionId, StepId, TaskId};
use crate::json::Json;
use crate::revision::Revision;
use crate::run::{Claim, HostError, RunEnd, StepError, Success};
use crate::state::{Ending, TaskState};
use crate::template::tests::template;

const NOW: Stamp = Stamp { at: Timestamp::UNIX_EPOCH, node: NodeId(Uuid::nil()) };
const RUNNING: Status = Status::Running(NOW.node);

/// One stored task. Each event starts from a view with no steps, and whatever becomes ready is claimed.
struct Stored {
    view: Task,
    steps: BTreeMap<Position, Instance>,
    /// Of the last event.
    effects: Vec<Effect>,
    rows_read: usize,
    rows_written: usize,
}

fn new_task(source: &str) -> Arc<NewTask> {
    Arc::new(NewTask {
        id: TaskId(Uuid::now_v7()),
        revision: Revision::new(RevisionId(1), 1, template(source)).unwrap().into(),
        catalog: CatalogVersion(1),
        search: Default::default(),
        identity: None,
        head_start_ms: 0,
        request: TaskRequest::new(Json::empty_object()),
        bindings: Arc::default(),
    })
}

fn operator() -> Arc<Operator> {
    Operator { name: "ada".into(), reason: "a test".into(), authenticated_as: None }.into()
}

fn by_hand() -> Action {
    Action::Complete { result: Json::empty_object(), metadata: None }
}

impl Stored {
    fn create(source: &str) -> Self {
        let view = new_task(source).blank(NOW.at);
        let mut stored = Self { view, steps: BTreeMap::new(), effects: Vec::new(), rows_read: 0, rows_written: 0 };
        stored.apply(Event::Created);
        stored
    }

    fn apply(&mut self, event: Event) {
        let id = self.view.info.id;
        let commands = [Command::Apply(id, event)];
        let assumed = Assumptions { free_slots: 100, ..Assumptions::default() };
        self.view.steps.clear();
        let changes = loop {
            match plan(&Views::from([(id, self.view.clone().into())]), &commands, &assumed, NOW) {
                Ok(mut plan) => {
                    assert_eq!(plan.outcomes, [Ok(())]);
                    break plan.writes.remove(&id).unwrap().changes;
                }
                Err(missing) => {
                    self.view.steps.extend(missing[0].steps.clone().map(|at| (at, self.steps[&at].clone())))
                }
            }
        };
        self.rows_read = self.view.steps.len();
        self.rows_written = changes.rows();
        self.view.absorb(&changes, CommitTime { assumed: NOW.at, actual: NOW.at, clock: NOW.at });
        self.steps.extend(changes.steps.into_iter().map(|(position, change)| (position, change.step)));
        self.effects = changes.effects;
    }

    fn at(&self, name: &str) -> Position {
        self.view.info.revision.position(name).unwrap()
    }

    fn status(&self, name: &str) -> Status {
        self.steps[&self.at(name)].status
    }

    fn workers(&self, name: &str) -> Vec<Position> {
        self.steps.iter().filter(|(_, step)| step.worker_of == Some(self.at(name))).map(|(at, _)| *at).collect()
    }

    fn running(&self) -> Vec<Position> {
        self.steps.iter().filter(|(_, step)| step.status == RUNNING).map(|(at, _)| *at).collect()
    }

    fn report(&self, position: Position, end: RunEnd) -> RunReport {
        let Instance { runs, attempts, .. } = self.steps[&position];
        let step = StepId { task: self.view.info.id, position };
        RunReport::new(Claim { step, run: runs, attempt: attempts }, end, 0.5)
    }

    fn succeed_with(&mut self, position: Position, branching: Branching) {
        let success = Success { result: Json::empty_object(), metadata: None, next: Default::default() };
        self.apply(Event::RunEnded(
            RunReport { branching, ..self.report(position, RunEnd::Succeeded(success)) }.into(),
        ));
    }

    fn succeed(&mut self, position: Position) {
        self.succeed_with(position, Branching::default());
    }

    fn fail(&mut self, position: Position) {
        self.apply(Event::RunEnded(self.report(position, StepError::new(HostError::Trap, "no").into()).into()));
    }

    fn act(&mut self, step: Position, action: Action) {
        self.apply(Event::Act { step, action, branching: Arc::default(), by: operator() });
    }

    /// Returns the steps that ran, which must do so one at a time.
    fn run_to_the_end(&mut self) -> Vec<Position> {
        let mut ran = Vec::new();
        while !self.view.head.state.has_ended() {
            let [position] = self.running()[..] else { panic!("{:?} are running", self.running()) };
            self.succeed(position);
            ran.push(position);
        }
        ran
    }
}

/// A batch that is planned. Its first worker runs.
fn batch(size: usize) -> (Stored, Vec<Position>) {
    let mut task = Stored::create(
        "on_failure: fail
steps:
  - {name: plan, type: batchable, handler: charge, compensate: charge}
  - {name: work, type: batch_worker, dependencies: [plan], handler: charge, compensate: charge,
     batch_config: {parallelism: 1}}",
    );
    let workers = (0..size).map(|id| (id.to_string(), Json::empty_object())).collect();
    let batches = vec![BatchPlan { position: task.at("work"), workers, max_steps: u64::MAX }];
    task.succeed_with(task.at("plan"), Branching { batches, ..Branching::default() });
    let workers = task.workers("work");
    (task, workers)
}

/// Of four workers the last has failed, and the first undo runs.
fn failed_batch() -> (Stored, Position) {
    let (mut task, workers) = batch(4);
    workers[..3].iter().for_each(|&worker| task.succeed(worker));
    task.fail(workers[3]);
    (task, workers[3])
}

#[test]
fn resolving_a_failed_worker_drops_no_undo() {
    let (mut task, failed) = failed_batch();
    task.act(failed, Action::Resolve);
    let undos = task.workers("work:undo");
    assert_eq!(undos.len(), 3);
    assert_eq!(task.run_to_the_end(), [undos, vec![task.at("plan:undo")]].concat());
    assert_eq!(task.view.head.state, TaskState::Error);
}

#[test]
fn a_worker_that_is_completed_by_hand_after_its_batch_was_undone_is_undone_too() {
    let (mut task, failed) = failed_batch();
    task.workers("work:undo").into_iter().for_each(|undo| task.succeed(undo));
    task.act(failed, by_hand());
    let late = task.workers("work:undo")[3];
    assert_eq!(task.run_to_the_end(), [task.at("plan:undo"), late]);
}

#[test]
fn resolving_a_late_undo_starts_no_other_beside_the_one_that_runs() {
    let source = "steps:
  - {name: plan, type: batchable, handler: charge, compensate: charge}
  - {name: work, type: batch_worker, dependencies: [plan], handler: charge, compensate: charge}";
    let mut task = Stored::create(source);
    let workers = (0..3).map(|id| (id.to_string(), Json::empty_object())).collect();
    let batches = vec![BatchPlan { position: task.at("work"), workers, max_steps: u64::MAX }];
    task.succeed_with(task.at("plan"), Branching { batches, ..Branching::default() });
    let workers = task.workers("work");
    task.succeed(workers[0]);
    workers[1..].iter().for_each(|&worker| task.fail(worker));
    task.apply(Event::End { ending: Ending::GiveUp, undo: true, by: operator() });
    task.succeed(task.workers("work:undo")[0]);

    workers[1..].iter().for_each(|&worker| task.act(worker, by_hand()));
    let undos = task.workers("work:undo");
    task.act(undos[1], Action::Resolve);
    assert_eq!(task.run_to_the_end(), [task.at("plan:undo"), undos[2]]);
}

#[test]
fn an_undo_that_is_reset_waits_for_the_one_that_runs() {
    let mut task = Stored::create(
        "on_failure: fail
steps:
  - {name: flight, handler: charge, compensate: charge}
  - {name: hotel, handler: charge, compensate: charge, dependencies: [flight]}",
    );
    task.succeed(task.at("flight"));
    task.fail(task.at("hotel"));
    task.fail(task.at("flight:undo"));
    task.act(task.at("hotel"), by_hand());
    task.act(task.at("flight:undo"), Action::Reset { keep_checkpoint: true, keep_journal: true, build: None });
    assert_eq!(task.run_to_the_end(), [task.at("hotel:undo"), task.at("flight:undo")]);
}

/// Its sibling has failed while `ship` waits for its child.
fn parent_being_undone() -> Stored {
    let mut task = Stored::create(
        "on_failure: fail
steps:
  - {name: ship, type: task, task: {template: orders/dispatch}, compensate: charge}
  - {name: sibling, handler: charge}",
    );
    let child = new_task("steps: [{name: pack, handler: charge}]");
    let report = RunReport { child: Some(child.clone()), ..task.report(task.at("ship"), RunEnd::Suspended) };
    task.apply(Event::RunEnded(report.into()));
    task.fail(task.at("sibling"));

    let undo = Timer { step: None, kind: TimerKind::Undo };
    assert!(task.effects.iter().any(|own| matches!(own, Effect::Tell(id, timer) if (*id, *timer) == (child.id, undo))));
    assert_eq!(task.status("ship"), Status::Waiting(WaitKind::Child));
    task
}

#[test]
fn a_child_that_completes_before_it_hears_of_the_undoing_has_its_step_undone() {
    let mut task = parent_being_undone();
    task.apply(Event::Timer(Timer { step: Some(task.at("ship")), kind: TimerKind::ChildCompleted }));
    assert_eq!(task.run_to_the_end(), [task.at("ship"), task.at("ship:undo")]);
}

#[test]
fn a_child_that_undoes_itself_has_its_step_cancelled() {
    let mut task = parent_being_undone();
    task.apply(Event::Timer(Timer { step: Some(task.at("ship")), kind: TimerKind::ChildStopped }));
    assert_eq!((task.status("ship"), task.status("ship:undo")), (Status::Cancelled, Status::Skipped));
    assert_eq!(task.view.head.state, TaskState::Error);
}

const JOIN: &str = "steps:
  - {name: route, type: decision, handler: charge}
  - {name: slow, handler: charge}
  - {name: between, handler: charge, dependencies: [route, slow]}
  - {name: join, type: deferred_convergence, handler: charge, dependencies: [route, between]}";

#[test]
fn a_step_waits_for_an_ancestor_behind_a_skipped_step() {
    let mut task = Stored::create(JOIN);
    task.succeed_with(task.at("route"), Branching { skipped: vec![task.at("between")], ..Branching::default() });
    assert_eq!(task.run_to_the_end(), [task.at("slow"), task.at("join")]);
}

#[test]
fn a_step_waits_for_an_ancestor_behind_a_step_that_was_resolved_early() {
    let mut task = Stored::create(JOIN);
    task.succeed(task.at("route"));
    task.act(task.at("between"), Action::Resolve);
    assert_eq!(task.run_to_the_end(), [task.at("slow"), task.at("join")]);
}

#[test]
fn the_end_of_a_worker_takes_the_same_few_rows_in_a_batch_of_any_size() {
    for size in [10, 10_000] {
        let (mut task, workers) = batch(size);
        for &worker in &workers[..5] {
            task.succeed(worker);
            // It reads itself, its batch's step and the next worker.
            assert_eq!((task.rows_read, task.rows_written), (3, 6), "of {size}");
        }
    }
}
