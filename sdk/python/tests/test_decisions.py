from enum import Enum

import pytest
from stepwell import (
    Decision,
    DecisionHandler,
    DecisionMixin,
    DecisionPointOutcome,
    ErrorType,
    StepHandler,
    decision_handler,
    inputs,
)
from stepwell._catalogue import Catalogue
from stepwell.testing import FakeContext

NO_BRANCHES = {"decision_point_outcome": {"type": "no_branches"}}
ROUTED = {"decision_point_outcome": {"type": "create_steps", "step_names": ["b", "a"]}, "routing_context": {"why": 1}}
SKIPPED = {**NO_BRANCHES, "reason": "small", "routing_context": {"why": 1}}
mixin = DecisionMixin()


@pytest.mark.parametrize(
    ("answer", "result", "route"),
    [
        (Decision.route(["b", "a"], why=1), ROUTED, ["b", "a"]),
        (Decision.route(iter("ba"), {"why": 1}), ROUTED, ["b", "a"]),
        (mixin.decision_success(["b", "a"], {"why": 1}), ROUTED, ["b", "a"]),
        (mixin.route_to_steps(step_names=["b", "a"], routing_context={"why": 1}), ROUTED, ["b", "a"]),
        (Decision.route([]), NO_BRANCHES, []),
        (Decision.skip("small", why=1), SKIPPED, []),
        (mixin.skip_branches("small", {"why": 1}), SKIPPED, []),
        (mixin.decision_no_branches(DecisionPointOutcome.no_branches("small", {"why": 1})), SKIPPED, []),
        (ROUTED, ROUTED, None),
    ],
)
def test_each_form_gives_the_result_and_the_route(answer, result, route):
    outcome = FakeContext().run(decision_handler("decide")(lambda: answer))
    assert (outcome.result, outcome.route, outcome.plan) == (result, route, None)


def test_a_decision_may_be_async_and_annotated():
    class Branch(str, Enum):  # noqa: UP042 - the older form, whose `str` is not its value.
        LARGE = "large"

    @decision_handler("decide")
    @inputs("amount")
    async def decide(amount: int) -> Decision:
        return Decision.route([Branch.LARGE] if amount > 10 else [])

    assert [repr(FakeContext({"amount": amount}).run("decide").route) for amount in (11, 10)] == ["['large']", "[]"]


@pytest.mark.parametrize("steps", ["approve", None, [1], [["a"]]])
def test_a_route_is_a_list_of_names(steps):
    outcome = FakeContext().run(lambda: Decision.route(steps))
    assert (outcome.error_type, outcome.retryable) == ("validation_error", False)
    assert "give a list of step names" in outcome.error_message


def test_a_class_passes_metadata_and_fails_for_good():
    class Approve(DecisionHandler):
        def call(self, context):
            if context.get_input("amount") is None:
                return self.decision_failure("no amount")
            return self.decision_success_with_outcome(DecisionPointOutcome.create_steps(["a"]), {"rule": 7})

        def refuse(self, context):
            return self.decision_failure("later", ErrorType.TIMEOUT, retryable=True)

    routed, failed = FakeContext({"amount": 1}).run(Approve), FakeContext().run(Approve)
    assert (routed.route, routed.metadata) == (["a"], {"rule": 7})
    assert (failed.error_type, failed.retryable, failed.route) == ("decision_error", False, None)
    assert FakeContext().run(Approve, "refuse").error_type == "timeout"


def test_a_project_may_name_its_own_class_like_the_sdks():
    type("DecisionHandler", (StepHandler, DecisionMixin), {"call": lambda self, context: None})
    assert Catalogue.of_imported_modules().describe()["DecisionHandler"] == ["call"]
