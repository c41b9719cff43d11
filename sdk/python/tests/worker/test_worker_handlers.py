"""What a handler can do on a worker."""

import asyncio
import gzip
import json
import logging
import subprocess
import sys
import threading
from contextlib import suppress

import pytest
from stepwell import BasePublisher, BatchConfig, Decision, PermanentError, RetryableError, register
from stepwell.testing import FakeContext
from stepwell.worker import Worker
from stepwell.worker._protocol import read_claims


@pytest.fixture
def ending(node):
    def run(handler, action="complete", **members):
        register("it", handler)
        node.offer("it", **members)
        with Worker("shop/jobs", secrets={"given": "g-1234"}):
            return node.sent(action)[0].body

    return run


def test_a_handler_gets_its_call_and_its_ancestors_in_order(ending):
    def handler(context):
        context.set_metadata("a", 1)
        ancestors = context.get_all_dependency_results("")
        return [context.input_data, context.get_dependency_result_keys(), ancestors, context.checkpoint_cursor]

    context, results = {"n": 2**70 + 1, "text": '\0é😀"}'}, {'z"é': None, "a": {"call": []}}
    saved = {"cursor": [5], "items_processed": 5, "accumulated_results": None}
    body = ending(handler, context=context, dependency_results=results, checkpoint=saved)
    assert body == {"result": [context, list(results), list(results.values()), [5]], "metadata": {"a": 1}}


def test_a_handler_reads_the_delivery_that_started_its_task(ending):
    event = {"id": "1", "name": "pay", "namespace": "shop", "payload": [1], "headers": {"a": "b"}}
    body = ending(lambda context: context.trigger_event, cause={"event": event | {"newer": True}})
    assert body["result"] == event | {"metadata": {}}


def test_a_long_message_is_cut_before_it_is_sent(ending):
    def handler():
        raise ValueError("é" * 100_000)

    body = ending(handler, "fail")
    assert body["message"] == "é" * 65_536
    assert len(body["backtrace"]) <= 65_536


def test_a_payload_reaches_the_sdk_as_it_was_written(node):
    context = f'{{ "huge": {"9" * 5000}, "exact": 0.10000000000000000001 }}'
    text = json.dumps([node.claim("it", context="CONTEXT")] * 2, indent=1).replace('"CONTEXT"', context)
    assert [claim.call.context for claim in read_claims(text.encode())] == [context] * 2


@pytest.mark.parametrize("body", [b"", b"{}", b"null", b"[1]", b"[{}]", b'[{"claim": ', b"<html>"])
def test_an_answer_that_is_no_list_of_claims_is_refused(body):
    with pytest.raises(ValueError, match=r"."):
        read_claims(body)


def test_an_error_is_reported_whole(ending):
    def handler():
        raise RetryableError("later", retry_after=2, error_code="busy", metadata={"n": 1})

    body = ending(handler, "fail")
    assert "raise RetryableError" in body.pop("backtrace")
    expected = {"message": "later", "retryable": True, "error_type": "retryable_error", "error_code": "busy"}
    assert body == expected | {"retry_after_ms": 2000, "metadata": {"n": 1}}


def test_a_handler_that_the_worker_lacks_fails_for_good(ending):
    body = ending(lambda: None, "fail", callable="other")
    assert (body["message"], body["retryable"]) == ("there is no handler `other`", False)


def test_a_decision_sends_its_route(ending):
    assert ending(lambda: Decision.route(["b"]))["route"] == ["b"]


def test_an_analyzer_sends_its_batches(ending):
    [cursor] = ending(lambda: BatchConfig(2, 5))["batches"]["cursors"]
    assert cursor == {"batch_id": "001", "start_cursor": 0, "end_cursor": 2, "batch_size": 2}


def test_yielding_saves_and_then_releases(node, ending):
    assert ending(lambda context: context.checkpoint_yield("k", 3), "release") == {"reason": "suspended"}
    assert node.sent("checkpoint")[0].body == {"cursor": "k", "items_processed": 3}


def test_publishers_run_between_two_sendings_of_the_same_end(node):
    class Receipt(BasePublisher):
        def transform_payload(self, ctx):
            return {"amount": ctx.result}

    def handler(context):
        context.logger.info("line")
        context.publish("a.unwritable", {1})
        return 5

    register("it", handler)
    inputs = {"event_declaration": {"name": "a.b"}, "step_result": {"result": 5, "metadata": {}, "error": None}}
    calls = [node.claim(name, inputs=inputs)["call"] for name in ("Receipt", "Missing")]
    node.answers["complete"] += [(202, {"publishers": calls})]
    node.offer("it")
    with Worker("shop/jobs"):
        first, second = (request.body for request in node.sent("complete", 2))
    assert second.pop("published") == [
        {"events": [{"name": "a.b", "payload": {"amount": 5}}]},
        {"error": "there is no handler `Missing`"},
    ]
    assert first == second
    assert first["events"] == [{"name": "a.unwritable"}]


@pytest.mark.parametrize(
    ("call", "remedy"),
    [
        (lambda context: context.sql("shop").execute("select 1"), "own connection"),
        (lambda context: context.wait_for_signal("go"), "`durable: true`"),
        (lambda context: context.start_task("a/b"), "`durable: true`"),
        (lambda context: context.secret("pay-key"), "STEPWELL_SECRET_PAY_KEY"),
    ],
)
def test_what_a_worker_lacks_fails_the_step_for_good_even_if_it_is_caught(ending, call, remedy):
    def handler(context):
        with suppress(BaseException):
            call(context)

    body = ending(handler, "fail")
    assert remedy in body["message"]
    assert not body["retryable"]


