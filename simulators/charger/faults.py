"""Faults of real chargers and cars that the simulated ones can be given."""

import itertools
import math
from collections.abc import Sequence
from enum import StrEnum

from readers.errors import InputError


class Fault(StrEnum):
    IGNORES_PROFILES = "ignores-profiles"
    WATTS_ONLY = "watts-only"
    WRONG_CLOCK = "wrong-clock"
    DROPS_LINK = "drops-link"
    ANSWERS_LATE = "answers-late"
    SLEEPING_CAR = "sleeping-car"
    STRICT = "strict"
    STUCK_SEQ_NO = "stuck-seq-no"
    OMITS_IDLE_POWER = "omits-idle-power"
    BACKDATES_SAMPLES = "backdates-samples"
    AVAILABLE_FIRST = "available-first"
    STOPS_AT_ZERO = "stops-at-zero"
    POOLS_WATTS = "pools-watts"
    FORGETS_OFFLINE = "forgets-offline"


DISOBEDIENT = frozenset({Fault.IGNORES_PROFILES, Fault.POOLS_WATTS, Fault.FORGETS_OFFLINE})
"""With these, a charger may draw more than the limit that it accepted."""


def parse_faults(text: str | None) -> tuple[Fault, ...]:
    """Read the `--faults` option."""
    names = [name.strip().lower() for name in (text or "").split(",") if name.strip()]
    if unknown := [name for name in names if name not in ("all", *Fault)]:
        choices = f"use all, or any of {', '.join(Fault)}"
        raise InputError(*(f'--faults: there is no fault "{name}"; {choices}' for name in unknown))
    return tuple(fault for fault in Fault if fault in names or "all" in names)


def deal_faults(
    faults: Sequence[Fault], chargers: int, share: float = 1.0
) -> list[frozenset[Fault]]:
    """Give one fault each, in turn, to a share of the chargers spread evenly among them."""
    turns = itertools.cycle(faults)
    return [
        frozenset(
            [next(turns)] if faults and math.ceil((n + 1) * share) > math.ceil(n * share) else []
        )
        for n in range(chargers)
    ]
