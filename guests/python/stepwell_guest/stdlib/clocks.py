"""The sandbox has no CPU clock, and its local time is UTC."""

import os
import re
import time

from stepwell import PermanentError

from ..phase import variables
from . import absent

_UTC = re.compile(rb":?(/etc/localtime|(Etc/)?(Universal|Zulu|Greenwich|(UTC|UCT|GMT)([+-]?0)?))?")
_ONLY_UTC = "a handler's local time is always UTC; use `datetime.now(ZoneInfo(name))`"

_other_zone: bytes | None = None


def install() -> None:
    # The C library's stand-in counts from a moment in the build, so it is negative. With one thread, the time that
    # passes is the nearest measure.
    time.process_time, time.process_time_ns = time.monotonic, time.monotonic_ns
    time.thread_time, time.thread_time_ns = time.monotonic, time.monotonic_ns
    os.times = lambda: os.times_result((time.monotonic(), 0.0, 0.0, 0.0, time.monotonic()))
    absent.explain(time, "tzset", _ONLY_UTC)


def note_zone() -> None:
    """Call it while the variables are only the step's. If code sets `TZ`, it is `tzset` that must refuse."""
    global _other_zone
    zone = variables().get(b"TZ")
    _other_zone = zone if zone and not _UTC.fullmatch(zone) else None


def check_zone() -> None:
    """`datetime` asks the C library for local time, which passes over `TZ`, and there is no way to come between."""
    if _other_zone:
        raise PermanentError(f"the variable TZ is {os.fsdecode(_other_zone)}, but {_ONLY_UTC}")
