//! `task history`.

use anyhow::Result;
use jiff::Timestamp;
use serde::Deserialize;
use stepwell_model::action::Operator;
use uuid::Uuid;

use crate::client::Client;
use crate::output::{Output, Table, local_time, printable, state};

pub(super) fn show(client: &Client, task: Uuid, output: Output) -> Result<()> {
    #[derive(Deserialize)]
    struct Subject {
        name: Option<String>,
        state_transitions: Vec<Transition>,
        #[serde(default)]
        steps: Vec<Subject>,
    }
    #[derive(Deserialize)]
    struct Transition {
        to_state: String,
        timestamp: Timestamp,
        caused_by: String,
        operator: Option<Operator>,
    }
    let answer = client.get(&["v1", "tasks", &task.to_string(), "details"]).send::<Subject>()?;
    let subjects = [&answer.body].into_iter().chain(&answer.body.steps);
    let mut hops: Vec<_> =
        subjects.flat_map(|subject| subject.state_transitions.iter().map(move |hop| (subject, hop))).collect();
    // Within one commit, what ended comes before what that let begin.
    let stage = |state: &str| ["pending", "complete", "enqueued"].iter().position(|early| *early == state).unwrap_or(3);
    hops.sort_by_key(|(subject, hop)| {
        (hop.timestamp, subject.name.is_none() && hop.to_state != "pending", stage(&hop.to_state))
    });
    let rows = hops.iter().map(|(subject, hop)| {
        let time = format!("{}.{:03}", local_time(hop.timestamp), hop.timestamp.subsec_millisecond());
        let by = hop.operator.as_ref().map_or(hop.caused_by.clone(), Operator::to_string);
        [time, printable(subject.name.as_deref().unwrap_or("(task)")), state(&hop.to_state), printable(&by)]
    });
    output.result(&answer.raw, || Table::new(["TIME", "STEP", "BECAME", "BY"], rows));
    Ok(())
}
