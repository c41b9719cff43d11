import random

import pytest

from stepwell_guest.network.wire import Request, RequestReader, response_head

CHUNKED = (
    b"PUT /a?b HTTP/1.1\r\nHost: a\r\nTransfer-Encoding: chunked\r\nX: 1\r\n 2\r\n\r\n"
    b"2;x=y\r\n\r\n\r\n1\r\n\xff\r\n0\r\n\r\n"
)


def test_a_request_is_read_alike_wherever_its_pieces_end():
    headers = [("Host", "a"), ("Transfer-Encoding", "chunked"), ("X", "1 2")]
    for seed in range(200):
        cuts = [0, *sorted(random.Random(seed).sample(range(1, len(CHUNKED)), 5)), len(CHUNKED)]
        reader = RequestReader(bytearray())
        read = [reader.feed(CHUNKED[cuts[index] : cuts[index + 1]]) for index in range(6)]
        assert read == [None] * 5 + [Request("PUT", "/a?b", headers, b"\r\n\xff")]


def test_a_client_that_asks_is_told_to_go_on():
    replies = bytearray()
    reader = RequestReader(replies)
    assert reader.feed(b"PUT / HTTP/1.1\r\nExpect: 100-continue\r\nContent-Length: 2\r\n\r\n") is None
    assert replies.startswith(b"HTTP/1.1 100 ")
    assert reader.feed(b"ab") == Request("PUT", "/", [("Content-Length", "2")], b"ab")


@pytest.mark.parametrize(
    "sent",
    [
        b"*1\r\n$4\r\nPING\r\n",
        b"metric 1 123\n",
        b"\x00\x00\x00\x08",
        b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n",
        b"GET / HTTP/1.1\r\nno colon\r\n\r\n",
        b"PUT / HTTP/1.1\r\nContent-Length: -1\r\n\r\n",
        b"PUT / HTTP/1.1\r\nContent-Length: 1\r\n\r\ntoo much",
    ],
)
def test_what_is_not_http_is_refused(sent):
    with pytest.raises(OSError, match="carry only HTTP"):
        RequestReader(bytearray()).feed(sent)


@pytest.mark.parametrize(
    ("method", "status", "headers", "is_chunked"),
    [
        ("GET", 200, [("content-length", "1")], False),
        ("GET", 200, [], True),
        ("GET", 200, [("transfer-encoding", "chunked"), ("content-length", "1")], True),
        ("HEAD", 200, [], False),
        ("GET", 304, [], False),
    ],
)
def test_a_body_of_no_known_length_comes_in_chunks(method, status, headers, is_chunked):
    head, chunked = response_head(method, status, "Why", headers)
    assert head.startswith(f"HTTP/1.1 {status} Why\r\n".encode())
    assert chunked == head.endswith(b"transfer-encoding: chunked\r\n\r\n") == is_chunked
    assert not (chunked and b"content-length" in head)
