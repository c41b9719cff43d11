//! One run's statements on one connection.

use std::fmt::Write;
use std::pin::pin;

use futures_util::TryStreamExt;
use postgres_types::Type;
use serde_json::json;
use stepwell_model::limits::Limits;
use stepwell_model::text::size;
use tokio_postgres::{Column, RowStream, SimpleQueryMessage};

use super::pool::Lease;
use super::pooled::MAX_SETTINGS_BYTES;
use super::statement::{self, Kind};
use super::{Fault, MAY_HAVE_ACTED, parameters, values};
use crate::memory::Hold;

const OVER_LIMIT: &str = "54000";

/// A statement that cannot run in a transaction, and a procedure that commits.
const NEEDS_NO_TRANSACTION: [&str; 2] = ["25001", "2D000"];

const NO_ROWS: &str = r#"{"columns":[],"rows":[],"count":0}"#;

pub(super) struct Query<'a> {
    pub(super) statement: &'a str,
    pub(super) parameters: &'a str,
    pub(super) limits: &'a Limits,
    /// For its answer.
    pub(super) hold: &'a mut Hold,
}

pub(super) struct Session {
    lease: Lease,
    has_failed: bool,
    /// Why it can run nothing more.
    ended_by: Option<Fault>,
}

enum Transaction {
    None,
    Open,
    Failed,
}

impl Session {
    pub(super) fn new(lease: Lease) -> Self {
        Self { lease, has_failed: false, ended_by: None }
    }

    pub(super) async fn run(&mut self, mut query: Query<'_>) -> Result<String, Fault> {
        // A new connection would go on outside the transaction that the handler thinks it is in.
        if let Some(Fault { code, message }) = &self.ended_by {
            return Err(Fault::new(code, format!("this run's session has ended, as earlier: {message}")));
        }
        if query.statement.contains('\0') {
            return Err(Fault::new("22021", "the statement has a NUL character"));
        }
        let kind = statement::kind(query.statement);
        if kind == Kind::Copy {
            return Err(Fault::new("0A000", "`copy` is not supported; use `select`, or `insert` with `unnest`"));
        }
        let commits = matches!(kind, Kind::End { commits: true, .. });
        // PostgreSQL would answer such a commit by rolling back, and report no error.
        let is_lost = commits && self.has_failed && matches!(self.transaction().await, Transaction::Failed);

        (self.lease.is_busy, self.lease.may_be_in_transaction) = (true, true);
        let answer = match self.lease.pooled {
            Some(_) => self.query_pooled(&mut query, kind, is_lost).await,
            None => self.query(&mut query).await,
        };
        self.ended_by =
            answer.as_ref().err().filter(|fault| [OVER_LIMIT, Fault::CONNECTION].contains(&&*fault.code)).cloned();
        self.lease.is_busy = self.ended_by.is_some();
        // The driver's own prepared statements may be gone, and it would not notice.
        let has_lost_one = answer.as_ref().is_err_and(|fault| fault.code == "26000");
        self.lease.is_spoilt |= has_lost_one || kind == Kind::Deallocate;
        self.has_failed |= answer.is_err();
        if is_lost {
            return Err(Fault::new(
                "25P02",
                "nothing was committed, as an earlier statement of the transaction had failed",
            ));
        }
        answer
    }

    async fn query_pooled(&mut self, query: &mut Query<'_>, kind: Kind, is_lost: bool) -> Result<String, Fault> {
        let (statement, is_in_transaction) = (query.statement, self.lease.is_in_pooled_transaction());
        match kind {
            Kind::Begin | Kind::End { .. } if statement.trim_end().trim_end_matches(';').contains(';') => {
                Err(Fault::new("42601", "a call runs one statement"))
            }
            Kind::Begin => self.lease.begin(statement).await.map(|()| NO_ROWS.into()),
            Kind::End { commits, is_chained } => {
                self.lease.end(statement, commits && !is_lost, is_chained).await.map(|()| NO_ROWS.into())
            }
            _ if is_in_transaction => self.query_noting(query, kind).await,
            _ => {
                self.lease.begin("begin").await?;
                let answer = self.query_noting(query, kind).await;
                // Rows may still be on their way. Closing the connection rolls back.
                if answer.as_ref().is_err_and(|fault| fault.code == OVER_LIMIT) {
                    return answer;
                }
                self.lease.end(if answer.is_ok() { "commit" } else { "rollback" }, answer.is_ok(), false).await?;
                match answer {
                    Err(fault) if NEEDS_NO_TRANSACTION.contains(&&*fault.code) => self.query_unnamed(query).await,
                    answer => answer,
                }
            }
        }
    }

