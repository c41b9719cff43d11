import asyncio
import inspect
import json
import socket
import threading
import time
from http.server import BaseHTTPRequestHandler, HTTPServer
from types import SimpleNamespace
from urllib.parse import parse_qsl, urlsplit

import pytest
from stepwell.client import (
    ApiError,
    AsyncClient,
    BulkTimeoutError,
    Client,
    ClientError,
    Event,
    EventGap,
    NetworkError,
    WaitTimeoutError,
)

HANG_UP = None


def task(status="complete", uuid="t1"):
    texts = dict.fromkeys(
        ["namespace", "name", "version", "correlation_id", "initiator", "source_system", "reason"], "x"
    )
    counts = {f"{kind}_steps": 1 for kind in ("total", "pending", "in_progress", "completed", "failed")}
    times = dict.fromkeys(["created_at", "updated_at"], "2026-03-28T12:00:00Z")
    return 200, {
        "task_uuid": uuid,
        "status": status,
        "context": {},
        "completion_percentage": 0,
    } | texts | counts | times


def page(*tasks, has_next=False):
    counts = dict.fromkeys(["page", "per_page", "total_count", "total_pages"], 1)
    return 200, {
        "tasks": [body for _, body in tasks],
        "pagination": counts | {"has_next": has_next, "has_previous": False},
    }


def error(status, code="CODE", **headers):
    return status, {"error": {"code": code, "message": "why"}}, headers


class Scripted(BaseHTTPRequestHandler):
    def answer(self):
        url, text = urlsplit(self.path), self.rfile.read(int(self.headers["Content-Length"] or 0))
        query, body = dict(parse_qsl(url.query)), json.loads(text or "null")
        request = SimpleNamespace(method=self.command, path=url.path, query=query, body=body, headers=self.headers)
        self.server.requests.append(request)
        if (answer := self.server.answers.pop(0)) is HANG_UP:
            return
        status, body, headers = (*answer, {})[:3]
        self.send_response_only(status)
        for name, value in headers.items():
            self.send_header(name.replace("_", "-"), value)
        self.end_headers()
        self.wfile.write(body if isinstance(body, bytes) else json.dumps(body).encode())

    do_GET = do_POST = do_DELETE = do_CONNECT = answer  # noqa: N815


class Awaited:
    """An `AsyncClient` whose calls are run to their end."""

    def __init__(self, *arguments, **options):
        self._client = AsyncClient(*arguments, **options)

    def __getattr__(self, name):
        operation = getattr(self._client, name)

        def iterate(*arguments, **options):
            with asyncio.Runner() as runner:
                items = operation(*arguments, **options)

                async def take():
                    return await anext(items, None)

                yield from iter(lambda: runner.run(take()), None)

        if inspect.isasyncgenfunction(operation):
            return iterate
        return lambda *arguments, **options: asyncio.run(operation(*arguments, **options))


@pytest.fixture(params=["blocking", "async"])
def server(monkeypatch, request):
    """Each test that uses it runs on both forms of the client."""

    async def note_pause(seconds):
        server.pauses.append(seconds)

    if request.param == "async":
        monkeypatch.setitem(globals(), "Client", Awaited)
        monkeypatch.setattr(asyncio, "sleep", note_pause)
    with HTTPServer(("127.0.0.1", 0), Scripted) as server:
        server.requests, server.answers, server.pauses = [], [], []
        server.methods = lambda: [request.method for request in server.requests]
        monkeypatch.setattr(time, "sleep", server.pauses.append)
        monkeypatch.setenv("STEPWELL_URL", f"http://127.0.0.1:{server.server_port}/")
        monkeypatch.setenv("STEPWELL_API_KEY", "key")
        monkeypatch.delenv("STEPWELL_TOKEN", raising=False)
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        threading.Thread(target=server.serve_forever, args=[0.001]).start()
        yield server
        server.shutdown()
    assert server.answers == []


def test_the_key_comes_from_the_environment_unless_a_token_is_given(server):
    server.answers += [task(), task()]
    Client().get_task("t1")
    Client(token="jwt").get_task("a/b")
    sent = [(each.path, each.headers["X-API-Key"], each.headers["Authorization"]) for each in server.requests]
    assert sent == [("/v1/tasks/t1", "key", None), ("/v1/tasks/a%2Fb", None, "Bearer jwt")]


