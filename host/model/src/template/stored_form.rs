//! Rewrites a revision's `configuration`, as the API prints it, in the keys that templates are written with.
//!
//! It works on the YAML tree, so that a fault in an edited copy keeps its line, and what it does not know is left for the
//! reader to refuse.

use crate::yaml::{Entry, Node, Value};

/// `None` for a template as people write it.
pub(super) fn rewrite(document: &Node) -> Option<Node> {
    let has = |node: &Node, key| node.entries().iter().any(|entry| entry.key == key);
    let is_stored = |node: &&Node| has(node, "gates") && has(node, "deadline_seconds");
    let stored = [Some(document), document.get("configuration")].into_iter().flatten().find(is_stored)?;
    Some(rewrite_entries(stored, |entry| match entry.key.as_str() {
        "steps" => vec![with(entry, "steps", steps(&entry.node))],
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
        "catch_up_seconds" => vec![length(entry, "catch_up")],
        _ => vec![entry.clone()],
    }
}

/// Each undo goes back into its original, as `compensate`.
fn steps(list: &Node) -> Node {
    if list.items().is_empty() {
        return list.clone();
    }
    let mut steps = Vec::from_iter(list.items().iter().map(|own| Some(step(own))));
    for (index, undo) in list.items().iter().enumerate() {
        let Some(link) = undo.entry("undoes") else { continue };
        let original = link.node.text().and_then(|text| text.parse::<usize>().ok()).filter(|at| *at < index);
        if let (Some(Some(original)), Some(handler)) = (original.map(|at| &mut steps[at]), handler(undo)) {
            *original = extended(original, with(link, "compensate", handler));
            steps[index] = None;
        }
    }
    list.holding(Value::List(steps.into_iter().flatten().collect()))
}

fn step(step: &Node) -> Node {
    rewrite_entries(step, |entry| match entry.key.as_str() {
        "handler" if step.get("wait").is_some() => Vec::new(),
        "handler" => Vec::from_iter(handler(step).map(|handler| with(entry, "handler", handler))),
        "component" => Vec::new(),
        "wait" => present(&entry.node).map(wait).collect(),
        _ => ordinary(entry),
    })
}

fn handler(step: &Node) -> Option<Node> {
    let handler = step.get("handler")?;
    Some(step.entry("component").map_or(handler.clone(), |component| extended(handler, component.clone())))
}

fn wait(entry: &Entry) -> Entry {
    let sleep = |only: Entry| with(entry, "sleep", entry.node.holding(Value::Map(vec![only])));
    let in_block = |own: &Entry| match own.key.as_str() {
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
