import asyncio

import pytest
from stepwell import BaseResolver, DefinitionError, StepHandler, inputs, register, resolver, step_handler
from stepwell._catalogue import Catalogue
from stepwell.testing import FakeContext


def describe():
    return Catalogue.of_imported_modules().describe()


def result_of(*arguments, **options):
    return FakeContext({"amount": 5}).run(*arguments, **options).result


def declare_payments():
    class Payments(StepHandler):
        handler_name = "Shop::Payments"
        runs = 0

        def call(self, step):
            self.runs += 1
            return self.success(self.runs)

        @inputs("amount")
        async def refund(self, amount: int):
            await asyncio.sleep(0)
            return -amount

        def fee(self, amount):
            return amount // 10

        def _private(self, context):
            return "private"

    return Payments


def test_a_class_offers_its_entry_points_and_not_its_helpers():
    declare_payments()
    assert describe()["Shop::Payments"] == ["call", "refund"]
    assert result_of("Shop::Payments", "refund") == -5
    outcome = FakeContext().run("Shop::Payments", "fee")
    assert outcome.error_message == "the handler `Shop::Payments` has no method `fee`; it has `call`, `refund`"


def test_each_run_gets_a_new_instance():
    payments = declare_payments()
    assert [result_of(payments), result_of(payments)] == [1, 1]


def test_a_class_is_found_by_its_path_and_by_a_bare_name_that_is_its_alone():
    for module, name in [("a.b", "C"), ("a.b", "Twin"), ("d", "Twin")]:
        type(name, (StepHandler,), {"__module__": module, "call": lambda self, context: context.handler_name})
    assert set(describe()) == {"a.b.C", "C", "a.b.Twin", "d.Twin"}
    assert result_of("a.b.C") == "a.b.C"


def test_functions_may_share_a_name_under_different_methods():
    step_handler("pay")(lambda: "charged")
    refund = step_handler("pay", method="refund")(lambda: "refunded")
    assert describe() == {"pay": ["call", "refund"]}
    assert [result_of("pay"), result_of(refund)] == ["charged", "refunded"]


def test_two_handlers_with_one_name_are_refused_with_both_lines():
    register("twin", lambda: 1)
    register("twin", lambda: 2)
    with pytest.raises(DefinitionError, match=r"resolution.py:\d+: two handlers are named `twin`.*resolution.py:\d+"):
        describe()


def test_a_named_class_needs_something_to_call():
    class Empty(StepHandler):
        handler_name = "empty"

    with pytest.raises(DefinitionError, match="`empty` has nothing to call"):
        describe()


@pytest.mark.parametrize("decorator", [step_handler, resolver])
def test_a_decorator_without_its_argument_is_refused(decorator):
    with pytest.raises(DefinitionError, match=r"test_resolution.py:\d+: a \w+ needs a"):
        decorator(lambda: None)


def test_an_exact_name_wins_and_then_the_longest_pattern():
    for name in ("a.*", "a.b.*", "a.b.c"):
        register(name, lambda name=name: name)
    assert list(describe()) == ["a.b.*", "a.*", "a.b.c"]
    assert [result_of("a.x"), result_of("a.b.x"), result_of("a.b.c")] == ["a.*", "a.b.*", "a.b.c"]


def test_a_resolver_gives_way_to_an_exact_name_unless_the_step_names_it():
    register("service://fixed", lambda: "exact")

    @resolver("service://")
    def services(definition):
        return lambda: definition.callable.upper()

    assert describe()["service://*"] == []
    assert result_of("service://x") == "SERVICE://X"
    assert result_of("service://fixed", resolver="explicit_mapping") == "exact"
    assert result_of("service://fixed", resolver="services") == "SERVICE://FIXED"


def test_resolvers_are_asked_by_priority_and_may_pass():
    payments = declare_payments()
    resolver("x.")(lambda definition: (lambda: "second") if definition.callable == "x.other" else None)

    class First(BaseResolver):
        prefix = "x."

        def priority(self):
            return 1

        def can_resolve(self, definition):
            return definition.callable == "x.pay"

        async def resolve(self, definition, context):
            return payments()

    assert [result_of("x.pay", "refund"), result_of("x.other")] == [-5, "second"]
    outcome = FakeContext().run("x.none")
    assert (outcome.error_message, outcome.retryable) == ("there is no handler `x.none`", False)
