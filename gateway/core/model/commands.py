"""What drivers, the operator and a forecaster may send, by MQTT or over HTTP."""

import re
import unicodedata
from typing import Annotated, Literal

from pydantic import AfterValidator, AwareDatetime, BaseModel, ConfigDict, Field

MOST_VALUES = 10_000


def _in_range(time: AwareDatetime) -> AwareDatetime:
    if not 1971 <= time.year <= 2999:
        raise ValueError("the year is out of range")
    return time


def printable(text: str) -> str:
    """Any kind of space becomes a plain one, and control characters are refused."""
    text = " ".join(text.split())
    if any(unicodedata.category(letter) in ("Cc", "Cs") for letter in text):
        raise ValueError("leave out control characters")
    return text


def _file_url(url: str) -> str:
    """The charger fetches it; we never do."""
    if not re.fullmatch(r"(?i)(https?|ftps?|sftp)://[!-~]+", url):
        raise ValueError("give an http, https, ftp, ftps or sftp address, in ASCII with no spaces")
    return url


Time = Annotated[AwareDatetime, AfterValidator(_in_range)]
Amount = Annotated[float, Field(ge=0, le=1e7, strict=True)]
Value = Annotated[float, Field(ge=-1e7, le=1e7, strict=True)]
Note = Annotated[str, Field(max_length=200), AfterValidator(printable)]
Series = Annotated[list[Value], Field(min_length=1, max_length=MOST_VALUES)]


class Command(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, frozen=True)


class SetWish(Command):
    """Keys left out stay as they are; null withdraws one."""

    departure: Time | None = None
    energy_kwh: Annotated[float, Field(ge=0, le=1000, strict=True)] | None = None
    target_soc: Annotated[float, Field(ge=0, le=1, strict=True)] | None = None
    mode: Literal["smart", "now"] | None = None
    v2g: Annotated[bool, Field(strict=True)] | None = None


class SetLimit(Command):
    """Without `from` it replaces the last such cap; with it, it stands beside the others.

    A null `ev_kw` lifts the cap. With no `until` a cap stays until it is lifted.
    """

    ev_kw: Amount | None
    until: Time | None = None
    start: Time | None = Field(None, alias="from")
    note: Note = ""


class SetOutage(Command):
    """A generator set is out of service: by default from now, and until this is cancelled."""

    genset: Annotated[str, Field(max_length=64)]
    start: Time | None = Field(None, alias="from")
    until: Time | None = None
    note: Note = ""


class CancelWork(Command):
    id: Annotated[int, Field(ge=0, strict=True)]


class SetForecast(Command):
    model_config = ConfigDict(extra="ignore")

    start: Time
    slot_minutes: Annotated[float, Field(ge=1, le=1440, strict=True)]
    demand_kw: Series | None = None
    pv_kw: Series | None = None
    price_per_kwh: Series | None = None


class EraseTag(Command):
    tag: Annotated[str, Field(min_length=1, max_length=255)]


class Operate(Command):
    """An operator's command to a connector, or with connector 0 to the whole charger."""

    action: Literal[
        "start",
        "stop",
        "unlock",
        "reset",
        "availability",
        "trigger",
        "get_configuration",
        "change_configuration",
        "relearn",
        "test",
        "update_firmware",
        "get_logs",
    ]
    tag: Annotated[str, Field(min_length=1, max_length=20)] | None = None
    hard: bool = False
    available: bool | None = None
    message: (
        Literal["BootNotification", "Heartbeat", "MeterValues", "StatusNotification"] | None
    ) = None
    key: Annotated[str, Field(min_length=1, max_length=101)] | None = None
    value: Annotated[str, Field(max_length=500)] | None = None
    url: Annotated[str, Field(max_length=512), AfterValidator(_file_url)] | None = None
    cancel: bool = False


class CommandError(Exception):
    """The command cannot be carried out; the text says why."""


class ConflictError(CommandError):
    """It clashes with something that is already there."""


class NotStoredError(CommandError):
    """The command holds for now, but would not outlive a restart."""


class NotFoundError(CommandError):
    """It names a charger, connector or session that is not there."""
