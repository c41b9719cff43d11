//! Reads `triggers`.

use super::fields::{Field, Fields};
use super::read_control::{Places, interpolated_map};
use super::read_events::{each, pattern};
use super::read_step::StepDraft;
use crate::event::{DeliveryMode, Hook, Trigger, Verification};
use crate::expression::{Expression, Interpolated};
use crate::fault::{Faults, Location};
use crate::grants::Capability;
use crate::json::Json;
use crate::text::{excerpt, suggest};
use crate::worker::check_path_name;

const VARIABLES: [&str; 2] = ["event", "vars"];
const EVENT_FIELDS: [&str; 6] = ["id", "name", "namespace", "payload", "metadata", "headers"];

/// With each secret that a webhook names.
pub(super) fn triggers(
    fields: &mut Fields<'_>,
    steps: &[StepDraft],
    faults: &mut Faults,
) -> (Vec<Trigger>, Vec<(Capability, Location)>) {
    let read = each(fields, "triggers", faults, |item, mut fields, faults| {
        let (mut secrets, mut places) = (Vec::new(), Places::new());
        let (webhook, event) = match (fields.get("webhook"), fields.get("event")) {
            (Some(field), None) => (Some(hook(field, &mut secrets, faults)?), None),
            (Some(_), Some(event)) => {
                let hint = || "write two triggers".into();
                faults.error(event.location(), "a trigger has either `event` or `webhook`", hint);
                return None;
            }
            (None, _) => (None, pattern(&mut fields, faults)),
        };
        let when = fields.expression("when", faults).and_then(|field| bare(field, &mut places, faults));
        let context = fields.get("context").and_then(|field| context(field, &mut places, faults));
        fields.refuse_the_rest(faults);
        check_references(&places, faults);
        let trigger = Trigger { event, webhook, when, context };
        warn_of_own_event(&trigger, item.location(), steps, faults);
        Some((trigger, secrets))
    });
    let (triggers, secrets): (_, Vec<_>) = read.into_iter().unzip();
    (triggers, secrets.concat())
}

fn hook(field: Field<'_>, secrets: &mut Vec<(Capability, Location)>, faults: &mut Faults) -> Option<Hook> {
    let mut fields = field.map(faults)?;
    let name = fields.require("name", "pay", faults);
    let name =
        name.and_then(|field| field.parsed(faults, |name| check_path_name("a webhook", name).map(|()| name.into())));
    let verify = fields.require("verify", "standard", faults).and_then(|field| field.word(faults));
    let written = fields.require("secret", "pay_hook", faults);
    let written = written.map(|field| if field.scalar().is_some() { vec![field] } else { field.list(faults) })?;
    if written.is_empty() {
        faults.error(field.location(), "the webhook has no secret", || "name one, as in `secret: pay_hook`".into());
    }
    let mut secret = Vec::new();
    for (name, location) in written.iter().filter_map(|field| Some((field.label(255, faults)?, field.location()))) {
        secrets.push((Capability::Secret(name.into()), location));
        secret.push(name.into());
    }
    let [header, id_header] = ["header", "id_header"].map(|key| header(fields.get(key)?, verify?, faults));
    fields.refuse_the_rest(faults);
    Some(Hook { name: name?, verify: verify?, secret, header, id_header })
}

fn header(field: Field<'_>, verify: Verification, faults: &mut Faults) -> Option<String> {
    field.parsed(faults, |name| match verify {
        Verification::HmacSha256 => check_path_name("a header", name).map(|()| name.to_ascii_lowercase()),
        _ => Err(format!("`verify: {verify}` has headers of its own; only `hmac_sha256` takes `{}`", field.key)),
    })
}

fn bare(field: Field<'_>, places: &mut Places, faults: &mut Faults) -> Option<Expression> {
    field.parsed(faults, Expression::parse).inspect(|expression| places.push((expression.clone(), field.location())))
}

/// A map with expressions in it, or one expression, which may be bare.
fn context(field: Field<'_>, places: &mut Places, faults: &mut Faults) -> Option<Interpolated> {
    if field.scalar().is_none_or(Interpolated::is_in) {
        return interpolated_map(field, places, faults);
    }
    let expression = bare(field, places, faults)?;
    Json::of(&format!("${{{{ {}\n}}}}", expression.source())).ok()?.try_into().ok()
}

fn check_references(places: &Places, faults: &mut Faults) {
    for (expression, location) in places {
        for reference in expression.references() {
            let (variable, field) = (reference.variable.as_str(), reference.fields.first());
            if !VARIABLES.contains(&variable) {
                let message = format!("a trigger has no `{}`", excerpt(variable));
                faults.error(*location, message, || "it has only `event` and `vars`".into());
            } else if let Some(field) =
                field.filter(|field| variable == "event" && !EVENT_FIELDS.contains(&field.as_str()))
            {
                let hint = || format!("the body is `event.payload`; {}", suggest(field, EVENT_FIELDS));
                faults.error(*location, format!("`event` has no `{}`", excerpt(field)), hint);
            }
        }
    }
}

fn warn_of_own_event(trigger: &Trigger, location: Location, steps: &[StepDraft], faults: &mut Faults) {
    if trigger.when.is_none() && trigger.hears("stepwell.task.completed") {
        let hint = || "add a `when`, such as `event.payload.name == 'order'`".into();
        faults.warning(location, "each task of this template that completes starts another", hint);
    }
    let mut own = steps.iter().flat_map(|draft| &draft.step.publishes_events);
    if let Some(own) = own.find(|own| own.delivery_mode != DeliveryMode::Fast && trigger.hears(&own.name)) {
        let message = format!("the template publishes `{}` itself, so each task may start another", own.name);
        faults.warning(location, message, || "narrow the pattern, unless something ends the chain".into());
    }
}
