"""Drivers, their cards and their personal links."""

import json

import pytest

from tests.gateway.peer import iso, obedient
from tests.gateway.support import NOON_S
from tests.operating.support import STRICT, personal_route, post, stored_bytes
from tests.web.support import get

PROTOCOLS = ["1.6", "2.0.1", "2.1"]
SUNDAY_7 = {"days": ["sun"], "time": "07:00", "energy_kwh": 20}  # the rig starts on a Saturday


async def verdict(charger, tag):
    if charger.protocol == "1.6":
        return (await charger.call("Authorize", idTag=tag))["idTagInfo"]["status"]
    token = {"idToken": tag, "type": "ISO14443"}
    return (await charger.call("Authorize", idToken=token))["idTokenInfo"]["status"]


@pytest.mark.parametrize("written", ["04:A1:B2:C3", "04-a1-b2-c3", "04 A1 B2 C3", "04a1b2c3"])
async def test_a_tag_matches_however_its_bytes_are_set_apart(rig, written):
    await rig.start(drivers=STRICT | {"tags": [written, "GUEST-1"]})
    charger = await rig.charger()
    found = [await verdict(charger, tag) for tag in ("04A1B2C3", "04:a1:b2:c3", "GUEST1", "04A1B2")]
    assert found == ["Accepted", "Accepted", "Invalid", "Invalid"]


@pytest.mark.parametrize("protocol", PROTOCOLS)
async def test_blocking_stops_the_car_at_once_even_where_any_card_may_charge(rig, web, protocol):
    rig.aps_kw = 500
    await rig.start()
    driver = await post(web, "/api/drivers", name="A", tags=["TAG1", "TAG2"])
    charger = await rig.charger(protocol=protocol)
    await charger.start(mode="now", energy_kwh=20)
    await rig.wait(10)
    await post(web, f"/api/drivers/{driver['id']}", blocked_tags=["TAG2"])
    assert (await verdict(charger, "TAG2"), charger.limit_a) == ("Blocked", 32)
    await post(web, f"/api/drivers/{driver['id']}", blocked=True)
    await rig.settle()
    assert charger.limit_a == 0
    assert {"RemoteStopTransaction", "RequestStopTransaction"} & set(charger.calls())
    await charger.close()
    await rig.restart()
    assert await verdict(await rig.charger(protocol=protocol), "tag1") == "Blocked"


@pytest.mark.parametrize(
    ("given", "status", "field"),
    [
        ({"name": " "}, 400, "name"),
        ({"tags": ["X"]}, 400, "name"),
        ({"name": "B", "tags": "X"}, 400, "tags"),
        ({"name": "B", "tags": ["a\x00"]}, 400, "tags.0"),
        ({"name": "B", "tags": ["04:A1"]}, 409, "tags"),
        ({"name": "B", "contact": "nosuch://SECRET"}, 400, "contact"),
        ({"name": "B", "weekly": [{"days": ["sun"], "time": "25:00"}]}, 400, "weekly.0.time"),
        ({"name": "B", "token": "mine"}, 400, "token"),
    ],
)
async def test_bad_input_names_its_field_and_changes_nothing(rig, web, given, status, field):
    await rig.start()
    await post(web, "/api/drivers", name="A", tags=["04a1"])
    error = (await post(web, "/api/drivers", status, **given))["error"]
    assert error.startswith(f"{field}: ")
    assert "SECRET" not in error
    assert (await get(web, "/api/drivers"))["total"] == 1


