//! Components by digest, and the names that point to them.

use stepwell_model::component::{Component, ComponentRef, Digest};
use stepwell_model::id::RevisionId;
use stepwell_model::record::{ComponentName, ComponentRecord};
use stepwell_model::template::Template;
use tokio_postgres::Row;

use crate::rows::{Columns, Stored, Word};
use crate::transaction::Transaction;
use crate::{Store, StoreError};

const RECORDS: &str = "
    select digest, handlers, uploaded_at,
        octet_length(tail) + (select octet_length(wasm) from stepwell.component_code where digest = c.code) as size_bytes,
        array(select namespace from stepwell.component_names n where n.digest = c.digest order by name, namespace) as namespaces,
        array(select name from stepwell.component_names n where n.digest = c.digest order by name, namespace) as names,
        array(select nullif(namespace, '') from stepwell.component_owners o where o.digest = c.digest) as owners,
        (digest in (select component from stepwell.component_users)) is true as is_in_use
    from stepwell.components c";

#[derive(Debug, PartialEq)]
pub enum Deletion {
    Deleted,
    /// Names a template or a task that may run it.
    InUse(String),
}

impl Store {
    /// Stores the component unless it is there already, and points the name to it.
    pub async fn put_component(
        &self,
        component: &Component,
        (code_digest, code): (Digest, &[u8]),
        tail: &[u8],
        ComponentName { namespace, name }: &ComponentName,
    ) -> Result<(), StoreError> {
        self.unless_abandoned(async {
            let mut client = self.client().await?;
            let transaction = client.transaction().await?;
            // The lock keeps shared code from being deleted with its last other component.
            let sql = "select from stepwell.component_code where digest = $1 for key share";
            if transaction.execute(sql, &[&Word(code_digest)]).await? == 0 {
                let sql = "insert into stepwell.component_code (digest, wasm) values ($1, $2) on conflict do nothing";
                transaction.execute(sql, &[&Word(code_digest), &code]).await?;
            }
            // Updating a row that exists locks it, so that it cannot be deleted before it is named.
            let sql = "with stored as (
                       insert into stepwell.components (digest, handlers, code, tail) values ($1, $2, $3, $6)
                       on conflict (digest) do update set uploaded_at = now()
                       returning digest
                   ), owned as (
                       insert into stepwell.component_owners (digest, namespace)
                       select digest, coalesce($4, '') from stored
                       on conflict do nothing
                   )
                   insert into stepwell.component_names (namespace, name, digest)
                   select coalesce($4, ''), $5, digest from stored
                   on conflict (name, namespace) do update set digest = excluded.digest";
            let (digest, handlers) = (Word(component.digest), Stored(&component.handlers));
            transaction.execute(sql, &[&digest, &handlers, &Word(code_digest), namespace, name, &tail]).await?;
            Ok(transaction.commit().await?)
        })
        .await
    }

    /// A name is looked for in `namespace`, then among the shared ones.
    pub async fn component(
        &self,
        reference: &ComponentRef,
        namespace: Option<&str>,
    ) -> Result<Option<ComponentRecord>, StoreError> {
        let row = match reference {
            ComponentRef::Digest(digest) => {
                self.optional(&format!("{RECORDS} where digest = $1"), &[&Word(digest)]).await?
            }
            ComponentRef::Name(name) => {
                let sql = format!(
                    "{RECORDS} where digest = (
                         select digest from stepwell.component_names
                         where name = $1 and namespace in ($2, '')
                         order by namespace = '' limit 1
                     )"
                );
                self.optional(&sql, &[name, &namespace]).await?
            }
            ComponentRef::Prefix(_) => None,
        };
        if let (None, Some(digits)) = (&row, reference.digest_prefix()) {
            let rows = self.all(&format!("{RECORDS} where starts_with(digest, 'sha256:' || $1)"), &[&digits]).await?;
            // Of two that begin alike, neither is meant for sure.
            return rows.first().filter(|_| rows.len() == 1).map(record).transpose();
        }
        row.as_ref().map(record).transpose()
    }

    /// Newest first.
    pub async fn components(&self) -> Result<Vec<ComponentRecord>, StoreError> {
        self.all(&format!("{RECORDS} order by uploaded_at desc"), &[]).await?.iter().map(record).collect()
    }

    /// What a node is likely to need, with its namespace: the components of each template's latest revision, and of
    /// the tasks in flight. Only of revisions after `known`. Namespaces whose steps are waiting come first.
    pub async fn components_in_use(&self, known: RevisionId) -> Result<Vec<(String, Digest)>, StoreError> {
        let sql = "select r.namespace, s.component
                   from stepwell.revisions r
                   join stepwell.revision_steps s on s.revision_id = r.id
                   where s.component is not null and r.id > $1 and r.id in (
                       select max(id) from stepwell.revisions where withdrawn_at is null group by namespace, name
                       union
                       select revision_id from stepwell.tasks
                       where $1 = 0 and id in (select task_id from stepwell.steps_in_flight)
                   )
                   group by 1, 2
                   order by r.namespace <> all ((select stepwell.waiting_namespaces())::text[]), 1";
        self.all(sql, &[&known.0]).await?.iter().map(|row| Ok((row.try_get(0)?, row.word("component")?))).collect()
    }

    /// The digest of a component's code, and what follows that code.
    pub async fn component_parts(&self, digest: Digest) -> Result<(Digest, Vec<u8>), StoreError> {
        let row =
            self.optional("select code, tail from stepwell.components where digest = $1", &[&Word(digest)]).await?;
        let row = row.ok_or(StoreError::ComponentDeleted(digest))?;
        Ok((row.word("code")?, row.try_get("tail")?))
    }

    pub async fn component_code(&self, code: Digest) -> Result<Vec<u8>, StoreError> {
        Ok(self.one("select wasm from stepwell.component_code where digest = $1", &[&Word(code)]).await?.try_get(0)?)
    }

    pub async fn delete_component(&self, digest: Digest) -> Result<Deletion, StoreError> {
        let digest = Word(digest);
        let sql = "with deleted as (delete from stepwell.components where digest = $1 returning code)
                   delete from stepwell.component_code
                   where digest in (select code from deleted)
                       and digest not in (select code from stepwell.components where digest <> $1)";
        self.within_timeout(async {
            let mut session = self.client().await?;
            let transaction = self.begin(&mut session).await?;
            // A statement of its own, so that the next sees whoever has just begun to use it.
            transaction.all("select from stepwell.components where digest = $1 for update", &[&digest]).await?;
            let user = "select name from stepwell.component_users where component = $1 limit 1";
            if let Some(user) = transaction.all(user, &[&digest]).await?.first() {
                return Ok(Deletion::InUse(user.try_get(0)?));
            }
            transaction.all("delete from stepwell.mends where component = $1", &[&digest]).await?;
            transaction.all(sql, &[&digest]).await?;
            transaction.commit().await.map(|()| Deletion::Deleted)
        })
        .await
    }
}

