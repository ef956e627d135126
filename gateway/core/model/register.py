"""A session's energy, from a meter register that may dip, reset or jump."""

from dataclasses import dataclass

# Some registers count in whole kWh.
RESOLUTION_WH = 1000
LARGEST_BATTERY_WH = 200_000


@dataclass(slots=True)
class Register:
    energy_wh: float = 0.0
    first_wh: float | None = None
    last_wh: float | None = None
    last_s: float = 0.0
    held_wh: float | None = None
    """A fall or a jump, not believed until a later sample carries on from it."""

    def begin(self, value_wh: float, at_s: float) -> None:
        """Take the session's start value, which may come after later ones."""
        if self.first_wh is None:
            self.first_wh, self.last_wh, self.last_s = value_wh, value_wh, at_s
        elif 0 < self.first_wh - value_wh <= LARGEST_BATTERY_WH and at_s <= self.last_s:
            self.energy_wh += self.first_wh - value_wh
            self.first_wh = value_wh

    def sample(self, value_wh: float, at_s: float, rated_kw: float) -> None:
        if self.last_wh is None:
            self.begin(value_wh, at_s)
            return
        if at_s < self.last_s and value_wh <= self.last_wh:
            return
        most_wh = self._most_wh(at_s - self.last_s, rated_kw)
        gain_wh = value_wh - self.last_wh
        if not 0 <= gain_wh <= most_wh:
            held_wh, self.held_wh = self.held_wh, value_wh
            if held_wh is None or not 0 < value_wh - held_wh <= most_wh:
                return
            if gain_wh < 0 and value_wh <= most_wh:
                gain_wh = value_wh  # it began again from zero
            elif not 0 <= gain_wh <= LARGEST_BATTERY_WH:
                gain_wh = value_wh - held_wh
        self.energy_wh += gain_wh
        self.last_wh, self.last_s, self.held_wh = value_wh, max(at_s, self.last_s), None

    def finish(self, value_wh: float, at_s: float, lasted_s: float, rated_kw: float) -> None:
        """Take the stop value. No later sample will confirm it, so believe what could be true."""
        whole_wh = value_wh - (value_wh if self.first_wh is None else self.first_wh)
        most_wh = max(self._most_wh(lasted_s, rated_kw), LARGEST_BATTERY_WH)
        if self.first_wh is not None and self.energy_wh <= whole_wh <= most_wh:
            self.energy_wh, self.last_wh, self.last_s = whole_wh, value_wh, at_s
        else:
            self.sample(value_wh, max(at_s, self.last_s), rated_kw)

    @staticmethod
    def _most_wh(elapsed_s: float, rated_kw: float) -> float:
        return 1.2 * rated_kw * max(elapsed_s, 0) / 3.6 + RESOLUTION_WH
