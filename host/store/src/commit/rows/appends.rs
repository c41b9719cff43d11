//! The rows of what a run stores while it goes on.

use postgres_types::ToSql;
use stepwell_model::durable::Append;
use stepwell_model::run::{Claim, LogLine};
use uuid::Uuid;

use super::ChangeRows;
use crate::rows::{Count, Stored};

#[derive(Debug, ToSql)]
#[postgres(name = "new_segment")]
pub(super) struct SegmentRow<'a> {
    task_id: Uuid,
    position: Count,
    number: Count,
    run: Count,
    records: &'a str,
}

#[derive(Debug, ToSql)]
#[postgres(name = "new_item")]
pub(super) struct ItemRow<'a> {
    task_id: Uuid,
    position: Count,
    segment: Option<Count>,
    name: &'a str,
    data: &'a str,
    max_items: i64,
}

#[derive(Debug, ToSql)]
#[postgres(name = "new_lines")]
pub(super) struct LinesRow<'a> {
    task_id: Uuid,
    position: Count,
    segment: Option<Count>,
    run: Count,
    attempt: Count,
    lines: Stored<&'a [LogLine]>,
}

impl<'a> ChangeRows<'a> {
    pub(super) fn add_append(&mut self, claim: Claim, append: &'a Append) {
        let (task_id, position, run) = (claim.step.task.0, Count(claim.step.position), Count(claim.run));
        let segment = append.segment.as_ref().map(|own| Count(own.number));
        self.segments.extend(append.segment.iter().map(|own| SegmentRow {
            task_id,
            position,
            number: Count(own.number),
            run,
            records: &own.records,
        }));
        self.items.extend(append.items.iter().map(|item| ItemRow {
            task_id,
            position,
            segment,
            name: &item.name,
            data: item.data.as_str(),
            max_items: append.max_items.try_into().unwrap_or(i64::MAX),
        }));
        if !append.logs.is_empty() {
            let (attempt, lines) = (Count(claim.attempt), Stored(&append.logs[..]));
            self.live_logs.push(LinesRow { task_id, position, segment, run, attempt, lines });
        }
    }
}
