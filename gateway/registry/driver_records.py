"""A driver's record, as it is given and stored. Every new field needs a default."""

from typing import Annotated, Literal, get_args

from pydantic import AfterValidator, BaseModel, ConfigDict, Field

from gateway.core.model.cards import Driver, WeeklyWish, tag_key
from gateway.core.model.commands import printable

Day = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
DAYS: tuple[Day, ...] = get_args(Day)


def _filled(text: str) -> str:
    if not (text := printable(text)):
        raise ValueError("give some text")
    return text


def _each_once(tags: list[str]) -> list[str]:
    return list({tag_key(tag): tag for tag in reversed(tags)}.values())[::-1]


Name = Annotated[str, Field(max_length=100), AfterValidator(_filled)]
Tag = Annotated[str, Field(max_length=255), AfterValidator(_filled)]
Tags = Annotated[list[Tag], Field(max_length=50), AfterValidator(_each_once)]


class _Record(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, frozen=True)


class Weekly(_Record):
    """On these days the car leaves at this local time, with so much energy added."""

    days: Annotated[list[Day], Field(min_length=1, max_length=7)]
    time: Annotated[str, Field(pattern=r"^([01][0-9]|2[0-3]):[0-5][0-9]$")]
    energy_kwh: Annotated[float, Field(gt=0, le=1000, strict=True)] | None = None


class OwnChoices(_Record):
    """What drivers may change by their personal link. Keys left out stay as they are."""

    weekly: Annotated[list[Weekly], Field(max_length=14)] = []
    language: Literal["en", "el"] = "en"


class DriverChange(OwnChoices):
    """Keys left out stay as they are. `contact` is an Apprise URL, and is never shown again."""

    name: Name = ""
    tags: Tags = []
    blocked: bool = False
    blocked_tags: Tags = []
    priority: bool = False
    contact: Annotated[str, Field(min_length=1, max_length=2000)] | None = None
    note: Annotated[str, Field(max_length=500), AfterValidator(printable)] = ""


class NewDriver(DriverChange):
    name: Name


class DriverRecord(NewDriver):
    id: int
    token: str
    """Of the personal link."""

    def for_control(self) -> Driver:
        weekly = tuple(
            WeeklyWish(
                tuple(map(DAYS.index, one.days)),
                60 * int(one.time[:2]) + int(one.time[3:]),
                one.energy_kwh,
            )
            for one in self.weekly
        )
        blocked = self.tags if self.blocked else self.blocked_tags
        return Driver(self.id, tuple(self.tags), tuple(blocked), self.priority, weekly)
