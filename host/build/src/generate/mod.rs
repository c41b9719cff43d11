//! Writes typed inputs, results and handler outlines from a template's schemas.

mod names;
mod python;
mod ruby;
mod rust;
mod types;
mod typescript;

use std::collections::{HashMap, HashSet};

use names::Names;
use serde_json::json;
use stepwell_model::id::Position;
use stepwell_model::json::Json;
use stepwell_model::revision::Revision;
use stepwell_model::template::{OnError, Step, StepKind, Template};
use types::{Record, Type, Types};

use crate::Language;

/// What is to be written, in no language yet.
struct Plan<'a> {
    /// Each comes after those that it uses.
    records: Vec<Record>,
    handlers: Vec<Handler<'a>>,
}

struct Handler<'a> {
    /// The first that calls it.
    step: &'a Step,
    function: String,
    class: String,
    inputs: Option<Type>,
    parents: Vec<Parent<'a>>,
    result: Type,
}

struct Parent<'a> {
    step: &'a str,
    parameter: String,
    result: Type,
}

impl<'a> Plan<'a> {
    /// The handlers of each callable. TypeScript and Ruby need a class for one that has any method but the usual.
    fn by_callable(&self) -> Vec<Vec<&Handler<'a>>> {
        let (mut groups, mut places) = (Vec::<Vec<_>>::new(), HashMap::new());
        for handler in &self.handlers {
            let at = *places.entry(&handler.step.handler.callable).or_insert(groups.len());
            match groups.get_mut(at) {
                Some(group) => group.push(handler),
                None => groups.push(vec![handler]),
            }
        }
        groups
    }
}

impl Handler<'_> {
    /// The SDK's type that it returns in place of a result of its own.
    fn branching_type(&self) -> Option<&'static str> {
        match self.step.kind {
            StepKind::Decision => Some("Decision"),
            StepKind::Batchable => Some("BatchConfig"),
            _ => None,
        }
    }

    /// `None` for the usual one.
    fn method(&self) -> Option<&str> {
        Some(self.step.handler.method.as_str()).filter(|method| *method != "call")
    }

    /// As the SDKs for Rust, Python and Ruby name it.
    fn declaration(&self) -> &'static str {
        match self.step.kind {
            StepKind::Decision => "decision_handler",
            StepKind::Batchable => "batch_analyzer",
            StepKind::BatchWorker => "batch_worker",
            _ => "step_handler",
        }
    }

    fn unwritten(&self) -> String {
        format!("{} is not written yet", self.step.handler.callable)
    }
}

/// The text of a component's entry file. Each handler in it fails for good until it is written.
pub fn generate(templates: &[Template], language: Language) -> String {
    let revisions = Vec::from_iter(templates.iter().filter_map(|own| Revision::without_schemas(own.clone()).ok()));
    let plan = plan(&revisions);
    match language {
        Language::Rust => rust::write(&plan),
        Language::Python => python::write(&plan),
        Language::TypeScript => typescript::write(&plan),
        Language::Ruby => ruby::write(&plan),
    }
}

fn plan(revisions: &[Revision]) -> Plan<'_> {
    let (mut types, mut names) = (Types::default(), Names::default());
    let mut handlers: Vec<Handler<'_>> = Vec::new();
    let mut known = HashMap::new();
    for revision in revisions {
        let template = &revision.template;
        let as_record = |inputs| Some(inputs).filter(|inputs| matches!(inputs, Type::Record(_)));
        let of_task = as_record(types.read(template.input_schema.as_ref(), &format!("{} input", template.name)));
        let mut result = |(at, step): (Position, &Step)| {
            types.read(step.result_schema.as_ref(), &format!("{} result", revision.local_name(at)))
        };
        let results = Vec::from_iter((0..).zip(&template.steps).map(&mut result));
        for (position, step) in (0..).zip(&template.steps).filter(|(_, step)| step.kind.has_handler()) {
            let parents = parents(revision, position, &results);
            let inputs = match overlaid_inputs(revision, position) {
                Some(schema) => {
                    as_record(types.read(Some(&schema), &format!("{} input", revision.local_name(position))))
                }
                None => of_task.clone(),
            };
            let at = *known.entry((&step.handler.callable, &step.handler.method)).or_insert(handlers.len());
            // A handler that serves several steps is given only what all of them have.
            if let Some(shared) = handlers.get_mut(at) {
                let is_common = |parent: &Parent<'_>| parents.iter().any(|own| own.step == parent.step);
                shared.parents.retain(is_common);
                shared.inputs.take_if(|own| Some(&*own) != inputs.as_ref());
                continue;
            }
            let last_word = step.handler.callable.rsplit(['.', ':', '/']).next().unwrap_or_default();
            let called = if step.handler.method == "call" { last_word } else { &step.handler.method };
            handlers.push(Handler {
                step,
                function: names.snake(called),
                class: types.names.pascal(&format!("{last_word} handler")),
                inputs,
                parents,
                result: results[position as usize].clone(),
            });
        }
    }
    Plan { records: types.records, handlers }
}

