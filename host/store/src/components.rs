//! Components by digest, and the names that point to them.

use stepwell_model::component::{Component, ComponentRef, Digest};
use stepwell_model::record::{ComponentName, ComponentRecord};
use tokio_postgres::Row;
use tokio_postgres::error::SqlState;

use crate::rows::{Columns, Stored, Word};
use crate::{Store, StoreError};

const RECORDS: &str = "
    select digest, handlers, uploaded_at, octet_length(wasm) as size_bytes,
        array(select namespace from stepwell.component_names n where n.digest = c.digest order by name, namespace) as namespaces,
        array(select name from stepwell.component_names n where n.digest = c.digest order by name, namespace) as names
    from stepwell.components c";

#[derive(Debug, PartialEq)]
pub enum Deletion {
    Deleted,
    /// Names a template that has a revision which uses it.
    InUse(String),
}

impl Store {
    /// Stores the component unless it is there already, and points the name to it.
    pub async fn put_component(
        &self,
        component: &Component,
        wasm: &[u8],
        name: Option<&ComponentName>,
    ) -> Result<(), StoreError> {
        // Updating a row that exists locks it, so that it cannot be deleted before it is named.
        let sql = "with stored as (
                       insert into stepwell.components (digest, handlers, wasm) values ($1, $2, $3)
                       on conflict (digest) do update set uploaded_at = now()
                       returning digest
                   )
                   insert into stepwell.component_names (namespace, name, digest)
                   select coalesce($4, ''), $5, digest from stored where $5::text is not null
                   on conflict (name, namespace) do update set digest = excluded.digest";
        let (namespace, name) = (name.and_then(|name| name.namespace.as_ref()), name.map(|name| &name.name));
        self.all(sql, &[&Word(component.digest), &Stored(&component.handlers), &wasm, &namespace, &name]).await.map(drop)
    }

    /// A name is looked for in `namespace`, then among the shared ones.
    pub async fn component(
        &self,
        reference: &ComponentRef,
        namespace: Option<&str>,
    ) -> Result<Option<ComponentRecord>, StoreError> {
        let row = match reference {
            ComponentRef::Digest(digest) => self.optional(&format!("{RECORDS} where digest = $1"), &[&Word(digest)]).await?,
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
        };
        row.as_ref().map(record).transpose()
    }

    /// Newest first.
    pub async fn components(&self) -> Result<Vec<ComponentRecord>, StoreError> {
        self.all(&format!("{RECORDS} order by uploaded_at desc"), &[]).await?.iter().map(record).collect()
    }

    pub async fn component_bytes(&self, digest: Digest) -> Result<Option<Vec<u8>>, StoreError> {
        let row = self.optional("select wasm from stepwell.components where digest = $1", &[&Word(digest)]).await?;
        Ok(row.map(|row| row.try_get(0)).transpose()?)
    }

    pub async fn delete_component(&self, digest: Digest) -> Result<Deletion, StoreError> {
        let digest = Word(digest);
        let deleted = self.client().await?.execute("delete from stepwell.components where digest = $1", &[&digest]).await;
        match deleted {
            Ok(_) => Ok(Deletion::Deleted),
            Err(error) if error.code() == Some(&SqlState::FOREIGN_KEY_VIOLATION) => {
                let sql = "select format('%s/%s@%s', r.namespace, r.name, r.version)
                           from stepwell.revision_steps s
                           join stepwell.revisions r on r.id = s.revision_id
                           where s.component = $1
                           limit 1";
                Ok(Deletion::InUse(self.one(sql, &[&digest]).await?.try_get(0)?))
            }
            Err(error) => Err(error.into()),
        }
    }
}

fn record(row: &Row) -> Result<ComponentRecord, StoreError> {
    let (namespaces, names): (Vec<String>, Vec<String>) = (row.try_get("namespaces")?, row.try_get("names")?);
    let name = |(namespace, name): (String, _)| ComponentName { namespace: Some(namespace).filter(|n| !n.is_empty()), name };
    Ok(ComponentRecord {
        component: Component { digest: row.word("digest")?, handlers: row.stored("handlers")? },
        size_bytes: row.count("size_bytes")?.into(),
        uploaded_at: row.try_get("uploaded_at")?,
        names: namespaces.into_iter().zip(names).map(name).collect(),
    })
}
