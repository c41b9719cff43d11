"""The worker against a real node. The conformance suite has the rest."""

import threading
from concurrent.futures import Future
from contextlib import closing

from stepwell import BasePublisher, BatchConfig, Decision, batch_analyzer, register
from stepwell.worker import Cancelled, Worker

TIMEOUT = 60


def test_a_backlog_waits_for_a_worker_which_routes_and_fans_out(dev):
    dev.register(
        "graph",
        """steps:
  - {name: choose, type: decision, handler: choose, worker: graph}
  - {name: other, handler: choose, worker: graph, dependencies: [choose]}
  - {name: plan, type: batchable, handler: plan, worker: graph, dependencies: [choose]}
  - {name: work, type: batch_worker, handler: work, worker: graph, dependencies: [plan]}
  - {name: sum, type: deferred_convergence, handler: sum, worker: graph, dependencies: [work]}""",
    )

    def add_up(context):
        return context.get_input("base") + sum(each["accumulated"] for each in context.each_dependency_result("work_"))

    register("choose", lambda: Decision.route(["plan"]))
    batch_analyzer("plan")(lambda: BatchConfig(10, 4))
    register("work", lambda batch_context: batch_context.process_items(int.__add__, initial=0, checkpoint_every=2))
    register("sum", add_up)

    def queue():
        return next(each for each in dev.client.list_queues("own") if each.queue == "graph")

    task = dev.client.create_task("own", "graph", {"base": 2**70})
    assert (queue().backlog, queue().workers) == (1, [])
    with Worker("own/graph", url=dev.url, name="first"):
        assert dev.client.wait_for_task(task.task_uuid, TIMEOUT).result == {"sum": 2**70 + 45}
        assert (queue().backlog, queue().workers) == (0, ["first"])


def test_a_publisher_shapes_an_event_and_one_that_cannot_be_written_is_withheld(dev):
    class Receipt(BasePublisher):
        def transform_payload(self, ctx):
            return {"amount": ctx.result["amount"]}

    def pay(context):
        context.stream("paying", 1)
        context.publish("paid.withheld", {1})
        return {"amount": 5, "card": "4242"}

    events = "[{name: paid.withheld}, {name: paid.shaped, publisher: Receipt}]"
    dev.register("paid", f"steps: [{{name: only, handler: pay, worker: events, publishes_events: {events}}}]")
    register("pay", pay)
    with Worker("own/events", url=dev.url):
        task = dev.client.create_task("own", "paid", wait=TIMEOUT)
    assert [item.data for item in dev.client.stream_task(task.task_uuid)] == [1]
    with closing(dev.client.stream_events(name="paid.*", after=0)) as published:
        event = next(published)
    assert (event.event_name, event.payload) == ("paid.shaped", {"amount": 5})


def test_output_is_live_and_a_cancel_stops_the_handler(dev):
    stopped = Future()

    def nap(context):
        context.logger.info("napping")
        context.stream("state", "napping")
        try:
            context.sleep(3600)
        except Cancelled:
            stopped.set_result(context.cancelled)

    dev.register("nap", "steps: [{name: only, handler: nap, worker: naps, timeout_seconds: 3600}]")
    register("nap", nap)
    with Worker("own/naps", url=dev.url):
        task_uuid = dev.client.create_task("own", "nap").task_uuid
        with closing(dev.client.stream_task(task_uuid)) as items:
            assert next(items).data == "napping"
        dev.client.cancel_task(task_uuid)
        assert stopped.result(TIMEOUT)
    [log] = dev.client.get_step_logs(task_uuid, "only")
    assert (log.lines[0].level, log.lines[0].message) == ("info", "napping")


def test_a_result_that_is_too_large_fails_its_step(dev):
    dev.register("large", "steps: [{name: only, handler: large, worker: large}]")
    register("large", lambda: "x" * 40_000_000)
    with Worker("own/large", url=dev.url):
        task = dev.client.create_task("own", "large", wait=TIMEOUT)
    step = dev.client.get_step(task.task_uuid, "only")
    assert (step.error["error_type"], step.attempts) == ("invalid_result", 1)


def test_another_worker_goes_on_from_the_checkpoint_of_one_that_drained(dev):
    saving = threading.Event()

    def count(context):
        if context.has_checkpoint():
            return "resumed"
        for number in range(10**9):
            context.save_checkpoint(number)
            saving.set()
        return "never suspended"

    dev.register("count", "steps: [{name: only, handler: count, worker: counts, retry: {retryable: false}}]")
    register("count", count)
    with Worker("own/counts", url=dev.url):
        task_uuid = dev.client.create_task("own", "count").task_uuid
        assert saving.wait(TIMEOUT)
    with Worker("own/counts", url=dev.url):
        assert dev.client.wait_for_task(task_uuid, TIMEOUT).result == {"only": "resumed"}


def test_a_result_outlasts_a_restart_of_the_node(dev):
    entered, node_is_away, runs = threading.Event(), threading.Event(), []

    def first():
        runs.append("first")
        entered.set()
        node_is_away.wait(TIMEOUT)

    steps = (
        "[{name: a, handler: first, worker: restart}, {name: b, handler: second, worker: restart, dependencies: [a]}]"
    )
    dev.register("restart", f"steps: {steps}")
    register("first", first)
    register("second", lambda: runs.append("second"))
    with Worker("own/restart", url=dev.url):
        task_uuid = dev.client.create_task("own", "restart").task_uuid
        assert entered.wait(TIMEOUT)
        dev.stop()
        node_is_away.set()
        dev.start()
        assert dev.client.wait_for_task(task_uuid, TIMEOUT).status == "complete"
    assert runs == ["first", "second"]
