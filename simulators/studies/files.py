"""Study files: the built-in ones, a user's copy, and every fault in it."""

import tomllib
from collections.abc import Mapping
from importlib import import_module, resources
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from gateway.settings.load import faults_in, read_toml
from readers.errors import InputError
from simulators.studies import NAMES
from simulators.studies.base import StudySettings, day_name
from simulators.studies.inputs import DataSettings, Inputs

CHOICES = ", ".join(NAMES)


def built_in_text(name: str) -> str:
    folder = resources.files("simulators.studies")
    text = (folder / name / "study.toml").read_text("utf-8")
    return text if "\n[data]\n" in text else text + (folder / "data.toml").read_text("utf-8")


def copy_built_in(name: str, path: Path) -> None:
    if name not in NAMES:
        raise InputError(f"{name}: there is no such built-in study; choose from {CHOICES}")
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(built_in_text(name))
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; choose another file for --copy") from None


def load_study(which: str, solvers: list[str] | None = None) -> tuple[StudySettings, Inputs]:
    """A built-in study by its name, or a file, with its data. Raises InputError."""
    if which in NAMES:
        return parse_study({"study": which}, Path(), which, solvers)
    path = Path(which)
    if not path.is_file():
        raise InputError(f"{which}: no such study or file; give a study file, or one of {CHOICES}")
    return parse_study(read_toml(path), path.resolve().parent, which, solvers)


def parse_study(
    given: Mapping[str, Any], folder: Path, source: str, solvers: list[str] | None = None
) -> tuple[StudySettings, Inputs]:
    """A key that is left out has its value in the built-in study."""
    if (name := given.get("study")) not in NAMES:
        raise InputError(f'{source}: study: give its kind, as study = "island"; one of {CHOICES}')
    kind: type[StudySettings] = import_module(f"simulators.studies.{name}.runs").Settings
    raw, faults = _merged(tomllib.loads(built_in_text(name)), given), []
    if solvers and "solvers" not in raw:
        faults.append(f"--solver: the {name} study has no choice of solver; leave it out")
    elif solvers:
        raw["solvers"] = solvers
    settings, inputs = None, None
    try:
        settings = kind.model_validate(raw, context={"folder": folder})
    except ValidationError as error:
        faults += (f"{place}: {mend}" for place, mend in faults_in(kind, raw, error))
    faults += (f"{place}: {mend}" for place, mend in kind.inconsistencies(raw))
    try:
        data = DataSettings.model_validate(raw["data"], context={"folder": folder})
        days = [day_name(day) for day in raw["days"]] if isinstance(raw["days"], list) else []
        inputs = kind.read(data, days, raw, folder)
    except ValidationError:
        pass  # Named above.
    except InputError as error:
        faults += error.faults
    if settings and inputs and not faults:
        faults += (f"{place}: {mend}" for place, mend in settings.faults(inputs))
    if faults or settings is None or inputs is None:
        raise InputError(*(f"{source}: {fault}" for fault in faults))
    return settings, inputs


def _merged(base: Mapping[str, Any], more: Mapping[str, Any]) -> dict[str, Any]:
    return dict(base) | {
        key: _merged(base[key], value)
        if isinstance(base.get(key), dict) and isinstance(value, dict)
        else value
        for key, value in more.items()
    }
