from pathlib import Path
from typing import Annotated

import typer

from islecharge import file_options as files


def inspect(
    file: Annotated[Path, typer.Argument(help="Power against time, or charging sessions.")],
    column: files.Columns = None,
    timezone: files.Timezone = None,
    dates: files.Dates = None,
    decimal: files.Decimal = None,
    unit: files.Unit = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Show how a data file is read."""
    import json

    from readers.errors import InputError
    from readers.summary import as_text, summarise

    hints = files.hints(column, dates, decimal, unit, "power", timezone)
    if hints.files:
        raise InputError(f"inspect reads one file; leave {min(hints.files)!r} out of its options")
    summary = summarise(file, None, hints)
    print(json.dumps(summary, indent=1) if as_json else as_text(summary))
