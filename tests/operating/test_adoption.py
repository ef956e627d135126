"""Chargers that are adopted, replaced and retired while the daemon runs."""

import base64
import shutil

import pytest
from websockets.exceptions import InvalidStatus

from gateway.runtime import preflight
from gateway.store.backup import back_up
from readers.errors import InputError
from tests.operating.support import post
from tests.web.support import driver_route, get

SECURE = {"ocpp": {"security": "basic"}, "chargers": []}
NEW = {"id": "NEW", "supply": "harbour", "max_a": 16, "phases": 3}


def login(name, password):
    token = base64.b64encode(f"{name}:{password}".encode()).decode()
    return {"additional_headers": {"Authorization": f"Basic {token}"}}


async def test_an_adopted_charger_is_let_in_and_survives_a_restore(rig, web, tmp_path):
    await rig.start(**SECURE)
    password = (await post(web, "/api/chargers", **NEW))["password"]
    assert (await post(web, "/api/chargers/change", id="NEW", min_a=8))["password"] is None
    with pytest.raises(InvalidStatus):
        await rig.dial("NEW", **login("NEW", "guess"))
    charger = await rig.charger("NEW", **login("NEW", password))
    assert charger.sent_profiles("TxDefaultProfile")
    for path in ("/api/chargers", "/api/journal"):
        assert password not in (await web.get(path)).text
    await charger.close()
    back_up(tmp_path / "state", tmp_path / "copy.db")
    await rig.stop()
    shutil.rmtree(tmp_path / "state")
    (tmp_path / "state").mkdir()
    shutil.copy(tmp_path / "copy.db", tmp_path / "state" / "islecharge.db")
    await rig.start()
    assert (await rig.charger("NEW", **login("NEW", password))).open
    assert rig.site.chargers["NEW"].settings.phases == 3


@pytest.mark.parametrize(
    ("change", "status", "field"),
    [
        ({"supply": "nowhere"}, 400, "supply"),
        ({"max_a": 2}, 400, "max_a"),
        ({"phases": 2}, 400, "phases"),
        ({"min_a": 20}, 400, "min_a"),
        ({"colour": "red"}, 400, "colour"),
        ({"id": None}, 400, "id"),
        ({"password": {"env": "HOME"}}, 400, "password"),
        ({"replaces": "nobody"}, 404, "replaces"),
        ({"id": "CP1"}, 409, "id"),
    ],
)
async def test_it_is_checked_like_the_settings(rig, web, change, status, field):
    await rig.start()
    assert (await post(web, "/api/chargers", status, **NEW | change))["error"].startswith(field)
    assert list(rig.site.chargers) == ["CP1"]


async def test_the_file_wins_a_conflict_and_says_so(rig, web, tmp_path):
    await rig.start()
    await post(web, "/api/chargers", **NEW)
    with pytest.raises(InputError, match='"NEW", adopted on the dashboard: supply'):
        await rig.daemon.reload(rig.settings(supplies=[], chargers=[]))
    settings = rig.settings(chargers=[{"id": "NEW", "max_a": 10}])
    await rig.daemon.reload(settings)
    await rig.wait(1)
    assert rig.site.chargers["NEW"].settings.max_a == 10
    assert ("overridden", "NEW") in rig.alarms()
    assert "the file wins" in " ".join(preflight.warnings(settings))
    await post(web, "/api/chargers/retire", id="NEW")
    await rig.wait(1)
    assert ("overridden", "NEW") not in rig.alarms()
    assert "NEW" in rig.site.chargers


@pytest.mark.parametrize("old", ["adopted", "retired", "CP1"])
async def test_a_replacement_keeps_the_printed_code_and_the_place(rig, web, old):
    await rig.start()
    if old != "CP1":
        await post(web, "/api/chargers", **NEW | {"id": old})
    route = await driver_route(web, f"{old}/1")
    if old == "retired":
        await post(web, "/api/chargers/retire", id=old)
        assert (await web.get(route)).status_code == 404
    reply = await post(web, "/api/chargers", id="SPARE", replaces=old)
    await rig.restart()
    assert (await get(web, route))["charger"] == "SPARE"
    assert await driver_route(web, "SPARE/1") == route
    assert rig.site.chargers["SPARE"].settings.supply == "harbour"
    assert (old in rig.site.chargers) == bool(reply["note"]) == (old == "CP1")


async def test_a_charger_with_a_car_is_not_retired(rig, web):
    await rig.start()
    await post(web, "/api/chargers", **NEW)
    await (await rig.charger("NEW")).start()
    assert "a car is charging" in (await post(web, "/api/chargers/retire", 409, id="NEW"))["error"]
    await rig.restart()
    assert "NEW" in rig.site.chargers
