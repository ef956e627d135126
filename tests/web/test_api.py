"""The operator's API, health and metrics, on a real daemon."""

import asyncio
import re
import subprocess
import sys
import tomllib
from base64 import b64encode
from pathlib import Path
from urllib.parse import quote

import pytest
from prometheus_client.parser import text_string_to_metric_families
from pydantic import TypeAdapter
from websockets.exceptions import InvalidStatus

from gateway.views.charger import ConnectorDetail
from gateway.views.load import Load
from gateway.web.context import Overview, Timeline
from gateway.web.reads import Connectors
from tests.gateway.peer import iso, obedient
from tests.web.support import get, until, with_a_night_valley

ROOT = Path(__file__).parents[2]


async def test_a_waiting_car_says_why_and_every_view_keeps_to_its_schema(rig, web):
    charger = await with_a_night_valley(rig)
    await charger.wish(hours=18, energy_kwh=6)
    for path, shape in {
        "/api/overview": Overview,
        "/api/load": Load,
        "/api/timeline": Timeline,
        "/api/connectors": Connectors,
        "/api/chargers/CP1/1": ConnectorDetail,
    }.items():
        answer = await get(web, path)
        assert TypeAdapter(shape).validate_python(answer, strict=True) == answer
        assert "SECRET-TAG" not in str(answer)
    assert answer["activity"] == "waiting"
    assert answer["state"]["reason"].startswith("waiting for the 0")
    assert "2026-01-11T00:00:00Z" < answer["ready"] <= "2026-01-11T03:15:00Z"
    assert sum(answer["schedule"]["planned_a"]) * 0.23 / 4 == pytest.approx(6, abs=0.5)
    (start,) = [m["frame"] for m in answer["messages"] if m["frame"][2] == "StartTransaction"]
    assert start[3]["idTag"] == answer["tag"] == "***42"


async def test_a_full_supply_shows_in_headroom_reasons_and_cars_at_risk(rig, web):
    rig.aps_kw = 300
    await rig.crowded(limit_kw=7.36, count=3)
    chargers = [await rig.charger(name) for name in ("CP1", "CP2", "CP3")]
    for charger in chargers[:2]:
        charger.draws = obedient
        await charger.start(hours=2, energy_kwh=12)
    await rig.wait(1900, step_s=60)
    overview = await get(web, "/api/overview")
    (supply,) = overview["supplies"]
    assert 6 < supply["measured_kw"] <= supply["held_kw"] <= 7.36
    assert supply["headroom_kw"] == pytest.approx(7.36 - supply["measured_kw"])
    assert (overview["fleet"]["cars"], overview["fleet"]["at_risk"]) == (2, 2)
    assert overview["fleet"]["shortfall_kwh"] == pytest.approx(24 - 2 * 7.36, abs=1)
    at_risk = await get(web, "/api/connectors", activity="at_risk", supply="harbour", offset=1)
    assert (at_risk["total"], [row["charger"] for row in at_risk["connectors"]]) == (2, ["CP2"])
    assert at_risk["connectors"][0]["state"]["reason"] == "the harbour supply is full"
    found = await get(web, "/api/connectors", search="cp3")
    assert [row["activity"] for row in found["connectors"]] == ["free"]
    cars = (await get(web, "/api/timeline"))["cars"]
    assert {car["start"] for car in cars} == {"2026-01-10T12:00:00Z"}
    assert sum(car["power_kw"][1] for car in cars) == pytest.approx(7.36, abs=0.8)


async def test_commands_are_those_of_mqtt_and_reach_a_charger_with_an_awkward_id(rig, web):
    name = "A/1 #+%2F"
    await rig.start(chargers=[{"id": name}])
    charger = await rig.charger(name, path="/" + quote(name, safe=""))
    await charger.start()
    route = f"/api/chargers/{quote(name, safe='')}/1"
    assert (await web.post(f"{route}/set", json={"mode": "now"})).json()["ok"]
    assert (await get(web, route))["state"]["session"]["mode"] == "now"
    reply = await web.post(f"{route}/command", json={"action": "unlock"})
    assert reply.json() == {"ok": True, "error": None, "result": {"status": "Unlocked"}}
    await web.post("/api/limit/set", json={"ev_kw": 0})
    await rig.wait(2)
    assert charger.limit_a == 0
    await web.post("/api/tags/erase", json={"tag": "TAG1"})
    assert await rig.rows("SELECT tag FROM sessions") == [(None,)]


async def test_a_bad_request_gets_a_4xx_that_says_why(rig, web):
    await rig.start()
    past = f'{{"ev_kw": 1, "until": "{iso(rig.now - 1)}"}}'
    for path, body, status, why in [
        ("/api/limit/set", "{", 400, "Invalid JSON"),
        ("/api/limit/set", b"\xff\xfe", 400, "Invalid JSON"),
        ("/api/limit/set", "[" * 100_000, 400, "Invalid JSON"),
        ("/api/limit/set", '{"ev_kw": NaN}', 400, "ev_kw"),
        ("/api/limit/set", '{"ev_kw": 1, "util": 2}', 400, "util"),
        ("/api/limit/set", past, 400, "has passed"),
        ("/api/limit/set", " " * 1_100_000, 413, "over"),
        ("/api/chargers/CP1/1/set", "{}", 404, "no car"),
        ("/api/chargers/CP1/1/command", '{"action": "reset"}', 400, "offline"),
        ("/api/overview", "{}", 405, "method"),
        ("/api/chargers/CP9/1", None, 404, "no such charger"),
        ("/api/chargers/CP1/2", None, 404, "no such connector"),
        ("/api/chargers/CP1/" + "9" * 5000, None, 414, "path"),
        ("/api/connectors?limit=0", None, 400, "limit"),
        ("/api/connectors?activity=x", None, 400, "charging"),
        ("/api/sessions.csv?from=31/07/2026", None, 400, "year-month-day"),
        ("/api/sessions.csv?to=9999-12-31", None, 400, "to: "),
        ("/api/sessions.csv?from=2026-02-01&to=2026-01-01", None, 400, "swap"),
        ("/api/driver/%CE%B1", None, 404, "not valid"),
        ("/static/gate.py", None, 404, "no such file"),
        ("/nothing", None, 404, "openapi.json"),
    ]:
        method, json = "GET" if body is None else "POST", {"content-type": "application/json"}
        response = await web.request(method, path, content=body, headers=json)
        assert response.status_code == status, path[:50]
        assert why in response.json()["error"], path[:50]


