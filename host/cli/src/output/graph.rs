//! Draws a template's graph.

use std::fmt::Write;

use stepwell_model::id::Position;
use stepwell_model::revision::Revision;
use stepwell_model::template::{FlowLimits, Limit, OnError, Step, StepKind, Template, Wait};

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
    pub(crate) fn draw(self, revision: &Revision) -> String {
        match self {
            Self::Text => text(revision),
            Self::Mermaid => mermaid(revision),
            Self::Dot => dot(revision),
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

/// What a step with no handler does.
fn action(step: &Step) -> Option<String> {
    let Some(wait) = &step.wait else {
        return matches!(step.kind, StepKind::Http | StepKind::Value).then(|| step.kind.to_string());
    };
    Some(match wait {
        Wait::Signal { name, timeout_seconds: None, .. } => format!("signal {name}"),
        Wait::Signal { name, timeout_seconds: Some(most), .. } => format!("signal {name} within {}", length(*most)),
        Wait::SleepSeconds(seconds) => format!("sleep {}", length(*seconds)),
        Wait::SleepUntil(pointer) => format!("sleep until {pointer}"),
        Wait::Task { template, .. } => format!("task {template}"),
    })
}

/// A step as it is written: with any loops around it.
struct Node<'a> {
    revision: &'a Revision,
    /// Of the outermost of those loops, which has its place in the graph.
    at: Position,
    body: Position,
}

impl<'a> Node<'a> {
    fn at(revision: &'a Revision, at: Position) -> Self {
        let loops = revision.template.steps[at as usize..].iter().take_while(|step| step.kind.is_loop()).count();
        Self { revision, at, body: at + loops as Position }
    }

    /// Those of `steps` and the undos, or those of `finally`.
    fn top(revision: &'a Revision, of_finally: bool) -> Vec<Self> {
        let is_top = |at: &Position| {
            let control = &revision.step(*at).control;
            control.parent.is_none() && control.is_in_finally == of_finally
        };
        revision.graph.positions().filter(is_top).map(|at| Self::at(revision, at)).collect()
    }

    fn step(&self) -> &'a Step {
        self.revision.step(self.body)
    }

    fn members(&self) -> Vec<Self> {
        self.revision.members(self.body).iter().map(|&at| Self::at(self.revision, at)).collect()
    }

    fn name(&self) -> &'a str {
        self.revision.local_name(self.at)
    }

    /// When it runs, how often, and what a failure does.
    fn control(&self) -> Vec<String> {
        let controls = || (self.at..=self.body).map(|at| &self.revision.step(at).control);
        let each = controls().flat_map(|control| {
            let repeat = control.repeat.as_ref().map(|repeat| {
                let every = repeat.every_seconds.map(|seconds| format!(" every {}", length(seconds)));
                format!("repeat{} until {}", every.unwrap_or_default(), repeat.until.source())
            });
            let when = control.when.as_ref().map(|when| format!("when {}", when.source()));
            [when, control.for_each.as_ref().map(|own| format!("for each of {}", own.list.source())), repeat]
        });
        let continues = controls().any(|control| control.on_error == OnError::Continue);
        each.flatten().chain(continues.then(|| "continue on error".into())).collect()
    }

    fn caption(&self) -> String {
        let what = action(self.step()).into_iter().chain(limits(&self.step().flow_limits)).chain(self.control());
        let what = Vec::from_iter(what).join(", ");
        if what.is_empty() { self.name().into() } else { format!("{}: {what}", self.name()) }
    }
}

/// From, to, and whether it may be left out: a decision's branch, or an undo.
fn edges(revision: &Revision) -> Vec<(Node<'_>, Node<'_>, bool)> {
    let graph = &revision.graph;
    let edge = |from: Position, to| {
        // An undo depends on a loop's body.
        let written = revision.containers(from).take_while(|&at| revision.step(at).kind.is_loop()).last();
        let (from, to) = (Node::at(revision, written.unwrap_or(from)), Node::at(revision, to));
        let is_branch = from.step().kind == StepKind::Decision && to.step().kind != StepKind::DeferredConvergence;
        let is_choice = is_branch || to.step().undoes.is_some();
        (from, to, is_choice)
    };
    graph.positions().flat_map(|from| graph.dependents(from).iter().map(move |&to| edge(from, to))).collect()
}

fn text(revision: &Revision) -> String {
    fn add(mut nodes: Vec<Node<'_>>, levels: &[u32], (outer, depth): (&str, usize), rows: &mut Vec<[String; 4]>) {
        nodes.sort_by_key(|node| if node.step().undoes.is_some() { u32::MAX } else { levels[node.at as usize] });
        for node in nodes {
            let step = node.step();
            let stage =
                if step.undoes.is_some() { "undo".into() } else { format!("{outer}{}", levels[node.at as usize] + 1) };
            let kind = action(step)
                .unwrap_or_else(|| if step.kind == StepKind::Standard { "" } else { step.kind.as_str() }.into());
            let kind = format!("{kind} {}", limits(&step.flow_limits).unwrap_or_default());
            let what = [kind.trim().to_owned()].into_iter().filter(|kind| !kind.is_empty()).chain(node.control());
            let after = node.revision.step(node.at).dependencies.iter().filter_map(|name| node.revision.position(name));
            let after = Vec::from_iter(after.map(|at| node.revision.local_name(at))).join(", ");
            let name = format!("{}{}", "  ".repeat(depth), node.name());
            rows.push([&stage, &name, &Vec::from_iter(what).join(", "), &after].map(|cell| printable(cell)));
            add(node.members(), levels, (&format!("{stage}."), depth + 1), rows);
        }
    }
    let (levels, mut rows) = (revision.graph.levels(), Vec::new());
    add(Node::top(revision, false), &levels, ("", 0), &mut rows);
    add(Node::top(revision, true), &levels, ("finally ", 0), &mut rows);
    format!(
        "{}\n\n{}",
        printable(&title(&revision.template)),
        Table::new(["STAGE", "STEP", "TYPE", "AFTER"], rows).whole()
    )
}

