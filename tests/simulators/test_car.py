import numpy as np
import pytest

from simulators import synthetic
from simulators.car import Car


def test_a_car_takes_nothing_below_its_floor():
    assert [Car().draw_kw(amps) for amps in (5.9, 6, 40)] == [0, 1.38, 7.4]


def test_a_single_phase_car_uses_one_phase_of_three():
    assert Car().draw_kw(16, phases=3) == 3.68
    assert Car(phases=3, max_kw=22).draw_kw(16, phases=3) == 11.04


def test_a_car_stops_when_full_having_paid_for_its_losses():
    car = Car(soc=0.3, battery_kwh=20, efficiency=0.8)
    assert sum(car.run(60, 32) for _ in range(300)) == pytest.approx(12.5)
    assert (car.soc, car.draw_kw(32)) == (pytest.approx(0.8), 0)


def test_a_nearly_full_car_tapers():
    assert Car(soc=0.95, full_soc=1).draw_kw(32) == pytest.approx(7.4 * 0.6)


def test_only_a_v2g_car_discharges_and_it_loses_on_the_way_out():
    car = Car(soc=0.8, battery_kwh=23, efficiency=0.5, v2g=True)
    assert (car.run(3600, -10), car.soc) == pytest.approx((-2.3, 0.6))
    assert Car(soc=0.8).draw_kw(-10) == 0


def test_a_sleeping_car_wakes_only_when_the_offer_is_cycled():
    car = Car(sleeps_after_s=600)
    car.run(600, 0)
    assert car.run(60, 16) == 0
    car.run(10, 0)
    assert car.run(60, 16) > 0


def test_the_synthetic_island_keeps_to_the_published_figures():
    hours = np.arange(0, 48, 0.25)
    winter, summer = (synthetic.demand_kw(season, hours) for season in ("winter", "summer"))
    assert (winter.min(), winter.max(), summer.min()) == (200, 500, 500)
    assert 900 < summer.max() <= 1000
    assert 0 < synthetic.pv_kw("winter", hours).max() < synthetic.pv_kw("summer", hours).max() < 140


def test_a_synthetic_car_is_in_one_place_at_a_time():
    stays = synthetic.fleet(100, days=3)
    assert len({stay.vehicle for stay in stays if stay.resident}) == 30
    free_at = {}
    for stay in stays:
        assert free_at.get(stay.vehicle, 0) < stay.arrival_h < stay.departure_h
        free_at[stay.vehicle] = stay.departure_h
