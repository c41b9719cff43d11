//! Revisions that are ready to run. They never change, so they are cached for good.

use std::sync::Arc;

use moka::future::Cache;
use stepwell_model::id::RevisionId;
use stepwell_model::revision::Revision;
use tokio_postgres::Row;

use crate::rows::Columns;
use crate::transaction::Transaction;
use crate::{Store, StoreError};

const MAX_CACHED_BYTES: u64 = 256 << 20;

/// Compiled, a template's schemas take several times as much as their text.
const BYTES_PER_STORED_BYTE: usize = 4;

const DEFINITION: &str = "select number, definition from stepwell.revisions where id = $1";

/// Each with its weight.
pub(crate) type RevisionCache = Cache<RevisionId, (Arc<Revision>, u32)>;

pub(crate) fn cache() -> RevisionCache {
    Cache::builder().weigher(|_, (_, bytes)| *bytes).max_capacity(MAX_CACHED_BYTES).build()
}

impl Store {
    /// However many ask at once, it is read and compiled once.
    pub async fn revision(&self, id: RevisionId) -> Result<Arc<Revision>, StoreError> {
        if let Some((revision, _)) = self.shared.revisions.get(&id).await {
            return Ok(revision);
        }
        let load = async { compile(id, self.one(DEFINITION, &[&id.0]).await?).await };
        Ok(Box::pin(self.shared.revisions.try_get_with(id, load)).await.map_err(Arc::unwrap_or_clone)?.0)
    }

    /// On the transaction's own connection, as the pool may have no other.
    pub(crate) async fn revision_within(
        &self,
        transaction: &Transaction<'_>,
        id: RevisionId,
    ) -> Result<Arc<Revision>, StoreError> {
        if let Some((revision, _)) = self.shared.revisions.get(&id).await {
            return Ok(revision);
        }
        let loaded = compile(id, transaction.one(DEFINITION, &[&id.0]).await?).await?;
        Box::pin(self.shared.revisions.insert(id, loaded.clone())).await;
        Ok(loaded.0)
    }
}

async fn compile(id: RevisionId, row: Row) -> Result<(Arc<Revision>, u32), StoreError> {
    let compile = move || {
        let revision = Revision::new(id, row.count("number")?, row.stored("definition")?);
        let revision = revision.map_err(|why| StoreError::unreadable(format!("a stored schema is broken {why}")))?;
        Ok((revision.into(), u32::try_from(row.raw_size_bytes() * BYTES_PER_STORED_BYTE).unwrap_or(u32::MAX)))
    };
    tokio::task::spawn_blocking(compile).await.map_err(StoreError::unreadable)?
}