def test_a_token_in_the_environment_wins_over_its_key_but_not_over_an_argument(server, monkeypatch):
    monkeypatch.setenv("STEPWELL_TOKEN", "jwt")
    for options in ({}, {"api_key": "given"}, {"token": "given"}, {"token": ""}):
        server.answers += [task()]
        Client(**options).get_task("t1")
    sent = [(each.headers["X-API-Key"], each.headers["Authorization"]) for each in server.requests]
    assert sent == [(None, "Bearer jwt"), ("given", None), (None, "Bearer given"), ("key", None)]


def test_a_redirect_is_not_followed(server):
    server.answers += [(307, b"", {"Location": "/elsewhere"})]
    with pytest.raises(ApiError, match="redirects to /elsewhere"):
        Client().get_task("t1")
    assert server.methods() == ["GET"]


@pytest.mark.parametrize(
    ("answer", "expected"),
    [(error(404, "NOT_FOUND"), (404, "NOT_FOUND", "why")), ((500, b"oops"), (500, "HTTP_500", "oops"))],
)
def test_an_error_carries_status_code_and_message(server, answer, expected):
    server.answers += [answer]
    with pytest.raises(ApiError) as raised:
        Client().get_task("t1")
    assert (raised.value.status, raised.value.code, raised.value.message) == expected


def test_an_answer_of_another_shape_is_a_client_error(server):
    server.answers += [(200, {})]
    with pytest.raises(ClientError, match="`task_uuid` of the server's answer is missing"):
        Client().get_task("t1")


def test_a_read_is_retried_and_honours_retry_after(server):
    server.answers += [
        HANG_UP,
        error(503, Retry_After="7"),
        error(504, Retry_After="Sat, 01 Jan 2000 00:00:00 GMT"),
        task(),
    ]
    assert Client().get_task("t1").status == "complete"
    assert server.pauses[1:] == [7, 0]


def test_retries_come_to_an_end(server):
    server.answers += [error(502)] * 3
    with pytest.raises(ApiError, match="502"):
        Client(retries=2).get_task("t1")


def test_a_cancel_that_may_have_happened_is_not_repeated(server):
    server.answers += [HANG_UP]
    with pytest.raises(NetworkError):
        Client().cancel_task("t1")
    assert server.methods() == ["DELETE"]


def test_a_lost_answer_is_recovered_by_the_generated_correlation_id(server):
    server.answers += [HANG_UP, page(task()), task()]
    assert Client().create_task("shop", "order").task_uuid == "t1"
    create, lookup, _ = server.requests
    assert lookup.query["correlation_id"] == create.body["correlation_id"]
    assert "idempotency_key" not in create.body


def test_a_create_is_sent_again_only_once_it_is_known_to_be_absent(server):
    server.answers += [error(502), page(), task()]
    Client().create_task("shop", "order", idempotency_key="k")
    first, lookup, second = server.requests
    assert lookup.query.items() >= {"namespace": "shop", "name": "order", "idempotency_key": "k"}.items()
    assert first.body == second.body


def test_a_conflict_with_our_own_late_request_is_a_success(server):
    server.answers += [HANG_UP, page(), error(409), page(task()), task()]
    assert Client().create_task("shop", "order").task_uuid == "t1"


@pytest.mark.parametrize("answers", [[error(409)], [HANG_UP, page(), error(409), page()]])
def test_a_conflict_with_another_task_is_raised(server, answers):
    server.answers += answers
    with pytest.raises(ApiError, match="409") as raised:
        Client().create_task("shop", "order")
    assert not raised.value.may_have_taken_effect


def test_a_create_that_cannot_be_looked_up_is_not_sent_again(server):
    server.answers += [HANG_UP]
    with pytest.raises(NetworkError) as raised:
        Client().create_task("shop", "order", correlation_id="shared")
    assert raised.value.may_have_taken_effect
    assert server.methods() == ["POST"]


def test_a_failed_lookup_leaves_the_create_in_doubt(server):
    server.answers += [HANG_UP, error(403)]
    with pytest.raises(ApiError, match="403") as raised:
        Client().create_task("shop", "order")
    assert raised.value.may_have_taken_effect


