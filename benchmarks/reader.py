"""The time and memory that reading takes. For the time, pandas is the peer.

python -m benchmarks.reader
"""

import importlib
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from datetime import UTC, datetime
from itertools import count
from pathlib import Path
from time import process_time

from benchmarks.records import START_S
from readers import read_series

FILE_BYTES = 43_000_000
# Linux's own high-water mark: ru_maxrss would start from that of the parent.
PEAK = """
import pathlib, sys
from islecharge.cli import app
app(["inspect", sys.argv[1]], standalone_mode=False)
print(pathlib.Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
"""


def at(row: int) -> datetime:
    return datetime.fromtimestamp(START_S + 300 * row, UTC)


def series() -> Iterator[str]:
    yield "Time;Load (kW)\n"
    yield from (f"{at(n):%d/%m/%Y %H:%M};{200 + n * 37 % 977},{n % 89}\n" for n in count())


def sessions() -> Iterator[str]:
    yield "session,driver,arrival,departure,energy_kwh\n"
    for n in count():
        yield f"S{n},D{n % 500},{at(n):%F %R},{at(n + 20 + n % 97):%F %R},{n % 400 / 10}\n"


def times(path: Path) -> None:
    pandas = importlib.import_module("pandas")
    before_s = None
    for rows in (10_000, 100_000, 1_000_000):
        path.write_text("".join(line for line, _ in zip(series(), range(rows + 1), strict=False)))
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


def memory(path: Path) -> None:
    for lines in (series, sessions):
        with path.open("w") as file:
            size = 0
            for line in lines():
                if (size := size + file.write(line)) >= FILE_BYTES:
                    break
        done = subprocess.run([sys.executable, "-c", PEAK, path], capture_output=True, check=True)
        peak = 1024 * int(done.stdout.split()[-1])
        print(
            f"{size / 1e6:.0f} MB of {lines.__name__}: `inspect` peaks at {peak / 1e6:.0f} MB, "
            f"{peak / size:.1f} times the file, Python included"
        )


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        times(Path(name) / "data.csv")
        if sys.platform == "linux":
            memory(Path(name) / "data.csv")


if __name__ == "__main__":
    main()
