//! Lists tasks by a filter. Each statement is planned for its own values, so a rare one takes its index.

use postgres_types::ToSql;
use stepwell_model::id::TaskId;
use stepwell_model::record::{TaskList, TaskRecord};
use stepwell_model::scope::Scope;
use stepwell_model::task::{Page, TaskFilter};

use crate::rows::{Word, amount};
use crate::{Store, StoreError};

/// Counting reads every match, so past this many the planner's estimate stands in.
const COUNTED_EXACTLY: u64 = 10_000;

/// An estimate this high is trusted without a count.
const SURELY_MORE: u64 = 10 * COUNTED_EXACTLY;

impl Store {
    pub async fn list_tasks(&self, scope: &Scope, filter: &TaskFilter, page: Page) -> Result<TaskList, StoreError> {
        let states = filter.states.as_ref().map(|states| Vec::from_iter(states.iter().map(Word)));
        let revisions = self.revisions_within(scope, filter).await?;
        let mut matching = Conditions::default();
        matching.add_any("revision_id", &revisions);
        matching.add_any("state", &states);
        matching.add("initiator = ?", &filter.initiator);
        matching.add("source_system = ?", &filter.source_system);
        matching.add("idempotency_key = ?", &filter.idempotency_key);
        matching.add("(correlation_id = ? or (id = ? and correlation_id is null))", &filter.correlation_id);
        matching.add("tags @> ? and tags <> '{}'", &filter.tags);
        // An id is made a moment before its task is, and by another clock.
        matching.add(
            "created_at >= ? and id >= stepwell.first_task_id(?::timestamptz - interval '1 hour')",
            &filter.created_after,
        );
        matching.add(
            "created_at < ? and id < stepwell.first_task_id(?::timestamptz + interval '1 hour')",
            &filter.created_before,
        );
        // No index holds the tasks of several revisions in one order, so each gives its own page and those are merged.
        let is_cheap =
            |ids: &&Vec<i64>| ids.len() > 1 && ids.len() as u64 * (page.skip + u64::from(page.size)) <= COUNTED_EXACTLY;
        let listing = match revisions.as_ref().filter(is_cheap).filter(|_| matching.values.len() == 1) {
            Some(ids) => {
                Conditions { clause: " and revision_id = revision".into(), values: vec![ids], is_by_revision: true }
            }
            None => matching.clone(),
        };
        let ((total, total_is_estimate), (tasks, has_more)) =
            tokio::try_join!(self.count_tasks(&matching), self.page_of_tasks(listing, page))?;
        Ok(TaskList { tasks, has_more, total, total_is_estimate })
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

    /// Also says whether there are more.
    async fn page_of_tasks(&self, matching: Conditions<'_>, page: Page) -> Result<(Vec<TaskRecord>, bool), StoreError> {
        let (after, mut matching) = (page.after.map(|id| id.0), matching);
        let (beyond, order) = if page.is_oldest_first { ("id > ?", "asc") } else { ("id < ?", "desc") };
        matching.add(beyond, &after);
        let (size, skip) = (page.size as usize, amount(page.skip));
        let (limit, next) = (amount(size + 1), matching.values.len() + 1);
        let (select, paging) = (matching.select_ids(), format!("order by id {order} limit ${next}"));
        let select = match matching.is_by_revision {
            true => format!(
                "select id from unnest($1::bigint[]) revision, lateral ({select} {paging}::bigint + ${}::bigint) own",
                next + 1
            ),
            false => select,
        };
        let sql = format!("{select} {paging} offset ${}", next + 1);
        let rows = self.all(&sql, &[&matching.values[..], &[&limit, &skip]].concat()).await?;
        let ids = rows.iter().take(size).map(|row| row.try_get(0).map(TaskId)).collect::<Result<Vec<_>, _>>()?;
        let mut tasks = self.tasks(&ids).await?;
        if page.is_oldest_first {
            tasks.reverse();
        }
        Ok((tasks, rows.len() > size))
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
        let plan = self.all(&format!("explain {}", matching.select_ids()), &matching.values).await?;
        let top: &str = plan.first().map_or(Ok(""), |row| row.try_get(0))?;
        Ok(top.split_once(" rows=").and_then(|(_, rest)| rest.split(' ').next()?.parse().ok()).unwrap_or(0))
    }
}

/// A `where` clause of fixed texts. What users send goes only into `values`.
#[derive(Clone, Default)]
struct Conditions<'a> {
    clause: String,
    values: Vec<&'a (dyn ToSql + Sync)>,
    /// The clause is for one `revision` of those in the first value.
    is_by_revision: bool,
}

impl<'a> Conditions<'a> {
    fn add(&mut self, condition: &'static str, value: &'a Option<impl ToSql + Sync>) {
        if let Some(value) = value {
            self.push(condition, value);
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
        self.clause += &format!(" and {}", condition.replace('?', &format!("${}", self.values.len())));
    }

    fn select_ids(&self) -> String {
        format!("select id from stepwell.tasks where true{}", self.clause)
    }
}