def test_secrets_come_from_the_option_or_a_variable_and_are_masked(ending, monkeypatch):
    monkeypatch.setenv("STEPWELL_SECRET_PAY_KEY", "v-5678")
    seen = []

    def handler(context):
        seen.extend([context.secret("given"), context.secret("pay.key")])
        context.logger.info(seen[0])
        raise PermanentError(seen[1])

    body = ending(handler, "fail")
    assert seen == ["g-1234", "v-5678"]
    assert (body["logs"][0]["message"], body["message"]) == ("[secret given]", "[secret pay.key]")
    assert "v-5678" not in body["backtrace"]


def test_only_what_a_handler_logs_goes_to_its_step_and_the_application_still_gets_it(ending, caplog):
    def handler(context):
        context.logger.info("own %d", 1)
        context.logger.error("once")
        logging.getLogger("library").warning("theirs")
        for logger in (logging.getLogger("library"), context.logger):
            thread = threading.Thread(target=logger.warning, args=[f"thread of {logger.name}"])
            thread.start()
            thread.join()

    lines = [f"{line['level']} {line['message']}" for line in ending(handler)["logs"]]
    assert lines == ["info own 1", "error once", "warn theirs", "warn thread of stepwell.handler"]
    assert caplog.messages == ["once", "theirs", "thread of library", "thread of stepwell.handler"]


def test_an_application_with_no_logging_setup_keeps_its_warnings_and_can_still_make_one(node):
    node.offer("it")
    script = """if True:
        import logging, threading, stepwell.worker
        done = threading.Event()
        stepwell.register("it", lambda: (logging.getLogger("library").warning("plain"), done.set()))
        with stepwell.worker.Worker("shop/jobs"):
            done.wait()
        logging.basicConfig(format="later %(message)s")
        logging.warning("setup")"""
    ran = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=60)
    assert ran.stderr == "plain\nlater setup\n"
    assert [line["message"] for line in node.sent("complete")[0].body["logs"]] == ["plain"]


def test_a_flood_of_lines_is_cut_and_a_flood_of_items_is_not(node, ending):
    def handler(context):
        for number in range(500):
            context.logger.info("x" * 10_000)
            context.stream("row", [number, "x" * 2000])

    ending(handler)
    bodies = [request.body for request in node.requests if request.body]
    assert [item["data"][0] for body in bodies for item in body.get("items", [])] == list(range(500))
    assert max(len(request.text) for request in node.requests) < 1 << 20


def test_async_handlers_share_one_loop_and_log_to_their_own_steps(node):
    barrier = asyncio.Barrier(2)

    async def handler(context):
        await barrier.wait()
        logging.getLogger("library").warning(context.step_name)

    register("it", handler)
    for name in ("a", "b"):
        node.offer("it", name, step_name=name)
    with Worker("shop/jobs"):
        ends = node.sent("complete", 2)
    assert {end.claim: [line["message"] for line in end.body["logs"]] for end in ends} == {"a": ["a"], "b": ["b"]}


def test_async_with_runs_handlers_on_the_applications_loop_which_survives_their_exit(node):
    loops = []

    async def handler():
        loops.append(asyncio.get_running_loop())
        sys.exit("leaving")

    async def application():
        async with Worker("shop/jobs"):
            [end] = await asyncio.to_thread(node.sent, "fail")
        assert (end.body["error_type"], loops) == ("SystemExit", [asyncio.get_running_loop()])

    register("it", handler)
    node.offer("it")
    asyncio.run(application())


def test_http_follows_a_redirect_keeps_credentials_to_their_origin_and_decompresses(node, ending):
    node.answers["first"] += [(303, b"", {"Location": "second"})]
    node.answers["second"] += [(307, b"", {"Location": f"http://localhost:{node.server_port}/third"})]
    node.answers["third"] += [(200, gzip.compress(b"plain"), {"Content-Encoding": "gzip"})]

    def handler(context):
        return context.http.post(f"{node.url}/first?q=é x", json=[1], headers={"Authorization": "key"}).text

    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("no_proxy", "*")
        assert ending(handler)["result"] == "plain"
    hops = [node.sent(name)[0] for name in ("first", "second", "third")]
    seen = [(hop.method, hop.body, hop.headers["Authorization"]) for hop in hops]
    assert seen == [("POST", [1], "key"), ("GET", None, "key"), ("GET", None, None)]
    assert hops[0].query == {"q": "é x"}


@pytest.mark.parametrize(
    ("answer", "options", "expected"),
    [
        ((429, b"", {"Retry-After": "3"}), {}, {"error_code": "429", "retryable": True, "retry_after_ms": 3000}),
        ((404, b""), {}, {"error_code": "404", "retryable": False}),
        (None, {}, {"error_code": "broken", "retryable": True}),
        ("hang", {"timeout": 0.05}, {"error_code": "timeout", "retryable": True}),
        (None, {"headers": {"X-Note": "a\r\nX-More: b"}}, {"error_code": "invalid_request", "retryable": False}),
    ],
)
def test_http_faults_are_classified_as_in_the_sandbox(node, gate, ending, answer, options, expected):
    node.answers["site"] += [(lambda: gate.wait() and None) if answer == "hang" else answer]
    body = ending(lambda context: context.http.get(f"{node.url}/site", **options).raise_for_status(), "fail")
    assert body.items() >= expected.items()


def test_the_test_kit_can_cancel():
    step = FakeContext()
    assert not step.context().cancelled
    step.cancel()
    assert step.context().cancelled
