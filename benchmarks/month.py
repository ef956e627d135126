"""Memory and the database over a simulated month, with the daemon on real sockets.

The simulators run in the same process, so the records that they keep are counted too.
"""

import argparse
import gc
import math

import psutil

from gateway.runtime.daemon import Daemon
from simulators.demo.run import Outcome, run_demo
from simulators.demo.scenario import Options, Scenario
from simulators.power_station import Reading
from simulators.site import SimulatedSite

CHARGERS = 6
METER_S = 60


class Scales:
    def __init__(self) -> None:
        self.days: list[tuple[int, int]] = []

    def started(self, scenario: Scenario, daemon: Daemon) -> None:
        self.start, self.folder = scenario.start, scenario.settings.site.state_dir
        print("day  memory MB  objects  database MB")

    def stepped(self, site: SimulatedSite, reading: Reading) -> None:
        if site.clock.now() >= self.start + 86_400 * (len(self.days) + 1):
            gc.collect()
            memory = psutil.Process().memory_info().rss
            files = (
                path for path in self.folder.iterdir() if not path.name.endswith(("-wal", "-shm"))
            )
            stored = sum(path.stat().st_size for path in files)
            self.days.append((memory, stored))
            objects = len(gc.get_objects()) + gc.get_freeze_count()
            print(
                f"{len(self.days):3} {memory / 1e6:10.1f} {objects:8} {stored / 1e6:12.2f}",
                flush=True,
            )

    def finished(self, outcome: Outcome) -> bool:
        settled = len(self.days) // 3
        days = len(self.days) - 1 - settled
        memory, stored = (b - a for a, b in zip(self.days[settled], self.days[-1], strict=True))
        print(f"Over the last {days} days, with {CHARGERS} chargers metering every {METER_S} s:")
        print(f"memory grew by {memory / 1e6:.1f} MB, to {self.days[-1][0] / 1e6:.0f} MB")
        print(
            f"the database grew by {stored / days / CHARGERS / 1e3:.0f} kB for each charger and day"
        )
        return False


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=30, choices=range(3, 367), metavar="N")
    hours = 24 * parser.parse_args().days
    run_demo(Options(CHARGERS, hours, meter_interval_s=METER_S), math.inf, Scales())
