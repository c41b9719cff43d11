//! Draws a template's graph.

use std::fmt::Write;

use stepwell_model::template::{FlowLimits, Limit, Step, StepKind, Template, Wait};

use super::{Table, printable};

#[derive(Clone, Copy, Default, clap::ValueEnum)]
pub(crate) enum GraphFormat {
    /// A table, in which the steps of one stage can run together
    #[default]
    Text,
    Mermaid,
    /// For Graphviz
    Dot,
}

impl GraphFormat {
    /// The template must have no cycle.
    pub(crate) fn draw(self, template: &Template) -> String {
        match self {
            Self::Text => text(template),
            Self::Mermaid => mermaid(template),
            Self::Dot => dot(template),
        }
    }
}

fn title(template: &Template) -> String {
    let name = format!("{}/{}@{}", template.namespace, template.name, template.version);
    limits(&template.flow_limits).map_or(name.clone(), |limits| format!("{name}: {limits}"))
}

fn length(seconds: u64) -> String {
    let units = [(86_400, 'd'), (3600, 'h'), (60, 'm')];
    let (size, unit) = units.into_iter().find(|(size, _)| seconds.is_multiple_of(*size)).unwrap_or((1, 's'));
    format!("{}{unit}", seconds / size)
}

fn limits(FlowLimits { concurrency, rate_limit }: &FlowLimits) -> Option<String> {
    let limit = |Limit { limit, per_seconds, key }: &Limit| {
        let period = per_seconds.map_or("at once".into(), |seconds| format!("per {}", length(seconds)));
        format!("{limit} {period}{}", key.as_ref().map(|key| format!(" for each {key}")).unwrap_or_default())
    };
    let each = Vec::from_iter(concurrency.iter().chain(rate_limit).map(limit));
    (!each.is_empty()).then(|| format!("at most {}", each.join(" and ")))
}

/// What a step with no handler waits for.
fn wait(step: &Step) -> Option<String> {
    Some(match step.wait.as_ref()? {
        Wait::Signal { name, timeout_seconds: None, .. } => format!("signal {name}"),
        Wait::Signal { name, timeout_seconds: Some(most), .. } => format!("signal {name} within {}", length(*most)),
        Wait::SleepSeconds(seconds) => format!("sleep {}", length(*seconds)),
        Wait::SleepUntil(pointer) => format!("sleep until {pointer}"),
        Wait::Task { template, .. } => format!("task {template}"),
    })
}

fn caption(step: &Step) -> String {
    wait(step).or(limits(&step.flow_limits)).map_or(step.name.clone(), |what| format!("{}: {what}", step.name))
}

/// From, to, and whether it may be left out: a decision's branch, or an undo.
fn edges(template: &Template) -> Vec<(u32, u32, bool)> {
    let (graph, kind) = (template.graph(), |at: u32| template.steps[at as usize].kind);
    let is_undo = |at: u32| template.steps[at as usize].undoes.is_some();
    let edge = |from, to| {
        (from, to, is_undo(to) || kind(from) == StepKind::Decision && kind(to) != StepKind::DeferredConvergence)
    };
    graph.positions().flat_map(|from| graph.dependents(from).iter().map(move |&to| edge(from, to))).collect()
}

fn text(template: &Template) -> String {
    let mut staged: Vec<_> = template.graph().levels().into_iter().zip(&template.steps).collect();
    staged.sort_by_key(|(level, step)| if step.undoes.is_some() { u32::MAX } else { *level });
    let rows = staged.into_iter().map(|(level, step)| {
        let kind = if step.kind == StepKind::Standard { "" } else { step.kind.as_str() };
        let stage = if step.undoes.is_some() { "undo".into() } else { (level + 1).to_string() };
        let what = wait(step).unwrap_or_else(|| format!("{kind} {}", limits(&step.flow_limits).unwrap_or_default()));
        [&stage, &step.name, what.trim(), &step.dependencies.join(", ")].map(printable)
    });
    format!("{}\n\n{}", printable(&title(template)), Table::new(["STAGE", "STEP", "TYPE", "AFTER"], rows).whole())
}

fn mermaid(template: &Template) -> String {
    // A label is read as HTML and Markdown, so all that either could act on is given by its number.
    let escape = |c: char| if c.is_alphanumeric() || c == ' ' { c.to_string() } else { format!("#{};", c as u32) };
    let label = |name: &str| match name.chars().all(|c| c.is_alphanumeric() || c == '_') && !name.starts_with('_') {
        true => name.to_owned(),
        false => name.chars().map(escape).collect(),
    };
    let mut drawing = String::from("flowchart TD");
    for (at, step) in template.steps.iter().enumerate() {
        let (open, close) = match step.kind {
            StepKind::Standard => ("[", "]"),
            StepKind::Decision => ("{", "}"),
            StepKind::DeferredConvergence => ("[\\", "/]"),
            StepKind::Batchable => ("[/", "\\]"),
            StepKind::BatchWorker => ("[[", "]]"),
            StepKind::Signal => (">", "]"),
            StepKind::Sleep => ("([", "])"),
            StepKind::Task => ("{{", "}}"),
        };
        _ = write!(drawing, "\n    s{at}{open}\"{}\"{close}", label(&caption(step)));
    }
    for (from, to, is_choice) in edges(template) {
        _ = write!(drawing, "\n    s{from} {} s{to}", if is_choice { "-.->" } else { "-->" });
    }
    drawing
}

fn dot(template: &Template) -> String {
    // Graphviz reads entities even in plain labels.
    let quote = |text: &str| printable(text).replace('\\', "\\\\").replace('"', "\\\"").replace('&', "&amp;");
    let mut drawing = format!("digraph \"{}\" {{", quote(&title(template)));
    for (at, step) in template.steps.iter().enumerate() {
        let shape = match step.kind {
            StepKind::Standard => "box",
            StepKind::Decision => "diamond",
            StepKind::DeferredConvergence => "invtrapezium",
            StepKind::Batchable => "trapezium",
            StepKind::BatchWorker => "box3d",
            StepKind::Signal => "cds",
            StepKind::Sleep => "ellipse",
            StepKind::Task => "hexagon",
        };
        _ = write!(drawing, "\n    s{at} [label=\"{}\", shape={shape}];", quote(&caption(step)));
    }
    for (from, to, is_choice) in edges(template) {
        _ = write!(drawing, "\n    s{from} -> s{to}{};", if is_choice { " [style=dashed]" } else { "" });
    }
    drawing + "\n}"
}
