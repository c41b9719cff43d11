"""The answers that a test has prepared."""

from collections.abc import Iterable
from typing import Generic, TypeVar

Answer = TypeVar("Answer")


class Gaps:
    """What a handler asked for in vain. It fails the test even if the handler catches the error."""

    def __init__(self) -> None:
        self._messages: list[str] = []

    def note(self, message: str) -> AssertionError:
        self._messages.append(message)
        return AssertionError(message)

    def check(self) -> None:
        messages, self._messages = self._messages, []
        if messages:
            raise AssertionError(messages[0])


class Script(Generic[Answer]):
    """The answers to one question come in the order that they were added, and the last one repeats."""

    def __init__(self) -> None:
        self._answers: dict[str, list[Answer]] = {}
        self._asked: dict[str, int] = {}

    @property
    def questions(self) -> Iterable[str]:
        return self._answers.keys()

    def add(self, question: str, answer: Answer) -> None:
        self._answers.setdefault(question, []).append(answer)

    def take(self, question: str) -> Answer:
        answers = self._answers[question]
        index = min(self._asked.get(question, 0), len(answers) - 1)
        self._asked[question] = index + 1
        return answers[index]