async def test_the_settings_offered_for_a_refused_charger_let_it_in(rig, web):
    name = 'new "one"\\'
    await rig.start(ocpp={"security": "basic"}, chargers=[])
    with pytest.raises(InvalidStatus):
        await rig.dial(name, path="/" + quote(name))
    (refused,) = (await get(web, "/api/overview"))["refused"]
    (table,) = tomllib.loads(refused["settings"])["chargers"]
    await rig.daemon.reload(rig.settings(chargers=[table]))
    login = f"{name}:{table['password']}".encode()
    basic = {"Authorization": "Basic " + b64encode(login).decode()}
    await rig.dial(name, path="/" + quote(name), additional_headers=basic)
    overview = await get(web, "/api/overview")
    assert (overview["refused"], overview["fleet"]["activities"]["free"]) == ([], 1)


async def test_health_follows_the_broker_the_planner_and_the_store(rig, web, monkeypatch):
    await rig.start(mqtt={"broker": "127.0.0.1:0", "embedded": True})
    await asyncio.wait_for(rig.daemon.bridge.online.wait(), 30)
    rig.aps_kw = 400
    await rig.wait(1)
    assert set((await get(web, "/healthz")).values()) == {True, "ok"}
    rig.daemon.control.planner_loaded(False)
    assert (await get(web, "/healthz"))["planner"] == "compiling"
    rig.daemon.control.report("planner", "planner", "it broke")
    response = await web.get("/healthz")
    assert (response.status_code, response.json()["planner"]) == (503, "failing")
    rig.daemon.control.report("planner", "planner", None)
    with monkeypatch.context() as patch:
        patch.setattr("gateway.store.writer.Store._commit", lambda *_: "disk full")
        assert (await web.post("/api/limit/set", json={"ev_kw": 5})).status_code == 503
        assert (await web.get("/api/links")).status_code == 503
        response = await web.get("/healthz")
    assert (response.status_code, response.json()["store"]) == (503, "failing")


async def test_metrics_tell_of_the_fleet_and_an_absent_broker(rig, web):
    charger = await with_a_night_valley(rig)
    await charger.wish(hours=1, energy_kwh=20)
    await until(lambda: rig.site.reported)
    response = await web.get("/healthz")
    assert (response.status_code, response.json()["broker"]) == (503, "down")
    families = list(text_string_to_metric_families((await web.get("/metrics")).text))
    values = {(s.name, *s.labels.values()): s.value for f in families for s in f.samples}
    assert all(family.name.startswith("islecharge_") for family in families)
    assert values["islecharge_aps_kw",] == 500
    assert values["islecharge_cars_at_risk",] == 1
    assert values["islecharge_supply_limit_kw", "harbour"] == 55
    assert values["islecharge_healthy", "broker"] == 0
    assert values["islecharge_events_total", "plans"] >= 1
    assert ("islecharge_frequency_hz",) not in values

    manual = (ROOT / "docs/web.md").read_text()
    names = {family.name.removeprefix("islecharge_") for family in families}
    assert not [name for name in names if f"`{name}" not in manual and "process_" not in name]


async def test_the_manual_and_the_openapi_description_name_the_same_routes(rig, web):
    await rig.start()
    described = await get(web, "/openapi.json")
    routes = {(m.upper(), path) for path, methods in described["paths"].items() for m in methods}
    manual = (ROOT / "docs/web.md").read_text()
    assert routes == set(re.findall(r"^\| `(GET|POST) ([^`]+)`", manual, re.MULTILINE))
    body = described["paths"]["/api/limit/set"]["post"]["requestBody"]["content"]
    assert set(body["application/json"]["schema"]["properties"]) == {
        "ev_kw",
        "from",
        "until",
        "note",
    }


async def test_plotly_comes_from_its_package_compressed_and_only_once(rig, web):
    await rig.start()
    first = await web.get("/static/plotly.min.js")
    assert "plotly.js v" in first.text[:50]
    assert first.num_bytes_downloaded < len(first.content) / 2
    again = await web.get(first.url.path, headers={"if-none-match": first.headers["etag"]})
    assert again.status_code == 304


def test_the_web_server_imports_neither_plotly_nor_numba():
    code = "import sys, gateway.web.server; print({'plotly', 'numba'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True) == "set()\n"


async def test_a_chargers_unprintable_text_breaks_no_view_and_forges_no_log_line(rig, web):
    await rig.start()
    charger, text = await rig.charger(), "a\ud800\x1b[2J\n"
    await charger.call("BootNotification", chargePointVendor=text, chargePointModel=text)
    await charger.start(text)
    await charger.status("Faulted", errorCode=text, vendorErrorCode=text, info=text)
    await rig.wait(2)
    for path in ("/api/connectors", "/api/chargers/CP1/1", "/api/sessions.csv", "/metrics"):
        assert (await web.get(path)).status_code == 200
    alarms = (await get(web, "/api/overview"))["alarms"]
    (logged,) = [alarm["message"] for alarm in alarms if alarm["kind"] == "fault"]
    assert logged.isprintable()
