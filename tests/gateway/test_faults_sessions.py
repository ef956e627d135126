"""Field faults of metering and of transactions."""

import pytest

from tests.gateway.peer import iso

POWER = "Power.Active.Import"


@pytest.fixture
async def peer(rig):
    await rig.start()
    return await rig.charger()


@pytest.fixture
async def modern(rig):
    await rig.start()
    return await rig.charger(protocol="2.0.1")


def energy_kwh(rig):
    return rig.state()["session"]["energy_kwh"]


async def test_an_omitted_measurand_or_unit_has_its_default(rig, peer):
    await peer.start(wh=12000)
    await peer.samples({"value": "12.5", "unit": "kWh"}, {"value": "500", "measurand": POWER})
    assert (energy_kwh(rig), rig.state()["power_kw"]) == (0.5, 0.5)


async def test_a_multiplier_scales_a_2x_sample(rig, modern):
    await modern.start(mode="now")
    scaled = {"unit": "W", "multiplier": 3}
    await modern.samples({"value": 7.36, "measurand": POWER, "unitOfMeasure": scaled})
    assert rig.state()["power_kw"] == 7.36


@pytest.mark.parametrize(("scale", "flagged", "kwh"), [(1, True, 1.2), (1000, False, 1.0)])
async def test_kwh_labelled_wh_are_flagged_and_rescaled_only_by_a_setting(rig, scale, flagged, kwh):
    await rig.start(chargers=[{"id": "CP1", "quirks": {"energy_scale": scale}}])
    peer = await rig.charger()
    await peer.start(wh=361, mode="now")
    for minute in range(11):
        await peer.meter(wh=361 + minute // 10, watts=7200)
        await rig.wait(60, 60)
    assert (("meter", "CP1/1") in rig.alarms(), energy_kwh(rig)) == (flagged, kwh)


@pytest.mark.parametrize(
    "phases",
    [
        {"L1": 3680, "L2": 0, "L3": 0},
        {"L1": 3680, "L2": 0, "L3": 0, None: 3680},
        {None: 3680, "L1-N": 3680},
        {"L1": 3680, "L1-N": 3680, "N": 3680},
    ],
)
async def test_phases_and_their_total_are_never_counted_twice(rig, peer, phases):
    await peer.samples(
        *({"value": str(w), "measurand": POWER, "phase": p} for p, w in phases.items())
    )
    assert rig.state()["power_kw"] == 3.68


async def test_a_start_reading_repeated_in_each_sample_is_only_the_baseline(rig, peer):
    await peer.start(wh=5000)
    await peer.samples(
        {"value": "5200", "context": "Sample.Periodic"},
        {"value": "5000", "context": "Transaction.Begin"},
    )
    assert energy_kwh(rig) == 0.2


@pytest.mark.parametrize(
    ("start", "samples", "kwh"),
    [
        (16_000_000, [0, 16_000_120], 0.12),
        (16_000_000, [0, 0, 16_000_120], 0.12),
        (0, [120], 0.12),
        (9000, [9100, 0, 120], 0.22),
        (1000, [1100, 99_000_000, 1200], 0.2),
        (0, [16_000_000, 16_000_120], 0.12),
    ],
)
async def test_a_register_may_dip_reset_or_jump(rig, peer, start, samples, kwh):
    await peer.start(wh=8000)
    await peer.stop(9000)
    await rig.wait(1)
    await peer.start(wh=start, mode="now")
    for wh in samples:
        await rig.wait(60, 60)
        await peer.meter(wh=wh)
    assert energy_kwh(rig) == kwh
    await peer.stop(samples[-1])
    assert await rig.rows("SELECT energy_kwh FROM sessions") == [(1.0,), (kwh,)]


async def test_a_replayed_session_is_booked_to_its_own_time_and_gets_no_profile(rig, peer):
    await peer.start(at="2026-01-10T09:00:00Z")
    await peer.meter(watts=7200, at="2026-01-10T09:30:00Z")
    assert rig.site.ev_kw < 2
    assert not rig.state()["power_kw"]
    await peer.stop(8200, at="2026-01-10T10:00:00Z")
    await rig.wait(15)
    ((started_s, ended_s, kwh),) = await rig.rows(
        "SELECT started_s, ended_s, energy_kwh FROM sessions"
    )
    assert (iso(started_s)[11:16], iso(ended_s)[11:16], kwh) == ("09:00", "10:00", 7.2)
    assert peer.sent_profiles("TxProfile") == []


async def test_an_old_start_that_still_runs_gets_its_profile_once_the_queue_has_drained(rig, peer):
    await peer.start(at="2026-01-10T11:00:00Z", mode="now")
    assert peer.sent_profiles("TxProfile") == []
    await rig.wait(11)
    assert peer.limit_a == 32


async def test_a_reading_split_over_messages_is_put_together(rig):
    await rig.start(chargers=[{"id": "CP1", "phases": 3}])
    peer = await rig.charger()
    for phase in ("L1", "L2", "L3"):
        await peer.samples({"value": "1000", "measurand": POWER, "phase": phase})
    assert rig.state()["power_kw"] == 3.0


async def test_a_sample_after_the_stop_shows_no_power_and_reopens_nothing(rig, peer):
    await peer.start()
    await peer.stop(2000)
    await peer.samples({"value": "7200", "measurand": POWER, "context": "Transaction.End"})
    await rig.wait(30)
    assert (rig.state()["session"], rig.state()["power_kw"]) == (None, 0)


async def test_when_samples_stop_the_power_is_unknown_and_is_asked_for_once_an_interval(rig, peer):
    await peer.start(mode="now")
    await peer.meter(amps=32)
    await rig.wait(175, 5)
    assert (rig.state()["power_kw"], peer.calls("TriggerMessage")) == (7.36, [])
    await rig.wait(120)
    assert rig.state()["power_kw"] is None
    assert (
        peer.calls("TriggerMessage") == [{"requestedMessage": "MeterValues", "connectorId": 1}] * 2
    )
    assert rig.site.ev_kw == 7.36


async def test_a_repeated_start_gets_the_same_id_even_after_a_restart_and_its_stop(rig, peer):
    start = {"connectorId": 1, "idTag": "T", "meterStart": 1000, "timestamp": iso(rig.now - 60)}
    first = await peer.call("StartTransaction", **start)
    assert await peer.call("StartTransaction", **start) == first
    await peer.stop(3000, transactionId=first["transactionId"])
    await rig.restart()
    await peer.connect()
    assert await peer.call("StartTransaction", **start) == first
    assert rig.state()["session"] is None
    second = await peer.call("StartTransaction", **start | {"meterStart": 3000})
    assert second["transactionId"] == first["transactionId"] + 1


@pytest.mark.parametrize("ref", [-1, 0, 2**63 - 1, 10**30, 777, None])
async def test_power_under_any_transaction_id_counts_and_is_held_by_the_default(rig, peer, ref):
    peer.transaction = ref
    peer.profiles.begin(1, ref, rig.now)
    assert await peer.meter(watts=1380) == {}
    assert rig.state()["power_kw"] == 1.38
    await rig.wait(20)
    await peer.wish(mode="now")
    assert peer.limit_a == 32
    assert peer.sent_profiles("TxProfile") == []


async def test_charging_that_is_announced_late_is_one_session(rig, peer):
    await peer.status("Charging")
    await rig.wait(20)
    await peer.start(wh=1000, mode="now")
    await peer.stop(1500)
    assert await rig.rows("SELECT tag, energy_kwh FROM sessions") == [("TAG1", 0.5)]
    assert peer.profiles.limit(1, rig.now + 3600).amps == 6


async def test_a_stop_for_an_unknown_id_is_stored_once_and_closes_nothing(rig, peer):
    await peer.start()
    for _ in range(2):
        assert (
            await peer.call(
                "StopTransaction", transactionId=999, meterStop=5000, timestamp=iso(rig.now)
            )
            == {}
        )
    assert rig.state()["session"] is not None
    assert await rig.rows("SELECT end_reason FROM sessions") == [(None,), ("orphan",)]


@pytest.mark.parametrize(("stop_wh", "closes"), [(5000, True), (10, False)])
async def test_a_stop_with_no_id_closes_the_one_session_that_fits(rig, peer, stop_wh, closes):
    await peer.start(wh=1000)
    await peer.stop(stop_wh, transactionId=-1)
    assert (rig.state()["session"] is None) == closes


async def test_a_session_lost_in_a_reboot_is_closed_and_a_late_stop_corrects_it(rig, peer):
    await peer.start(wh=1000)
    await peer.meter(wh=1500)
    await peer.boot()
    await peer.status("Preparing")
    assert await rig.rows("SELECT end_reason, energy_kwh FROM sessions") == [("inferred", 0.5)]
    await peer.stop(1700, reason="PowerLoss")
    assert await rig.rows("SELECT end_reason, energy_kwh FROM sessions") == [("PowerLoss", 0.7)]


async def test_a_session_that_outlives_a_reboot_gets_its_profiles_again(rig, peer):
    await peer.start(mode="now", energy_kwh=20)
    peer.profiles.profiles.clear()
    await peer.boot()
    await peer.meter(wh=1100)
    await peer.status("Preparing")
    await rig.wait(2)
    assert rig.state()["session"]["id"] == peer.transaction
    assert (peer.limit_a, peer.profiles.limit(1, rig.now, new_session=rig.now).amps) == (32, 6)


async def test_an_unplug_with_no_stop_ends_the_session(rig, peer):
    await peer.start()
    await peer.status("Available")
    assert await rig.rows("SELECT end_reason FROM sessions") == [("inferred",)]


async def test_events_out_of_order_or_repeated_never_revive_a_session(rig, modern):
    await modern.start(wh=1000)
    await modern.stop(3000, seq=2)
    late = [{"timestamp": "2026-01-10T11:30:00Z", "sampledValue": [{"value": 2000}]}]
    for _ in range(2):
        assert await modern.event(seq=1, offline=True, meterValue=late) == {}
    assert rig.state()["session"] is None
    assert await rig.rows("SELECT connector, energy_kwh FROM sessions") == [(1, 2.0)]
    assert await rig.rows("SELECT count(*) FROM readings WHERE import_wh = 2000") == [(1,)]


async def test_a_session_comes_from_any_event_and_is_bound_when_its_evse_appears(rig, modern):
    modern.transaction = "T9"
    await modern.event(seq=41)
    assert rig.state()["session"] is None
    await modern.event(seq=42, evse={"id": 1}, info={"chargingState": "Charging"})
    await modern.event(seq=40, info={"chargingState": "SuspendedEV"})
    for status, evse in (("Occupied", 1), ("Available", 1), ("Available", 0)):
        await modern.status(status, evse)
    assert rig.state()["status"] == "Charging"
    assert await rig.rows("SELECT connector, ended_s FROM sessions") == [(1, None)]


async def test_a_connector_that_the_settings_left_out_is_still_held(rig):
    await rig.start()
    peer = await rig.charger(abilities=None)
    await peer.status("Available", connector=2)
    assert ("connectors", "CP1") in rig.alarms()
    await peer.status("Preparing", connector=2)
    assert peer.calls("SetChargingProfile")[-1]["connectorId"] == 2
    assert ("connectors", "CP1") in rig.alarms()


@pytest.mark.parametrize("protocol", ["1.6", "2.0.1"])
async def test_a_tag_that_is_not_on_the_list_gets_no_current(rig, protocol):
    await rig.start(drivers={"accept_unknown_tags": False, "tags": ["abc123"]})
    peer = await rig.charger(protocol=protocol)
    (verdict,) = [v for v in (await peer.start("ABC124")).values() if isinstance(v, dict)]
    await rig.wait(6)
    assert (verdict["status"], peer.limit_a) == ("Invalid", 0)
    await peer.stop(1000)
    await peer.start("ABC123", mode="now")
    assert peer.limit_a == 32