/// The template's `input_schema` with the keys of the step's `with`, or else with any `item` and `index`.
fn overlaid_inputs(revision: &Revision, position: Position) -> Option<Json> {
    let step = revision.step(position);
    let mut around = revision.containers(step.undoes.unwrap_or(position));
    let added = match &step.control.with {
        Some(with) => Vec::from_iter(with.members().iter().map(|(key, _)| (key.as_str(), json!({})))),
        None if around.any(|at| revision.step(at).kind == StepKind::ForEach) => {
            vec![("item", json!({})), ("index", json!({"type": "integer"}))]
        }
        None => return None,
    };
    let declared = revision.template.input_schema.as_ref().map(Json::to_value);
    let mut schema = declared.filter(|own| own["properties"].is_object()).unwrap_or_else(|| json!({"type": "object"}));
    let mut required = schema["required"].as_array().cloned().unwrap_or_default();
    for (key, own) in added {
        schema["properties"][key] = own;
        required.push(key.into());
    }
    schema["required"] = required.into();
    Json::of(&schema).ok()
}

/// A batch has no one result, so it is left to the context.
fn parents<'a>(revision: &'a Revision, position: Position, results: &[Type]) -> Vec<Parent<'a>> {
    // A loop has its body's dependencies.
    let written = revision.containers(position).take_while(|&at| revision.step(at).kind.is_loop()).last();
    let (mut names, mut seen) = (Names::default(), HashSet::new());
    let parent = |name: &String| {
        let at = revision.position(name).filter(|&at| revision.step(at).kind != StepKind::BatchWorker)?;
        let (Step { kind, control, .. }, name) = (revision.step(at), revision.local_name(at));
        let result = results[if *kind == StepKind::Repeat { revision.body(at) } else { at } as usize].clone();
        let may_lack_it = revision.step(position).kind == StepKind::DeferredConvergence
            || revision.step(position).undoes.is_none()
                && (control.when.is_some() || control.on_error == OnError::Continue);
        let result = if may_lack_it { result.or_null() } else { result };
        seen.insert(name).then(|| Parent { step: name, parameter: names.snake(name), result })
    };
    revision.step(written.unwrap_or(position)).dependencies.iter().filter_map(parent).collect()
}

/// A description as one comment, with nothing in it that could end the comment or command a terminal.
fn comment(start: &str, description: Option<&str>) -> String {
    let words = description.unwrap_or_default().split(|c: char| c.is_whitespace() || c.is_control());
    let text = Vec::from_iter(words.filter(|word| !word.is_empty())).join(" ");
    if text.is_empty() { text } else { format!("{start} {text}\n") }
}

/// A string as Python and TypeScript both read it.
fn quoted(text: &str) -> String {
    serde_json::Value::from(text).to_string()
}

/// Those of `names` that `code` mentions, as a list to import.
fn used<'a>(code: &str, names: impl IntoIterator<Item = &'a str>) -> String {
    let words: HashSet<_> = code.split(|c: char| !c.is_alphanumeric() && c != '_').collect();
    Vec::from_iter(names.into_iter().filter(|name| words.contains(name.trim_start_matches("type ")))).join(", ")
}

fn indented(code: &str) -> String {
    code.lines().map(|line| if line.is_empty() { "\n".into() } else { format!("  {line}\n") }).collect()
}
