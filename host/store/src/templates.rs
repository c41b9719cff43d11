//! Revisions of templates. They are added and withdrawn, and never changed.

use stepwell_model::action::Operator;
use stepwell_model::id::{CatalogVersion, RevisionId};
use stepwell_model::record::TemplateRecord;
use stepwell_model::revision::Revision;
use stepwell_model::template::Template;
use stepwell_model::template::withdrawal::{Withdrawal, current};
use tokio_postgres::Row;

use crate::components::lock_components;
use crate::rows::{Columns, Count, Stored, Word};
use crate::transaction::Transaction;
use crate::{Store, StoreError, limits, schedules};

const RECORD_COLUMNS: &str = "id, namespace, name, version, number, description, step_count, registered_at, withdrawn_at is not null as is_withdrawn";

/// Each version's current revision first, or else its last.
const CURRENT_FIRST: &str = "order by namespace, name, version, withdrawn_at is not null, number desc";

/// All those of one template, newest first.
#[derive(Debug)]
pub struct Revisions {
    pub all: Vec<TemplateRecord>,
    /// As of the same moment.
    pub catalog: CatalogVersion,
}

#[derive(Debug)]
pub struct Withdrawn {
    /// Each with the number of its tasks that have not ended.
    pub revisions: Vec<(TemplateRecord, u64)>,
    /// What a task that names no version takes now.
    pub current: Option<TemplateRecord>,
}

impl Store {
    /// Adds a revision of each template, or of none.
    pub async fn register(&self, templates: &[Template]) -> Result<Vec<TemplateRecord>, StoreError> {
        self.within_timeout(async {
            let mut session = self.client().await?;
            let transaction = self.begin(&mut session).await?;
            raise_catalog(&transaction).await?;
            let mut records = Vec::new();
            for template in templates {
                records.push(insert(&transaction, template).await?);
            }
            transaction.commit().await.map(|()| records)
        })
        .await
    }

    /// Or says why not. With no `by`, it changes nothing.
    pub async fn withdraw(
        &self,
        [namespace, name]: [&str; 2],
        withdrawal: &Withdrawal,
        by: Option<&Operator>,
    ) -> Result<Result<Withdrawn, String>, StoreError> {
        self.within_timeout(async {
            let mut session = self.client().await?;
            let transaction = self.begin(&mut session).await?;
            raise_catalog(&transaction).await?;
            let before = revisions_of(&transaction, namespace, name).await?;
            let mut all = before.clone();
            let withdrawn = match withdrawal.apply(&mut all) {
                Ok(withdrawn) => withdrawn,
                Err(why) => return Ok(Err(why)),
            };
            let is_current = |all: &[TemplateRecord], own: &TemplateRecord| {
                current(all, Some(&own.version)).is_some_and(|found| found.revision == own.revision)
            };
            for restored in all.iter().filter(|own| is_current(&all, own) && !is_current(&before, own)) {
                let revision = self.revision_within(&transaction, restored.revision).await?;
                if let Some(digest) = lock_components(&transaction, &revision.template).await? {
                    return Ok(Err(format!("{} needs the component {digest}, which was deleted", revision.title())));
                }
            }

            let sql = "update stepwell.revisions r
                       set withdrawn_at = case when x.is_withdrawn then now() end, withdrawn_by = case when x.is_withdrawn then $3 end
                       from unnest($1::bigint[], $2::boolean[]) x (id, is_withdrawn)
                       where r.id = x.id and x.is_withdrawn = (r.withdrawn_at is null)";
            let (ids, are_withdrawn): (Vec<_>, Vec<_>) = all.iter().map(|own| (own.revision.0, own.is_withdrawn)).collect();
            transaction.all(sql, &[&ids, &are_withdrawn, &by.map(Stored)]).await?;
            match current(&all, None) {
                Some(own) => adopt(&transaction, &self.revision_within(&transaction, own.revision).await?.template, own).await?,
                None => schedules::delete_all_but(&transaction, namespace, name, &[]).await?,
            }

            let mut revisions = Vec::new();
            for own in all.iter().filter(|own| withdrawn.contains(&own.revision)) {
                let sql = "select count(*) from stepwell.tasks
                           where revision_id = $1 and state in ('pending', 'steps_in_process', 'waiting_for_retry', 'blocked_by_failures')";
                revisions.push((own.clone(), transaction.one(sql, &[&own.revision.0]).await?.try_get::<_, i64>(0)?.unsigned_abs()));
            }
            if by.is_some() {
                transaction.commit().await?;
            }
            Ok(Ok(Withdrawn { revisions, current: current(&all, None).cloned() }))
        })
        .await
    }

