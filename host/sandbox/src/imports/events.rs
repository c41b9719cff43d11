//! Collects the events that a run gives. The engine decides which of them are published.

use stepwell_model::event::Shaped;
use stepwell_model::json::Json;
use stepwell_model::limits::Limits;
use stepwell_model::run::LogLevel;
use stepwell_model::text::{excerpt, size};
use wasmtime::component::LinkerInstance;

use crate::guest::Guest;

const MAX_EVENTS: usize = 100;

#[derive(Debug, Default)]
pub struct Events {
    pub given: Vec<Shaped>,
    /// The names of those that were not kept. They must not be published with the step's whole result instead.
    pub refused: Vec<String>,
    bytes: u64,
}

pub(super) fn link(interface: &mut LinkerInstance<'_, Guest>) -> wasmtime::Result<()> {
    interface.func_wrap("publish", |mut store, (name, payload, metadata): (String, String, Option<String>)| {
        let Guest { run, reach, .. } = store.data_mut();
        if let Err(warning) = run.events.give(name, payload, metadata, &reach.outside.limits) {
            reach.log.push(LogLevel::Warn, &warning);
        }
        Ok(())
    })
}

impl Events {
    pub(crate) fn bytes(&self) -> usize {
        self.bytes as usize
    }

    /// One that is refused has a line for the run's log.
    pub fn give(
        &mut self,
        name: String,
        payload: String,
        metadata: Option<String>,
        limits: &Limits,
    ) -> Result<(), String> {
        self.add(&name, payload, metadata, limits).map_err(|why| {
            let warning = format!("the event `{}` is not published: {why}", excerpt(&name));
            if name.len() <= 255 && self.refused.len() < MAX_EVENTS && !self.refused.contains(&name) {
                self.refused.push(name);
            }
            warning
        })
    }

    fn add(&mut self, name: &str, payload: String, metadata: Option<String>, limits: &Limits) -> Result<(), String> {
        let bytes = self.bytes + (name.len() + payload.len() + metadata.as_ref().map_or(0, String::len)) as u64;
        if self.given.len() >= MAX_EVENTS || bytes > limits.result_bytes {
            let limit = size(limits.result_bytes);
            return Err(format!("a run may give {MAX_EVENTS} events, of {limit} together (`limits.result_bytes`)"));
        }
        let parse = |text| Json::parse(text).map_err(|error| format!("it is not JSON: {error}"));
        let (payload, metadata) = (parse(payload)?, metadata.map(parse).transpose()?);
        if metadata.as_ref().is_some_and(|metadata| !metadata.is_object()) {
            return Err("its metadata is not a JSON object".into());
        }
        limits.check_result(Some(&payload), metadata.as_ref()).map_err(|over| over.to_string())?;
        self.given.push(Shaped { name: name.into(), payload, metadata });
        self.bytes = bytes;
        Ok(())
    }
}
