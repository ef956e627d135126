"""Runs the planner on a thread of its own. Its kernels release the interpreter lock."""

import asyncio
import queue
import threading
from collections.abc import Callable
from contextlib import suppress

import optimizer
from gateway.core.snapshot import Snapshot
from gateway.settings import Settings
from optimizer import Plan


def make_plan(settings: Settings, snapshot: Snapshot) -> Plan:
    return optimizer.solve(
        snapshot.problem, budget_ms=settings.planner.budget_ms, previous=snapshot.previous
    )


Job = Callable[[], Plan | None]
Done = Callable[[Plan | Exception | None], None]


class PlannerThread:
    """Not a ThreadPoolExecutor, which would hold up the exit until the kernels had compiled."""

    def __init__(self) -> None:
        self._jobs: queue.SimpleQueue[tuple[Job, Done] | None] = queue.SimpleQueue()
        self._loop = asyncio.get_running_loop()
        threading.Thread(target=self._work, name="planner", daemon=True).start()

    def warm_up(self, done: Done) -> None:
        self._jobs.put((lambda: optimizer.warm_up(), done))

    def plan(self, settings: Settings, snapshot: Snapshot, done: Done) -> None:
        self._jobs.put((lambda: make_plan(settings, snapshot), done))

    def stop(self) -> None:
        self._jobs.put(None)

    def _work(self) -> None:
        while entry := self._jobs.get():
            job, done = entry
            result: Plan | Exception | None
            try:
                result = job()
            except Exception as error:
                result = error
            with suppress(RuntimeError):  # the loop has closed
                self._loop.call_soon_threadsafe(done, result)
