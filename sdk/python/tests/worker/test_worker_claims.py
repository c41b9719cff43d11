"""How a worker takes, keeps, loses and hands back its claims."""

import asyncio
import signal
import subprocess
import sys
import threading
from concurrent.futures import Future
from contextlib import suppress

import pytest
from stepwell import DefinitionError, register
from stepwell.client import ApiError
from stepwell.worker import Cancelled, Worker

TIMEOUT = 20
GONE = (409, {"error": {"code": "CONFLICT", "message": "gone"}})
AWAY = (503, {"error": {"code": "SERVICE_UNAVAILABLE", "message": "away"}})


def test_a_poll_asks_for_the_free_slots_and_there_is_none_while_all_are_taken(node, gate):
    register("it", lambda: gate.wait())
    node.offer("it", "a", lease_seconds=0.3)
    with Worker("shop/jobs", concurrency=3, name="w 1"):
        node.sent("claims", 2)
        with node.changed:
            node.offered += [node.claim("it", name) for name in "bcd"]
        node.sent("heartbeat", 3)
        polls = [(poll.query["max"], poll.query["worker"]) for poll in node.sent("claims")]
        gate.set()
        assert polls == [("3", "w 1"), ("2", "w 1")]
        assert sorted(end.claim for end in node.sent("complete", 4)) == list("abcd")


def test_a_step_costs_one_request_beside_its_poll_and_no_connection(node):
    register("it", lambda: None)
    for number in range(5):
        node.offer("it", str(number))
    with Worker("shop/jobs", concurrency=1):
        node.sent("complete", 5)
    assert node.actions() == ["complete"] * 5
    assert len({request.port for request in node.requests}) == 2


def test_a_claim_is_renewed_while_its_handler_burns_the_processor(node):
    def handler():
        while node.actions().count("heartbeat") < 3:
            pass

    register("it", handler)
    node.offer("it", lease_seconds=0.3)
    with Worker("shop/jobs"):
        node.sent("complete")
    assert node.actions()[:3] == ["heartbeat"] * 3


def test_output_is_sent_while_the_handler_runs_and_only_once(node):
    def handler(context):
        context.stream("tick", 1)
        node.sent("heartbeat")
        context.stream("tick", 2)

    register("it", handler)
    node.offer("it")
    with Worker("shop/jobs"):
        node.sent("complete")
    assert [item["data"] for request in node.requests for item in (request.body or {}).get("items", [])] == [1, 2]


@pytest.mark.parametrize("waits_in", ["sleep", "http", "await"])
def test_a_lost_claim_stops_its_handler_and_nothing_more_is_sent(node, gate, waits_in):
    stopped = Future()

    def blocking(context):
        try:
            with suppress(Exception):
                context.sleep(3600) if waits_in == "sleep" else context.http.get(f"{node.url}/site")
        except Cancelled:
            stopped.set_result(context.cancelled)

    async def awaiting(context):
        try:
            await asyncio.Event().wait()
        except asyncio.CancelledError:
            stopped.set_result(context.cancelled)

    register("it", awaiting if waits_in == "await" else blocking)
    node.answers["site"] += [lambda: gate.wait() and None]
    node.answers["heartbeat"] += [GONE]
    node.offer("it", lease_seconds=0.3)
    with Worker("shop/jobs"):
        assert stopped.result(TIMEOUT)
    assert [action for action in node.actions() if action != "site"] == ["heartbeat"]


def test_a_slot_stays_taken_until_the_handler_of_a_lost_claim_has_ended(node, gate):
    register("deaf", lambda: gate.wait())
    register("other", lambda: gate.wait())
    node.answers["heartbeat"] += [GONE]
    node.offer("deaf", "a", lease_seconds=0.15)
    node.offer("other", "b", lease_seconds=0.6)
    with Worker("shop/jobs", concurrency=2):
        node.sent("heartbeat", 3)
        polls = len(node.sent("claims"))
        gate.set()
        assert polls == 1
        assert [end.claim for end in node.sent("complete")] == ["b"]


def test_polls_and_results_outlast_a_node_that_is_away(node):
    register("it", lambda: 5)
    node.answers["claims"] += [None, AWAY]
    node.answers["complete"] += [None, AWAY, (502, b"")]
    node.offer("it")
    with Worker("shop/jobs"):
        assert [end.body for end in node.sent("complete", 4)] == [{"result": 5}] * 4


