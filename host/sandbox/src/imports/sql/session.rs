//! One run's statements on one connection.

use std::fmt::Write;
use std::pin::pin;

use futures_util::TryStreamExt;
use serde_json::json;
use stepwell_model::limits::Limits;
use stepwell_model::text::size;
use tokio_postgres::SimpleQueryMessage;

use super::pool::Lease;
use super::{Fault, parameters, values};

const OVER_LIMIT: &str = "54000";

pub(super) struct Session {
    lease: Lease,
    has_failed: bool,
}

enum Transaction {
    None,
    Open,
    Failed,
}

impl Session {
    pub(super) fn new(lease: Lease) -> Self {
        Self { lease, has_failed: false }
    }

    pub(super) async fn run(&mut self, statement: &str, parameters: &str, limits: &Limits) -> Result<String, Fault> {
        // A new connection would go on outside the transaction that the handler thinks it is in.
        if self.lease.is_busy {
            return Err(Fault::new(OVER_LIMIT, "this run's session was ended by a statement that passed a limit"));
        }
        let verb =
            statement.split(|c: char| !c.is_ascii_alphabetic()).find(|word| !word.is_empty()).unwrap_or_default();
        let commits = ["commit", "end"].iter().any(|word| verb.eq_ignore_ascii_case(word));
        // PostgreSQL would answer such a commit by rolling back, and report no error.
        let is_lost = commits && self.has_failed && matches!(self.transaction().await, Transaction::Failed);

        (self.lease.is_busy, self.lease.may_be_in_transaction) = (true, true);
        let answer = self.query(statement, parameters, limits).await;
        self.lease.is_busy = matches!(answer, Ok(Err(_)));
        let answer = answer.and_then(|rows| rows.map_err(|over| Fault::new(OVER_LIMIT, over)));
        self.has_failed |= answer.is_err();
        if is_lost {
            return Err(Fault::new(
                "25P02",
                "nothing was committed, as an earlier statement of the transaction had failed",
            ));
        }
        answer
    }

    /// The inner error is a limit, with rows still on their way.
    async fn query(&self, statement: &str, parameters: &str, limits: &Limits) -> Result<Result<String, String>, Fault> {
        if statement.contains('\0') {
            return Err(Fault::new("22021", "the statement has a NUL character"));
        }
        let client = self.lease.client();
        let prepared = client.prepare(statement).await?;
        let (given, columns) = (parameters::read(parameters, prepared.params())?, prepared.columns());
        columns.iter().try_for_each(values::check_readable)?;

        let described =
            columns.iter().map(|column| json!({"name": column.name(), "type": values::type_name(column.type_())}));
        let mut text = format!(r#"{{"columns":{},"rows":["#, described.collect::<serde_json::Value>());
        let (mut rows, mut count) = (pin!(client.query_raw(&prepared, given).await?), 0);
        while let Some(row) = rows.try_next().await? {
            count += 1;
            if count > limits.sql_rows {
                return Ok(Err(format!(
                    "more than {} rows came; add a `limit`, or raise `limits.sql_rows`",
                    limits.sql_rows
                )));
            }
            text.push_str(if count > 1 { "," } else { "" });
            values::write_row(&row, &mut text)?;
            if text.len() as u64 > limits.sql_bytes {
                return Ok(Err(format!(
                    "more than {} came; select less, or raise `limits.sql_bytes`",
                    size(limits.sql_bytes)
                )));
            }
        }
        _ = write!(text, r#"],"count":{}}}"#, rows.rows_affected().unwrap_or(0).max(count));
        Ok(Ok(text))
    }

    pub(super) async fn is_in_transaction(&mut self) -> bool {
        !self.lease.is_busy && !matches!(self.transaction().await, Transaction::None)
    }

    /// The driver keeps the protocol's own flag to itself. But only in a transaction's first message do these two agree.
    async fn transaction(&mut self) -> Transaction {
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
