//! SQL against the operator's own PostgreSQL databases.

mod journalled;
mod parameters;
mod pool;
mod pooled;
mod session;
mod statement;
mod values;

use std::collections::BTreeMap;

pub(crate) use pool::Database;
pub use pool::SqlSettings;
use serde::{Deserialize, Serialize};
use session::{Query, Session};
use stepwell_model::grants::Capability;
use stepwell_model::run::{HostError, LogLevel, StepError};
use tokio::sync::Mutex;
use wasmtime::component::LinkerInstance;

use crate::Halt;
use crate::bindings::stepwell::handler::sql as wit;
use crate::guest::Guest;
use crate::memory::Hold;
use crate::reach::Reach;
use crate::recording::Question;

/// For an error that is found in a statement's answer, when the server is done with it.
const MAY_HAVE_ACTED: &str = "outside a transaction, what the statement wrote may have been committed";

#[derive(Debug, Clone, Serialize, Deserialize)]
struct Fault {
    /// The SQLSTATE.
    code: String,
    message: String,
}

impl Fault {
    const CONNECTION: &str = "08006";

    fn new(code: &str, message: impl ToString) -> Self {
        Self { code: code.into(), message: message.to_string() }
    }

    /// A lost connection, a conflict with another transaction, a server that is full or going down, a timeout.
    fn is_retryable(&self) -> bool {
        ["08", "40", "53", "55P03", "57", "58", "25006", "26000"].iter().any(|class| self.code.starts_with(class))
    }
}

impl From<tokio_postgres::Error> for Fault {
    fn from(error: tokio_postgres::Error) -> Self {
        let Some(reported) = error.as_db_error() else {
            let cause = std::error::Error::source(&error).map(|cause| format!(": {cause}")).unwrap_or_default();
            return Self::new(Self::CONNECTION, format!("{error}{cause}"));
        };
        let parts = [Some(reported.message()), reported.detail(), reported.hint()];
        Self::new(reported.code().code(), Vec::from_iter(parts.into_iter().flatten()).join("; "))
    }
}

/// One run's, by database. A session goes back to its pool when it is dropped.
#[derive(Default)]
pub(crate) struct Sessions(Mutex<BTreeMap<String, Session>>);

pub(super) fn link(interface: &mut LinkerInstance<'_, Guest>) -> wasmtime::Result<()> {
    interface.func_wrap_async("run", |mut store, (database, statement, parameters): (String, String, String)| {
        Box::new(async move {
            let Guest { reach, answer: hold, .. } = store.data_mut();
            reach.check(&Capability::Sql(database.clone()))?;
            let answer = match reach.tape.journal() {
                Some(journal) => {
                    let statement =
                        journalled::Statement { database: &database, text: &statement, parameters: &parameters };
                    Box::pin(statement.run_journalled(reach, journal, hold)).await?
                }
                None => {
                    let live = run(reach, &database, &statement, &parameters, hold);
                    reach.tape.ask(|| question(&database, &statement, parameters.as_bytes()), live).await?
                }
            };
            let fault =
                |fault: Fault| wit::Fault { retryable: fault.is_retryable(), code: fault.code, message: fault.message };
            Ok((answer.map_err(fault),))
        })
    })
}

fn question(database: &str, statement: &str, parameters: &[u8]) -> Question {
    Question::acting(format!("run on `{database}`: {statement}"), parameters)
}

async fn run(
    reach: &Reach,
    name: &str,
    statement: &str,
    parameters: &str,
    hold: &mut Hold,
) -> Result<Result<String, Fault>, Halt> {
    let missing = || StepError::new(HostError::NodeFault, format!("this node has no `[sql.{name}]`"));
    let (database, mut sessions) =
        (reach.outside.databases.get(name).ok_or_else(missing)?, reach.sessions.0.lock().await);
    let session = match sessions.entry(name.into()) {
        std::collections::btree_map::Entry::Occupied(entry) => entry.into_mut(),
        std::collections::btree_map::Entry::Vacant(entry) => match database.lease().await {
            Ok(lease) => entry.insert(Session::new(lease)),
            Err(fault) => return Ok(Err(fault)),
        },
    };
    Ok(session.run(Query { statement, parameters, limits: &reach.outside.limits, hold }).await)
}

/// Gives the run's sessions back, and names a database in which it had left a transaction open.
async fn release(reach: &Reach) -> Option<String> {
    let mut open = None;
    for (name, mut session) in std::mem::take(&mut *reach.sessions.0.lock().await) {
        if session.is_in_transaction().await {
            open = Some(name);
        }
    }
    open
}

/// The step may go on from a checkpoint on another node, so nothing of a session can outlast one.
pub(super) async fn before_checkpoint(reach: &Reach) -> Result<(), Halt> {
    let Some(name) = release(reach).await else { return Ok(()) };
    let message = format!("a checkpoint was saved while a transaction was open in `{name}`; commit first");
    Err(StepError { error_type: "permanent_error".into(), ..StepError::new(HostError::InvalidResult, message) }.into())
}

/// A handler that forgot to commit would otherwise never learn where its rows went.
pub(crate) async fn after_success(reach: &Reach) -> Result<(), Halt> {
    if reach.asked.sql.is_empty() {
        return Ok(());
    }
    let question = || Question::reading("end the sessions".into());
    // Boxed, or it would be most of every run's future.
    let released = Box::pin(reach.tape.ask_if_recorded(question, async { Ok(release(reach).await) }));
    if let Some(name) = released.await?.flatten() {
        reach.log.push(LogLevel::Warn, &format!("a transaction in `{name}` was never committed, and is rolled back"));
    }
    Ok(())
}
