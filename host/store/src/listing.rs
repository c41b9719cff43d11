//! Lists tasks by a filter. Each statement is planned for its own values, so a rare one takes its index.

use postgres_types::ToSql;
use stepwell_model::listing::{Page, TaskFilter, TaskList};
use stepwell_model::scope::Scope;
use tokio_postgres::Row;

use crate::rows::{Word, amount};
use crate::steps::STEPS_PER_PAGE;
use crate::{Store, StoreError};

/// Counting reads every match, so past this many the planner's estimate stands in.
const COUNTED_EXACTLY: u64 = 10_000;

/// An estimate this high is trusted without a count.
const SURELY_MORE: u64 = 5 * COUNTED_EXACTLY;

impl Store {
    /// The page has its contexts and results only if they come to `max_bytes` at most.
    pub async fn list_tasks(
        &self,
        scope: &Scope,
        filter: &TaskFilter,
        page: Page,
        max_bytes: u32,
    ) -> Result<TaskList, StoreError> {
        let revisions = self.revisions_within(scope, filter).await?;
        let states = filter.states.as_ref().map(|states| Vec::from_iter(states.iter().map(Word)));
        let mut matching = Conditions::default();
        matching.add_any("revision_id", &revisions);
        matching.add_any("state", &states);
        matching.add("initiator = ?", &filter.initiator);
        matching.add("source_system = ?", &filter.source_system);
        matching.add("idempotency_key = ?", &filter.idempotency_key);
        matching.add("(correlation_id = ? or (id = ? and correlation_id is null))", &filter.correlation_id);
        matching.add_indexed("tags @> ?", "tags <> '{}'", &filter.tags);
        // An id is made a moment before its task is, and by another clock.
        let first = "id >= stepwell.first_task_id(?::timestamptz - interval '1 hour')";
        matching.add_indexed("created_at >= ?", first, &filter.created_after);
        let last = "id < stepwell.first_task_id(?::timestamptz + interval '1 hour')";
        matching.add_indexed("created_at < ?", last, &filter.created_before);

        // No index holds the tasks of several revisions in one order, so each gives its own page and those are merged.
        let is_by_revision = revisions.as_ref().is_some_and(|ids| {
            let rows = (ids.len() as u64).saturating_mul(page.skip + u64::from(page.size));
            ids.len() > 1 && matching.values.len() == 1 && rows <= COUNTED_EXACTLY
        });
        let ((total, total_is_estimate), rows) = tokio::try_join!(
            self.count_tasks(&matching),
            self.page_of_tasks(matching.clone(), is_by_revision, page, max_bytes)
        )?;
        let (size, has_more) = (page.size as usize, rows.len() > page.size as usize);
        let has_payloads =
            rows.first().is_none_or(|row| matches!(row.try_get::<_, Option<&str>>("context"), Ok(Some(_))));
        let tasks = self.whole_tasks(&rows[..size.min(rows.len())]).await?;
        // An estimate lags, as when a long queue has just been worked off.
        if page.after.is_none() && page.skip == 0 && !has_more {
            return Ok(TaskList { total: tasks.len() as u64, tasks, has_payloads, has_more, total_is_estimate: false });
        }
        Ok(TaskList { tasks, has_payloads, has_more, total, total_is_estimate })
    }

    /// `None` if any will do.
    async fn revisions_within(&self, scope: &Scope, filter: &TaskFilter) -> Result<Option<Vec<i64>>, StoreError> {
        let (namespaces, mut matching) = (scope.names(), Conditions::default());
        matching.add("namespace = any (?)", &namespaces);
        matching.add("namespace = ?", &filter.namespace);
        matching.add("name = ?", &filter.name);
        if matching.values.is_empty() {
            return Ok(None);
        }
        let sql = format!("select array(select id from stepwell.revisions where true{})", matching.clause);
        Ok(self.one(&sql, &matching.values).await?.try_get(0)?)
    }

