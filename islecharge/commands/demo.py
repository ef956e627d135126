from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from islecharge import file_options as files
from readers.errors import InputError


def _part(flag: str, text: str, **limits: Any) -> object:
    return typer.Option(flag, help=text, rich_help_panel="Parts of the island", **limits)


def demo(
    vehicles: Annotated[
        int | None, typer.Option(min=1, max=2500, help="Cars, each with a charger (60 by default).")
    ] = None,
    hours: Annotated[float, typer.Option(min=0.25, max=8784, help="Simulated hours.")] = 24,
    speed: Annotated[
        float, typer.Option(min=0.1, help="Simulated seconds per second, at most.")
    ] = 1440,
    season: Annotated[
        Literal["summer", "winter"], typer.Option(help="The synthetic island's day.")
    ] = "summer",
    island: Annotated[Path | None, typer.Option(help="Measured demand and PV.")] = None,
    sessions: Annotated[Path | None, typer.Option(help="Measured charging sessions.")] = None,
    knowledge: Annotated[
        Literal["told", "learned"],
        typer.Option(help="Whether drivers state their departure and energy."),
    ] = "told",
    seed: Annotated[int, typer.Option(min=0, help="Another fleet, and other weather.")] = 0,
    faults: Annotated[
        str | None, _part("--faults", "Give three chargers in ten one of these faults, or 'all'.")
    ] = None,
    v2g: Annotated[bool, _part("--v2g", "OCPP 2.1 chargers, and cars that feed back.")] = False,
    gensets: Annotated[bool, _part("--gensets", "Four diesel sets; plan for fuel.")] = False,
    trip: Annotated[bool, _part("--trip", "With the sets, one trips at 04:00.")] = False,
    pv_kwp: Annotated[float, _part("--pv-kwp", "The synthetic PV plant.", min=0, max=1e5)] = 140,
    phases: Annotated[bool, _part("--phases", "One and three phases, limited on each.")] = False,
    feeder: Annotated[bool, _part("--feeder", "A weak feeder, with a voltage limit.")] = False,
    timezone: files.Timezone = None,
    column: files.Columns = None,
    dates: files.Dates = None,
    decimal: files.Decimal = None,
    unit: files.Unit = None,
) -> None:
    """Run the gateway with a simulated island, and compare it with plug-and-charge."""
    import math
    import sys

    from rich.console import Console

    from simulators.charger.faults import parse_faults
    from simulators.demo.run import run_demo
    from simulators.demo.scenario import Options
    from simulators.demo.terminal import Terminal

    if math.isnan(hours + speed + pv_kwp):
        raise InputError("--hours, --speed and --pv-kwp each take a number")
    hints = files.hints(column, dates, decimal, unit, "demand", timezone)
    options = Options(
        vehicles=vehicles,
        hours=hours,
        season=season,
        island=island,
        sessions=sessions,
        timezone=hints.timezone,
        hints=hints,
        knowledge=knowledge,
        faults=parse_faults(faults),
        v2g=v2g,
        gensets=gensets,
        trip=trip,
        pv_kwp=pv_kwp,
        phases=phases,
        feeder=feeder,
        seed=seed,
    )
    terminal = Terminal(Console(), stay_up=sys.stdin.isatty() and sys.stdout.isatty())
    try:
        run_demo(options, speed, terminal)
    except KeyboardInterrupt:
        raise typer.Exit(0 if terminal.reported else 130) from None
    finally:
        terminal.close()