@pytest.mark.parametrize("code", ["BACKPRESSURE", "CIRCUIT_BREAKER_OPEN"])
def test_a_create_that_was_turned_away_is_sent_again_when_the_server_says(server, code):
    server.answers += [error(503, code, Retry_After="3"), task()]
    Client().create_task("shop", "order", correlation_id="shared")
    assert server.methods() == ["POST", "POST"]
    assert server.pauses == [3]


def test_a_refused_connection_has_taken_no_effect(server):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(NetworkError) as raised:
            Client(f"http://127.0.0.1:{deaf.getsockname()[1]}").create_task("shop", "order", correlation_id="shared")
    assert not raised.value.may_have_taken_effect
    assert len(server.pauses) == 4


def test_a_long_wait_is_made_of_holds_that_the_server_allows(server):
    server.answers += [task("pending"), task("steps_in_process"), task("blocked_by_failures")]
    assert Client().create_task("shop", "order", wait=1000).status == "blocked_by_failures"
    assert [request.query["wait"] for request in server.requests] == ["300"] * 3


@pytest.mark.parametrize("status", ["complete", "cancelled", "error", "resolved_manually"])
def test_waiting_stops_at_each_ended_state(server, status):
    server.answers += [task("pending"), task(status)]
    assert Client().wait_for_task("t1").status == status


def test_a_wait_that_runs_out_gives_the_task(server):
    server.answers += [task("pending")]
    with pytest.raises(WaitTimeoutError) as raised:
        Client().wait_for_task("t1", timeout=0)
    assert raised.value.task.status == "pending"


def test_iteration_goes_on_after_the_last_task(server):
    server.answers += [page(task(uuid="t2"), has_next=True), page(task(uuid="t1"))]
    assert [each.task_uuid for each in Client().iter_tasks(tag="a b")] == ["t2", "t1"]
    assert server.requests[1].query == {"after": "t2", "per_page": "100", "tag": "a b"}


def test_bad_arguments_are_refused_before_anything_is_sent(server):
    with pytest.raises(ValueError, match=r"`context\.ids` is of type set"):
        Client().create_task("shop", "order", {"ids": {1}})
    with pytest.raises(ValueError, match="must begin with http"):
        Client("no-scheme")
    with pytest.raises(ValueError, match="line break"):
        Client(api_key="key\n")


def events(body, **headers):
    return 200, body, {"Content_Type": "text/event-stream", **headers}


def tick(number):
    return f'id: {number}\nevent: tick\ndata: {{"n": {number}}}\n\n'.encode()


def test_a_stream_gives_its_items_and_passes_over_the_rest(server):
    body = ': alive\n\nretry: 500\n\nid:7\r\nevent:token\r\n: alive\r\ndata:"a: \u2028é"\r\n\r\n'.encode()
    server.answers += [task(), events(body)]
    [item] = Client().stream_task("t1", after=6)
    assert (item.id, item.name, item.data) == (7, "token", "a: \u2028é")
    assert (server.requests[1].path, server.requests[1].query) == ("/v1/tasks/t1/stream", {"after": "6"})


def test_a_stream_goes_on_after_its_last_whole_item_until_the_task_had_ended(server):
    server.answers += [task("steps_in_process"), events(tick(1) + tick(2)[:-1])]
    server.answers += [task("blocked_by_failures"), HANG_UP, error(503), events(tick(2)), task(), events(tick(3))]
    assert [item.id for item in Client().stream_task("t1")] == [1, 2, 3]
    asked = [request.query.get("after") for request in server.requests if request.path.endswith("/stream")]
    assert asked == [None, "1", "1", "1", "2"]


@pytest.mark.parametrize(
    "cut_off",
    [
        events(b"%x\r\n%s\r\n" % (len(tick(1)), tick(1)), Transfer_Encoding="chunked"),
        events(tick(1), Content_Length="1000"),
    ],
)
def test_an_ended_tasks_stream_that_breaks_is_opened_again(server, cut_off):
    server.answers += [task(), cut_off, task(), events(tick(2))]
    assert [item.id for item in Client().stream_task("t1")] == [1, 2]


@pytest.mark.parametrize(
    ("answer", "words"),
    [(error(403), "403"), ((200, b"<html>"), "no event stream"), (events(b"id: x\ndata: 1\n\n"), "no item")],
)
def test_a_stream_that_cannot_be_read_raises(server, answer, words):
    server.answers += [task(), answer]
    with pytest.raises(ClientError, match=words):
        list(Client().stream_task("t1"))


