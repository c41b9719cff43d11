//! Secrets. The guest holds a placeholder, unless the operator has made the secret `readable`.

mod masks;
mod swap;

use std::path::PathBuf;

pub(crate) use masks::Masks;
use parking_lot::Mutex;
use serde::{Deserialize, Serialize};
use stepwell_model::component::Digest;
use stepwell_model::grants::Capability;
use stepwell_model::origin::Origin;
use stepwell_model::run::{HostError, StepError};
pub(crate) use swap::Swap;
use wasmtime::component::LinkerInstance;

use crate::Halt;
use crate::guest::Guest;
use crate::reach::Reach;
use crate::recording::Question;

/// After a rotation, a server may still echo the values from before.
const VALUES_REMEMBERED: usize = 4;

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct SecretSettings {
    env: Option<String>,
    pub(crate) file: Option<PathBuf>,
    send_to: Vec<Origin>,
    readable: bool,
}

impl SecretSettings {
    pub(crate) fn check(&self) -> Result<(), String> {
        if self.env.is_some() == self.file.is_some() {
            return Err("give it either `env` or `file`".into());
        }
        match (self.readable, self.send_to.is_empty()) {
            (false, true) => {
                Err("say where it may go, with `send_to`; or let handlers have it, with `readable = true`".into())
            }
            (true, false) => {
                Err("a handler can send a `readable` secret anywhere, so remove `send_to` or `readable`".into())
            }
            _ => Ok(()),
        }
    }

    fn read(&self) -> Result<String, String> {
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
    /// The newest last.
    values: Mutex<Vec<String>>,
}

impl Secret {
    pub(crate) fn open(name: &str, settings: &SecretSettings) -> Result<Self, String> {
        Ok(Self { name: name.into(), settings: settings.clone(), values: vec![settings.read()?].into() })
    }

    /// A file is read for each use, so a rotation needs no restart.
    async fn value(&self) -> Result<String, Halt> {
        let settings = self.settings.clone();
        let read =
            tokio::task::spawn_blocking(move || settings.read()).await.unwrap_or_else(|error| Err(error.to_string()));
        let value =
            read.map_err(|why| StepError::new(HostError::NodeFault, format!("`[secrets.{}]`: {why}", self.name)))?;
        let mut values = self.values.lock();
        values.retain(|old| *old != value);
        values.push(value.clone());
        if values.len() > VALUES_REMEMBERED {
            values.remove(0);
        }
        Ok(value)
    }
}

/// The same in every run, and made of characters that no encoding changes. It need not be hard to guess: it is only
/// swapped for a step that asked for the secret.
fn placeholder(name: &str) -> String {
    format!("stepwell-secret-{}", &Digest::of(name.as_bytes()).hex()[..16])
}

pub(super) fn link(interface: &mut LinkerInstance<'_, Guest>) -> wasmtime::Result<()> {
    interface.func_wrap_async("get", |store, (name,): (String,)| {
        let reach = store.data().reach.clone();
        Box::new(async move { Ok((get(&reach, &name).await?,)) })
    })
}

async fn get(reach: &Reach, name: &str) -> Result<String, Halt> {
    reach.check(&Capability::Secret(name.into()))?;
    let secret = || {
        let missing = || StepError::new(HostError::NodeFault, format!("this node has no `[secrets.{name}]`"));
        reach.outside.secrets.get(name).ok_or_else(|| Halt::from(missing()))
    };
    let question = || Question::reading(format!("get the secret `{name}`"));
    if !reach.tape.ask(question, async { Ok(secret()?.settings.readable) }).await? {
        return Ok(placeholder(name));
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

/// The ways in which a server or a handler is likely to write a value, the plain one first.
fn spellings(value: &str) -> Vec<String> {
    use base64::Engine;
    let json = json_escaped(value);
    let as_ascii = |c: char| match c {
        '\0'..='\x7f' => c.to_string(),
        _ => c.encode_utf16(&mut [0; 2]).iter().map(|unit| format!("\\u{unit:04x}")).collect(),
    };
    let mut all = vec![
        value.into(),
        json.replace('/', "\\/"),
        json.chars().map(as_ascii).collect(),
        json,
        percent_encoded(value),
        percent_encoded(value).replace("%20", "+"),
        percent_encoded(value).replace("%2F", "/"),
        base64::prelude::BASE64_STANDARD.encode(value),
    ];
    let mut seen = std::collections::HashSet::new();
    all.retain(|spelling| seen.insert(spelling.clone()));
    all
}
