"""Sampled values, of any version, into readings."""

from datetime import tzinfo
from functools import lru_cache
from typing import Any

from gateway.core.model.events import TOTAL, Reading
from gateway.core.model.power import total
from gateway.ocpp.fields import number, seconds, share, table, tables
from gateway.ocpp.frames import Payload

IMPORT, EXPORT = "energy.active.import.register", "energy.active.export.register"
ENERGY_UNITS = {"": 1.0, "wh": 1.0, "kwh": 1e3, "mwh": 1e6}
POWER_UNITS = {"": 1e-3, "w": 1e-3, "watt": 1e-3, "watts": 1e-3, "kw": 1.0}
CURRENT_UNITS = {"": 1.0, "a": 1.0, "amp": 1.0, "amps": 1.0, "ampere": 1.0}
UNITS = {
    IMPORT: ENERGY_UNITS,
    EXPORT: ENERGY_UNITS,
    "power.active.import": POWER_UNITS,
    "power.active.export": POWER_UNITS,
    "current.import": CURRENT_UNITS,
    "soc": {"": 1.0, "percent": 1.0, "%": 1.0},
}
PHASES = {"": TOTAL} | {f"l{n}{end}": f"L{n}" for n in "123" for end in ("", "-n")}
# Entries this close together are one reading, split up.
TOGETHER_S = 0.5
# Samples in these contexts may be stamped well before they are sent.
BACKDATED = ("sample.clock", "transaction.begin", "transaction.end")

Values = dict[str, dict[str, float]]


def readings(entries: Any, zone: tzinfo) -> list[Reading]:
    """Oldest first."""
    moments: list[tuple[float | None, Values, bool]] = []
    for entry in tables(entries):
        stamp_s = seconds(entry.get("timestamp"), zone)
        samples = tables(entry.get("sampledValue"))
        if not moments or abs((stamp_s or 0) - (moments[-1][0] or 0)) > TOGETHER_S:
            context = samples[0].get("context") if samples else None
            backdated = context not in (None, "Sample.Periodic") and _word(context) in BACKDATED
            moments.append((stamp_s, {}, backdated))
        for sample in samples:
            _take(sample, moments[-1][1])
    if len(moments) > 1:
        moments.sort(key=lambda moment: float("inf") if moment[0] is None else moment[0])
    return [_reading(*moment) for moment in moments if moment[1]]


def _word(value: Any) -> str:
    return value.strip().lower() if isinstance(value, str) else ""


@lru_cache(maxsize=256)
def _meaning(measurand: Any, unit: Any, phase: Any, context: Any) -> tuple[str, float, str] | None:
    """What a sample is, its scale and its phase. A charger uses the same few labels for ever."""
    name = _word(measurand) or IMPORT
    if (units := UNITS.get(name)) is None:
        return None
    # 2.x libraries fill in the schema's default unit, Wh, whatever is measured.
    scale = units.get(_word(unit), units[""] if _word(unit) == "wh" else None)
    if scale is None or (on := PHASES.get(_word(phase))) is None:
        return None
    return "begin" if context == "Transaction.Begin" and name == IMPORT else name, scale, on


def _take(sample: Payload, values: Values) -> None:
    get = sample.get
    if (value := number(get("value"))) is None or get("format") == "SignedData":
        return
    unit = get("unit")
    if "unitOfMeasure" in sample:
        measure = table(sample["unitOfMeasure"])
        unit, power = measure.get("unit"), number(measure.get("multiplier")) or 0
        if abs(power) > 9:
            return
        value *= 10**power
    try:
        meaning = _meaning(get("measurand"), unit, get("phase"), get("context"))
    except TypeError:  # a list or a table, where a word belongs
        return
    if meaning:
        name, scale, phase = meaning
        if name not in values:
            values[name] = {phase: value * scale}
        # The outlet is what the car gets; an inlet's figure only stands in for it.
        elif phase not in values[name] or get("location") in (None, "Outlet", "EV"):
            values[name][phase] = value * scale


def _total(by_phase: dict[str, float] | None) -> float | None:
    return total(by_phase) if by_phase else None


def _reading(stamp_s: float | None, values: Values, backdated: bool) -> Reading:
    return Reading(
        stamp_s,
        values.get("power.active.import", {}),
        values.get("power.active.export", {}),
        values.get("current.import", {}),
        _total(values.get(IMPORT)),
        _total(values.get(EXPORT)),
        _total(values.get("begin")),
        share(_total(values["soc"])) if "soc" in values else None,
        backdated,
    )
