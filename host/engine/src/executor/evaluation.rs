//! What a step is to do, once its expressions have been evaluated. For a group, a loop or a value that is all of its run.

use std::sync::Arc;

use stepwell_model::branching::Next;
use stepwell_model::expression::{Budget, Environment, Failure};
use stepwell_model::flow::{HttpRequest, MemberOutcome, Preparation, Round};
use stepwell_model::id::StepId;
use stepwell_model::json::Json;
use stepwell_model::limits::{Limits, OverLimit};
use stepwell_model::run::{HostError, RunEnd, StepError, Success};
use stepwell_model::template::{OnError, Step, StepKind, Wait};

use super::ancestors::Ancestors;
use super::{Claimed, Executor};
use crate::EngineError;

/// About a millisecond. Costlier expressions start again on a thread that may be held up.
const COST_IN_PLACE: u64 = 20_000;

pub(super) enum Work {
    /// For its handler or its child.
    Call {
        context: Json,
    },
    Send(HttpRequest),
    Prepared(Preparation),
    Ended(RunEnd),
}

impl Executor {
    pub(super) async fn work(&self, claimed: &Claimed<'_>) -> Result<Work, EngineError> {
        let (step, place) = (claimed.step(), claimed.place());
        let is_preparing = step.needs_preparation() && !claimed.row.is_prepared;
        if step.kind.is_container() && !is_preparing {
            return Box::pin(self.close_container(claimed, &place)).await;
        }
        let takes_context = step.kind.has_handler() || step.kind == StepKind::Task;
        let environment = self.variables(claimed, &place, step.expressions(), takes_context && !is_preparing).await?;
        let context = match &step.wait {
            Some(Wait::Task { context_from: Some(name), .. }) => {
                place.result(self, name).await?.filter(Json::is_object)
            }
            _ => Some(claimed.inputs.context.clone()),
        };

        let name = if is_preparing { claimed.name().into_owned() } else { String::new() };
        let is_prepared = claimed.row.is_prepared;
        let rounds = if is_preparing { self.latest_round(claimed).await?.map_or(0, |(_, number)| number) } else { 0 };
        let decide = move |step: &Step, budget: &mut Budget, limits: &Limits| match is_preparing {
            true => step.prepare((&name, rounds), &environment, budget, limits).map(Work::Prepared),
            false if !is_prepared && step.is_passed_over(&environment, budget)? => {
                Ok(Work::Prepared(Preparation::PassOver))
            }
            false => begin(step, context.as_ref(), &environment, budget, limits),
        };
        self.evaluate(claimed, decide).await
    }

    async fn evaluate(
        &self,
        claimed: &Claimed<'_>,
        decide: impl Fn(&Step, &mut Budget, &Limits) -> Result<Work, Failure> + Send + 'static,
    ) -> Result<Work, EngineError> {
        let limits = &self.settings.limits;
        let mut decided = decide(claimed.step(), &mut Budget::new(limits.expression_cost.min(COST_IN_PLACE)), limits);
        if decided.as_ref().is_err_and(|failure| failure.is_over_budget) {
            let (revision, declared, settings) =
                (Arc::clone(claimed.revision()), claimed.declared(), self.settings.clone());
            let again = move || {
                decide(revision.step(declared), &mut Budget::new(settings.limits.expression_cost), &settings.limits)
            };
            decided = Box::pin(self.factory.checker.run(again)).await?;
        }
        Ok(decided.unwrap_or_else(|failure| Work::Ended(StepError::from(failure).into())))
    }

    /// Of a `repeat` that has had one: its name and its number.
    async fn latest_round(&self, claimed: &Claimed<'_>) -> Result<Option<(String, u32)>, EngineError> {
        let Some(body) = claimed.row.body.filter(|_| claimed.step().kind == StepKind::Repeat) else { return Ok(None) };
        let first = StepId { position: body.first, ..claimed.claim.step };
        let worker = self.read(claimed.task, move |store| async move { store.own_row(first).await }).await?.worker;
        Ok(worker.and_then(|worker| {
            let number = claimed.revision().enclosing(worker.of, Some(&worker.batch_id)).first()?.number;
            Some((worker.batch_id, number))
        }))
    }

