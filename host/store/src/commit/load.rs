//! Reads views from `stepwell.load_tasks`.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use jiff::Timestamp;
use postgres_types::{FromSql, ToSql};
use stepwell_model::id::{NodeId, Position, RevisionId, StepId, TaskId};
use stepwell_model::record::Stamp;
use stepwell_model::revision::Revision;
use stepwell_model::state::StepState;
use stepwell_model::task::{
    Closing, Command, Due, Event, Head, Instance, Mailbox, Missing, Policy, Status, Task, TaskInfo, Timer, Undoing,
    WaitKind,
};
use tokio_postgres::Row;
use uuid::Uuid;

use super::rows::{BatchRow, TimerRow};
use super::{Commit, TaskCache};
use crate::rows::{Columns, Count, Word, amount, body};
use crate::transaction::Transaction;
use crate::{Store, StoreError};

/// A missing step comes with those after it, and with four times as many in each further round. So a walk of any length
/// takes few round trips, and reads little more than it needs.
const FIRST_READ_AHEAD: u32 = 256;

const STEPS_PER_STATEMENT: u32 = 4000;

#[derive(Debug, ToSql)]
#[postgres(name = "task_wanted")]
struct Wanted {
    id: Uuid,
    version: Option<Count>,
    even_if_current: bool,
    firsts: Vec<Count>,
    lasts: Vec<Count>,
    workers: Count,
}

impl Wanted {
    fn of(task: TaskId, cache: &TaskCache) -> Self {
        let version = cache.views.get(&task).map(|view| Count(view.version));
        Self { id: task.0, version, even_if_current: false, firsts: Vec::new(), lasts: Vec::new(), workers: Count(1) }
    }

    fn add(&mut self, steps: Range<Position>) {
        self.firsts.push(Count(steps.start));
        self.lasts.push(Count(steps.end - 1));
    }
}

impl Store {
    /// Afterwards the cache has a current view of each task that the commands are about, if it exists.
    pub(super) async fn lock_and_load(
        &self,
        transaction: &Transaction<'_>,
        cache: &mut TaskCache,
        commit: Commit<'_>,
    ) -> Result<(), StoreError> {
        let mut wanted = BTreeMap::new();
        for command in commit.commands {
            let Some(task) = command.subject() else { continue };
            let own = wanted.entry(task).or_insert_with(|| Wanted::of(task, cache));
            // A view from memory does not know which timers are due.
            if matches!(command, Command::FireTimers(_)) {
                own.version = None;
            }
            if let Some(step) = command.step() {
                own.add(step..step + 1);
                own.even_if_current |= cache.views.get(&task).is_some_and(|view| !view.steps.contains_key(&step));
                // Each that ends may leave room for one more.
                own.workers.0 += 1;
            }
        }
        self.load_tasks(transaction, cache, Vec::from_iter(wanted.into_values()), commit.lock_timeout).await?;
        self.load_loops(transaction, cache, commit.commands).await?;
        load_mailboxes(transaction, cache, commit.commands).await
    }

    /// Locks the task, and returns a view with all of its steps, which stays in the cache.
    pub(crate) async fn load_whole_task(
        &self,
        transaction: &Transaction<'_>,
        cache: &mut TaskCache,
        task: TaskId,
    ) -> Result<Option<Arc<Task>>, StoreError> {
        cache.views.remove(&task);
        self.load_tasks(transaction, cache, vec![Wanted::of(task, cache)], None).await?;
        if let Some(view) = cache.views.get(&task).filter(|view| view.steps.len() < view.size() as usize) {
            let missing = [Missing { task, steps: 0..view.size() }];
            self.load_missing(transaction, cache, &missing, 0, usize::MAX).await?;
        }
        Ok(cache.views.get(&task).cloned())
    }

    /// The rows around each step that is in a loop, which `apply` would otherwise ask for one by one.
    async fn load_loops(
        &self,
        transaction: &Transaction<'_>,
        cache: &mut TaskCache,
        commands: &[Command],
    ) -> Result<(), StoreError> {
        let mut steps = BTreeMap::<TaskId, Vec<Position>>::new();
        for command in commands {
            let Some(view) =
                command.subject().and_then(|task| cache.views.get(&task)).filter(|view| !view.batches.is_empty())
            else {
                continue;
            };
            let of_timers = || Vec::from_iter(view.due.iter().filter_map(|timer| timer.step));
            steps.entry(view.info.id).or_insert_with(of_timers).extend(command.step());
        }
        // Each round finds the loops around those of the last.
        let mut asked = HashSet::new();
        loop {
            let mut wanted = Vec::new();
            for (&task, steps) in &steps {
                let mut own = Wanted { even_if_current: true, ..Wanted::of(task, cache) };
                let view = &cache.views[&task];
                for range in steps.iter().flat_map(|&step| view.rows_around(step, steps.len() as u32)) {
                    if asked.insert((task, range.clone())) && range.clone().any(|row| !view.steps.contains_key(&row)) {
                        own.add(range);
                    }
                }
                wanted.extend((!own.firsts.is_empty()).then_some(own));
            }
            if wanted.is_empty() {
                return Ok(());
            }
            self.load_tasks(transaction, cache, wanted, None).await?;
        }
    }

