use serde::Serialize;
use serde_json::{Map, Value, json};

use crate::context::Next;
use crate::{Context, Result};

/// Which of a `decision` step's dependents run. The others are skipped.
#[derive(Debug, Clone, PartialEq)]
#[must_use]
pub struct Decision {
    steps: Vec<String>,
    details: Map<String, Value>,
}

impl Decision {
    /// A `deferred_convergence` dependent needs no naming.
    pub fn route(steps: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { steps: steps.into_iter().map(Into::into).collect(), details: Map::new() }
    }

    /// No branch runs.
    pub fn skip(reason: impl Into<String>) -> Self {
        Self { steps: Vec::new(), details: Map::from_iter([("reason".into(), reason.into().into())]) }
    }

    /// Adds to the result's `routing_context`, which later steps can read.
    pub fn with(mut self, key: &str, value: impl Into<Value>) -> Self {
        self.details.entry("routing_context").or_insert_with(|| json!({}))[key] = value.into();
        self
    }
}

impl Context {
    /// Makes the decision this step's. Return what this returns.
    pub fn decide(&self, Decision { steps, mut details }: Decision) -> Result<impl Serialize + use<>> {
        let outcome = match steps[..] {
            [] => json!({"type": "no_branches"}),
            _ => json!({"type": "create_steps", "step_names": steps}),
        };
        details.insert("decision_point_outcome".into(), outcome);
        self.set_next(Next::Route(steps));
        Ok(details)
    }
}
