//! Reads tasks from the tables, with none of the store's code.

use std::collections::BTreeMap;
use std::fmt::Debug;
use std::str::FromStr;

use futures_util::future::try_join_all;
use jiff::Timestamp;
use stepwell_model::id::{NodeId, RevisionId, TaskId};
use stepwell_model::json::Json;
use stepwell_model::record::{Stamp, WorkerCounts};
use stepwell_model::task::{Batch, Body, Closing, EntryKey, Head, Instance, Limiter, Status, Timer, Undoing};
use stepwell_simulator::{Row as InFlight, Snapshot, StepSnapshot};
use tokio_postgres::{Row, Statement};
use uuid::Uuid;

use crate::database::Database;

const TASKS: &str = "
    select t.id as task_id, version, revision_id, state::text, unfinished, active, delayed, started_at is not null as is_started,
        wait::text, holds_slot, was_in_dlq, ends_as::text, operator, next_undo,
        exists (select from stepwell.dlq_entries where task_id = t.id and resolution = 'pending') as has_dead_letter
    from stepwell.tasks t left join stepwell.controls p on p.task_id = t.id";

const STEPS: &str = "
    select s.*, state::text as state_word, wait::text as wait_word, c.node_id, g.payload,
        array(select outcome::text from stepwell.runs r where (r.task_id, r.position) = (s.task_id, s.position) order by run) as audit
    from stepwell.steps s left join stepwell.claims c using (task_id, position) left join stepwell.signals g using (task_id, position)
    order by position";

const BATCHES: &str = "select * from stepwell.batches order by position";

const QUEUE: &str = "
    select task_id, position, attempt, is_poison from stepwell.queue
    union all select task_id, position, attempt, is_poison from stepwell.paused_steps";

const CLAIMS: &str = "select * from stepwell.claims";

/// A task can be told the same thing twice.
const TIMERS: &str =
    "select task_id, position, kind::text, min(due_at) as due_at from stepwell.timers group by 1, 2, 3";

const WAITS: &str = "
    select task_id, position, kind::text, is_admitted, limiter_id, name, capacity, seconds
    from stepwell.waits left join stepwell.limiters on id = limiter_id";

const MISCOUNTED_LIMITERS: &str = "
    select name from stepwell.limiters l
    where (members, waiting) <> (select count(*), count(*) filter (where not is_admitted) from stepwell.waits where limiter_id = l.id)";

pub(super) struct StoredTask {
    pub(super) snapshot: Snapshot,
    pub(super) revision: RevisionId,
    /// With their times.
    pub(super) instances: Vec<Instance>,
}

pub(super) struct Tables([Statement; 8]);

impl Tables {
    pub(super) fn prepare(database: &Database) -> Self {
        let statements = [TASKS, STEPS, BATCHES, QUEUE, CLAIMS, TIMERS, WAITS, MISCOUNTED_LIMITERS];
        Self(statements.map(|sql| database.block_on(database.client.prepare(sql)).unwrap()))
    }

    pub(super) fn read(&self, database: &Database) -> BTreeMap<TaskId, StoredTask> {
        let queries = self.0.iter().map(|statement| database.client.query(statement, &[]));
        let answers: [Vec<Row>; 8] = database.block_on(try_join_all(queries)).unwrap().try_into().unwrap();
        let [tasks, steps, batches, queue, claims, timers, waits, miscounted] = answers;
        assert!(miscounted.is_empty(), "{} miscounts its waits", miscounted[0].get::<_, &str>(0));

        let mut tasks = BTreeMap::from_iter(tasks.iter().map(|row| (task_id(row), task(row))));
        for row in &steps {
            let task = tasks.get_mut(&task_id(row)).unwrap();
            let instance = instance(row);
            task.snapshot.steps.push(step(row, &instance));
            task.instances.push(instance);
        }
        for row in &batches {
            tasks.get_mut(&task_id(row)).unwrap().snapshot.batches.push((count(row, "position"), batch(row)));
        }
        for (rows, read) in [(queue, queued as fn(&Row) -> _), (claims, claim), (timers, timer), (waits, wait)] {
            rows.iter().for_each(|row| tasks.get_mut(&task_id(row)).unwrap().snapshot.rows.push(read(row)));
        }
        tasks.values_mut().for_each(|task| task.snapshot.rows.sort_by(|(one, _), (other, _)| one.cmp(other)));
        tasks
    }
}

fn task(row: &Row) -> StoredTask {
    let by = row.get::<_, Option<&str>>("operator").map(|text| serde_json::from_str(text).unwrap());
    let (undoing, closing) = match (word(row, "ends_as"), maybe_count(row, "next_undo")) {
        (Some(ends_as), Some(next)) => (Some(Undoing { ends_as, by: by.unwrap(), next }), None),
        (ends_as, _) => (None, ends_as.map(|ends_as| Closing { ends_as, by })),
    };
    let head = Head {
        state: word(row, "state").unwrap(),
        unfinished: count(row, "unfinished"),
        active: count(row, "active"),
        delayed: count(row, "delayed"),
        is_started: row.get("is_started"),
        wait: word(row, "wait"),
        holds_slot: row.get("holds_slot"),
        undoing,
        closing,
        was_in_dlq: row.get("was_in_dlq"),
    };
    let snapshot = Snapshot {
        id: task_id(row),
        version: count(row, "version"),
        head,
        steps: Vec::new(),
        batches: Vec::new(),
        rows: Vec::new(),
        has_dead_letter: row.get("has_dead_letter"),
    };
    StoredTask { snapshot, revision: RevisionId(row.get("revision_id")), instances: Vec::new() }
}

