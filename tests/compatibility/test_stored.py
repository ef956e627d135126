"""A database of each released format opens whole. Never rewrite one: add the next."""

import json
import shutil
import sqlite3
from contextlib import closing
from dataclasses import asdict
from pathlib import Path

import pytest

from gateway.store import records
from gateway.store.schema import FILE_NAME, MIGRATIONS, open_for_writing
from tests.gateway.peer import iso
from tests.gateway.support import NOON_S, Rig

HERE = Path(__file__).parent
SITE = {
    "chargers": [{"id": "CP1", "supply": "harbour"}, {"id": "CP2", "supply": "harbour"}],
    "drivers": {"tariff_per_kwh": 0.25},
}


@pytest.mark.parametrize("version", range(1, len(MIGRATIONS) + 1))
async def test_a_database_of_an_earlier_release_opens_whole(tmp_path, version):
    (tmp_path / "state").mkdir()
    shutil.copy(HERE / f"format-{version}.db", tmp_path / "state" / FILE_NAME)
    rig = Rig(tmp_path)
    rig.clock.now_s = NOON_S + 1200
    await rig.start(**SITE)
    try:
        assert await rig.rows("SELECT id, charger, tag, energy_kwh, cost FROM sessions") == [
            (1, "CP1", "ΚΑΡΤΑ-1", 2.0, 0.5),
            (2, "CP2", "TAG2", 0.5, 0.125),
        ]
        assert await rig.rows("SELECT count(*), max(aps_kw) FROM island") == [(1, 300)]
        assert await rig.rows("SELECT max(import_wh) FROM readings") == [(1500,)]
        state = rig.state("CP2")
        assert (state["limit_a"], rig.site.chargers["CP1"].unit, rig.site.cap_kw(rig.now)) == (
            20,
            "W",
            4.6,
        )
        kept = {
            key: state["session"][key] for key in ("id", "soc", "departure", "target_kwh", "mode")
        }
        assert kept == {
            "id": 2,
            "soc": 0.4,
            "departure": iso(NOON_S + 9 * 3600),
            "target_kwh": 30,
            "mode": "now",
        }

        again = await rig.dial("CP1")
        assert (await again.start("ΚΑΡΤΑ-1", at=iso(NOON_S + 4)))["transactionId"] == 1
        assert (await again.start("TAG3", wh=3000))["transactionId"] == 3
    finally:
        await rig.close()


def test_every_field_of_format_1_is_carried_over(tmp_path):
    path = Path(shutil.copy(HERE / "format-1.db", tmp_path / FILE_NAME))
    doubted = {"accepted": None, "doubtful": [{"steps": [[7, 16], [9, 0]], "end_slot": 12}]}
    with closing(sqlite3.connect(path)) as db, db:
        charger = json.loads(db.execute("SELECT doc FROM chargers WHERE id = 'CP2'").fetchone()[0])
        first = charger["connectors"]["1"]
        charger["connectors"]["2"] = first | {"suspect": True, "tx": doubted, "status": "Faulted"}
        charger["connectors"]["3"] = first | {"suspect": True, "convicted": True}
        charger["ways"] |= {"failed": {"default": ["ignored", 5.0]}, "fatal_steps": {"boot": 2}}
        db.execute("UPDATE chargers SET doc = ? WHERE id = 'CP2'", (json.dumps(charger),))
        changes = "'$.caution', 0.25, '$.droop.share', 0.5, '$.running_kw', 300.0"
        db.execute(f"UPDATE state SET doc = json_set(doc, {changes}) WHERE key = 'latches'")
        grid = json.loads(db.execute("SELECT doc FROM state WHERE key = 'latches'").fetchone()[0])
    with closing(open_for_writing(path)) as db:
        stored = records.load(db, NOON_S + 1200)
    now = json.loads(json.dumps(asdict(stored.chargers["CP2"])))
    assert within(charger["ways"], now["capabilities"])
    for number, compliance in (("1", "presumed"), ("2", "exceeds"), ("3", "ignores")):
        was = charger["connectors"][number]
        profiles = {"standing": was["base"], "standing_purpose": was["base_purpose"]}
        profiles |= {"transaction": was["tx"], "purposes": was["purposes"]}
        expected = {"profiles": profiles, "compliance": compliance, "status": was["status"]}
        assert within(expected, now["connectors"][number])
    counters = (grid.pop("next_session_id"), grid.pop("caution"))
    assert (stored.counters.next_id, stored.counters.caution) == counters == (3, 0.25)
    assert within(grid, asdict(stored.grid))


def within(old, new):
    """Whether all of the old document is in the new one, which may have more keys."""
    if isinstance(old, dict):
        return all(within(value, new[key]) for key, value in old.items())
    if isinstance(old, list):
        return len(old) == len(new) and all(map(within, old, new))
    return old == new


async def test_what_format_3_added_opens_whole(tmp_path):
    (tmp_path / "state").mkdir()
    shutil.copy(HERE / "format-3.db", tmp_path / "state" / FILE_NAME)
    rig = Rig(tmp_path)
    rig.clock.now_s = NOON_S + 1200
    await rig.start(**SITE)
    try:
        driver = rig.daemon.drivers.get(1)
        assert (driver.name, driver.priority, driver.weekly[0].time) == (
            "Synthetic driver",
            True,
            "07:00",
        )
        assert [rig.site.verdict(tag, "CP1") for tag in driver.tags] == ["Accepted", "Blocked"]
        assert await rig.rows("SELECT driver FROM sessions") == [(1,), (None,)]
        assert rig.site.chargers["CP3"].settings.max_a == 6
        assert [(work.ev_kw, work.note) for work in rig.site.grid.work] == [(1, "cable")]
        assert await rig.rows("SELECT count(*) FROM journal WHERE who = 'someone'") == [(2,)]
        (waiting,) = rig.daemon.notifier._outbox.queues["driver 1"].lines.values()
        assert waiting.text == "Short."
    finally:
        await rig.close()
