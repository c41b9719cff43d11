//! Limits hold over all tasks. They are counted by template, step and key, and not by the limiters' own rows.

use jiff::{SignedDuration, Timestamp};
use stepwell_model::id::Position;
use stepwell_model::task::{Status, WaitKind};
use stepwell_model::template::Limit;

use super::{Case, Checked, Checker, Rule, ensure, is_under_way};
use crate::database::Database;

/// Of a task or an attempt under a rate.
#[derive(PartialEq)]
pub(super) struct Start {
    template: usize,
    step: Option<Position>,
    key: Option<usize>,
    at: Timestamp,
}

impl Case<'_> {
    /// If it has a `concurrency`.
    pub(super) fn step_needs_slot(self, position: Position) -> bool {
        let status = self.task.step(position).status;
        matches!(status, Status::Waiting(WaitKind::RateLimit) | Status::Queued | Status::Running(_))
            && !self.task.is_unprepared(position)
            || self.is_in_durable_wait(position)
    }

    /// The same for the task.
    pub(super) fn needs_slot(self) -> bool {
        let head = &self.task.head;
        let is_in_line = matches!(head.wait, Some(WaitKind::Start | WaitKind::Concurrency));
        !(head.state.has_ended() || is_in_line || self.is_stopped_rerun() && !head.holds_slot)
    }

    /// If it had yet to start, what it has kept is undone at once, whatever its template's limits.
    pub(super) fn is_stopped_rerun(self) -> bool {
        self.record.is_rerun && (self.task.head.undoing.is_some() || self.task.head.closing.is_some())
    }
}

impl Checker<'_> {
    pub(super) fn check_concurrency(&self, database: &Database, index: usize) -> Checked {
        let case = self.case(database, index);
        let sharing = |limit: &Limit| {
            let has_key = limit.key.is_some();
            (0..database.tasks.len()).map(|other| self.case(database, other)).filter(move |other| {
                other.task.template() == case.task.template() && (!has_key || other.record.key == case.record.key)
            })
        };
        let template = &case.workflow.revision.template;
        if let Some(limit) = &template.flow_limits.concurrency {
            let count = sharing(limit).filter(|other| other.needs_slot()).count();
            ensure!(count <= limit.limit as usize, Rule::Limits, "{count} tasks run at once");
        }
        for (at, step) in (0..).zip(&template.steps) {
            let count_in = |case: Case<'_>, counts: fn(Case<'_>, Position) -> bool| {
                case.task.instances().filter(|&(own, _)| case.task.declared(own) == at && counts(case, own)).count()
            };
            if let Some(limit) = &step.flow_limits.concurrency {
                let count: usize =
                    sharing(limit).map(|other| count_in(other, |case, own| case.step_needs_slot(own))).sum();
                ensure!(count <= limit.limit as usize, Rule::Limits, "step {at} runs {count} times at once");
            }
            if step.is_batch() {
                let count = count_in(case, |case, own| is_under_way(case.task.step(own).status));
                ensure!(count <= step.parallelism() as usize, Rule::Limits, "batch {at} has {count} workers under way");
            }
        }
        Ok(())
    }

    /// An attempt of the template's `step` has begun, or with `None` the task.
    pub(super) fn check_rate(&mut self, database: &Database, index: usize, step: Option<Position>) -> Checked {
        let task = &database.tasks[index];
        let template = &task.info.revision.template;
        let limits = step.map_or(&template.flow_limits, |at| &template.steps[at as usize].flow_limits);
        let Some(Limit { limit, per_seconds: Some(period), key }) = &limits.rate_limit else { return Ok(()) };
        let key = key.as_ref().map(|_| self.records[index].key);
        self.starts.push(Start { template: task.template(), step, key, at: database.now });

        let since = database.now - SignedDuration::from_secs(*period as i64);
        let counts = |own: &&Start| (own.template, own.step, own.key) == (task.template(), step, key) && own.at > since;
        let count = self.starts.iter().filter(counts).count();
        ensure!(count <= *limit as usize, Rule::Limits, "the rate of {step:?} lets {count} start in {period} s");
        Ok(())
    }
}
