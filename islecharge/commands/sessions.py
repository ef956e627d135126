from pathlib import Path
from typing import Annotated

import typer

from islecharge.commands.run import Config


def _day(flag: str, text: str) -> object:
    return typer.Option(flag, metavar="YYYY-MM-DD", help=text)


def sessions(
    config: Config = Path("site.toml"),
    first: Annotated[str | None, _day("--from", "The first day, in the site's zone.")] = None,
    last: Annotated[str | None, _day("--to", "The last day, itself included.")] = None,
    bom: Annotated[
        bool, typer.Option("--bom", help="Mark the file as UTF-8, which Excel needs.")
    ] = False,
) -> None:
    """Print charging sessions as CSV. It is safe while the daemon runs."""
    import sys

    from gateway.settings import load_settings
    from gateway.store.export import parse_days, sessions_csv

    days = parse_days(first, last, prefix="--")
    site = load_settings(config).site
    sys.stdout.buffer.writelines(sessions_csv(site.state_dir, site.zone, *days, bom=bom))
    sys.stdout.buffer.flush()
