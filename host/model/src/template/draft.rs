//! A file's templates between reading and binding, with every fault found so far.

use std::collections::{BTreeMap, BTreeSet};

use super::read::{Draft, Reading, read};
use super::read_step::StepDraft;
use super::trigger_loops::Starts;
use super::{Step, StepKind, Template, Wait, pasted};
use crate::component::{Component, ComponentRef};
use crate::event::Subscriber;
use crate::fault::{Fault, Faults, Location};
use crate::grants::{Denied, Grants};
use crate::limits::OverLimit;
use crate::task::TemplateName;
use crate::text::{decode, shorten, suggest};
use crate::yaml;

/// Looking components up is I/O, so registering has two halves: [`Drafts::read`], then [`Drafts::bind`].
#[derive(Debug)]
pub struct Drafts {
    drafts: Vec<Draft>,
    faults: Faults,
}

/// A component that a template refers to. A name is looked for in the template's namespace first.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Wanted {
    pub namespace: String,
    pub reference: ComponentRef,
}

#[derive(Debug)]
pub struct Bound {
    /// One for each YAML document, and at least one.
    pub templates: Vec<Template>,
    pub warnings: Vec<Fault>,
}

impl Drafts {
    /// Reads YAML or JSON. `fallback` serves the steps that name no component.
    pub fn read(file: &[u8], reading: Reading<'_>, fallback: Option<&ComponentRef>) -> Self {
        let Self { mut drafts, faults } = match source(file, reading) {
            Ok(source) => Self::parse(&source, reading).explaining_pasted_text(&source, reading),
            Err(fault) => Self { drafts: Vec::new(), faults: Faults::from_iter([fault]) },
        };
        for step in drafts.iter_mut().flat_map(Draft::callers_mut).filter(|step| step.component.is_none()) {
            step.component = fallback.cloned().zip(step.callable_at);
        }
        Self { drafts, faults }
    }

    fn parse(source: &str, reading: Reading<'_>) -> Self {
        let mut faults = Faults::default();
        let documents = yaml::parse(source, reading.limits, &mut faults);
        if documents.is_empty() && !faults.has_errors() {
            let hint = || "a template needs `namespace_name`, `name`, `version` and `steps`".into();
            faults.error(Location::START, "the file is empty", hint);
        }
        Self { drafts: documents.iter().filter_map(|node| read(node, reading, &mut faults)).collect(), faults }
    }

    /// Puts the cause in the place of the faults that follow from it.
    fn explaining_pasted_text(mut self, source: &str, reading: Reading<'_>) -> Self {
        if self.faults.count() == 0 {
            return self;
        }
        if self.drafts.is_empty() {
            let is_cause = |(_, fixed): &(Fault, String)| !Self::parse(fixed, reading).drafts.is_empty();
            let slip = || pasted::punctuation(source).filter(is_cause).map(|(fault, _)| fault);
            if let Some(cause) = pasted::fence(source).or_else(slip) {
                return Self { drafts: Vec::new(), faults: Faults::from_iter([cause]) };
            }
        }
        let spaces = Vec::from_iter(pasted::misplaced_spaces(source).take(20));
        if spaces.is_empty() {
            return self;
        }
        let plain = Self::parse(&pasted::with_plain_spaces(source), reading);
        // A syntax error is one fault, and hides all others.
        if plain.drafts.len() <= self.drafts.len() && plain.faults.count() >= self.faults.count() {
            return self;
        }
        let causes = spaces.into_iter().map(|(location, space)| {
            let message = format!("this is {}, which YAML does not take for a space", pasted::describe_space(space));
            Fault::error(location, message, "replace it with an ordinary one")
        });
        if self.faults.has_errors() {
            return Self { drafts: Vec::new(), faults: causes.collect() };
        }
        causes.for_each(|cause| self.faults.warning(cause.location, cause.message, || cause.hint));
        self
    }

    /// Of templates that start each other without end. `registered` are those whose triggers are in force.
    pub fn warn_of_loops(&mut self, registered: &[&Template], may_hear: impl Fn(&str, &str) -> bool) {
        self.warn_of_trigger_loops(registered, may_hear);
        self.warn_of_child_loops();
    }

    /// One that starts itself has had its warning.
    fn warn_of_trigger_loops(&mut self, registered: &[&Template], may_hear: impl Fn(&str, &str) -> bool) {
        if self.drafts.iter().all(|draft| draft.template.triggers.is_empty()) {
            return;
        }
        let own = Vec::from_iter(self.unbound());
        let name = |template: &Template| format!("{}/{}", template.namespace, template.name);
        let replaced = BTreeSet::from_iter(own.iter().map(name));
        let others = registered.iter().copied().filter(|other| !replaced.contains(&name(other)));
        let starts = Starts::among(own.iter().chain(others), may_hear);
        for (index, draft) in self.drafts.iter().enumerate().filter(|(_, draft)| !draft.template.triggers.is_empty()) {
            if let Some(circle) = starts.circle(index) {
                let way = Vec::from_iter(circle.into_iter().map(name)).join(" -> ");
                let message = format!("these templates trigger each other in a loop: {}", shorten(&way, 2000));
                let hint = "narrow a pattern, unless something ends the chain; `limits.trigger_hops` cuts it off";
                self.faults.warning(draft.triggers_at, message, || hint.into());
            }
        }
    }

