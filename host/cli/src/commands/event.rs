use anyhow::Result;
use serde::{Deserialize, Serialize};
use stepwell_client::Method;
use stepwell_model::json::Json;
use uuid::Uuid;

use super::read_json;
use crate::client::Client;
use crate::output::Output;

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Publish a durable event, for triggers, webhooks and the stream
    Publish {
        namespace: String,
        name: String,
        /// JSON, or @FILE, or @- for standard input
        #[arg(long, value_name = "JSON|@FILE", default_value = "{}")]
        payload: String,
        /// A second event with this id is not published
        #[arg(long)]
        id: Option<String>,
    },
}

impl Command {
    pub(super) fn run(self, client: &Client, output: Output) -> Result<()> {
        #[derive(Serialize)]
        struct Event {
            namespace: String,
            name: String,
            payload: Json,
            id: Option<String>,
        }
        #[derive(Deserialize)]
        struct Publication {
            event_id: Uuid,
        }
        let Self::Publish { namespace, name, payload, id } = self;
        let event = Event { namespace, name, payload: read_json("--payload", &payload)?.1, id };
        let answer = client.request(Method::POST, &["v1", "events"]).json(&event).send::<Publication>()?;
        output.result(&answer.raw, || format!("The event is published as {}", answer.body.event_id));
        Ok(())
    }
}
