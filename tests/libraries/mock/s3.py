"""The bucket `bucket`, addressed by path. It checks each request's Signature Version 4."""

import hashlib
import hmac
import re
from urllib.parse import quote

from .exchange import Reply, Request

AWS_SECRET_KEY = "mock/aws+secret/8c1e4b7a20d95f36"

_objects: dict[str, bytes] = {}


def bucket(request: Request) -> Reply:
    if not _is_signed(request):
        return _error(403, "SignatureDoesNotMatch", "The signature is wrong.")
    if request.method == "PUT":
        _objects[request.path] = request.body
    if (stored := _objects.get(request.path)) is None:
        return _error(404, "NoSuchKey", "The specified key does not exist.")
    return Reply([stored] if request.method == "GET" else [], headers={"etag": f'"{hashlib.md5(stored).hexdigest()}"'})


def _error(status: int, code: str, message: str) -> Reply:
    text = f'<?xml version="1.0" encoding="UTF-8"?>\n<Error><Code>{code}</Code><Message>{message}</Message></Error>'
    return Reply([text.encode()], status, {"content-type": "application/xml"})


def _is_signed(request: Request) -> bool:
    pattern = r"AWS4-HMAC-SHA256 Credential=\w+/(\S+), ?SignedHeaders=(\S+), ?Signature=(\w+)"
    found = re.fullmatch(pattern, request.headers.get("authorization", ""))
    payload = request.headers.get("x-amz-content-sha256")
    if not found or payload != hashlib.sha256(request.body).hexdigest():
        return False
    scope, names, signature = found.groups()
    query = "&".join(f"{quote(name, '')}={quote(value, '')}" for name, value in sorted(request.query.items()))
    headers = "".join(f"{name}:{request.headers.get(name, '').strip()}\n" for name in names.split(";"))
    canonical = "\n".join([request.method, request.path, query, headers, names, str(payload)])
    signed = ["AWS4-HMAC-SHA256", request.headers["x-amz-date"], scope, hashlib.sha256(canonical.encode()).hexdigest()]
    key = f"AWS4{AWS_SECRET_KEY}".encode()
    for part in [*scope.split("/"), "\n".join(signed)]:
        key = hmac.digest(key, part.encode(), "sha256")
    return key.hex() == signature
