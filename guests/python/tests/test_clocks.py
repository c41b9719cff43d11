import time

from stepwell_guest import clocks


def test_process_time_follows_the_monotonic_clock(monkeypatch):
    monkeypatch.setattr(time, "process_time", lambda: -1.0)
    monkeypatch.setattr(time, "process_time_ns", lambda: -1)
    clocks.install()
    assert 0 <= time.monotonic() <= time.process_time() <= time.monotonic()
    assert 0 <= time.monotonic_ns() <= time.process_time_ns() <= time.monotonic_ns()
