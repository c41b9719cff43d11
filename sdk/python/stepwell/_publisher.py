"""The class form of a publisher, which shapes an event after its step has run."""

from abc import ABC
from collections.abc import Iterator
from datetime import UTC, datetime
from functools import partial
from inspect import getattr_static, isabstract
from typing import Any

from ._catalogue import settled
from ._context import StepContext
from ._declarations import Declaration, caller_location, declarations, full_name, late_declarations
from ._errors import DefinitionError
from ._events import send_event
from ._publisher_context import StepEventContext


class BasePublisher(ABC):
    """Subclass this and override what should differ. Each event gets a new instance, and any hook may be `async`.

    A template's `publisher` names the class by `publisher_name`, or as `module.Class`.
    """

    step_context: StepContext
    """While an event is published: the task's context, and the step's config and ancestors."""

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        late_declarations.append(partial(_declare, cls, caller_location()))

    @property
    def publisher_name(self) -> str:
        """Override it with a property or a string. By default it is the name of the class."""
        return type(self).__name__

    def should_publish(self, ctx: StepEventContext) -> bool:
        """Asked only once the declaration's `condition` holds."""
        return True

    def transform_payload(self, ctx: StepEventContext) -> Any:
        return {} if ctx.result is None else ctx.result

    def additional_metadata(self, ctx: StepEventContext) -> dict[str, Any]:
        """Consumers find it under `custom` in the event's metadata."""
        return {}

    def before_publish(self, event_name: str, payload: Any, metadata: dict[str, Any]) -> bool:
        """The event goes out only if this returns true, and with the changes that it makes."""
        return True

    def after_publish(self, event_name: str, payload: Any, metadata: dict[str, Any]) -> Any:
        """The host has the event now, and has yet to check it against its schema."""
        return

    def on_publish_error(self, event_name: str, error: Exception, payload: Any) -> Any:
        """Gets what `before_publish` or `after_publish` raised, or the reason why the event is not JSON."""
        StepContext.logger.error("publishing `%s` failed: %s", event_name, error, exc_info=error)

    def publish(self, ctx: StepEventContext, event_name: str | None = None) -> bool:
        """Goes through the hooks, and says whether it came to their end. Outside a run it sends nothing."""
        if not settled(self.should_publish(ctx)):
            return False
        name = event_name or ctx.event_name or ctx.step_name
        payload = settled(self.transform_payload(ctx))
        own = settled(self.additional_metadata(ctx)) or {}
        background = self._background(ctx)
        metadata = {**background, **own}
        try:
            if not settled(self.before_publish(name, payload, metadata)):
                return False
            if hasattr(self, "step_context"):
                send_event(self.step_context._host, name, payload, _custom(metadata, background, own))
            settled(self.after_publish(name, payload, metadata))
        except Exception as error:
            settled(self.on_publish_error(name, error, payload))
            return False
        return True

    def _background(self, ctx: StepEventContext) -> dict[str, Any]:
        """What Tasker's hooks expect in `metadata` beside the publisher's own."""
        step = {
            key: getattr(ctx, key) for key in ("task_uuid", "step_uuid", "step_name", "namespace", "correlation_id")
        }
        return {"publisher": self.publisher_name, "published_at": datetime.now(UTC).isoformat(), **step, **ctx.metadata}

    def __stepwell_entry__(self, context: StepContext) -> None:
        self.step_context = context
        settled(self.publish(StepEventContext._of_run(context)))


def _custom(metadata: dict[str, Any], background: dict[str, Any], own: dict[str, Any]) -> dict[str, Any]:
    """Only what the publisher has set: the host names the step itself, and a step's metadata may be private."""
    untouched = {key for key, value in background.items() if key not in own and metadata.get(key) is value}
    return {key: value for key, value in metadata.items() if key not in untouched}


def _declare(cls: type[BasePublisher], location: str) -> Iterator[Declaration]:
    if isabstract(cls) or any(type(each.handler) is cls for each in declarations):
        return  # A registered instance stands for its class.
    try:
        name = getattr_static(cls, "publisher_name")
        name = name if isinstance(name, str) else cls().publisher_name
    except Exception as error:
        if cls.__subclasses__():
            return  # A base that leaves something to its subclasses.
        raise DefinitionError(
            f"{location}: `{cls.__name__}().publisher_name` raised {error!r}; "
            "fix that, or give an instance to `PublisherRegistry.instance().register`"
        ) from error
    if not isinstance(name, str) or not name:
        raise DefinitionError(f"{location}: `publisher_name` must be a string, or a property that gives one")
    # An inherited name gives way to the class that chose it.
    yield Declaration(name, cls, location, is_alias="publisher_name" not in vars(cls))
    if name != full_name(cls):
        yield Declaration(full_name(cls), cls, location, is_alias=True)
