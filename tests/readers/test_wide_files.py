"""Files whose times run along the header."""

from datetime import UTC, datetime

import pytest

from readers import Hints, read_island, read_series
from readers.errors import InputError
from tests.readers.support import noted, saved

MIDNIGHT_S = datetime(2024, 6, 14, tzinfo=UTC).timestamp()
BY_SENSOR = "\n".join(
    [
        "entity_id,type,unit," + ",".join(f"2024-06-14T{h:02}:00:00.000Z" for h in range(14)),
        "sensor.load,grid_consumption,kWh," + ",".join(str(400 + h % 3) for h in range(14)),
        "sensor.pv,solar_production,kWh," + ",".join(str(50 + h % 2) for h in range(14)),
    ]
)


def by_day(steps, name="Total kWh"):
    cells = ",".join(str(10 + n % 5) for n in range(len(steps)))
    rows = [f"2024-06-{day},{900 + day},{cells}" for day in (14, 15, 16)]
    return "\n".join([f"Date,{name},{','.join(map(str, steps))}", *rows])


@pytest.mark.parametrize(
    "steps",
    [
        [f"H{n}" for n in range(1, 25)],
        [f"{n:02}:00-{n + 1:02}:00" for n in range(24)],
        [f"{n // 2:02}:{n % 2 * 30:02}" for n in range(48)],
        [f"{n // 2 % 24:02}:{n % 2 * 30:02}" for n in range(1, 49)],
        range(1, 97),
        range(1, 289),
    ],
)
def test_a_row_for_each_day_is_read_from_midnight(tmp_path, steps):
    series, count = read_series(saved(tmp_path, by_day(steps))), len(steps)
    assert series.times_s.tolist() == [MIDNIGHT_S + 86400 / count * n for n in range(3 * count)]
    assert series.kw.tolist() == [(10 + n % 5) * count / 24 for n in range(count)] * 3
    assert noted(series, "times run along line 1")


@pytest.mark.parametrize("name", ["Peak kW", "Consumption", "Average"])
def test_a_days_summary_is_not_read_and_does_not_settle_the_unit(tmp_path, name):
    path = saved(tmp_path, by_day(range(1, 49), name))
    assert noted(read_series(path), "names no unit and was read as kW")
    assert read_series(path, None, Hints(unit="kWh")).kw[:2].tolist() == [20, 22]


def test_a_25th_hour_is_not_left_out_in_silence(tmp_path):
    assert noted(read_series(saved(tmp_path, by_day(range(1, 26)))), "from '25' on were left out")


def test_a_months_days_are_not_taken_for_hours(tmp_path):
    with pytest.raises(InputError, match="the power could be"):
        read_series(saved(tmp_path, by_day(range(1, 32), "Year")))


def test_a_row_for_each_sensor_gives_demand_and_pv(tmp_path):
    island = read_island(saved(tmp_path, BY_SENSOR))
    assert (island.start_s, island.step_s) == (MIDNIGHT_S, 3600)
    assert island.demand_kw.tolist() == [400 + h % 3 for h in range(14)]
    assert island.pv_kw.tolist() == [50 + h % 2 for h in range(14)]
