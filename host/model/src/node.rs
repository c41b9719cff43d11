//! Nodes, as each tells the others of itself.

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use crate::id::NodeId;
use crate::scope::Scope;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, schemars::JsonSchema)]
pub struct NodeProfile {
    /// Its host and its process.
    pub name: String,
    pub role: String,
    pub version: String,
    /// Whose steps it runs. Null for all.
    pub namespaces: Option<Vec<String>>,
    /// 0 if it runs no steps.
    pub slots: u32,
}

#[derive(Debug, Clone, Serialize, Deserialize, schemars::JsonSchema)]
pub struct NodeRecord {
    pub id: NodeId,
    #[serde(flatten)]
    pub profile: NodeProfile,
    pub running_steps: u32,
    pub joined_at: Timestamp,
    pub heartbeat_at: Timestamp,
    /// Its lease has not run out.
    pub is_alive: bool,
    /// It has sent no heartbeat for half its lease, and did not say that it was leaving.
    #[serde(default)]
    pub is_silent: bool,
}

impl NodeProfile {
    pub fn serves(&self, namespace: &str) -> bool {
        self.slots > 0 && self.namespaces.as_ref().is_none_or(|own| own.iter().any(|name| name == namespace))
    }

    /// Whether some step could run on either.
    pub fn overlaps(&self, other: &Self) -> bool {
        self.slots > 0
            && self.namespaces.as_ref().map_or(other.slots > 0, |own| own.iter().any(|name| other.serves(name)))
    }

    /// Nodes of one group can stand in for each other, so they share their wake-ups.
    pub fn group(&self) -> String {
        let names = self.namespaces.as_ref().map(|names| names.join(","));
        names.map_or("all".into(), |names| crate::component::Digest::of(names.as_bytes()).hex()[..16].into())
    }
}

/// The namespaces whose steps a node takes now.
#[derive(Debug, Clone, Default)]
pub struct Served {
    pub only: Scope,
    /// It is still compiling their components.
    pub not_yet: Vec<String>,
}

impl Served {
    /// The twin of `stepwell.serves`.
    pub fn includes(&self, namespace: &str) -> bool {
        self.only.allows(namespace) && self.not_yet.iter().all(|name| name != namespace)
    }
}
