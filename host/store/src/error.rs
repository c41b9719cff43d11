use std::error::Error as _;

use deadpool::managed::PoolError;
use stepwell_model::component::Digest;
use stepwell_model::id::TaskId;
use stepwell_postgres::describe;
use tokio_postgres::error::{DbError, SqlState};

#[derive(Debug, Clone, thiserror::Error)]
pub enum StoreError {
    /// The same call may work later. If the connection broke under it, it may also have been committed.
    #[error("PostgreSQL is unavailable: {0}")]
    Unavailable(String),
    /// It gave up waiting for a lock, was chosen to end a deadlock, or lost a race for an identity. Nothing of it was committed.
    #[error("PostgreSQL is busy: {0}")]
    Contended(String),
    /// Nothing was sent.
    #[error("PostgreSQL is unavailable, and is not asked again until it answers a probe; try again shortly")]
    BreakerOpen,
    /// The caller's [`Meter`](crate::Meter) has no room for what was read.
    #[error(
        "this node has no room for the answer now; try again later, ask for less at a time, or raise `server.request_memory_mb`"
    )]
    OverBudget,
    /// The same call would fail again.
    #[error("PostgreSQL refused a statement: {0}")]
    Refused(String),
    /// A statement ran into `statement_timeout`, or was cancelled. A smaller one may work.
    #[error("PostgreSQL gave up on a statement: {0}")]
    TimedOut(String),
    /// See [`Commit::max_rows`](crate::Commit::max_rows).
    #[error("task {0} needs a commit of its own")]
    TooLarge(TaskId),
    /// See [`Commit::lock_timeout`](crate::Commit::lock_timeout).
    #[error("another transaction is holding {} tasks", .0.len())]
    Locked(Vec<TaskId>),
    #[error("the component {0} has been deleted; upload it again")]
    ComponentDeleted(Digest),
    #[error("the database holds a value that this version cannot read: {0}")]
    Unreadable(String),
    /// Something for the operator to fix before a node can start.
    #[error("{0}")]
    Setup(String),
}

impl StoreError {
    pub fn is_transient(&self) -> bool {
        matches!(
            self,
            Self::Unavailable(_) | Self::Contended(_) | Self::TimedOut(_) | Self::BreakerOpen | Self::OverBudget
        )
    }

    /// One item may have spoiled the statement, or all together took too long. So a part of it may go through.
    pub fn may_spare_a_part(&self) -> bool {
        !self.is_transient() || matches!(self, Self::TimedOut(_))
    }

    pub(crate) fn unreadable(cause: impl ToString) -> Self {
        Self::Unreadable(cause.to_string())
    }
}

/// Whether the server or the way to it is in trouble, and not just one statement.
pub(crate) fn is_outage(error: &tokio_postgres::Error) -> bool {
    // Connections, resources, shutdowns, I/O.
    const OUTAGE_CLASSES: [&str; 4] = ["08", "53", "57", "58"];
    match error.code() {
        Some(&SqlState::QUERY_CANCELED) => false,
        Some(code) => OUTAGE_CLASSES.iter().any(|class| code.code().starts_with(class)),
        None => error.is_closed() || error.source().is_some_and(|source| source.is::<std::io::Error>()),
    }
}

impl From<tokio_postgres::Error> for StoreError {
    fn from(error: tokio_postgres::Error) -> Self {
        // A bad value, a broken constraint, a size limit, a trigger's objection. Anything else, from a deadlock to a
        // revoked right, is no fault of the data, which must then be kept and not given up.
        const DATA_CLASSES: [&str; 4] = ["22", "23", "54", "P0"];
        if error.code() == Some(&SqlState::QUERY_CANCELED) {
            return Self::TimedOut(describe(&error));
        }
        let has_twin = error.as_db_error().and_then(DbError::constraint) == Some("tasks_identity");
        if has_twin || error.code().is_some_and(|code| ["55P03", "40P01"].contains(&code.code())) {
            return Self::Contended(describe(&error));
        }
        let transient = match error.code() {
            Some(code) => !DATA_CLASSES.iter().any(|class| code.code().starts_with(class)),
            None => is_outage(&error),
        };
        if transient { Self::Unavailable(describe(&error)) } else { Self::Refused(describe(&error)) }
    }
}

impl From<PoolError<String>> for StoreError {
    fn from(error: PoolError<String>) -> Self {
        Self::Unavailable(match error {
            PoolError::Backend(why) => why,
            other => other.to_string(),
        })
    }
}

impl From<serde_json::Error> for StoreError {
    fn from(error: serde_json::Error) -> Self {
        Self::unreadable(error)
    }
}
