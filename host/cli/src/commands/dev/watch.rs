//! Deploys a quick build on each save, and a full one after the last if the project is slow to load.

use std::path::Path;
use std::sync::mpsc;
use std::time::{Duration, Instant};

use anyhow::Result;
use notify::{RecursiveMode, Watcher};
use stepwell_build::{Mode, Project, Sources};
use stepwell_model::limits::Limits;

use super::optimise::FullDeploy;
use crate::client::{Client, Credential, Target};
use crate::commands::deploy::{Deployment, build_all, check_templates};
use crate::output::{Output, duration, say};

/// An editor saves in several steps, and a checkout changes many files.
const QUIET: Duration = Duration::from_millis(40);

/// For folders that send no events, such as those shared with a container.
const LOOK_ANYWAY: Duration = Duration::from_secs(2);

/// After a save, as the next often follows at once.
const OPTIMISE_AFTER: Duration = Duration::from_secs(2);

/// About 30 ms of each run. For less, it is not worth compiling and storing tens of megabytes after each save.
const SLOW_LOAD_FUEL: u64 = 100_000_000;

const OUTPUT: Output = Output { json: false };

pub(super) fn deploy_on_save(dir: &Path, server: &str, key: &str, limits: &Limits) -> Result<()> {
    let client = Client::new(Target { url: server.into(), credential: Some(Credential::Key(key.into())) })?;
    let (sender, saves) = mpsc::channel();
    let mut watcher = notify::recommended_watcher(move |event: notify::Result<notify::Event>| {
        // Our own reading of the files is an event too.
        if !event.is_ok_and(|event| event.kind.is_access()) {
            _ = sender.send(());
        }
    })?;
    let (mut deployed, mut slow_since, mut full) = (None, None, None::<FullDeploy>);
    loop {
        // Folder by folder, to leave out the database and the build's output.
        let sources = Sources::of(dir);
        sources.folders.iter().for_each(|folder| _ = watcher.watch(folder, RecursiveMode::NonRecursive));
        let edits = Some(sources.edits());
        if edits != deployed {
            (deployed, full) = (edits, None);
            // A quick build starts with Python's packages loaded, so their cost is in pages to map and not in fuel.
            let is_slow = deploy(dir, &client, limits)
                .is_some_and(|deployment| deployment.load_fuel > SLOW_LOAD_FUEL || sources.has_python_packages());
            slow_since = is_slow.then(Instant::now);
        }
        if slow_since.take_if(|since| since.elapsed() >= OPTIMISE_AFTER).is_some() {
            full = FullDeploy::start(dir, server, key).map_err(stay_slow).ok();
        }
        if let Some(outcome) = full.as_mut().and_then(FullDeploy::outcome) {
            full = None;
            outcome.map_or_else(stay_slow, |()| say("Optimised: runs are now as quick as deployed ones."));
        }
        if saves.recv_timeout(LOOK_ANYWAY).is_ok() {
            let first = Instant::now();
            while first.elapsed() < LOOK_ANYWAY && saves.recv_timeout(QUIET).is_ok() {}
        }
    }
}

fn deploy(dir: &Path, client: &Client, limits: &Limits) -> Option<Deployment> {
    let began = Instant::now();
    let attempt = || {
        let project = Project::load(dir)?;
        let namespaces = check_templates(&project, Some(limits), OUTPUT)?;
        Deployment::run(&project, &namespaces, &build_all(&project, Mode::Quick)?, client, OUTPUT)
    };
    match attempt() {
        Ok(deployment) => {
            deployment.lines.iter().for_each(say);
            say(format_args!("Deployed in {}. Watching for changes.", duration(began.elapsed())));
            Some(deployment)
        }
        Err(error) => {
            OUTPUT.failure(&error);
            say("Not deployed; what was running still is. Watching for changes.");
            None
        }
    }
}

fn stay_slow(error: anyhow::Error) {
    OUTPUT.failure(&error.context("`stepwell deploy` fails, so each run keeps loading the project's code"));
}
