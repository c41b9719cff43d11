import json
from contextlib import suppress
from datetime import date, timedelta
from decimal import Decimal

import pytest
from stepwell import HttpError, PermanentError, RetryableError, ValidationError
from stepwell.testing import FakeContext

URL = "https://pay.test/charges"


def sent(url=URL, **options):
    step = FakeContext()
    step.http.answer("POST", URL)
    step.context().http.post(url, **options)
    return step.http.requests[0]


def received(status=200, **answer):
    step = FakeContext()
    step.http.answer("GET", URL, status, **answer)
    return step.context().http.get(URL)


def fetch(context):
    return context.http.get(URL, params={"key": "hidden"}).raise_for_status().status


def outcome(status, **answer):
    step = FakeContext()
    step.http.answer("GET", URL, status, **answer)
    return step.run(fetch)


@pytest.mark.parametrize("verb", ["get", "head", "post", "put", "patch", "delete"])
def test_each_verb_sends_its_method(verb):
    step = FakeContext()
    step.http.answer(verb, URL, 204)
    assert getattr(step.context().http, verb)(URL).status == 204
    (request,) = step.http.requests
    assert (request.method, request.content, request.headers) == (verb.upper(), b"", {})
    assert (request.timeout, request.follow_redirects) == (None, True)


def test_params_are_added_to_the_query():
    params = {"q": "é &", "tag": [1, 2], "on": True, "off": None, "day": date(2026, 1, 2)}
    assert sent(f"{URL}?a=1#top", params=params).url == f"{URL}?a=1&q=%C3%A9%20%26&tag=1&tag=2&on=true&day=2026-01-02"


@pytest.mark.parametrize(
    ("options", "content", "content_type"),
    [
        (
            {"json": {"id": 2**63, "sum": Decimal("1.10")}},
            b'{"id":9223372036854775808,"sum":"1.10"}',
            "application/json",
        ),
        ({"json": False}, b"false", "application/json"),
        ({"json": {}, "headers": {"Content-TYPE": "a/b"}}, b"{}", "a/b"),
        ({"data": [("a", "b c"), ("a", 2)]}, b"a=b+c&a=2", "application/x-www-form-urlencoded"),
        ({"data": "é"}, "é".encode(), "text/plain; charset=utf-8"),
        ({"content": bytearray(b"\xff")}, b"\xff", None),
    ],
)
def test_a_body_implies_its_content_type(options, content, content_type):
    request = sent(**options)
    assert (request.content, request.headers.get("content-type")) == (content, content_type)


def test_credentials_timeout_and_redirects_reach_the_host():
    request = sent(auth=("me", "pay/Key+7f3a"), timeout=timedelta(milliseconds=20), follow_redirects=False)
    assert request.headers["Authorization"] == "Basic bWU6cGF5L0tleSs3ZjNh"
    assert (request.timeout, request.follow_redirects) == (0.02, False)
    assert sent(timeout=1e-9).timeout == 0.001


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"url": None}, "the URL is of type NoneType"),
        ({"url": "https://\ud800"}, "lone surrogate"),
        ({"verify": False}, "no option `verify`"),
        ({"json": {}, "data": {}}, "give `json` or `data`"),
        ({"json": {"a": {1}}}, "`a` is of type set"),
        ({"content": {"a": 1}}, "`content` is of type dict"),
        ({"params": "a=1"}, "`params` must be a mapping"),
        ({"params": {"a": {"b": 1}}}, "`a` in `params` is nested"),
        ({"headers": {1: "a"}}, "a name in `headers`"),
        ({"auth": "me"}, "must be a pair"),
        ({"auth": ("a:b", "c")}, "has a colon"),
        ({"timeout": 0}, "above 0"),
        ({"timeout": float("nan")}, "above 0"),
        ({"timeout": "5"}, "above 0"),
    ],
)
def test_a_bad_option_is_refused_by_name(options, words):
    with pytest.raises(ValidationError, match=words):
        sent(**options)


def test_headers_match_in_any_case_and_keep_repeats():
    headers = received(headers={"Set-Cookie": ["a=1", "b=2"]}).headers
    assert (headers["SET-cookie"], headers.get_list("Set-Cookie")) == ("a=1, b=2", ["a=1", "b=2"])
    assert "x-absent" not in headers


@pytest.mark.parametrize(
    ("content_type", "text"), [("text/plain; Charset=latin-1", "é"), ("text/plain; charset=no", "�"), (None, "�")]
)
def test_text_follows_the_charset(content_type, text):
    assert received(content=b"\xe9", headers={"Content-Type": content_type}).text == text


def test_json_keeps_integers_and_names_what_is_not_json():
    assert received(content="\ufeff[9007199254740993]").json() == [9007199254740993]
    with pytest.raises(json.JSONDecodeError, match="answered 200 with '<html>', which is not JSON"):
        received(content="<html>").json()


@pytest.mark.parametrize(("status", "ok"), [(200, True), (299, True), (302, False), (399, False)])
def test_a_status_below_400_does_not_raise(status, ok):
    assert (outcome(status).result, received(status).ok) == (status, ok)


@pytest.mark.parametrize("status", [400, 404, 408, 409, 429, 499, 500, 501, 599])
def test_only_a_passing_status_is_retried_and_honours_retry_after(status):
    failure, passing = outcome(status, headers={"Retry-After": 7}), status in (408, 429) or status >= 500
    assert (failure.error_type, failure.error_code) == ("http_error", str(status))
    assert (failure.retryable, failure.retry_after) == (passing, 7 if passing else None)
    assert failure.metadata == {"status_code": status}


def test_an_endless_retry_after_is_capped():
    assert outcome(503, headers={"Retry-After": "9" * 5000}).retry_after == 2**63 / 1000


def test_the_message_has_no_query_and_only_the_start_of_the_body():
    assert outcome(404, content="é" * 201).error_message == f"GET {URL} answered 404: {'é' * 200}"


def test_a_status_error_carries_its_response():
    with pytest.raises(HttpError) as caught:
        received(402, json={"error": "declined"}).raise_for_status()
    assert caught.value.response.json() == {"error": "declined"}


@pytest.mark.parametrize(("retryable", "kind"), [(True, RetryableError), (False, PermanentError)])
def test_a_fault_is_an_http_error_that_shows_no_credentials(retryable, kind):
    step, url = FakeContext(), "https://me:hidden@pay.test/a@b?key=hidden"
    step.http.fail("GET", url, "timeout", retryable=retryable)
    with pytest.raises(HttpError, match=r"^GET https://pay\.test/a@b failed") as caught:
        step.context().http.get(url)
    assert isinstance(caught.value, kind)
    assert (caught.value.error_code, caught.value.retryable, caught.value.response) == ("timeout", retryable, None)


def test_scripted_answers_come_in_order_and_the_last_repeats():
    step = FakeContext()
    step.http.fail("GET", URL)
    step.http.answer("GET", URL, 201)
    assert [step.run(fetch).result for _ in range(3)] == [None, 201, 201]


@pytest.mark.parametrize("ask", [fetch, lambda step: step.secret("key"), lambda step: step.sql("shop").query("select")])
def test_what_is_not_scripted_fails_the_test_even_if_it_is_caught(ask):
    def careless(context):
        with suppress(Exception):
            ask(context)

    with pytest.raises(AssertionError, match="; add "):
        FakeContext().run(careless)


def test_a_secret_comes_from_the_fake():
    assert FakeContext(secrets={"key": "value"}).context().secret("key") == "value"
