"""Problem files in and plan files out, as JSON."""

import json
import re
from collections import Counter
from collections.abc import Callable
from dataclasses import MISSING, fields
from difflib import get_close_matches
from functools import cache
from pathlib import Path
from typing import Any

import orjson

from optimizer.problem import Genset, Limit, Plan, Problem, Stay, Supply, Vehicle
from optimizer.validation import validate
from readers.errors import InputError
from readers.text import read_text

MAX_FILE_MB = 64
BROKEN_TEXT = re.compile(r"[\ud800-\udfff]")
PARTS = {"vehicles": Vehicle, "supplies": Supply, "limits": Limit, "gensets": Genset, "stays": Stay}


def read_problem(path: Path, warn: Callable[[str], object] = lambda _: None) -> Problem:
    """Raises InputError with every fault. A key that resembles none of ours only gets a warning."""
    if path.is_file() and path.stat().st_size > MAX_FILE_MB * 2**20:
        raise InputError(f"{path}: larger than {MAX_FILE_MB} MB; plan a smaller problem")
    reader = Reader()
    try:
        document = json.loads(read_text(path), object_pairs_hook=reader.without_repeats)
    except json.JSONDecodeError as error:
        place = f"{path}: line {error.lineno}, column {error.colno}"
        raise InputError(f"{place}: {error.msg}; mend the JSON there") from error
    except InputError:
        raise
    except (RecursionError, ValueError) as error:
        raise InputError(f"{path}: nested too deeply, or a number is too long; mend it") from error
    if not isinstance(document, dict):
        raise InputError(f"{path}: not a problem; give an object with demand_kw and vehicles")
    problem: Problem = reader.build(Problem, document, "")
    try:
        validate(problem)
    except InputError as error:
        reader.faults += error.faults
    if reader.faults:
        raise InputError(*(f"{path}: {fault}" for fault in reader.faults))
    for key in reader.ignored:
        warn(f"{path}: ignoring the unknown key {key!r}")
    return problem


class Reader:
    """Builds the dataclasses. It checks keys and shapes, and leaves values to `validate`."""

    def __init__(self) -> None:
        self.faults: list[str] = []
        self.ignored: dict[str, None] = {}

    def without_repeats(self, pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        entries = dict(pairs)
        if len(entries) < len(pairs):
            owner = f" for {entries['id']!r}" if "id" in entries else ""
            for key, count in Counter(key for key, _ in pairs).items():
                if count > 1:
                    self.faults.append(f"the key {key!r} is given {count} times{owner}; keep one")
        return entries

    def build(self, kind: Any, entries: dict[str, Any], place: str) -> Any:
        known, required = keys_of(kind)
        values: dict[str, Any] = dict.fromkeys(required)
        for key, value in entries.items():
            if key not in known:
                self.unknown(key, known, place)
            elif value is not None:
                values[key] = value
        for key in values.keys() & PARTS:
            values[key] = self.build_all(PARTS[key], values[key], place + key)
        if isinstance(name := values.get("id"), str) and BROKEN_TEXT.search(name):
            self.faults.append(f"{place}the id {name!a} has half a character; retype it")
        if "weights" in values and not isinstance(values["weights"], dict):
            self.faults.append(f"{place}weights is no object; give a number for each vehicle's id")
            values["weights"] = {}
        if kind in (Vehicle, Stay):  # NumPy would read "7" and true as numbers.
            for key in values.keys() - {"id", "supply"}:
                if isinstance(values[key], str | bool):
                    values[key] = Verbatim(values[key])
        return kind(**values)

    def build_all(self, kind: Any, items: object, place: str) -> list[Any]:
        if not isinstance(items, list):
            self.faults.append(f"{place} is missing or no list; give a list of objects, or []")
            return []
        built = []
        for index, item in enumerate(items):
            if isinstance(item, dict):
                built.append(self.build(kind, item, f"{place}[{index}]: "))
            else:
                self.faults.append(f"{place}[{index}] is no object; give one in braces")
        return built

    def unknown(self, key: str, known: frozenset[str], place: str) -> None:
        if meant := resembled(key, known):
            self.faults.append(f"{place}the key {key!r} is unknown; did you mean {meant!r}?")
        else:
            self.ignored[key] = None


class Verbatim:
    """A value that prints as it was given, and converts to nothing."""

    def __init__(self, value: object) -> None:
        self.text = json.dumps(value, ensure_ascii=False)

    def __repr__(self) -> str:
        return self.text


@cache
def keys_of(kind: Any) -> tuple[frozenset[str], list[str]]:
    """All of a dataclass's fields, and those without a default."""
    every = fields(kind)
    return frozenset(f.name for f in every), [f.name for f in every if f.default is MISSING]


@cache
def resembled(key: str, known: frozenset[str]) -> str | None:
    return next(iter(get_close_matches(key.strip().lower()[:40], sorted(known), 1, 0.75)), None)


def write_plan(path: Path, problem: Problem, plan: Plan) -> None:
    """An earlier file at `path` is replaced only by a whole new one."""
    ids = [car.id for car in problem.vehicles]
    short = zip(ids, plan.shortfall_kwh.tolist(), plan.shortfall_cause, strict=True)
    document = {
        "objective": plan.objective,
        "bound": plan.bound,
        "gap": plan.gap,
        "solve_ms": plan.solve_ms,
        "generations": plan.generations,
        "shortfall_kwh": float(plan.shortfall_kwh.sum()),
        "shortfalls": {name: {"kwh": kwh, "cause": cause} for name, kwh, cause in short if kwh},
        "load_kw": plan.load_kw,
        "power_kw": dict(zip(ids, plan.power_kw, strict=True)),
    }
    data = orjson.dumps(document, option=orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_APPEND_NEWLINE)
    try:
        if path.exists() and not path.is_file():  # Such as /dev/stdout.
            path.write_bytes(data)
            return
        target = path.resolve()
        target.parent.mkdir(parents=True, exist_ok=True)
        draft = target.with_name(f".{target.name}.part")
        try:
            draft.write_bytes(data)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; choose another --out") from error