    /// Of this file's templates that start each other as children, with no decision to stop them.
    fn warn_of_child_loops(&mut self) {
        let child = |draft: &StepDraft| match &draft.step.wait {
            Some(Wait::Task { template, .. }) => Some((template.clone(), draft.wait_at)),
            _ => None,
        };
        if !self.drafts.iter().any(|draft| draft.steps.iter().any(|step| child(step).is_some())) {
            return;
        }
        let decides = |template: &Template| {
            template.steps.iter().any(|step| {
                step.kind == StepKind::Decision || step.control.when.is_some() || step.kind == StepKind::ForEach
            })
        };
        let own = Vec::from_iter(self.unbound().zip(&self.drafts).filter(|(template, _)| !decides(template)));
        let starts = Starts::among(own.iter().map(|(template, _)| template), |_, _| false);
        for (index, (template, draft)) in own.iter().enumerate() {
            let next = [Some(template), starts.circle(index).map(|circle| circle[1])];
            let leads_back = |(name, _): &(TemplateName, Location)| {
                let is_named = |own: &&Template| (&own.namespace, &own.name) == (&name.namespace, &name.name);
                let is_allowed = |own: &&Template| name.version.as_ref().is_none_or(|version| *version == own.version);
                next.iter().flatten().any(|own| is_named(own) && is_allowed(own))
            };
            if let Some((name, location)) = draft.steps.iter().filter_map(child).find(leads_back) {
                let message = format!("the child `{name}` leads back to this template, and no decision ends the loop");
                self.faults.warning(location, message, || "put a `decision` step before it".into());
            }
        }
    }

    /// The templates' names and other headings, without their steps, and how many steps each has.
    pub fn outlines(&self) -> impl Iterator<Item = (&Template, usize)> {
        self.drafts.iter().map(|draft| {
            (
                &draft.template,
                draft.steps.iter().filter(|own| own.step.undoes.is_none() && !own.step.kind.is_loop()).count(),
            )
        })
    }

    pub fn wanted(&self) -> BTreeSet<Wanted> {
        let of_draft = |draft: &Draft| -> Vec<_> { draft.callers().filter_map(|step| wanted(draft, step)).collect() };
        self.drafts.iter().flat_map(of_draft).collect()
    }

    pub fn check_grants(&mut self, grants: &Grants) {
        for draft in &self.drafts {
            // A default is asked for by every step, and reported once.
            let asked: BTreeSet<_> = draft.sandboxed().flat_map(|step| step.capabilities.values().flatten()).collect();
            for (capability, location) in asked.into_iter().chain(&draft.hook_secrets) {
                if let Err(Denied { what, remedy }) = grants.check(&draft.template.namespace, capability) {
                    self.faults.error(*location, what, || remedy);
                }
            }
            for StepDraft { step, wait_at, .. } in &draft.steps {
                if let Some(Wait::Task { template, .. }) = &step.wait
                    && let Err(Denied { what, remedy }) =
                        grants.check_child(&draft.template.namespace, &template.namespace)
                {
                    self.faults.error(*wait_at, what, || remedy);
                }
            }
        }
    }

    pub fn fill_variables(&mut self, vars: &BTreeMap<String, String>) {
        for step in self.drafts.iter_mut().flat_map(Draft::callers_mut) {
            step.fill_variables(vars, &mut self.faults);
        }
        let steps = self.drafts.iter().flat_map(|draft| &draft.steps).filter(|own| !own.step.kind.is_loop());
        for (expression, location) in steps.flat_map(|own| &own.expressions_at) {
            let named = expression
                .references()
                .iter()
                .filter(|own| own.variable == "vars")
                .filter_map(|own| own.fields.first());
            for name in named.filter(|name| !vars.contains_key(*name)) {
                let known = suggest(name, vars.keys().map(String::as_str));
                let message = format!("this server has no `vars.{}`", shorten(name, 100));
                self.faults.warning(*location, message, || format!("set it under the server's `[vars]`; {known}"));
            }
        }
    }

    /// The templates as far as they were read, with no component bound.
    pub fn unbound(&self) -> impl Iterator<Item = Template> {
        let steps = |draft: &Draft| draft.steps.iter().map(|step| step.step.clone()).collect();
        self.drafts.iter().map(move |draft| Template { steps: steps(draft), ..draft.template.clone() })
    }

