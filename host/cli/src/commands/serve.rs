use anyhow::Result;

use super::database::Database;
use crate::config::Role;
use crate::node::{Node, NodeArgs};

#[derive(clap::Args)]
pub(crate) struct Serve {
    #[command(flatten)]
    node: NodeArgs,
    /// What this node does [default: all]
    #[arg(long)]
    role: Option<Role>,
    /// Run only the steps of these, with commas between them [default: all]
    #[arg(long, value_delimiter = ',', alias = "namespace")]
    namespaces: Option<Vec<String>>,
    #[command(flatten)]
    database: Database,
}

impl Serve {
    pub(super) fn run(self) -> Result<()> {
        let mut node = Node::bind(self.node, "production")?;
        node.config.server.role = self.role.unwrap_or(node.config.server.role);
        node.config.engine.namespaces = self.namespaces.unwrap_or(node.config.engine.namespaces);
        let store = self.database.store(node.config.database.pool_size)?;
        node.run(store, async |_| Ok(()), std::future::pending())
    }
}
