//! Rewrites a revision's `configuration`, as the API prints it, in the keys that templates are written with.
//!
//! It works on the YAML tree, so that a fault in an edited copy keeps its line, and what it does not know is left for the
//! reader to refuse.

use super::StepKind;
use super::read_worker::OF_A_SANDBOX;
use crate::yaml::{Entry, Node, Value};

/// `None` for a template as people write it.
pub(super) fn rewrite(document: &Node) -> Option<Node> {
    let has = |node: &Node, key| node.entries().iter().any(|entry| entry.key == key);
    let is_stored = |node: &&Node| has(node, "gates") && has(node, "deadline_seconds");
    let stored = [Some(document), document.get("configuration")].into_iter().flatten().find(is_stored)?;
    Some(rewrite_entries(stored, |entry| match entry.key.as_str() {
        "steps" => steps(entry),
        "subscribers" => {
            // They have the template's, and no key of their own for it.
            let lifecycle = entry.node.items().first().and_then(|own| own.get("step")?.entry("lifecycle"));
            let lifecycle = lifecycle.map(|own| with(own, "lifecycle", rewrite_entries(&own.node, ordinary)));
            lifecycle.into_iter().chain([with(entry, "subscribers", each(&entry.node, subscriber))]).collect()
        }
        "schedules" => vec![with(entry, "schedules", each(&entry.node, |own| rewrite_entries(own, ordinary)))],
        _ => ordinary(entry),
    }))
}

/// What is spelled alike wherever it stands.
fn ordinary(entry: &Entry) -> Vec<Entry> {
    match entry.key.as_str() {
        "gates" => {
            Vec::from_iter(present(&entry.node).map(|own| with(own, &own.key, rewrite_entries(&own.node, ordinary))))
        }
        "deadline_seconds" => vec![length(entry, "deadline")],
        "per_seconds" => vec![length(entry, "per")],
        "every_seconds" => vec![length(entry, "every")],
        "catch_up_seconds" => vec![length(entry, "catch_up")],
        _ => vec![entry.clone()],
    }
}

/// `steps` and `finally`. Each undo goes back into its original, as `compensate`, and each step into its group or its loop.
fn steps(entry: &Entry) -> Vec<Entry> {
    let stored = entry.node.items();
    if stored.is_empty() {
        return vec![entry.clone()];
    }
    let earlier = |link: &Entry, index| link.node.text()?.parse::<usize>().ok().filter(|at| *at < index);
    let mut steps = Vec::from_iter(stored.iter().map(|own| Some(step(own))));
    for (index, undo) in stored.iter().enumerate() {
        let Some(link) = undo.entry("undoes") else { continue };
        if let (Some(Some(original)), Some(handler)) = (earlier(link, index).map(|at| &mut steps[at]), handler(undo)) {
            *original = extended(original, with(link, "compensate", handler));
            steps[index] = None;
        }
    }
    let mut members = vec![Vec::new(); stored.len()];
    let mut finally = Vec::new();
    // From the last, as a step comes after the one that contains it.
    for (index, own) in stored.iter().enumerate().rev() {
        let Some(step) = steps[index].take().map(|step| containing(step, std::mem::take(&mut members[index]))) else {
            continue;
        };
        let control = |key| own.get("control")?.entry(key);
        match control("parent").and_then(|link| earlier(link, index)) {
            Some(parent) => members[parent].insert(0, step),
            None if control("is_in_finally").is_some_and(|own| own.node.text() == Some("true")) => {
                finally.insert(0, step)
            }
            None => steps[index] = Some(step),
        }
    }
    let list = |key, steps| with(entry, key, entry.node.holding(Value::List(steps)));
    vec![list("steps", steps.into_iter().flatten().collect()), list("finally", finally)]
}

fn containing(step: Node, members: Vec<Node>) -> Node {
    let (Some(kind), Some(first)) = (step.entry("type"), members.first()) else { return step };
    if kind.node.text() == Some("group") {
        let prefix = format!("{}.", step.get("name").and_then(Node::text).unwrap_or_default());
        let members = Value::List(members.iter().map(|member| unqualified(member, &prefix)).collect());
        return extended(&step, with(kind, "steps", step.holding(members)));
    }
    let of_loop = ["name", "description", "dependencies", "when", "on_error", "for_each", "parallelism", "repeat"];
    let own = Vec::from_iter(of_loop.iter().filter_map(|key| step.entry(key)));
    let of_body = first.entries().iter().filter(|entry| own.iter().all(|own| own.key != entry.key));
    step.holding(Value::Map(own.iter().copied().chain(of_body).cloned().collect()))
}

