"""What `hashlib` takes from OpenSSL elsewhere."""

import hashlib
import operator
from typing import Any

from ..remedies import WORKER
from . import absent

_builtin_new = hashlib.new
_NAMES = {name.replace("_", ""): name for name in hashlib.algorithms_guaranteed}


def install() -> None:
    vars(hashlib).update(new=new, pbkdf2_hmac=pbkdf2_hmac, __all__=(*vars(hashlib)["__all__"], "pbkdf2_hmac"))
    absent.explain(hashlib, "scrypt", f"the sandbox has no OpenSSL; use `pbkdf2_hmac`, or {WORKER}")


def new(name: str, *arguments: Any, **options: Any) -> Any:
    """Takes OpenSSL's spellings too, such as `SHA-256`."""
    if not isinstance(name, str):
        raise TypeError("name must be a string")
    return _builtin_new(_NAMES.get(name.lower().replace("-", "").replace("_", ""), name), *arguments, **options)


def pbkdf2_hmac(hash_name: str, password: bytes, salt: bytes, iterations: int, dklen: int | None = None) -> bytes:
    """As in RFC 8018, section 5.2."""
    inner, outer = new(hash_name), new(hash_name)
    key, seed, size = bytes(memoryview(password)), bytes(memoryview(salt)), inner.digest_size
    if not size:
        raise ValueError(f"unsupported hash type {hash_name}")
    if operator.index(iterations) < 1:
        raise ValueError("iteration value must be greater than 0.")
    if (length := size if dklen is None else operator.index(dklen)) < 1:
        raise ValueError("key length must be greater than 0.")

    # `hmac` would take several times as long, as it prepares the key anew or copies more.
    key = (new(hash_name, key).digest() if len(key) > inner.block_size else key).ljust(inner.block_size, b"\0")
    inner.update(bytes(byte ^ 0x36 for byte in key))
    outer.update(bytes(byte ^ 0x5C for byte in key))

    def block(number: int) -> bytes:
        message, total = seed + number.to_bytes(4), 0
        for _ in range(iterations):
            first, second = inner.copy(), outer.copy()
            first.update(message)
            second.update(first.digest())
            total ^= int.from_bytes(message := second.digest())
        return total.to_bytes(size)

    return b"".join(block(number) for number in range(1, (length - 1) // size + 2))[:length]
