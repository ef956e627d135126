from pathlib import Path
from typing import Annotated

import typer

Config = Annotated[Path, typer.Option(help="The site's settings.")]


def run(config: Config = Path("site.toml")) -> None:
    """Run the daemon. SIGHUP reloads the settings; SIGTERM or Ctrl-C stops it."""
    import gc

    # Before the imports, so that chargers are answered sooner after a restart.
    gc.set_threshold(20_000, 20, 50)
    from gateway.runtime.process import run_process

    run_process(config)
