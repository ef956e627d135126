"""Runs the daemon and the simulated site in step."""

import asyncio
import contextlib
import math
import tempfile
import time
from array import array
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from gateway.runtime.daemon import Daemon
from gateway.runtime.logs import configure_logs
from simulators.clocks import IdleSelector, SteppedClock
from simulators.demo.drivers import enrol_drivers
from simulators.demo.figures import Figures, plug_and_charge, read_figures
from simulators.demo.scenario import Options, Scenario, build
from simulators.power_station import START_S, Reading
from simulators.site import SimulatedSite

COMMISSIONING_S = 120
"""Chargers connect this long before the first car can arrive."""


@dataclass(frozen=True)
class Outcome:
    scenario: Scenario
    controlled: Figures
    uncontrolled: Figures
    profiles: int
    plugged_in_h: float
    solve_ms: list[float]
    complaints: Counter[str]


class Audience(Protocol):
    def started(self, scenario: Scenario, daemon: Daemon) -> None: ...
    def stepped(self, site: SimulatedSite, reading: Reading) -> None: ...
    def finished(self, outcome: Outcome) -> bool:
        """Return whether the island should carry on, in real time, until interrupted."""


def run_demo(options: Options, speed: float, audience: Audience) -> Outcome:
    """`speed` is an upper bound: time moves on only once everybody has had their say."""
    selector = IdleSelector()
    with (
        tempfile.TemporaryDirectory(prefix="islecharge-demo-") as folder,
        asyncio.Runner(loop_factory=selector.new_loop) as runner,
    ):
        scenario = build(options, Path(folder))
        configure_logs(scenario.settings.site.log_level)
        return runner.run(_Demo(scenario, selector).run(speed, audience))


class _Demo:
    def __init__(self, scenario: Scenario, selector: IdleSelector) -> None:
        self.scenario, self.selector = scenario, selector
        self.clock = SteppedClock(scenario.start - COMMISSIONING_S)
        self.site = SimulatedSite(
            scenario.settings,
            scenario.specs,
            scenario.island,
            scenario.visits,
            self.clock,
            scenario.options.seed,
        )
        self.site.grid.trip_due = scenario.trip_due
        self.daemon = Daemon(scenario.settings, clock=self.clock)
        self.times = array("d")

    async def run(self, speed: float, audience: Audience) -> Outcome:
        async with contextlib.AsyncExitStack() as stack:
            daemon = await stack.enter_async_context(self.daemon)
            await enrol_drivers(daemon, self.scenario.visits)
            audience.started(self.scenario, daemon)
            await daemon.planner_ready()
            url = f"ws://127.0.0.1:{daemon.ocpp_port}"
            await stack.enter_async_context(self.site.connected(url, daemon.mqtt_port))
            await self.selector.quiet(lambda: not self.site.telemetry.listening or self._busy())
            await self._run_until(self.scenario.start, math.inf, lambda *_: None)
            await self._run_until(self.scenario.end, speed, audience.stepped)
            outcome = self._outcome()
            if audience.finished(outcome):
                await self._run_until(math.inf, 1.0, lambda *_: None)
            return outcome

    def _busy(self) -> bool:
        return self.site.waits_for(self.daemon)

    async def _run_until(
        self,
        end: float,
        speed: float,
        stepped: Callable[[SimulatedSite, Reading], None],
    ) -> None:
        due = time.monotonic()
        while (now := self.clock.now()) < end:
            step_s = self._step_s(now, speed)
            seconds = min(step_s - now % step_s, end - now)
            # Time lost while the planner worked is made up, but not without bound.
            due = max(due, time.monotonic() - 5) + seconds / speed
            await asyncio.sleep(max(0.0, due - time.monotonic()))
            self.clock.advance(seconds)
            self.times.append(self.clock.now())
            reading = self.site.step()
            await self.selector.quiet(self._busy)
            stepped(self.site, reading)

    def _step_s(self, now: float, speed: float) -> int:
        """Short where seconds matter, and in a slow demo, where a person may be waiting."""
        tripped_at = self.site.grid.station.tripped_at
        if tripped_at is not None and now < tripped_at + 2 * START_S:
            return 1
        hurried = now < self.scenario.start or any(c.link.late for c in self.site.chargers.values())
        longest_s = min(10 if hurried else 60, speed / 5)
        return next((seconds for seconds in (60, 30, 10, 5) if seconds <= longest_s), 1)

    def _outcome(self) -> Outcome:
        site, now = self.site, self.clock.now()
        sessions = [s for c in site.chargers.values() for s in c.hardware.sessions]
        return Outcome(
            scenario=self.scenario,
            controlled=read_figures(site.grid, site.drivers),
            uncontrolled=plug_and_charge(self.scenario, self.times),
            profiles=sum(charger.profiles_received for charger in site.chargers.values()),
            plugged_in_h=sum((s.stopped or now) - s.started for s in sessions) / 3600,
            solve_ms=list(site.telemetry.solve_ms),
            complaints=site.complaints,
        )