fn instance(row: &Row) -> Instance {
    let node = |column| row.get::<_, Option<Uuid>>(column).map(NodeId);
    let enqueued_at: Option<Timestamp> = row.get("enqueued_at");
    Instance {
        status: Status::of(
            word(row, "state_word").unwrap(),
            word(row, "wait_word"),
            node("node_id"),
            row.get("is_bypassed"),
        )
        .unwrap(),
        in_loop: maybe_count(row, "in_loop"),
        body: row.get::<_, Option<Vec<i32>>>("body").map(|numbers| {
            let [first, next, end, unfinished, busy] = <[i32; 5]>::try_from(numbers).unwrap().map(i32::cast_unsigned);
            Body { first, next, end, unfinished, busy }
        }),
        is_prepared: row.get("is_prepared"),
        worker_of: maybe_count(row, "worker_of"),
        waiting_on: count(row, "waiting_on"),
        attempts: count(row, "attempts"),
        runs: count(row, "runs"),
        resumes: row.get("resumes"),
        losses: count(row, "losses"),
        losses_in_a_row: count(row, "losses_in_a_row"),
        holds_slot: row.get("holds_slot"),
        has_signal: row.get("has_signal"),
        child: row.get::<_, Option<Uuid>>("child_id").map(TaskId),
        changed_at: row.get("changed_at"),
        enqueued: enqueued_at.zip(node("enqueued_by")).map(|(at, node)| Stamp { at, node }),
        claimed_at: row.get("claimed_at"),
        failed_at: row.get("failed_at"),
        retry_at: row.get("retry_at"),
    }
}

fn step(row: &Row, instance: &Instance) -> StepSnapshot {
    let json = |column| row.get::<_, Option<&str>>(column).map(|text| serde_json::from_str::<Json>(text).unwrap());
    StepSnapshot {
        instance: StepSnapshot::without_times(instance),
        result: json("result"),
        signal: json("payload"),
        audit: row.get::<_, Vec<&str>>("audit").into_iter().map(|outcome| outcome.parse().unwrap()).collect(),
    }
}

fn batch(row: &Row) -> Batch {
    Batch {
        first_worker: count(row, "first_worker"),
        last_worker: count(row, "last_worker"),
        next_worker: count(row, "next_worker"),
        unfinished: count(row, "unfinished"),
        room: count(row, "room"),
        counts: WorkerCounts {
            pending: count(row, "pending"),
            completed: count(row, "completed"),
            failed: count(row, "failed"),
            cancelled: count(row, "cancelled"),
            resolved: count(row, "resolved"),
            handled: count(row, "handled"),
            passed_over: count(row, "passed_over"),
        },
    }
}

fn queued(row: &Row) -> (EntryKey, InFlight) {
    let queued = InFlight::Queue { attempt: count(row, "attempt"), is_poison: row.get("is_poison") };
    (EntryKey::Queue(count(row, "position")), queued)
}

fn claim(row: &Row) -> (EntryKey, InFlight) {
    let node = NodeId(row.get("node_id"));
    let claim = InFlight::Claim { node, run: count(row, "run"), attempt: count(row, "attempt") };
    (EntryKey::Claim(count(row, "position")), claim)
}

fn timer(row: &Row) -> (EntryKey, InFlight) {
    let timer = Timer { step: maybe_count(row, "position"), kind: word(row, "kind").unwrap() };
    (EntryKey::Timer(timer), InFlight::Timer(row.get("due_at")))
}

fn wait(row: &Row) -> (EntryKey, InFlight) {
    let limiter = row.get::<_, Option<Uuid>>("limiter_id").map(|id| Limiter {
        id,
        name: row.get("name"),
        max: count(row, "capacity"),
        seconds: row.get::<_, Option<i64>>("seconds").map(|seconds| seconds.try_into().unwrap()),
    });
    let key = EntryKey::Wait(maybe_count(row, "position"), word(row, "kind").unwrap(), limiter);
    (key, InFlight::Wait { is_admitted: row.get("is_admitted") })
}

fn task_id(row: &Row) -> TaskId {
    TaskId(row.get("task_id"))
}

pub(super) fn count(row: &Row, column: &str) -> u32 {
    maybe_count(row, column).unwrap()
}

fn maybe_count(row: &Row, column: &str) -> Option<u32> {
    row.get::<_, Option<i32>>(column).map(|count| count.try_into().unwrap())
}

pub(super) fn word<T: FromStr<Err: Debug>>(row: &Row, column: &str) -> Option<T> {
    row.get::<_, Option<&str>>(column).map(|word| word.parse().unwrap())
}
