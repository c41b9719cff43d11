//! The graphs of the benchmark. Each step hashes its name and its parents' values, so a result checks the whole run.

use std::collections::HashMap;

use serde_json::{Value, json};

pub(crate) struct Shape {
    pub(crate) name: &'static str,
    /// Parents first. The parent `input` is the task's context.
    pub(crate) steps: &'static [(&'static str, &'static [&'static str])],
}

pub(crate) const SHAPES: [Shape; 4] = [
    Shape { name: "linear", steps: &[("a", &["input"]), ("b", &["a"]), ("c", &["b"]), ("d", &["c"])] },
    Shape {
        name: "diamond",
        steps: &[("start", &["input"]), ("left", &["start"]), ("right", &["start"]), ("end", &["left", "right"])],
    },
    Shape {
        name: "dag7",
        steps: &[
            ("init", &["input"]),
            ("left", &["init"]),
            ("right", &["init"]),
            ("validate", &["left", "right"]),
            ("transform", &["left"]),
            ("analyze", &["right"]),
            ("finalize", &["validate", "transform", "analyze"]),
        ],
    },
    Shape {
        name: "tree8",
        steps: &[
            ("root", &["input"]),
            ("left", &["root"]),
            ("right", &["root"]),
            ("a", &["left"]),
            ("b", &["left"]),
            ("c", &["right"]),
            ("d", &["right"]),
            ("join", &["a", "b", "c", "d"]),
        ],
    },
];

impl Shape {
    /// The template's `steps`, for a conformance guest.
    pub(crate) fn yaml(&self) -> String {
        self.yaml_with(|_| json!({}))
    }

    /// `keys` gives a step's further keys, from the name of its first parent.
    pub(crate) fn yaml_with(&self, keys: impl Fn(&str) -> Value) -> String {
        let step = |(name, parents): &(&str, &[&str])| {
            let mut step = keys(parents[0]);
            step["name"] = json!(name);
            step["handler"] = json!({"callable": "mix", "initialization": {"from": parents}});
            step["dependencies"] = parents.iter().copied().filter(|parent| *parent != "input").collect();
            step
        };
        format!("steps: {}", self.steps.iter().map(step).collect::<Value>())
    }

    /// The task's result for the context `{"value": input}`.
    pub(crate) fn expected(&self, input: u64) -> Value {
        let mut values = HashMap::from([("input", input)]);
        for (name, parents) in self.steps {
            let hash =
                parents.iter().fold(name.as_bytes()[0].into(), |hash, parent| (hash * 31 + values[parent]) % 1_000_003);
            values.insert(name, hash);
        }
        let (last, _) = self.steps[self.steps.len() - 1];
        json!({last: {"value": values[last]}})
    }
}
