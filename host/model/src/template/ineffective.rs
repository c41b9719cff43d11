//! Warns of keys that are known, and have no effect where they stand. They are no errors, as released templates have them.

use std::collections::HashMap;

use super::read::Draft;
use super::{ANY_INSTANCE, Isolation, Record, Step, StepKind};
use crate::expression::Interpolated;
use crate::fault::Faults;
use crate::yaml::Node;

/// They say how a handler runs.
const OF_A_RUN: [&str; 7] = ["retry", "timeout_seconds", "limits", "capabilities", "env", "isolation", "record"];

pub(super) fn warn(document: &Node, draft: &Draft, faults: &mut Faults) {
    let mut warnings = Warnings(faults);
    let steps = || draft.steps.iter().map(|own| &own.step);
    let by_name: HashMap<_, _> = steps().map(|step| (step.name.as_str(), step)).collect();
    // For a loop, its body.
    let named = |name: String| {
        let mut bodies = std::iter::successors(Some(name), |name| Some(format!("{name}.{ANY_INSTANCE}")));
        bodies.find_map(|name| match by_name.get(name.as_str()) {
            Some(step) if step.kind.is_loop() => None,
            found => Some(found.copied()),
        })?
    };
    let step_of = |node: &Node| named(node.get("name")?.text()?.into());

    let mut pending = Vec::from_iter(
        ["steps", "finally"].iter().flat_map(|key| list(document, key)).map(|node| (node, step_of(node))),
    );
    while let Some((node, step)) = pending.pop() {
        let Some(step) = step else { continue };
        let member = |own: &Node| named(format!("{}.{}", step.name, own.get("name")?.text()?));
        pending.extend(list(node, "steps").iter().map(|own| (own, member(own))));
        warnings.of_stray_expressions(node);
        warnings.of_pointers(node, step);
        // An undo runs as its original says.
        if !step.kind.is_sandboxed() && node.get("compensate").is_none() {
            warnings.without_handler(node, step);
        } else {
            warnings.of_retries(node);
            if step.kind == StepKind::Http && node.get("compensate").is_none() {
                for key in ["limits", "env", "isolation"] {
                    warnings.of(node, key, "on a step of type `http`", "it runs no handler, so remove it");
                }
            }
            if step.isolation == Isolation::Reuse && step.record != Record::Never {
                warnings.of(node, "record", "under `isolation: reuse`", "a reused instance cannot be replayed");
            }
        }
        warnings.of_lifecycle(node);
    }
    for environment in document.get("environments").map_or(&[][..], Node::entries) {
        for node in list(&environment.node, "steps") {
            let has_undo = |step: &Step| by_name.contains_key(format!("{}{}", step.name, super::UNDO).as_str());
            if let Some(step) = step_of(node).filter(|step| !step.kind.is_sandboxed() && !has_undo(step)) {
                warnings.without_handler(node, step);
                warnings.of(node, "handler", "on a step that has none", "remove it");
            }
        }
    }

    if draft.sandboxed().next().is_none() {
        for key in ["limits", "capabilities", "env", "isolation", "record"] {
            warnings.of(document, key, "where no step has a handler", "remove it");
        }
    }
    warnings.of_lifecycle(document);
    if let Some(lifecycle) = document.get("lifecycle") {
        warnings.of(lifecycle, "max_retries", "on a template", "give each step a `retry.max_attempts`");
    }
}

fn list<'a>(map: &'a Node, key: &str) -> &'a [Node] {
    map.get(key).map_or(&[], Node::items)
}

struct Warnings<'a>(&'a mut Faults);

