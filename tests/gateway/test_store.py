import asyncio
import json
import sqlite3
from contextlib import closing

import pytest

from gateway.runtime.daemon import Daemon
from gateway.store import writer
from gateway.store.backup import back_up
from readers.errors import InputError
from tests.gateway.peer import iso, obedient


def fill_disk(rig, full=True):
    """SQLite's own limit gives the very error that a full disk does."""
    db = rig.daemon.loop.store._db
    if full:
        db.execute("CREATE TABLE ballast (b)")
        for table in ("sessions", "chargers"):
            for event in ("INSERT", "UPDATE"):
                grow = "INSERT INTO ballast VALUES (zeroblob(100000))"
                db.execute(
                    f"CREATE TRIGGER {table}{event} BEFORE {event} ON {table} BEGIN {grow}; END"
                )
    db.execute(f"PRAGMA max_page_count = {1 if full else 10**6}")


async def test_a_full_disk_acknowledges_nothing_raises_an_alarm_and_still_cuts(rig, monkeypatch):
    monkeypatch.setattr(writer, "RETRY_S", 0.05)
    await rig.crowded(limit_kw=55)
    charging, arriving = await rig.charger("CP1"), await rig.charger("CP2")
    await charging.start(mode="now", energy_kwh=30)
    fill_disk(rig)
    start = {"connectorId": 1, "idTag": "T", "meterStart": 0, "timestamp": iso(rig.now)}
    assert (await arriving.frame("StartTransaction", start))[2] == "InternalError"
    await rig.wait(6)
    assert "full" in rig.site.alarms["store", "database"].message
    await rig.measure("frequency_hz", 48)
    assert (charging.limit_a, arriving.limit_a) == (0, 0)

    fill_disk(rig, False)
    await asyncio.sleep(0.06)
    await rig.wait(2)
    assert (await arriving.call("StartTransaction", **start))["transactionId"] == 2
    assert await rig.rows("SELECT id FROM sessions") == [(1,), (2,)]
    assert ("store", "database") not in rig.alarms()


async def test_a_second_daemon_on_the_same_folder_is_refused(rig):
    await rig.start()
    with pytest.raises(InputError, match="another islecharge"):
        await Daemon(rig.settings()).__aenter__()


@pytest.mark.parametrize(("damage", "says"), [("newer", "newer islecharge"), ("junk", "backup")])
async def test_a_newer_or_damaged_database_is_refused_and_left_alone(rig, damage, says):
    await rig.start()
    await rig.stop()
    path = rig.folder / "state" / "islecharge.db"
    if damage == "newer":
        with closing(sqlite3.connect(path)) as db:
            db.execute("PRAGMA user_version = 99")
    else:
        path.write_bytes(b"not a database" * 100)
    before = path.read_bytes()
    with pytest.raises(InputError, match=says):
        await rig.start()
    assert path.read_bytes() == before


async def test_raw_readings_expire_and_sessions_do_not(rig):
    await rig.start(site={"history_days": 2})
    peer = await rig.charger()
    await peer.start()
    await peer.meter(wh=1200)
    await peer.stop(1300)
    for days, readings in ((1, 1), (2, 0)):
        await rig.wait(days * 86400, days * 86400)
        assert await rig.rows("SELECT count(*) FROM readings") == [(readings,)]
    assert await rig.rows("SELECT energy_kwh FROM sessions") == [(0.3,)]


async def test_a_backup_taken_while_running_restores_the_sessions_and_wishes(rig):
    await rig.start()
    peer = await rig.charger()
    await peer.start(hours=9, energy_kwh=11)
    before = rig.state()["session"]
    assert back_up(rig.folder / "state", rig.folder / "copy.db") == 1
    with pytest.raises(InputError, match="already exists"):
        back_up(rig.folder / "state", rig.folder / "copy.db")
    await rig.stop()
    (rig.folder / "restored").mkdir()
    (rig.folder / "copy.db").rename(rig.folder / "restored" / "islecharge.db")
    await rig.start(site={"state_dir": "restored"})
    assert rig.state()["session"] == before


async def test_an_erased_tag_leaves_the_database_and_the_habits(rig):
    await rig.start()
    peer = await rig.charger()
    await peer.start(tag="SECRETTAG")
    await rig.wait(60)
    await peer.stop(3000)
    await rig.restart()
    await rig.command("tags/erase", tag="secrettag")
    assert "SECRETTAG" not in json.dumps(await rig.rows("SELECT * FROM sessions JOIN session_docs"))
    await rig.stop()
    assert b"SECRETTAG" not in (rig.folder / "state" / "islecharge.db").read_bytes()


async def test_quarter_hour_means_are_stored_and_energy_is_priced_by_its_hour(rig):
    await rig.start(planner={"price_per_kwh": [0.1] * 12 + [0.3] * 12})
    rig.aps_kw = 300
    peer = await rig.charger()
    peer.draws = obedient
    await peer.start(mode="now", energy_kwh=30)
    await rig.wait(930)
    ((aps_kw, ev_kw, demand_kw),) = await rig.rows("SELECT aps_kw, ev_kw, demand_kw FROM island")
    assert (aps_kw, ev_kw, demand_kw) == pytest.approx((300, 7.36, 292.64), abs=0.05)
    ((kwh, cost),) = await rig.rows("SELECT energy_kwh, cost FROM sessions")
    assert cost == pytest.approx(0.3 * kwh)
