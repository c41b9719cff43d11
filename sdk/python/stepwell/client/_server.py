"""A server's address and credentials, and what its failures mean. The client and the worker share these."""

import json
import os
import ssl
from collections.abc import Mapping
from urllib.parse import quote, urlencode, urlsplit

from .._retry_after import retry_after_seconds
from ._connection import Head, UnsentError
from ._errors import ApiError, NetworkError
from ._origin import Origin


class Server:
    """Either credential wins over the environment. Making one raises `ValueError`."""

    def __init__(self, url: str | None, api_key: str | None, token: str | None) -> None:
        if api_key and token:
            raise ValueError("give `api_key` or `token`, not both")
        if api_key is None and token is None:
            token = os.environ.get("STEPWELL_TOKEN")
        api_key = os.environ.get("STEPWELL_API_KEY") if api_key is None else api_key
        credential = f"Authorization: Bearer {token}" if token else f"X-API-Key: {api_key}" if api_key else ""
        if not (credential.isascii() and credential.isprintable()):
            raise ValueError("the API key or token has a line break, or another character that a header cannot hold")
        self.headers = f"{credential}\r\n" if credential else ""

        self.url = (url or os.environ.get("STEPWELL_URL") or "http://127.0.0.1:8080").rstrip("/")
        parts = urlsplit(self.url)
        if parts.scheme not in ("http", "https"):
            raise ValueError(f"the server's address must begin with http:// or https://, not {self.url!r}")
        if parts.username is not None:
            raise ValueError("the server's address has a user in it; give `api_key` or `token` instead")
        self.origin = Origin(parts)
        self._prefix = quote(parts.path, safe="/%")

    def target(self, path: str, query: Mapping[str, object] | None = None) -> str:
        """A parameter that is `None` is left out, and a list repeats its name."""
        given = query and urlencode({name: value for name, value in query.items() if value is not None}, doseq=True)
        return f"{self._prefix}{path}?{given}" if given else self._prefix + path

    def network_error(self, method: str, path: str, error: OSError) -> NetworkError:
        reason = str(error) or type(error).__name__
        failure = NetworkError(f"{method} {self.url}{path} failed: {reason}", not isinstance(error, UnsentError))
        failure.is_transient = not isinstance(error.__cause__, ssl.SSLCertVerificationError)
        return failure


def path_of(*segments: object) -> str:
    """Under `/v1`. A segment that is `None` is left out."""
    return "/v1/" + "/".join(quote(str(segment), safe="") for segment in segments if segment is not None)


def api_error(head: Head, body: bytes) -> ApiError:
    try:
        error = json.loads(body)["error"]
        code, message = str(error["code"]), str(error["message"])
    except (ValueError, TypeError, KeyError):
        code, message = f"HTTP_{head.status}", body[:500].decode(errors="replace").strip() or head.reason
    if location := head.get("location"):
        message = f"the server redirects to {location}, and the client follows no redirects"
    return ApiError(head.status, code, message, retry_after_seconds(head.get("retry-after")))
