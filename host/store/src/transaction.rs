//! Statements that share a transaction. It is rolled back if it is dropped.

use tokio_postgres::Row;

use crate::connection::{Params, gather};
use crate::pool::Session;
use crate::{Store, StoreError};

pub(crate) struct Transaction<'a> {
    store: &'a Store,
    inner: deadpool_postgres::Transaction<'a>,
    keeps_prepared: bool,
}

impl Store {
    pub(crate) async fn begin<'a>(&'a self, session: &'a mut Session) -> Result<Transaction<'a>, StoreError> {
        let keeps_prepared = session.keeps_prepared;
        Ok(Transaction { store: self, inner: self.note(session.transaction().await)?, keeps_prepared })
    }
}

impl<'a> Transaction<'a> {
    /// For code that a migration shares.
    pub(crate) fn driver(&self) -> &deadpool_postgres::Transaction<'a> {
        &self.inner
    }

    /// `sql` is one of a fixed set of texts.
    pub(crate) async fn all(&self, sql: &str, params: Params<'_>) -> Result<Vec<Row>, StoreError> {
        self.store.note(self.query(sql, params).await)?.ok_or(StoreError::OverBudget)
    }

    pub(crate) async fn one(&self, sql: &str, params: Params<'_>) -> Result<Row, StoreError> {
        self.all(sql, params).await?.pop().ok_or_else(|| StoreError::unreadable("a row is missing"))
    }

    async fn query(&self, sql: &str, params: Params<'_>) -> Result<Option<Vec<Row>>, tokio_postgres::Error> {
        if self.keeps_prepared {
            return self.inner.query(&self.inner.prepare_cached(sql).await?, params).await.map(Some);
        }
        let types = match self.store.known_parameter_types(sql) {
            Some(types) => types,
            None => self.store.learn_parameter_types(&self.inner, sql).await?,
        };
        gather(
            self.inner.query_typed_raw(sql, Vec::from_iter(params.iter().copied().zip(types.iter().cloned()))).await?,
        )
        .await
    }

    pub(crate) async fn commit(self) -> Result<(), StoreError> {
        self.store.note(self.inner.commit().await)
    }
}
