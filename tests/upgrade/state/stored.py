"""What the test keeps beside a release's database, to hold today's binary to."""

from dataclasses import dataclass
from typing import Any

from .answers import Answers


@dataclass
class Stored:
    release_number: int
    # Tasks' ids, by name.
    ended: dict[str, str]
    in_flight: dict[str, str]
    # The first must be the same when today's binary starts, and the second also when every task has ended.
    answers_at_start: Answers
    lasting_answers: Answers
    # For each case that stays as it is until it is resumed, by `progress`.
    progress: dict[str, Any]
    schedules: dict[str, Any]
    logins: dict[str, Any]
    public_key: str
    # An exported recording in Base64, and the release's replay of it.
    recording: str
    replay: Any