def test_both_forms_have_the_same_operations():
    blocking, awaited = ({name for name in dir(form) if not name.startswith("_")} for form in (Client, AsyncClient))
    assert blocking == awaited


def test_a_misspelt_option_is_refused(server):
    with pytest.raises(TypeError, match="no option `idempotancy_key`"):
        Client().create_task("shop", "order", idempotancy_key="k")


def test_a_batch_whose_answer_is_lost_is_not_sent_again(server):
    server.answers += [HANG_UP]
    with pytest.raises(NetworkError):
        Client().create_tasks([{"namespace": "shop", "name": "order", "priority": None}])
    assert [request.body for request in server.requests] == [[{"namespace": "shop", "name": "order", "context": {}}]]


def test_an_event_whose_answer_is_lost_is_sent_again_under_the_same_id(server):
    server.answers += [HANG_UP, (200, {"event_id": "e1"})]
    assert Client().publish_event("shop", "order.paid", {"n": 1}) == "e1"
    first, second = server.requests
    assert first.body["id"]
    assert first.body == second.body


def test_the_event_stream_goes_on_from_where_it_began_and_tells_of_a_gap(server):
    event = {"event_id": "e", "event_name": "a.b", "event_version": "1.0", "payload": 1, "metadata": {}}
    later = f'event: gap\ndata: {{"deleted": 2}}\n\nid: 9\ndata: {json.dumps(event)}\n\n'
    server.answers += [events(b"id: 5\n\n"), events(later.encode())]
    stream = Client().stream_events(name="a.*")
    assert [next(stream), next(stream)] == [EventGap(deleted=2), Event(id=9, **event)]
    stream.close()
    assert [request.query for request in server.requests] == [{"name": "a.*"}, {"name": "a.*", "after": "5"}]


def test_a_proxy_in_the_environment_is_used_with_its_credentials(server, monkeypatch):
    for name in ("http_proxy", "https_proxy"):
        monkeypatch.setenv(name, f"http://me:p%40ss@127.0.0.1:{server.server_port}")
    server.answers += [task(), (403, b"")]
    Client("http://stepwell.test/base").get_task("t1")
    with pytest.raises(NetworkError, match="the proxy answered 403"):
        Client("https://stepwell.test", retries=0).get_task("t1")
    plain, tunnel = server.requests
    assert (plain.path, plain.headers["Host"]) == ("/base/v1/tasks/t1", "stepwell.test")
    assert (tunnel.method, tunnel.headers["Host"], tunnel.headers["X-API-Key"]) == (
        "CONNECT",
        "stepwell.test:443",
        None,
    )
    assert {request.headers["Proxy-Authorization"] for request in server.requests} == {"Basic bWU6cEBzcw=="}


def bulk(status):
    counts = {"total": 2, "done": 1, "refused": 0}
    who = {"operator": {"name": "ops", "reason": ""}, "created_at": "2026-03-28T12:00:00Z"}
    return 200, {"id": "b1", "action": "retry", "status": status, "filter": {}, "arguments": {}} | counts | who


def test_a_bulk_action_is_awaited_until_it_ends_or_the_time_is_up(server):
    server.answers += [bulk("running"), bulk("complete"), bulk("running"), bulk("stopped")]
    assert Client().wait_for_bulk("b1").status == "complete"
    with pytest.raises(BulkTimeoutError, match="b1"):
        Client().wait_for_bulk("b1", 0)
    assert Client().stop_bulk("b1").has_ended
    assert server.methods() == ["GET", "GET", "GET", "DELETE"]


def test_a_bulk_action_with_a_misspelt_key_is_not_sent(server):
    with pytest.raises(TypeError, match="no condition `tags`"):
        Client().start_bulk("cancel", {"namespace": "shop", "tags": ["a"]})
    with pytest.raises(TypeError, match="no option `dry_run`"):
        Client().start_bulk("cancel", {"namespace": "shop"}, dry_run=True)
    assert server.requests == []


def test_iterating_goes_on_after_a_scan_that_was_cut_short(server):
    cut_short = page()[1] | {"scan": {"is_cut_short": True, "searched_back_to": None, "continue_after": "t9"}}
    server.answers += [(200, cut_short), page(task())]
    assert [found.task_uuid for found in Client().iter_tasks(context_contains="x")] == ["t1"]
    assert server.requests[1].query["after"] == "t9"
