//! Reads `publishes_events` and `subscribers`.

use super::fields::{Field, Fields};
use super::read_step::StepDraft;
use crate::event::{Declaration, LIFECYCLE_EVENTS, Pattern, check_name};
use crate::fault::{Faults, Location};
use crate::limits::Limits;

/// Each with the place of its `publisher`, or else its own.
pub(super) fn declarations(fields: &mut Fields<'_>, faults: &mut Faults) -> Vec<(Declaration, Location)> {
    each(fields, "publishes_events", faults, |item, mut fields, faults| {
        let name = fields.require("name", "order.paid", faults);
        let name = name.and_then(|field| field.parsed(faults, event_name));
        let publisher = fields.get("publisher");
        let declaration = Declaration {
            name: name.unwrap_or_default(),
            description: fields.get("description").and_then(|field| field.text(faults)).map(Into::into),
            condition: fields.get("condition").and_then(|field| field.word(faults)).unwrap_or_default(),
            delivery_mode: fields.get("delivery_mode").and_then(|field| field.word(faults)).unwrap_or_default(),
            schema: fields.get("schema").and_then(|field| field.schema(faults)),
            publisher: publisher.and_then(|field| field.label(500, faults)).map(Into::into),
        };
        fields.warn_of_the_rest(faults);
        Some((declaration, publisher.unwrap_or(item).location()))
    })
}

fn event_name(name: &str) -> Result<String, String> {
    if LIFECYCLE_EVENTS.contains(&name) {
        return Err(format!("`{name}` is published by Stepwell itself; choose another name"));
    }
    check_name(name).map(|()| name.into())
}

pub(super) fn subscribers(fields: &mut Fields<'_>, limits: &Limits, faults: &mut Faults) -> Vec<(Pattern, StepDraft)> {
    each(fields, "subscribers", faults, |item, mut fields, faults| {
        let event = pattern(&mut fields, faults);
        let draft = StepDraft::of_subscriber(item.location(), &mut fields, limits, faults);
        fields.refuse_the_rest(faults);
        if event.as_ref().is_some_and(|own| own.lifecycle_events().next().is_some()) {
            let hint = || "lifecycle events are durable; use a trigger or a webhook".into();
            faults.warning(item.location(), "a subscriber hears only fast events", hint);
        }
        Some((event?, draft))
    })
}

pub(super) fn pattern(fields: &mut Fields<'_>, faults: &mut Faults) -> Option<Pattern> {
    let field = fields.require("event", "\"order.*\"", faults)?;
    let pattern: Pattern = field.parsed(faults, |text| text.to_owned().try_into())?;
    if let Some(warning) = pattern.warning() {
        faults.warning(field.location(), warning, || "name one of those".into());
    }
    Some(pattern)
}

/// Reads a list of maps.
pub(super) fn each<'a, T>(
    fields: &mut Fields<'a>,
    key: &'static str,
    faults: &mut Faults,
    read: impl Fn(Field<'a>, Fields<'a>, &mut Faults) -> Option<T>,
) -> Vec<T> {
    let items = fields.get(key).map(|field| field.list(faults)).unwrap_or_default();
    items.into_iter().filter_map(|item| read(item, item.map(faults)?, faults)).collect()
}
