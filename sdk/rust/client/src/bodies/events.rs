use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use uuid::Uuid;

/// An event from outside.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct NewEvent<Payload> {
    pub namespace: String,
    pub name: String,
    pub payload: Payload,
    pub id: Option<String>,
}

impl<Payload> NewEvent<Payload> {
    pub fn new(namespace: impl Into<String>, name: impl Into<String>, payload: Payload) -> Self {
        Self { namespace: namespace.into(), name: name.into(), payload, id: None }
    }

    /// An event is published once for each id in its namespace.
    pub fn id(self, id: impl Into<String>) -> Self {
        Self { id: Some(id.into()), ..self }
    }
}

#[derive(Debug, Clone, Default, Serialize)]
pub struct EventFilter {
    /// Begin after this position, where 0 gives all that are kept. `None` begins now.
    pub after: Option<u64>,
    pub namespace: Option<String>,
    /// An event's name, with `*` for any text.
    pub name: Option<String>,
}

#[derive(Debug, Clone, Deserialize)]
#[non_exhaustive]
pub struct Event {
    pub event_id: Uuid,
    pub event_name: String,
    pub event_version: String,
    pub payload: Box<RawValue>,
    /// Where it came from: `namespace`, `task_uuid`, `step_name`, `fired_at`, `custom` and more.
    pub metadata: Box<RawValue>,
}

impl Event {
    pub fn payload_as<'a, T: Deserialize<'a>>(&'a self) -> Result<T, serde_json::Error> {
        serde_json::from_str(self.payload.get())
    }
}
