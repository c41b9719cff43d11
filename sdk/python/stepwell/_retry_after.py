"""The header `Retry-After`, and the statuses that are worth another attempt."""

from datetime import UTC, datetime
from email.utils import parsedate_to_datetime

from ._host import Verdict


def classify(status: int, retry_after: str | None) -> Verdict:
    """For a worker and a test, which have no sandbox to ask."""
    return Verdict(status in (408, 429) or status >= 500, retry_after_seconds(retry_after))


def retry_after_seconds(header: str | None, now: datetime | None = None) -> float | None:
    """From a number of seconds or an HTTP date. A past date gives 0, and anything else `None`."""
    text = (header or "").strip()
    if text.isascii() and text.isdecimal():
        return float(text)
    try:
        moment = parsedate_to_datetime(text)
    except (ValueError, OverflowError):
        return None
    # The oldest of HTTP's three formats names no zone, and means GMT.
    wait = moment.replace(tzinfo=moment.tzinfo or UTC) - (now or datetime.now(UTC))
    return max(0.0, wait.total_seconds())
