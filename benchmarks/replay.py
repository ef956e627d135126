"""Replay twelve weeks told and learned, or trace the curve of service against flatness.

python -m benchmarks.replay [--island FILE --sessions FILE --timezone ZONE] [--service 0.95 0.99]

Without files it makes synthetic ones, whose drivers are more regular than real ones.
"""

import argparse
import resource
import tempfile
from pathlib import Path
from time import process_time

import optimizer
from benchmarks import records
from readers import read_island, read_sessions
from readers.hints import find_zone
from simulators.replay import engine, scores
from simulators.replay.scenario import build_scenario

DAYS, CARS = 84, 28


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--island", type=Path)
    parser.add_argument("--sessions", type=Path)
    parser.add_argument("--timezone")
    parser.add_argument("--service", type=float, nargs="*", default=[])
    given = parser.parse_args()
    zone = find_zone(given.timezone)
    with tempfile.TemporaryDirectory() as name:
        island = read_island(given.island or records.write_island(Path(name), DAYS), zone)
        path = given.sessions or records.write_sessions(Path(name), DAYS, CARS)
        sessions = read_sessions(path, zone)
    optimizer.warm_up()
    runs: list[tuple[engine.Knowledge, float | None]] = [("learned", s) for s in given.service]
    for knowledge, service in runs or [("told", None), ("learned", None)]:
        began = process_time()
        scenario = build_scenario(island, sessions, zone, service=service)
        run = engine.replay(scenario, knowledge)
        score = scores.compare(scenario, run.delivery)[scores.OURS]
        print(
            f"{knowledge}, service {scenario.settings.drivers.service}: "
            f"{score.energy_served:.2%} of energy and {score.sessions_served:.1%} of "
            f"{len(scenario.visits):,} sessions served, {score.gain_captured or 0:.1%} gained, "
            f"{run.plans:,} plans in {process_time() - began:.0f} s of CPU",
            flush=True,
        )
    print(f"Peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB")


if __name__ == "__main__":
    main()
