//! What a history has done to its database, for reading it and for comparing a second database with it.

use std::fmt;

use jiff::Timestamp;
use stepwell_model::id::{NodeId, Position, TaskId};
use stepwell_model::json::Json;
use stepwell_model::record::Stamp;
use stepwell_model::run::Outcome;
use stepwell_model::task::{Batch, EntryKey, Head, Instance, Status};

use crate::client::number_of;
use crate::database::{Database, Row, StoredStep, StoredTask};

/// All tasks, after each commit and each operation.
#[derive(Debug, Default)]
pub struct Transcript {
    snapshots: Vec<Vec<Snapshot>>,
}

/// What reaches the database beside commits.
#[derive(Debug)]
pub enum Operation {
    Join(NodeId),
    ExpireLease(NodeId),
    /// The clock stands still between these. Rates admit what they have room for by then.
    SetClock(Timestamp),
    /// `name` is `NAMESPACE/NAME`, with no name for a whole namespace.
    SetPause {
        name: String,
        is_paused: bool,
    },
    /// The catalog's number rises by one. It begins as that of the last workflow's revision.
    Register,
}

/// A task with no times but those of its timers.
#[derive(Debug, Clone, PartialEq)]
pub struct Snapshot {
    pub id: TaskId,
    pub version: u32,
    pub head: Head,
    /// By position.
    pub steps: Vec<StepSnapshot>,
    /// By their `batch_worker` steps.
    pub batches: Vec<(Position, Batch)>,
    /// Those of work in flight, by key.
    pub rows: Vec<(EntryKey, Row)>,
    pub has_dead_letter: bool,
}

#[derive(Debug, Clone, PartialEq)]
pub struct StepSnapshot {
    /// Each time that it has is the epoch.
    pub instance: Instance,
    pub result: Option<Json>,
    pub signal: Option<Json>,
    /// By run.
    pub audit: Vec<Outcome>,
}

impl Transcript {
    pub(crate) fn push(&mut self, database: &Database) {
        self.snapshots.push(database.snapshots());
    }
}

impl Database {
    pub(crate) fn snapshots(&self) -> Vec<Snapshot> {
        self.tasks.iter().map(Snapshot::of).collect()
    }
}

impl Snapshot {
    pub(crate) fn of(task: &StoredTask) -> Self {
        let step = |(position, step): (Position, &StoredStep)| StepSnapshot {
            instance: StepSnapshot::without_times(&step.instance),
            result: step.result.clone(),
            signal: step.signal.clone(),
            audit: task.audit.iter().filter(|row| row.0 == position).map(|row| row.2).collect(),
        };
        let mut rows = task.rows.clone();
        rows.sort_by(|(one, _), (other, _)| one.cmp(other));
        for (_, row) in &mut rows {
            if let Row::Timer(due) = row {
                // As PostgreSQL keeps it.
                *due = Timestamp::from_microsecond(due.as_microsecond()).unwrap_or(*due);
            }
        }
        Self {
            id: task.info.id,
            version: task.version,
            head: task.head.clone(),
            steps: (0..).zip(&task.steps).map(step).collect(),
            batches: task.batches.clone().into_iter().collect(),
            rows,
            has_dead_letter: task.has_dead_letter,
        }
    }
}

impl StepSnapshot {
    pub fn without_times(step: &Instance) -> Instance {
        let at = Timestamp::UNIX_EPOCH;
        Instance {
            changed_at: at,
            enqueued: step.enqueued.map(|stamp| Stamp { at, ..stamp }),
            claimed_at: step.claimed_at.and(Some(at)),
            failed_at: step.failed_at.and(Some(at)),
            retry_at: step.retry_at.and(Some(at)),
            ..step.clone()
        }
    }
}

/// Each task as each operation has changed it.
impl fmt::Display for Transcript {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut before: &[Snapshot] = &[];
        for (at, tasks) in self.snapshots.iter().enumerate() {
            tasks.iter().filter(|task| !before.contains(task)).try_for_each(|task| writeln!(f, "{at:>4}  {task}"))?;
            before = tasks;
        }
        Ok(())
    }
}

impl fmt::Display for Snapshot {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let phase = match (&self.head.undoing, &self.head.closing) {
            (Some(_), _) => ", undoing",
            (_, Some(_)) => ", in finally",
            _ => "",
        };
        write!(f, "task {} is {}{phase}:", number_of(self.id), self.head.state)?;
        self.steps.iter().enumerate().try_for_each(|(position, step)| match step.instance.status {
            Status::Running(_) => write!(f, " {position}=Running"),
            status => write!(f, " {position}={status:?}"),
        })
    }
}
