"""The journal, a past day, the month's report, and the login that may only read them."""

import csv
import io
import re
import shutil
from pathlib import Path

import pytest

from gateway.store import journal
from gateway.web.app import build_app
from gateway.web.gate import is_open
from readers.errors import InputError
from tests.gateway.peer import obedient
from tests.operating.support import post
from tests.web.support import get, with_a_night_valley

LOGINS = {"web": {"password": "operator-secret", "viewer_password": "viewer-secret"}}
SETS = [{"id": "G", "rated_kw": 1000, "idle_l_per_h": 10, "l_per_kwh": 0.25}]


async def test_the_journal_says_who_did_what_and_keeps_no_secret(rig, web):
    await rig.start(**LOGINS)
    await rig.charger()
    web.auth = ("Καπετάνιος", "operator-secret")
    await post(web, "/api/limit/set", ev_kw=12)
    await post(web, "/api/limit/set", 400, ev_kw=-1)
    await post(web, "/api/chargers/CP1/1/command", action="start", tag="CARD-SECRET")
    changes = {"site": {"mode": "watch"}, "drivers": {"tags": ["CARD-SECRET"]}, "gensets": SETS}
    await rig.daemon.reload(rig.settings(island={"max_load_kw": 1000}, **changes))
    with pytest.raises(InputError):
        await rig.daemon.reload(rig.settings(site={"timezone": "Europe/Paris"}))
    await rig.restart()
    entries = (await get(web, "/api/journal"))["entries"]
    assert [entry["id"] for entry in entries] == sorted((e["id"] for e in entries), reverse=True)
    assert [entry["text"] for entry in reversed(entries) if entry["kind"] != "alarm"][1:-1] == [
        "limit/set ev_kw=12",
        "limit/set ev_kw=-1: refused, ev_kw: Input should be greater than or equal to 0",
        'command action="start" tag=***',
        'Reloaded; changed: site.mode = "watch", island.max_load_kw, drivers.tags, gensets.',
        "The settings were not reloaded: site.timezone can change only with a restart",
        "Stopped.",
    ]
    found = (await get(web, "/api/journal", search="ΚΑΠΕΤΆΝΙΟΣ ev_kw=12"))["entries"]
    assert [(entry["who"], entry["way"]) for entry in found] == [("Καπετάνιος at 127.0.0.1", "web")]
    assert (await get(web, "/api/journal", to="2026-01-09"))["entries"] == []


async def test_a_storm_of_alarms_pushes_no_command_out_of_the_journal(rig, web, monkeypatch):
    monkeypatch.setattr(journal, "MOST_ENTRIES", 20)
    await rig.start()
    await rig.command("limit/set", ev_kw=3)
    for number in range(100):
        rig.daemon.loop.journal("alarm", f"=cmd|{number}")
    await rig.wait(700, 100)
    await rig.wait(700, 100)
    rows = list(csv.DictReader(io.StringIO((await web.get("/api/journal.csv")).text)))
    assert [row["kind"] for row in rows] == ["alarm"] * 20 + ["command", "restart"]
    assert "'=cmd|99" in [row["text"] for row in rows]
    first = await get(web, "/api/journal", limit=15)
    rest = await get(web, "/api/journal", before=first["more"])
    assert (len(rest["entries"]), rest["more"]) == (7, None)


async def a_day_of_charging(rig, web):
    """An hour at 7.36 kW for a driver who wanted 10 kWh, and 2 kWh on a card with no driver."""
    rig.aps_kw = 400
    await rig.start(drivers={"tariff_per_kwh": 0.5}, gensets=SETS)
    await post(web, "/api/drivers", name="=Driver", tags=["TAG1"])
    charger = await rig.charger()
    charger.draws = obedient
    await charger.start(mode="now", hours=1, energy_kwh=10)
    await rig.wait(3600, 60)
    await charger.stop(8360)
    charger.transaction = None
    await charger.start("GUEST", wh=8360, energy_kwh=2, mode="now")
    await rig.wait(3600, 60)
    await charger.stop(round(charger.meter_wh))
    await charger.close()
    return charger.meter_wh / 1000 - 1


