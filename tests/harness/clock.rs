//! The database's clock, which a test can stop and move.

use super::{Server, until};

impl Server {
    pub(crate) fn stop_clock(&self, time: &str) {
        self.sql(&format!(
            "create table public.clock as select '{time}'::timestamptz as now;
             create or replace function stepwell.clock() returns timestamptz language sql return (select now from public.clock)"
        ));
    }

    pub(crate) fn set_clock(&self, time: &str) {
        self.sql(&format!("update public.clock set now = '{time}'"));
    }

    /// Until all that is due has been seen to.
    pub(crate) fn settle(&self) {
        let due = "select 1 from stepwell.timers where due_at <= stepwell.clock()
                   union all select 1 from stepwell.limiters where due_at <= stepwell.clock()
                   union all select 1 from stepwell.schedules where next_at <= stepwell.clock() and not is_paused
                   union all select 1 from stepwell.queue union all select 1 from stepwell.claims";
        until("nothing is due", || self.sql(due).is_empty().then_some(()));
    }
}
