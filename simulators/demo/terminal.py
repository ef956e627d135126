"""What the demo prints."""

from collections.abc import Callable
from datetime import datetime
from statistics import median

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn
from rich.table import Table

from gateway.runtime.daemon import Daemon
from simulators.demo.figures import Figures
from simulators.demo.run import Outcome
from simulators.demo.scenario import Scenario
from simulators.power_station import Reading
from simulators.site import SimulatedSite

LINES_IN_A_LOG = 12


class Terminal:
    """Shows a progress bar on a terminal, and a few plain lines anywhere else."""

    def __init__(self, console: Console, *, stay_up: bool) -> None:
        self._console, self._stay_up = console, stay_up
        self._progress = Progress(
            BarColumn(bar_width=16),
            TextColumn("{task.description}", markup=False),
            console=console,
            transient=True,
            disable=not console.is_terminal,
            refresh_per_second=5,
        )
        self._task = self._progress.add_task(
            "Loading the planner; the first run compiles it", total=None
        )
        self.reported = False
        self._lines = 0
        self._tripped = False

    def close(self) -> None:
        if self._console.is_terminal:
            self._progress.stop()

    def started(self, scenario: Scenario, daemon: Daemon) -> None:
        self._scenario = scenario
        self._address = f"http://127.0.0.1:{daemon.web_port}/"
        options, settings = scenario.options, scenario.settings
        island = options.island or f"a synthetic {options.season} day"
        for line in (
            *scenario.notes,
            f"{options.hours:g} hours of {island}, with {options.sessions or 'synthetic drivers'}, "
            f"on {len(settings.chargers)} simulated chargers.",
            f"Dashboard  {self._address}",
            f"MQTT       mosquitto_sub -h 127.0.0.1 -p {daemon.mqtt_port} -v -t 'islecharge/#'",
            "",
        ):
            self._say(line)
        self._progress.start()

    def stepped(self, site: SimulatedSite, reading: Reading) -> None:
        scenario, now = self._scenario, site.clock.now()
        done = (now - scenario.start) / (scenario.end - scenario.start)
        state = (
            f"{datetime.fromtimestamp(now, scenario.settings.site.zone):%a %H:%M}  "
            f"station {reading.aps_kw:4.0f} kW  cars {site.grid.ev_kw:4.0f} kW  "
            f"{len(site.drivers.parked):3} plugged in"
        )
        if site.grid.station.tripped_at is not None and not self._tripped:
            self._tripped = True
            self._say(f"{state}  A set trips: {reading.frequency_hz:.1f} Hz")
        if self._console.is_terminal:
            self._progress.update(self._task, description=state, completed=done, total=1)
        elif done * LINES_IN_A_LOG >= self._lines + 1:
            self._lines += 1
            self._say(state)

    def finished(self, outcome: Outcome) -> bool:
        self.close()
        self.reported = True
        self._console.print(comparison(outcome))
        for complaint, count in outcome.complaints.most_common(5):
            self._say(f"The simulators complain ({count} times): {complaint}")
        if self._stay_up:
            self._say(f"\nThe island carries on in real time at {self._address} until Ctrl-C.")
        return self._stay_up

    def _say(self, line: str) -> None:
        self._console.print(line, markup=False, highlight=False, soft_wrap=True)


def comparison(outcome: Outcome) -> Table:
    options, ours, theirs = outcome.scenario.options, outcome.controlled, outcome.uncontrolled
    table = Table("", caption="By the simulated meters, for the cars that have left.")
    table.add_column("Plug-and-charge", justify="right")
    table.add_column("islecharge", justify="right", style="bold")

    def row(name: str, show: Callable[[Figures], str], remark: str = "") -> None:
        table.add_row(name, show(theirs), f"{show(ours)} ({remark})" if remark else show(ours))

    row(
        "Peak, quarter-hour mean",
        lambda f: f"{f.peak_kw:,.0f} kW",
        _change(ours.peak_kw, theirs.peak_kw),
    )
    row("Load factor", lambda f: f"{f.load_factor:.3f}")
    served = f"{ours.delivered_kwh / theirs.delivered_kwh:.1%}" if theirs.delivered_kwh else ""
    row("Energy delivered", lambda f: f"{f.delivered_kwh:,.1f} kWh", served)
    row("Cars short", lambda f: f"{f.cars_short} of {f.cars_left}")
    row("Supply overloads", _overloads)
    row("Station over its limit", lambda f: _duration(f.beyond_station_s))
    if options.v2g:
        row("Energy fed back", lambda f: f"{f.exported_kwh:,.0f} kWh")
        row("Cars taken below their floor", lambda f: f"{f.cars_below_floor}")
        bare_kw = ours.peak_without_cars_kw
        row("Peak against no cars at all", lambda f: _change(f.peak_kw, bare_kw))
    if outcome.scenario.settings.gensets:
        row("Diesel", lambda f: f"{f.litres:,.0f} l")
        row("Sets started", lambda f: f"{f.starts}")
        row("PV curtailed", lambda f: f"{f.curtailed_kwh:,.0f} kWh")
        row("Lowest frequency", lambda f: f"{f.lowest_hz:.2f} Hz")
    if feeder := outcome.scenario.settings.feeder:
        name = f"Lowest voltage (limit {feeder.min_pu:g})"
        row(name, lambda f: f"{f.lowest_pu:.3f} pu" if f.lowest_pu else "collapses")
        row("Feeder losses", lambda f: f"{f.losses_kwh:,.0f} kWh" if f.lowest_pu else "")
    table.add_section()
    table.add_row("Profiles sent", "", f"{outcome.profiles:,}")
    if outcome.plugged_in_h:
        table.add_row(
            "  for each plugged-in hour", "", f"{outcome.profiles / outcome.plugged_in_h:.2f}"
        )
    row("Most pauses in a session", lambda f: f"{f.most_pauses}")
    if outcome.solve_ms:
        table.add_row("Re-plan time, median", "", f"{median(outcome.solve_ms):.0f} ms")
    return table


def _change(kw: float, from_kw: float) -> str:
    return f"{kw / from_kw - 1:+.1%}" if from_kw >= 1 else ""


def _overloads(figures: Figures) -> str:
    if not figures.overloads:
        return "0"
    text = f"{figures.overloads}, for {_duration(figures.overload_s)}"
    if figures.overloads_disobeyed:
        text += f"\n{figures.overloads_disobeyed} with a charger that ignores profiles"
    return text


def _duration(seconds: float) -> str:
    return f"{seconds:.0f} s" if seconds < 180 else f"{seconds / 60:,.0f} min"
