//! Reads `signal`, `sleep`, `task`, `concurrency` and `rate_limit`.

use std::collections::HashSet;

use super::fields::{Field, Fields};
use super::read_control::{Places, interpolated, interpolated_map};
use super::read_step::{self, StepDraft};
use super::{FlowLimits, Limit, StepKind, Wait, check_namespace};
use crate::expression::Interpolated;
use crate::fault::{Faults, Location};
use crate::json::Json;
use crate::retry::RetryPolicy;
use crate::schema::Schema;
use crate::task::TemplateName;
use crate::text::{excerpt, parse_duration};

pub(super) fn seconds(field: Field<'_>, faults: &mut Faults) -> Option<u64> {
    field.parsed(faults, parse_duration).map(|length| length.as_secs())
}

pub(super) fn pointer(field: Field<'_>, faults: &mut Faults) -> Option<String> {
    field.parsed(faults, |text| {
        let is_valid = text.starts_with('/') && text.split('~').skip(1).all(|rest| rest.starts_with(['0', '1']));
        let refusal = || {
            format!("`{}` is no JSON Pointer; write one like /customer/id, with ~0 for ~ and ~1 for /", excerpt(text))
        };
        is_valid.then(|| text.into()).ok_or_else(refusal)
    })
}

/// The block that is named as the step's type is, with its place. `None` for a step with a handler.
pub(super) fn wait(
    fields: &mut Fields<'_>,
    step: &super::Step,
    places: &mut Places,
    faults: &mut Faults,
) -> Option<(Wait, Location)> {
    let mut own = None;
    for kind in [StepKind::Signal, StepKind::Sleep, StepKind::Task] {
        match fields.get(kind.as_str()) {
            field if kind == step.kind => own = field,
            Some(stray) => {
                let message = format!("`{kind}` has no meaning on a step of type `{}`", step.kind);
                faults.error(stray.location(), message, || format!("add `type: {kind}`, or remove it"));
            }
            None => {}
        }
    }
    let mut block = match (step.kind, own) {
        (_, Some(field)) => field.map(faults)?,
        (StepKind::Signal, None) => return fields.missing("signal", "{name: approved, timeout: 72h}", faults),
        (StepKind::Sleep, None) => return fields.missing("sleep", "{duration: 10m}", faults),
        (StepKind::Task, None) => return fields.missing("task", "{template: shipping/dispatch}", faults),
        _ => return None,
    };
    let at = own?.location();
    let wait = match step.kind {
        StepKind::Signal => signal(&mut block, step.result_schema.as_ref(), places, faults),
        StepKind::Sleep => sleep(&mut block, at, faults),
        _ => child(&mut block, places, faults),
    };
    block.refuse_the_rest(faults);
    Some((wait?, at))
}

fn signal(block: &mut Fields<'_>, schema: Option<&Json>, places: &mut Places, faults: &mut Faults) -> Option<Wait> {
    let field = block.require("name", "approved", faults);
    let name = field.and_then(|field| field.label(255, faults));
    let name_from =
        field.filter(|_| name.is_some_and(Interpolated::is_in)).and_then(|own| interpolated(own, places, faults));
    let (timeout, default) = (block.get("timeout"), block.get("default"));
    if let Some(field) = default {
        if timeout.is_none() {
            faults.error(field.location(), "`default` is used only at a timeout", || "add `timeout: 72h`".into());
        }
        check_against(schema, &field.node.to_json(), ("default", "result_schema"), field.location(), faults);
    }
    let timeout_seconds = timeout.and_then(|field| seconds(field, faults));
    Some(Wait::Signal {
        name: name?.into(),
        name_from,
        timeout_seconds,
        default: default.map(|field| field.node.to_json()),
    })
}

pub(super) fn check_against(
    schema: Option<&Json>,
    value: &Json,
    (what, key): (&str, &str),
    at: Location,
    faults: &mut Faults,
) {
    if let Some(Err(why)) = schema.and_then(|schema| Schema::compile(schema).ok()).map(|schema| schema.check(value)) {
        faults.error(at, format!("`{what}` breaks the {key} {why}"), || "change one or the other".into());
    }
}

fn sleep(block: &mut Fields<'_>, at: Location, faults: &mut Faults) -> Option<Wait> {
    match (block.get("duration"), block.get("until")) {
        (Some(duration), None) => seconds(duration, faults).map(Wait::SleepSeconds),
        (None, Some(until)) => pointer(until, faults).map(Wait::SleepUntil),
        _ => {
            faults.error(at, "a sleep needs either `duration` or `until`", || {
                "as in `duration: 10m` or `until: /ship_at`".into()
            });
            None
        }
    }
}

fn child(block: &mut Fields<'_>, places: &mut Places, faults: &mut Faults) -> Option<Wait> {
    let name = |text: &str| {
        let refuse = |hint: &str| format!("`{}` names no template; {hint}", excerpt(text));
        let name = text.parse::<TemplateName>().map_err(refuse)?;
        check_namespace(&name.namespace).and_then(|()| name.check()).map_err(|why| refuse(&why)).map(|()| name)
    };
    let template = block.require("template", "shipping/dispatch", faults).and_then(|field| field.parsed(faults, name));
    let context_from = block.get("context_from").and_then(|field| field.text(faults)).map(Into::into);
    let context = block.get("context").and_then(|field| {
        if context_from.is_some() {
            faults
                .error(field.location(), "`context_from` gives the context already", || "remove one of the two".into());
        }
        interpolated_map(field, places, faults)
    });
    let retry = match block.get("retry") {
        Some(count) if count.scalar().is_some() => {
            let again = count.number(0..=1_000_000, "it is how often the child is started anew", faults);
            again.map(|again| RetryPolicy { max_attempts: again as u32 + 1, ..RetryPolicy::default() })
        }
        _ => read_step::retry(block, faults),
    };
    Some(Wait::Task { template: template?, context_from, context, retry })
}

pub(super) fn flow_limits(fields: &mut Fields<'_>, faults: &mut Faults) -> FlowLimits {
    let mut limit = |key, is_a_rate: bool| {
        let mut block = fields.get(key)?.map(faults)?;
        let most = block.require("limit", "10", faults);
        let most =
            most.and_then(|field| field.number(1..=1_000_000, "to let none through, pause the template", faults));
        let per_seconds = is_a_rate.then(|| seconds(block.require("per", "1s", faults)?, faults)).flatten();
        let key = block.get("key").and_then(|field| pointer(field, faults));
        block.refuse_the_rest(faults);
        Some(Limit { limit: most? as u32, per_seconds, key })
    };
    FlowLimits { concurrency: limit("concurrency", false), rate_limit: limit("rate_limit", true) }
}

pub(super) fn check_signal_names(steps: &[StepDraft], faults: &mut Faults) {
    let mut signals = HashSet::new();
    for StepDraft { step, wait_at, .. } in steps {
        if let Some(Wait::Signal { name, name_from: None, .. }) = &step.wait
            && !signals.insert(name)
        {
            faults.error(*wait_at, format!("another step waits for the signal `{name}` too"), || "rename one".into());
        }
    }
}
