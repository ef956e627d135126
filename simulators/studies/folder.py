"""A study's output folder, with the journal of finished runs that lets a sweep resume."""

import hashlib
from collections.abc import Iterable
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import NamedTuple

import orjson

from readers.errors import InputError
from readers.writing import write_rows
from simulators.studies.base import Job, Row, StudySettings
from simulators.studies.inputs import Inputs

JOURNAL, RESULTS, REPORT = "runs.jsonl", "results.csv", "report.html"
MARK = b"islecharge study "
ROWS_FORMAT = 2
"""Raise it when the reports come to need a figure that older journals lack."""
SWEPT = {"title", "currency", "days", "seeds", "solvers", "fleets", "data"}
"""Settings that choose the runs but change none, so that a sweep can be widened in place."""


class Run(NamedTuple):
    rows: list[Row]
    cpu_s: float


def _digest(*parts: object) -> str:
    options = orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_SORT_KEYS
    return hashlib.sha256(orjson.dumps(parts, option=options)).hexdigest()[:32]


def _release() -> str:
    try:
        return version("islecharge")
    except PackageNotFoundError:  # Run from a checkout that is not installed.
        return ""


class Folder:
    def __init__(
        self, path: Path, settings: StudySettings, inputs: Inputs, *, replace: bool
    ) -> None:
        self.path, self.journal = path, path / JOURNAL
        self._days = {name: _digest(*inputs.fingerprint(name)) for name in settings.days}
        data = settings.data.model_dump(mode="json", include={"island", "pv", "sessions"})
        study = settings.model_dump(mode="json", exclude=SWEPT)
        parts = _release(), ROWS_FORMAT, study, data, inputs.fingerprint()
        self._header = MARK + _digest(*parts).encode()
        self._runs: dict[str, Run] = {}
        try:
            self._open(replace)
        except OSError as error:
            raise self._unusable(error) from None

    def _open(self, replace: bool) -> None:
        self.path.mkdir(parents=True, exist_ok=True)
        header, *lines = self.journal.read_bytes().split(b"\n") if self.journal.exists() else [b""]
        if not header.startswith(MARK) and any(self.path.iterdir()):
            raise InputError(f"{self.path}: it holds other files; give --out a new or empty folder")
        if header == self._header and not replace:
            for line in lines:
                try:
                    key, rows, cpu_s = orjson.loads(line)
                except ValueError:  # Cut short by an interruption.
                    continue
                self._runs[key] = Run(rows, cpu_s)
        elif header and not replace:
            raise InputError(
                f"{self.path}: it holds a study with other settings; choose another --out, or "
                "add --replace"
            )
        else:
            for name in (RESULTS, REPORT):
                (self.path / name).unlink(missing_ok=True)
            self.journal.write_bytes(self._header)

    def _key(self, job: Job) -> str:
        return _digest(job, self._days[job["day"]])

    def _unusable(self, error: OSError) -> InputError:
        return InputError(f"{error.filename or self.path}: {error.strerror}; choose another --out")

    def run_of(self, job: Job) -> Run | None:
        return self._runs.get(self._key(job))

    def record(self, job: Job, run: Run) -> None:
        self._runs[self._key(job)] = run
        try:
            with self.journal.open("ab") as file:
                file.write(b"\n" + orjson.dumps([self._key(job), *run]))
        except OSError as error:
            raise self._unusable(error) from None

    def write_results(self, rows: Iterable[Row]) -> None:
        lines = [
            {
                name: _cell(value)
                for name, value in row.items()
                if not isinstance(value, list | dict)
            }
            for row in rows
        ]
        try:
            with (self.path / RESULTS).open("w", newline="", encoding="utf-8") as file:
                columns = list(dict.fromkeys(name for line in lines for name in line))
                write_rows(file, [columns, *([line.get(c) for c in columns] for line in lines)])
        except OSError as error:
            raise self._unusable(error) from None


class _Number(float):
    def __repr__(self) -> str:
        return f"{round(self, 9) + 0.0:.9g}"


def _cell(value: object) -> object:
    """A number is not left as text, whose minus sign would be guarded as a formula."""
    return _Number(value) if isinstance(value, float) else value
