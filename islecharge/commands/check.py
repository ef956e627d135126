from pathlib import Path
from typing import Annotated

import typer


def check(
    config: Annotated[Path, typer.Argument()] = Path("site.toml"),
    live: Annotated[
        bool, typer.Option("--live", help="Also read each signal now, by MQTT or Modbus.")
    ] = False,
    seconds: Annotated[
        float, typer.Option(min=0.1, help="With --live: how long to listen to MQTT.")
    ] = 10,
) -> None:
    """List every fault in a site's settings."""
    import asyncio

    from gateway.runtime.live_signals import read_live
    from gateway.runtime.preflight import preflight, warnings

    settings = preflight(config)
    print(
        f"{config}: fine. Chargers: {len(settings.chargers)}; supplies: {len(settings.supplies)}."
    )
    for warning in warnings(settings):
        print(f"{config}: warning: {warning}")
    if not live:
        return
    signals = asyncio.run(read_live(settings, seconds))
    width = max(len(signal.name) for signal in signals)
    for name, source, needed, value in signals:
        if isinstance(value, str):
            value = f"{'NO READING' if needed else 'optional, and no reading'}: {value}"
        else:
            value = f"{value:.3f}"
        print(f"{name:{width}}  {value}\n{'':{width}}  from {source}")
    if any(signal.missing for signal in signals):
        raise typer.Exit(1)
