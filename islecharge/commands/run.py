from pathlib import Path
from typing import Annotated

import typer

Config = Annotated[Path, typer.Option(help="The site's settings.")]


def run(config: Config = Path("site.toml")) -> None:
    """Run the daemon. SIGHUP reloads the settings; SIGTERM or Ctrl-C stops it."""
    from gateway.service import run_service

    run_service(config)
