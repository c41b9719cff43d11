"""The tasks that are in flight during the upgrade. They are made in this order, and resumed in it."""

from . import held_back, repaired, undoing, waiting, working
from .case import Case

CASES = [*working.CASES, *waiting.CASES, *held_back.CASES, *undoing.CASES, *repaired.CASES]


def cases_of(release_number: int) -> list[Case]:
    return [case for case in CASES if case.since <= release_number]
