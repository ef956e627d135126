"""A database of each released format opens whole. Never rewrite one: add the next."""

import shutil
from pathlib import Path

import pytest

from gateway.store.schema import FILE_NAME, MIGRATIONS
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
