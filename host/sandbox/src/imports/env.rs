//! A step's `env`, as `wasi:cli/environment`. The node's own variables are never in it.

use std::collections::BTreeMap;

use stepwell_model::template::EnvValue;
use wasmtime::component::{HasSelf, Linker};
use wasmtime_wasi::p2::bindings::cli::environment;

use super::secrets;
use crate::Halt;
use crate::guest::Guest;
use crate::reach::Reach;

pub(super) fn link(linker: &mut Linker<Guest>) -> wasmtime::Result<()> {
    environment::add_to_linker::<_, HasSelf<Guest>>(linker, |guest| guest)
}

/// Done before each run, as WASI's own call cannot wait for a secret to be read.
pub(crate) async fn resolve(env: &BTreeMap<String, EnvValue>, reach: &Reach) -> Result<Vec<(String, String)>, Halt> {
    let mut resolved = Vec::with_capacity(env.len());
    for (name, value) in env {
        let value = match value {
            EnvValue::Text(text) => text.clone(),
            EnvValue::Secret { secret } => secrets::get(reach, secret).await?,
        };
        resolved.push((name.clone(), value));
    }
    Ok(resolved)
}

impl environment::Host for Guest {
    fn get_environment(&mut self) -> wasmtime::Result<Vec<(String, String)>> {
        Ok(self.run.env.clone())
    }

    fn get_arguments(&mut self) -> wasmtime::Result<Vec<String>> {
        Ok(Vec::new())
    }

    fn initial_cwd(&mut self) -> wasmtime::Result<Option<String>> {
        Ok(None)
    }
}
