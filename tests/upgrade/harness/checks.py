"""Comparing, waiting and reporting."""

import time
import traceback
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

# Only a failing test waits this long.
TIMEOUT_SECONDS = 300

# Matches any value that is present.
ANY = object()


class CheckError(Exception):
    pass


def expect(condition: object, message: str) -> None:
    if not condition:
        raise CheckError(message)


def expect_none(faults: Iterable[str]) -> None:
    found = list(faults)
    more = [f"and {len(found) - 40} more"] if len(found) > 40 else []
    expect(not found, "\n".join(found[:40] + more))


def differences(place: str, expected: Any, found: Any) -> Iterator[str]:
    """Where `found` changes or lacks something of `expected`. Objects may have more fields; arrays may not grow."""
    if isinstance(expected, dict) and isinstance(found, dict):
        for key, value in expected.items():
            if key in found:
                yield from differences(f"{place}.{key}", value, found[key])
            else:
                yield f"{place}.{key} is missing"
    elif isinstance(expected, list) and isinstance(found, list) and len(expected) == len(found):
        for index, (value, other) in enumerate(zip(expected, found, strict=True)):
            yield from differences(f"{place}[{index}]", value, other)
    elif expected is not ANY and (type(expected) is not type(found) or expected != found):
        yield f"{place} should be {expected!r:.500}, and is {found!r:.500}"


def expect_match(place: str, expected: Any, found: Any) -> None:
    expect_none(differences(place, expected, found))


def eventually(check: Callable[[], object]) -> None:
    """Repeats a check until it raises no `CheckError`."""
    give_up_at = time.monotonic() + TIMEOUT_SECONDS
    while True:
        try:
            check()
        except CheckError:
            if time.monotonic() > give_up_at:
                raise
            time.sleep(0.05)
        else:
            return


def run_parts(parts: Mapping[str, Callable[[], object]]) -> int:
    """Runs every part, even after a failure, and returns the exit status."""
    failed = 0
    for name, part in parts.items():
        began = time.monotonic()
        try:
            part()
        except Exception as error:
            failed += 1
            told = traceback.format_exception_only if isinstance(error, CheckError) else traceback.format_exception
            print(f"FAILED  {name}\n{''.join(told(error))}", flush=True)
        else:
            print(f"ok      {name} ({time.monotonic() - began:.0f} s)", flush=True)
    return 1 if failed else 0
