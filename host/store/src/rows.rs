//! The model's values as PostgreSQL's. The model knows no driver, so these wrap them.

use std::error::Error;
use std::str::FromStr;

use bytes::{BufMut, BytesMut};
use jiff::Timestamp;
use postgres_types::{FromSql, IsNull, Kind, ToSql, Type, to_sql_checked};
use serde::de::DeserializeOwned;
use stepwell_model::id::{StepId, TaskId};
use stepwell_model::json::Json;
use stepwell_model::record::{StepRecord, Worker};
use stepwell_model::run::Claim;
use stepwell_model::state::StepState;
use stepwell_model::task::Body;
use uuid::Uuid;

type Conversion<T> = Result<T, Box<dyn Error + Sync + Send>>;

fn is_text_or_enum(ty: &Type) -> bool {
    *ty == Type::TEXT || matches!(ty.kind(), Kind::Enum(_))
}

/// A value that is stored as it is spelled: a state, an outcome, a digest.
#[derive(Debug)]
pub(crate) struct Word<T>(pub(crate) T);

impl<T: FromStr<Err: Error + Send + Sync + 'static>> FromSql<'_> for Word<T> {
    fn from_sql(_: &Type, raw: &[u8]) -> Conversion<Self> {
        Ok(Self(str::from_utf8(raw)?.parse()?))
    }

    fn accepts(ty: &Type) -> bool {
        is_text_or_enum(ty)
    }
}

impl<T: std::fmt::Display + std::fmt::Debug> ToSql for Word<T> {
    fn to_sql(&self, _: &Type, out: &mut BytesMut) -> Conversion<IsNull> {
        std::fmt::Write::write_fmt(out, format_args!("{}", self.0))?;
        Ok(IsNull::No)
    }

    fn accepts(ty: &Type) -> bool {
        is_text_or_enum(ty)
    }

    to_sql_checked!();
}

/// A value that is stored as JSON text.
#[derive(Debug)]
pub(crate) struct Stored<T>(pub(crate) T);

impl<T: DeserializeOwned> FromSql<'_> for Stored<T> {
    fn from_sql(_: &Type, raw: &[u8]) -> Conversion<Self> {
        Ok(Self(serde_json::from_slice(raw)?))
    }

    fn accepts(ty: &Type) -> bool {
        *ty == Type::TEXT
    }
}

impl<T: serde::Serialize + std::fmt::Debug> ToSql for Stored<T> {
    fn to_sql(&self, _: &Type, out: &mut BytesMut) -> Conversion<IsNull> {
        serde_json::to_writer(out.writer(), &self.0)?;
        Ok(IsNull::No)
    }

    fn accepts(ty: &Type) -> bool {
        *ty == Type::TEXT
    }

    to_sql_checked!();
}

/// A count or position in an `integer` column.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Count(pub(crate) u32);

impl FromSql<'_> for Count {
    fn from_sql(ty: &Type, raw: &[u8]) -> Conversion<Self> {
        Ok(Self(i32::from_sql(ty, raw)?.try_into()?))
    }

    fn accepts(ty: &Type) -> bool {
        *ty == Type::INT4
    }
}

impl ToSql for Count {
    fn to_sql(&self, ty: &Type, out: &mut BytesMut) -> Conversion<IsNull> {
        i32::try_from(self.0)?.to_sql(ty, out)
    }

    fn accepts(ty: &Type) -> bool {
        *ty == Type::INT4
    }

    to_sql_checked!();
}

pub(crate) fn counts(numbers: &[u32]) -> Vec<Count> {
    numbers.iter().copied().map(Count).collect()
}

/// A `timestamptz` in a row of the hot path. The driver's own conversion goes through calendar arithmetic.
#[derive(Debug)]
pub(crate) struct Time(pub(crate) Timestamp);

impl ToSql for Time {
    fn to_sql(&self, _: &Type, out: &mut BytesMut) -> Conversion<IsNull> {
        /// PostgreSQL counts from the year 2000.
        const EPOCH_MICROS: i64 = 946_684_800_000_000;
        out.put_i64(self.0.as_microsecond() - EPOCH_MICROS);
        Ok(IsNull::No)
    }

    fn accepts(ty: &Type) -> bool {
        *ty == Type::TIMESTAMPTZ
    }

    to_sql_checked!();
}

/// An amount for a `bigint` column.
pub(crate) fn amount(number: impl TryInto<i64>) -> i64 {
    number.try_into().unwrap_or(i64::MAX)
}

/// An array that is null when it is empty, which PostgreSQL takes in and tests for sooner.
#[derive(Debug)]
pub(crate) struct NullIfEmpty<T>(Vec<T>);

impl<T> Default for NullIfEmpty<T> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<T> std::ops::Deref for NullIfEmpty<T> {
    type Target = Vec<T>;

    fn deref(&self) -> &Vec<T> {
        &self.0
    }
}

impl<T> std::ops::DerefMut for NullIfEmpty<T> {
    fn deref_mut(&mut self) -> &mut Vec<T> {
        &mut self.0
    }
}

