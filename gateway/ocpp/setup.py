"""What is asked of a charger once it is ready. No step is essential, and none may harm it."""

import asyncio
from collections.abc import Sequence

from gateway.core.model.events import Abilities, Unit
from gateway.ocpp.dialect import Key, Request
from gateway.ocpp.fields import items, whole
from gateway.ocpp.frames import CallError, Payload
from gateway.ocpp.link import Link, NoAnswerError, NotSentError

# Some chargers wedge on a request that comes before, or hard upon, the answer to their boot.
QUIET_S = 10
AFTER_BOOT_S = 1
# An unanswered request blocks the link, so these get less time than a profile.
STEP_TIMEOUT_S = 10
BLAME_S = 35
FATAL_TIMES = 2
MEASURANDS = ["Energy.Active.Import.Register", "Power.Active.Import", "Current.Import"]
V2G_MEASURANDS = ["SoC", "Energy.Active.Export.Register", "Power.Active.Export"]


class Setup:
    def __init__(self, link: Link) -> None:
        self._link, self._runtime, self._charger = link, link.runtime, link.charger
        self._last_step: tuple[str, float] | None = None
        self._waiting_for_a_call = True
        self._task = self._runtime.spawn(self._run(QUIET_S, rebooted=False))
        link.on_answered = self._answered

    def end(self, *, blame: bool) -> None:
        """The link is gone. A step that comes just before that twice is not tried again."""
        self._task.cancel()
        if blame and self._last_step and self._runtime.clock.now() - self._last_step[1] < BLAME_S:
            fatal, step = self._charger.capabilities.fatal_steps, self._last_step[0]
            counts = fatal | {step: fatal.get(step, 0) + 1}
            self._runtime.control.fatal_steps(self._charger.id, counts)

    def _answered(self, rebooted: bool) -> None:
        if rebooted:
            self._link.abandon_calls()
        if rebooted or self._waiting_for_a_call:
            self._task.cancel()
            self._waiting_for_a_call = False
            wait_s = AFTER_BOOT_S if rebooted else 0
            self._task = self._runtime.spawn(self._run(wait_s, rebooted=rebooted))

    async def _run(self, wait_s: float, *, rebooted: bool) -> None:
        link, runtime, charger = self._link, self._runtime, self._charger
        if wait_s:
            await runtime.clock.sleep(wait_s)
        self._waiting_for_a_call, link.open_for_calls = False, True
        known = charger.capabilities.abilities_read
        if not known:
            await self._read_abilities()  # the first profile needs the unit
        if link.closed:
            return
        runtime.control.ready(runtime.clock.now(), charger.id)
        runtime.poke()
        link.send_next()
        await self._let_profiles_pass()
        if known and rebooted:
            await self._read_abilities()
        if charger.settings.quirks.configure and (
            rebooted or not charger.capabilities.meter_configured
        ):
            await self._configure_meter()
        if not charger.capabilities.identity:
            link.dialect.boot_asked = True
            await self._step("boot", link.dialect.trigger("BootNotification", 0))
        if self._last_step:
            await runtime.clock.sleep(BLAME_S)
            fatal = charger.capabilities.fatal_steps
            counts = {step: count for step, count in fatal.items() if count >= FATAL_TIMES}
            runtime.control.fatal_steps(charger.id, counts)

    async def _let_profiles_pass(self) -> None:
        """The safety profile goes before anything optional."""
        for _ in range(2 * len(self._charger.connectors) + 1):
            await self._runtime.next_pass()
            if not any(connector.pilot.order for connector in self._charger.connectors.values()):
                return
            while any(c.pilot.order for c in self._charger.connectors.values()):
                await self._runtime.next_pass()

    async def _step(self, name: str, request: Request) -> Payload | None:
        if self._charger.capabilities.fatal_steps.get(name, 0) >= FATAL_TIMES or self._link.closed:
            return None
        self._last_step = (name, self._runtime.clock.now())
        try:
            return await self._link.call(request, STEP_TIMEOUT_S)
        except (CallError, NoAnswerError, NotSentError):
            if self._link.closed:
                raise asyncio.CancelledError from None
            return None

    async def _read(self, name: str, keys: Sequence[Key]) -> dict[Key, str] | None:
        dialect = self._link.dialect
        names = {dialect.keys[key].lower(): key for key in keys}
        reply = await self._step(name, dialect.read([dialect.keys[key] for key in keys]))
        if reply is None:
            return None
        found = dialect.values(reply).items()
        return {names[name.lower()]: value for name, value in found if name.lower() in names}

    async def _read_abilities(self) -> None:
        keys: list[Key] = ["unit", "periods"]
        if self._link.dialect.protocol == "2.1" and self._charger.settings.v2g:
            keys.append("v2g")
        found = await self._read("abilities", keys)
        if found is None and self._charger.capabilities.abilities_read:
            return
        found = found or {}
        units = {unit.lower() for unit in items(found.get("unit"))}
        unit: Unit | None = "W" if units & {"power", "w"} else None
        periods = whole(next(iter(items(found.get("periods"))), None)) or 0
        abilities = Abilities(
            unit="A" if units & {"current", "a"} else unit,
            max_periods=periods if periods > 0 else None,
            discharges=found["v2g"].lower() != "false" if "v2g" in found else None,
        )
        self._runtime.control.abilities(self._charger.id, abilities)

    async def _configure_meter(self) -> None:
        dialect, site = self._link.dialect, self._runtime.control.view
        found = await self._read("read_meter", ["measurands", "interval"]) or {}
        interval_s = site.settings.ocpp.meter_interval_s
        if whole(found.get("interval")) != interval_s:
            await self._step("interval", dialect.write(dialect.keys["interval"], str(interval_s)))
        held = {name.lower() for name in items(found.get("measurands"))}
        extras = [n for n in V2G_MEASURANDS if self._charger.settings.v2g or n.lower() in held]
        wanted = MEASURANDS + extras
        while not held >= {name.lower() for name in wanted}:
            request = dialect.write(dialect.keys["measurands"], ",".join(wanted))
            reply = await self._step("measurands", request)
            if reply is None or dialect.status(reply) != "Rejected":
                break
            wanted.pop()
        self._runtime.control.meter_configured(self._charger.id)
