//! `DATABASE_URL`, and `migrate`.

use anyhow::{Context, Result};
use serde_json::json;
use stepwell_store::Store;

use crate::node::migrate;
use crate::output::Output;

#[derive(clap::Args)]
pub(crate) struct Database {
    /// As in postgresql://user:password@host:5432/database
    #[arg(long, env = "DATABASE_URL", value_name = "URL", hide_env_values = true)]
    pub(super) database_url: Option<String>,
}

impl Database {
    pub(super) fn store(&self, pool_size: usize) -> Result<Store> {
        let url = self.database_url.as_deref().filter(|url| !url.is_empty());
        let url =
            url.context("DATABASE_URL is not set; set it, or use `stepwell dev`, which brings its own PostgreSQL")?;
        Ok(Store::new(url, pool_size)?)
    }

    pub(super) fn migrate(self, output: Output) -> Result<()> {
        let store = self.store(1)?;
        let applied = tokio::runtime::Runtime::new()?.block_on(migrate(&store))?;
        output.result(&json!({"applied": applied}), || match applied[..] {
            [] => "The schema is up to date.".into(),
            _ => format!("Applied {}", applied.join(", ")),
        });
        Ok(())
    }
}
