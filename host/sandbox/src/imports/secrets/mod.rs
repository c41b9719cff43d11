//! Secrets. The guest holds a placeholder, unless the operator has made the secret `readable`.

mod echo;
mod masks;
mod swap;

use std::path::PathBuf;

use echo::Echo;
pub(crate) use masks::Masks;
use parking_lot::Mutex;
use serde::{Deserialize, Serialize};
use stepwell_model::component::Digest;
use stepwell_model::grants::Capability;
use stepwell_model::id::StepId;
use stepwell_model::origin::Origin;
use stepwell_model::run::{HostError, StepError};
pub(crate) use swap::{Scrubber, Swap};
use wasmtime::component::LinkerInstance;

use crate::Halt;
use crate::guest::Guest;
use crate::reach::Reach;
use crate::recording::Question;

/// After a rotation, a server may still echo the values from before.
const VALUES_REMEMBERED: usize = 4;

const SHORT_BYTES: usize = 8;

#[derive(Debug, Clone, Default, Serialize, Deserialize, schemars::JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct SecretSettings {
    env: Option<String>,
    pub(crate) file: Option<PathBuf>,
    send_to: Vec<Origin>,
    readable: bool,
    /// It needs neither of those, as it only checks the signatures of webhooks.
    for_webhooks: bool,
}

impl SecretSettings {
    pub(crate) fn check(&self) -> Result<(), String> {
        if self.env.is_some() == self.file.is_some() {
            return Err("give it either `env` or `file`".into());
        }
        match (self.readable, self.send_to.is_empty()) {
            (false, true) if !self.for_webhooks => {
                Err("say where it may go, with `send_to`; or let handlers have it, with `readable = true`; \
                     or keep it for signatures, with `for_webhooks = true`"
                    .into())
            }
            (true, false) => {
                Err("a handler can send a `readable` secret anywhere, so remove `send_to` or `readable`".into())
            }
            _ => Ok(()),
        }
    }

    pub fn read(&self) -> Result<String, String> {
        let text = match (&self.env, &self.file) {
            (_, Some(file)) => {
                std::fs::read_to_string(file).map_err(|why| format!("cannot read {}: {why}", file.display()))?
            }
            (name, None) => {
                let name = name.as_deref().unwrap_or_default();
                std::env::var(name).map_err(|_| format!("the variable {name} is not set"))?
            }
        };
        let value = text.trim_start_matches('\u{feff}').trim_end_matches(['\r', '\n']);
        if value.is_empty() { Err("its value is empty".into()) } else { Ok(value.into()) }
    }
}

pub(crate) struct Secret {
    name: String,
    settings: SecretSettings,
    /// The newest last. None are kept of a readable secret.
    values: Mutex<Vec<(String, Echo)>>,
}

impl Secret {
    pub(crate) fn open(name: &str, settings: &SecretSettings) -> Result<Self, String> {
        let (secret, value) =
            (Self { name: name.into(), settings: settings.clone(), values: Mutex::default() }, settings.read()?);
        if value.len() < SHORT_BYTES {
            tracing::warn!("`[secrets.{name}]` is so short that other text will be taken for it, and replaced");
        }
        secret.remember(value).map(|_| secret)
    }

    fn remember(&self, value: String) -> Result<String, String> {
        let mut values = self.values.lock();
        if !self.settings.readable && values.last().is_none_or(|(newest, _)| *newest != value) {
            values.push((value.clone(), Echo::of(&value)?));
            let forgotten = values.len().saturating_sub(VALUES_REMEMBERED);
            values.drain(..forgotten);
        }
        Ok(value)
    }

    /// A file is read for each use, so a rotation needs no restart.
    async fn value(&self) -> Result<String, Halt> {
        let settings = self.settings.clone();
        let read =
            tokio::task::spawn_blocking(move || settings.read()).await.unwrap_or_else(|error| Err(error.to_string()));
        let value = read
            .and_then(|value| self.remember(value))
            .map_err(|why| StepError::new(HostError::NodeFault, format!("`[secrets.{}]`: {why}", self.name)))?;
        Ok(value)
    }
}

/// The same in every run, and made of characters that no encoding changes. It need not be hard to guess: it is only
/// swapped for a step that asked for the secret.
///
/// A step of type `http` has its own, so that one which comes with its task's data stays text.
pub fn placeholder(name: &str, http_step: Option<StepId>) -> String {
    let salt = http_step.map(|step| step.uuid().to_string()).unwrap_or_default();
    format!("stepwell-secret-{}", &Digest::of([name, &salt].concat().as_bytes()).hex()[..16])
}

pub(super) fn link(interface: &mut LinkerInstance<'_, Guest>) -> wasmtime::Result<()> {
    interface.func_wrap_async("get", |store, (name,): (String,)| {
        let reach = store.data().reach.clone();
        Box::new(async move { Ok((get(&reach, &name).await?,)) })
    })
}

pub(crate) fn question(name: &str) -> Question {
    Question::reading(format!("get the secret `{name}`"))
}

pub(super) async fn get(reach: &Reach, name: &str) -> Result<String, Halt> {
    reach.check(&Capability::Secret(name.into()))?;
    let secret = || {
        let missing = || StepError::new(HostError::NodeFault, format!("this node has no `[secrets.{name}]`"));
        reach.outside.secrets.get(name).ok_or_else(|| Halt::from(missing()))
    };
    if !reach.tape.ask(|| question(name), async { Ok(secret()?.settings.readable) }).await? {
        return Ok(placeholder(name, None));
    }
    let value = match reach.tape.supplied_secret(name) {
        Some(supplied) => supplied?,
        None => secret()?.value().await?,
    };
    reach.log.mask(name, &value);
    Ok(value)
}

/// As it stands between a JSON string's quotes.
fn json_escaped(text: &str) -> String {
    let quoted = serde_json::Value::from(text).to_string();
    quoted[1..quoted.len() - 1].into()
}

fn percent_encoded(text: &str) -> String {
    const RESERVED: &percent_encoding::AsciiSet =
        &percent_encoding::NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');
    percent_encoding::utf8_percent_encode(text, RESERVED).to_string()
}
