from zoneinfo import ZoneInfo

import numpy as np
import pytest

from gateway.core.forecast.arrivals import COUNTED_SHARE, fill_valley
from gateway.core.forecast.habits import Habits

HOUR_S = 3600
DAY_S = 24 * HOUR_S
MONDAY_S = 19_786 * DAY_S
EVENING_S = MONDAY_S + 21 * DAY_S + 18 * HOUR_S


@pytest.fixture
def habits():
    """For three weeks a commuter stays the night, and a diner two hours."""
    habits = Habits(ZoneInfo("UTC"))
    for day in range(21):
        at_s = MONDAY_S + day * DAY_S + 18 * HOUR_S
        habits.learn("diner", at_s, at_s + 2 * HOUR_S, 5, True)
        habits.learn("commuter", at_s, at_s + 13.2 * HOUR_S, 20 + day % 5, True)
    return habits


def test_a_new_site_has_no_habits_and_a_failed_start_gives_it_none():
    habits = Habits(ZoneInfo("UTC"))
    habits.learn("a", 0, 60, 0.0, False)
    assert habits.prospect("a", 100) is None


def test_each_tag_gets_its_own_stay_and_energy_in_any_letter_case(habits):
    commuter, diner = (habits.prospect(tag, EVENING_S) for tag in ("COMMUTER", "diner"))
    assert commuter.departure_s(EVENING_S, 0.5) - EVENING_S == pytest.approx(
        13 * HOUR_S, abs=HOUR_S
    )
    assert diner.departure_s(EVENING_S, 0.5) - EVENING_S == pytest.approx(2 * HOUR_S, abs=HOUR_S)
    assert commuter.remaining_kwh(0) == pytest.approx(22, abs=1)
    assert diner.remaining_kwh(0) == pytest.approx(5, abs=1)


def test_a_stranger_is_judged_by_the_site_and_then_by_staying(habits):
    stranger = habits.prospect("stranger", EVENING_S)
    assert 0.3 < stranger.staying(EVENING_S, 96)[6 * 4] < 0.6
    assert stranger.staying(EVENING_S + 4 * HOUR_S, 96)[2 * 4] > 0.9
    assert stranger.remaining_kwh(0) == pytest.approx(13.5, abs=1)
    assert stranger.remaining_kwh(6) == pytest.approx(16, abs=1.5)


def test_a_car_beyond_all_records_is_still_expected_to_stay_and_to_want_more(habits):
    diner = habits.prospect("diner", EVENING_S)
    assert diner.remaining_kwh(90) > 1
    staying = diner.staying(EVENING_S + 100 * DAY_S, 385)
    assert len(staying) == 385 and (np.diff(staying) <= 0).all() and staying[0] > 0.5


def test_leaving_before_any_energy_came_teaches_the_stay_but_not_the_energy(habits):
    before = habits.prospect("commuter", EVENING_S)
    habits.learn("commuter", EVENING_S, EVENING_S + HOUR_S, 0.0, False)
    after = habits.prospect("commuter", EVENING_S + DAY_S)
    gone_before = 1 - before.staying(EVENING_S, 96)[8]
    assert 1 - after.staying(EVENING_S + DAY_S, 96)[8] > 1.3 * gone_before
    assert after.remaining_kwh(0) == before.remaining_kwh(0)


def test_better_service_allows_for_more_energy(habits):
    commuter = habits.prospect("commuter", EVENING_S)
    assert commuter.enough_kwh(0, 0.9) < commuter.enough_kwh(0, 0.995) <= commuter.enough_kwh(0, 1)
    assert commuter.enough_kwh(0, 1) == pytest.approx(24)


def test_an_erased_tag_is_a_stranger_even_while_plugged_in(habits):
    habits.prospect("commuter", EVENING_S)
    habits.forget("Commuter")
    erased, stranger = (habits.prospect(tag, EVENING_S) for tag in ("commuter", None))
    assert erased.remaining_kwh(0) == stranger.remaining_kwh(0)
    assert erased.staying(EVENING_S, 96).tolist() == stranger.staying(EVENING_S, 96).tolist()


def test_cars_yet_to_come_are_expected_in_the_valley_of_their_stays(habits):
    load_kw = np.full(97, 300.0)
    load_kw[56:72] = 100  # from 02:00 to 06:00
    kwh = habits.arrivals.expected_kw(EVENING_S - 6 * HOUR_S, load_kw) / 4 / COUNTED_SHARE
    assert kwh[:20].sum() == 0
    assert kwh[20:40].sum() == pytest.approx(5, rel=0.1)
    assert kwh[56:72].sum() == pytest.approx(22, rel=0.1)


def test_a_valley_is_filled_to_one_level_within_each_slots_limit():
    others_kw, most_kw = np.array([5.0, 1, 3, 0, 9]), np.array([4.0, 2, 4, 0, 4])
    assert fill_valley(others_kw, most_kw, 1.5).tolist() == pytest.approx([1, 2, 3, 0, 0])
    assert fill_valley(others_kw, most_kw, 99).tolist() == most_kw.tolist()
