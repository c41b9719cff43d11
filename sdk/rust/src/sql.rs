//! SQL against the PostgreSQL databases in the step's `capabilities.sql`.

use std::cell::RefCell;
use std::collections::BTreeMap;

use serde::de::{DeserializeOwned, Error as _};
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use serde_json::value::RawValue;

use crate::payload::{read, write};
use crate::{Context, Error, Result};

const RELEASE: &str = "release savepoint stepwell";

thread_local! {
    /// The databases of the open transactions, innermost last. An inner one may be begun through any handle.
    static IN_TRANSACTION: RefCell<Vec<String>> = const { RefCell::new(Vec::new()) };
}

/// One database. Parameters are a tuple or a slice, for `$1`, `$2` and so on, and `()` for none.
///
/// `numeric`, `uuid`, dates and times go both ways as text, which is how most crates' types for them serialize.
#[derive(Clone, Copy)]
pub struct Sql<'a> {
    context: &'a Context,
    database: &'a str,
}

#[derive(Deserialize)]
struct Answer {
    columns: Vec<Column>,
    rows: Vec<Vec<Box<RawValue>>>,
    count: u64,
}

#[derive(Deserialize)]
struct Column {
    name: String,
}

impl Context {
    pub fn sql<'a>(&'a self, database: &'a str) -> Sql<'a> {
        Sql { context: self, database }
    }
}

impl Sql<'_> {
    /// Returns how many rows it changed or found.
    #[track_caller]
    pub fn execute(&self, statement: &str, parameters: impl Serialize) -> Result<u64> {
        Ok(self.run(statement, parameters)?.count)
    }

    /// Each row is read as an object, by its columns' names.
    #[track_caller]
    pub fn query<Row: DeserializeOwned>(&self, statement: &str, parameters: impl Serialize) -> Result<Vec<Row>> {
        let Answer { columns, rows, .. } = self.run(statement, parameters)?;
        let row = |cells: Vec<Box<RawValue>>| {
            let object: BTreeMap<_, _> = columns.iter().map(|column| &column.name).zip(cells).collect();
            if object.len() < columns.len() {
                return Err(Error::refusal("validation_error", "two columns have one name; rename one with `as`"));
            }
            read("a row", Some(&write("a row", &object)?))
        };
        rows.into_iter().map(row).collect()
    }

    /// Commits if `work` succeeds, and rolls back if it fails. Inside another, it is a savepoint.
    #[track_caller]
    pub fn transaction<T>(&self, work: impl FnOnce(Self) -> Result<T>) -> Result<T> {
        let is_nested = IN_TRANSACTION.with_borrow(|databases| databases.iter().any(|own| own == self.database));
        let (begin, commit, roll_back) = match is_nested {
            true => ("savepoint stepwell", RELEASE, &["rollback to savepoint stepwell", RELEASE][..]),
            false => ("begin", "commit", &["rollback"][..]),
        };
        self.execute(begin, ())?;
        IN_TRANSACTION.with_borrow_mut(|databases| databases.push(self.database.into()));
        let outcome = work(*self);
        IN_TRANSACTION.with_borrow_mut(Vec::pop);
        // The first error is the one to report, and a session that cannot roll back is closed, which does too.
        let value = outcome.inspect_err(|_| roll_back.iter().for_each(|statement| _ = self.execute(statement, ())))?;
        self.execute(commit, ()).map(|_| value)
    }

    #[track_caller]
    fn run(&self, statement: &str, parameters: impl Serialize) -> Result<Answer> {
        let origin = std::panic::Location::caller();
        let parameters = match write("the statement's parameters", &parameters)? {
            none if none == "null" => "[]".into(),
            list => list,
        };
        let answer =
            self.context.host().sql(self.database, statement, &parameters).map_err(|error| error.at(origin))?;
        read("the statement's answer", Some(&answer))
    }
}

/// A `bytea`, as a parameter or a column.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Bytes(pub Vec<u8>);

impl Serialize for Bytes {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(&format_args!("\\x{}", hex::encode(&self.0)))
    }
}

impl<'de> Deserialize<'de> for Bytes {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let bytes = String::deserialize(deserializer)?.strip_prefix("\\x").and_then(|digits| hex::decode(digits).ok());
        bytes.map(Self).ok_or_else(|| D::Error::custom("expected a bytea"))
    }
}