/// Keeps the template's components from being deleted until the commit. Returns one that has been already.
pub(crate) async fn lock_components(
    transaction: &Transaction<'_>,
    template: &Template,
) -> Result<Option<Digest>, StoreError> {
    let sql = "select own from unnest($1::text[]) own
               where (select true from stepwell.components where digest = own for key share) is null";
    let digests = Vec::from_iter(template.components().into_iter().map(Word));
    Ok(transaction.all(sql, &[&digests]).await?.first().map(|row| row.word("own")).transpose()?)
}

fn record(row: &Row) -> Result<ComponentRecord, StoreError> {
    let (namespaces, names): (Vec<String>, Vec<String>) = (row.try_get("namespaces")?, row.try_get("names")?);
    let name =
        |(namespace, name): (String, _)| ComponentName { namespace: Some(namespace).filter(|n| !n.is_empty()), name };
    Ok(ComponentRecord {
        component: Component { digest: row.word("digest")?, handlers: row.stored("handlers")? },
        size_bytes: row.count("size_bytes")?.into(),
        uploaded_at: row.try_get("uploaded_at")?,
        names: namespaces.into_iter().zip(names).map(name).collect(),
        owners: row.try_get("owners")?,
        is_in_use: row.try_get("is_in_use")?,
    })
}