    /// With one task too many, if there are more. With `is_by_revision`, the one condition is a list of revisions.
    async fn page_of_tasks(
        &self,
        matching: Conditions<'_>,
        is_by_revision: bool,
        page: Page,
        max_bytes: u32,
    ) -> Result<Vec<Row>, StoreError> {
        let (after, mut matching) = (page.after.map(|id| id.0), matching);
        if is_by_revision {
            matching.clause = " and revision_id = revision".into();
        }
        let (beyond, order) = if page.is_oldest_first { ("id > ?", "asc") } else { ("id < ?", "desc") };
        matching.add(beyond, &after);
        let (size, skip) = (page.size as usize, amount(page.skip));
        let (limit, next) = (amount(size + 1), matching.values.len() + 1);
        let (select, paging) = (matching.select_ids(), format!("order by id {order} limit ${next}"));
        let select = match is_by_revision {
            true => format!(
                "select id from unnest($1::bigint[]) revision, lateral ({select} {paging}::bigint + ${}::bigint) own",
                next + 1
            ),
            false => select,
        };
        let sql = format!(
            "select * from stepwell.read_tasks(array({select} {paging} offset ${}), ${}, {})",
            next + 1,
            next + 2,
            STEPS_PER_PAGE - 1
        );
        let mut rows =
            self.all(&sql, &[&matching.values[..], &[&limit, &skip, &i64::from(max_bytes)]].concat()).await?;
        if page.is_oldest_first {
            rows.reverse();
        }
        Ok(rows)
    }

    /// Also says whether it is an estimate.
    async fn count_tasks(&self, matching: &Conditions<'_>) -> Result<(u64, bool), StoreError> {
        let estimate = self.estimate(matching).await?;
        if estimate >= SURELY_MORE {
            return Ok((estimate, true));
        }
        let sql = format!("select count(*) from ({} limit {}) matches", matching.select_ids(), COUNTED_EXACTLY + 1);
        let counted = self.one(&sql, &matching.values).await?.try_get::<_, i64>(0)?.unsigned_abs();
        Ok(if counted <= COUNTED_EXACTLY { (counted, false) } else { (counted.max(estimate), true) })
    }

    async fn estimate(&self, matching: &Conditions<'_>) -> Result<u64, StoreError> {
        let sql = format!("explain select from stepwell.tasks where true{}", matching.clause);
        let plan = self.all(&sql, &matching.values).await?;
        let top: &str = plan.first().map_or(Ok(""), |row| row.try_get(0))?;
        Ok(top.split_once(" rows=").and_then(|(_, rest)| rest.split(' ').next()?.parse().ok()).unwrap_or(0))
    }
}

/// A `where` clause of fixed texts. What users send goes only into `values`.
#[derive(Clone, Default)]
struct Conditions<'a> {
    clause: String,
    values: Vec<&'a (dyn ToSql + Sync)>,
    /// Conditions that `clause` implies, and that let an index be used. An estimate would count them twice.
    implied: String,
}

impl<'a> Conditions<'a> {
    fn add(&mut self, condition: &'static str, value: &'a Option<impl ToSql + Sync>) {
        if let Some(value) = value {
            self.push(condition, value);
        }
    }

    fn add_indexed(&mut self, condition: &'static str, implied: &'static str, value: &'a Option<impl ToSql + Sync>) {
        if let Some(value) = value {
            self.push(condition, value);
            self.implied += &self.numbered(implied);
        }
    }

    /// Only `=` lets an index give its rows in the order of their ids.
    fn add_any(&mut self, column: &'static str, values: &'a Option<Vec<impl ToSql + Sync>>) {
        match values.as_deref() {
            Some([only]) => self.push(&format!("{column} = ?"), only),
            Some(_) => self.push(&format!("{column} = any (?)"), values),
            None => {}
        }
    }

    fn push(&mut self, condition: &str, value: &'a (impl ToSql + Sync)) {
        self.values.push(value);
        self.clause += &self.numbered(condition);
    }

    /// Its `?` is the last value.
    fn numbered(&self, condition: &str) -> String {
        format!(" and {}", condition.replace('?', &format!("${}", self.values.len())))
    }

    fn select_ids(&self) -> String {
        format!("select id from stepwell.tasks where true{}{}", self.clause, self.implied)
    }
}