class LocalList:
    """A charger's, by the rules that 1.6 and 2.x share."""

    def __init__(self, protocol):
        self.cards, self.version = {}, 0
        self._key = "listVersion" if protocol == "1.6" else "versionNumber"
        self.answers = {
            "GetLocalListVersion": lambda *_: {self._key: self.version},
            "SendLocalList": self._take,
        }

    def _take(self, _, payload):
        entries, whole = payload.get("localAuthorizationList", []), payload["updateType"] == "Full"
        if len(entries) > 2 or not (whole or payload[self._key] > self.version):
            return {"status": "Failed"}
        self.cards, self.version = {} if whole else self.cards, payload[self._key]
        for entry in entries:
            info = entry.get("idTagInfo") or entry["idTokenInfo"]
            self.cards[entry.get("idTag") or entry["idToken"]["idToken"]] = info["status"]
        return {"status": "Accepted"}


@pytest.mark.parametrize("protocol", PROTOCOLS)
async def test_a_chargers_local_list_follows_ours(rig, web, protocol):
    await rig.start(drivers=STRICT)
    first = await post(web, "/api/drivers", name="A", tags=["04:A1", "TAG2"])
    second = await post(web, "/api/drivers", name="B", tags=["TAG3"])
    held = LocalList(protocol)

    async def connect():
        charger = await rig.dial(protocol=protocol)
        charger.answers |= held.answers
        charger.config |= {"SendLocalListMaxLength": "2", "LocalAuthListCtrlr.ItemsPerMessage": "2"}
        await charger.boot()
        await rig.wait(5)
        return charger

    async def standing():
        return (await get(web, "/api/chargers/CP1/1"))["local_list"]

    assert await standing() == "behind"
    charger = await connect()
    assert await standing() == "current"
    assert held.cards == dict.fromkeys(["04A1", "04:A1", "TAG2", "TAG3"], "Accepted")
    await post(web, f"/api/drivers/{first['id']}/erase")
    await post(web, f"/api/drivers/{second['id']}", blocked=True)
    await rig.wait(2)
    assert held.cards == {"TAG3": "Blocked"}
    await charger.close()
    await rig.restart()
    charger = await connect()
    assert "SendLocalList" not in charger.calls()
    await charger.close()
    await post(web, f"/api/drivers/{second['id']}/erase")
    await rig.restart()
    assert await standing() == "behind"
    await connect()
    assert held.cards == {}
    assert await standing() is None


@pytest.mark.parametrize(
    ("protocol", "config", "cleared"),
    [
        ("1.6", {}, False),
        ("1.6", {"AuthorizationCacheEnabled": "True"}, True),
        ("2.0.1", {"AuthCacheCtrlr.Available": "true"}, True),
        ("2.0.1", {"AuthCacheCtrlr.Available": "true", "AuthCacheCtrlr.Enabled": "false"}, False),
    ],
)
async def test_only_a_charger_that_uses_a_cache_is_told_to_clear_it(
    rig, web, protocol, config, cleared
):
    await rig.start(drivers=STRICT)
    charger, held = await rig.charger(protocol=protocol), LocalList(protocol)
    charger.answers |= held.answers
    charger.config |= config
    await post(web, "/api/drivers", name="A", tags=["TAG1"])
    await rig.wait(2)
    assert held.cards == {"TAG1": "Accepted"}
    assert ("ClearCache" in charger.calls()) == cleared


async def test_erasing_a_driver_leaves_no_byte_of_them(rig, web, hook):
    rig.aps_kw, hook.status = 500, 503
    await rig.start()
    charger = await rig.charger()
    await charger.start("OLDCARD7391")
    await charger.stop(3000)
    secrets = {"name": "Zqxw Vbnm", "note": "lives at Qwerty", "contact": hook.url}
    driver = await post(web, "/api/drivers", tags=["oldcard7391"], **secrets)
    await post(web, "/api/drivers", name="Another", tags=["KEPT"])
    await post(web, f"/api/drivers/{driver['id']}", tags=["NEWCARD7391"])
    await rig.wait(5)
    await charger.start("NEWCARD7391", wh=3000, hours=1, energy_kwh=41.5)
    await rig.wait(200)
    assert len(await rig.rows("SELECT * FROM outbox")) == 1
    assert len((await get(web, "/api/journal", search="zqxw"))["entries"]) >= 3
    await post(web, f"/api/drivers/{driver['id']}/erase")
    stored = stored_bytes(rig).lower()
    for trace in ("zqxw", "qwerty", "card7391", "secret-path", driver["link"][-22:], "kwh short"):
        assert trace.lower().encode() not in stored, trace
    await rig.wait(1000, 100)
    await charger.stop(5000)
    assert await rig.rows("SELECT tag, driver, energy_kwh FROM sessions") == [(None, None, 2)] * 2
    assert "41.5" not in json.dumps(await get(web, "/api/journal"))
    assert (await web.get(personal_route(driver))).status_code == 404
    assert (await post(web, "/api/drivers", name="Next"))["id"] == 3


