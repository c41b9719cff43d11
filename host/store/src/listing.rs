//! Lists tasks by a filter.

use std::time::{Duration, Instant};

use stepwell_model::id::TaskId;
use stepwell_model::json::quote;
use stepwell_model::listing::{Page, Scan, TaskFilter, TaskList};
use stepwell_model::scope::Scope;
use tokio_postgres::Row;

use crate::filter::Conditions;
use crate::rows::amount;
use crate::steps::STEPS_PER_PAGE;
use crate::{Store, StoreError};

/// Counting reads every match, so past this many the planner's estimate stands in.
const COUNTED_EXACTLY: u64 = 10_000;

/// An estimate this high is trusted without a count.
const SURELY_MORE: u64 = 5 * COUNTED_EXACTLY;

/// Few enough that a statement stays short with contexts of the largest size.
const CONTEXTS_PER_STATEMENT: usize = 1000;

impl Store {
    /// The page has its contexts and results only if they come to `max_bytes` at most.
    pub async fn list_tasks(
        &self,
        scope: &Scope,
        filter: &TaskFilter,
        page: Page,
        max_bytes: u32,
    ) -> Result<TaskList, StoreError> {
        let matching = self.conditions(scope, filter).await?;
        let rows = self.page_of_tasks(matching.clone(), page, max_bytes).await?;
        let (size, has_more) = (page.size as usize, rows.len() > page.size as usize);
        let has_payloads =
            rows.first().is_none_or(|row| matches!(row.try_get::<_, Option<&str>>("context"), Ok(Some(_))));
        let tasks = self.whole_tasks(&rows[..size.min(rows.len())]).await?;
        let is_whole = page.after.is_none() && page.skip == 0 && !has_more;
        let (total, total_is_estimate) =
            if is_whole { (tasks.len() as u64, false) } else { self.count_tasks(&matching).await? };
        Ok(TaskList { tasks, has_payloads, has_more, total, total_is_estimate })
    }

    /// The tasks whose contexts have `text` in them, as far as `timeout` allows: enough for the page, and one more.
    pub async fn scan_contexts(
        &self,
        scope: &Scope,
        filter: &TaskFilter,
        text: &str,
        mut page: Page,
        timeout: Duration,
    ) -> Result<(Vec<TaskId>, Scan), StoreError> {
        let (began, matching, mut found) = (Instant::now(), self.conditions(scope, filter).await?, Vec::new());
        loop {
            let mut next = matching.clone();
            let order = go_on_from(&mut next, page);
            let spellings = next.bind(spellings(text));
            let sql = format!(
                "select id, created_at, exists (select from unnest({spellings}::text[]) own where strpos(context, own) > 0)
                 from {} order by id {order} limit {CONTEXTS_PER_STATEMENT}",
                next.tasks()
            );
            let rows = self.all(&sql, &next.values()).await?;
            for row in &rows {
                found.extend(row.try_get::<_, bool>(2)?.then_some(TaskId(row.try_get(0)?)));
            }
            let is_full = found.len() as u64 > page.skip + u64::from(page.size);
            let Some(last) = rows.get(CONTEXTS_PER_STATEMENT - 1).filter(|_| !is_full) else {
                return Ok((found, Scan { is_cut_short: false, searched_back_to: None, continue_after: None }));
            };
            page.after = Some(TaskId(last.try_get(0)?));
            if began.elapsed() >= timeout {
                return Ok((
                    found,
                    Scan { is_cut_short: true, searched_back_to: last.try_get(1)?, continue_after: page.after },
                ));
            }
        }
    }

    /// With one task too many, if there are more.
    async fn page_of_tasks(
        &self,
        mut matching: Conditions,
        page: Page,
        max_bytes: u32,
    ) -> Result<Vec<Row>, StoreError> {
        // No index holds the tasks of several revisions in one order, so each gives its own page and those are merged.
        let is_by_revision = matching.only_revisions.is_some_and(|revisions| {
            revisions > 1 && (revisions as u64).saturating_mul(page.skip + u64::from(page.size)) <= COUNTED_EXACTLY
        });
        if is_by_revision {
            matching.clause = " and revision_id = revision".into();
        }
        let order = go_on_from(&mut matching, page);
        let [limit, skip, max_bytes] =
            [u64::from(page.size) + 1, page.skip, max_bytes.into()].map(|number| matching.bind(amount(number)));
        let (select, paging) =
            (format!("select id from {}", matching.tasks()), format!("order by id {order} limit {limit}"));
        let select = match is_by_revision {
            true => format!(
                "select id from unnest($1::bigint[]) revision, lateral ({select} {paging}::bigint + {skip}::bigint) own"
            ),
            false => select,
        };
        let sql = format!(
            "select * from stepwell.read_tasks(array({select} {paging} offset {skip}), {max_bytes}, {})",
            STEPS_PER_PAGE - 1
        );
        let mut rows = self.all(&sql, &matching.values()).await?;
        if page.is_oldest_first {
            rows.reverse();
        }
        Ok(rows)
    }

    /// Also says whether it is an estimate.
    async fn count_tasks(&self, matching: &Conditions) -> Result<(u64, bool), StoreError> {
        let estimate = self.estimate(matching).await?;
        if estimate >= SURELY_MORE {
            return Ok((estimate, true));
        }
        let sql =
            format!("select count(*) from (select from {} limit {}) matches", matching.tasks(), COUNTED_EXACTLY + 1);
        let counted = self.one(&sql, &matching.values()).await?.try_get::<_, i64>(0)?.unsigned_abs();
        Ok(if counted <= COUNTED_EXACTLY { (counted, false) } else { (counted.max(estimate), true) })
    }

    async fn estimate(&self, matching: &Conditions) -> Result<u64, StoreError> {
        let sql = format!("explain select from stepwell.tasks where true{}", matching.clause);
        let plan = self.all(&sql, &matching.values()).await?;
        let top: &str = plan.first().map_or(Ok(""), |row| row.try_get(0))?;
        Ok(top.split_once(" rows=").and_then(|(_, rest)| rest.split(' ').next()?.parse().ok()).unwrap_or(0))
    }
}

/// Returns the order of the ids.
fn go_on_from(matching: &mut Conditions, page: Page) -> &'static str {
    let (beyond, order) = if page.is_oldest_first { ("id > ?", "asc") } else { ("id < ?", "desc") };
    matching.add(beyond, page.after.map(|id| id.0));
    order
}

/// A context is stored as its sender wrote it: as it is, as inside a string, or with all but ASCII escaped too.
fn spellings(text: &str) -> Vec<String> {
    let quoted = quote(text);
    let escaped = &quoted[1..quoted.len() - 1];
    let unit =
        |unit: u16| char::from_u32(unit.into()).filter(char::is_ascii).map_or(format!("\\u{unit:04x}"), String::from);
    let mut all = vec![text.into(), escaped.into(), escaped.encode_utf16().map(unit).collect()];
    all.dedup();
    all
}
