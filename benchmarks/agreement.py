"""Play the same days in the replay and to the real daemon over sockets, and compare them.

python -m benchmarks.agreement [FOLDER] [--days 3] [--knowledge told]

FOLDER is a trial with a `site.toml`. Without it, the trial is a synthetic crowded workplace.
"""

import argparse
import asyncio
import tempfile
from dataclasses import replace
from pathlib import Path

from benchmarks import cases, records
from gateway.runtime.daemon import Daemon
from gateway.runtime.logs import configure_logs
from gateway.settings.fields import HostPort
from simulators import drivers
from simulators.clocks import IdleSelector, SteppedClock
from simulators.island import Island
from simulators.replay import engine
from simulators.replay.scenario import Scenario, stored_kwh
from simulators.site import SimulatedSite, spec_for

STEP_S = 10
COMMISSIONING_S = 120


async def over_sockets(
    scenario: Scenario, told: bool, folder: Path, selector: IdleSelector
) -> float:
    """The kWh that the cars got. The daemon gets no outside forecast, as in the replay."""
    given, free = scenario.settings, HostPort("127.0.0.1", 0)
    settings = given.model_copy(
        update={
            "site": given.site.model_copy(update={"state_dir": folder}),
            "ocpp": given.ocpp.model_copy(update={"listen": free}),
            "mqtt": given.mqtt.model_copy(update={"broker": free, "embedded": True}),
            "web": given.web.model_copy(update={"listen": free}),
        }
    )
    record, clock = scenario.weather.record, SteppedClock(scenario.slots.start_s - COMMISSIONING_S)
    visits = [
        drivers.Visit(
            v.charger, v.connector, s.driver or s.id, s.arrival_s, s.departure_s, v.car(), told
        )
        for v in scenario.visits
        for s in [v.session]
    ]
    specs = [spec_for(charger, settings, "1.6") for charger in settings.chargers]
    island = Island(record.start_s, record.step_s, record.demand_kw, record.pv_kw)
    site = SimulatedSite(settings, specs, island, visits, clock, forecasts=False)
    async with Daemon(settings, clock) as daemon:
        await daemon.planner_ready()
        async with site.connected(f"ws://127.0.0.1:{daemon.ocpp_port}", daemon.mqtt_port):
            await selector.quiet(lambda: not site.telemetry.listening or site.waits_for(daemon))
            while len(site.drivers.left) < len(visits):
                clock.advance(STEP_S)
                site.step()
                await selector.quiet(lambda: site.waits_for(daemon))
    assert not site.grid.overloads, site.grid.overloads
    return sum(stay.delivered_kwh for stay in site.drivers.left)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?")
    parser.add_argument("--days", type=int, default=3)
    parser.add_argument("--knowledge", choices=["told", "learned"], default="told")
    given, selector = parser.parse_args(), IdleSelector()
    configure_logs("error")
    with (
        tempfile.TemporaryDirectory() as name,
        asyncio.Runner(loop_factory=selector.new_loop) as loop,
    ):
        if given.folder is None:
            records.write_island(Path(name), given.days + 1)
            records.write_workplace(Path(name), given.days, 62)
            records.write_site(Path(name), 70, supply_kw=80)
        scenario = cases.load(given.folder or Path(name))
        end_s = scenario.slots.start_s + 86400 * given.days
        scenario = replace(
            scenario, visits=[v for v in scenario.visits if v.session.arrival_s < end_s]
        )
        need_kwh = sum(visit.need_kwh for visit in scenario.visits)
        replayed_kwh = sum(
            map(stored_kwh, engine.replay(scenario, given.knowledge).delivery.charging)
        )
        real_kwh = loop.run(over_sockets(scenario, given.knowledge == "told", Path(name), selector))
    print(
        f"{len(scenario.visits)} sessions, {given.knowledge}: {replayed_kwh / need_kwh:.2%} of the "
        f"energy served in the replay, and {real_kwh / need_kwh:.2%} over sockets"
    )


if __name__ == "__main__":
    main()
