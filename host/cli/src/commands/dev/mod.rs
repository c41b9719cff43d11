//! A node on its own PostgreSQL, which deploys a project again on each save.

mod optimise;
mod watch;

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Result, anyhow};
use etcetera::BaseStrategy;
use stepwell_build::Project;
use stepwell_dev_postgres::Postgres;
use stepwell_model::permission::Permission;
use stepwell_store::Store;
use uuid::Uuid;
use watch::deploy_on_save;

use crate::node::{Node, NodeArgs};
use crate::output::{Output, printable, tell};

#[derive(clap::Args)]
#[command(args_override_self = true)]
pub(crate) struct Dev {
    /// A project to deploy, now and on each save
    dir: Option<PathBuf>,
    /// Where the data stays [default: DIR/.stepwell/data, or with no DIR, in your data folder]
    #[arg(long, value_name = "DIR")]
    data_dir: Option<PathBuf>,
    #[command(flatten)]
    node: NodeArgs,
}

impl Dev {
    pub(super) fn run(self) -> Result<()> {
        let project = self.dir.as_deref().map(Project::load).transpose()?.map(|project| project.dir);
        let mut node = Node::bind(self.node, "development")?;
        // It deploys through its own API, and so needs a key wherever others do.
        let key = Uuid::new_v4().to_string();
        node.api.auth.add_own_key(&key, "stepwell dev", &[Permission::ComponentsWrite, Permission::TemplatesWrite]);
        let data_dir = match (self.data_dir, &project) {
            (Some(chosen), _) => chosen,
            (None, Some(project)) => project.join(".stepwell/data"),
            (None, None) => etcetera::choose_base_strategy()?.data_dir().join("stepwell/dev"),
        };
        let postgres = Postgres::start(&data_dir)?;
        let url = postgres.url();
        tell(format_args!("Data is in {}; its database is {url}", printable(&data_dir.to_string_lossy())));

        let (server, limits) = (project.as_ref().map(|_| node.own_address()).transpose()?, node.config.limits.clone());
        let prepare = async |store: &Store| {
            // We hold the folder's lock, so any node that the database remembers is an earlier `dev`, and dead.
            store.end_all_leases().await?;
            if let Some((dir, server)) = project.zip(server) {
                let fail = |error| Output { json: false }.failure(&error);
                std::thread::spawn(move || {
                    deploy_on_save(&dir, &server.to_string(), &key, &limits).unwrap_or_else(fail)
                });
            }
            Ok(())
        };
        let postgres_ended = async {
            while postgres.is_running() {
                tokio::time::sleep(Duration::from_millis(500)).await;
            }
            anyhow!("PostgreSQL has stopped; see postgres.log in the data folder, and start again")
        };
        // Not `Store::new`: any `PG*` variables are meant for some other database.
        let store = Store::at(&url.parse().map_err(anyhow::Error::msg)?, node.config.database.pool_size)?;
        node.run(store, prepare, postgres_ended)
    }
}