impl Warnings<'_> {
    fn of(&mut self, map: &Node, key: &str, place: &str, hint: &str) {
        if let Some(entry) = map.entry(key) {
            self.0.warning(entry.location, format!("`{key}` has no effect {place}"), || hint.into());
        }
    }

    fn without_handler(&mut self, node: &Node, step: &Step) {
        let place = format!("on a step of type `{}`", step.kind);
        for key in OF_A_RUN {
            let hint = match (step.kind, key) {
                (StepKind::Signal, "timeout_seconds") => "to end the wait, give `signal` a `timeout`, such as 72h",
                (StepKind::Task, "timeout_seconds") => "to end the wait, give the child's template a `deadline`",
                (StepKind::Task, "retry") => {
                    "give the child's steps their own, or give `task` a `retry` to start it anew"
                }
                (StepKind::Group, _) => "give it to the group's steps",
                _ => "it runs no handler, so remove it",
            };
            self.of(node, key, &place, hint);
        }
        if let Some(lifecycle) = node.get("lifecycle") {
            self.of(lifecycle, "max_retries", &place, "remove it");
        }
    }

    fn of_stray_expressions(&mut self, step: &Node) {
        let literal = [
            ("handler", step.get("handler")),
            ("env", step.get("env")),
            ("signal.default", step.get("signal").and_then(|own| own.get("default"))),
            ("task.template", step.get("task").and_then(|own| own.get("template"))),
        ];
        for (key, node) in literal.into_iter().filter_map(|(key, node)| Some((key, node?))) {
            if Interpolated::is_in(node.to_json().as_str()) {
                let hint = || "only `with`, `value`, `http`, `task.context` and `signal.name` evaluate it".into();
                self.0.warning(node.location, format!("`${{{{ }}}}` in `{key}` stays text"), hint);
            }
        }
    }

    fn of_pointers(&mut self, node: &Node, step: &Step) {
        let pointers = [("concurrency", "key"), ("rate_limit", "key"), ("sleep", "until")];
        for pointer in pointers.into_iter().filter_map(|(block, key)| node.get(block)?.get(key)) {
            let first = pointer.text().and_then(|text| text.split('/').nth(1)).unwrap_or_default();
            let is_of_item = step.control.is_repeated && ["item", "index"].contains(&first);
            if is_of_item || step.control.with.as_ref().is_some_and(|with| with.member(first).is_some()) {
                let message =
                    format!("this points into the task's own context, where `with` and `for_each` put no `{first}`");
                self.0.warning(pointer.location, message, || {
                    "for a key or a time of its own, make the step a child task".into()
                });
            }
        }
    }

    fn of_retries(&mut self, node: &Node) {
        let Some(retry) = node.get("retry") else { return };
        let says = |key, words: &[&str]| {
            retry.get(key).and_then(Node::text).is_some_and(|text| words.contains(&text.to_lowercase().as_str()))
        };
        if says("retryable", &["false", "no", "off"]) && !says("max_attempts", &["0", "1"]) {
            self.of(retry, "max_attempts", "beside `retryable: false`", "remove one of the two");
        }
        let lengths = ["backoff_base_ms", "max_backoff_ms"];
        if says("retryable", &["false", "no", "off"]) || says("max_attempts", &["0", "1"]) {
            for key in ["backoff"].into_iter().chain(lengths) {
                self.of(
                    retry,
                    key,
                    "on a step that is tried only once",
                    "remove it, unless an environment allows more",
                );
            }
        } else if says("backoff", &["none"]) {
            lengths.into_iter().for_each(|key| self.of(retry, key, "beside `backoff: none`", "remove one of the two"));
        }
        if let Some(lifecycle) = node.get("lifecycle") {
            self.of(lifecycle, "max_retries", "beside a `retry` block", "write `max_attempts` there");
        }
    }

    /// Tasker's manual has these.
    fn of_lifecycle(&mut self, node: &Node) {
        let Some(lifecycle) = node.get("lifecycle") else { return };
        let stale = "a stale task enters the dead-letter queue and goes on; to end it, give the template a `deadline`";
        for key in ["staleness_action", "auto_fail_on_timeout", "auto_dlq_on_timeout"] {
            self.of(lifecycle, key, "in Stepwell", stale);
        }
        self.of(lifecycle, "backoff_multiplier", "in Stepwell", "use `retry.backoff` and `retry.backoff_base_ms`");
    }
}
