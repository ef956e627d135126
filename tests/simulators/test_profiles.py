import math

import pytest

from simulators.profiles import STATION_MAX, TX, TX_DEFAULT, Abilities, Limit, ProfileStore
from tests.simulators.support import NOON, request

PROTOCOLS = ["1.6", "2.0.1", "2.1"]


def install(store, *args, **options):
    return store.set(request(store, *args, **options))


def charging(protocol, **abilities):
    store = ProfileStore(protocol, Abilities(connectors=2, **abilities))
    store.begin(1, 7, NOON - 3600)
    return store


@pytest.fixture(params=PROTOCOLS)
def store(request):
    return charging(request.param)


def test_an_expired_profile_falls_back_to_the_default_or_to_no_limit(store):
    install(store, TX, {0: 16, 900: 0, 2000: 32}, duration=1800)
    assert [store.limit(1, NOON + s).amps for s in (-1, 0, 900, 1800)] == [
        math.inf,
        16,
        0,
        math.inf,
    ]
    install(store, TX_DEFAULT, {0: 6}, id=2)
    steps = store.composite(1, NOON, NOON + 7200)
    assert [(at - NOON, limit.amps) for at, limit in steps] == [(0, 16), (900, 0), (1800, 6)]


def test_a_new_session_starts_on_the_default(store):
    install(store, TX, {0: 32})
    install(store, TX_DEFAULT, {0: 8}, id=2, connector=0)
    assert store.limit(1, NOON, new_session=NOON).amps == 8
    store.begin(1, 8, NOON)
    assert store.limit(1, NOON).amps == 8


def test_a_connectors_default_beats_the_general_one_and_the_station_caps_both(store):
    install(store, TX_DEFAULT, {0: 8}, connector=0, level=3)
    install(store, TX_DEFAULT, {0: 20}, id=2)
    assert (store.limit(1, NOON).amps, store.limit(2, NOON).amps) == (20, 8)
    install(store, STATION_MAX[store.protocol], {0: 10}, id=3, connector=0)
    assert (store.limit(1, NOON).amps, store.limit(2, NOON).amps) == (10, 8)


def test_the_highest_stack_level_wins_while_it_lasts(store):
    install(store, TX, {0: 6})
    install(store, TX, {0: 32}, id=2, level=1, duration=60)
    assert (store.limit(1, NOON).amps, store.limit(1, NOON + 60).amps) == (32, 6)


def test_an_id_is_charger_wide(store):
    install(store, TX_DEFAULT, {0: 0}, connector=1)
    install(store, TX_DEFAULT, {0: 0}, connector=2)
    assert store.limit(1, NOON).amps == math.inf


def test_a_second_id_at_the_same_level_replaces_only_in_1_6(store):
    install(store, TX, {0: 16})
    status = install(store, TX, {0: 10}, id=2)
    expected = ("Accepted", 10) if store.protocol == "1.6" else ("Rejected", 16)
    assert (status, store.limit(1, NOON).amps) == expected
    assert len(store.profiles) == 1


def test_watts_are_spread_over_three_phases_unless_told_otherwise(store):
    payload = request(store, TX, {0: 3680}, unit="W")
    store.set(payload)
    assert store.limit(1, NOON).amps == 16
    del store.profiles[1].schedule["chargingSchedulePeriod"][0]["numberPhases"]
    assert store.limit(1, NOON).amps == pytest.approx(16 / 3)


def test_relative_time_counts_from_the_start_of_the_session(store):
    install(store, TX, {0: 16, 4500: 0}, kind="Relative")
    assert store.next_change(1, NOON) == NOON + 900
    assert store.limit(1, NOON + 900).amps == 0


def test_a_daily_profile_comes_round_again(store):
    install(store, TX_DEFAULT, {0: 6}, kind="Recurring", recurrencyKind="Daily", duration=3600)
    steps = store.composite(1, NOON + 7200, NOON + 100_000)
    assert [(at - NOON, limit.amps) for at, limit in steps[1:]] == [(86_400, 6), (90_000, math.inf)]


@pytest.mark.parametrize(
    ("purpose", "periods", "options"),
    [
        (TX, {0: 16}, {"transactionId": 8}),
        (TX, {0: 16}, {"connector": 2}),
        (TX, {10: 16}, {}),
        (TX, {0: 16, 60: 8, 30: 6}, {}),
        (TX, {0: 16.05}, {}),
        (TX, {0: -6}, {}),
        (TX, {0: 16}, {"level": 9}),
        (TX, dict.fromkeys(range(49), 6), {}),
        (TX_DEFAULT, {0: 16}, {"connector": 3}),
        (TX_DEFAULT, {0: 16}, {"transactionId": 7}),
        ("ChargingStationExternalConstraints", {0: 16}, {}),
    ],
)
def test_a_charger_refuses_what_the_rules_forbid(store, purpose, periods, options):
    assert install(store, purpose, periods, **options) == "Rejected"
    assert not store.profiles


def test_clearing_takes_an_id_or_all_the_filters(store):
    for connector in (0, 1, 2):
        install(store, TX_DEFAULT, {0: 6}, id=connector + 1, connector=connector)
    old = store.protocol == "1.6"
    by_place = {"connectorId": 2} if old else {"chargingProfileCriteria": {"evseId": 2}}
    assert store.clear(by_place | {"id" if old else "chargingProfileId": 1}) == "Accepted"
    assert list(store.profiles) == [2, 3]
    store.clear(by_place)
    assert list(store.profiles) == [2]
    assert (store.clear({}), store.clear({})) == ("Accepted", "Unknown")


def test_a_discharge_keeps_to_its_bound_and_ends_when_the_link_is_long_lost():
    store = charging("2.1", v2g=True)
    period = {"operationMode": "CentralSetpoint", "setpoint": -4600, "dischargeLimit": -2300}
    install(store, TX_DEFAULT, {0: 0}, id=2)
    install(store, TX, {0: period}, unit="W", maxOfflineDuration=120)
    assert store.limit(1, NOON, offline_s=120) == Limit(0, 10, 1)
    assert store.limit(1, NOON, offline_s=121) == Limit(0, 0, 1)
    assert install(charging("2.1"), TX, {0: period}, unit="W") == "Rejected"
