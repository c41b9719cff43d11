//! What the runs of groups, loops and conditions decide, given the values that they read.

use std::collections::BTreeMap;

use serde_json::json;

use super::Preparation;
use crate::expression::{Budget, Environment, Failure, Interpolated, Value};
use crate::id::Position;
use crate::json::{Json, quote};
use crate::limits::Limits;
use crate::revision::Revision;
use crate::run::{HostError, StepError};
use crate::template::{OnError, Step, StepKind, Wait};
use crate::text::{check_name, excerpt};

/// How one of a container's steps, items or rounds has ended.
#[derive(Debug, Clone, Default)]
pub struct MemberOutcome {
    pub result: Option<Json>,
    /// If it has failed for good.
    pub error: Option<StepError>,
}

/// What follows a round.
#[derive(Debug, Clone, PartialEq)]
pub enum Round {
    Last,
    Next(Preparation),
    Exhausted(Box<StepError>),
}

fn refusal(message: String) -> Failure {
    Failure { message, is_over_budget: false }
}

impl From<Failure> for StepError {
    fn from(failure: Failure) -> Self {
        Self::new(HostError::ExpressionError, failure.message)
    }
}

impl Step {
    pub fn is_passed_over(&self, environment: &Environment, budget: &mut Budget) -> Result<bool, Failure> {
        self.control.when.as_ref().map_or(Ok(false), |when| when.holds(environment, budget).map(|holds| !holds))
    }

    /// For a step that [needs it](Self::needs_preparation). `name` is its row's, and `rounds` counts those that it has had.
    pub fn prepare(
        &self,
        (name, rounds): (&str, u32),
        environment: &Environment,
        budget: &mut Budget,
        limits: &Limits,
    ) -> Result<Preparation, Failure> {
        if self.is_passed_over(environment, budget)? {
            return Ok(Preparation::PassOver);
        }
        match (&self.control.for_each, &self.wait) {
            (Some(for_each), _) => {
                let instances =
                    for_each.list.evaluate_as(environment, budget, |list, budget| items(name, &list, budget))?;
                Ok(Preparation::Instances { instances, max_steps: limits.task_steps })
            }
            (_, Some(Wait::Signal { name_from: Some(pattern), name: written, .. })) => {
                let name = pattern.fill_as_text(environment, budget)?;
                let refuse =
                    |why| refusal(format!("`{written}` gives the signal's name {:?}, which {why}", excerpt(&name)));
                check_name(&name).map_err(refuse)?;
                Ok(Preparation::AwaitSignal(name))
            }
            (_, Some(Wait::Signal { name, .. })) if self.has_mailbox() => Ok(Preparation::AwaitSignal(name.clone())),
            _ if self.kind == StepKind::Repeat => Ok(round(name, rounds + 1, limits)),
            _ => Ok(Preparation::Proceed),
        }
    }

    /// For a loop named `name`, whose round `number` has ended. A reset gives it `max` more.
    pub fn after_round(
        &self,
        (name, number): (&str, u32),
        environment: &Environment,
        budget: &mut Budget,
        limits: &Limits,
    ) -> Result<Round, Failure> {
        let Some(repeat) = &self.control.repeat else { return Ok(Round::Last) };
        Ok(if repeat.until.holds(environment, budget)? {
            Round::Last
        } else if number.is_multiple_of(repeat.max) {
            let until = repeat.until.source();
            let message = format!(
                "`{until}` is still false after {number} rounds; raise `repeat.max`, or reset the step for more"
            );
            Round::Exhausted(StepError::new(HostError::RepeatExhausted, message).into())
        } else {
            Round::Next(round(name, number + 1, limits))
        })
    }

    /// From `task.context`, with any `with` laid over it.
    pub fn child_context(
        &self,
        written: &Interpolated,
        environment: &Environment,
        budget: &mut Budget,
    ) -> Result<Json, Failure> {
        let context = written.fill(environment, budget)?;
        match self.control.with {
            _ if !context.is_object() => {
                Err(refusal(format!("`task.context` gives {}, and no map", excerpt(context.as_str()))))
            }
            Some(_) => self.overlay(&context, environment, budget),
            None => Ok(context),
        }
    }

    /// `context` with its `with` laid over it, or else with any `item` and `index`.
    pub fn overlay(&self, context: &Json, environment: &Environment, budget: &mut Budget) -> Result<Json, Failure> {
        match (&self.control.with, environment.get("item"), environment.get("index")) {
            (Some(with), ..) => with.fill_over(context, environment, budget),
            (None, Some(item), Some(index)) => {
                let over = Value::from_iter([("item", item.clone()), ("index", index.clone())]).to_json(budget)?;
                context.overlaid(&over).ok_or_else(|| refusal("the context is no map".into()))
            }
            _ => Ok(context.clone()),
        }
    }
}

fn items(name: &str, list: &Value, budget: &mut Budget) -> Result<Vec<(String, Json)>, Failure> {
    let instance = |(index, item): (usize, &Value)| {
        let inputs = Value::from_iter([("index", index.into()), ("item", item.clone())]).to_json(budget)?;
        Ok((format!("{name}.{index}"), inputs))
    };
    list.list()?.iter().enumerate().map(instance).collect()
}

fn round(name: &str, number: u32, limits: &Limits) -> Preparation {
    let inputs = Json::of(&json!({"round": number})).unwrap_or_else(|_| Json::empty_object());
    Preparation::Instances { instances: vec![(format!("{name}.{number}"), inputs)], max_steps: limits.task_steps }
}

impl Revision {
    /// A container's result, from the outcomes of a group's steps, a loop's items or its last round. A failure that none of
    /// those has handled is the container's own.
    pub fn gather(&self, container: Position, outcomes: Vec<MemberOutcome>) -> Result<Json, Box<StepError>> {
        let members = || self.members(container).iter().copied().cycle();
        let is_unhandled = |at: Position| self.step(at).control.on_error != OnError::Continue;
        if let Some(error) =
            members().zip(&outcomes).find_map(|(at, own)| own.error.clone().filter(|_| is_unhandled(at)))
        {
            return Err(StepError { retryable: false, retry_after_ms: None, ..error }.into());
        }
        let mut results = outcomes.into_iter().map(|outcome| outcome.result);
        match self.step(container).kind {
            StepKind::Group => {
                let member = |(at, result): (Position, Option<Json>)| {
                    Some(format!("{}:{}", quote(self.local_name(at)), result?.as_str()))
                };
                Json::parse(format!("{{{}}}", Vec::from_iter(members().zip(results).filter_map(member)).join(",")))
            }
            StepKind::ForEach => Json::of(&Vec::from_iter(results)),
            _ => Json::of(&results.next_back().flatten()),
        }
        .map_err(|error| StepError::new(HostError::InvalidResult, error).into())
    }
}

impl StepError {
    /// As `errors.NAME` has it: with every field, so that reading one needs no `has()`.
    pub fn to_value(&self) -> Value {
        let mut fields = BTreeMap::from_iter(
            ["error_code", "retry_after_ms", "backtrace", "context"].map(|key| (key.to_owned(), Value::Null)),
        );
        let own =
            Json::of(self).ok().and_then(|json| serde_json::from_str::<BTreeMap<String, Json>>(json.as_str()).ok());
        fields.extend(own.into_iter().flatten().map(|(key, json)| (key, json.into())));
        Value::Map(fields.into())
    }
}
