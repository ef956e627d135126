"""Which alarms are news. One that comes and goes is told once, and not each time."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from gateway.core.model.alarm import Alarm
from gateway.settings.model import Severity

# An alarm that is not critical must stand this long.
LASTS_S = 5
# Its end is told after so long, by how often it has come back.
CLEAR_S = (15, 300, 3600)
CALM_S = 6 * 3600
# After a restart, causes take this long to show again.
RESTART_S = 300

Key = tuple[str, str]


class Line(NamedTuple):
    """One item of a notice."""

    at_s: float
    severity: Severity
    kind: str
    subject: str
    text: str
    cleared: bool = False


@dataclass(slots=True)
class _Told:
    severity: Severity
    standing: bool = True
    """As far as the operator has been told."""
    returns: int = 0
    gone_s: float | None = None


class News:
    def __init__(self, now_s: float, told: list[tuple[str, str, Severity]]) -> None:
        self._told = {(kind, subject): _Told(severity) for kind, subject, severity in told}
        self._inherited, self._started_s = set(self._told), now_s

    @property
    def standing(self) -> list[tuple[str, str, Severity]]:
        """To be stored, so that a restart repeats nothing and leaves no alarm without its end."""
        return [(*key, told.severity) for key, told in self._told.items() if told.standing]

    def review(self, alarms: Mapping[Key, Alarm], now_s: float) -> Iterator[Line]:
        for key, alarm in alarms.items():
            if (told := self._told.get(key)) and told.standing:
                told.returns += told.gone_s is not None and key not in self._inherited
                told.gone_s = None
                self._inherited.discard(key)
            elif alarm.severity == "critical" or now_s - alarm.since_s >= LASTS_S:
                self._told[key] = _Told(alarm.severity, returns=told.returns + 1 if told else 0)
                yield Line(alarm.since_s, alarm.severity, *key, alarm.message)
        for key in self._told.keys() - alarms.keys():
            told = self._told[key]
            told.gone_s = min(told.gone_s or now_s, now_s)
            wait_s = CLEAR_S[min(told.returns, len(CLEAR_S) - 1)]
            doubted = key in self._inherited and abs(now_s - self._started_s) < RESTART_S
            if told.standing and now_s - told.gone_s >= wait_s and not doubted:
                told.standing = False
                self._inherited.discard(key)
                text = f"The {key[0]} alarm of {key[1]} has cleared."
                yield Line(told.gone_s, told.severity, *key, text, cleared=True)
            elif now_s - told.gone_s >= CALM_S:
                del self._told[key]
