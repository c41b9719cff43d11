//! What starts a template's tasks: an event, or a webhook's delivery.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::Pattern;
use crate::expression::{Budget, Environment, Expression, Interpolated, Value};
use crate::json::Json;
use crate::text::excerpt;
use crate::words::word_enum;

/// It has either an `event` or a `webhook`.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Trigger {
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub event: Option<Pattern>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub webhook: Option<Hook>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub when: Option<Expression>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub context: Option<Interpolated>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Hook {
    pub name: String,
    pub verify: Verification,
    /// Any of them may have signed.
    pub secret: Vec<String>,
    /// Only for [`Verification::HmacSha256`], as is the next.
    pub header: Option<String>,
    pub id_header: Option<String>,
}

word_enum! {
    pub enum Verification {
        Standard = "standard",
        Stripe = "stripe",
        Github = "github",
        HmacSha256 = "hmac_sha256",
    }
}

/// What has set a trigger off.
#[derive(Debug, Clone)]
pub struct Occasion {
    /// The variable `event`.
    pub event: Json,
    pub payload: Json,
}

impl Occasion {
    /// For the variable `task` of a task that it starts.
    pub fn as_cause(&self) -> Json {
        Json::member("event", &self.event)
    }
}

/// A context must be an object.
pub fn payload_as_context(payload: &Json) -> Json {
    if payload.is_object() { payload.clone() } else { Json::member("payload", payload) }
}

impl Trigger {
    pub fn hears(&self, event: &str) -> bool {
        self.event.as_ref().is_some_and(|pattern| pattern.matches(event))
    }

    pub fn has_expressions(&self) -> bool {
        self.when.is_some() || self.context.is_some()
    }

    /// The context of the task that it starts, or `None` if its `when` does not hold.
    pub fn context_for(
        &self,
        occasion: &Occasion,
        vars: &BTreeMap<String, String>,
        budget: &mut Budget,
    ) -> Result<Option<Json>, String> {
        let vars = vars.iter().map(|(name, value)| (name, Value::from(value.as_str()))).collect();
        let environment = Environment::from([("event", occasion.event.clone().into()), ("vars", vars)]);
        if let Some(when) = &self.when
            && !when.holds(&environment, budget).map_err(|failure| failure.message)?
        {
            return Ok(None);
        }
        let Some(written) = &self.context else { return Ok(Some(payload_as_context(&occasion.payload))) };
        match written.fill(&environment, budget).map_err(|failure| failure.message)? {
            context if context.is_object() => Ok(Some(context)),
            other => Err(format!("the trigger's `context` gives {}, and no map", excerpt(other.as_str()))),
        }
    }
}
