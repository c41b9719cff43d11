//! A node on its own PostgreSQL, which deploys a project again on each save.

use std::path::{Path, PathBuf};
use std::sync::mpsc;
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow};
use etcetera::BaseStrategy;
use notify::{RecursiveMode, Watcher};
use stepwell_build::{Mode, Project, Sources};
use stepwell_model::limits::Limits;
use stepwell_model::permission::Permission;
use stepwell_store::Store;
use uuid::Uuid;

use super::deploy::{Deployment, check_templates};
use crate::client::{Client, Credential, Target};
use crate::node::{Node, NodeArgs};
use crate::output::{Output, duration, printable, say, tell};
use stepwell_dev_postgres::Postgres;

/// An editor saves in several steps, and a checkout changes many files.
const QUIET: Duration = Duration::from_millis(40);

/// For folders that send no events, such as those shared with a container.
const LOOK_ANYWAY: Duration = Duration::from_secs(2);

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
        node.auth.add_own_key(&key, "stepwell dev", &[Permission::ComponentsWrite, Permission::TemplatesWrite]);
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
                    deploy_on_save(&dir, &server.to_string(), key, &limits).unwrap_or_else(fail)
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

fn deploy_on_save(dir: &Path, server: &str, key: String, limits: &Limits) -> Result<()> {
    let client = Client::new(Target { url: server.into(), credential: Some(Credential::Key(key)) })?;
    let (sender, saves) = mpsc::channel();
    let mut watcher = notify::recommended_watcher(move |event: notify::Result<notify::Event>| {
        // Our own reading of the files is an event too.
        if !event.is_ok_and(|event| event.kind.is_access()) {
            _ = sender.send(());
        }
    })?;
    let mut deployed = None;
    loop {
        // Folder by folder, to leave out the database and the build's output.
        let sources = Sources::of(dir);
        sources.folders.iter().for_each(|folder| _ = watcher.watch(folder, RecursiveMode::NonRecursive));
        let edits = Some(sources.edits());
        if edits != deployed {
            deployed = edits;
            deploy(dir, &client, limits);
        }
        if saves.recv_timeout(LOOK_ANYWAY).is_ok() {
            let first = Instant::now();
            while first.elapsed() < LOOK_ANYWAY && saves.recv_timeout(QUIET).is_ok() {}
        }
    }
}

fn deploy(dir: &Path, client: &Client, limits: &Limits) {
    let (began, output) = (Instant::now(), Output { json: false });
    let attempt = || {
        let project = Project::load(dir)?;
        Deployment::run(&project, &check_templates(&project, Some(limits), output)?, Mode::Quick, client, output)
    };
    match attempt() {
        Ok(deployment) => {
            deployment.lines.iter().for_each(say);
            say(format_args!("Deployed in {}. Watching for changes.", duration(began.elapsed())));
        }
        Err(error) => {
            output.failure(&error);
            say("Not deployed; what was running still is. Watching for changes.");
        }
    }
}
