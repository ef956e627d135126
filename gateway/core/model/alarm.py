"""An alarm that stands, and how grave it is."""

from dataclasses import dataclass

from gateway.settings.model import Severity

# The grid or the books are at risk. Any alarm that is not named here is a warning.
CRITICAL = ("overload", "frequency", "blackout", "uncontrolled", "store")
# Nothing is at risk beyond one car, and control goes on.
NOTICES = ("shortfall", "asleep", "clock", "connectors", "discharge_refused", "overridden")


@dataclass(slots=True)
class Alarm:
    kind: str
    subject: str
    message: str
    since_s: float

    @property
    def severity(self) -> Severity:
        blind = self.kind in ("stale", "implausible") and self.subject == "aps_kw"
        if blind or self.kind in CRITICAL:
            return "critical"
        return "notice" if self.kind in NOTICES else "warning"
