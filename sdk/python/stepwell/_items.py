"""The loop behind `process_items`: a batch's items, with checkpoints and the template's failure strategy."""

from collections.abc import Callable, Iterable, Iterator
from inspect import iscoroutinefunction
from itertools import islice
from json import loads
from typing import TYPE_CHECKING, Any

from ._causes import decisive, is_out_of_memory, text_of
from ._decoding import MismatchError, converter, unchanged
from ._encoding import to_json
from ._errors import InvalidResultError, PermanentError, StepError, ValidationError
from ._numbers import whole_number

if TYPE_CHECKING:
    from ._batch_context import BatchWorkerContext
    from ._context import StepContext

MAX_ERRORS = 100


class ItemLoop:
    def __init__(
        self,
        batch: "BatchWorkerContext",
        context: "StepContext",
        handle: Callable[[Any, Any], Any],
        initial: Any,
        checkpoint_every: int,
    ) -> None:
        if iscoroutinefunction(handle):
            raise ValidationError("`process_items` does not await; give it a function that is not `async`")
        self._batch = batch
        self._context = context
        self._handle = handle
        self._every = whole_number(checkpoint_every, "`checkpoint_every`", least=1)
        is_plain = initial is None or type(initial) in (bool, int, float, str, list, dict)
        self._restore = unchanged if is_plain else converter(type(initial))
        self._report: dict[str, Any] = {
            "items_processed": 0,
            "items_succeeded": 0,
            "items_failed": 0,
            "errors": [],
            "isolated_items": [],
            "accumulated": self._read_back(initial),
        }
        if context.has_checkpoint():
            self._resume(context.accumulated_results)
        self._saved_at: int = self._report["items_processed"]

    def run(self, items: Iterable[Any] | None) -> dict[str, Any]:
        if self._batch.is_no_op:
            return {**self._report, "no_op": True}
        first_cursor = 0
        if items is None:
            first_cursor, end = self._numeric_range()
            remaining = iter(range(first_cursor + self._saved_at, end))
        else:
            remaining = _after(iter(items), self._saved_at)
        while True:
            due = self._every - self._report["items_processed"] % self._every
            try:
                self._process(islice(remaining, due))
            except Exception as error:
                if not is_out_of_memory(error) and self._report["items_processed"] > self._saved_at:
                    self._save(first_cursor)
                raise
            if self._report["items_processed"] < self._saved_at + due:
                return self._report
            self._save(first_cursor)

    def _process(self, items: Iterable[Any]) -> None:
        report, handle = self._report, self._handle
        for item in items:
            try:
                report["accumulated"] = handle(item, report["accumulated"])
            except Exception as error:
                if not self._tolerates(error):
                    raise
                self._note_failure(item, decisive(error))
            else:
                report["items_succeeded"] += 1
            report["items_processed"] += 1

    def _tolerates(self, error: Exception) -> bool:
        cause = decisive(error)
        # An explicit retry is about the world and not the item, so the next items would fare no better.
        asks_for_retry = isinstance(cause, StepError) and cause.retryable
        return not (self._batch.failure_strategy == "fail_fast" or asks_for_retry or is_out_of_memory(error))

    def _note_failure(self, item: Any, cause: BaseException) -> None:
        self._report["items_failed"] += 1
        isolates = self._batch.failure_strategy == "isolate"
        listed = self._report["isolated_items" if isolates else "errors"]
        if isolates or len(listed) < MAX_ERRORS:
            listed.append({"item": _as_listed(item), "error": text_of(cause) or type(cause).__name__})

    def _save(self, first_cursor: int) -> None:
        self._read_back(self._report["accumulated"])
        done = self._report["items_processed"]
        self._context.save_checkpoint(first_cursor + done, done, self._report)
        self._saved_at = done

    def _resume(self, saved: Any) -> None:
        if not isinstance(saved, dict) or saved.keys() != self._report.keys():
            raise PermanentError(
                "`process_items` did not save this step's checkpoint; let it save them all, "
                "and reset the step without its checkpoint"
            )
        self._report = {**saved, "accumulated": self._restore(saved["accumulated"])}

    def _read_back(self, accumulated: Any) -> Any:
        """A copy by way of JSON. If that differed, the total would depend on when the host suspends the step."""
        try:
            copy = self._restore(loads(to_json(accumulated, "the accumulated value")))
            if copy == accumulated and isinstance(copy, type(accumulated)):
                return copy
        except MismatchError:
            pass
        raise InvalidResultError(
            f"the accumulated value, of type {type(accumulated).__name__}, would come back from a checkpoint changed; "
            "keep it plain JSON with string keys, or make `initial` a `Decimal` or a dataclass"
        )

    def _numeric_range(self) -> tuple[int, int]:
        try:
            as_integer = converter(int)
            return as_integer(self._batch.start_cursor), as_integer(self._batch.end_cursor)
        except MismatchError:
            raise ValidationError(
                f"the cursors of batch {self._batch.batch_id} are not integers; give `process_items` the `items`"
            ) from None


def _after(items: Iterator[Any], done: int) -> Iterator[Any]:
    if (skipped := sum(1 for _ in islice(items, done))) < done:
        raise PermanentError(
            f"the checkpoint is after item {done}, but `items` now ends after {skipped}; "
            "yield the same items on every run, or reset the step without its checkpoint"
        )
    return items


def _as_listed(item: Any) -> Any:
    """A copy, since a source may reuse its row. One that is not JSON must not fail the whole batch."""
    try:
        return loads(to_json(item, "the item"))
    except InvalidResultError:
        return repr(item)
