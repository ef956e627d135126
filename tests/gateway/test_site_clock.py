"""A system clock that starts in the past."""

import time
from datetime import datetime

import pytest

from gateway.runtime import site_clock
from gateway.runtime.daemon import Daemon
from tests.gateway.peer import Peer
from tests.modbus.support import until

DAY_S = 86400
ALARM = ("gateway_clock", "gateway")


@pytest.fixture(autouse=True)
def no_time_server(tmp_path, monkeypatch):
    monkeypatch.setattr(site_clock, "SYNCHRONIZED", tmp_path / "synchronized")


async def restart_after_a_write(rig, ahead_s):
    rig.clock.now_s = time.time() + ahead_s
    await rig.start()
    await rig.stop()
    rig.daemon = await Daemon(rig.settings()).__aenter__()
    await rig.daemon.planner_ready()
    await rig.daemon.loop.next_pass()


@pytest.mark.parametrize("mend", ["set", "synchronized", "trusted"])
async def test_a_clock_behind_the_last_write_is_not_believed_until_vouched_for(
    rig, monkeypatch, mend
):
    await restart_after_a_write(rig, 400 * DAY_S)
    assert ALARM in rig.site.alarms
    peer = Peer(rig, "CP1", "1.6")
    await peer.connect()
    told = datetime.fromisoformat((await peer.call("Heartbeat"))["currentTime"])
    assert told.timestamp() == pytest.approx(rig.now, abs=30)
    await peer.close()

    if mend == "set":
        monkeypatch.setattr(time, "time", lambda true=time.time: true() + 401 * DAY_S)
    elif mend == "synchronized":
        site_clock.SYNCHRONIZED.touch()
    else:
        await rig.daemon.reload(rig.settings(site={"trust_clock": True}))
    await until(lambda: ALARM not in rig.site.alarms)
    assert rig.daemon.clock.now() == pytest.approx(time.time(), abs=1)
    await rig.daemon.loop.stored()
    await rig.stop()
    async with Daemon(rig.settings(site={"trust_clock": False})) as daemon:
        assert daemon.clock.now() == pytest.approx(time.time(), abs=30)


@pytest.mark.parametrize("ahead_s", [-DAY_S, 30])
async def test_a_clock_that_has_gone_on_or_been_corrected_is_believed(rig, ahead_s):
    await restart_after_a_write(rig, ahead_s)
    assert ALARM not in rig.site.alarms
    assert rig.daemon.clock.now() == pytest.approx(time.time(), abs=1)
