"""The gateway's own clock is set, or its timekeeping fails."""

import asyncio
import time

import pytest

from gateway.common.clock import WallClock
from tests.gateway.scenes import SCP, charge, pair


async def test_a_cut_leaves_after_the_host_clock_steps_back(rig):
    one, _ = await pair(rig, 55)
    await charge(one)
    await rig.wait(90, 30)
    rig.set_clock(-3600)
    sent = len(one.calls(SCP))
    await rig.measure("aps_kw", 1500)
    await rig.measure("frequency_hz", 48.5)
    assert len(one.calls(SCP)) > sent, rig.site.connectors[0].steerable(rig.now)


async def test_a_forward_step_does_not_free_an_offline_chargers_share(rig):
    one, two = await pair(rig)
    await one.start(mode="now", energy_kwh=7)
    await rig.wait(60, 30)
    await one.close()
    real_s = rig.now
    rig.set_clock(3 * 3600)
    await rig.settle()
    two = await rig.charger("CP2")
    await charge(two)
    await rig.wait(120, 10)
    assert one.profiles.limit(1, real_s + 125).amps + two.limit_a <= 32


def test_the_wall_clock_reports_being_set_once(monkeypatch):
    clock, steps, real = WallClock(), [], time.time
    clock.on_step = lambda now_s, step_s: steps.append(round(step_s))
    clock.now()
    monkeypatch.setattr(time, "time", lambda: real() - 3600)
    for _ in range(50):
        clock.now()
    assert steps == [-3600]


async def test_meters_and_cuts_recover_after_the_host_clock_steps_back(rig):
    one, _ = await pair(rig, 55)
    await rig.wait(4000, 60)
    await charge(one)
    await rig.wait(90, 30)
    await one.meter(amps=32)
    await rig.measure("aps_kw", 1500)
    assert one.limit_a == 0
    rig.set_clock(-3600)
    one._metered_s = one._beat_s = rig.now
    await rig.wait(1800, 30)
    assert (rig.state()["power_kw"], rig.state()["limit_a"], rig.alarms()) == (7.36, 32, set()), (
        rig.state(),
        rig.alarms(),
    )


async def test_a_failure_in_the_timekeeping_ends_the_daemon(rig, monkeypatch):
    await rig.start()
    daemon, rig.daemon = rig.daemon, None
    monkeypatch.setattr(daemon.heartbeat, "tick", lambda _: 1 / 0)
    rig.clock.advance(2)
    with pytest.raises(ZeroDivisionError):
        await asyncio.wait_for(daemon.loop.crashed, 10)
    await daemon.__aexit__()
