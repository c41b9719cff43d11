//! Revisions of templates. They are only ever added.

use deadpool_postgres::Transaction;
use stepwell_model::id::RevisionId;
use stepwell_model::record::TemplateRecord;
use stepwell_model::template::Template;
use tokio_postgres::Row;

use crate::rows::{Columns, Count, Stored};
use crate::{Store, StoreError};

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

    /// A revision's number and template.
    pub async fn definition(&self, id: RevisionId) -> Result<(u32, Template), StoreError> {
        let row = self.one("select number, definition from stepwell.revisions where id = $1", &[&id.0]).await?;
        Ok((row.count("number")?, row.stored("definition")?))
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
}

async fn insert(transaction: &Transaction<'_>, template: &Template) -> Result<TemplateRecord, StoreError> {
    let sql = format!(
        "insert into stepwell.revisions (namespace, name, version, number, description, step_count, definition)
         select $1, $2, $3, coalesce(max(number), 0) + 1, $4, $5, $6
         from stepwell.revisions where namespace = $1 and name = $2 and version = $3
         returning {RECORD_COLUMNS}"
    );
    let Template { namespace, name, version, description, steps, .. } = template;
    let (description, step_count) = (description.as_ref().map(Stored), Count(steps.len() as u32));
    let row =
        transaction.query_one(&sql, &[namespace, name, version, &description, &step_count, &Stored(template)]).await?;
    let record = record(&row)?;

    let graph = template.graph();
    let rows: Vec<_> = (graph.positions().zip(steps))
        .map(|(position, step)| {
            serde_json::json!({
                "revision_id": record.revision.0,
                "position": position,
                "name": step.name,
                "kind": step.kind,
                "dependencies": graph.dependencies(position),
                "dependents": graph.dependents(position),
                "retryable": step.retry.retryable,
                "max_attempts": step.retry.max_attempts,
                "entered_once": step.is_entered_once(),
                "component": step.component,
            })
        })
        .collect();
    // As JSON, since an SQL array cannot hold arrays of different lengths.
    let sql = "insert into stepwell.revision_steps
               select * from json_populate_recordset(null::stepwell.revision_steps, $1::text::json)";
    transaction.execute(sql, &[&Stored(rows)]).await?;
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
