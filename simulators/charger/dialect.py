# mypy: disable-error-code="untyped-decorator"
"""What the OCPP versions have in common, as a charger speaks them."""

import logging
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from datetime import UTC, datetime
from typing import Any

import ocpp.messages
from ocpp.charge_point import ChargePoint, snake_to_camel_case
from ocpp.exceptions import NotImplementedError as ActionNotImplemented
from ocpp.exceptions import OCPPError, PropertyConstraintViolationError
from ocpp.routing import on

from simulators.charger.controller import Controller
from simulators.charger.faults import Fault
from simulators.charger.hardware import MEASURANDS, Connector, Session
from simulators.charger.link import Message
from simulators.charger.upkeep import Job

# Validation in threads would reorder a charger's frames, and is slower.
ocpp.messages.ASYNC_VALIDATION = False

# The package logs what `Charger.complaints` already holds.
SILENT = logging.Logger(__name__, logging.CRITICAL)
SWITCHES = ("true", "false")


def timestamp(seconds: float) -> str:
    return datetime.fromtimestamp(math.floor(seconds), UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def seconds(text: str | None) -> float:
    """No time at all is long past."""
    try:
        time = datetime.fromisoformat(text) if text else datetime.fromtimestamp(0, UTC)
    except ValueError:
        raise PropertyConstraintViolationError(details={"cause": f"{text} is no time"}) from None
    return time.replace(tzinfo=time.tzinfo or UTC).timestamp()


def on_the_wire(fields: Any) -> Any:
    """Undo the package's renaming of keys, and its reading of 1.6 limits as decimals."""
    return _with_floats(snake_to_camel_case(fields))


def _with_floats(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _with_floats(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_with_floats(item) for item in value]
    return value if isinstance(value, int | str) else float(value)


class Dialect(ChargePoint, ABC):  # type: ignore[misc]
    """Turns a charger's events into one version's messages, and its commands into deeds."""

    def __init__(self, charger: Controller) -> None:
        super().__init__(charger.spec.id, charger.link, logger=SILENT)
        self.charger = charger
        self.hardware = charger.hardware
        self.abilities = charger.spec.abilities

    @abstractmethod
    def boot(self) -> Any:
        """The BootNotification."""

    @abstractmethod
    def authorize(self, connector: Connector, tag: str) -> None: ...

    @abstractmethod
    def report_status(self, connector: Connector, before: str | None) -> None: ...

    @abstractmethod
    def report_start(self, session: Session) -> None: ...

    @abstractmethod
    def report_meter(self, connector: Connector, context: str) -> None: ...

    @abstractmethod
    def report_stop(self, session: Session, reason: str) -> None: ...

    @abstractmethod
    def report_upkeep(self, job: Job, status: str, request_id: int | None) -> None: ...

    @property
    def firmware_version(self) -> str:
        return f"1.{self.charger.upkeep.updates}"

    def heartbeat(self) -> None:
        self.post(self._call.Heartbeat())

    def post(
        self, request: Any, on_reply: Callable[[Any], None] | None = None, *, durable: bool = False
    ) -> None:
        self.charger.link.post(Message(lambda: request, on_reply, durable))

    def now(self) -> str:
        return timestamp(self.hardware.own_time)

    def sampled(self, connector: Connector) -> list[str]:
        """The measurands of a periodic sample."""
        names = self.charger.measurands
        if Fault.OMITS_IDLE_POWER in self.charger.spec.faults and not connector.power_kw:
            return [name for name in names if not name.startswith(("Power.", "Current."))]
        return names

    def labels(self, context: str) -> tuple[str, str]:
        """A sample's context and timestamp. Some date an aligned one at its interval's start."""
        if context == "Sample.Periodic" and Fault.BACKDATES_SAMPLES in self.charger.spec.faults:
            interval_s = int(self.charger.settings["sample_s"])
            return "Sample.Clock", timestamp(self.hardware.own_time - interval_s)
        return context, self.now()

    def addressed(self, number: int | None) -> list[Connector]:
        """Number 0, or none, is the whole charger."""
        return [c for c in self.hardware.connectors.values() if number in (None, 0, c.number)]

    def running(self, transaction_id: int | str) -> Session | None:
        sessions = (connector.session for connector in self.hardware.connectors.values())
        return next((s for s in sessions if s and s.id == transaction_id), None)

    def configure(self, setting: str, value: str) -> bool:
        """Change one of the settings that every version has, if the value will do."""
        if setting == "measurands":
            names = [name.strip() for name in value.split(",") if name.strip()]
            if not MEASURANDS.issuperset(names):
                return False
        elif self.charger.settings[setting] in SWITCHES:
            if (value := value.lower()) not in SWITCHES:
                return False
        elif not (value.isascii() and value.isdigit()):
            return False
        self.charger.settings[setting] = value
        return True

    def composite_periods(self, connector: int, duration_s: int, unit: str) -> list[dict[str, Any]]:
        start = math.floor(self.hardware.own_time)
        periods = []
        for at, limit in self.hardware.store.composite(
            connector, start, start + max(duration_s, 1)
        ):
            phases = min(limit.phases, self.abilities.phases)
            amps = min(limit.amps, self.charger.spec.max_a)
            value = amps * self.abilities.volts * phases if unit == "W" else amps
            periods.append(
                {
                    "startPeriod": round(at - start),
                    "limit": int(value + 1e-6),
                    "numberPhases": phases,
                }
            )
        return periods

    @on("SetChargingProfile")
    def on_set_charging_profile(self, **fields: Any) -> Any:
        return self._call_result.SetChargingProfile(self.charger.install(on_the_wire(fields)))

    @on("ClearChargingProfile")
    def on_clear_charging_profile(self, **fields: Any) -> Any:
        return self._call_result.ClearChargingProfile(
            self.hardware.store.clear(on_the_wire(fields))
        )

    @on("ClearCache")
    def on_clear_cache(self, **_: Any) -> Any:
        return self._call_result.ClearCache("Accepted")

    @on("DataTransfer")
    def on_data_transfer(self, **_: Any) -> Any:
        return self._call_result.DataTransfer("UnknownVendorId")

    async def _handle_call(self, msg: Any) -> None:
        if msg.action not in self.route_map:
            # On 2.1 the package would leave this unanswered.
            raise ActionNotImplemented(details={"cause": f"No handler for {msg.action}."})
        try:
            await super()._handle_call(msg)
        except OCPPError as error:
            self.charger.complain(f"invalid {msg.action}: {error.details.get('cause')!s:.300}")
            raise
