"""A call or two of Stripe, Slack and GitHub."""

from .exchange import UNAUTHORIZED, Reply, Request


def stripe(request: Request) -> Reply:
    """`POST /v1/customers` succeeds, and any other call is a declined card."""
    if not request.has_key:
        return UNAUTHORIZED
    if request.path == "/v1/customers":
        return Reply.json({"id": "cus_1", "object": "customer", "email": request.fields["email"]})
    declined = {"type": "card_error", "code": "card_declined", "message": "Your card was declined."}
    return Reply.json({"error": declined}, 402)


def slack(request: Request) -> Reply:
    """`POST /slack/chat.postMessage`, to which only the channel `#orders` is known."""
    if not request.has_key or request.fields["channel"] != "#orders":
        return Reply.json({"ok": False, "error": "channel_not_found" if request.has_key else "invalid_auth"})
    return Reply.json({"ok": True, "channel": "C1", "ts": "1.2", "message": {"text": request.fields["text"]}})


def github(request: Request) -> Reply:
    """`/github/repos/OWNER/REPO/issues`: a `POST` makes number 3, and a `GET` lists 1 and 2, a page each."""
    if not request.has_key:
        return UNAUTHORIZED
    if request.method == "POST":
        return Reply.json({"number": 3, "title": request.fields["title"]}, 201)
    if request.query.get("page") == "2":
        return Reply.json([{"number": 2}])
    return Reply.json([{"number": 1}], link=f'<http://{request.headers["host"]}{request.path}?page=2>; rel="next"')