def test_an_end_that_is_malformed_fails_its_step_for_good(node):
    register("it", lambda: 5)
    node.answers["complete"] += [(400, {"error": {"code": "BAD_REQUEST", "message": "too deep"}})]
    node.offer("it")
    with Worker("shop/jobs"):
        [end] = node.sent("fail")
    assert (end.body["error_type"], end.body["retryable"]) == ("invalid_result", False)
    assert "too deep" in end.body["message"]


@pytest.mark.parametrize(("status", "remedy"), [(401, "STEPWELL_API_KEY"), (403, "workers:run")])
def test_a_refused_first_poll_is_an_error_with_its_remedy(node, status, remedy):
    register("it", lambda: None)
    node.answers["claims"] += [(status, b"no")]
    with pytest.raises(ApiError, match=remedy):
        Worker("shop/jobs").start()
    assert len(node.requests) == 1


def test_a_later_refusal_is_logged_and_running_steps_go_on(node, caplog):
    register("it", lambda: len(node.sent("claims", 2)))
    node.answers["claims"] += [(200, [node.claim("it")]), (401, b"no")]
    node.answers["complete"] += [(401, b"no")]
    with Worker("shop/jobs"):
        assert [end.body["result"] for end in node.sent("complete", 2)] == [2, 2]
    assert "STEPWELL_API_KEY" in caplog.text


def test_bad_arguments_and_a_lack_of_handlers_are_refused(node):
    for queue, options in [("jobs", {}), ("a/b", {"concurrency": 0}), ("a/b", {"drain_seconds": float("nan")})]:
        with pytest.raises(ValueError, match="not "):
            Worker(queue, **options)
    with pytest.raises(DefinitionError, match="no handlers"):
        Worker("shop/jobs").start()


def test_draining_lets_one_end_suspends_one_and_releases_the_rest(node):
    entered = threading.Barrier(4)

    def saving(context):
        entered.wait()
        for number in range(10**9):
            context.save_checkpoint(number)

    register("ending", lambda: [entered.wait(), len(node.sent("release"))][1])
    register("saving", saving)
    register("sleeping", lambda context: (entered.wait(), context.sleep(3600)))
    for name in ("ending", "saving", "sleeping"):
        node.offer(name, name)
    with Worker("shop/jobs", drain_seconds=1.5):
        entered.wait(TIMEOUT)
    assert [end.claim for end in node.sent("complete")] == ["ending"]
    reasons = {end.claim: end.body["reason"] for end in node.sent("release")}
    assert reasons == {"saving": "suspended", "sleeping": "interrupted"}


def test_what_the_last_poll_brings_is_released_unstarted(node):
    register("it", lambda: None)
    worker = Worker("shop/jobs")
    node.answers["claims"] += [(200, []), lambda: worker._stopping.wait() and (200, [node.claim("it")])]
    with worker:
        node.sent("claims", 2)
    assert (node.actions(), node.sent("release")[0].body) == (["release"], {"reason": "unstarted"})


def command(folder, *arguments):
    (folder / "shop").mkdir(exist_ok=True)
    (folder / "shop/__init__.py").touch()
    (folder / "shop/steps.py").write_text(
        "import stepwell\nclass Nap(stepwell.StepHandler):\n"
        "    def call(self, context):\n        context.logger.info('in')\n        context.sleep(3600)\n"
    )
    line = [sys.executable, "-m", "stepwell.worker", *arguments]
    return subprocess.Popen(line, cwd=folder, stderr=subprocess.PIPE, text=True)


@pytest.mark.parametrize(
    ("arguments", "signals"),
    [(["shop.steps", "--drain-seconds", "0"], [signal.SIGTERM]), (["shop/steps.py"], [signal.SIGINT, signal.SIGTERM])],
)
def test_the_command_drains_on_a_signal_and_hurries_on_a_second(node, tmp_path, arguments, signals):
    node.offer("shop.steps.Nap")
    with command(tmp_path, "shop/jobs", *arguments) as worker:
        try:
            node.sent("heartbeat")
            for kind in signals:
                worker.send_signal(kind)
            assert worker.wait(TIMEOUT) == 0
        finally:
            worker.kill()
    assert node.sent("release")[0].body == {"reason": "interrupted"}


@pytest.mark.parametrize(("module", "words"), [("shop.steps", "workers:run"), ("shop.stepz", "no module `shop.stepz`")])
def test_the_command_fails_with_one_line(node, tmp_path, module, words):
    node.answers["claims"] += [(403, b"no")]
    with command(tmp_path, "shop/jobs", module) as worker:
        [line] = worker.communicate(timeout=TIMEOUT)[1].splitlines()
    assert (worker.returncode, words in line) == (1, True)
