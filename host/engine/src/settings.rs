use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use stepwell_model::breaker::BreakerSettings;
use stepwell_model::dlq::DlqSettings;
use stepwell_model::event::Pattern;
use stepwell_model::limits::Limits;
use stepwell_model::node::NodeProfile;
use stepwell_model::scope::Scope;
use stepwell_sandbox::{Access, Compiler, SecretSettings};
use tokio::sync::watch;

use crate::{MessagingSettings, RetentionSettings, TelemetrySettings, WebhookSettings};

#[derive(Debug, Clone)]
pub struct Settings {
    /// Picks a template's overrides when it is registered.
    pub environment: String,
    /// As `stepwell node list` shows it.
    pub role: String,
    /// False for a node that only serves the API.
    pub runs_steps: bool,
    pub tuning: Tuning,
    pub limits: Limits,
    pub reloadable: watch::Sender<Arc<Reloadable>>,
    /// For `${NAME}` in a template.
    pub vars: BTreeMap<String, String>,
    pub breaker: BreakerSettings,
    pub messaging: MessagingSettings,
    pub dlq: DlqSettings,
    pub retention: RetentionSettings,
    pub telemetry: TelemetrySettings,
    pub cache_dir: PathBuf,
    pub compiler: Compiler,
}

/// What can be replaced while the node runs. See [`crate::Engine::reload`].
#[derive(Debug, Clone)]
pub struct Reloadable {
    pub access: Access,
    /// For the signatures of webhooks. Each is read only when it is used, as a node that runs no steps may lack the others.
    pub hook_secrets: BTreeMap<String, SecretSettings>,
    pub webhooks: BTreeMap<String, WebhookSettings>,
    pub events: EventSettings,
}

/// The `[events]` section of the server's configuration.
#[derive(Debug, Clone, Default, Serialize, Deserialize, schemars::JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct EventSettings {
    /// The lifecycle events to store for the stream, beside those that a trigger or a webhook asks for.
    pub lifecycle: Vec<Pattern>,
}

/// The `[engine]` section of the server's configuration. `docs/configuration.md` says how to choose each.
#[derive(Debug, Clone, Serialize, Deserialize, schemars::JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Tuning {
    pub slots: u32,
    /// Of the slots and of the memory, kept for namespaces that hold little.
    pub reserved_percent: u8,
    /// Whose steps it runs. Empty for all.
    pub namespaces: Vec<String>,
    /// Threads that run guests.
    pub threads: usize,
    /// For all guests together.
    pub memory_mb: u64,
    /// For components that are loaded and ready to run.
    pub component_cache_mb: u64,
    pub lease_seconds: u64,
    pub drain_seconds: u64,
    /// How long a step may hold its slot before it is suspended at a checkpoint, while others wait.
    pub turn_seconds: u64,
    /// How often to look for what other nodes did.
    pub poll_ms: u64,
    /// How much waiting one point of priority is worth.
    pub priority_ageing_ms: u32,
    /// Steps that may wait for a slot, over all nodes, before new tasks are refused.
    pub max_backlog: u64,
}

impl Default for Tuning {
    fn default() -> Self {
        Self {
            slots: 512,
            reserved_percent: 10,
            namespaces: Vec::new(),
            threads: std::thread::available_parallelism().map_or(1, usize::from),
            memory_mb: (machine_memory() >> 20) / 2,
            component_cache_mb: 2048,
            lease_seconds: 15,
            drain_seconds: 10,
            turn_seconds: 5,
            poll_ms: 200,
            priority_ageing_ms: 1000,
            max_backlog: 250_000,
        }
    }
}

impl Tuning {
    pub(crate) fn lease(&self) -> Duration {
        Duration::from_secs(self.lease_seconds)
    }

    pub fn scope(&self) -> Result<Scope, String> {
        let mut names = self.namespaces.clone();
        names.sort();
        names.dedup();
        let scope = if names.is_empty() || names == ["all"] { Ok(Scope::All) } else { Scope::of(&names) };
        scope.map_err(|why| format!("`engine.namespaces`: {why}"))
    }

    /// In percent. A node that serves one namespace has nobody to keep anything for.
    pub(crate) fn reserved_share(&self) -> u8 {
        let serves_one = self.scope().is_ok_and(|scope| scope.names().is_some_and(|names| names.len() == 1));
        if serves_one { 0 } else { self.reserved_percent }
    }

    pub(crate) fn reserved_slots(&self) -> u32 {
        (self.slots * u32::from(self.reserved_share()) + 50) / 100
    }

    pub(crate) fn poll(&self) -> Duration {
        Duration::from_millis(self.poll_ms)
    }
}

impl Settings {
    /// As it is now.
    pub(crate) fn reloadable(&self) -> Arc<Reloadable> {
        self.reloadable.borrow().clone()
    }

    pub(crate) fn profile(&self) -> Result<NodeProfile, String> {
        Ok(NodeProfile {
            name: format!("{}:{}", rustix::system::uname().nodename().to_string_lossy(), std::process::id()),
            role: self.role.clone(),
            version: env!("CARGO_PKG_VERSION").into(),
            namespaces: self.tuning.scope()?.names().map(Into::into),
            slots: if self.runs_steps { self.tuning.slots } else { 0 },
        })
    }
}

/// A container's limit, where it has one, is its machine.
#[cfg(target_os = "linux")]
fn machine_memory() -> u64 {
    let info = rustix::system::sysinfo();
    let physical = info.totalram as u64 * u64::from(info.mem_unit);
    let limits = ["/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"];
    limits.iter().filter_map(|path| std::fs::read_to_string(path).ok()?.trim().parse().ok()).fold(physical, u64::min)
}

#[cfg(not(target_os = "linux"))]
fn machine_memory() -> u64 {
    8 << 30
}