impl<T: ToSql> ToSql for NullIfEmpty<T> {
    fn to_sql(&self, ty: &Type, out: &mut BytesMut) -> Conversion<IsNull> {
        if self.is_empty() { Ok(IsNull::Yes) } else { self.0.to_sql_checked(ty, out) }
    }

    /// The type of its rows is checked only if it has any. A commit has dozens of these, most of them empty.
    fn accepts(ty: &Type) -> bool {
        matches!(ty.kind(), Kind::Array(_))
    }

    to_sql_checked!();
}

#[derive(Debug, FromSql, ToSql)]
#[postgres(name = "claim")]
pub(crate) struct ClaimRow {
    task_id: Uuid,
    position: Count,
    run: Count,
    attempt: Count,
}

impl From<Claim> for ClaimRow {
    fn from(Claim { step, run, attempt }: Claim) -> Self {
        Self { task_id: step.task.0, position: Count(step.position), run: Count(run), attempt: Count(attempt) }
    }
}

impl From<ClaimRow> for Claim {
    fn from(row: ClaimRow) -> Self {
        let step = StepId { task: TaskId(row.task_id), position: row.position.0 };
        Self { step, run: row.run.0, attempt: row.attempt.0 }
    }
}

#[derive(Debug, FromSql)]
#[postgres(name = "step_summary")]
pub(crate) struct StepRow {
    position: Count,
    worker_of: Option<Count>,
    batch_id: Option<String>,
    state: Word<StepState>,
    attempts: Count,
    changed_at: Timestamp,
    claimed_at: Option<Timestamp>,
    failed_at: Option<Timestamp>,
    retry_at: Option<Timestamp>,
    result: Option<Stored<Json>>,
    is_bypassed: bool,
}

impl StepRow {
    pub(crate) fn split(self) -> (StepRecord, Option<Json>) {
        let record = StepRecord {
            position: self.position.0,
            worker: self.worker_of.zip(self.batch_id).map(|(of, batch_id)| Worker { of: of.0, batch_id }),
            state: self.state.0,
            is_bypassed: self.is_bypassed,
            attempts: self.attempts.0,
            changed_at: self.changed_at,
            claimed_at: self.claimed_at,
            failed_at: self.failed_at,
            retry_at: self.retry_at,
        };
        (record, self.result.map(|result| result.0))
    }
}

/// From the column of that name.
pub(crate) fn body(numbers: &[Count]) -> Option<Body> {
    let [first, next, end, unfinished, busy] = <&[Count; 5]>::try_from(numbers).ok()?.each_ref().map(|count| count.0);
    Some(Body { first, next, end, unfinished, busy })
}

/// Reads columns by name, out of their wrappers.
pub(crate) trait Columns {
    /// The column `next_in_ms`. What is overdue is due now.
    fn next_in(&self) -> Result<Option<std::time::Duration>, tokio_postgres::Error>;
    fn count(&self, column: &str) -> Result<u32, tokio_postgres::Error>;
    fn word<T>(&self, column: &str) -> Result<T, tokio_postgres::Error>
    where
        Word<T>: for<'a> FromSql<'a>;
    fn maybe_word<T>(&self, column: &str) -> Result<Option<T>, tokio_postgres::Error>
    where
        Word<T>: for<'a> FromSql<'a>;
    fn stored<T: DeserializeOwned>(&self, column: &str) -> Result<T, tokio_postgres::Error>;
    fn maybe_stored<T: DeserializeOwned>(&self, column: &str) -> Result<Option<T>, tokio_postgres::Error>;
}

impl Columns for tokio_postgres::Row {
    fn next_in(&self) -> Result<Option<std::time::Duration>, tokio_postgres::Error> {
        let millis: Option<i64> = self.try_get("next_in_ms")?;
        Ok(millis.map(|millis| std::time::Duration::from_millis(millis.try_into().unwrap_or(0))))
    }

    fn count(&self, column: &str) -> Result<u32, tokio_postgres::Error> {
        self.try_get(column).map(|Count(count)| count)
    }

    fn word<T>(&self, column: &str) -> Result<T, tokio_postgres::Error>
    where
        Word<T>: for<'a> FromSql<'a>,
    {
        self.try_get(column).map(|Word(word)| word)
    }

    fn maybe_word<T>(&self, column: &str) -> Result<Option<T>, tokio_postgres::Error>
    where
        Word<T>: for<'a> FromSql<'a>,
    {
        Ok(self.try_get::<_, Option<Word<T>>>(column)?.map(|Word(word)| word))
    }

    fn stored<T: DeserializeOwned>(&self, column: &str) -> Result<T, tokio_postgres::Error> {
        self.try_get(column).map(|Stored(value)| value)
    }

    fn maybe_stored<T: DeserializeOwned>(&self, column: &str) -> Result<Option<T>, tokio_postgres::Error> {
        Ok(self.try_get::<_, Option<Stored<T>>>(column)?.map(|Stored(value)| value))
    }
}

/// As an `integer`, which holds 68 years.
pub(crate) fn seconds(count: u64) -> i32 {
    count.try_into().unwrap_or(i32::MAX)
}