/// How a format writes a step, and the two ends of a box.
struct Notation {
    step: fn(Position, StepKind, &str) -> String,
    open: fn(&str, &str) -> String,
    close: &'static str,
}

impl Notation {
    fn draw(&self, revision: &Revision, drawing: &mut String) {
        self.draw_nodes(&Node::top(revision, false), 1, drawing);
        if !revision.finally().is_empty() {
            self.draw_box(("finally", "finally"), &Node::top(revision, true), 1, drawing);
        }
    }

    fn draw_nodes(&self, nodes: &[Node<'_>], depth: usize, drawing: &mut String) {
        for node in nodes {
            match node.step().kind {
                StepKind::Group => {
                    self.draw_box((&format!("s{}", node.at), &node.caption()), &node.members(), depth, drawing)
                }
                kind => {
                    _ = write!(drawing, "\n{}{}", "    ".repeat(depth), (self.step)(node.at, kind, &node.caption()))
                }
            }
        }
    }

    fn draw_box(&self, (id, caption): (&str, &str), nodes: &[Node<'_>], depth: usize, drawing: &mut String) {
        _ = write!(drawing, "\n{}{}", "    ".repeat(depth), (self.open)(id, caption));
        self.draw_nodes(nodes, depth + 1, drawing);
        _ = write!(drawing, "\n{}{}", "    ".repeat(depth), self.close);
    }
}

fn mermaid(revision: &Revision) -> String {
    /// A label is read as HTML and Markdown, so all that either could act on is given by its number.
    fn label(name: &str) -> String {
        let escape = |c: char| if c.is_alphanumeric() || c == ' ' { c.to_string() } else { format!("#{};", c as u32) };
        match name.chars().all(|c| c.is_alphanumeric() || c == '_') && !name.starts_with('_') {
            true => name.to_owned(),
            false => name.chars().map(escape).collect(),
        }
    }
    let step = |at, kind, caption: &str| {
        let (open, close) = match kind {
            StepKind::Decision => ("{", "}"),
            StepKind::DeferredConvergence => ("[\\", "/]"),
            StepKind::Batchable => ("[/", "\\]"),
            StepKind::BatchWorker => ("[[", "]]"),
            StepKind::Signal => (">", "]"),
            StepKind::Sleep => ("([", "])"),
            StepKind::Task => ("{{", "}}"),
            StepKind::Http | StepKind::Value => ("(", ")"),
            _ => ("[", "]"),
        };
        format!("s{at}{open}\"{}\"{close}", label(caption))
    };
    let mut drawing = String::from("flowchart TD");
    Notation { step, open: |id, caption| format!("subgraph {id}[\"{}\"]", label(caption)), close: "end" }
        .draw(revision, &mut drawing);
    for (from, to, is_choice) in edges(revision) {
        _ = write!(drawing, "\n    s{} {} s{}", from.at, if is_choice { "-.->" } else { "-->" }, to.at);
    }
    drawing
}

fn dot(revision: &Revision) -> String {
    /// Graphviz reads entities even in plain labels.
    fn quote(text: &str) -> String {
        printable(text).replace('\\', "\\\\").replace('"', "\\\"").replace('&', "&amp;")
    }
    let step = |at, kind, caption: &str| {
        let shape = match kind {
            StepKind::Decision => "diamond",
            StepKind::DeferredConvergence => "invtrapezium",
            StepKind::Batchable => "trapezium",
            StepKind::BatchWorker => "box3d",
            StepKind::Signal => "cds",
            StepKind::Sleep => "ellipse",
            StepKind::Task => "hexagon",
            StepKind::Http | StepKind::Value => "note",
            _ => "box",
        };
        format!("s{at} [label=\"{}\", shape={shape}];", quote(caption))
    };
    // An edge cannot end at a cluster. It ends at a point inside, and is cut off at the border.
    let open = |id: &str, caption: &str| {
        format!("subgraph cluster_{id} {{ label=\"{}\"; {id} [shape=point, style=invis];", quote(caption))
    };
    let mut drawing = format!("digraph \"{}\" {{", quote(&title(&revision.template)));
    if revision.template.steps.iter().any(|step| step.kind == StepKind::Group) {
        drawing += "\n    compound=true;";
    }
    Notation { step, open, close: "}" }.draw(revision, &mut drawing);
    for (from, to, is_choice) in edges(revision) {
        let border =
            |end, node: &Node<'_>| (node.step().kind == StepKind::Group).then(|| format!("{end}=cluster_s{}", node.at));
        let attributes = [is_choice.then(|| "style=dashed".into()), border("ltail", &from), border("lhead", &to)];
        let attributes = Vec::from_iter(attributes.into_iter().flatten()).join(", ");
        let attributes = if attributes.is_empty() { attributes } else { format!(" [{attributes}]") };
        _ = write!(drawing, "\n    s{} -> s{}{attributes};", from.at, to.at);
    }
    drawing + "\n}"
}
