import pytest
from stepwell import ApiHandler, APIMixin, DefinitionError, HttpError, StepHandler, api_handler, inputs
from stepwell._catalogue import Catalogue
from stepwell.testing import FakeContext

BASE = "https://api.test/v1"


def functional():
    @api_handler("users.get", BASE, timeout=5, default_headers={"Accept": "a/b", "X-Key": "k"})
    @inputs("path")
    async def get_user(path, api: ApiHandler):
        response = api.get(path, headers={"accept": "c/d"})
        return api.api_success(response) if response.ok else api.api_failure(response)

    return get_user


def class_form():
    class GetUser(StepHandler, APIMixin):
        base_url = BASE
        default_timeout = 5
        default_headers = {"Accept": "a/b", "X-Key": "k"}  # noqa: RUF012

        def call(self, context):
            response = self.get(context.get_input("path"), None, {"accept": "c/d"})
            return self.api_success(response) if response.ok else self.api_failure(response)

    return GetUser


@pytest.fixture(params=[functional, class_form])
def handler(request):
    return request.param()


def answered(handler, status=200, **answer):
    step = FakeContext({"path": "/users"})
    step.http.answer("GET", f"{BASE}/users", status, **answer)
    return step.run(handler)


@pytest.mark.parametrize(
    ("config", "path", "url"),
    [
        ({}, "users", f"{BASE}/users"),
        ({}, "", BASE),
        ({}, "https://other.test/a", "https://other.test/a"),
        ({"url": "https://b.test/?k=1"}, "/users?a=2", "https://b.test/users?k=1&a=2"),
        ({"url": "https://b.test", "base_url": "https://c.test/"}, "/users", "https://c.test/users"),
    ],
)
def test_a_request_has_the_handlers_settings_and_the_steps_base_url(handler, config, path, url):
    step = FakeContext({"path": path}, config=config)
    step.http.answer("GET", url)
    assert step.run(handler).is_success
    (request,) = step.http.requests
    assert (request.url, request.timeout, request.headers) == (url, 5, {"accept": "c/d", "x-key": "k"})


@pytest.mark.parametrize(
    ("answer", "members"),
    [
        ({"json": {"id": 2**63}}, {"id": 2**63}),
        ({"json": [1]}, {"data": [1]}),
        ({"content": "[1]"}, {"data": "[1]"}),
        ({"content": "[1]", "headers": {"Content-Type": "application/hal+json; v=1"}}, {"data": [1]}),
        ({"content": "{", "headers": {"Content-Type": "application/json"}}, {"data": "{"}),
    ],
)
def test_a_success_has_the_status_and_the_body(handler, answer, members):
    assert answered(handler, 201, **answer).result == {"status_code": 201, **members}


def test_the_metadata_has_the_headers_but_no_cookie(handler):
    success = answered(handler, headers={"ETag": "1", "Set-Cookie": "session=hidden"})
    assert success.metadata == {"status_code": 200, "headers": {"etag": "1"}}


@pytest.mark.parametrize(("status", "retryable", "delay"), [(304, False, None), (422, False, None), (429, True, 3)])
def test_a_failure_is_classified_by_its_status(handler, status, retryable, delay):
    failure = answered(handler, status, headers={"Retry-After": "3"})
    assert (failure.error_type, failure.error_code) == ("http_error", str(status))
    assert (failure.retryable, failure.retry_after) == (retryable, delay)


@pytest.mark.parametrize("verb", ["post", "put", "patch"])
def test_a_body_by_position_is_json(verb):
    @api_handler("users.write", BASE)
    def write(api):
        return api.api_success(getattr(api, verb)("/users", {"a": 1}), {"own": True}, include_response=False)

    step = FakeContext()
    step.http.answer(verb, f"{BASE}/users")
    success = step.run(write)
    assert (success.result, success.metadata, step.http.requests[0].json()) == ({"own": True}, {}, {"a": 1})


@pytest.mark.parametrize(("helper", "error_type"), [("connection_error",) * 2, ("timeout_error", "timeout")])
def test_a_caught_fault_can_be_reported_in_taskers_words(helper, error_type):
    @api_handler("users.remove", BASE)
    def remove(api):
        try:
            return api.delete("/users")
        except HttpError as error:
            return getattr(api, helper)(error, "removing users")

    step = FakeContext()
    step.http.fail("DELETE", f"{BASE}/users")
    failure = step.run(remove)
    assert (failure.error_type, failure.retryable) == (error_type, True)
    assert "while removing users" in failure.error_message


def test_a_missing_base_url_is_final():
    failure = FakeContext().run(api_handler("lost")(lambda api: api.get("/users")))
    assert (failure.retryable, "set `base_url`" in failure.error_message) == (False, True)


def test_a_template_cannot_call_the_verbs():
    class_form()
    assert Catalogue.of_imported_modules().describe()["GetUser"] == ["call"]


def test_misuse_names_its_remedy():
    with pytest.raises(DefinitionError, match="give a class `APIMixin`"):
        api_handler("a")(class_form())
    with pytest.raises(DefinitionError, match="two decorators fill the parameter `api`"):
        api_handler("b")(functional())
    with pytest.raises(DefinitionError, match=r"use `FakeContext\.run`"):
        class_form()().get("/users")
