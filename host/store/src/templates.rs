//! Revisions of templates. They are only ever added.

use deadpool_postgres::Transaction;
use stepwell_model::id::RevisionId;
use stepwell_model::record::TemplateRecord;
use stepwell_model::revision::Revision;
use stepwell_model::template::{Template, compare_versions};
use tokio_postgres::Row;

use crate::rows::{Columns, Count, Stored, Word};
use crate::{Store, StoreError, limits, schedules};

const RECORD_COLUMNS: &str = "id, namespace, name, version, number, description, step_count, registered_at";

/// The current revision of each version of one template.
#[derive(Debug)]
pub struct Versions {
    pub current: Vec<(String, RevisionId)>,
    /// The newest revision of any template, as of the same moment.
    pub catalog: RevisionId,
}

impl Store {
    /// Adds a revision of each template, or of none.
    pub async fn register(&self, templates: &[Template]) -> Result<Vec<TemplateRecord>, StoreError> {
        self.unless_abandoned(async {
            let mut client = self.client().await?;
            let transaction = client.transaction().await?;
            // One registration at a time, so that revisions become visible in the order of their ids. Reads go on.
            transaction.batch_execute("lock table stepwell.revisions in share row exclusive mode").await?;
            let mut records = Vec::new();
            for template in templates {
                records.push(insert(&transaction, template).await?);
            }
            transaction.commit().await?;
            Ok(records)
        })
        .await
    }

    pub async fn versions(&self, namespace: &str, name: &str) -> Result<Versions, StoreError> {
        let sql = "select version, max(id) as id, (select max(id) from stepwell.revisions) as catalog
                   from stepwell.revisions where namespace = $1 and name = $2 group by version";
        let mut versions = Versions { current: Vec::new(), catalog: RevisionId(0) };
        for row in self.all(sql, &[&namespace, &name]).await? {
            versions.current.push((row.try_get("version")?, RevisionId(row.try_get("id")?)));
            versions.catalog = RevisionId(row.try_get("catalog")?);
        }
        Ok(versions)
    }

    /// The newest revision of any template. While it is the same, so is every name.
    pub async fn catalog(&self) -> Result<RevisionId, StoreError> {
        Ok(RevisionId(self.one("select coalesce(max(id), 0) from stepwell.revisions", &[]).await?.try_get(0)?))
    }

    /// The current revision of every version of the templates that have ever had a trigger or a subscriber.
    pub async fn listening_templates(&self) -> Result<Vec<TemplateRecord>, StoreError> {
        let sql = format!(
            "select distinct on (namespace, name, version) {RECORD_COLUMNS}
             from stepwell.revisions
             where (namespace, name) in (
                 select namespace, name from stepwell.revisions join stepwell.revision_listeners on revision_id = id
             )
             order by namespace, name, version, number desc"
        );
        self.all(&sql, &[]).await?.iter().map(record).collect()
    }

    /// The current revision of every version.
    pub async fn templates(&self, namespace: Option<&str>) -> Result<Vec<TemplateRecord>, StoreError> {
        let sql = format!(
            "select distinct on (namespace, name, version) {RECORD_COLUMNS}
             from stepwell.revisions
             where $1::text is null or namespace = $1
             order by namespace, name, version, number desc"
        );
        self.all(&sql, &[&namespace]).await?.iter().map(record).collect()
    }

    /// Of the same version as `one`, newest first.
    pub async fn revisions(&self, one: RevisionId) -> Result<Vec<TemplateRecord>, StoreError> {
        let sql = format!(
            "select {RECORD_COLUMNS} from stepwell.revisions
             where (namespace, name, version) = (select namespace, name, version from stepwell.revisions where id = $1)
             order by number desc"
        );
        self.all(&sql, &[&one.0]).await?.iter().map(record).collect()
    }
}

async fn insert(transaction: &Transaction<'_>, template: &Template) -> Result<TemplateRecord, StoreError> {
    let sql = format!(
        "insert into stepwell.revisions (namespace, name, version, number, description, step_count, definition)
         select $1, $2, $3, coalesce(max(number), 0) + 1, $4, $5, $6
         from stepwell.revisions where namespace = $1 and name = $2 and version = $3
         returning {RECORD_COLUMNS}"
    );
    let Template { namespace, name, version, description, steps, .. } = template;
    let (description, step_count) = (description.as_ref().map(Stored), Count(template.declared_steps().len() as u32));
    let row =
        transaction.query_one(&sql, &[namespace, name, version, &description, &step_count, &Stored(template)]).await?;
    let record = record(&row)?;

    let revision = Revision::without_schemas(template.clone()).map_err(StoreError::unreadable)?;
    let graph = &revision.graph;
    let rows: Vec<_> = (graph.positions().zip(steps))
        .map(|(position, step)| {
            serde_json::json!({
                "revision_id": record.revision.0,
                "position": position,
                "name": step.name,
                "kind": step.kind,
                "dependencies": graph.dependencies(position),
                "dependents": graph.dependents(position),
                "retryable": step.retry_policy().retryable,
                "max_attempts": step.retry_policy().max_attempts,
                "component": step.bound_component(),
                "undoes": step.undoes,
                "members": revision.members(position),
                "is_repeated": step.control.is_repeated,
                "is_top_level": revision.is_top_level(position),
                "max_waiting_for_dependencies_minutes": step.lifecycle.max_waiting_for_dependencies_minutes,
                "max_waiting_for_retry_minutes": step.lifecycle.max_waiting_for_retry_minutes,
                "max_steps_in_process_minutes": step.lifecycle.max_steps_in_process_minutes,
                "max_duration_minutes": step.lifecycle.max_duration_minutes,
            })
        })
        .collect();
    // As JSON, since an SQL array cannot hold arrays of different lengths. Tasker's functions are all that reads `kind`,
    // and they treat any that they do not know as `standard`. So a new kind needs no migration.
    let sql = "insert into stepwell.revision_steps
               select known.* from jsonb_array_elements($1::text::jsonb) step, jsonb_populate_record(
                   null::stepwell.revision_steps,
                   case when step ->> 'kind' = any (enum_range(null::stepwell.step_kind)::text[]) then step
                   else step || jsonb_build_object('kind', 'standard') end
               ) known";
    transaction.execute(sql, &[&Stored(rows)]).await?;

    let subscribers = template.subscribers.iter().map(|subscriber| Some(Word(subscriber.step.component)));
    let listeners: Vec<_> = subscribers.chain(template.triggers.first().map(|_| None)).collect();
    let sql = "insert into stepwell.revision_listeners (revision_id, component) select $1, unnest($2::text[])";
    transaction.execute(sql, &[&record.revision.0, &listeners]).await?;

    let sql = "select array_agg(distinct version) from stepwell.revisions where namespace = $1 and name = $2";
    let versions: Vec<String> = transaction.query_one(sql, &[namespace, name]).await?.try_get(0)?;
    if versions.iter().all(|other| compare_versions(other, version).is_le()) {
        schedules::adopt(transaction, template, record.revision).await?;
        limits::adopt(transaction, template).await?;
    }
    Ok(record)
}

fn record(row: &Row) -> Result<TemplateRecord, StoreError> {
    Ok(TemplateRecord {
        namespace: row.try_get("namespace")?,
        name: row.try_get("name")?,
        version: row.try_get("version")?,
        revision: RevisionId(row.try_get("id")?),
        revision_number: row.count("number")?,
        description: row.maybe_stored("description")?,
        step_count: row.count("step_count")?,
        registered_at: row.try_get("registered_at")?,
    })
}
