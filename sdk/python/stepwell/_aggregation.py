"""Brings the results of a batch's workers together."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Self

from ._context import StepContext
from ._errors import PermanentError, ValidationError
from ._items import MAX_ERRORS
from ._numbers import whole_number
from ._record import Record


class BatchAggregationResult(Record):
    total_processed: int
    total_succeeded: int
    total_failed: int
    total_skipped: int
    batch_count: int
    success_rate: float
    errors: list[Any]
    error_count: int
    """How many errors the workers listed, which may be more than `errors` keeps."""
    isolated_items: list[Any]


def aggregate_batch_results(worker_results: Iterable[Any], max_errors: int = MAX_ERRORS) -> BatchAggregationResult:
    """Adds up workers' reports in one pass. `None` and a result with `"no_op": true` do not count as batches."""
    totals = dict.fromkeys(("total_processed", "total_succeeded", "total_failed", "total_skipped", "batch_count"), 0)
    errors: list[Any] = []
    isolated: list[Any] = []
    error_count = 0
    for position, result in enumerate(worker_results, 1):
        if result is None or _is_no_op(result):
            continue
        if not isinstance(result, Mapping):
            raise ValidationError(
                f"worker result {position} is of type {type(result).__name__}; "
                "aggregate objects with `items_processed`, such as `process_items` returns"
            )
        processed = _count(result, position, "items_processed", "processed_count")
        failed, skipped = _count(result, position, "items_failed"), _count(result, position, "items_skipped")
        totals["total_processed"] += processed
        totals["total_succeeded"] += _count(result, position, "items_succeeded", default=processed - failed - skipped)
        totals["total_failed"] += failed
        totals["total_skipped"] += skipped
        totals["batch_count"] += 1
        listed = _entries(result, "errors")
        errors += listed[: max(0, max_errors - len(errors))]
        error_count += len(listed)
        isolated += _entries(result, "isolated_items")
    rate = totals["total_succeeded"] / totals["total_processed"] if totals["total_processed"] else 0.0
    return BatchAggregationResult(
        totals, success_rate=rate, errors=errors, error_count=error_count, isolated_items=isolated
    )


def _is_no_op(result: object) -> bool:
    return isinstance(result, Mapping) and result.get("no_op") is True


def _count(result: Mapping[str, Any], position: int, *keys: str, default: int = 0) -> int:
    for key in keys:
        if result.get(key) is not None:
            return whole_number(result[key], f"`{key}` of worker result {position}")
    return max(0, default)


def _entries(result: Mapping[str, Any], key: str) -> list[Any]:
    entries = result.get(key)
    return entries if isinstance(entries, list) else []


class _WorkerResults(Mapping[str, Any]):
    """Fetches a result each time that it is read, so that thousands are never held at once."""

    def __init__(self, names: Iterable[str], fetch: Callable[[str], Any]) -> None:
        self._names = dict.fromkeys(names)
        self._fetch = fetch

    def __getitem__(self, name: str) -> Any:
        if name not in self._names:
            raise KeyError(name)
        return self._fetch(name)

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)


@dataclass(frozen=True)
class BatchAggregationScenario:
    """Whether a batchable step planned any batches, and what its workers gave."""

    is_no_batches: bool
    batchable_result: Any
    batch_results: Mapping[str, Any]
    """By worker, in cursor order. Empty with no batches."""
    worker_count: int

    @classmethod
    def detect(
        cls, dependency_results: StepContext | Mapping[str, Any], batchable_step_name: str, batch_worker_prefix: str
    ) -> Self:
        """Give it the context, and results are fetched as they are read. `context.dependency_results` works too."""
        names, fetch = _ancestors(dependency_results)
        if batchable_step_name not in names:
            raise PermanentError(f"`{batchable_step_name}` is not a completed ancestor; name the `batchable` step")
        analysis = fetch(batchable_step_name)
        if isinstance(analysis, dict):
            outcome = analysis.get("batch_processing_outcome")
            if isinstance(outcome, dict) and outcome.get("type") == "no_batches":
                return cls(True, analysis, {}, 0)
        workers = [name for name in names if name.startswith(batch_worker_prefix) and name != batchable_step_name]
        if not workers:
            raise PermanentError(
                f"no completed ancestor's name begins with `{batch_worker_prefix}`; "
                "give the worker template's name and `_`, and depend on that step"
            )
        return cls(False, analysis, _WorkerResults(workers, fetch), len(workers))

    def no_batches(self) -> bool:
        return self.is_no_batches


def _ancestors(source: StepContext | Mapping[str, Any]) -> tuple[list[str], Callable[[str], Any]]:
    if isinstance(source, StepContext):
        return source.get_dependency_result_keys(), source._fetch_result

    def unwrapped(step: str) -> Any:
        envelope = source[step]
        return envelope.get("result", envelope) if isinstance(envelope, Mapping) else envelope

    return list(source), unwrapped
