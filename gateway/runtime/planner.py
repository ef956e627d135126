"""Runs the planner on a thread of its own. Its kernels release the interpreter lock."""

import asyncio
import queue
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import optimizer
from gateway.core.control import Snapshot
from gateway.settings import Settings
from optimizer import Plan, feeder
from optimizer.feeder.network import farthest_bus


def make_plan(settings: Settings, snapshot: Snapshot, **effort: Any) -> Plan:
    """`effort` are options of `optimizer.solve`, in place of the settings' time budget."""
    effort = effort or {"budget_ms": settings.planner.budget_ms}
    problem = snapshot.problem
    if settings.feeder is None:
        return optimizer.solve(problem, previous=snapshot.previous, **effort)
    buses = {supply.id: supply.bus for supply in settings.supplies if supply.bus}
    network = settings.feeder.network
    return feeder.solve(
        problem,
        network,
        buses,
        demand_kw=snapshot.demand_kw,
        # The snapshot does not say where the cars out of reach are.
        fixed_kw={farthest_bus(network, buses.values()): snapshot.unsteered_kw},
        step_kw=[car.kw_per_amp for car in snapshot.cars],
        previous=snapshot.previous,
        **effort,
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