async def test_a_past_day_and_its_month_are_there_after_a_restart(rig, web):
    total_kwh = await a_day_of_charging(rig, web)
    await rig.stop()
    rig.clock.now_s += 25 * 86400
    await rig.start()
    day = await get(web, "/api/history", day="2026-01-10")
    assert day["load_kw"][47:52] == [None, 400, 400, 400, 400]
    assert [(car["driver"], car["power_kw"][50]) for car in day["cars"]] == [
        ("=Driver", 7.4),
        (None, 0),
    ]
    report = await get(web, "/api/report", month="2026-01")
    driver, guest = report["drivers"]
    assert (driver["energy_kwh"], driver["cost"], driver["short_kwh"]) == (7.36, 3.68, 2.6)
    assert (guest["name"], guest["cars_short"], report["total"]["cars_short"]) == (
        "Card GUEST",
        0,
        1,
    )
    assert report["chargers"][0]["energy_kwh"] == pytest.approx(total_kwh, abs=0.001)
    assert (report["station"]["peak_kw"], report["station"]["fuel_l"]) == (400, 2 * (10 + 100))
    text = (await web.get("/api/report.csv?month=2026-01")).text
    assert [row["name"] for row in csv.DictReader(io.StringIO(text))] == [
        *("Total", "'=Driver", "Card GUEST", "CP1")
    ]
    assert (await get(web, "/api/report"))["total"]["sessions"] == 0


@pytest.mark.parametrize(("day", "slots"), [("2025-03-30", 92), ("2025-10-26", 100)])
async def test_a_day_on_which_the_clocks_change_is_whole(rig, web, day, slots):
    await rig.start(site={"timezone": "Europe/Athens"})
    assert len((await get(web, "/api/history", day=day))["load_kw"]) == slots
    for path in ("/api/history?day=0001-01-01", "/api/report?month=2026-13"):
        assert (await web.get(path)).status_code == 400


async def test_a_driver_added_to_the_first_releases_database_gets_their_sessions(rig, web):
    (rig.folder / "state").mkdir()
    stored = Path(__file__).parents[1] / "compatibility" / "format-1.db"
    shutil.copy(stored, rig.folder / "state" / "islecharge.db")
    rig.clock.now_s += 1200
    await rig.start(chargers=[{"id": "CP1"}, {"id": "CP2"}])
    await post(web, "/api/drivers", name="A", tags=["καρτα-1", "tag2"])
    (row,) = (await get(web, "/api/report"))["drivers"]
    assert (row["name"], row["sessions"], row["energy_kwh"]) == ("A", 2, 2.5)


async def test_a_viewer_may_read_but_sees_no_card_driver_or_link_and_commands_nothing(rig, web):
    await rig.start(**LOGINS)
    web.auth = ("", "operator-secret")
    await post(web, "/api/drivers", name="Zqxw", tags=["CARD-SECRET-77"])
    await (await rig.charger()).start("CARD-SECRET-77")
    rig.daemon.central.admission.note(rig.now, "stranger", "unknown charger", "127.0.0.1")
    web.auth, refused = ("wall", "viewer-secret"), set()
    for path, methods in build_app().openapi()["paths"].items():
        url = re.sub(r"\{\w+\}", "1", path.replace("{charger}", "CP1"))
        for method in () if is_open(path) else methods:
            response = await web.request(method, url, json={})
            if method == "post":
                assert response.status_code == 403, path
            elif response.status_code == 403:
                refused.add(path)
            assert not re.search(r"Zqxw|SECRET|\*\*\*77|/[dp]/|\[\[chargers", response.text), path
    assert refused == {
        *("/api/sessions.csv", "/api/links", "/api/chargers/{charger}/{connector}/link"),
        *("/api/drivers", "/api/drivers/{driver}/link"),
    }
    assert (await web.get("/metrics")).status_code == 200


async def test_a_car_that_still_waits_counts_in_history_and_the_report_as_on_the_dashboard(
    rig, web
):
    charger = await with_a_night_valley(rig)
    await charger.wish(hours=17, energy_kwh=15)
    await rig.wait(1860, 120)
    assert rig.state()["limit_a"] == 0
    load, day = await get(web, "/api/load"), await get(web, "/api/history")
    peak_kw = max(filter(None, load["plug_and_charge_kw"][: load["measured_slots"]]))
    assert peak_kw > day["savings"]["peak_kw"] + 5
    assert day["savings"]["plug_and_charge_peak_kw"] == peak_kw
    assert (await get(web, "/api/report"))["station"]["plug_and_charge_peak_kw"] == peak_kw
