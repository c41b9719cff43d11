//! One run's statements on one connection.

use std::fmt::Write;
use std::pin::pin;

use futures_util::TryStreamExt;
use serde_json::json;
use stepwell_model::limits::Limits;
use stepwell_model::text::size;
use tokio_postgres::SimpleQueryMessage;

use super::pool::Lease;
use super::{Fault, MAY_HAVE_ACTED, parameters, values};

const OVER_LIMIT: &str = "54000";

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

    pub(super) async fn run(&mut self, statement: &str, parameters: &str, limits: &Limits) -> Result<String, Fault> {
        // A new connection would go on outside the transaction that the handler thinks it is in.
        if let Some(Fault { code, message }) = &self.ended_by {
            return Err(Fault::new(code, format!("this run's session has ended, as earlier: {message}")));
        }
        let verb = first_word(statement);
        if verb == "copy" {
            return Err(Fault::new("0A000", "`copy` is not supported; use `select`, or `insert` with `unnest`"));
        }
        let commits = verb == "commit" || verb == "end";
        // PostgreSQL would answer such a commit by rolling back, and report no error.
        let is_lost = commits && self.has_failed && matches!(self.transaction().await, Transaction::Failed);

        (self.lease.is_busy, self.lease.may_be_in_transaction) = (true, true);
        let answer = self.query(statement, parameters, limits).await;
        self.ended_by =
            answer.as_ref().err().filter(|fault| [OVER_LIMIT, Fault::CONNECTION].contains(&&*fault.code)).cloned();
        self.lease.is_busy = self.ended_by.is_some();
        // The driver's own prepared statements may be gone, and it would not notice.
        let has_lost_one = answer.as_ref().is_err_and(|fault| fault.code == "26000");
        self.lease.is_spoilt |= has_lost_one || verb == "deallocate" || verb == "discard";
        self.has_failed |= answer.is_err();
        if is_lost {
            return Err(Fault::new(
                "25P02",
                "nothing was committed, as an earlier statement of the transaction had failed",
            ));
        }
        answer
    }

    async fn query(&self, statement: &str, parameters: &str, limits: &Limits) -> Result<String, Fault> {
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
                let message = format!(
                    "more than {} rows came; add a `limit`, or raise `limits.sql_rows`; {MAY_HAVE_ACTED}",
                    limits.sql_rows
                );
                return Err(Fault::new(OVER_LIMIT, message));
            }
            text.push_str(if count > 1 { "," } else { "" });
            values::write_row(&row, &mut text)?;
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

/// In lower case, past any comments.
fn first_word(mut statement: &str) -> String {
    let mut depth = 0_u32;
    loop {
        let skipped = match (statement.as_bytes(), depth) {
            ([b'/', b'*', ..], _) => (2, depth + 1),
            ([b'*', b'/', ..], 1..) => (2, depth - 1),
            ([b'-', b'-', ..], 0) => (statement.find(['\r', '\n']).unwrap_or(statement.len()), 0),
            ([first, ..], _) if depth > 0 || !first.is_ascii_alphabetic() => (statement.ceil_char_boundary(1), depth),
            _ => return statement.chars().take_while(char::is_ascii_alphabetic).collect::<String>().to_lowercase(),
        };
        (statement, depth) = (&statement[skipped.0..], skipped.1);
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn comments_come_before_the_first_word() {
        let statements = ["COMMIT;", " /* a /* é */ b */ -- c\n;End work", "-- commit", "/* commit", ""];
        assert_eq!(statements.map(super::first_word), ["commit", "end", "", "", ""]);
    }
}
