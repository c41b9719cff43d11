//! A filter of tasks as a `where` clause. Each statement is planned for its own values, so a rare one takes its index.

use std::sync::Arc;

use postgres_types::ToSql;
use stepwell_model::listing::{FailureFilter, TaskFilter};
use stepwell_model::scope::Scope;
use stepwell_model::search::searchable;
use uuid::Uuid;

use crate::rows::{Stored, Word};
use crate::{Store, StoreError};

/// Of a short id, and the fewest that an id's beginning may have.
const SHORT_ID_DIGITS: usize = 8;

trait Value: ToSql + Send + Sync + 'static {}

impl<T: ToSql + Send + Sync + 'static> Value for T {}

/// Fixed texts. What users send goes only into `values`.
#[derive(Clone, Default)]
pub(crate) struct Conditions {
    pub(crate) clause: String,
    values: Vec<Arc<dyn ToSql + Send + Sync>>,
    /// Conditions that `clause` implies, and that let an index be used. An estimate would count them twice.
    implied: String,
    /// How many revisions `$1` lists, if a task need only be of one of them.
    pub(crate) only_revisions: Option<usize>,
}

impl Store {
    pub(crate) async fn conditions(&self, scope: &Scope, filter: &TaskFilter) -> Result<Conditions, StoreError> {
        let (filter, revisions) = (filter.clone(), self.revisions_within(scope, filter).await?);
        let (mut matching, revision_count) = (Conditions::default(), revisions.as_ref().map(Vec::len));
        matching.add_any("revision_id", revisions);
        let of_revisions = matching.clause.len();
        matching.add_any("id", filter.ids.map(|ids| ids.into_iter().map(|id| id.0).collect()));
        matching.add_any("state", filter.states.map(|states| states.into_iter().map(Word).collect()));
        matching.add("initiator = ?", filter.initiator);
        matching.add("source_system = ?", filter.source_system);
        matching.add("idempotency_key = ?", filter.idempotency_key);
        matching.add("(correlation_id = ? or (id = ? and correlation_id is null))", filter.correlation_id);
        matching.add_indexed("tags @> ?", "tags <> '{}'", filter.tags);
        // An id is made a moment before its task is, and by another clock.
        let first = "id >= stepwell.first_task_id(?::timestamptz - interval '1 hour')";
        matching.add_indexed("created_at >= ?", first, filter.created_after);
        let last = "id < stepwell.first_task_id(?::timestamptz + interval '1 hour')";
        matching.add_indexed("created_at < ?", last, filter.created_before);

        for (name, value) in filter.search {
            let (name, value) = (matching.bind(name), matching.bind(searchable(&value)));
            matching
                .among(&format!("select task_id from stepwell.search_values where name = {name} and value = {value}"));
        }
        filter.text.into_iter().for_each(|text| matching.add_text(text));
        matching.add_failure(filter.failure);
        let kinds = filter.waiting_for.map(|kinds| Vec::from_iter(kinds.into_iter().map(|kind| kind.as_str())));
        matching.add("id in (select task_id from stepwell.waiting_tasks where kind = any (?))", kinds);
        let pending = "select task_id from stepwell.dlq_entries where resolution = 'pending'";
        match filter.is_in_dlq {
            Some(true) => matching.among(pending),
            Some(false) => matching.require(&format!("not exists ({pending} and task_id = tasks.id)")),
            None => {}
        }
        matching.add(&format!("id in ({pending} and reason = ?)"), filter.dlq_reason.map(Word));
        matching.only_revisions = revision_count.filter(|_| matching.clause.len() == of_revisions);
        Ok(matching)
    }

    /// `None` if any will do.
    async fn revisions_within(&self, scope: &Scope, filter: &TaskFilter) -> Result<Option<Vec<i64>>, StoreError> {
        let mut matching = Conditions::default();
        matching.add("namespace = any (?)", scope.names().map(Vec::from));
        matching.add("namespace = ?", filter.namespace.clone());
        matching.add("name = ?", filter.name.clone());
        matching.add("version = ?", filter.version.clone());
        matching.add("number = ?::bigint", filter.revision.map(i64::from));
        matching.add(
            "id in (select revision_id from stepwell.revision_steps where component = ?)",
            filter.component.map(Word),
        );
        if matching.values.is_empty() {
            return Ok(None);
        }
        let sql = format!("select array(select id from stepwell.revisions where true{})", matching.clause);
        Ok(self.one(&sql, &matching.values()).await?.try_get(0)?)
    }
}

#[expect(private_bounds, reason = "the trait only names a list of bounds")]
impl Conditions {
    /// To follow `from`.
    pub(crate) fn tasks(&self) -> String {
        format!("stepwell.tasks where true{}{}", self.clause, self.implied)
    }

    pub(crate) fn values(&self) -> Vec<&(dyn ToSql + Sync)> {
        self.values.iter().map(|value| &**value as _).collect()
    }

    /// Returns its parameter.
    pub(crate) fn bind(&mut self, value: impl Value) -> String {
        self.values.push(Arc::new(value));
        format!("${}", self.values.len())
    }

    pub(crate) fn require(&mut self, condition: &str) {
        self.clause += &format!(" and {condition}");
    }

    /// Each `?` is the value.
    pub(crate) fn add(&mut self, condition: &str, value: Option<impl Value>) {
        if let Some(parameter) = value.map(|value| self.bind(value)) {
            self.require(&condition.replace('?', &parameter));
        }
    }

    fn among(&mut self, ids: &str) {
        self.require(&format!("id in ({ids})"));
    }

    fn add_indexed(&mut self, condition: &str, implied: &str, value: Option<impl Value>) {
        if let Some(parameter) = value.map(|value| self.bind(value)) {
            self.require(&condition.replace('?', &parameter));
            self.implied += &format!(" and {}", implied.replace('?', &parameter));
        }
    }

    /// Only `=` lets an index give its rows in the order of their ids.
    fn add_any(&mut self, column: &str, values: Option<Vec<impl Value>>) {
        match values {
            Some(mut only) if only.len() == 1 => self.add(&format!("{column} = ?"), only.pop()),
            values => self.add(&format!("{column} = any (?)"), values),
        }
    }

    fn add_failure(&mut self, failure: FailureFilter) {
        if failure != FailureFilter::default() {
            let (step, error_type) = (self.bind(failure.step), self.bind(failure.error_type.map(Stored)));
            self.among(&format!(
                "select task_id from stepwell.failed_steps f where stepwell.is_failure(f, {step}, {error_type})"
            ));
        }
    }

    fn add_text(&mut self, text: String) {
        let digits = text.replace('-', "");
        let digits =
            Some(digits).filter(|own| own.len() >= SHORT_ID_DIGITS && own.bytes().all(|c| c.is_ascii_hexdigit()));
        let short_id = digits
            .as_ref()
            .filter(|own| own.len() == SHORT_ID_DIGITS)
            .and_then(|own| u32::from_str_radix(own, 16).ok());
        let bound = |filler: &str| {
            digits.as_ref().and_then(|own| {
                Uuid::try_parse(&format!("{own}{}", filler.repeat(32_usize.checked_sub(own.len())?))).ok()
            })
        };
        let parameters = [
            self.bind(text.clone()),
            self.bind(searchable(&text)),
            self.bind(short_id.map(|own| own.to_be_bytes().to_vec())),
            self.bind(bound("0")),
            self.bind(bound("f")),
        ];
        self.require(&format!("id = any (array(select * from stepwell.tasks_known_by({})))", parameters.join(", ")));
    }
}
