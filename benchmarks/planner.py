"""The planner against Clarabel and HiGHS: solver time against solver time, in one run.

    python -m benchmarks.planner [FOLDER] [--days N] [--only TEXT] [--highs SECONDS ...]

Without a folder of problem files, the cases are synthetic. Regret is the share of the gain from
plug-and-charge down to a lower bound that a plan leaves unused. The bound and the targets come
from the folder's references.json if it has one; otherwise from Clarabel's relaxation or the
planner's proof, whichever is higher, so that regret is then an upper estimate.
"""

import argparse
import gc
import json
import statistics
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from benchmarks import planner_reference as reference
from benchmarks.planner_cases import KINDS, Kind, generate
from optimizer import Plan, Problem, evaluate, plug_and_charge, solve, warm_up
from optimizer.files import read_problem

REPEATS = 5
COLUMNS = (
    *("Case", "Clarabel ms", "Planner ms", "Ratio", "Regret", "Proven gap", "Changes a car"),
    *("Budget ms", "Used ms", "Target met", "Regret in 1/100", "Seed alone", "Evolved"),
)


@dataclass
class Case:
    name: str
    kind: Kind
    problem: Problem
    known: dict[str, float]


def cases(folder: Path | None, days: int, only: str) -> Iterator[Case]:
    if folder is None:
        for name, kind in KINDS.items():
            for day in range(days * (only in name)):
                yield Case(f"{name} day {day}", kind, generate(name, day), {})
        return
    listing = folder / "references.json"
    known = json.loads(listing.read_text()) if listing.exists() else {}
    for path in sorted(folder.glob("*.json")):
        if path == listing or only not in path.stem:
            continue
        kind = KINDS.get(path.stem, Kind(0, "", 0.0, speed_up=2))
        yield Case(path.stem, kind, read_problem(path), known.get(path.stem, {}))


def typical(problem: Problem, budget_ms: float | None = None) -> Plan:
    """The run of median time."""
    plans = [solve(problem, budget_ms=budget_ms) for _ in range(REPEATS)]
    return sorted(plans, key=lambda plan: plan.solve_ms)[REPEATS // 2]


def race(case: Case, highs_seconds: list[float], notes: list[str]) -> tuple[list[str], float]:
    problem, kind, plan = case.problem, case.kind, typical(case.problem)
    least_kwh = reference.convex(problem, None).objective if plan.shortfall_kwh.any() else 0.0
    least_kwh = least_kwh + 1e-3 if least_kwh > 1e-3 else 0.0
    clarabel = reference.convex(problem, least_kwh)
    clarabel_ms = clarabel.seconds * 1000
    budget_ms = kind.budget_ms or clarabel_ms / (kind.speed_up or 1)
    in_budget, hurried = typical(problem, budget_ms), typical(problem, clarabel_ms / 100)
    # With no gap to stop at, evolution gets a whole second, and the seed the same precision.
    seed, evolved = solve(problem, gap=0, generations=0), solve(problem, gap=0, budget_ms=1000)

    proven = -float("inf") if least_kwh else max(plan.bound, evolved.bound)
    bound = case.known.get("bound", max(clarabel.objective, proven))
    gain = abs(evaluate(problem, plug_and_charge(problem)).objective - bound)
    most = case.known.get("objective_at_most", bound + kind.regret * gain)
    most_short_kwh = case.known.get("shortfall_at_most", least_kwh * 1.02 + 0.05)

    def regret(found: Plan) -> str:
        short = "" if found.shortfall_kwh.sum() <= most_short_kwh else " short"
        return f"{(found.objective - bound) / gain:.3%}{short}"

    met = in_budget.objective <= most and in_budget.shortfall_kwh.sum() <= most_short_kwh
    loose = not case.known and kind.budget_ms is not None
    verdict = "late" if in_budget.solve_ms > budget_ms else "yes"
    if not met:  # Against a bound that may be loose, a miss proves nothing.
        verdict = "unproven" if loose else "no"
    if problem.objective == "fuel":
        found = f"{case.name}: the planner {in_budget.objective:.1f} l (bound {plan.bound:.1f})"
        for seconds in highs_seconds:
            highs = reference.integer(problem, least_kwh, seconds)
            result = f"{highs.objective:.1f} l" if highs.objective < float("inf") else "no plan"
            found += f"; HiGHS in {highs.seconds:.0f} s {result} (bound {highs.bound:.1f})"
        notes.append(found)
    ratio = clarabel_ms / plan.solve_ms
    changes = evaluate(problem, plan.power_kw).changes / max(len(problem.vehicles), 1)
    late = f" ({hurried.solve_ms:.1f} ms)" if hurried.solve_ms > clarabel_ms / 100 else ""
    return [
        *(case.name, f"{clarabel_ms:.0f}", f"{plan.solve_ms:.1f}", f"{ratio:.0f}", regret(plan)),
        *(f"{plan.gap:.3%}", f"{changes:.1f}", f"{budget_ms:.1f}", f"{in_budget.solve_ms:.1f}"),
        *(verdict, regret(hurried) + late, regret(seed), regret(evolved)),
    ], ratio


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", nargs="?", type=Path)
    parser.add_argument("--days", type=int, default=1, help="synthetic days of each kind")
    parser.add_argument("--only", default="", help="the cases whose names hold this text")
    parser.add_argument("--highs", type=float, nargs="*", default=[1, 60], metavar="SECONDS")
    options = parser.parse_args()
    began = time.perf_counter()
    warm_up()
    print(f"Compiled or loaded in {time.perf_counter() - began:.1f} s\n")
    gc.freeze()
    print(f"| {' | '.join(COLUMNS)} |\n{'|---' * len(COLUMNS)}|")
    notes: list[str] = []
    ratios = []
    for case in cases(options.folder, options.days, options.only):
        row, ratio = race(case, options.highs, notes)
        ratios.append(ratio)
        print(f"| {' | '.join(row)} |", flush=True)
    if not ratios:
        parser.error("no case matches")
    print(f"\nMedian ratio: {statistics.median(ratios):.0f}", *notes, sep="\n")


if __name__ == "__main__":
    main()
