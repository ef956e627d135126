"""What is asked of a charger once it is ready. No step is essential, and none may harm it."""

import asyncio
from collections.abc import Callable, Sequence

from gateway.core.model.events import MOST_RESERVED_IDS, Abilities, Unit
from gateway.ocpp import local_list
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
STOP_INTERVALS: tuple[Key, ...] = ("stop_interval", "stop_aligned_interval")
# A transaction message is refused while our disk fails, and lost after its last attempt.
ATTEMPTS = 30
LONGEST_GAP_S = 86400


class Setup:
    def __init__(self, link: Link, cards: Callable[[], local_list.Wanted]) -> None:
        self._cards, self._cards_due = cards, asyncio.Event()
        self._link, self._runtime, self._charger = link, link.runtime, link.charger
        self._last_step: tuple[str, float] | None = None
        self._waiting_for_a_call, self._one_by_one = True, False
        self._task = self._runtime.spawn(self._run(QUIET_S, rebooted=False))
        link.on_answered = self._answered

    def end(self, *, blame: bool) -> None:
        """The link is gone. A step that comes just before that twice is not tried again."""
        self._task.cancel()
        if blame and self._last_step and self._runtime.clock.now() - self._last_step[1] < BLAME_S:
            fatal, step = self._charger.capabilities.fatal_steps, self._last_step[0]
            counts = fatal | {step: fatal.get(step, 0) + 1}
            self._runtime.control.fatal_steps(self._charger.id, counts)

    def cards_changed(self) -> None:
        self._cards_due.set()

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
        await self._send_cards(doubted=rebooted)
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._clear_blame())
            while await self._cards_due.wait():
                await self._send_cards(doubted=False)

    async def _clear_blame(self) -> None:
        if self._last_step:
            await self._runtime.clock.sleep(BLAME_S)
            fatal = self._charger.capabilities.fatal_steps
            counts = {step: count for step, count in fatal.items() if count >= FATAL_TIMES}
            self._runtime.control.fatal_steps(self._charger.id, counts)

    async def _send_cards(self, *, doubted: bool) -> None:
        """A site that lists no cards leaves alone a list that it did not send."""
        self._cards_due.clear()
        wanted, held = self._cards(), self._charger.capabilities.local_list
        settled = held in (wanted.version, local_list.REFUSED) and not doubted
        if settled or max(held, wanted.version) <= 0 or not self._charger.settings.quirks.configure:
            return
        version = await local_list.synchronize(self._link.dialect, wanted, self._ask, self._read)
        self._runtime.control.local_list_sent(self._charger.id, version)
        self._runtime.poke()

    async def _let_profiles_pass(self) -> None:
        """The safety profile goes before anything optional."""
        for _ in range(2 * len(self._charger.connectors) + 1):
            await self._runtime.next_pass()
            if not any(connector.pilot.order for connector in self._charger.connectors.values()):
                return
            while any(c.pilot.order for c in self._charger.connectors.values()):
                await self._runtime.next_pass()

    async def _step(self, name: str, request: Request) -> Payload | None:
        answer = await self._ask(name, request)
        return None if isinstance(answer, CallError) else answer

    async def _ask(self, name: str, request: Request) -> Payload | CallError | None:
        if self._charger.capabilities.fatal_steps.get(name, 0) >= FATAL_TIMES or self._link.closed:
            return None
        self._last_step = (name, self._runtime.clock.now())
        try:
            return await self._link.call(request, STEP_TIMEOUT_S)
        except (CallError, NoAnswerError, NotSentError) as error:
            if self._link.closed:
                raise asyncio.CancelledError from None
            return error if isinstance(error, CallError) else None

    async def _read(self, name: str, keys: Sequence[Key]) -> dict[Key, str] | None:
        known = self._link.dialect.keys
        names = {known[key]: key for key in keys if key in known}
        found = await self._read_names(name, list(names))
        return None if found is None else {names[each]: value for each, value in found.items()}

    async def _read_names(self, step: str, names: list[str]) -> dict[str, str] | None:
        """Together; and then one by one, if it takes fewer in a message."""
        dialect, found = self._link.dialect, dict[str, str]()
        spelt, answered = {name.lower(): name for name in names}, False
        batches = [[name] for name in names] if self._one_by_one else [names]
        while batches:
            batch = batches.pop(0)
            if (reply := await self._ask(step, dialect.read(batch))) is None:
                break
            short = True
            if not isinstance(reply, CallError):
                values = dialect.values(reply).items()
                found |= {spelt[key.lower()]: v for key, v in values if key.lower() in spelt}
                answered, short = True, 0 < dialect.answers(reply) < len(batch)
            if short and len(batch) > 1:
                self._one_by_one = isinstance(reply, CallError)
                batches = [[name] for name in batch if name not in found]
        return found if answered else None

    async def _read_abilities(self) -> None:
        keys: list[Key] = ["unit", "periods"]
        modern = self._link.dialect.protocol == "2.1"
        if modern:
            keys += ["reserved_ids", "update_gap"]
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
            reserved_ids=min(max(whole(found.get("reserved_ids")) or 0, 0), MOST_RESERVED_IDS),
            update_gap_s=min(max(whole(found.get("update_gap")) or 0, 0), LONGEST_GAP_S),
        )
        if modern and self._charger.settings.v2g:
            await self._read_v2x(abilities)
        self._runtime.control.abilities(self._charger.id, abilities)

    async def _read_v2x(self, abilities: Abilities) -> None:
        """It belongs to each EVSE, though some answer only for the whole station."""
        station = self._link.dialect.keys["v2g"]
        names = {n: station.replace(".", f"[{n}].") for n in self._charger.connectors}
        found = await self._read_names("v2x", [*names.values(), station]) or {}
        said = {n: found.get(name, found.get(station, "")).lower() for n, name in names.items()}
        abilities.charge_only = [number for number, word in said.items() if word == "false"]
        abilities.discharges = len(abilities.charge_only) < len(names) if found else None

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
        await self._configure_transactions()
        self._runtime.control.meter_configured(self._charger.id)

    async def _configure_transactions(self) -> None:
        """The registers at each end and no stored samples, in messages that are tried again."""
        dialect, wanted = self._link.dialect, dict[Key, str]()
        keys: list[Key] = ["attempts", "start_measurands", "stop_measurands", *STOP_INTERVALS]
        found = await self._read("read_transactions", keys) or {}
        if 0 <= (whole(found.get("attempts", ATTEMPTS)) or 0) < ATTEMPTS:
            wanted["attempts"] = str(ATTEMPTS)
        registers = [MEASURANDS[0], *V2G_MEASURANDS[1:2] * self._charger.settings.v2g]
        if dialect.protocol == "1.6":
            # Its start and stop carry the register in any case.
            if len(items(found.get("stop_measurands"))) > len(registers):
                wanted["stop_measurands"] = ",".join(registers)
        else:
            for key in ("start_measurands", "stop_measurands"):
                held = items(found.get(key))
                if missing := [name for name in registers if name not in held]:
                    wanted[key] = ",".join(held + missing)
            wanted |= {key: "0" for key in STOP_INTERVALS if whole(found.get(key))}
        for key, value in wanted.items():
            reply = await self._step(key, dialect.write(dialect.keys[key], value))
            if reply and dialect.status(reply) == "Rejected" and "," in value:
                await self._step(key, dialect.write(dialect.keys[key], registers[0]))
