"""The faults that can befall the world, and what each may name."""

from collections.abc import Iterable
from difflib import get_close_matches

from gateway.core.model.signals import supply_signal
from gateway.settings import Settings
from gateway.settings.model import SignalsSettings
from readers.events import Event
from simulators.world.meters import FAULTS, LONGEST_LAG_S

SUBJECTS = {
    **dict.fromkeys(FAULTS, "signal"),
    **dict.fromkeys(("clock", "offline", "online"), "charger"),
    **dict.fromkeys(("kill", "start"), None),
    **dict.fromkeys(("trip", "repair"), "generator set"),
}
VALUES = {
    "stick": (-1e9, 1e9, "the reading to repeat"),
    "lag": (0, LONGEST_LAG_S, f"the delay in seconds, from 0 to {LONGEST_LAG_S:,}"),
    "clock": (-1e9, 1e9, "the seconds that the clock is ahead, within 30 years"),
}
MOST_LISTED = 8


def signal_names(settings: Settings) -> list[str]:
    """Those that the world publishes."""
    own = [n for n in SignalsSettings.model_fields if n != "running_kw" or settings.gensets]
    return [*own, *(supply_signal(supply.id) for supply in settings.supplies if supply.meter)]


def fault_of(settings: Settings, event: Event) -> str | None:
    if event.kind not in SUBJECTS:
        return f"there is no event {event.kind!r}; {_advice(event.kind, SUBJECTS)}"
    names = {
        "signal": signal_names(settings),
        "charger": [charger.id for charger in settings.chargers],
        "generator set": [genset.id for genset in settings.gensets],
    }
    if (subject := SUBJECTS[event.kind]) is None:
        if event.subject not in ("", "gateway"):
            return f"{event.kind} is of the gateway, and takes no subject; leave that cell empty"
    elif event.subject not in names[subject]:
        advice = _advice(event.subject, names[subject])
        return f"the site has no {subject} {event.subject!r}; {advice}"
    if event.kind in VALUES:
        least, most, meaning = VALUES[event.kind]
        if event.value is None or not least <= event.value <= most:
            return f"{event.kind} needs a value: {meaning}"
    return None


def _advice(given: str, names: Iterable[str]) -> str:
    if not (known := list(names)):
        return "describe one in the settings, and give --config"
    if near := get_close_matches(given, known, 1, 0.75):
        return f"did you mean {near[0]}?"
    more = ", …" if len(known) > MOST_LISTED + 4 else ""
    return f"choose from {', '.join(known[:MOST_LISTED] if more else known)}{more}"