    pub(super) async fn load_missing(
        &self,
        transaction: &Transaction<'_>,
        cache: &mut TaskCache,
        missing: &[Missing],
        earlier_rounds: u32,
        max_rows: usize,
    ) -> Result<(), StoreError> {
        let read_ahead = FIRST_READ_AHEAD << (2 * earlier_rounds.min(6));
        let mut statement = Vec::new();
        let mut steps_in_statement = 0;
        for Missing { task, steps } in missing {
            let end = steps.end.max(steps.start + read_ahead);
            if (end - steps.start) as usize > max_rows {
                return Err(StoreError::TooLarge(*task));
            }
            for first in (steps.start..end).step_by(STEPS_PER_STATEMENT as usize) {
                let mut wanted = Wanted { even_if_current: true, ..Wanted::of(*task, cache) };
                let piece = first..end.min(first + STEPS_PER_STATEMENT);
                steps_in_statement += piece.len() as u32;
                wanted.add(piece);
                statement.push(wanted);
                if steps_in_statement >= STEPS_PER_STATEMENT {
                    self.load_tasks(transaction, cache, std::mem::take(&mut statement), None).await?;
                    steps_in_statement = 0;
                }
            }
        }
        if !statement.is_empty() {
            self.load_tasks(transaction, cache, statement, None).await?;
        }
        let is_absent = |Missing { task, steps }: &&Missing| {
            cache.views.get(task).is_some_and(|view| !view.steps.contains_key(&steps.start))
        };
        missing.iter().find(is_absent).map_or(Ok(()), |Missing { task, steps }| {
            Err(StoreError::unreadable(format!("task {task} lacks its step {}", steps.start)))
        })
    }

    async fn load_tasks(
        &self,
        transaction: &Transaction<'_>,
        cache: &mut TaskCache,
        wanted: Vec<Wanted>,
        lock_timeout: Option<Duration>,
    ) -> Result<(), StoreError> {
        let known: HashMap<_, _> = wanted.iter().filter_map(|own| Some((own.id, own.version.as_ref()?.0))).collect();
        for row in transaction
            .all(
                "select * from stepwell.load_tasks($1, $2)",
                &[&wanted, &lock_timeout.map(|timeout| amount(timeout.as_millis()))],
            )
            .await?
        {
            self.shared.clock.set(row.try_get("clock")?);
            let id = TaskId(row.try_get("id")?);
            if known.get(&id.0) != Some(&row.count("version")?) {
                let revision = self.revision_within(transaction, RevisionId(row.try_get("revision_id")?)).await?;
                cache.views.insert(id, view(&row, id, revision)?.into());
            }
            let steps = row.try_get::<_, Vec<StepRow>>("steps")?.into_iter().map(StepRow::instance);
            let steps = steps.collect::<Result<Vec<_>, _>>()?;
            cache.views.entry(id).and_modify(|view| Arc::make_mut(view).steps.extend(steps));
        }
        Ok(())
    }
}

async fn load_mailboxes(
    transaction: &Transaction<'_>,
    cache: &mut TaskCache,
    commands: &[Command],
) -> Result<(), StoreError> {
    let mut wanted = BTreeMap::<(Uuid, &str), bool>::new();
    for command in commands {
        for name in command.mailboxes() {
            *wanted.entry((command.task().0, name)).or_default() |=
                matches!(command, Command::Apply(_, Event::Appended(..)));
        }
    }
    if wanted.is_empty() {
        return Ok(());
    }
    let (tasks, names): (Vec<_>, Vec<_>) = wanted.keys().copied().unzip();
    let sql = "select task_id, name,
                   array(
                       select position from stepwell.waits
                       where task_id = wanted.task_id and wanted.name = any (signal_names) order by since, position
                   ) as waiting,
                   (select count(*)::integer from stepwell.kept_signals where task_id = wanted.task_id and name = wanted.name) as kept,
                   case when is_taken then (
                       select payload from stepwell.kept_signals where task_id = wanted.task_id and name = wanted.name order by id limit 1
                   ) end as oldest
               from unnest($1::uuid[], $2::text[], $3::boolean[]) wanted (task_id, name, is_taken)";
    for row in transaction.all(sql, &[&tasks, &names, &Vec::from_iter(wanted.into_values())]).await? {
        let waiting = row.try_get::<_, Vec<Count>>("waiting")?.into_iter().map(|position| position.0).collect();
        let mailbox = Mailbox { waiting, kept: row.count("kept")?, oldest: row.maybe_stored("oldest")? };
        if let Some(view) = cache.views.get_mut(&TaskId(row.try_get("task_id")?)) {
            Arc::make_mut(view).mailboxes.insert(row.try_get("name")?, mailbox);
        }
    }
    Ok(())
}

