from datetime import UTC, datetime

import pytest
from stepwell._retry_after import retry_after_seconds

NOW = datetime(1994, 11, 6, 8, 49, 7, tzinfo=UTC)


@pytest.mark.parametrize(
    ("header", "seconds"),
    [
        ("0", 0),
        ("120", 120),
        (" 007 ", 7),
        ("Sun, 06 Nov 1994 08:49:37 GMT", 30),
        ("Sunday, 06-Nov-94 08:49:37 GMT", 30),
        ("Sun Nov  6 08:49:37 1994", 30),
        ("Sun, 06 Nov 1994 09:49:37 +0100", 30),
        ("Sun, 06 Nov 1994 08:49:07 GMT", 0),
        ("Sat, 05 Nov 1994 08:49:37 GMT", 0),
    ],
)
def test_seconds_and_each_date_format_are_read(header, seconds):
    assert retry_after_seconds(header, NOW) == seconds


@pytest.mark.parametrize(
    "header",
    [
        *(None, "", " ", "soon", "-5", "+5", "1.5", "1e3", "nan", "inf", "1_0", "5, 6", "٣", "²", "1994-11-06"),
        "Sun, 31 Nov 1994 08:49:37 GMT",
        "Sun, 06 Nov 1994 25:49:37 GMT",
        "Sun, 06 Nov 99999999999999999999 08:49:37 GMT",
        "Sun, 06 Nov 1994 08:49:37 +9999",
    ],
)
def test_nonsense_is_ignored(header):
    assert retry_after_seconds(header, NOW) is None
