"""What a version's dialect needs of the charger that it speaks for."""

from typing import Protocol

from simulators.charger.hardware import ChargerSpec, Connector, Hardware, Session
from simulators.charger.link import Link
from simulators.charger.local_list import LocalList
from simulators.charger.upkeep import Upkeep
from simulators.profiles import Payload


class Controller(Protocol):
    spec: ChargerSpec
    hardware: Hardware
    link: Link
    settings: dict[str, str]
    local_list: LocalList
    upkeep: Upkeep
    boot_reason: str

    @property
    def measurands(self) -> list[str]: ...
    def judged(self, at: Connector, tag: str, *, accepted: bool, granted: bool = False) -> None: ...
    def ready_for_remote_start(self, connectors: list[Connector]) -> Connector | None: ...
    def stop(self, session: Session, reason: str) -> None: ...
    def install(self, payload: Payload) -> str: ...
    def reset(self, stop_reason: str | None) -> None: ...
    def set_availability(self, connectors: list[Connector], state: str) -> str: ...
    def trigger(self, message: str, connectors: list[Connector]) -> str: ...
    def complain(self, complaint: str) -> None: ...
