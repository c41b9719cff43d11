//! Reads `schedules`.

use std::collections::HashSet;

use super::Template;
use super::fields::{Field, Fields};
use super::read_step::StepDraft;
use super::read_waits::{check_against, seconds};
use crate::fault::Faults;
use crate::json::Json;
use crate::schedule::{self, Schedule};

/// Each context is held to all that a submitted one is.
pub(super) fn schedules(
    fields: &mut Fields<'_>,
    head: &Template,
    steps: &[StepDraft],
    faults: &mut Faults,
) -> Vec<Schedule> {
    let Some(list) = fields.get("schedules") else { return Vec::new() };
    let whole = Template { steps: steps.iter().map(|draft| draft.step.clone()).collect(), ..head.clone() };
    let mut names = HashSet::new();
    let mut read = |item: Field<'_>, faults: &mut Faults| {
        let schedule = schedule(item, faults)?;
        if !names.insert(schedule.name.clone()) {
            faults
                .error(item.location(), format!("duplicate schedule name `{}`", schedule.name), || "rename one".into());
        }
        check_against(
            head.input_schema.as_ref(),
            &schedule.context,
            ("context", "input_schema"),
            item.location(),
            faults,
        );
        if let Err(why) = whole.bindings(&schedule.context) {
            faults.error(item.location(), why, || "add it to the schedule's `context`".into());
        }
        Some(schedule)
    };
    list.list(faults).into_iter().filter_map(|item| read(item, faults)).collect()
}

fn schedule(item: Field<'_>, faults: &mut Faults) -> Option<Schedule> {
    let mut block = item.map(faults)?;
    let name = block.require("name", "nightly", faults).and_then(|field| field.label(100, faults));
    if name.is_some_and(|name| name.contains('/')) {
        faults.error(item.location(), "a schedule's name cannot have a `/`", || "use `-` or `_`".into());
    }
    let cron = block.require("cron", "\"30 2 * * *\"", faults);
    let cron = cron.and_then(|field| field.parsed(faults, |line| schedule::check_cron(line).map(|()| line.to_owned())));
    let zone = |field: Field<'_>| field.parsed(faults, |name| schedule::zones::get(name).map(|_| name.to_owned()));
    let timezone = block.get("timezone").and_then(zone).unwrap_or("UTC".into());
    let context = block.get("context").and_then(|field| field.entries(faults)).map(crate::yaml::object);
    let overlap = block.get("overlap").and_then(|field| field.word(faults)).unwrap_or_default();
    let catch_up = block.get("catch_up").and_then(|field| seconds(field, faults));
    block.refuse_the_rest(faults);
    Some(Schedule {
        name: name?.into(),
        cron: cron?,
        timezone,
        context: context.unwrap_or_else(Json::empty_object),
        overlap,
        catch_up_seconds: catch_up.unwrap_or(Schedule::USUAL_CATCH_UP_SECONDS),
    })
}