/// With no steps yet.
fn view(row: &Row, id: TaskId, revision: Arc<Revision>) -> Result<Task, StoreError> {
    let position = |column| row.try_get::<_, Option<Count>>(column).map(|count| count.map(|count| count.0));
    let parent = row.try_get::<_, Option<Uuid>>("parent_id")?.zip(position("parent_position")?);
    let (undoing, closing) = match (row.maybe_word("ends_as")?, row.maybe_stored("operator")?, position("next_undo")?) {
        (Some(ends_as), Some(by), Some(next)) => (Some(Undoing { ends_as, by, next }), None),
        (Some(ends_as), by, None) if !revision.finally().is_empty() => (None, Some(Closing { ends_as, by })),
        _ => (None, None),
    };
    let timer = |row: TimerRow| Timer { step: row.position.map(|position| position.0), kind: row.kind.0 };
    Ok(Task {
        info: TaskInfo {
            id,
            revision,
            correlation_id: row.try_get("correlation_id")?,
            created_at: row.try_get("created_at")?,
            caller: row.maybe_word("traceparent")?,
            was_blocked: row.try_get("was_blocked")?,
        },
        policy: Policy {
            run_at: row.try_get("run_at")?,
            deadline: row.try_get::<_, Option<Timestamp>>("deadline")?.map(Due::At),
            parent: parent.map(|(task, position)| StepId { task: TaskId(task), position }),
            bindings: row.maybe_stored("bindings")?.unwrap_or_default(),
            reruns: row.maybe_stored("reruns")?,
        },
        version: row.count("version")?,
        head: Head {
            state: row.word("state")?,
            unfinished: row.count("unfinished")?,
            active: row.count("active")?,
            delayed: row.count("delayed")?,
            is_started: row.try_get("is_started")?,
            wait: row.maybe_word("wait")?,
            holds_slot: row.try_get("holds_slot")?,
            undoing,
            closing,
            was_in_dlq: row.try_get("was_in_dlq")?,
        },
        steps: BTreeMap::new(),
        batches: row.try_get::<_, Vec<BatchRow>>("batches")?.into_iter().map(BatchRow::into_batch).collect(),
        due: row.try_get::<_, Vec<TimerRow>>("due")?.into_iter().map(timer).collect(),
        mailboxes: BTreeMap::new(),
    })
}

#[derive(Debug, FromSql)]
#[postgres(name = "loaded_step")]
struct StepRow {
    position: Count,
    state: Word<StepState>,
    wait: Option<Word<WaitKind>>,
    claimed_by: Option<Uuid>,
    /// Schema 1 could leave it below 0 in a task that has ended.
    waiting_on: i32,
    attempts: Count,
    runs: Count,
    resumes: bool,
    losses: Count,
    losses_in_a_row: Count,
    holds_slot: bool,
    has_signal: bool,
    child_id: Option<Uuid>,
    changed_at: Timestamp,
    enqueued_at: Option<Timestamp>,
    enqueued_by: Option<Uuid>,
    claimed_at: Option<Timestamp>,
    failed_at: Option<Timestamp>,
    retry_at: Option<Timestamp>,
    worker_of: Option<Count>,
    is_bypassed: bool,
    is_prepared: bool,
    in_loop: Option<Count>,
    body: Option<Vec<Count>>,
}

impl StepRow {
    fn instance(self) -> Result<(Position, Instance), StoreError> {
        let status =
            Status::of(self.state.0, self.wait.map(|wait| wait.0), self.claimed_by.map(NodeId), self.is_bypassed);
        let instance = Instance {
            status: status.ok_or_else(|| StoreError::unreadable("a step is in progress with no claim and no wait"))?,
            worker_of: self.worker_of.map(|position| position.0),
            in_loop: self.in_loop.map(|position| position.0),
            body: self.body.as_deref().and_then(body),
            is_prepared: self.is_prepared,
            waiting_on: self.waiting_on.try_into().unwrap_or(0),
            attempts: self.attempts.0,
            runs: self.runs.0,
            resumes: self.resumes,
            losses: self.losses.0,
            losses_in_a_row: self.losses_in_a_row.0,
            holds_slot: self.holds_slot,
            has_signal: self.has_signal,
            child: self.child_id.map(TaskId),
            changed_at: self.changed_at,
            enqueued: self.enqueued_at.zip(self.enqueued_by).map(|(at, node)| Stamp { at, node: NodeId(node) }),
            claimed_at: self.claimed_at,
            failed_at: self.failed_at,
            retry_at: self.retry_at,
        };
        Ok((self.position.0, instance))
    }
}
