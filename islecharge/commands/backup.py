from pathlib import Path
from typing import Annotated

import typer

from islecharge.commands.run import Config


def backup(
    out: Annotated[Path, typer.Option(help="The file to write. It must be new.")],
    config: Config = Path("site.toml"),
) -> None:
    """Copy the state database. It is safe while the daemon runs."""
    from gateway.settings import load_settings
    from gateway.store.backup import back_up

    sessions = back_up(load_settings(config).site.state_dir, out)
    print(f"Wrote {out}. Sessions: {sessions}.")
