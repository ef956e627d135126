import shlex
from pathlib import Path
from typing import Annotated

import typer


def init(folder: Annotated[Path, typer.Argument(metavar="[DIR]")] = Path()) -> None:
    """Write a commented, working site.toml with fresh secrets."""
    from gateway.settings.starter import write_starter

    path = shlex.quote(str(write_starter(folder)))
    print(f"Wrote {path}. Next, each in a terminal of its own:")
    print(f"  islecharge run --config {path}")
    print(f"  islecharge simulate --config {path}")
