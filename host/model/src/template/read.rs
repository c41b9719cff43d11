//! Reads one YAML document as a template, and checks its graph.

use std::collections::HashMap;

use super::fields::{Field, Fields};
use super::flatten::flatten;
use super::read_capabilities::capabilities;
use super::read_step::{StepDraft, component, step_limits};
use super::{
    Lifecycle, Record, Template, check_expressions, env, ineffective, read_environments, read_events, read_kind,
    read_schedules, read_search, read_triggers, read_waits, stored_form,
};
use crate::event::Pattern;
use crate::fault::{Faults, Location};
use crate::grants::Capability;
use crate::graph::Graph;
use crate::id::Position;
use crate::limits::Limits;
use crate::text::{excerpt, shorten, suggest};
use crate::yaml::{self, Node};

/// What reading a template depends on, besides its text.
#[derive(Clone, Copy)]
pub struct Reading<'a> {
    pub limits: &'a Limits,
    /// The entry of `environments` to apply.
    pub environment: &'a str,
}

/// A template that is not bound to components yet, and may have faults.
#[derive(Debug)]
pub(super) struct Draft {
    /// Without its steps and subscribers.
    pub(super) template: Template,
    pub(super) steps: Vec<StepDraft>,
    pub(super) subscribers: Vec<(Pattern, StepDraft)>,
    pub(super) triggers_at: Location,
    pub(super) hook_secrets: Vec<(Capability, Location)>,
}

impl Draft {
    /// All that calls a handler in a component.
    pub(super) fn callers(&self) -> impl Iterator<Item = &StepDraft> {
        let steps = self.steps.iter().filter(|draft| draft.step.has_component());
        steps.chain(self.subscribers.iter().map(|(_, draft)| draft))
    }

    /// The same with the steps of type `http`: all that grants are for.
    pub(super) fn sandboxed(&self) -> impl Iterator<Item = &StepDraft> {
        let steps = self.steps.iter().filter(|draft| draft.step.kind.is_sandboxed());
        steps.chain(self.subscribers.iter().map(|(_, draft)| draft))
    }

    /// With the steps of workers too.
    pub(super) fn callers_mut(&mut self) -> impl Iterator<Item = &mut StepDraft> {
        let steps = self.steps.iter_mut().filter(|draft| draft.step.kind.has_handler());
        steps.chain(self.subscribers.iter_mut().map(|(_, draft)| draft))
    }
}

pub fn check_namespace(name: &str) -> Result<(), String> {
    let valid = name.len() <= 63
        && name.starts_with(|c: char| c.is_ascii_alphabetic() || c == '_')
        && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
    if valid { Ok(()) } else { Err(format!("`{}` cannot be a namespace", excerpt(name))) }
}

pub(super) fn read(document: &Node, reading: Reading<'_>, faults: &mut Faults) -> Option<Draft> {
    match stored_form::rewrite(document) {
        // It spells out every default, whether or not that has an effect.
        Some(rewritten) => read_keys(&rewritten, reading, faults),
        None => read_keys(document, reading, faults).inspect(|draft| ineffective::warn(document, draft, faults)),
    }
}

