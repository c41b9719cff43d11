"""The sandbox has no CPU clock, and its local time is UTC."""

import os
import time

from stepwell import PermanentError

from ..phase import variables
from . import absent

_UTC = {b"UTC", b"UTC0", b"Etc/UTC", b"GMT", b"GMT0", b"Etc/GMT"}
_ONLY_UTC = "a handler's local time is always UTC; use `datetime.now(ZoneInfo(name))`"


def install() -> None:
    # The C library's stand-in counts from a moment in the build, so it is negative. With one thread, the time that
    # passes is the nearest measure.
    time.process_time, time.process_time_ns = time.monotonic, time.monotonic_ns
    time.thread_time, time.thread_time_ns = time.monotonic, time.monotonic_ns
    os.times = lambda: os.times_result((time.monotonic(), 0.0, 0.0, 0.0, time.monotonic()))
    absent.explain(time, "tzset", _ONLY_UTC)


def check_zone() -> None:
    """`datetime` asks the C library for local time, which passes over `TZ`, and there is no way to come between."""
    if (zone := variables().get(b"TZ")) and zone.removeprefix(b":") not in _UTC:
        raise PermanentError(f"the variable TZ is {os.fsdecode(zone)}, but {_ONLY_UTC}")
