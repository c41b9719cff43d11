import hashlib
import random

import pytest

from stepwell_guest.stdlib import hashes


def test_pbkdf2_gives_what_openssl_does():
    draw = random.Random(1)
    for _ in range(300):
        name = draw.choice(["md5", "sha1", "SHA256", "SHA-384", "sha512", "sha3_256", "SHA3-512"])
        password, salt = draw.randbytes(draw.randrange(200)), draw.randbytes(draw.randrange(40))
        arguments = (name, password, salt, draw.randint(1, 5), draw.choice([None, draw.randint(1, 200)]))
        assert hashes.pbkdf2_hmac(*arguments) == hashlib.pbkdf2_hmac(*arguments), arguments


@pytest.mark.parametrize(
    ("arguments", "error", "words"),
    [
        (("sha1", "text", b"", 1), TypeError, "bytes-like"),
        (("sha1", b"", b"", 0), ValueError, "iteration value"),
        (("sha1", b"", b"", 1, 0), ValueError, "key length"),
        (("shake_128", b"", b"", 1), ValueError, "unsupported"),
        (("none", b"", b"", 1), ValueError, "unsupported"),
    ],
)
def test_pbkdf2_refuses_bad_arguments(arguments, error, words):
    with pytest.raises(error, match=words):
        hashes.pbkdf2_hmac(*arguments)