    /// Each step that a component runs, with its template and that component.
    pub fn component_steps(&self) -> impl Iterator<Item = (&Template, &Step, &ComponentRef)> {
        self.drafts.iter().flat_map(|draft| {
            let steps = draft.steps.iter().filter(|own| own.step.has_component());
            steps.filter_map(move |own| Some((&draft.template, &own.step, &own.component.as_ref()?.0)))
        })
    }

    /// The faults that can be found without the components.
    pub fn into_faults(self) -> Vec<Fault> {
        self.faults.into_sorted()
    }

    /// Pins each step to a component that has its callable. `names` are the stored components', for hints.
    pub fn bind(self, found: &BTreeMap<Wanted, Component>, names: &[String]) -> Result<Bound, Vec<Fault>> {
        let Self { drafts, mut faults } = self;
        let mut templates = Vec::new();
        for draft in drafts {
            if let Some(location) = draft.callers().find(|s| s.component.is_none()).and_then(|s| s.callable_at) {
                let hint = || "add `component: NAME` at the top of the template, or register it with one".into();
                faults.error(location, "no component is named for this handler", hint);
            }
            let mut bind = |step| bind_step(step, found.get(&wanted(&draft, step)?), names, &mut faults);
            let steps = draft
                .steps
                .iter()
                .filter_map(|own| if own.step.has_component() { bind(own) } else { Some(own.step.clone()) })
                .collect();
            let subscribers = (draft.subscribers.iter())
                .filter_map(|(event, step)| Some(Subscriber { event: event.clone(), step: bind(step)? }))
                .collect();
            templates.push(Template { steps, subscribers, ..draft.template });
        }
        if faults.has_errors() {
            return Err(faults.into_sorted());
        }
        Ok(Bound { templates, warnings: faults.into_sorted() })
    }
}

fn source(file: &[u8], reading: Reading<'_>) -> Result<String, Fault> {
    let limit = reading.limits.template_bytes;
    if file.len() as u64 > limit {
        let message = OverLimit::Size { what: "template", limit }.to_string();
        return Err(Fault::error(Location::START, message, "large data belongs in a task's context"));
    }
    let not_text = |line, message| Fault::error(Location { line, column: 1 }, message, "save it as UTF-8");
    let source = decode(file).map_err(|error| not_text(error.line, "this file is not Unicode text"))?;
    // The parser takes a NUL for the end of the file, and would drop the rest in silence.
    if let Some(index) = source.lines().position(|line| line.contains('\0')) {
        return Err(not_text(index + 1, "this file is not text: it has a NUL character"));
    }
    // Files that were joined into one each bring their byte-order mark.
    Ok(source.replace("\n\u{feff}", "\n"))
}

fn wanted(draft: &Draft, step: &StepDraft) -> Option<Wanted> {
    let (reference, _) = step.component.as_ref()?;
    Some(Wanted { namespace: draft.template.namespace.clone(), reference: reference.clone() })
}

fn bind_step(draft: &StepDraft, found: Option<&Component>, names: &[String], faults: &mut Faults) -> Option<Step> {
    let (reference, reference_at) = draft.component.as_ref()?;
    let Some(component) = found else {
        faults.error(*reference_at, format!("component `{reference}` has not been uploaded"), || {
            let known = suggest(&reference.to_string(), names.iter().map(String::as_str));
            format!("upload it with `stepwell deploy` or `stepwell component upload`; {known}")
        });
        return None;
    };
    let (Step { name, handler, .. }, location) = (&draft.step, draft.callable_at?);
    match component.handler(&handler.callable) {
        None => {
            let message = format!("step `{name}` calls `{}`, which component `{reference}` lacks", handler.callable);
            let known = component.handlers.iter().map(|handler| handler.name.as_str());
            faults.error(location, message, || suggest(&handler.callable, known));
        }
        Some(info) if !info.has_method(&handler.method) => {
            let message = format!("step `{name}` calls the method `{}`, which `{}` lacks", handler.method, info.name);
            faults.error(location, message, || suggest(&handler.method, info.methods.iter().map(String::as_str)));
        }
        Some(_) => {}
    }
    let mut step = Step { component: component.digest, ..draft.step.clone() };
    for (event, location) in step.publishes_events.iter_mut().zip(&draft.publishers_at) {
        // As in Tasker, whose templates must register unchanged.
        if let Some(publisher) = event.publisher.take_if(|publisher| component.handler(publisher).is_none()) {
            let message = format!(
                "component `{reference}` lacks the publisher `{publisher}`, so `{}` carries the step's whole result",
                event.name
            );
            let known = component.handlers.iter().map(|handler| handler.name.as_str());
            faults.warning(*location, message, || suggest(&publisher, known));
        }
    }
    Some(step)
}
