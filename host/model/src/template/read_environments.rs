//! Reads `environments`.

use std::collections::HashMap;

use super::fields::{Field, Fields};
use super::read::{Reading, names};
use super::read_step::{Override, StepDraft};
use crate::fault::Faults;
use crate::id::Position;
use crate::text::{excerpt, suggest};

/// Reads every environment, so that a fault in `production` shows in development too, and applies one.
pub(super) fn apply(
    fields: &mut Fields<'_>,
    steps: &mut [StepDraft],
    positions: &HashMap<String, Position>,
    reading: Reading<'_>,
    faults: &mut Faults,
) {
    let environments = fields.get("environments").and_then(|field| field.entries(faults)).unwrap_or_default();
    let mut budget = reading.limits.template_bytes.saturating_mul(4);
    for environment in environments.iter().filter(|entry| !entry.node.is_null()) {
        let Some(mut block) = Field { key: &environment.key, node: &environment.node }.map(faults) else { continue };
        for item in block.get("steps").map(|field| field.list(faults)).unwrap_or_default() {
            let Some(mut entry) = item.map(faults) else { continue };
            let target = entry.require("name", "ALL", faults);
            let change = Override::read(&mut entry, reading.limits, faults);
            entry.warn_of_the_rest(faults);
            let Some((name, location)) = target.and_then(|field| Some((field.text(faults)?, field.location()))) else {
                continue;
            };
            let chosen = match positions.get(name).map(|&position| position as usize) {
                _ if name == "ALL" => 0..steps.len(),
                Some(position) => {
                    // What is overridden belongs to a loop's body, which comes next.
                    let body = position + steps[position..].iter().take_while(|own| own.step.kind.is_loop()).count();
                    body..body + 1
                }
                None => {
                    let message = format!("there is no step `{}` to override", excerpt(name));
                    faults.warning(location, message, || suggest(name, names(steps).chain(["ALL"])));
                    continue;
                }
            };
            for draft in steps[chosen]
                .iter_mut()
                .filter(|own| environment.key == reading.environment && !own.step.kind.is_loop())
            {
                draft.apply(&change);
                // `ALL` multiplies, as an alias does.
                let cost = draft.step.handler.initialization.as_str().len() as u64;
                let Some(left) = budget.checked_sub(cost) else {
                    let hint = || "give them to fewer steps, or raise `limits.template_bytes`".into();
                    return faults.error(location, "the overrides make the template too large", hint);
                };
                budget = left;
            }
        }
        block.warn_of_the_rest(faults);
    }
}
