"""A session's energy, from a meter register that may dip, reset or jump."""

from dataclasses import dataclass

# Some registers count in whole kWh.
RESOLUTION_WH = 1000
LARGEST_BATTERY_WH = 200_000


@dataclass(slots=True)
class Register:
    """`doubt_s` is how much more time may have passed than the timestamps say."""

    energy_wh: float = 0.0
    first_wh: float | None = None
    first_s: float = 0.0
    last_wh: float | None = None
    last_s: float = 0.0
    held_wh: float | None = None
    """A fall or a jump, not believed until a later sample carries on from it."""
    held_s: float = 0.0
    broken_s: float = 0.0
    """When it last carried on from such a break."""
    unseen_wh: float = 0.0
    """The most that may have been delivered during its breaks."""
    closed: bool = False
    """The stop value has been taken, and no sample can add to it."""

    def begin(self, value_wh: float, at_s: float, rated_kw: float, doubt_s: float = 0.0) -> None:
        """Take the session's start value, which may come after later ones."""
        if self.first_wh is None:
            self.first_wh = self.last_wh = value_wh
            self.first_s = self.last_s = at_s
        elif at_s <= self.last_s:
            most_wh = _most_wh((self.first_s or self.last_s) - at_s + doubt_s, rated_kw)
            if 0 <= self.first_wh - value_wh <= most_wh:
                self.energy_wh += self.first_wh - value_wh
                self.first_wh, self.first_s = value_wh, min(at_s, self.first_s)

    def sample(self, value_wh: float, at_s: float, rated_kw: float, doubt_s: float = 0.0) -> None:
        if self.last_wh is None or (at_s < self.last_s and value_wh <= self.last_wh):
            if self.last_wh is None or at_s < self.first_s:
                self.begin(value_wh, at_s, rated_kw, doubt_s)
            return
        if self.closed:
            return
        gain_wh = value_wh - self.last_wh
        # Time makes no jump plausible that was not so when it came.
        jumped = self.held_wh is not None and self.last_wh < self.held_wh <= value_wh
        if jumped or not 0 <= gain_wh <= _most_wh(at_s - self.last_s, rated_kw):
            if at_s < max(self.last_s, self.held_s) and not doubt_s:
                return
            if (found_wh := self._after_break(value_wh, gain_wh, at_s, rated_kw, doubt_s)) is None:
                return
            gain_wh = found_wh
        self.energy_wh += gain_wh
        self.last_wh, self.last_s, self.held_wh = value_wh, max(at_s, self.last_s), None

    def finish(self, value_wh: float, at_s: float, rated_kw: float, doubt_s: float = 0.0) -> None:
        """Take the stop value. No later sample will confirm it, so believe what could be true."""
        if self.first_wh is None or self.last_wh is None:
            self.begin(value_wh, at_s, rated_kw)
        elif (whole_wh := self._whole_wh(value_wh, at_s, rated_kw, doubt_s)) is not None:
            self.energy_wh, self.last_wh, self.last_s = whole_wh, value_wh, at_s
        else:
            self.sample(value_wh, max(at_s, self.last_s, self.held_s), rated_kw)
            return
        self.closed, self.held_wh = True, None

    def _whole_wh(
        self, value_wh: float, at_s: float, rated_kw: float, doubt_s: float
    ) -> float | None:
        """The session's energy by its stop value, if the samples leave that possible."""
        assert self.first_wh is not None
        assert self.last_wh is not None
        whole_wh = value_wh - self.first_wh
        if at_s < self.last_s:
            # The samples stamped after the stop were the next car's.
            later_wh = self.last_wh - value_wh
            if self.broken_s > at_s or (later_wh < 0 and not self.broken_s):
                if 0 <= whole_wh <= _most_wh(at_s - self.first_s + doubt_s, rated_kw):
                    return whole_wh
            elif 0 < later_wh <= min(_most_wh(self.last_s - at_s, rated_kw), self.energy_wh):
                return self.energy_wh - later_wh
        jumped = self.held_wh is not None and self.last_wh < self.held_wh <= value_wh
        if jumped and self.held_wh is not None:
            leap_wh = self.held_wh - self.last_wh
            if leap_wh > _most_wh(self.held_s - self.last_s + doubt_s, rated_kw):
                return None
        gain_wh = value_wh - self.last_wh
        most_wh = _most_wh(at_s - self.last_s + doubt_s, rated_kw)
        booked_wh = self.energy_wh
        if follows := 0 <= gain_wh <= most_wh:
            booked_wh, most_wh = booked_wh + gain_wh, RESOLUTION_WH
        # A break that has since undone itself hid energy, which the two ends still show.
        if 0 <= whole_wh - booked_wh <= most_wh + self.unseen_wh:
            return whole_wh
        return booked_wh if follows else None

    def _after_break(
        self, value_wh: float, gain_wh: float, at_s: float, rated_kw: float, doubt_s: float
    ) -> float | None:
        """What to book for a sample that does not follow from the last good one, if anything."""
        held_wh, held_s = self.held_wh, self.held_s
        if value_wh == held_wh:
            return None
        self.held_wh, self.held_s = value_wh, at_s
        if held_wh is None or value_wh < held_wh:
            return None
        step_wh = value_wh - held_wh
        leap_wh, leap_s = gain_wh - step_wh, held_s - self.last_s
        if step_wh > _most_wh(at_s - held_s + doubt_s, rated_kw):
            # Too fast twice running is no jump: it may have more phases than its settings say.
            steady = step_wh <= _most_wh(at_s - held_s, 3 * rated_kw)
            return gain_wh if steady and 0 < leap_wh <= _most_wh(leap_s, 3 * rated_kw) else None
        most_wh = _most_wh(leap_s + doubt_s, rated_kw)
        if 0 <= leap_wh <= most_wh:
            return gain_wh
        self.broken_s = max(at_s, self.broken_s)
        self.unseen_wh += max(most_wh - RESOLUTION_WH, 0)
        began_again = leap_wh < 0 and held_wh <= _most_wh(leap_s, rated_kw)
        return value_wh if began_again else step_wh


def _most_wh(elapsed_s: float, rated_kw: float) -> float:
    if elapsed_s <= 0:
        return RESOLUTION_WH
    most_wh = 1.2 * rated_kw * elapsed_s / 3.6 + RESOLUTION_WH
    return most_wh if most_wh < LARGEST_BATTERY_WH else LARGEST_BATTERY_WH
