"""The arithmetic that says whether a goal is met."""

from .goals import BEST, Goal
from .job import QUICK, Report, Row
from .results import Machine, Results, Spread
from .table import goals

LATENCY = Goal("stepwell-rust", "p50_ms", 0.5, BEST)
RATE = Goal("stepwell-rust", "steps_per_s", 2, BEST)


def report(linear: float, tree8: float) -> Report:
    return report_of(linear=linear, tree8=tree8)


def report_of(**figures: float) -> Report:
    """Each number stands for both the latency and the rate."""
    rows = {
        shape: Row(p50_ms=n, p95_ms=n, latency_tasks=1, steps_per_s=n, rate_tasks=1) for shape, n in figures.items()
    }
    return Report(version="", durability="", rows=rows)


def turns(stepwell: Report, restate: Report, dbos: Report) -> dict[str, Report]:
    return {"stepwell-rust": stepwell, "restate": restate, "dbos": dbos}


def results(*rounds: dict[str, Report]) -> Results:
    entry = next(iter(rounds[0]))
    return Results(
        machine=Machine(processor="", cores=2, filesystem="", load_before=0),
        quick=True,
        loads=QUICK,
        entries=[entry, *BEST],
        shapes=list(rounds[0][entry]["rows"]),
        rounds=list(rounds),
        errors=[],
    )


def test_the_worst_shape_is_held_against_the_best_peer_on_that_shape() -> None:
    measured = results(turns(report(4, 6), restate=report(8, 20), dbos=report(16, 10)))
    assert LATENCY.worst(measured) == ("tree8", Spread(0.6, 0.6, 0.6))
    assert RATE.worst(measured) == ("linear", Spread(0.25, 0.25, 0.25))


def test_ratios_are_taken_within_each_round() -> None:
    pairs = [(1, 10), (2, 1), (30, 10)]
    measured = results(*(turns(report(own, own), report(peer, peer), report(peer, peer)) for own, peer in pairs))
    # The ratio of the medians would be 0.2.
    assert LATENCY.worst(measured) == ("linear", Spread(2, 0.1, 3))


def test_latency_is_bounded_above_and_rate_below() -> None:
    def verdicts(own: float) -> list[str]:
        return [row[-1] for row in goals(results(turns(report(own, own), report(10, 10), report(10, 10))))]

    assert verdicts(2) == ["met", "MISSED", "MISSED"]
    assert verdicts(10) == ["MISSED", "MISSED", "MISSED"]
    assert verdicts(45) == ["MISSED", "MISSED", "met"]
    assert verdicts(60) == ["MISSED", "met", "met"]


def test_the_loop_alone_has_one_goal_which_is_to_outrun_both_peers() -> None:
    def verdicts(restate: float, dbos: float) -> list[list[str]]:
        measured = results(turns(report_of(loop=10), report_of(loop=restate), report_of(loop=dbos)))
        return [row[2:] for row in goals(measured)]

    assert verdicts(restate=8, dbos=5) == [["1.25", "loop", "met"]]
    assert verdicts(restate=20, dbos=5) == [["0.50", "loop", "MISSED"]]
    assert verdicts(restate=5, dbos=20) == [["0.50", "loop", "MISSED"]]


def test_the_worker_is_held_to_restates_latency_and_dboss_rate_on_linear_alone() -> None:
    def verdicts(restate: float, dbos: float) -> list[list[str]]:
        reports = {"stepwell-python-worker": report(10, 10), "restate": report(restate, 1), "dbos": report(dbos, 99)}
        return [row[2:] for row in goals(results(reports))]

    assert verdicts(restate=10, dbos=10) == [["1.00", "linear", "met"], ["1.00", "linear", "met"]]
    assert verdicts(restate=20, dbos=5) == [["0.50", "linear", "met"], ["2.00", "linear", "met"]]
    assert verdicts(restate=5, dbos=20) == [["2.00", "linear", "MISSED"], ["0.50", "linear", "MISSED"]]


def test_a_round_in_which_a_peer_failed_gives_no_ratio() -> None:
    assert LATENCY.worst(results({"stepwell-rust": report(1, 1), "dbos": report(10, 10)})) is None
