use std::time::Duration;

use serde::{Deserialize, Serialize};
use stepwell_model::event::Pattern;

/// The `[messaging]` section of the server's configuration. An empty text stands for none.
#[derive(Debug, Clone, Serialize, Deserialize, schemars::JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct MessagingSettings {
    pub(super) backend: Backend,
    pub(super) url: String,
    pub(super) mode: Mode,
    /// Of the names of the wake-ups' channels and queues.
    pub(super) prefix: String,
    /// A Redis stream or a RabbitMQ exchange.
    pub(crate) relay_events_to: String,
    /// The most entries that such a stream keeps. 0 keeps all.
    pub(super) relay_max_length: u64,
    /// The lifecycle events that go there too.
    pub(crate) relay_lifecycle_events: Vec<Pattern>,
    /// A Redis list or a RabbitMQ queue.
    pub(crate) read_tasks_from: String,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, schemars::JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(super) enum Backend {
    Postgres,
    Redis,
    Rabbitmq,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, schemars::JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(super) enum Mode {
    Hybrid,
    Event,
    Polling,
}

impl Default for MessagingSettings {
    fn default() -> Self {
        let (url, relay_events_to, read_tasks_from) = Default::default();
        Self {
            backend: Backend::Postgres,
            url,
            mode: Mode::Hybrid,
            prefix: "stepwell".into(),
            relay_events_to,
            relay_max_length: 0,
            relay_lifecycle_events: Vec::new(),
            read_tasks_from,
        }
    }
}

impl MessagingSettings {
    pub fn check(&self) -> Result<(), String> {
        let names = [
            ("prefix", &self.prefix, 1..=40),
            ("relay_events_to", &self.relay_events_to, 0..=200),
            ("read_tasks_from", &self.read_tasks_from, 0..=200),
        ];
        for (key, name, lengths) in names {
            if !lengths.contains(&name.len())
                || !name.chars().all(|c| c.is_ascii_alphanumeric() || "._:-{}".contains(c))
            {
                return Err(format!(
                    "`messaging.{key}` must be up to {} ASCII letters, digits and `._:-{{}}`",
                    lengths.end()
                ));
            }
            if self.backend == Backend::Postgres && key != "prefix" && !name.is_empty() {
                return Err(format!("`messaging.{key}` needs a broker; set `messaging.backend` to redis or rabbitmq"));
            }
        }
        if self.relay_max_length > 0 && (self.backend != Backend::Redis || self.relay_events_to.is_empty()) {
            return Err("`messaging.relay_max_length` is for a Redis stream in `messaging.relay_events_to`; \
                        on RabbitMQ, give each queue a `max-length`"
                .into());
        }
        if !self.relay_lifecycle_events.is_empty() && self.relay_events_to.is_empty() {
            return Err("`messaging.relay_lifecycle_events` needs `messaging.relay_events_to`; set that too".into());
        }
        let checked = self.relay_lifecycle_events.iter().try_for_each(Pattern::check_lifecycle);
        checked.map_err(|why| format!("`messaging.relay_lifecycle_events`: {why}"))?;
        if self.url.is_empty() { Ok(()) } else { self.check_url() }
    }

    /// Unlike [`Self::check`], it refuses a broker that has none.
    pub fn check_url(&self) -> Result<(), String> {
        super::open(self).map(drop)
    }

    pub(crate) fn wakes(&self) -> bool {
        self.mode != Mode::Polling
    }

    /// Even a node that goes by wake-ups looks now and then, as one may be lost.
    pub(crate) fn poll(&self, usual: Duration) -> Duration {
        if self.mode == Mode::Event { usual.max(Duration::from_secs(5)) } else { usual }
    }

    /// The back end, and the mode under Tasker's name.
    pub fn describe(&self) -> (&'static str, &'static str) {
        let backend = match self.backend {
            Backend::Postgres => "postgres",
            Backend::Redis => "redis",
            Backend::Rabbitmq => "rabbitmq",
        };
        let mode = match self.mode {
            Mode::Hybrid => "Hybrid",
            Mode::Event => "EventDrivenOnly",
            Mode::Polling => "PollingOnly",
        };
        (backend, mode)
    }
}
