//! Deletes tasks that ended long ago, a few at a time, perhaps after writing them to files.

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use flate2::Compression;
use flate2::write::GzEncoder;
use futures_util::TryStreamExt;
use serde::{Deserialize, Serialize};
use stepwell_model::id::TaskId;
use stepwell_model::text::parse_duration;
use stepwell_store::{Expiry, Rows, Store};
use tokio::sync::mpsc;

use super::consumers::consumer_names;
use crate::outage::Outage;
use crate::telemetry::Telemetry;
use crate::{EngineError, Settings};

const TASKS_PER_BATCH: u32 = 500;

/// The `[retention]` section of the server's configuration.
#[derive(Debug, Clone, Default, Serialize, Deserialize, schemars::JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct RetentionSettings {
    /// Empty keeps everything.
    pub max_age: String,
    /// Empty for no export.
    pub export_dir: PathBuf,
}

impl RetentionSettings {
    /// Makes the export's folder, and sees that it can be written.
    pub fn probe(&self) -> Result<(), String> {
        let dir = &self.export_dir;
        if dir.as_os_str().is_empty() {
            return Ok(());
        }
        self.max_age()?.ok_or("`retention.export_dir` does nothing without `retention.max_age`; set that too")?;
        let probe = std::fs::create_dir_all(dir).and_then(|()| tempfile::tempfile_in(dir));
        probe.map(drop).map_err(|why| format!("`retention.export_dir`: cannot write to {}: {why}", dir.display()))
    }

    pub fn max_age(&self) -> Result<Option<Duration>, String> {
        let given = Some(self.max_age.as_str()).filter(|text| !text.is_empty());
        given.map(parse_duration).transpose().map_err(|why| format!("`retention.max_age`: {why}"))
    }
}

pub(crate) async fn run(store: Store, settings: Arc<Settings>, telemetry: Arc<Telemetry>) {
    let mut outage = Outage::of("deletions of old tasks");
    let Some(max_age) = settings.retention.max_age().ok().flatten().filter(|_| settings.runs_steps) else {
        return;
    };
    loop {
        outage.note(pass(&store, &settings, &telemetry, max_age).await);
        tokio::time::sleep((max_age / 10).clamp(Duration::from_millis(500), Duration::from_secs(60))).await;
    }
}

async fn pass(store: &Store, settings: &Settings, telemetry: &Telemetry, max_age: Duration) -> Result<(), EngineError> {
    let (consumers, dir) = (consumer_names(settings, &settings.reloadable()), &settings.retention.export_dir);
    let mut after = None;
    while store.expire_strays(Expiry { after, max_age, consumers: &consumers, limit: TASKS_PER_BATCH }).await? {}
    loop {
        let began = Instant::now();
        let export = (!dir.as_os_str().is_empty()).then_some(|first, rows| export(dir.clone(), first, rows));
        let expired = store.expire(Expiry { after, max_age, consumers: &consumers, limit: TASKS_PER_BATCH }, export);
        let expired = expired.await?;
        telemetry.tasks_deleted(expired.deleted);
        let Some(last) = expired.last else { return Ok(()) };
        after = Some(last);
        // Half of one connection's time deletes faster than a node can create, and leaves the rest to the steps.
        tokio::time::sleep(began.elapsed()).await;
    }
}

/// Returns once the file is safely on disk. `None` down the channel says that no row is missing.
async fn export(dir: PathBuf, first: TaskId, mut rows: Rows) -> Result<(), EngineError> {
    let (sender, lines) = mpsc::channel(16);
    let writer = tokio::task::spawn_blocking(move || {
        let refuse = |why| format!("cannot export to {}: {why}; nothing is deleted until that works", dir.display());
        write(&dir, first, lines).map_err(|why| EngineError::Internal(refuse(why)))
    });
    loop {
        let row = rows.try_next().await?;
        let is_last = row.is_none();
        if sender.send(row).await.is_err() || is_last {
            return writer.await?;
        }
    }
}

fn write(dir: &Path, first: TaskId, mut lines: mpsc::Receiver<Option<String>>) -> io::Result<()> {
    std::fs::create_dir_all(dir)?;
    let mut packed = GzEncoder::new(tempfile::NamedTempFile::new_in(dir)?, Compression::fast());
    while let Some(line) = lines.blocking_recv().ok_or(io::ErrorKind::UnexpectedEof)? {
        packed.write_all(line.as_bytes())?;
        packed.write_all(b"\n")?;
    }
    let file = packed.finish()?;
    file.as_file().sync_all()?;
    // A batch that is exported again, after a deletion that failed, begins with the same task and replaces its file.
    file.persist(dir.join(format!("tasks-{first}.jsonl.gz")))?;
    std::fs::File::open(dir)?.sync_all()
}
