"""An installer's test of one connector, with a car plugged in.

It keeps the room that it starts with, so that no other car is moved, and the guard leaves it alone
meanwhile. It ends at once when any limit above it needs that room.
"""

from dataclasses import replace
from typing import Literal

from gateway.core.chargers.lifecycle import keep_report
from gateway.core.guard import findings
from gateway.core.guard.guard import Guard
from gateway.core.guard.ramp import moved_kw
from gateway.core.model.charger import Connector
from gateway.core.model.charger_test import ChargerTest, Step, TestReport
from gateway.core.model.commands import CommandError
from gateway.core.model.events import ChargerRequest, Order
from gateway.core.model.parts import Urgency
from gateway.core.model.schedule import SLOT_S, Schedule, slot_of
from gateway.core.model.site import Site

HIGH_A = 16
# The two currents must be this far apart to be told from each other.
LEAST_SPAN_A = 4
WITHIN_A = 1.5
STEP_TIMEOUT_S = 120
POLL_S = 3
SELF_STEP_S = 30


class ChargerTests:
    def __init__(self, site: Site) -> None:
        self._site, self._running = site, dict[Connector, ChargerTest]()

    def start(self, guard: Guard, connector: Connector, now_s: float) -> None:
        session, low_a = connector.session, connector.car_min_a
        if self._site.settings.watching:
            raise CommandError('a test sends profiles, so it needs site.mode = "control"')
        if connector in self._running:
            raise CommandError("a test is already running there")
        if not connector.charger.ready:
            raise CommandError("the charger is offline")
        if session is None or not session.authorized:
            raise CommandError("a test needs a car there, with its session started")
        if connector.purpose is None:
            raise CommandError("the charger takes no kind of profile; relearn it first")
        room = guard.ledger.room_a(connector)
        room_a = int(min(*room.safe_a[:2], *room.mending_a[:2]))
        high_a = min(max(HIGH_A, low_a + LEAST_SPAN_A), connector.max_a)
        if connector.charger.overshoots:
            high_a = connector.max_a
        if room_a < (needed_a := high_a if connector.charger.overshoots else low_a + LEAST_SPAN_A):
            raise CommandError(f"a test needs {needed_a} A, and there is room for only {room_a} A")
        test = ChargerTest(min(high_a, room_a), low_a, slot_of(now_s) + 2, now_s)
        self._running[connector] = connector.dispatch.test = test
        keep_report(self._site, connector, TestReport(now_s))
        self._site.touch(connector)

    def cancel(self, connector: Connector) -> None:
        if connector not in self._running:
            raise CommandError("no test is running there")
        self._end(connector, "stopped", "It was cancelled.")

    def stop_all(self, reason: str) -> None:
        for connector in list(self._running):
            self._end(connector, "stopped", reason)

    def run(self, guard: Guard, now_s: float) -> list[Order]:
        orders = list[Order]()
        for connector, test in list(self._running.items()):
            if connector.dispatch.test is not test:
                self._session_ended(connector, test)
            elif reason := self._reason_to_stop(guard, connector, test, now_s):
                self._end(connector, "stopped", reason)
            elif now_s - test.began_s > STEP_TIMEOUT_S:
                self._miss(connector, test, now_s)
            elif test.schedule is None:
                orders += self._send(guard, connector, test, now_s)
            else:
                self._observe(connector, test, now_s)
            if connector not in self._running:
                guard.review.update(now_s)  # so that this very pass may cut it
        return orders

    def _reason_to_stop(
        self, guard: Guard, connector: Connector, test: ChargerTest, now_s: float
    ) -> str | None:
        if not connector.charger.ready:
            return "The charger's link was lost, or it rebooted."
        if slot_of(now_s) >= test.end_slot:
            return "It ran out of time."
        broken = guard.ledger.broken_for(connector).any()
        if broken or self._site.grid.droop.shedding or self._site.store_failing:
            return "A limit above the charger needed its room."
        return None

    def _send(
        self, guard: Guard, connector: Connector, test: ChargerTest, now_s: float
    ) -> list[Order]:
        ramp, left_s, purpose = guard.review.ramp, SLOT_S - now_s % SLOT_S, connector.purpose
        amps = {Step.LOWER: test.low_a, Step.PAUSE: 0}.get(test.step, test.high_a)
        kw = moved_kw(connector, connector.limit_a, amps)
        busy = connector.pilot.order or now_s < connector.charger.retry_s
        if purpose is None or busy or abs(kw) > ramp.free_kw(now_s, rising=kw > 0):
            return []
        if test.step is not Step.SCHEDULE:
            # A step must not be cut short by the end of the slot.
            wanted_a = [amps] * (1 + (left_s < STEP_TIMEOUT_S))
            schedule = guard.orders.draft_test(connector, now_s, wanted_a)
        elif left_s < SELF_STEP_S:
            return []
        elif stepping := self._stepping(guard, connector, test, now_s):
            schedule = stepping
        else:
            finding = "It is sent only one period at a time, so no schedule was tried."
            self._note(connector, self._report(connector).noting(finding, periods=1))
            self._end(connector, "failed" if test.failed else "passed")
            return []
        if schedule.steps[0][1] != amps:
            self._end(connector, "stopped", "A limit above the charger needed its room.")
            return []
        ramp.note_sent(now_s, kw)
        test.schedule, surges = schedule, connector.charger.overshoots and kw > 0
        return [guard.orders.issue(connector, now_s, purpose, schedule, overshoots=surges)]

    def _stepping(
        self, guard: Guard, connector: Connector, test: ChargerTest, now_s: float
    ) -> Schedule | None:
        """The next slot's fall, brought forward. An earlier fall breaks no limit."""
        schedule = guard.orders.draft_test(connector, now_s, [test.high_a, test.low_a])
        if schedule.steps[1:2] != ((slot_of(now_s) + 1, test.low_a),):
            return None
        others = len(schedule.steps) - 2 + (schedule.end_slot is not None)
        early_s = int(SLOT_S - now_s % SLOT_S - SELF_STEP_S)
        return replace(schedule, shifts_s=(-early_s, *[0] * others))

    def _observe(self, connector: Connector, test: ChargerTest, now_s: float) -> None:
        assert test.schedule
        assert connector.session
        if test.due_s is None:
            if connector.profiles.layer(connector.purpose).accepted is test.schedule:
                stepping = test.step is Step.SCHEDULE
                test.due_s = test.schedule.periods()[1][0] if stepping else now_s
                test.sample_s = connector.meter.at_s
            elif connector.pilot.order is None:
                self._miss(connector, test, now_s)
            return
        fresh, test.sample_s = connector.meter.at_s != test.sample_s, connector.meter.at_s
        if fresh and _follows(test, connector.measured_a):
            report, after_s = self._report(connector), now_s - test.due_s
            self._note(connector, findings.followed(self._site, connector, test, report, after_s))
            self._next_step(connector, test, now_s)
        elif now_s - test.polled_s >= POLL_S:
            test.polled_s, ref = now_s, connector.session.ref
            asked = ChargerRequest(connector.charger.id, connector.number, "meter", ref)
            self._site.agenda.requests.append(asked)

    def _miss(self, connector: Connector, test: ChargerTest, now_s: float) -> None:
        self._note(connector, findings.missed(connector, test, self._report(connector)))
        test.failed = True
        if test.step is Step.PAUSE and test.due_s is not None:
            self._next_step(connector, test, now_s, Step.SCHEDULE)
        else:
            self._end(connector, "failed")

    def _next_step(
        self, connector: Connector, test: ChargerTest, now_s: float, step: Step | None = None
    ) -> None:
        if test.step is Step.SCHEDULE:
            self._end(connector, "failed" if test.failed else "passed")
            return
        steps = list(Step)
        step = step or steps[steps.index(test.step) + 1]
        # A limit with no end would leave the car paused for good if we died.
        if step is Step.PAUSE and (connector.charger.never_pause or connector.untimed):
            finding = "It was not paused, by its quirks or since its limits can be given no end."
            self._note(connector, self._report(connector).noting(finding))
            step = Step.SCHEDULE
        test.seen_high = test.step is Step.RESUME
        test.step, test.began_s, test.schedule, test.due_s = step, now_s, None, None

    def _session_ended(self, connector: Connector, test: ChargerTest) -> None:
        if test.step in (Step.PAUSE, Step.RESUME):
            finding = "The session ended during the pause."
            advice = "Unless the car was unplugged, set quirks.never_pause = true."
            self._note(connector, self._report(connector).noting(finding, advice))
            self._end(connector, "failed")
        else:
            self._end(connector, "stopped", "The session ended.")

    def _end(
        self,
        connector: Connector,
        state: Literal["passed", "failed", "stopped"],
        reason: str | None = None,
    ) -> None:
        del self._running[connector]
        connector.dispatch.test, report = None, replace(self._report(connector), state=state)
        self._note(connector, report.noting(reason) if reason else report)
        self._site.hasten(connector, Urgency.REQUIRED)
        self._site.touch(connector)

    def _report(self, connector: Connector) -> TestReport:
        return connector.charger.capabilities.tests[connector.number]

    def _note(self, connector: Connector, report: TestReport) -> None:
        keep_report(self._site, connector, report)


def _follows(test: ChargerTest, drawn_a: float) -> bool:
    """The schedule's step counts only once the car has been seen above it."""
    high = drawn_a >= test.low_a + LEAST_SPAN_A - 1
    if test.step in (Step.START, Step.RESUME):
        return high
    if test.step is Step.PAUSE:
        return drawn_a < 1
    test.seen_high |= high
    return drawn_a <= test.low_a + WITHIN_A and (test.seen_high or test.step is Step.LOWER)
