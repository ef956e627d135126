"""Whether to believe a charger's clock."""

from dataclasses import dataclass

from gateway.core.model.schedule import HANDOVER_S

FUTURE_S = 60
# No queue of offline messages is taken to be older than this.
ANCIENT_S = 60 * 86400
STEADY_S = 5
APART_S = 20
# Some stamp one kind of message rightly and another wrongly.
PROBATION_S = 600


@dataclass(slots=True)
class ClockSkew:
    lag_s: float = 0.0
    """How far behind it is known to run; negative if ahead."""
    seen_s: float = 0.0
    seen_lag_s: float = 0.0
    last_lag_s: float = 0.0
    """Of the last stamp, however small."""
    wrong_s: float | None = None
    """When it was last seen wrong, until it has been right for long enough."""

    @property
    def trusted(self) -> bool:
        return self.wrong_s is None

    def observe(self, stamp_s: float, now_s: float) -> None:
        """Judge the clock by a stamp. A queue's lag shrinks as it drains; a slow clock's stays."""
        lag_s = self.last_lag_s = now_s - stamp_s
        if abs(lag_s) <= HANDOVER_S:
            self.lag_s = self.seen_lag_s = 0.0
        elif lag_s < -HANDOVER_S or lag_s > ANCIENT_S:
            self.lag_s = lag_s
        elif abs(lag_s - self.seen_lag_s) > STEADY_S:
            self.seen_s, self.seen_lag_s = now_s, lag_s
        elif now_s - self.seen_s >= APART_S:
            self.lag_s = lag_s
        if self.lag_s:
            self.wrong_s = now_s
        elif self.wrong_s is not None and abs(now_s - self.wrong_s) >= PROBATION_S:
            self.wrong_s = None

    def believes(self, stamp_s: float, now_s: float) -> bool:
        return self.trusted and -FUTURE_S <= now_s - stamp_s <= ANCIENT_S

    def resolve(self, stamp_s: float | None, now_s: float) -> float:
        """When it really happened, as nearly as can be told."""
        if stamp_s is None or now_s - stamp_s - self.lag_s > ANCIENT_S:
            return now_s
        return min(stamp_s + self.lag_s, now_s)
