//! Checks what each expression reads: that its step has the variable, that the steps named are ancestors, and that a
//! schema has the fields.

use serde_json::{Value, json};

use super::read_step::StepDraft;
use super::{OnError, StepKind, Template, Wait};
use crate::expression::{Expression, Reference};
use crate::fault::{Faults, Location};
use crate::id::Position;
use crate::json::Json;
use crate::revision::Revision;
use crate::text::{excerpt, suggest};

const EVERYWHERE: [&str; 6] = ["context", "vars", "steps", "errors", "task", "step"];

pub(super) fn check(head: &Template, drafts: &[StepDraft], faults: &mut Faults) {
    let reads_others = |draft: &StepDraft| {
        !draft.expressions_at.is_empty() || matches!(draft.step.wait, Some(Wait::Task { context_from: Some(_), .. }))
    };
    if !drafts.iter().any(reads_others) {
        return;
    }
    let template = Template { steps: drafts.iter().map(|draft| draft.step.clone()).collect(), ..head.clone() };
    let Ok(revision) = Revision::without_schemas(template) else { return };
    for (position, draft) in (0..).zip(drafts) {
        let until = draft.step.control.repeat.as_ref().map(|repeat| (&repeat.until, true));
        for (expression, is_until) in draft.step.expressions().map(|own| (own, false)).chain(until) {
            let written = draft.expressions_at.iter().find(|(own, _)| own == expression);
            let mut site = Site {
                revision: &revision,
                position: if is_until { revision.body(position) } else { position },
                is_until,
                is_in_http: draft.step.control.http.iter().any(|http| http.expressions().contains(expression)),
                at: written.map_or(draft.name_at, |(_, at)| *at),
                faults,
            };
            expression.references().iter().for_each(|reference| site.check(reference));
        }
        check_context_from(&revision, position, draft, faults);
    }
}

fn check_context_from(revision: &Revision, position: Position, draft: &StepDraft, faults: &mut Faults) {
    let Some(Wait::Task { context_from: Some(source), .. }) = &draft.step.wait else { return };
    let has_result = |at: &Position| revision.step(*at).kind != StepKind::BatchWorker;
    if revision.ancestor_named(position, source).filter(has_result).is_none() {
        let message = format!("`context_from` is `{}`, which is no ancestor with one result", excerpt(source));
        faults.error(draft.wait_at, message, || {
            suggest(source, revision.ancestors(position).iter().filter(|(_, at)| has_result(at)).map(|(name, _)| *name))
        });
    }
}

/// Where an expression stands.
struct Site<'a> {
    revision: &'a Revision,
    /// The step whose variables it has.
    position: Position,
    is_until: bool,
    is_in_http: bool,
    at: Location,
    faults: &'a mut Faults,
}