async def test_a_wish_for_this_visit_outranks_the_weekly_one(rig, web):
    await rig.start(site={"timezone": "Europe/Athens"})
    route = personal_route(await post(web, "/api/drivers", name="A", tags=["TAG1"]))
    await post(web, route, weekly=[SUNDAY_7, {"days": ["mon"], "time": "05:00"}])
    await (await rig.charger()).start()

    def need():
        return tuple(rig.state()["session"][key] for key in ("departure", "target_kwh"))

    assert need() == ("2026-01-11T05:00:00Z", 20)
    await post(web, f"{route}/wish", departure=iso(NOON_S + 7200))
    await post(web, route, weekly=[SUNDAY_7 | {"time": "08:00", "energy_kwh": 9}])
    await rig.restart()
    assert need() == (iso(NOON_S + 7200), 9)
    await post(web, f"{route}/wish", departure=None)
    assert need() == ("2026-01-11T06:00:00Z", 9)
    await post(web, route, weekly=[{"days": ["mon"], "time": "07:00", "energy_kwh": 9}])
    assert rig.state()["session"]["departure_source"] == "default", "Monday is too far off"


async def test_a_personal_link_reaches_only_its_own_driver(rig, web):
    await rig.start(chargers=[{"id": "CP1"}, {"id": "CP2"}])
    own = await post(web, "/api/drivers", name="A", tags=["TAG1"])
    await post(web, "/api/drivers", name="B", tags=["TAG2"])
    first, second, route = await rig.charger(), await rig.charger("CP2"), personal_route(own)
    for charger, tag, wh in ((first, "TAG1", 4000), (second, "TAG2", 9000)):
        await charger.start(tag)
        await rig.wait(3600, 120)
        await charger.stop(wh)
    await first.start("TAG2", wh=4000)
    assert [s["energy_kwh"] for s in (await get(web, f"{route}/history"))["sessions"]] == [3]
    assert (await get(web, route))["present"] is None
    await post(web, f"{route}/wish", 404, mode="now")
    for key, value in (("contact", "json://127.0.0.1/x"), ("priority", True), ("tags", ["X"])):
        await post(web, route, 400, **{key: value})
    await post(web, f"/api/drivers/{own['id']}/link/renew")
    assert (await web.get(route)).status_code == 404


async def test_a_driver_with_priority_goes_first_at_a_full_supply(rig, web):
    rig.aps_kw = 500
    await rig.crowded(limit_kw=9.2, guard={"default_a": 0})
    driver = await post(web, "/api/drivers", name="A", tags=["TAG2"])
    chargers = [await rig.charger(f"CP{n}") for n in (1, 2)]
    for number, charger in enumerate(chargers, 1):
        charger.draws = obedient
        await charger.start(f"TAG{number}", hours=3, energy_kwh=21)
    await rig.wait(300)
    assert all(17 <= charger.limit_a <= 23 for charger in chargers)
    await post(web, f"/api/drivers/{driver['id']}", priority=True)
    await rig.wait(3 * 3600 - 300, 60)
    assert rig.state("CP2")["session"]["energy_kwh"] > 20.5
    assert rig.state("CP1")["session"]["energy_kwh"] > 5.5