fn read_keys(document: &Node, reading: Reading<'_>, faults: &mut Faults) -> Option<Draft> {
    let mut fields = Field { key: "a template", node: document }.map(faults)?;
    let mut label = |key, example, max_chars| fields.require(key, example, faults)?.label(max_chars, faults);
    let (name, version) = (label("name", "fulfil", 255), label("version", "1.0.0", 50));
    let template = Template {
        namespace: namespace(&mut fields, faults).unwrap_or_default().into(),
        name: name.unwrap_or_default().into(),
        version: version.unwrap_or_default().into(),
        description: fields.get("description").and_then(|field| field.text(faults)).map(Into::into),
        metadata: fields.get("metadata").and_then(|field| field.entries(faults)).map(yaml::object),
        identity_strategy: fields.get("identity_strategy").and_then(|field| field.word(faults)).unwrap_or_default(),
        input_schema: fields.get("input_schema").and_then(|field| field.schema(faults)),
        on_failure: fields.get("on_failure").and_then(|field| field.word(faults)).unwrap_or_default(),
        commit: fields.get("commit").and_then(|field| field.word(faults)).unwrap_or_default(),
        deadline_seconds: fields.get("deadline").and_then(|field| read_waits::seconds(field, faults)),
        flow_limits: read_waits::flow_limits(&mut fields, faults),
        search: read_search::pointers(&mut fields, faults),
        ..Template::default()
    };

    let mut steps = read_steps(&mut fields, reading.limits, faults)?;
    let (triggers, hook_secrets) = read_triggers::triggers(&mut fields, &steps, faults);
    let mut subscribers = read_events::subscribers(&mut fields, reading.limits, faults);
    if steps.iter().all(|draft| draft.step.control.is_in_finally) && subscribers.is_empty() && !faults.has_errors() {
        faults.warning(document.location, "there are no steps, so every task ends at once", || "add `steps`".into());
    }
    let (default_component, default_limits) =
        (component(&mut fields, faults), step_limits(&mut fields, reading.limits, faults));
    let default_isolation = fields.get("isolation").and_then(|field| field.word(faults));
    let default_record = fields.get("record").and_then(|field| field.word(faults));
    let default_capabilities = capabilities(&mut fields, faults);
    let default_env = env::read(&mut fields, faults);
    let (default_lifecycle, _) = Lifecycle::read(&mut fields, faults);
    for draft in steps.iter_mut().chain(subscribers.iter_mut().map(|(_, draft)| draft)) {
        draft.step.lifecycle = draft.step.lifecycle.or(default_lifecycle);
        // The other defaults are for a sandbox, which a loop has only in its body.
        if draft.step.kind.is_loop() || draft.step.worker.is_some() {
            continue;
        }
        draft.inherit(&default_capabilities, &default_env);
        // A durable step has its journal, and each suspension would record all of that again.
        let usual =
            if draft.step.capabilities.is_empty() || draft.step.is_durable { Record::Failures } else { Record::Always };
        draft.step.record = draft.record.or(default_record).unwrap_or(usual);
        draft.step.isolation = draft.isolation.or(default_isolation).unwrap_or_default();
        draft.component = draft.component.take().or_else(|| default_component.clone());
        draft.step.limits = draft.step.limits.or(default_limits);
        draft.check_durable(faults);
        if draft.step.kind == super::StepKind::Http && draft.step.capabilities.http.is_empty() {
            let message = format!("step `{}` sends a request, and asks for no origin", draft.step.name);
            faults.error(draft.name_at, message, || {
                "add one, as in `capabilities: {http: [\"https://example.com\"]}`".into()
            });
        }
    }
    let positions = index(&steps, faults);
    let graph = check_graph(&steps, &positions, faults);
    read_kind::link(&mut steps, &graph, faults);
    read_environments::apply(&mut fields, &mut steps, &positions, reading, faults);
    read_waits::check_signal_names(&steps, faults);
    check_expressions::check(&template, &steps, faults);
    let schedules = read_schedules::schedules(&mut fields, &template, &steps, faults);
    add_undos(&mut steps, &positions, &graph, faults);

    fields.allow(&["system_dependencies", "domain_events"]);
    fields.warn_of_the_rest(faults);
    let triggers_at = document.get("triggers").unwrap_or(document).location;
    Some(Draft {
        template: Template { triggers, schedules, ..template },
        steps,
        subscribers,
        triggers_at,
        hook_secrets,
    })
}

/// Those of `steps` and of `finally`, laid out flat. `None` if they are too many.
fn read_steps(fields: &mut Fields<'_>, limits: &Limits, faults: &mut Faults) -> Option<Vec<StepDraft>> {
    let lists = ["steps", "finally"].map(|key| fields.get(key));
    let mut count = 0;
    let mut pending = Vec::from_iter(lists.iter().flatten().map(|field| field.node));
    while let Some(list) = pending.pop() {
        count += list.items().len() as u64;
        pending.extend(list.items().iter().filter_map(|step| step.get("steps")));
    }
    if lists.iter().flatten().next().is_some_and(|field| !within_step_limits(*field, count, limits, faults)) {
        return None;
    }
    let [steps, finally] = lists.map(|field| {
        let items = field.map(|field| field.list(faults)).unwrap_or_default();
        items.into_iter().filter_map(|item| StepDraft::read(item, limits, faults)).collect()
    });
    Some(flatten(steps, finally, faults))
}

/// Deepest first, so that each comes after the undos of all that depends on its original.
fn add_undos(steps: &mut Vec<StepDraft>, positions: &HashMap<String, Position>, graph: &Graph, faults: &mut Faults) {
    let mut undos: Vec<_> = (0..).zip(&mut *steps).filter_map(|(at, draft)| Some((at, draft.take_undo(at)?))).collect();
    if !undos.is_empty() && graph.cycles().is_empty() {
        let levels = graph.levels();
        undos.sort_by_cached_key(|(at, _)| {
            let outwards = std::iter::successors(Some(*at), |&at| steps[at as usize].step.control.parent);
            // A group ends after its steps, and so is undone before them.
            let mut path =
                Vec::from_iter([(u32::MAX, 0)].into_iter().chain(outwards.map(|at| (levels[at as usize], at))));
            path.reverse();
            std::cmp::Reverse(path)
        });
    }
    for (_, undo) in undos {
        if let Some(&twin) = positions.get(&undo.step.name) {
            let message = format!("step `{}` has the name that an undo will get", undo.step.name);
            faults.error(steps[twin as usize].name_at, message, || "rename it".into());
        }
        steps.push(undo);
    }
}

