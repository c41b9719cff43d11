from stepwell.testing import FakeContext

from handlers import greet


def test_greets_by_name():
    outcome = FakeContext({"name": "Ada"}).run(greet)
    assert outcome.result == {"greeting": "Hello, Ada!"}


def test_fails_for_good_without_a_name():
    outcome = FakeContext({}).run(greet)
    assert outcome.error_type == "validation_error"
    assert not outcome.retryable