    pub async fn revisions(&self, namespace: &str, name: &str) -> Result<Revisions, StoreError> {
        let rows = self.all(&revisions_sql(), &[&namespace, &name]).await?;
        let catalog = rows.first().map_or(Ok(0), |row| row.try_get("catalog"))?;
        Ok(Revisions { all: rows.iter().map(record).collect::<Result<_, _>>()?, catalog: CatalogVersion(catalog) })
    }

    pub async fn catalog(&self) -> Result<CatalogVersion, StoreError> {
        Ok(CatalogVersion(self.one("select version from stepwell.catalog", &[]).await?.try_get(0)?))
    }

    /// Whether any revision has this name under `search`.
    pub async fn is_search_name(&self, name: &str) -> Result<bool, StoreError> {
        let sql = "select exists (select from stepwell.revisions where $1 = any (search_names))";
        Ok(self.one(sql, &[&name]).await?.try_get(0)?)
    }

    /// Of any template.
    pub async fn newest_revision(&self) -> Result<RevisionId, StoreError> {
        Ok(RevisionId(self.one("select coalesce(max(id), 0) from stepwell.revisions", &[]).await?.try_get(0)?))
    }

    /// As [`Self::templates`], of those that have ever had a trigger or a subscriber.
    pub async fn listening_templates(&self) -> Result<Vec<TemplateRecord>, StoreError> {
        let sql = format!(
            "select distinct on (namespace, name, version) {RECORD_COLUMNS}
             from stepwell.revisions
             where (namespace, name) in (
                 select namespace, name from stepwell.revisions join stepwell.revision_listeners on revision_id = id
             )
             {CURRENT_FIRST}"
        );
        self.all(&sql, &[]).await?.iter().map(record).collect()
    }

    /// The current revision of every version, and the last of one that is retired.
    pub async fn templates(&self, namespace: Option<&str>) -> Result<Vec<TemplateRecord>, StoreError> {
        let sql = format!(
            "select distinct on (namespace, name, version) {RECORD_COLUMNS}
             from stepwell.revisions
             where $1::text is null or namespace = $1
             {CURRENT_FIRST}"
        );
        self.all(&sql, &[&namespace]).await?.iter().map(record).collect()
    }
}

/// Its lock lets one change of the templates through at a time, so revisions become visible in the order of their ids.
async fn raise_catalog(transaction: &Transaction<'_>) -> Result<(), StoreError> {
    transaction.all("update stepwell.catalog set version = version + 1", &[]).await.map(drop)
}

fn revisions_sql() -> String {
    format!(
        "select {RECORD_COLUMNS}, (select version from stepwell.catalog) as catalog
         from stepwell.revisions where namespace = $1 and name = $2 order by id desc"
    )
}

async fn revisions_of(
    transaction: &Transaction<'_>,
    namespace: &str,
    name: &str,
) -> Result<Vec<TemplateRecord>, StoreError> {
    transaction.all(&revisions_sql(), &[&namespace, &name]).await?.iter().map(record).collect()
}

/// For the revision that a task which names no version takes.
async fn adopt(transaction: &Transaction<'_>, template: &Template, own: &TemplateRecord) -> Result<(), StoreError> {
    schedules::adopt(transaction, template, own.revision).await?;
    limits::adopt(transaction.driver(), template).await
}

async fn insert(transaction: &Transaction<'_>, template: &Template) -> Result<TemplateRecord, StoreError> {
    if let Some(digest) = lock_components(transaction, template).await? {
        return Err(StoreError::ComponentDeleted(digest));
    }
    let sql = format!(
        "insert into stepwell.revisions (namespace, name, version, number, description, step_count, definition, search_names)
         select $1, $2, $3, coalesce(max(number), 0) + 1, $4, $5, $6, $7
         from stepwell.revisions where namespace = $1 and name = $2 and version = $3
         returning {RECORD_COLUMNS}"
    );
    let Template { namespace, name, version, description, steps, .. } = template;
    let (description, step_count) = (description.as_ref().map(Stored), Count(template.declared_steps().len() as u32));
    let row = transaction
        .one(
            &sql,
            &[
                namespace,
                name,
                version,
                &description,
                &step_count,
                &Stored(template),
                &Vec::from_iter(template.search.keys()),
            ],
        )
        .await?;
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
                "is_in_finally": step.control.is_in_finally,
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
    transaction.all(sql, &[&Stored(rows)]).await?;

    let subscribers = template.subscribers.iter().map(|subscriber| Some(Word(subscriber.step.component)));
    let listeners: Vec<_> = subscribers.chain(template.triggers.first().map(|_| None)).collect();
    let sql = "insert into stepwell.revision_listeners (revision_id, component) select $1, unnest($2::text[])";
    transaction.all(sql, &[&record.revision.0, &listeners]).await?;

    let all = revisions_of(transaction, namespace, name).await?;
    if current(&all, None).is_some_and(|own| own.revision == record.revision) {
        adopt(transaction, template, &record).await?;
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
        is_withdrawn: row.try_get("is_withdrawn")?,
    })
}
