"""Run every trial and drill, and print them as tables, with the best rival beside each trial.

python -m benchmarks.trials [FOLDER] [--only NAME …] [--noise 0.02] [--v2g 0.33] [--weeks 4]

FOLDER is searched for cases, as `benchmarks.cases` describes them. Without it, the trials are
synthetic and the drills are those in `examples/drills`. Each case runs in a process of its own,
whose time and peak memory are shown; the time is also given as a ratio to that of the rivals.
"""

import argparse
import resource
import tempfile
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path
from time import process_time

from rich import box
from rich.console import Console
from rich.table import Table

import optimizer
from benchmarks import cases, records
from readers.hints import find_zone
from simulators.replay import engine, scores
from simulators.replay.scenario import Scenario
from simulators.replay.visits import plugged_in

FIGURES = ("Served", "Under half", "Gain", "Litres", "Step kW", "Overload s")
COLUMNS = ("Trial", "Controller", *FIGURES, "Profiles/h", "Starts", "s", "× rivals", "MB")


def write_synthetic(folder: Path, days: int, seed: int) -> None:
    for name in ("crowded", "stated", "diesel"):
        (case := folder / name).mkdir()
        records.write_island(case, days, seed)
        if name == "diesel":
            records.write_sessions(case, days, 55, seed)
            records.write_site(case, 60, sets=5)
        else:
            records.write_workplace(case, days, 62, seed)
            records.write_site(case, 70, supply_kw=80 if name == "crowded" else 0)


def knowledge_of(folder: Path) -> list[engine.Knowledge]:
    return ["stated", "learned"] if "stated" in folder.name else ["told", "learned"]


def with_v2g(scenario: Scenario, share: float) -> Scenario:
    """So many of the cars offer V2G, evenly spread, and all chargers can take it."""
    sessions = [
        visit.session._replace(
            car=visit.session.car._replace(v2g=int((n + 1) * share) > int(n * share))
        )
        for n, visit in enumerate(scenario.visits)
    ]
    chargers = tuple(c.model_copy(update={"v2g": True}) for c in scenario.settings.chargers)
    settings, visits = plugged_in(
        sessions, scenario.settings.model_copy(update={"chargers": chargers})
    )
    return replace(scenario, settings=settings, visits=visits)


def run_trial(
    folder: Path, knowledge: engine.Knowledge, given: argparse.Namespace
) -> list[list[str]]:
    began = process_time()
    optimizer.warm_up()
    scenario = cases.load(folder, find_zone(given.timezone), noise=given.noise, seed=given.seed)
    scenario = with_v2g(scenario, given.v2g) if given.v2g else scenario
    run = engine.replay(scenario, knowledge, generations=given.generations)
    replayed = process_time()
    found = scores.compare(scenario, run.delivery, told=knowledge != "learned")
    hours = sum(v.session.departure_s - v.session.arrival_s for v in scenario.visits) / 3600
    conduct = [
        f"{run.profiles / hours:.2f}",
        str(run.starts) if scenario.settings.gensets else "",
        f"{process_time() - began:.0f}",
        f"{(replayed - began) / (process_time() - replayed):.1f}",
        f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f}",
    ]
    rivals = [scores.FILL_SETS] if scenario.settings.gensets else []
    if scenario.settings.supplies:
        rivals.append(scores.BALANCER if knowledge == "learned" else scores.LEAST_LAXITY)
    if knowledge != "learned":
        rivals.append(scores.FORESIGHT)
    ours = [f"{folder.name}, {knowledge}", scores.OURS, *_figures(found[scores.OURS]), *conduct]
    return [ours, *(["", name, *_figures(found[name])] for name in rivals)]


def _figures(score: scores.Score) -> list[str]:
    return [
        f"{score.energy_served:.2%}",
        f"{score.sessions_under_half:.1%}",
        "" if score.gain_captured is None else f"{score.gain_captured:.1%}",
        "" if score.fuel_saved_l is None else f"{score.fuel_saved_l:,.0f}",
        f"{score.largest_step_kw:.0f}",
        str(score.overloaded_s),
    ]


def run_drill(folder: Path) -> list[list[str]]:
    scenario = cases.load(folder)
    verdict = cases.judge(folder, scenario, engine.replay(scenario, "stated"))
    return [
        [folder.name, key, f"{figure:.4g}", f"{bound:g}", "met" if met else "MISSED"]
        for key, (figure, bound, met) in verdict.items()
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?")
    parser.add_argument("--only", nargs="*", help="names of cases, and told or learned")
    parser.add_argument("--timezone", help="for a case without a site.toml")
    parser.add_argument("--weeks", type=int, default=4, help="of the synthetic trials")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--noise", type=float, default=0.0)
    parser.add_argument("--v2g", type=float, default=0.0, help="the share of cars that offer it")
    parser.add_argument("--generations", type=int, help="of evolution in each plan")
    given = parser.parse_args()
    kinds = {"told", "learned"} & set(given.only or ())
    names = set(given.only or ()) - kinds
    trials, drills = Table(*COLUMNS), Table("Drill", "Expects", "Figure", "Bound", "")
    with (
        tempfile.TemporaryDirectory() as name,
        ProcessPoolExecutor(1, max_tasks_per_child=1) as pool,
    ):
        if given.folder is None:
            write_synthetic(Path(name), 7 * given.weeks, given.seed)
        roots = [given.folder] if given.folder else [Path(name), cases.DRILLS]
        for path in (path for root in roots for path in sorted(root.rglob("sessions.csv"))):
            if names and path.parent.name not in names:
                continue
            if path.with_name("expect.json").exists():
                for row in run_drill(path.parent):
                    drills.add_row(*row)
                continue
            for knowledge in knowledge_of(path.parent):
                if not kinds or knowledge in kinds:
                    for row in pool.submit(run_trial, path.parent, knowledge, given).result():
                        trials.add_row(*row)
    for table in (trials, drills):
        if table.row_count:
            table.box = box.SIMPLE_HEAD
            Console(width=160).print(table)


if __name__ == "__main__":
    main()
