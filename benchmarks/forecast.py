"""Forecast errors beside "same as yesterday" and "mean of the last 7 days".

python -m benchmarks.forecast [FILE] [--timezone ZONE] [--pv-kwp KWP]

Without a file it makes a synthetic year.
"""

import argparse
import tempfile
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from benchmarks import records
from gateway.core.forecast.outlook import Outlook
from gateway.core.forecast.week import SLOT_S
from readers import read_island
from readers.hints import find_zone


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path, nargs="?")
    parser.add_argument("--timezone")
    parser.add_argument("--pv-kwp", type=float)
    given = parser.parse_args()
    zone = find_zone(given.timezone) or ZoneInfo("UTC")
    with tempfile.TemporaryDirectory() as name:
        path = given.file or records.write_island(Path(name), 365)
        island = read_island(path, zone, pv_kwp=given.pv_kwp).resampled(3600)
    actual_kw = np.array([island.demand_kw, island.pv_kw])
    outlook, issued = Outlook(zone, [], []), []
    for hour_s, (demand_kw, pv_kw) in zip(
        island.times_s.tolist(), actual_kw.T.tolist(), strict=True
    ):
        for quarter in range(4):
            outlook.learn(hour_s + quarter * SLOT_S, demand_kw, pv_kw)
        forecast = outlook.predict(hour_s + 3600, hour_s + 3600, 96)
        issued.append(np.reshape(forecast[:2], (2, 24, 4)).mean(axis=2))
    hours, ahead_kw = np.arange(7 * 24, len(issued)), np.array(issued)
    forecasts_kw = {
        "ours, an hour ahead": ahead_kw[hours - 1, :, 0].T,
        "ours, a day ahead": ahead_kw[hours - 24, :, 23].T,
        "same as yesterday": actual_kw[:, hours - 24],
        "mean of the last 7 days": np.mean([actual_kw[:, hours - 24 * d] for d in range(1, 8)], 0),
    }
    print(f"{'kW':24}{'demand MAE':>12}{'RMSE':>8}{'PV MAE':>12}{'RMSE':>8}")
    for label, kw in forecasts_kw.items():
        errors_kw = kw - actual_kw[:, hours]
        figures = (f"{np.abs(e).mean():12.2f}{np.sqrt((e**2).mean()):8.2f}" for e in errors_kw)
        print(f"{label:24}{''.join(figures)}")


if __name__ == "__main__":
    main()
