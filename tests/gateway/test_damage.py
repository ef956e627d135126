"""A database with a damaged page."""

import sqlite3
from contextlib import closing

import pytest

from gateway.store import schema
from gateway.store.backup import back_up
from readers.errors import InputError


async def damaged(rig, name):
    """Leave a stopped daemon's database with one session, and this table's root page zeroed."""
    await rig.start()
    peer = await rig.charger()
    await peer.start()
    await peer.meter(wh=1200)
    await peer.stop(1300)
    await rig.stop()
    path = rig.folder / "state" / "islecharge.db"
    with closing(sqlite3.connect(path)) as db:
        db.execute("PRAGMA wal_checkpoint(TRUNCATE)")
        (page,) = db.execute("SELECT rootpage FROM sqlite_master WHERE name = ?", [name]).fetchone()
        (size,) = db.execute("PRAGMA page_size").fetchone()
    with path.open("r+b") as file:
        file.seek((page - 1) * size)
        file.write(bytes(size))
    return path


@pytest.mark.parametrize("large", [False, True])
@pytest.mark.parametrize(("table", "readings"), [("readings", 1), ("island", 2)])
async def test_damage_to_samples_costs_only_those(rig, monkeypatch, table, readings, large):
    if large:
        monkeypatch.setattr(schema, "WHOLLY_CHECKED_BYTES", 0)
    await damaged(rig, table)
    await rig.start()
    peer = await rig.charger()
    await peer.start(wh=1300)
    await peer.meter(wh=1400)
    await peer.stop(1500)
    assert await rig.rows("SELECT energy_kwh FROM sessions") == [(0.3,), (0.2,)]
    assert await rig.rows("SELECT count(*) FROM readings") == [(readings,)]
    assert await rig.rows("PRAGMA integrity_check") == [("ok",)]
    assert ("store", "database") not in rig.alarms()


@pytest.mark.parametrize("large", [False, True])
@pytest.mark.parametrize("name", ["sessions", "sessions_by_start", "session_docs", "state"])
async def test_other_damage_stops_the_start_and_is_left_alone(rig, monkeypatch, name, large):
    if large:
        monkeypatch.setattr(schema, "WHOLLY_CHECKED_BYTES", 0)
    path = await damaged(rig, name)
    before = path.read_bytes()
    with pytest.raises(InputError, match=r"damaged in s.*restore a backup"):
        await rig.start()
    assert path.read_bytes() == before


async def test_a_backup_saves_the_sessions_from_beside_damaged_samples(rig):
    path = await damaged(rig, "readings")
    assert back_up(path.parent, rig.folder / "copy.db") == 1


async def test_a_damaged_record_of_an_old_session_does_not_lock_its_charger_out(rig):
    await rig.start()
    peer = await rig.charger()
    await peer.start()
    await peer.stop(2000)
    path = rig.daemon.loop.store.path
    await rig.stop()
    with closing(sqlite3.connect(path)) as db, db:
        db.execute("UPDATE session_docs SET doc = json_set(doc, '$.pauses', 'many')")
    await rig.start()
    await (await rig.charger()).start(wh=2000)
    assert rig.state()["session"]["id"] == 2
