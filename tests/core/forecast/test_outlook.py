from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from gateway.core.forecast.outlook import Outlook

ZONE = ZoneInfo("Europe/Athens")
MONDAY_S = datetime(2024, 3, 4, tzinfo=ZONE).timestamp()  # the clocks change on the 31st
DAY_S = 86400


def slots(first_day, days):
    return MONDAY_S + first_day * DAY_S + 900 * np.arange(int(96 * days))


def demand(at_s):
    return 500 if datetime.fromtimestamp(at_s, ZONE).hour == 20 else 200


def sun(at_s):
    return max(0.0, 100 - 25 * abs(at_s % DAY_S / 3600 - 10))


def taught(times_s, demand=demand, outlook=None):
    outlook = outlook or Outlook(ZONE, [], [])
    for at_s in times_s:
        outlook.learn(at_s, demand(at_s), sun(at_s))
    return outlook


def ahead(outlook, day):
    return outlook.predict(slots(day, 1)[0], slots(day, 1)[0], 96)


def test_the_first_measurement_moves_the_typical_day():
    outlook = Outlook(ZONE, [100, 300], [0, 40, 0])
    assert ahead(outlook, 0).demand_kw.tolist() == pytest.approx([100] * 48 + [300] * 48)
    assert ahead(outlook, 0).pv_kw.tolist() == pytest.approx([0] * 32 + [40] * 32 + [0] * 32)
    outlook.observe(MONDAY_S, 150, 0)
    assert ahead(outlook, 0).demand_kw.tolist() == pytest.approx([150] * 48 + [350] * 48)


def test_one_day_of_measurements_gives_the_next():
    forecast = ahead(taught(slots(0, 1)), 1)
    assert forecast.demand_kw == pytest.approx([demand(s) for s in slots(1, 1)], abs=1)
    assert forecast.pv_kw == pytest.approx([sun(s) for s in slots(1, 1)], abs=1)


def test_demand_follows_a_clock_change_and_the_sun_does_not():
    forecast = ahead(taught(slots(20, 7)), 27)
    assert forecast.demand_kw.argmax() // 4 == 19
    assert forecast.pv_kw == pytest.approx([sun(s) for s in slots(27, 1)], abs=1)


def test_quiet_sundays_are_learned():
    def weekly(at_s):
        local = datetime.fromtimestamp(at_s, ZONE)
        return 200 if local.weekday() == 6 and 8 <= local.hour < 18 else 300

    outlook = taught(slots(-56, 62), weekly)
    assert ahead(outlook, 6).demand_kw[48] < 255
    assert ahead(taught(slots(6, 2), weekly, outlook), 8).demand_kw[48] > 285


def test_the_present_error_counts_in_full_now_and_less_later():
    outlook = taught(slots(0, 7))
    outlook.observe(slots(7, 1)[0], 260, 0)
    now_kw, *_, later_kw = ahead(outlook, 7).demand_kw[:60]
    assert now_kw == pytest.approx(260) and 210 < later_kw < 240


def test_a_dull_morning_dims_the_afternoon():
    outlook = taught(slots(0, 7))
    for at_s in slots(7, 0.5):
        outlook.learn(at_s, 200, 0.2 * sun(at_s))
    assert ahead(outlook, 7.5).pv_kw[4] < 0.5 * sun(slots(7.5, 1)[4])


def test_after_months_of_silence_the_old_shape_moves_to_the_new_level():
    outlook = taught(slots(-200, 7))
    outlook.learn(MONDAY_S - 900, 600, None)
    expected_kw = [demand(s) + 400 for s in slots(0, 1)]
    assert ahead(outlook, 0).demand_kw == pytest.approx(expected_kw, abs=2)


def test_an_outside_forecast_wins_where_it_reaches_and_the_newer_over_the_older():
    outlook = taught(slots(0, 1))
    outlook.set_external(MONDAY_S + DAY_S, 30, [700, 800], None, [0.1])
    outlook.set_external(MONDAY_S + DAY_S + 900, 5, [10, 20, 30], None, None)
    forecast = ahead(outlook, 1)
    assert forecast.demand_kw[:5] == pytest.approx([700, 20, 800, 800, 200], abs=1)
    assert forecast.price_per_kwh[:3] == pytest.approx([0.1, 0.1, np.nan], nan_ok=True)
    assert forecast.pv_kw.max() == pytest.approx(100)


def test_the_published_error_is_that_of_the_forecast_in_use():
    outlook = Outlook(ZONE, [], [])
    assert set(outlook.errors().values()) == {None}
    outlook.set_external(MONDAY_S, 1440, [230] * 4, None, None)
    errors = taught(slots(0, 2), lambda _: 200, outlook).errors()
    assert errors["demand_hour_ahead_mae_kw"] == errors["demand_day_ahead_mae_kw"] == 30
