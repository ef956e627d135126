from pathlib import Path
from typing import Annotated, Literal

import typer

from islecharge import file_options as files


def replay(
    island: Annotated[Path, typer.Option(help="The island's demand, and its PV if any.")],
    sessions: Annotated[Path, typer.Option(help="Charging sessions: arrival, departure, energy.")],
    out: Annotated[Path, typer.Option(help="The folder for the CSV files and report.html.")],
    knowledge: Annotated[
        Literal["told", "learned", "stated"],
        typer.Option(
            help="Drivers tell their true departure and energy, give only their tag, or say what "
            "the file's stated_ columns hold."
        ),
    ] = "learned",
    config: Annotated[
        Path | None, typer.Option(help="A site.toml, for its chargers, limits and objective.")
    ] = None,
    service: Annotated[
        float | None,
        typer.Option(min=0.5, max=1, help="The share of energy to serve where habits decide."),
    ] = None,
    pv: Annotated[Path | None, typer.Option(help="PV from another file, such as PVGIS's.")] = None,
    pv_kwp: Annotated[
        float | None, typer.Option(min=0, max=1e7, help="Scale modelled PV to this many kWp.")
    ] = None,
    move_sessions: Annotated[
        bool,
        typer.Option("--move-sessions", help="Move sessions of another year by whole weeks."),
    ] = False,
    events: Annotated[
        Path | None, typer.Option(help="Faults to play: a CSV of time,event,subject,value.")
    ] = None,
    trace: Annotated[
        bool, typer.Option("--trace", help="Also write trace.csv, the true power by the second.")
    ] = False,
    noise: Annotated[
        float,
        typer.Option(min=0, max=0.5, help="Second-to-second noise on demand and PV: 0.02 is 2%."),
    ] = 0.0,
    seed: Annotated[int, typer.Option(min=0, help="For the noise.")] = 0,
    column: files.Columns = None,
    timezone: files.Timezone = None,
    dates: files.Dates = None,
    decimal: files.Decimal = None,
    unit: files.Unit = None,
) -> None:
    """Run the real controller over recorded data, and report what it would have done."""
    import gc

    from rich.console import Console
    from rich.progress import Progress

    import optimizer
    from gateway.settings import load_settings
    from readers import read_island, read_sessions
    from readers.statements import Statement
    from simulators.replay import engine, output, scores
    from simulators.replay.scenario import build_scenario, with_events

    site = load_settings(config) if config else None
    hints = files.hints(column, dates, decimal, unit, "demand", timezone)
    zone = hints.zone(site.site.zone if site else None)
    scenario = build_scenario(
        read_island(island, zone, hints, pv, pv_kwp),
        read_sessions(sessions, zone, hints),
        zone,
        site,
        service=service,
        move_sessions=move_sessions,
        noise=noise,
        seed=seed,
    )
    if events:
        scenario = with_events(scenario, events, hints)
    if knowledge == "stated" and all(v.session.stated == Statement() for v in scenario.visits):
        scenario.notes.append("No session has a stated_ cell, so the drivers say nothing")
    output.prepare(out)
    errors = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)
    for note in scenario.notes:
        errors.print(note)
    with errors.status("Loading the planner (the first time, it compiles for a minute or so)"):
        optimizer.warm_up()
    gc.freeze()  # or each collection walks all that numba has loaded
    gc.set_threshold(20_000)
    with Progress(console=errors, refresh_per_second=4) as progress:
        task = progress.add_task("Replaying", total=len(scenario.slots.times_s))
        run = engine.replay(scenario, knowledge, lambda: progress.advance(task))
    compared = scores.compare(scenario, run.delivery, told=knowledge != "learned")
    names = output.write(out, scenario, knowledge, run, compared, trace=trace)
    Console().print(output.summary(compared))
    print(f"Wrote {', '.join(names)} in {out}")
