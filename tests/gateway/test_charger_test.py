"""The installer's test of a connector, over real sockets."""

import pytest

from gateway.core.model.commands import CommandError
from gateway.views.charger import report_text
from simulators.profiles import Abilities
from tests.gateway.peer import obedient

COMMAND = "chargers/CP1/1/command"


async def charging(rig, protocol="1.6", draws=obedient, count=1, limit_kw=55, **options):
    await rig.crowded(limit_kw, count)
    rig.aps_kw = 400
    peers = [await rig.charger(f"CP{n + 1}", protocol, **options) for n in range(count)]
    for peer in peers:
        peer.draws = draws if peer is peers[0] else obedient
        await peer.start(mode="now", energy_kwh=60)
    await rig.wait(240, 20)
    return peers


async def run_test(rig, peer, until=lambda limit_a: False):
    """Return the limits that the charger went through."""
    assert await rig.command(COMMAND, action="test") == {"status": "Started"}
    limits_a = [peer.limit_a]
    for _ in range(200):
        if rig.state()["test"]["state"] != "running" or until(peer.limit_a):
            break
        await rig.wait(2)
        limits_a += [peer.limit_a] * (peer.limit_a != limits_a[-1])
    return limits_a


@pytest.mark.parametrize("protocol", ["1.6", "2.0.1", "2.1"])
async def test_a_sound_charger_passes_and_its_report_outlives_a_restart(rig, protocol):
    (peer,) = await charging(rig, protocol)
    assert (await run_test(rig, peer))[:5] == [16, 6, 0, 16, 6]
    report = rig.state()["test"]
    assert (report["state"], report["phases"], report["volts"]) == ("passed", 1, 230)
    assert report["woke"] and report["periods"] >= 2 and report["follow_s"] < 6
    assert report["clock_error_s"] == 0 and not report["advice"]
    await rig.wait(70)
    assert peer.limit_a == 32 and not rig.alarms()
    await rig.restart()
    assert rig.state()["test"] == report
    text = report_text(rig.site, rig.site.connector("CP1", 1), rig.now)
    assert "passed" in text and "on one phase, at 230 V" in text


async def test_behind_a_full_supply_the_other_car_is_left_alone(rig):
    peer, other = await charging(rig, count=2, limit_kw=7.36)
    sent = len(other.sent_profiles())
    assert max(await run_test(rig, peer)) + other.limit_a <= 32
    assert rig.state()["test"]["state"] == "passed" and len(other.sent_profiles()) == sent


@pytest.mark.parametrize(
    ("draws", "finding", "advice"),
    [
        (lambda limit_a: max(limit_a, 16), "still drew 16 A", "smart charging"),
        (lambda limit_a: max(limit_a, 6), "limit of 0 A, and still drew 6 A", "never_pause"),
        (lambda limit_a: min(limit_a, 6), "too little for a test", "not full"),
    ],
)
async def test_a_fault_is_named_with_what_to_change(rig, draws, finding, advice):
    (peer,) = await charging(rig, draws=draws)
    await run_test(rig, peer)
    report = rig.state()["test"]
    assert report["state"] == "failed"
    assert finding in " ".join(report["findings"]) and advice in " ".join(report["advice"])


async def test_a_car_that_sleeps_through_the_resume_is_reported(rig):
    (peer,) = await charging(rig)
    asleep = []
    peer.draws = lambda limit_a: 0 if asleep else limit_a or asleep.append(True) or 0
    await run_test(rig, peer)
    assert (rig.state()["test"]["state"], rig.state()["test"]["woke"]) == ("failed", False)


async def test_a_charger_that_holds_one_period_is_sent_no_schedule(rig):
    (peer,) = await charging(rig, abilities=Abilities(max_periods=1))
    await run_test(rig, peer)
    assert (rig.state()["test"]["state"], rig.state()["test"]["periods"]) == ("passed", 1)


async def test_cancelling_gives_the_car_its_charge_back(rig):
    (peer,) = await charging(rig)
    await run_test(rig, peer, until=lambda limit_a: limit_a == 0)
    await rig.command(COMMAND, action="test", cancel=True)
    assert rig.state()["test"]["state"] == "stopped" and peer.limit_a == 32


async def test_a_cut_for_safety_ends_it_at_once(rig):
    (peer,) = await charging(rig)
    await rig.command(COMMAND, action="test")
    await rig.measure("frequency_hz", 48.5)
    assert peer.limit_a == 0 and rig.state()["test"]["state"] == "stopped"


@pytest.mark.parametrize("dies", ["link", "daemon"])
async def test_a_car_paused_when_the_link_or_the_daemon_dies_goes_on_by_itself(rig, dies):
    (peer,) = await charging(rig)
    await run_test(rig, peer, until=lambda limit_a: limit_a == 0)
    await (peer.close() if dies == "link" else rig.restart())
    await rig.wait(2)
    assert rig.state()["test"]["state"] == "stopped"
    assert peer.profiles.limit(1, rig.now + 1100).amps >= 6


async def test_it_is_refused_with_no_car_or_no_room(rig):
    await rig.crowded(limit_kw=2, count=1)
    peer = await rig.charger()
    with pytest.raises(CommandError, match="needs a car"):
        await rig.command(COMMAND, action="test")
    await peer.start()
    with pytest.raises(CommandError, match="needs 10 A, and there is room for only 8 A"):
        await rig.command(COMMAND, action="test")
