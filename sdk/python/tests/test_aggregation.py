import pytest
from stepwell import Batchable, PermanentError, ValidationError, aggregate_batch_results
from stepwell.testing import FakeContext

mixin = Batchable()
PLANNED = {"batch_processing_outcome": {"type": "create_batches"}}
WORKERS = {"work_999": {"items_processed": 2}, "work_1000": {"items_processed": 3}}


def test_reports_are_added_up_in_one_pass():
    results = [
        {"items_processed": 5, "items_succeeded": 1, "items_failed": 4, "errors": list(range(70))},
        None,
        {"processed_count": 9, "items_failed": 2, "items_skipped": 1, "isolated_items": ["a", "b"]},
        {"no_op": True, "items_processed": 100},
        {"items_processed": 0, "items_succeeded": None, "errors": list(range(70, 140))},
    ]
    summary = aggregate_batch_results(iter(results))
    assert summary == {
        "total_processed": 14,
        "total_succeeded": 7,
        "total_failed": 6,
        "total_skipped": 1,
        "batch_count": 3,
        "success_rate": 0.5,
        "errors": list(range(100)),
        "error_count": 140,
        "isolated_items": ["a", "b"],
    }
    assert summary.batch_count == 3
    assert FakeContext().run(lambda: summary).result == summary.model_dump() == summary


def test_the_rate_of_nothing_is_a_float():
    assert repr(aggregate_batch_results([]).success_rate) == "0.0"


@pytest.mark.parametrize("result", [7, {"items_failed": "2"}])
def test_a_result_that_is_no_report_is_named(result):
    with pytest.raises(ValidationError, match="worker result 2"):
        aggregate_batch_results([{}, result])


def test_results_are_fetched_only_as_they_are_read(monkeypatch):
    context, fetched = FakeContext(dependencies={"plan": PLANNED, **WORKERS}).context(), []
    fetch = context._host.ancestor_result
    monkeypatch.setattr(context._host, "ancestor_result", lambda step: fetched.append(step) or fetch(step))
    assert mixin.detect_aggregation_scenario(context, "plan", "work_").worker_count == 2
    results = context.each_dependency_result("work_")
    assert (next(results), fetched) == (WORKERS["work_999"], ["plan", "work_999"])
    assert list(results) == [WORKERS["work_1000"]]


def test_the_scenario_lists_workers_in_cursor_order():
    context = FakeContext(dependencies={"work_plan": PLANNED, **WORKERS, "other": 1}).context()
    for source in (context, context.dependency_results):
        scenario = mixin.detect_aggregation_scenario(source, "work_plan", "work_")
        assert (scenario.no_batches(), scenario.batchable_result) == (False, PLANNED)
        assert list(scenario.batch_results.items()) == list(WORKERS.items())
        assert "other" not in scenario.batch_results
    common = {"worker_count": 2, "scenario": "with_batches"}
    assert mixin.aggregate_batch_worker_results(scenario).result == {"batch_results": WORKERS, **common}
    counted = mixin.aggregate_batch_worker_results(scenario, aggregation_fn=lambda results: {"seen": len(results)})
    assert counted.result == {"seen": 2, **common}


def test_the_no_op_worker_is_no_batch():
    ancestors = {"plan": mixin.no_batches_outcome().result, "work_000": {"total": 0}}
    scenario = mixin.detect_aggregation_scenario(FakeContext(dependencies=ancestors).context(), "plan", "work_")
    assert (scenario.is_no_batches, scenario.batch_results) == (True, {})
    result = mixin.aggregate_batch_worker_results(scenario, {"total": 0}).result
    assert result == {"worker_count": 0, "scenario": "no_batches", "total": 0}


@pytest.mark.parametrize(("step", "prefix", "complaint"), [("pln", "work_", "`pln`"), ("plan", "wrk_", "`wrk_`")])
def test_a_misspelt_name_is_not_taken_for_no_batches(step, prefix, complaint):
    context = FakeContext(dependencies={"plan": PLANNED, **WORKERS}).context()
    with pytest.raises(PermanentError, match=complaint):
        mixin.detect_aggregation_scenario(context, step, prefix)
