"""What a decision answers, in the functional form and the class form."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from reprlib import repr as brief_repr
from typing import Any, Self, TypeAlias

from ._encoding import well_formed
from ._errors import ValidationError
from ._handler import StepHandler
from ._result import StepHandlerResult

Details: TypeAlias = Mapping[str, Any] | None


class DecisionType(StrEnum):
    CREATE_STEPS = "create_steps"
    NO_BRANCHES = "no_branches"


@dataclass(frozen=True, kw_only=True)
class DecisionPointOutcome:
    """The dependents to run, and why. Make one with `create_steps` or `no_branches`."""

    decision_type: DecisionType
    next_step_names: list[str] = field(default_factory=list)
    reason: str | None = None
    routing_context: Mapping[str, Any] = field(default_factory=dict)
    dynamic_steps: list[Any] | None = None
    """Only recorded in the result: a task has no steps but its template's."""

    @classmethod
    def create_steps(
        cls, step_names: Iterable[str], dynamic_steps: list[Any] | None = None, routing_context: Details = None
    ) -> Self:
        names = _step_names(step_names)
        return cls(
            decision_type=DecisionType.CREATE_STEPS if names else DecisionType.NO_BRANCHES,
            next_step_names=names,
            routing_context=routing_context or {},
            dynamic_steps=dynamic_steps,
        )

    @classmethod
    def no_branches(cls, reason: str, routing_context: Details = None) -> Self:
        return cls(decision_type=DecisionType.NO_BRANCHES, reason=reason, routing_context=routing_context or {})

    def _as_result(self, metadata: Details = None) -> StepHandlerResult:
        route = _step_names(self.next_step_names) if self.decision_type == DecisionType.CREATE_STEPS else []
        outcome = {"type": "create_steps", "step_names": list(route)} if route else {"type": "no_branches"}
        result: dict[str, Any] = {"decision_point_outcome": outcome}
        if self.reason is not None:
            result["reason"] = self.reason
        if self.routing_context:
            result["routing_context"] = self.routing_context
        if self.dynamic_steps:
            result["dynamic_steps"] = self.dynamic_steps
        return StepHandlerResult(is_success=True, result=result, metadata=metadata or {}, route=route)


def _step_names(steps: object) -> list[str]:
    # A string is iterable too, and would route to each of its letters.
    names = list(steps) if isinstance(steps, Iterable) and not isinstance(steps, str) else None
    if names is None or not all(isinstance(name, str) for name in names):
        raise ValidationError(f'the route is {brief_repr(steps)}; give a list of step names, as in ["approve"]')
    return [well_formed(str.__str__(name)) for name in names]


@dataclass(frozen=True)
class Decision:
    """The answer of a `decision` step. Give its routing context as a mapping, as keywords, or both."""

    outcome: DecisionPointOutcome

    @classmethod
    def route(cls, steps: Iterable[str], routing_context: Details = None, **details: Any) -> Self:
        """Runs these dependents and skips the others. A `deferred_convergence` step needs no naming."""
        return cls(DecisionPointOutcome.create_steps(steps, routing_context={**(routing_context or {}), **details}))

    @classmethod
    def skip(cls, reason: str, routing_context: Details = None, **details: Any) -> Self:
        """Skips every branch."""
        return cls(DecisionPointOutcome.no_branches(reason, {**(routing_context or {}), **details}))


class DecisionMixin:
    """Gives a `StepHandler` the answers of a `decision` step."""

    def decision_success(
        self, steps: Iterable[str], routing_context: Details = None, metadata: Details = None
    ) -> StepHandlerResult:
        """As `Decision.route`."""
        return Decision.route(steps, routing_context).outcome._as_result(metadata)

    def route_to_steps(
        self, step_names: Iterable[str], routing_context: Details = None, metadata: Details = None
    ) -> StepHandlerResult:
        """Tasker's older name for `decision_success`."""
        return self.decision_success(step_names, routing_context, metadata)

    def skip_branches(
        self, reason: str, routing_context: Details = None, metadata: Details = None
    ) -> StepHandlerResult:
        """As `Decision.skip`."""
        return Decision.skip(reason, routing_context).outcome._as_result(metadata)

    def decision_success_with_outcome(
        self, outcome: DecisionPointOutcome, metadata: Details = None
    ) -> StepHandlerResult:
        return outcome._as_result(metadata)

    decision_no_branches = decision_success_with_outcome

    def decision_failure(
        self, message: str, error_type: str = "decision_error", retryable: bool = False, metadata: Details = None
    ) -> StepHandlerResult:
        """Final by default, since the same data would give the same answer."""
        return StepHandlerResult.failure(message, error_type, retryable, metadata)


class DecisionHandler(DecisionMixin, StepHandler):
    """A `StepHandler` with `DecisionMixin`."""
