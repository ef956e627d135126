"""Notices, against a real HTTP server that fails for a while."""

import pytest

from gateway.runtime.preflight import preflight
from readers.errors import InputError
from tests.gateway.peer import obedient, until
from tests.operating.support import MARKUP, post, stored_bytes, wait_and_send
from tests.web.support import get


async def start(rig, hook, severity="warning", **settings):
    """The alarm of the rig's absent broker has been sent and is out of the way."""
    rig.aps_kw = 500
    await rig.start(notify=[{"url": hook.url, "severity": severity}], **settings)
    charger = await rig.charger()
    await wait_and_send(rig, 100)
    hook.taken.clear()
    return charger


async def test_an_alarm_and_its_clearing_are_each_sent_once(rig, hook):
    charger = await start(rig, hook)
    await charger.status("Faulted", errorCode="GroundFailure")
    await wait_and_send(rig, 200)
    await charger.status("Available")
    await wait_and_send(rig, 200)
    raised, cleared = hook.taken
    assert "CP1/1 reports a fault (GroundFailure)" in raised["message"]
    assert (raised["title"], raised["type"]) == ("islecharge: 1 alarm, warning", "warning")
    assert cleared["message"].endswith("The fault alarm of CP1/1 has cleared.")


async def test_a_target_gets_only_what_is_grave_enough(rig, hook):
    charger = await start(rig, hook, "critical")
    await charger.status("Faulted", errorCode="GroundFailure")
    await wait_and_send(rig, 100)
    assert not hook.taken
    await rig.measure("frequency_hz", 48.9)
    await wait_and_send(rig, 5)
    assert [notice["type"] for notice in hook.saying("The frequency fell")] == ["failure"]


async def test_a_burst_is_one_message(rig, hook):
    rig.aps_kw = 500
    chargers = [{"id": f"CP{n}", "max_a": 6} for n in range(40)]
    await rig.start(notify=[{"url": hook.url}], chargers=chargers)
    await wait_and_send(rig, 600, 10)
    (burst,) = hook.saying("is offline")
    assert "Likewise 39 more" in burst["message"]
    assert len(burst["message"]) < 500


@pytest.mark.parametrize("period_s", [20, 120, 900])
async def test_a_flapping_alarm_does_not_flood_and_its_end_is_told(rig, hook, period_s):
    await start(rig, hook)
    for _ in range(12):
        for detail in ("it flaps", None):
            rig.daemon.control.report("power_flow", "feeder", detail)
            await wait_and_send(rig, period_s / 2, min(period_s / 4, 75))
    await wait_and_send(rig, 3900, 100)
    assert 2 <= len(hook.taken) <= 6
    assert "has cleared" in hook.taken[-1]["message"]


async def test_notices_wait_through_a_lost_link_and_a_restart(rig, hook, web):
    charger = await start(rig, hook)
    hook.status = 503
    await charger.status("Faulted", errorCode="GroundFailure")
    await wait_and_send(rig, 720, 20)
    assert 5 < hook.refused < 20
    assert ("notices", "notify[1] (json)") in rig.alarms()
    (target,) = (await get(web, "/api/notices"))["targets"]
    assert target["waiting"] == 1
    assert target["failing_since"]
    await charger.close()
    await rig.restart()
    await rig.charger()
    hook.status = 200
    await wait_and_send(rig, 500, 20)
    assert len(hook.saying("GroundFailure")) == len(hook.saying("fault alarm of CP1/1")) == 1
    assert not hook.saying("broker"), "an alarm that outlasts a restart is no news"
    assert await rig.rows("SELECT * FROM outbox") == []
    texts = [(await web.get(path)).text for path in ("/api/notices", "/api/journal", "/metrics")]
    assert "SECRET-PATH" not in "".join(texts) + stored_bytes(rig).decode(errors="replace")


async def test_a_target_that_hangs_holds_up_neither_a_shed_nor_the_stop(rig, hook):
    charger = await start(rig, hook)
    charger.draws = obedient
    await charger.start(mode="now", energy_kwh=30)
    hook.answering.clear()
    rig.daemon.control.report("power_flow", "feeder", "anything")
    await rig.wait(90)
    assert any(queue.sending for queue in rig.daemon.notifier._outbox.queues.values())
    assert charger.limit_a == 32
    await rig.measure("frequency_hz", 48.9)
    assert charger.limit_a == 0
    await rig.stop()
    assert not hook.taken


async def test_markup_stays_text_for_a_service_that_reads_html(rig, hook):
    hook.url += "?format=html"
    await start(rig, hook)
    rig.daemon.control.report("power_flow", "feeder", MARKUP)
    await wait_and_send(rig, 20)
    assert "&lt;img" in hook.taken[0]["message"]
    assert "<img" not in hook.taken[0]["message"]


async def test_the_heartbeat_is_fetched_while_the_daemon_lives(rig, hook, web):
    await rig.start(heartbeat={"url": f"http://{hook.address}/beat", "interval_s": 30})
    for count in (1, 2, 3):
        await rig.wait(30, 30)
        await until(lambda count=count: hook.fetched >= count and not rig.daemon.heartbeat._beating)
    assert hook.fetched <= 4
    assert (await get(web, "/api/notices"))["heartbeat"]["last_answer"]


def test_check_names_a_bad_url_without_quoting_it(tmp_path):
    path = tmp_path / "site.toml"
    path.write_text('[island]\nmax_load_kw = 9\n[[notify]]\nurl = "nosuch://SECRET"\n')
    with pytest.raises(InputError, match=r"notify\[1\].url: this is no Apprise URL") as error:
        preflight(path)
    assert "SECRET" not in str(error.value)


async def test_a_driver_is_told_once_of_a_shortfall_and_of_a_stop(rig, hook, web):
    rig.aps_kw = 500
    await rig.start()
    await post(web, "/api/drivers", name="A", tags=["TAG1"], contact=hook.url)
    charger = await rig.charger()
    charger.draws = obedient
    await charger.start(hours=2, energy_kwh=30)
    await wait_and_send(rig, 600, 30)
    assert len(hook.taken) == len(hook.saying("kWh short at 14:00")) == 1
    await charger.stop(2000, reason="PowerLoss")
    await wait_and_send(rig, 90)
    assert len(hook.saying("has stopped charging")) == 1
    await charger.start(wh=2000, hours=9, energy_kwh=30)
    await wait_and_send(rig, 30)
    await charger.stop(2000, reason="EVDisconnected")
    await wait_and_send(rig, 90)
    assert len(hook.taken) == 2