fn namespace<'a>(fields: &mut Fields<'a>, faults: &mut Faults) -> Option<&'a str> {
    let field = fields.either("namespace_name", "namespace", faults);
    let field = field.or_else(|| fields.missing("namespace_name", "orders", faults))?;
    let name = field.text(faults)?;
    let hint = || "use up to 63 ASCII letters, digits and `_`, not beginning with a digit".into();
    check_namespace(name).map_err(|message| faults.error(field.location(), message, hint)).ok()?;
    Some(name)
}

fn within_step_limits(field: Field<'_>, steps: u64, limits: &Limits, faults: &mut Faults) -> bool {
    let (limit, setting) = (limits.template_steps, "template_steps").min((limits.task_steps, "task_steps"));
    if steps > limit {
        let message = format!("there are {steps} steps, past the limit of {limit}");
        faults.error(field.location(), message, || format!("split the template, or raise `limits.{setting}`"));
    }
    steps <= limit
}

fn index(steps: &[StepDraft], faults: &mut Faults) -> HashMap<String, Position> {
    let mut positions = HashMap::new();
    for (position, draft) in (0..).zip(steps) {
        let first = *positions.entry(draft.step.name.clone()).or_insert(position);
        if first != position {
            let line = steps[first as usize].name_at.line;
            let message = format!("duplicate step name `{}`", draft.step.name);
            faults.error(draft.name_at, message, || format!("it is also on line {line}; rename one"));
        }
    }
    positions
}

pub(super) fn names(steps: &[StepDraft]) -> impl Iterator<Item = &str> + Clone {
    steps.iter().map(|draft| draft.step.name.as_str())
}

/// The steps that `draft` depends on, among those beside it.
fn dependencies(
    draft: &StepDraft,
    steps: &[StepDraft],
    positions: &HashMap<String, Position>,
    faults: &mut Faults,
) -> Vec<Position> {
    let StepDraft { step, dependencies_at, .. } = draft;
    let prefix = step.control.parent.map_or(0, |group| steps[group as usize].step.name.len() + 1);
    let is_beside = |other: &StepDraft| {
        let (own, other) = (&step.control, &other.step.control);
        own.parent == other.parent && own.is_in_finally == other.is_in_finally
    };
    let find = |(dependency, &location): (&String, &Location)| {
        let found = positions.get(dependency).copied();
        found.filter(|&at| is_beside(&steps[at as usize])).or_else(|| {
            let written = &dependency[prefix..];
            let is_nested = |other: &StepDraft| {
                other.step.control.parent.is_some() && other.step.name.rsplit('.').next() == Some(written)
            };
            let is_elsewhere = found.is_some() || positions.contains_key(written) || steps.iter().any(is_nested);
            let why = if is_elsewhere { "is not in the same list of steps" } else { "does not exist" };
            faults.error(
                location,
                format!("step `{}` depends on `{}`, which {why}", step.name, excerpt(written)),
                || {
                    let others = steps.iter().filter(|other| is_beside(other) && other.step.name != step.name);
                    match (is_elsewhere, step.control.parent, step.control.is_in_finally) {
                        (false, ..) => suggest(written, others.map(|other| &other.step.name[prefix..])),
                        (_, Some(_), _) => "give that dependency to the group, whose ancestors its steps see".into(),
                        (_, None, true) => "remove it: `finally` comes after all other steps, and sees them".into(),
                        (_, None, false) => "depend on its group; and nothing can come after `finally`".into(),
                    }
                },
            );
            None
        })
    };
    step.dependencies.iter().zip(dependencies_at).filter_map(find).collect()
}

fn check_graph(steps: &[StepDraft], positions: &HashMap<String, Position>, faults: &mut Faults) -> Graph {
    let graph = Graph::new(steps.iter().map(|draft| dependencies(draft, steps, positions, faults)).collect());
    for cycle in graph.cycles() {
        let path: Vec<_> = cycle.iter().chain(&cycle[..1]).map(|&at| steps[at as usize].step.name.as_str()).collect();
        let first = &steps[cycle[0] as usize];
        let edge = first.step.dependencies.iter().zip(&first.dependencies_at).find(|(name, _)| *name == path[1]);
        let message = format!("dependency cycle: {}", shorten(&path.join(" -> "), 2000));
        let hint = || "each of these steps waits for the next; remove one of the dependencies".into();
        faults.error(edge.map_or(first.name_at, |(_, location)| *location), message, hint);
    }
    graph
}
