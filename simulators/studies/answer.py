"""What every report opens with: the answer to its question, the baseline and the inputs."""

from collections.abc import Sequence
from dataclasses import dataclass

from simulators.report import Report
from simulators.studies.base import StudySettings
from simulators.studies.inputs import Inputs


@dataclass(frozen=True)
class Answer:
    """All of it is computed from the results, so that it holds for any inputs."""

    sentences: Sequence[str]
    """The first is the answer in short. The command prints them too."""
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    """The choices side by side, with plug-and-charge among them."""
    inputs: Sequence[tuple[str, str]]
    words: Sequence[int] = ()
    """The columns that hold text."""

    def show(self, page: Report) -> None:
        page.answer(self.sentences)
        page.table(self.header, self.rows, self.words)
        page.facts("Inputs", self.inputs)


def listed(items: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def sentence(text: str) -> str:
    return f"{text[0].upper()}{text[1:]}."


def amount(value: float) -> str:
    """Money or tonnes, to no more digits than a reader wants."""
    size = abs(value)
    return format(value, "z,.0f" if size >= 100 else "z.3f" if 0.0005 < size < 0.1 else "z.2f")


def day_input(settings: StudySettings, inputs: Inputs, day: str) -> tuple[str, str]:
    demand_kw, pv_kw = inputs.days[day]
    text = f"{day}: demand of {demand_kw.min():,.0f} to {demand_kw.max():,.0f} kW, and "
    text += f"PV of up to {pv_kw.max():,.0f} kW" if pv_kw.any() else "no PV"
    return "Day", text + ". The other days are further down" * (len(settings.days) > 1)


def cars_input(settings: StudySettings, cars: int, made_up: str, kind: str) -> tuple[str, str]:
    sessions = settings.data.sessions
    stays = f"with times and energy drawn from {sessions.name}" if sessions else made_up
    return "Cars", f"{cars:,}, {stays}; {kind}"
