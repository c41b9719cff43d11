"""The sandbox has no CPU clock. The C library's stand-in counts from a moment in the build, so it is negative."""

import time


def install() -> None:
    """An instance has one thread, so the time that passes is the nearest measure."""
    time.process_time, time.process_time_ns = time.monotonic, time.monotonic_ns