    async fn query_noting(&mut self, query: &mut Query<'_>, kind: Kind) -> Result<String, Fault> {
        if kind == Kind::Set && self.lease.pooled.as_ref().is_some_and(|pooled| !pooled.has_room_for(query.statement)) {
            let most = size(MAX_SETTINGS_BYTES as u64);
            let message = format!("behind a pooler, a run's `set` statements may total {most}; use `set local`");
            return Err(Fault::new(OVER_LIMIT, message));
        }
        self.lease.pooled.iter_mut().for_each(|pooled| pooled.expect(query.statement));
        let answer = self.query(query).await?;
        self.lease.pooled.iter_mut().for_each(|pooled| pooled.note(query.statement, kind));
        Ok(answer)
    }

    async fn query(&mut self, query: &mut Query<'_>) -> Result<String, Fault> {
        let prepared = self.lease.client().prepare(query.statement).await?;
        let (given, columns) = (parameters::read(query.parameters, prepared.params()), prepared.columns());
        if let Some(pooled) = &mut self.lease.pooled {
            let mut types = prepared.params().iter().chain(columns.iter().map(Column::type_));
            pooled.has_looked_up_types |= types.any(|own| Type::from_oid(own.oid()).is_none());
        }
        let given = given?;
        columns.iter().try_for_each(values::check_readable)?;
        read(self.lease.client().query_raw(&prepared, given).await?, columns, query).await
    }

    /// In one message, so that it needs no session. PostgreSQL infers the parameters' types.
    async fn query_unnamed(&self, query: &mut Query<'_>) -> Result<String, Fault> {
        let count = serde_json::from_str::<Vec<serde::de::IgnoredAny>>(query.parameters).map_or(0, |given| given.len());
        let given = parameters::read(query.parameters, &vec![Type::UNKNOWN; count])?;
        let given = given.into_iter().map(|value| (value, Type::UNKNOWN));
        read(self.lease.client().query_typed_raw(query.statement, given).await?, &[], query).await
    }

    pub(super) async fn is_in_transaction(&mut self) -> bool {
        !self.lease.is_busy && !matches!(self.transaction().await, Transaction::None)
    }

    /// The driver keeps the protocol's own flag to itself. But only in a transaction's first message do these two agree.
    async fn transaction(&mut self) -> Transaction {
        if self.lease.pooled.is_some() && !self.lease.is_in_pooled_transaction() {
            return Transaction::None;
        }
        let answer =
            self.lease.client().simple_query("select pg_catalog.now() = pg_catalog.statement_timestamp()").await;
        let is_first =
            |message: &SimpleQueryMessage| matches!(message, SimpleQueryMessage::Row(row) if row.get(0) == Some("t"));
        self.lease.may_be_in_transaction = !answer.as_ref().is_ok_and(|messages| messages.iter().any(is_first));
        match answer {
            Err(error) if error.as_db_error().is_some() => Transaction::Failed,
            _ if self.lease.may_be_in_transaction => Transaction::Open,
            _ => Transaction::None,
        }
    }
}

async fn read(
    rows: RowStream,
    columns: &[Column],
    Query { limits, hold, .. }: &mut Query<'_>,
) -> Result<String, Fault> {
    let described =
        columns.iter().map(|column| json!({"name": column.name(), "type": values::type_name(column.type_())}));
    let mut text = format!(r#"{{"columns":{},"rows":["#, described.collect::<serde_json::Value>());
    let (mut rows, mut count) = (pin!(rows), 0);
    while let Some(row) = rows.try_next().await? {
        count += 1;
        if count > limits.sql_rows {
            let message = format!(
                "more than {} rows came; add a `limit`, or raise `limits.sql_rows`; {MAY_HAVE_ACTED}",
                limits.sql_rows
            );
            return Err(Fault::new(OVER_LIMIT, message));
        }
        text.push_str(if count > 1 { "," } else { "" });
        values::write_row(&row, &mut text)?;
        hold.resize(text.capacity()).await;
        if text.len() as u64 > limits.sql_bytes {
            let message = format!(
                "more than {} came; select less, or raise `limits.sql_bytes`; {MAY_HAVE_ACTED}",
                size(limits.sql_bytes)
            );
            return Err(Fault::new(OVER_LIMIT, message));
        }
    }
    _ = write!(text, r#"],"count":{}}}"#, rows.rows_affected().unwrap_or(0).max(count));
    Ok(text)
}
