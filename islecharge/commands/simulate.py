from pathlib import Path
from typing import Annotated

import typer

from readers.errors import InputError


def simulate(
    config: Annotated[
        Path | None, typer.Option(help="Stand in for this site's chargers, cars and meters.")
    ] = None,
    url: Annotated[
        str | None, typer.Option(help="Or connect chargers to any central system, ws://HOST:PORT.")
    ] = None,
    chargers: Annotated[
        int | None, typer.Option(min=1, max=10_000, help="With --url: how many (1 by default).")
    ] = None,
    protocol: Annotated[str | None, typer.Option(help="1.6, 2.0.1 or 2.1.")] = None,
    password: Annotated[
        str | None,
        typer.Option(envvar="ISLECHARGE_SIMULATE_PASSWORD", help="With --url: for HTTP Basic."),
    ] = None,
    tag: Annotated[
        list[str] | None, typer.Option(help="With --url: a tag for the drivers; may be repeated.")
    ] = None,
    faults: Annotated[
        str | None, typer.Option(help="Give each charger one of these faults, or of 'all'.")
    ] = None,
    seconds: Annotated[float | None, typer.Option(min=0, help="Stop after so long.")] = None,
) -> None:
    """Simulate chargers and cars in real time, with or without a site's island."""
    import asyncio
    import contextlib

    from gateway.settings import load_settings
    from simulators.charger.faults import parse_faults
    from simulators.stand_in import simulate_chargers, simulate_site

    chosen = parse_faults(faults)
    if url and not config:
        job = simulate_chargers(
            url, chargers or 1, protocol or "1.6", password, tag or [], chosen, seconds, typer.echo
        )
    elif config and not (url or chargers or tag):
        job = simulate_site(load_settings(config), protocol, chosen, seconds, typer.echo)
    else:
        raise InputError("give either --config site.toml, or --url ws://HOST:PORT --chargers N")
    with contextlib.suppress(KeyboardInterrupt):
        asyncio.run(job)
