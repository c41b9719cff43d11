"""One claim: all that is sent for it, in order, until it is gone."""

import logging
import time
from collections.abc import Callable
from itertools import count
from threading import Event, Lock
from urllib.parse import quote

from .._errors import InvalidResultError
from .._run import Failure
from ..client._errors import ApiError, ClientError
from ._node import ANSWER_SECONDS, Node, pauses
from ._outbox import Outbox
from ._protocol import Claim, Members, failure_report, object_of

logger = logging.getLogger("stepwell.worker")

_LONGEST_INTERVAL = 2
_OUTPUT_INTERVAL = 0.2
_RENEWALS = ("heartbeat", "checkpoint")
_PASSING = (401, 403, 408, 429)


class Lease:
    def __init__(self, node: Node, claim: Claim) -> None:
        self.call = claim.call
        self.outbox = Outbox()
        self.is_gone = False
        """The run's end is reported, or the server has taken the claim back. Nothing more is sent."""
        self._node = node
        self._path = f"/v1/claims/{quote(claim.id, safe='')}/"
        self._interval = min(claim.lease_seconds / 3, _LONGEST_INTERVAL)
        self._heartbeat_timeout = min(max(claim.lease_seconds / 2, _LONGEST_INTERVAL), ANSWER_SECONDS)
        """Short enough to try another connection within the lease."""
        self._renewed_at = time.monotonic()
        self._is_heartbeat_queued = False
        self._sending = Lock()
        self._watchers: list[Callable[[], object]] = []

    def watch(self, on_gone: Callable[[], object]) -> None:
        """Calls it, from any thread and perhaps twice, when the claim is gone."""
        self._watchers.append(on_gone)
        if self.is_gone:
            on_gone()

    def unwatch(self, on_gone: Callable[[], object]) -> None:
        self._watchers.remove(on_gone)

    def drop(self) -> None:
        if not self.is_gone:
            self.is_gone = True
            for on_gone in self._watchers.copy():
                on_gone()

    def sleep(self, seconds: float) -> None:
        """Wakes early when the claim is gone."""
        gone = Event()
        self.watch(gone.set)
        try:
            gone.wait(seconds)
        finally:
            self.unwatch(gone.set)

    def queue_heartbeat(self, by: float) -> bool:
        """Whether one is due by that time. The caller must then see to it that `heartbeat` is called."""
        interval = min(self._interval, _OUTPUT_INTERVAL) if self.outbox else self._interval
        if self.is_gone or self._is_heartbeat_queued or by < self._renewed_at + interval:
            return False
        self._is_heartbeat_queued = True
        return True

    def heartbeat(self) -> None:
        self.send("heartbeat", {})
        self._is_heartbeat_queued = False

    def release(self, reason: str) -> None:
        self.send("release", {"reason": f'"{reason}"'})

    def send(self, action: str, members: Members) -> bytes | None:
        """Tries until a node answers or the claim is dropped. Gives the body of a 202, which has stored nothing."""
        with self._sending:
            try:
                return self._deliver(action, members)
            except ApiError as refusal:
                self._refused(action, refusal)
                return None

    def _deliver(self, action: str, members: Members) -> bytes | None:
        output = self.outbox.peek()
        body = object_of(members | output.members() if output else members).encode()
        timeout = self._heartbeat_timeout if action == "heartbeat" else ANSWER_SECONDS
        backoff = pauses(self._interval)
        for failures in count():
            if self.is_gone:
                break
            sent_at = time.monotonic()
            try:
                status, answer = self._node.post(self._path + action, body, timeout)
            except ClientError as error:
                if isinstance(error, ApiError) and 400 <= error.status < 500 and error.status not in _PASSING:
                    raise
                if failures == 0:
                    logger.warning("%s: `%s` failed, and is sent until it succeeds: %s", self, action, error)
                self.sleep(next(backoff))
                continue
            if status == 202:
                return answer
            self._renewed_at = sent_at
            if output:
                self.outbox.discard(output)
            if action not in _RENEWALS:
                self.drop()
            break
        return None

    def _refused(self, action: str, refusal: ApiError) -> None:
        logger.log(logging.INFO if refusal.status == 409 else logging.WARNING, "%s has ended: %s", self, refusal)
        if refusal.status in (400, 413):
            # After a 400 the claim still stands, as it does if the 413 is a proxy's. Left alone, it would be run again.
            self.outbox = Outbox()
            message = f"the server refused the worker's `{action}`: {refusal.message}"
            try:
                self._deliver("fail", failure_report(Failure(message, InvalidResultError.error_type, retryable=False)))
            except ApiError as error:
                logger.debug("%s: %s", self, error)
        self.drop()

    def __str__(self) -> str:
        return f"step {self.call.step_name!r} of task {self.call.task_uuid}"