impl Site<'_> {
    fn check(&mut self, Reference { variable, fields }: &Reference) {
        let revision = self.revision;
        let around = |kind| revision.containers(self.position).find(|&at| revision.step(at).kind == kind);
        let (for_each, repeat) = (around(StepKind::ForEach), around(StepKind::Repeat));
        let only = match variable.as_str() {
            "item" | "index" if for_each.is_none() => {
                "under `for_each`, whose own list and `when` come before its items"
            }
            "round" | "previous" if repeat.is_none() => "under `repeat`, whose own `when` comes before its rounds",
            "result" if !self.is_until => "in `until`",
            "secrets" if !self.is_in_http => "in an `http` block",
            "item" | "index" | "round" | "previous" | "result" | "secrets" => "",
            known if EVERYWHERE.contains(&known) => "",
            _ => return self.refuse_variable(variable),
        };
        if !only.is_empty() {
            return self
                .faults
                .error(self.at, format!("there is no `{variable}` here"), || format!("it is known only {only}"));
        }
        match (variable.as_str(), fields.first()) {
            ("steps" | "errors", Some(name)) => self.check_ancestor(variable, name),
            ("secrets", Some(name)) if !revision.step(self.position).capabilities.secrets.contains(name) => {
                let message = format!("the step has not asked for the secret `{}`", excerpt(name));
                self.faults.error(self.at, message, || "add it to the step's `capabilities.secrets`".into());
            }
            ("task", Some(field)) if field == "outcome" && !revision.step(self.position).control.is_in_finally => {
                self.faults
                    .error(self.at, "there is no `task.outcome` here", || "it is known only in `finally`".into());
            }
            _ => {}
        }
        if let Err((depth, known)) = walk(self.schema_of(variable, fields.first()), fields) {
            let path = [variable].into_iter().chain(&fields[..depth]).map(String::as_str);
            let message = format!("`{}` has no field `{}`", Vec::from_iter(path).join("."), excerpt(&fields[depth]));
            let hint = || suggest(&fields[depth], known.iter().map(String::as_str));
            match variable.as_str() {
                "task" | "step" if depth == 0 => self.faults.error(self.at, message, hint),
                _ => self.faults.warning(self.at, message, hint),
            }
        }
    }

    fn refuse_variable(&mut self, variable: &str) {
        let hint = || match self.revision.ancestor_named(self.position, variable) {
            Some(_) => format!("write `steps.{variable}`"),
            None => suggest(variable, EVERYWHERE.into_iter().chain(["item", "index", "round", "previous", "result"])),
        };
        self.faults.error(self.at, format!("there is no variable `{}`", excerpt(variable)), hint);
    }

    fn check_ancestor(&mut self, variable: &str, name: &str) {
        let (revision, own) = (self.revision, self.revision.step(self.position));
        let Some(ancestor) = revision.ancestor_named(self.position, name).map(|at| revision.step(at)) else {
            let message = format!("`{variable}.{}` names no ancestor of step `{}`", excerpt(name), own.name);
            return self.faults.error(self.at, message, || {
                let ancestors = Vec::from_iter(revision.ancestors(self.position).into_iter().map(|(name, _)| name));
                let namesake = revision.graph.positions().find(|&at| revision.local_name(at) == name);
                match namesake.map(|at| revision.step(at).control.parent) {
                    Some(Some(group)) if self.is_until && group == self.position => format!("write `result.{name}`"),
                    Some(Some(group)) if !revision.containers(self.position).any(|own| own == group) => {
                        format!("it is in the result of its group, `{}`", revision.local_name(group))
                    }
                    Some(_) => "add it to the `dependencies` of this step, or of its group".into(),
                    None if let Some(dashed) = ancestors.iter().find(|own| own.starts_with(&format!("{name}-"))) => {
                        format!("write `{variable}[\"{dashed}\"]`")
                    }
                    None => suggest(name, ancestors),
                }
            });
        };
        let may_have_error = ancestor.control.on_error == OnError::Continue || own.control.is_in_finally;
        if variable == "errors" && !may_have_error {
            let message = format!("`errors.{name}` is never set when this step runs");
            self.faults.warning(self.at, message, || format!("give `{name}` an `on_error: continue`"));
        }
    }

    /// For `steps` and `errors`, of that one member alone.
    fn schema_of(&self, variable: &str, member: Option<&String>) -> Value {
        let revision = self.revision;
        let around = |kind| revision.containers(self.position).find(|&at| revision.step(at).kind == kind);
        let schema = match (variable, member) {
            ("context", _) => revision.template.input_schema.as_ref().map(Json::to_value),
            ("task", _) => {
                Some(with_fields(&["id", "correlation_id", "created_at", "scheduled_for", "event", "outcome"]))
            }
            ("step", _) => Some(with_fields(&["id", "name"])),
            ("steps", Some(name)) => {
                let result = revision.ancestor_named(self.position, name).map(|at| result_schema(revision, at));
                Some(json!({"properties": {name: result}}))
            }
            ("errors", Some(name)) => {
                let fields =
                    ["message", "error_type", "error_code", "retryable", "retry_after_ms", "backtrace", "context"];
                Some(json!({"properties": {name: with_fields(&fields)}}))
            }
            ("result" | "previous", _) => around(StepKind::Repeat).map(|at| result_schema(revision, at)),
            ("item", _) => around(StepKind::ForEach).and_then(|at| self.item_schema(at)),
            _ => None,
        };
        schema.unwrap_or_default()
    }

    fn item_schema(&self, for_each: Position) -> Option<Value> {
        let list: &Expression = &self.revision.step(for_each).control.for_each.as_ref()?.list;
        let Reference { variable, fields } = list.as_reference()?;
        let outer = Site { position: for_each, faults: &mut Faults::default(), ..*self };
        walk(outer.schema_of(&variable, fields.first()), &fields).ok()?.get("items").cloned()
    }
}

fn with_fields(names: &[&str]) -> Value {
    json!({"properties": Value::from_iter(names.iter().map(|name| (*name, true)))})
}

fn result_schema(revision: &Revision, position: Position) -> Value {
    let step = revision.step(position);
    let member = |&at: &Position| (revision.local_name(at), result_schema(revision, at));
    match (step.kind, &step.result_schema) {
        (StepKind::BatchWorker, _) => Value::Null,
        (_, Some(declared)) => declared.to_value(),
        (StepKind::Group, _) => json!({"properties": Value::from_iter(revision.members(position).iter().map(member))}),
        (StepKind::ForEach, _) => json!({"items": result_schema(revision, revision.body(position))}),
        (StepKind::Repeat, _) => result_schema(revision, revision.body(position)),
        (StepKind::Http, _) => with_fields(&["status", "headers", "body", "body_base64"]),
        _ => Value::Null,
    }
}

/// The schema of a path; or how far it leads, and the fields that are there. Null stands for a schema that tells nothing.
fn walk(mut schema: Value, fields: &[String]) -> Result<Value, (usize, Vec<String>)> {
    for (depth, field) in fields.iter().enumerate() {
        let is_open =
            ["$ref", "allOf", "anyOf", "oneOf", "if", "patternProperties"].iter().any(|key| !schema[key].is_null())
                || !matches!(schema["additionalProperties"], Value::Null | Value::Bool(false))
                || schema["required"].as_array().is_some_and(|required| required.contains(&json!(field)));
        schema = match schema["properties"].as_object() {
            Some(known) if !is_open && !known.contains_key(field) => {
                return Err((depth, known.keys().cloned().collect()));
            }
            _ => schema["properties"][field].clone(),
        };
    }
    Ok(schema)
}
