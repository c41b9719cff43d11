"""Where a connection goes, and through which proxy."""

import re
import ssl
from base64 import b64encode
from functools import cached_property
from urllib.parse import SplitResult, unquote, urlsplit
from urllib.request import getproxies, proxy_bypass

_PORTS = {"http": 80, "https": 443}
_is_host = re.compile(r"[\w.:%-]+", re.ASCII).fullmatch


class Origin:
    """A URL's scheme, host and port. Making one raises `ValueError`."""

    def __init__(self, url: SplitResult, *, may_use_proxy: bool = True) -> None:
        self.host = (url.hostname or "").encode("idna").decode()
        if url.scheme not in _PORTS or not _is_host(self.host):
            raise ValueError("an address must begin with http:// or https://, and then name a host")
        self.is_secure = url.scheme == "https"
        self.port = url.port or _PORTS[url.scheme]
        bracketed = f"[{self.host}]" if ":" in self.host else self.host
        self.address = f"{bracketed}:{self.port}"
        self.authority = bracketed if self.port == _PORTS[url.scheme] else self.address
        self.authorization = _basic(url)
        """For the user and the password in the URL, if it has them."""
        self.proxy = _proxy(url.scheme, self.authority) if may_use_proxy else None

    @cached_property
    def tls(self) -> ssl.SSLContext:
        return ssl.create_default_context()


def _basic(url: SplitResult) -> str | None:
    if not url.username:
        return None
    pair = unquote(f"{url.username}:{url.password or ''}")
    return f"Basic {b64encode(pair.encode()).decode()}"


def _proxy(scheme: str, authority: str) -> Origin | None:
    address = getproxies().get(scheme)
    if not address or proxy_bypass(authority):
        return None
    return Origin(urlsplit(address if "://" in address else f"http://{address}"), may_use_proxy=False)
