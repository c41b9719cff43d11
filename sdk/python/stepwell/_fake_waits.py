"""The signals, children and sleeps of a `FakeContext`."""

import asyncio
from collections import defaultdict, deque
from collections.abc import Callable
from dataclasses import dataclass
from json import loads
from typing import Any

from ._encoding import to_json
from ._errors import StepError
from ._fake_script import Gaps, Script
from ._host import Answer, Fault

_TURNS_OF_OTHER_TASKS = 100


@dataclass(frozen=True)
class StartedTask:
    template: str
    context: dict[str, Any]
    task_uuid: str


class FakeChildren:
    """A template without a version stands for any. The stand-ins for one come in order, and the last repeats."""

    started: list[StartedTask]
    """What was started, in all runs."""

    def __init__(self, gaps: Gaps) -> None:
        self.started = []
        self._gaps = gaps
        self._script: Script[Callable[[dict[str, Any]], str | Fault | None]] = Script()
        self._outcomes: dict[str, str | Fault | None] = {}

    def answer(self, template: str, result: Any) -> None:
        """`result` may be a function of the child's context. If that raises a `StepError`, the child has failed."""

        def run(context: dict[str, Any]) -> str | Fault:
            try:
                return to_json(result(context) if callable(result) else result, f"the result of `{template}`")
            except StepError as error:
                return _failure(str(error))

        self._script.add(template, run)

    def fail(self, template: str, message: str = "scripted failure") -> None:
        self._script.add(template, lambda _: _failure(message))

    def leave_running(self, template: str) -> None:
        """The child never ends, so a wait for it times out."""
        self._script.add(template, lambda _: None)

    def _start(self, template: str, context: str) -> str:
        for question in (template, template.partition("@")[0]):
            if question in self._script.questions:
                task_uuid = f"00000000-0000-7000-8001-{len(self.started) + 1:012}"
                self.started.append(StartedTask(template, loads(context), task_uuid))
                self._outcomes[task_uuid] = self._script.take(question)(loads(context))
                return task_uuid
        raise self._gaps.note(
            f"nothing stands in for `{template}`; add `children.answer({template!r}, ...)` to the test"
        )

    def _outcome(self, task_uuid: str) -> str | Fault | None:
        if task_uuid not in self._outcomes:
            raise self._gaps.note(f"the step has started no child `{task_uuid}`; run it from before its `start_task`")
        return self._outcomes[task_uuid]


def _failure(message: str) -> Fault:
    return Fault("child_failed", message, retryable=False)


class FakeWaits:
    """No time passes: a wait has its answer already, or times out."""

    def __init__(self, gaps: Gaps) -> None:
        self.signals: defaultdict[str, deque[str]] = defaultdict(deque)
        self.children = FakeChildren(gaps)
        self.slept: list[float] = []
        self._gaps = gaps

    def start_task(self, template: str, context: str) -> str:
        return self.children._start(template, context)

    def sleep(self, duration_ms: int) -> None:
        self.slept.append(duration_ms / 1000)

    async def sleep_async(self, duration_ms: int) -> None:
        self.sleep(duration_ms)
        await _let_others_run()

    def wait(self, signals: list[str], children: list[str], timeout_ms: int | None) -> Answer | None:
        if (answer := self._take(signals, children)) or timeout_ms is not None:
            return answer
        if signals:
            raise self._gaps.note(f"no signal `{signals[0]}` is queued; add `send_signal({signals[0]!r})` to the test")
        raise self._gaps.note("the child is left running; script it with `children.answer` or `children.fail`")

    async def wait_async(self, signals: list[str], children: list[str], timeout_ms: int | None) -> Answer | None:
        if answer := self._take(signals, children):
            return answer
        await _let_others_run()
        return self.wait(signals, children, timeout_ms)

    def _take(self, signals: list[str], children: list[str]) -> Answer | None:
        for index, name in enumerate(signals):
            if self.signals[name]:
                return Answer(index, self.signals[name].popleft())
        for index, task_uuid in enumerate(children, len(signals)):
            if (outcome := self.children._outcome(task_uuid)) is not None:
                return Answer(index, outcome)
        return None


async def _let_others_run() -> None:
    """In a race of tasks, one that has its answer must win, and have time to cancel this one."""
    for _ in range(_TURNS_OF_OTHER_TASKS):
        await asyncio.sleep(0)
