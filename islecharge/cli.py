"""The `islecharge` program."""

import importlib
import os
import pkgutil
import sys

import typer

from islecharge import commands
from readers.errors import InputError

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)


@app.callback()
def islecharge() -> None:
    """Smart charging for island microgrids."""


for module in pkgutil.iter_modules(commands.__path__):
    command = importlib.import_module(f"{commands.__name__}.{module.name}")
    app.command()(getattr(command, module.name))


def main() -> None:
    # The matrices are small, and waking BLAS's threads costs more than they save.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        app(prog_name="islecharge")
    except InputError as error:
        print(error, file=sys.stderr)
        sys.exit(2)
