import stepwell
from stepwell import HandlerRegistry, StepHandler, errors, step_handler
from stepwell._catalogue import Catalogue
from stepwell.registry import BaseResolver, HandlerDefinition, ResolutionContext, ResolutionError, ResolvedHandler
from stepwell.testing import FakeContext


def test_the_errors_have_a_module_of_their_own():
    offered = {name: getattr(stepwell, name) for name in stepwell.__all__ if name.endswith("Error")}
    assert {name: getattr(errors, name) for name in errors.__all__} == offered


def test_the_registry_adds_to_the_declared_handlers():
    class Ship(StepHandler):
        handler_name = "ship"

        def call(self, context):
            return [self.name, self.version]

    pack = step_handler("pack")(lambda: "packed")
    registry = HandlerRegistry.instance()
    registry.register("ship", Ship)
    registry.register("send", Ship)
    assert registry.list_handlers() == ["pack", "send", "ship"]
    assert (registry.is_registered("send"), registry.is_registered("lose")) == (True, False)
    assert (type(registry.resolve("send")), registry.resolve("pack"), registry.resolve("lose")) == (Ship, pack, None)
    assert FakeContext().run("send").result == ["ship", "1.0.0"]
    HandlerRegistry.reset_instance()
    assert HandlerRegistry.instance().list_handlers() == ["pack", "ship"]


def test_a_handlers_name_defaults_to_its_class_and_may_be_assigned():
    class Nameless(StepHandler):
        def call(self, context):
            before, self.name = self.name, "Ada"
            return [before, self.name]

    assert FakeContext().run(Nameless).result == ["Nameless", "Ada"]


def test_a_resolver_without_a_prefix_is_asked_about_every_callable():
    step_handler("queue:*")(lambda: "pattern")

    class Queues(BaseResolver):
        def can_resolve(self, definition: HandlerDefinition) -> bool:
            return definition.callable.endswith("@queue")

        async def resolve(self, definition: HandlerDefinition, context: ResolutionContext) -> ResolvedHandler:
            if definition.callable == "gone@queue":
                raise ResolutionError("no such queue")
            return lambda: "resolved"

    assert list(Catalogue.of_imported_modules().describe().items()) == [("queue:*", ["call"]), ("*", [])]
    assert [FakeContext().run(name).result for name in ("mail@queue", "queue:mail")] == ["resolved", "pattern"]
    assert FakeContext().run("other").error_message == "there is no handler `other`"
    gone = FakeContext().run("gone@queue")
    assert (gone.error_message, gone.retryable) == ("no such queue", False)
