//! Expressions in templates, in [CEL](https://cel.dev).
//!
//! The `cel` crate parses them and expands their macros. They are evaluated here, as its interpreter bounds neither memory
//! nor the work of a function, refuses `1 + 0.5`, and would round a large number that is only passed on.

mod evaluate;
mod functions;
mod interpolated;
mod operators;
mod syntax;
#[cfg(test)]
mod tests;
mod time;
mod value;

use std::sync::Arc;

pub use evaluate::{Budget, Environment, Failure};
pub use interpolated::{Interpolated, Piece};
use serde::{Deserialize, Serialize};
pub use syntax::Reference;
pub use value::Value;

use crate::text::shorten;

/// Cheap to clone.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Expression(Arc<Parsed>);

#[derive(Debug)]
struct Parsed {
    source: String,
    root: syntax::Node,
    references: Vec<Reference>,
}

impl Expression {
    /// Refuses with a message and a hint, and a semicolon between them.
    pub fn parse(source: &str) -> Result<Self, String> {
        let (root, references) = syntax::parse(source)?;
        Ok(Self(Arc::new(Parsed { source: source.trim().into(), root, references })))
    }

    pub fn source(&self) -> &str {
        &self.0.source
    }

    pub fn references(&self) -> &[Reference] {
        &self.0.references
    }

    /// Set if it does nothing but read that.
    pub fn as_reference(&self) -> Option<Reference> {
        self.0.root.as_reference()
    }

    pub fn evaluate(&self, environment: &Environment, budget: &mut Budget) -> Result<Value, Failure> {
        self.evaluate_as(environment, budget, |value, _| Ok(value))
    }

    pub fn holds(&self, environment: &Environment, budget: &mut Budget) -> Result<bool, Failure> {
        self.evaluate_as(environment, budget, |value, _| value.boolean())
    }

    /// A failure of `convert` names the expression too.
    pub fn evaluate_as<T>(
        &self,
        environment: &Environment,
        budget: &mut Budget,
        convert: impl FnOnce(Value, &mut Budget) -> Result<T, Failure>,
    ) -> Result<T, Failure> {
        let value = evaluate::evaluate(&self.0.root, environment, budget);
        value.and_then(|value| convert(value, budget)).map_err(|Failure { message, is_over_budget }| Failure {
            message: format!("`{}` fails: {message}", shorten(self.source(), 500)),
            is_over_budget,
        })
    }
}

impl PartialEq for Expression {
    fn eq(&self, other: &Self) -> bool {
        self.source() == other.source()
    }
}

impl TryFrom<String> for Expression {
    type Error = String;

    fn try_from(source: String) -> Result<Self, String> {
        Self::parse(&source)
    }
}

impl From<Expression> for String {
    fn from(expression: Expression) -> Self {
        expression.source().into()
    }
}
