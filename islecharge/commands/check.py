from pathlib import Path
from typing import Annotated

import typer


def check(config: Annotated[Path, typer.Argument()] = Path("site.toml")) -> None:
    """List every fault in a site's settings."""
    from gateway.runtime.preflight import preflight

    settings = preflight(config)
    print(
        f"{config}: fine. Chargers: {len(settings.chargers)}; supplies: {len(settings.supplies)}."
    )
