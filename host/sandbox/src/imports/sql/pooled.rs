//! A run's statements behind a pooler in transaction mode, which may give each transaction another session.
//!
//! So every statement is run in a transaction, whose start sets it up and whose end clears it away. The end and the
//! clearing go in one message, as the pooler parts with the session only once that is answered.

use std::collections::HashSet;

use super::pool::RESET;
use super::statement::{self, Kind};

/// Those with which the driver looks up a type that it does not know.
const DROP_TYPE_LOOKUPS: &str = r"
    do $$ declare own text; begin
        for own in
            select name from pg_catalog.pg_prepared_statements
            where not from_sql and name ~ '^s\d+$' and statement ~ 'pg_catalog\.pg_(type|enum|attribute)'
        loop
            execute format('deallocate %I', own);
        end loop;
    end $$";

/// Of `set` statements, in one run.
pub(super) const MAX_SETTINGS_BYTES: usize = 64 << 10;

pub(super) struct Pooled {
    timeout_ms: u64,
    /// The handler has begun one.
    pub(super) is_in_transaction: bool,
    /// The run's `set` statements, which each of its transactions repeats; and how many of them are committed.
    settings: Vec<String>,
    committed_settings: usize,
    may_have_touched_session: bool,
    /// The driver takes its lookups for prepared from then on, so its connection is of no use after this transaction.
    pub(super) has_looked_up_types: bool,
}

impl Pooled {
    pub(super) fn new(timeout_ms: u64) -> Self {
        let (is_in_transaction, settings, committed_settings, may_have_touched_session, has_looked_up_types) =
            Default::default();
        Self {
            timeout_ms,
            is_in_transaction,
            settings,
            committed_settings,
            may_have_touched_session,
            has_looked_up_types,
        }
    }

    /// `begin` with all that must follow it. None of that takes a snapshot, so `set transaction` still works.
    pub(super) fn beginning(&self, begin: &str) -> String {
        format!("{begin}\n;set local statement_timeout = {};{}", self.timeout_ms, self.settings.join("\n;"))
    }

    pub(super) fn has_room_for(&self, setting: &str) -> bool {
        self.settings.iter().map(String::len).sum::<usize>() + setting.len() <= MAX_SETTINGS_BYTES
    }

    /// Call it before `statement` runs.
    pub(super) fn expect(&mut self, statement: &str) {
        self.may_have_touched_session |= statement::may_touch_session(statement);
    }

    /// Call it once `statement` has succeeded.
    pub(super) fn note(&mut self, statement: &str, kind: Kind) {
        self.settings.extend((kind == Kind::Set).then(|| statement.into()));
    }

    pub(super) fn settle(&mut self, is_committed: bool) {
        if !is_committed {
            self.settings.truncate(self.committed_settings);
        }
        // Of a statement that a loop repeats, only the last counts.
        let mut seen = HashSet::new();
        self.settings.reverse();
        self.settings.retain(|setting| seen.insert(setting.clone()));
        self.settings.reverse();
        self.committed_settings = self.settings.len();
    }

    /// `end` with all that must follow it.
    pub(super) fn ending(&mut self, end: &str) -> String {
        let is_touched = std::mem::take(&mut self.may_have_touched_session) || !self.settings.is_empty();
        let reset = if is_touched { RESET } else { "" };
        format!("{end}\n;{reset}{}", if self.has_looked_up_types { DROP_TYPE_LOOKUPS } else { "" })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_loop_of_settings_takes_no_more_room_and_keeps_their_order() {
        let mut pooled = Pooled::new(5);
        for setting in ["set a = 1", "set a = 2", "set a = 1"].repeat(10_000) {
            assert!(pooled.has_room_for(setting));
            pooled.note(setting, Kind::Set);
            pooled.settle(true);
        }
        assert!(pooled.beginning("begin").ends_with("= 5;set a = 2\n;set a = 1"));
        assert!(!pooled.has_room_for(&" ".repeat(MAX_SETTINGS_BYTES)));
    }
}
