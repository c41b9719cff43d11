//! Reads a step's `worker`, and refuses beside it what only a sandbox has.

use std::sync::Arc;

use super::StepKind;
use super::fields::{Field, Fields};
use crate::fault::Faults;
use crate::worker::check_path_name;

pub(super) const OF_A_SANDBOX: [&str; 5] = ["capabilities", "env", "limits", "isolation", "record"];

/// `step` is what `fields` are of.
pub(super) fn queue(step: Field<'_>, fields: &mut Fields<'_>, kind: StepKind, faults: &mut Faults) -> Option<Arc<str>> {
    let field = fields.get("worker")?;
    if !kind.has_handler() {
        let message = format!("a step of type `{kind}` runs no handler, and so has no `worker`");
        faults.error(field.location(), message, || "give the key to each step that has a handler".into());
        return None;
    }
    let own = OF_A_SANDBOX.iter().chain(&["component"]).filter_map(|key| step.node.entry(key));
    let of_handlers = ["handler", "compensate"].map(|key| step.node.get(key)?.entry("component"));
    for entry in own.chain(of_handlers.into_iter().flatten()) {
        let message = format!("`{}` is for a sandbox, and this step runs on a worker", entry.key);
        faults.error(entry.location, message, || "remove it, or remove `worker`".into());
    }
    field.parsed(faults, |name| check_path_name("a queue", name).map(|()| name.into()))
}
