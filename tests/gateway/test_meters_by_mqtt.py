"""Meters that go wrong, through the embedded broker."""

import codecs

import pytest

from tests.gateway.test_guard import SETS, fleet, held_kw
from tests.gateway.test_mqtt import EMBEDDED, listening
from tests.modbus.support import until


async def send(rig, mqtt, topic, payload):
    await rig.daemon.bridge.online.wait()
    before = rig.counts["mqtt_in"]
    await mqtt.client.publish(f"islecharge/{topic}", payload, qos=1)
    await until(lambda: rig.counts["mqtt_in"] > before)
    await rig.settle()


def alarm(alarms, kind, subject):
    return next((a for a in alarms if (a["kind"], a["subject"]) == (kind, subject)), None)


async def published_alarm(mqtt, kind, subject):
    return alarm(await mqtt.until("alarms", lambda a: alarm(a, kind, subject)), kind, subject)


async def test_a_station_meter_that_drops_to_zero_under_load_counts_as_none(rig):
    peers = await fleet(rig, mqtt=EMBEDDED)
    rig.aps_kw = None
    async with listening(rig.daemon.mqtt_port) as mqtt:
        for value, least_kw, most_kw in (("40", 22, 23), ("0", 9, 10)):
            for _ in range(24):
                await send(rig, mqtt, "in/aps_kw", value)
                await rig.wait(5, 5)
            assert least_kw < held_kw(peers) <= most_kw
        raised = await published_alarm(mqtt, "implausible", "aps_kw")
    assert "less than the cars" in raised["message"]
    assert "held to 10 kW" in raised["message"]


async def test_padded_payloads_are_read_and_an_unreadable_one_is_shown(rig):
    await rig.start(mqtt=EMBEDDED)
    payloads = {
        301.5: b"301.5\0\0\0\0",
        302.5: codecs.BOM_UTF8 + b"302.5\r\n",
        303.5: codecs.BOM_UTF16_LE + "303.5\0".encode("utf-16-le"),
        304.5: codecs.BOM_UTF16_BE + "304.5".encode("utf-16-be"),
    }
    async with listening(rig.daemon.mqtt_port, "islecharge/alarms") as mqtt:
        for value, payload in payloads.items():
            await send(rig, mqtt, "in/aps_kw", payload)
            assert rig.site.signals["aps_kw"].fresh(rig.now) == pytest.approx(value)
        await send(rig, mqtt, "in/aps_kw", "305,5 kW")
        await rig.wait(100)
        assert '"305,5 kW"' in (await published_alarm(mqtt, "stale", "aps_kw"))["message"]


async def test_a_held_rating_keeps_its_alarm_through_a_restart_until_it_is_reset(rig):
    await rig.start(mqtt=EMBEDDED, gensets=SETS)
    async with listening(rig.daemon.mqtt_port) as mqtt:
        await send(rig, mqtt, "in/running_kw", "60")
        await rig.wait(100)
        await published_alarm(mqtt, "stale", "running_kw")
    await rig.restart()
    await rig.wait(100)
    async with listening(rig.daemon.mqtt_port) as mqtt:
        assert "running/reset" in (await published_alarm(mqtt, "stale", "running_kw"))["message"]
        assert rig.site.grid.running_kw == 60
        mqtt.heard.clear()
        await send(rig, mqtt, "running/reset", "")
        assert (await mqtt.until("replies"))["ok"]
        await rig.wait(2)
        await mqtt.until("alarms", lambda alarms: not alarm(alarms, "stale", "running_kw"))
    assert rig.site.grid.running_kw is None
