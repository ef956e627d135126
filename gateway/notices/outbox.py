"""Lines that wait to be sent, by recipient. They are on disk too, and so outlive a restart."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

import orjson

from gateway.common.runtime import Runtime
from gateway.notices.news import Line
from gateway.settings.model import SEVERITIES
from gateway.store.records import ROWS, to_json, upsert

# A burst has this long to gather, and then a recipient is left alone for a while.
GATHER_S, QUIET_S, QUIET_CRITICAL_S = 3, 60, 10
RETRY_S = (5, 10, 20, 40, 60)
MOST_LINES = 2000

_PUT = upsert("outbox", "id", "doc")


@dataclass(slots=True)
class Queue:
    lines: dict[int, Line] = field(default_factory=dict)
    first_s: float = -math.inf
    """When its oldest line was queued."""
    tried_s: float = -math.inf
    sent_s: float | None = None
    failures: int = 0
    failing_s: float | None = None
    sending: bool = False

    def is_due(self, now_s: float) -> bool:
        if self.sending or not self.lines or 0 <= now_s - self.first_s < GATHER_S:
            return False
        grave = any(line.severity == "critical" for line in self.lines.values())
        wait_s = QUIET_CRITICAL_S if grave else QUIET_S
        if self.failures:
            wait_s = RETRY_S[min(self.failures, len(RETRY_S)) - 1]
        return not 0 <= now_s - self.tried_s < wait_s


class Outbox:
    def __init__(self, runtime: Runtime) -> None:
        self._runtime, self._next_id = runtime, 1
        self.queues: dict[str, Queue] = {}
        stored = runtime.store.read_now(
            lambda db: db.execute("SELECT id, doc FROM outbox ORDER BY id").fetchall()
        )
        for number, doc in stored:
            recipient, *line = orjson.loads(doc)
            self.queue(recipient).lines[number], self._next_id = Line(*line), number + 1

    def queue(self, recipient: str) -> Queue:
        return self.queues.setdefault(recipient, Queue())

    def add(self, recipient: str, lines: Sequence[Line]) -> None:
        queue, fresh = self.queue(recipient), dict(enumerate(lines, self._next_id))
        if not queue.lines:
            queue.first_s = self._runtime.clock.now()
        queue.lines |= fresh
        self._next_id += len(lines)
        rows = [(number, to_json([recipient, *line])) for number, line in fresh.items()]
        self._runtime.store_later((_PUT, (to_json(rows),)))
        if (excess := len(queue.lines) - MOST_LINES) > 0:
            mildest = sorted(queue.lines, key=lambda n: SEVERITIES.index(queue.lines[n].severity))
            self.remove(queue, mildest[:excess])

    def remove(self, queue: Queue, numbers: Collection[int]) -> None:
        for number in numbers:
            queue.lines.pop(number, None)
        self._runtime.store_later((f"DELETE FROM outbox WHERE id IN {ROWS}", (to_json(numbers),)))

    def drop(self, recipient: str) -> None:
        if queue := self.queues.pop(recipient, None):
            self.remove(queue, list(queue.lines))
