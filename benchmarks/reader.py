"""Ten times the rows should cost about ten times the time; pandas is the peer.

python -m benchmarks.reader
"""

import importlib
import tempfile
from datetime import UTC, datetime
from pathlib import Path
from time import process_time

from benchmarks.records import START_S
from readers import read_series


def main() -> None:
    pandas = importlib.import_module("pandas")
    before_s = None
    with tempfile.TemporaryDirectory() as name:
        path = Path(name) / "load.csv"
        for rows in (10_000, 100_000, 1_000_000):
            times = (datetime.fromtimestamp(START_S + 300 * row, UTC) for row in range(rows))
            lines = (f"{t:%d/%m/%Y %H:%M};{200 + n % 977},{n % 89}" for n, t in enumerate(times))
            path.write_text("\n".join(["Time;Load (kW)", *lines]))
            began = process_time()
            values = len(read_series(path).kw)
            ours_s = process_time() - began
            frame = pandas.read_csv(path, sep=";", decimal=",")
            pandas.to_datetime(frame["Time"], format="%d/%m/%Y %H:%M")
            peer_s = process_time() - began - ours_s
            growth = f", {ours_s / before_s:.1f} times the last" if before_s else ""
            print(
                f"{values:>9,} rows: {ours_s:.2f} s{growth}; "
                f"{ours_s / peer_s:.1f} times pandas, which is told the format"
            )
            before_s = ours_s


if __name__ == "__main__":
    main()