    async fn close_container(&self, claimed: &Claimed<'_>, place: &Ancestors) -> Result<Work, EngineError> {
        let (revision, declared) = (claimed.revision(), claimed.declared());
        let Some(outcomes) = self.member_outcomes(claimed, place).await? else {
            return Ok(too_large(OverLimit::Size { what: "result", limit: self.settings.limits.result_bytes }));
        };
        let result = match revision.gather(declared, outcomes) {
            Ok(result) => result,
            Err(error) => return Ok(Work::Ended(RunEnd::Failed(error))),
        };
        let (Some(repeat), Some((round, number))) = (&claimed.step().control.repeat, self.latest_round(claimed).await?)
        else {
            return Ok(success(result, &self.settings.limits));
        };

        let place = Ancestors::new(claimed, revision.body(declared), Some(round));
        let mut environment = self.variables(claimed, &place, [&repeat.until].into_iter(), false).await?;
        environment.insert("result", result.clone().into());
        let name = claimed.name().into_owned();
        let decide = move |step: &Step, budget: &mut Budget, limits: &Limits| {
            Ok(match step.after_round((&name, number), &environment, budget, limits)? {
                Round::Last => success(result.clone(), limits),
                Round::Next(preparation) => Work::Prepared(preparation),
                Round::Exhausted(error) => Work::Ended(RunEnd::Failed(error)),
            })
        };
        self.evaluate(claimed, decide).await
    }

    /// Of a group's steps, a loop's items or its last round. `None` if they are too large for one result.
    async fn member_outcomes(
        &self,
        claimed: &Claimed<'_>,
        place: &Ancestors,
    ) -> Result<Option<Vec<MemberOutcome>>, EngineError> {
        let (revision, declared, own) = (claimed.revision(), claimed.declared(), claimed.claim.step);
        let members = revision.members(declared);
        let rows: Arc<[_]> =
            revision.member_rows((own.position, declared), claimed.row.body.unwrap_or_default()).into();
        let with_errors = members.iter().any(|&member| revision.step(member).control.on_error != OnError::Continue);
        let max_bytes = self.settings.limits.result_bytes;
        let read = |store: stepwell_store::Store| {
            let rows = rows.clone();
            async move { store.outcomes(own.task, &rows, with_errors, max_bytes).await }
        };
        let Some(mut outcomes) = self.read(claimed.task, read).await? else { return Ok(None) };
        for (&member, outcome) in members.iter().zip(&mut outcomes) {
            if revision.step(member).kind == StepKind::BatchWorker {
                outcome.result = place.results_of_batch(self, member).await?;
            }
        }
        Ok(Some(outcomes))
    }
}

/// For a step whose `when` holds.
fn begin(
    step: &Step,
    context: Option<&Json>,
    environment: &Environment,
    budget: &mut Budget,
    limits: &Limits,
) -> Result<Work, Failure> {
    let Some(context) = context else {
        let why = "the step that `context_from` names has no JSON object as its result";
        return Ok(Work::Ended(StepError::new(HostError::ChildFailed, why).into()));
    };
    let context = match (&step.control.value, &step.control.http, &step.wait) {
        (Some(value), ..) => return Ok(success(value.fill(environment, budget)?, limits)),
        (_, Some(block), _) => return HttpRequest::fill(block, environment, budget).map(Work::Send),
        (.., Some(Wait::Task { context: Some(written), .. })) => step.child_context(written, environment, budget)?,
        (.., Some(Wait::Signal { .. } | Wait::SleepSeconds(_) | Wait::SleepUntil(_))) => context.clone(),
        _ => step.overlay(context, environment, budget)?,
    };
    Ok(Work::Call { context })
}

fn success(result: Json, limits: &Limits) -> Work {
    match limits.check_result(Some(&result), None) {
        Ok(()) => Work::Ended(RunEnd::Succeeded(Success { result, metadata: None, next: Next::Dependents })),
        Err(over) => too_large(over),
    }
}

fn too_large(over: OverLimit) -> Work {
    Work::Ended(StepError::new(HostError::InvalidResult, over).into())
}