/// With the names that it has inside its group.
fn unqualified(step: &Node, prefix: &str) -> Node {
    let local = |name: &Node| match name.text().and_then(|text| text.strip_prefix(prefix)) {
        Some(text) => name.holding(Value::Scalar { text: text.into(), plain: false }),
        None => name.clone(),
    };
    rewrite_entries(step, |entry| {
        let node = match entry.key.as_str() {
            "name" | "worker_template" => local(&entry.node),
            "dependencies" => each(&entry.node, local),
            "batch_config" => unqualified(&entry.node, prefix),
            _ => entry.node.clone(),
        };
        vec![with(entry, &entry.key, node)]
    })
}

fn control(entry: &Entry) -> Vec<Entry> {
    match entry.key.as_str() {
        "parent" | "is_repeated" | "is_in_finally" => Vec::new(),
        "for_each" => {
            let list = entry.node.entry("list").map(|list| with(list, "for_each", list.node.clone()));
            list.into_iter().chain(entry.node.entry("parallelism").cloned()).collect()
        }
        "repeat" => vec![with(entry, "repeat", rewrite_entries(&entry.node, ordinary))],
        _ => vec![entry.clone()],
    }
}

fn step(step: &Node) -> Node {
    let kind = step.get("type").and_then(Node::text).and_then(|kind| kind.parse::<StepKind>().ok());
    let is_for_worker = step.entry("worker").is_some();
    rewrite_entries(step, |entry| match entry.key.as_str() {
        key if is_for_worker && OF_A_SANDBOX.contains(&key) => Vec::new(),
        "handler" if kind.is_some_and(|kind| !kind.has_handler()) => Vec::new(),
        "control" => present(&entry.node).flat_map(control).collect(),
        "handler" => Vec::from_iter(handler(step).map(|handler| with(entry, "handler", handler))),
        "component" => Vec::new(),
        "wait" => present(&entry.node).map(wait).collect(),
        _ => ordinary(entry),
    })
}

fn handler(step: &Node) -> Option<Node> {
    let handler = step.get("handler")?;
    let component = step.entry("component").filter(|_| step.entry("worker").is_none());
    Some(component.map_or(handler.clone(), |component| extended(handler, component.clone())))
}

fn wait(entry: &Entry) -> Entry {
    let sleep = |only: Entry| with(entry, "sleep", entry.node.holding(Value::Map(vec![only])));
    let in_block = |own: &Entry| match own.key.as_str() {
        "name_from" => Vec::new(),
        "timeout_seconds" => vec![length(own, "timeout")],
        "template" => {
            let [namespace, name, version] = ["namespace", "name", "version"].map(|key| own.node.get(key)?.text());
            let version = version.map(|version| format!("@{version}")).unwrap_or_default();
            vec![text(own, "template", format!("{}/{}{version}", namespace.unwrap_or(""), name.unwrap_or("")))]
        }
        _ => vec![own.clone()],
    };
    match entry.key.as_str() {
        "sleep_seconds" => sleep(length(entry, "duration")),
        "sleep_until" => sleep(with(entry, "until", entry.node.clone())),
        key => with(entry, key, rewrite_entries(&entry.node, in_block)),
    }
}

fn subscriber(subscriber: &Node) -> Node {
    rewrite_entries(subscriber, |entry| match (entry.key.as_str(), handler(&entry.node)) {
        ("step", Some(handler)) => {
            let running = ["timeout_seconds", "limits", "capabilities", "env"].map(|key| entry.node.entry(key));
            handler.entries().iter().chain(running.into_iter().flatten()).cloned().collect()
        }
        _ => vec![entry.clone()],
    })
}

fn present(map: &Node) -> impl Iterator<Item = &Entry> {
    map.entries().iter().filter(|entry| !entry.node.is_null())
}

fn rewrite_entries(node: &Node, rewrite: impl Fn(&Entry) -> Vec<Entry>) -> Node {
    match &*node.value {
        Value::Map(_) => node.holding(Value::Map(present(node).flat_map(rewrite).collect())),
        _ => node.clone(),
    }
}

fn each(node: &Node, rewrite: impl Fn(&Node) -> Node) -> Node {
    match &*node.value {
        Value::List(items) => node.holding(Value::List(items.iter().map(rewrite).collect())),
        _ => node.clone(),
    }
}

fn extended(map: &Node, entry: Entry) -> Node {
    map.holding(Value::Map([map.entries(), &[entry]].concat()))
}

/// Another entry in the same place.
fn with(entry: &Entry, key: &str, node: Node) -> Entry {
    Entry { key: key.into(), location: entry.location, node }
}

fn text(entry: &Entry, key: &str, text: String) -> Entry {
    with(entry, key, entry.node.holding(Value::Scalar { text, plain: false }))
}

fn length(seconds: &Entry, key: &str) -> Entry {
    text(seconds, key, format!("{}s", seconds.node.text().unwrap_or_default()))
}
