"""Picking rows from a study's results, and the look that its charts share."""

import math
from collections.abc import Iterable, Sequence
from html import escape
from typing import Any

import numpy as np
import plotly.graph_objects as go
from numpy.typing import ArrayLike
from plotly.subplots import make_subplots

from simulators.report import COLOURS, GREY
from simulators.studies.base import Horizon, Row

BLUE, ORANGE, GREEN, PINK, YELLOW, SKY, DARK, BROWN = COLOURS
MOST_DAYS = 4
"""A report shows this many days. results.csv has them all."""


class Results(list[Row]):
    def where(self, **wanted: object) -> "Results":
        return Results(r for r in self if all(r.get(key) == value for key, value in wanted.items()))

    def values(self, column: str) -> list[Any]:
        return [row[column] for row in self if row.get(column) is not None]

    def distinct(self, column: str) -> list[Any]:
        return list(dict.fromkeys(self.values(column)))

    def mean(self, column: str) -> float:
        values = self.values(column)
        return float(np.mean(values)) if values else math.nan

    def median(self, column: str) -> float:
        return float(np.median(self.values(column)))

    def shown(self, column: str, form: str) -> str:
        return shown(self.mean(column), form)


def shown(value: float | None, form: str) -> str:
    return "–" if value is None or math.isnan(value) else format(value, "z" + form)


def unbroken(label: str) -> str:
    """For a table's first column, which the page would otherwise squeeze."""
    return label.replace(" ", "\N{NO-BREAK SPACE}")


def some_days(days: Sequence[str]) -> Sequence[str]:
    return days[:MOST_DAYS]


def see_through(colour: str, opacity: float) -> str:
    return "rgba({}, {}, {}, {})".format(*bytes.fromhex(colour[1:]), opacity)


class Panels:
    """A grid of charts with one legend."""

    def __init__(
        self,
        titles: Iterable[str],
        columns: int,
        y_title: str,
        *,
        shared: bool | str = False,
        row_height: int = 240,
    ) -> None:
        names = [escape(title) for title in titles]
        self.columns = min(columns, len(names))
        rows = math.ceil(len(names) / self.columns)
        height = 130 + row_height * rows
        self.figure = make_subplots(
            rows,
            self.columns,
            subplot_titles=names,
            shared_yaxes=shared,
            horizontal_spacing=0.03 if shared else 0.07,
            vertical_spacing=65 / height,
        )
        self.figure.update_annotations(font_size=14)
        self.figure.update_yaxes(title_text=y_title, title_standoff=10, col=1)
        self.figure.update_yaxes(ticksuffix=" ")
        legend = {"yref": "container", "y": 1, "yanchor": "top", "traceorder": "normal"}
        self.figure.update_layout(height=height, legend=legend, margin={"t": 70})
        self._named: set[str] = set()

    def add(self, panel: int, trace: Any) -> None:
        if trace.name:
            trace.update(name=escape(trace.name), legendgroup=trace.name)
        trace.update(showlegend=bool(trace.name) and trace.name not in self._named)
        self._named.add(trace.name)
        row, column = divmod(panel, self.columns)
        self.figure.add_trace(trace, row + 1, column + 1)

    def steps(
        self, panel: int, name: str, clock: Horizon, values: ArrayLike, colour: str, **style: Any
    ) -> None:
        """A value for each slot."""
        held = np.asarray(values, float).round(4)
        line = {"color": colour, "shape": "hv", "width": style.pop("width", 2)}
        line["dash"] = style.pop("dash", "solid")
        hours = [*clock.hours, clock.start_h + 24]
        trace = go.Scatter(
            x=hours, y=[*held, held[-1]], name=name, mode="lines", line=line, **style
        )
        self.add(panel, trace)
        every = 3 if self.columns == 1 else 6
        ticks = [h for h in range(clock.start_h + 1, clock.start_h + 24) if h % every == 0]
        self.figure.update_xaxes(tickvals=ticks, ticktext=[f"{h % 24:02}:00" for h in ticks])

    def ground(self, panel: int, name: str, clock: Horizon, values: ArrayLike) -> None:
        """The load without cars, as a backdrop."""
        fill = {"fill": "tozeroy", "fillcolor": see_through(GREY, 0.22)}
        self.steps(panel, name, clock, values, GREY, width=1, **fill)

    def level(self, panel: int, name: str, clock: Horizon, value: float) -> None:
        self.steps(panel, name, clock, [value] * clock.slots, DARK, width=1, dash="dot")

    def zoom(self, panel: int, *curves: ArrayLike) -> None:
        """Show the range of these curves: a filled one would otherwise bring in zero."""
        values = np.array(curves, float)
        low, high = values.min(), values.max()
        row, column = divmod(panel, self.columns)
        margin = (high - low) / 10 or 1
        self.figure.update_yaxes(range=[low - margin, high + margin], row=row + 1, col=column + 1)
