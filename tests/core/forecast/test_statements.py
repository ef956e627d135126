"""What is learned of how far drivers keep to what they say."""

import pytest

from gateway.core.forecast.statements import Statements
from readers.statements import Statement
from simulators.replay.engine import replay
from simulators.replay.scenario import stored_kwh
from tests.core.fleets import car, night

HOUR_S = 3600


def taught(*drivers):
    statements = Statements()
    for _ in range(20):
        for key, stayed_h, taken_kwh in drivers:
            statements.learn_stay(key, 0, stayed_h * HOUR_S, 8 * HOUR_S)
            statements.learn_energy(key, 0, taken_kwh, 20)
    return statements


def test_truthful_drivers_are_taken_at_their_word():
    statements = taught(("a", 8, 20), ("b", 9.5, 19.8))
    assert statements.prospect("", 0, 8 * HOUR_S, 20) is None
    assert not statements.energies_are_estimates


def test_each_tag_is_believed_as_far_as_it_has_kept_its_word():
    statements = taught(("early", 4, 10), ("punctual", 8, 20))
    early, punctual, stranger = (
        statements.prospect(key, 0, 8 * HOUR_S, 20) for key in ("early", "punctual", "new")
    )
    at_six = [prospect.staying(0, 32)[24] for prospect in (early, stranger, punctual)]
    assert at_six == pytest.approx([0.07, 0.5, 0.93], abs=0.05)
    assert early.remaining_kwh(0) < 11 and punctual.remaining_kwh(0) > 19


@pytest.mark.parametrize(("stops", "least_kwh", "most_kwh"), [(False, 7, 12), (True, 5.8, 6.2)])
def test_where_energies_are_rough_a_car_is_not_stopped_at_its_own(stops, least_kwh, most_kwh):
    cars = [car(n, 3, 4) for n in range(12)] + [car(12, 6, 12, 4 * HOUR_S)]
    cars = [
        one._replace(stated=Statement(one.departure_s, 6 if one.id == "s12" else 9)) for one in cars
    ]
    site = {
        "drivers": {"stop_at_stated_energy": stops},
        "chargers": [{"id": f"CP{n}"} for n in range(12)],
    }
    run = replay(night(site, cars), "stated")
    assert least_kwh <= stored_kwh(run.delivery.charging[-1]) <= most_kwh
    assert not [alarm for alarm in run.alarms if alarm.kind == "asleep"]
