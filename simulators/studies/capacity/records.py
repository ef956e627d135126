"""The site, the island's record and the sessions, read once so that workers need no files."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import readers
from gateway.settings import Settings, load_settings, parse_settings
from readers.errors import InputError
from simulators.studies.capacity import example
from simulators.studies.capacity.fleet import Log, logs_of
from simulators.studies.capacity.stretches import Stretch, stretches
from simulators.studies.inputs import DataSettings, Inputs, in_keys

CONTROL = (
    *("site", "island", "signals", "frequency", "planner", "guard", "drivers"),
    *("supplies", "chargers", "gensets", "feeder"),
)
"""The sections of a site that a replay heeds."""


@dataclass(kw_only=True)
class Records(Inputs):
    site: Settings
    stretches: dict[str, Stretch]
    logs: list[Log] = field(default_factory=list)
    """Empty where the fleet is synthetic."""

    @property
    def synthetic(self) -> bool:
        return not self.measured and not self.logs

    def fingerprint(self, day: str | None = None) -> list[Any]:
        if day is None:
            return [repr(self.site), repr(self.logs)]
        record, usual = self.stretches[day].record, self.stretches[day].usual or ()
        return [kw.tolist() for kw in (record.times_s, record.demand_kw, record.pv_kw, *usual)]


def records_of(inputs: Inputs) -> Records:
    assert isinstance(inputs, Records)
    return inputs


def read_records(
    data: DataSettings, names: list[str], length: int, path: Path | None, limit_kw: float | None
) -> Records:
    """Raises InputError with the faults of every file and day."""
    faults: list[str] = []
    notes: list[str] = []

    @contextmanager
    def noting_faults() -> Iterator[None]:
        try:
            yield
        except InputError as error:
            faults.extend(map(in_keys, error.faults))

    site, chosen, logs = example.site(), {}, []
    with noting_faults():
        if path:
            site = load_settings(path)
        elif limit_kw:
            site = parse_settings({"island": {"max_load_kw": limit_kw}}, Path())
    named = data.timezone or (site.site.timezone if path else None)
    zone = ZoneInfo(named or "UTC")
    if (data.island or data.sessions) and not named:
        notes.append("No data.timezone is given, so hours of the day are in UTC.")
    with noting_faults():
        if data.island:
            island = readers.read_island(data.island, named, data.hints, data.pv, data.pv_kwp)
            notes += map(in_keys, island.notes)
        elif data.pv:
            raise InputError("data.pv: it needs the demand of the same days; give data.island too")
        else:
            island = example.island(zone, data.pv_kwp)
        chosen = stretches(island, zone, names, length)
    with noting_faults():
        if data.sessions:
            sessions = readers.read_sessions(data.sessions, named, data.hints)
            notes += (f"{data.sessions}: {in_keys(note)}" for note in sessions.notes)
            if not (logs := logs_of(sessions, zone)):
                raise InputError(
                    "data.sessions: no session has both a length and energy; check the file"
                )
    if faults:
        raise InputError(*faults)
    site = _portable(site, zone, limit_kw or site.island.max_load_kw)
    return Records(measured=bool(data.island), notes=notes, site=site, stretches=chosen, logs=logs)


def _portable(site: Settings, zone: ZoneInfo, limit_kw: float) -> Settings:
    """Without its secrets and its files, since it may be sent to a cluster."""
    changed: dict[str, Any] = {
        "site": site.site.model_copy(update={"timezone": zone.key, "state_dir": Path()}),
        "island": site.island.model_copy(update={"max_load_kw": limit_kw, "history": None}),
        "drivers": site.drivers.model_copy(update={"tags": ()}),
        "chargers": tuple(each.model_copy(update={"password": None}) for each in site.chargers),
    }
    return Settings.model_construct(**{name: getattr(site, name) for name in CONTROL} | changed)
