"""HTTP libraries, and the clients of services."""

import asyncio
import io
import os
from contextlib import contextmanager

import boto3
import httpx
import requests
import stripe
import urllib3
from botocore.config import Config
from botocore.exceptions import ClientError, ConnectTimeoutError, EndpointConnectionError
from slack_sdk import WebClient
from slack_sdk.errors import SlackApiError
from stepwell import step_handler


def url(path):
    return os.environ["MOCK_URL"] + path


@contextmanager
def raises(kind):
    caught = []
    try:
        yield caught
    except kind as error:
        caught.append(error)
    assert caught, f"there was no {kind.__name__}"


@step_handler("requests")
def use_requests():
    with requests.Session() as session:
        session.headers["Authorization"] = f"Bearer {os.environ['API_KEY']}"
        seen = session.post(url("/echo"), params={"q": "é"}, json={"a": 1}, timeout=30).json()
        assert (seen["query"], seen["body"], seen["has_key"]) == ({"q": "é"}, '{"a": 1}', True)
        assert session.get(url("/gzip")).json() == {"compressed": True}
        assert [earlier.status_code for earlier in session.get(url("/redirect")).history] == [302]
        with raises(requests.HTTPError):
            session.get(url("/status/503")).raise_for_status()


@step_handler("requests-connect-faults")
def fail_with_requests():
    with raises(requests.ConnectionError) as caught:
        requests.get(os.environ["REFUSING_URL"])
    assert type(caught[0].args[0].reason) is urllib3.exceptions.NewConnectionError
    for timeout in (0.2, (0.05, 5)):
        with raises(requests.ConnectTimeout):
            requests.get(os.environ["UNANSWERING_URL"], timeout=timeout)
    with raises(requests.ReadTimeout):
        requests.get(url("/stall"), timeout=0.5)


@step_handler("urllib3-retries")
def retry_with_urllib3():
    """A POST is repeated only if it was never sent. Its first connection is refused, and its second is to the mock."""
    ports = (urllib3.util.parse_url(os.environ[name]).port for name in ("REFUSING_URL", "MOCK_URL"))
    pool = urllib3.connection_from_url(url(""), retries=urllib3.Retry(connect=1, read=0))
    pool.ConnectionCls = lambda port, **options: urllib3.connection.HTTPConnection(port=next(ports), **options)
    reply = pool.request("POST", "/echo", body=iter([b"a", b"b"]), headers={"Content-Length": "2"})
    assert (reply.json()["body"], len(reply.retries.history)) == ("ab", 1)


@step_handler("httpx")
def use_httpx():
    with httpx.Client(base_url=url(""), follow_redirects=True) as client:
        assert client.put("/echo", data={"a": "b c"}).json()["body"] == "a=b+c"
        assert client.get("/redirect").url.path == "/echo"
        assert client.get("/gzip").json() == {"compressed": True}


@step_handler("httpx-async")
async def use_httpx_async():
    async with httpx.AsyncClient(base_url=url("")) as client:
        replies = await asyncio.gather(*(client.get(f"/status/{code}") for code in (200, 404, 500)))
    assert [reply.json()["status"] for reply in replies] == [200, 404, 500]


@step_handler("httpx-connect-faults")
async def fail_with_httpx():
    cases = [
        (os.environ["REFUSING_URL"], 5, httpx.ConnectError),
        (os.environ["UNANSWERING_URL"], 0.2, httpx.ConnectTimeout),
        (os.environ["UNANSWERING_URL"], httpx.Timeout(5, connect=0.05), httpx.ConnectTimeout),
        (url("/stall"), 0.5, httpx.ReadTimeout),
    ]
    async with httpx.AsyncClient() as client:
        for address, timeout, kind in cases:
            with raises(kind):
                httpx.get(address, timeout=timeout)
            errors = await asyncio.gather(*(client.get(address, timeout=timeout) for _ in "ab"), return_exceptions=True)
            assert [type(error) for error in errors] == [kind, kind]


@step_handler("stripe")
def use_stripe():
    client = stripe.StripeClient(os.environ["API_KEY"], base_addresses={"api": url("")})
    customer = client.v1.customers.create({"email": "ada@example.com"})
    assert (type(customer), customer.id, customer.email) == (stripe.Customer, "cus_1", "ada@example.com")
    with raises(stripe.CardError) as caught:
        client.v1.payment_intents.create({"amount": 500, "currency": "eur"})
    assert (caught[0].code, caught[0].http_status) == ("card_declined", 402)


@step_handler("boto3")
def use_s3():
    s3 = boto3.client("s3", endpoint_url=url(""))
    s3.put_object(Bucket="bucket", Key="python/é 1.txt", Body=b"first")
    assert s3.get_object(Bucket="bucket", Key="python/é 1.txt")["Body"].read() == b"first"
    s3.upload_fileobj(io.BytesIO(b"second"), "bucket", "python/2.txt")
    assert s3.get_object(Bucket="bucket", Key="python/2.txt")["Body"].read() == b"second"
    with raises(ClientError) as caught:
        s3.get_object(Bucket="bucket", Key="python/none")
    assert caught[0].response["Error"]["Code"] == "NoSuchKey"


@step_handler("boto3-connect-faults")
def fail_with_s3():
    config = Config(connect_timeout=0.2, read_timeout=5, retries={"total_max_attempts": 1})
    for name, kind in [("REFUSING_URL", EndpointConnectionError), ("UNANSWERING_URL", ConnectTimeoutError)]:
        with raises(kind):
            boto3.client("s3", endpoint_url=os.environ[name], config=config).put_object(Bucket="b", Key="k", Body=b"x")


@step_handler("slack-sdk")
def use_slack():
    client = WebClient(os.environ["API_KEY"], base_url=url("/slack/"))
    assert client.chat_postMessage(channel="#orders", text="Paid")["message"] == {"text": "Paid"}
    with raises(SlackApiError) as caught:
        client.chat_postMessage(channel="#none", text="Paid")
    assert caught[0].response["error"] == "channel_not_found"
