"""HTTP through Python's own libraries."""

import asyncio

from stepwell import StepContext, inputs, step_handler


@step_handler("overlap")
@inputs("urls")
async def overlap(urls: list[str]) -> list[str]:
    """Gives the bodies in the order that they ended."""
    import httpx

    async with httpx.AsyncClient(timeout=None) as client:
        return [(await response).text for response in asyncio.as_completed([client.get(url) for url in urls])]


@step_handler("read_stream")
@inputs("url", "then")
def read_stream(url: str, then: str, context: StepContext) -> dict[str, str]:
    """Asks for `then` once the first piece of the body has come."""
    import requests

    with requests.get(url, headers={"Authorization": f"Bearer {context.secret('pay_key')}"}, stream=True) as response:
        pieces = response.iter_content(None)
        first = next(pieces)
        requests.get(then)
        return {"first": first.decode(), "rest": b"".join(pieces).decode()}


@step_handler("give_up")
@inputs("url", "then")
def give_up(url: str, then: str) -> str:
    """Waits a moment for `url`, and asks for `then` if that times out."""
    from urllib.request import urlopen

    try:
        response = urlopen(url, timeout=0.2)
    except TimeoutError:
        response = urlopen(then)
    body: bytes = response.read()
    return body.decode()


@step_handler("post_with_each")
@inputs("url")
async def post_with_each(url: str, context: StepContext) -> list[str]:
    """Posts twice with each library, the second time on the same connection. Gives each body, or the error's class."""
    from urllib.request import Request, urlopen

    import httpx
    import requests

    headers, body = {"Authorization": f"Bearer {context.secret('pay_key')}"}, "é".encode()
    session, client, async_client = requests.Session(), httpx.Client(timeout=None), httpx.AsyncClient(timeout=None)
    posts = [
        lambda: asyncio.to_thread(lambda: urlopen(Request(url, body, headers)).read()),
        lambda: asyncio.to_thread(lambda: session.post(url, iter([body[:1], body[1:]]), headers=headers).content),
        lambda: asyncio.to_thread(lambda: client.post(url, content=body, headers=headers).content),
        lambda: async_client.post(url, content=body, headers=headers),
    ]
    outcomes = []
    for post in posts * 2:
        try:
            answer = await post()  # type: ignore[no-untyped-call]
            outcomes.append(getattr(answer, "content", answer).decode())
        except Exception as error:
            outcomes.append(type(error).__name__)
    return outcomes
