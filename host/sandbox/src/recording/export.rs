//! One file with all that a replay needs.
//!
//! Three lines and then the component: the format's name and version, the digest of all that follows that line, and the
//! [`Export`] as JSON.

use bytes::Bytes;
use serde::{Deserialize, Serialize};
use stepwell_model::component::Digest;
use stepwell_model::id::{Position, TaskId};
use stepwell_model::json::Json;
use stepwell_model::limits::Limits;
use stepwell_model::template::Template;
use uuid::Uuid;

use super::Recording;

const NAME: &str = "stepwell-recording ";
const VERSION: &str = "1";

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Export {
    pub template: Template,
    pub task: TaskId,
    pub correlation_id: Uuid,
    pub context: Json,
    pub position: Position,
    /// The template's step that it is, or is a worker of.
    pub declared: Position,
    pub step_name: String,
    /// Set if a rerun has given the step another than its position's.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub step_uuid: Option<Uuid>,
    /// For a step of type `http`, its request. No component follows then.
    pub inputs: Option<Json>,
    pub run: u32,
    pub attempt: u32,
    pub limits: Limits,
    pub recording: Recording,
}

#[derive(Debug, PartialEq, thiserror::Error)]
pub enum ExportError {
    #[error("this is not a recording; make one with `stepwell step export`")]
    Other,
    #[error("this recording is of a format that this version cannot read; replay it with the one that exported it")]
    Version,
    #[error("this recording is damaged or cut off; export it again")]
    Damaged,
}

impl Export {
    pub fn write(&self, component: &[u8]) -> Result<Vec<u8>, serde_json::Error> {
        // Payloads keep their own line breaks, so the JSON goes as a string.
        let mut body = serde_json::to_vec(&serde_json::to_string(self)?)?;
        body.push(b'\n');
        body.extend_from_slice(component);
        Ok([format!("{NAME}{VERSION}\n{}\n", Digest::of(&body)).as_bytes(), &body].concat())
    }

    /// With its component.
    pub fn read(file: &Bytes) -> Result<(Self, Bytes), ExportError> {
        fn line(bytes: &[u8]) -> Result<(&[u8], &[u8]), ExportError> {
            let end = bytes.iter().position(|&byte| byte == b'\n').ok_or(ExportError::Damaged)?;
            Ok((&bytes[..end], &bytes[end + 1..]))
        }
        let cut_in_its_name = !file.is_empty() && NAME.as_bytes().starts_with(file);
        let rest = file.strip_prefix(NAME.as_bytes()).or(cut_in_its_name.then_some(&[])).ok_or(ExportError::Other)?;
        let (version, rest) = line(rest)?;
        if version.trim_ascii() != VERSION.as_bytes() {
            return Err(ExportError::Version);
        }
        let (digest, body) = line(rest)?;
        if digest != Digest::of(body).to_string().as_bytes() {
            return Err(ExportError::Damaged);
        }
        let (json, component) = line(body)?;
        let export = serde_json::from_slice(json).and_then(|json: String| serde_json::from_str::<Self>(&json));
        let export = export.ok().filter(|export| (export.declared as usize) < export.template.steps.len());
        Ok((export.ok_or(ExportError::Damaged)?, file.slice_ref(component)))
    }
}
