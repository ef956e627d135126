"""The `islecharge` program."""

import io
import os
import sys

import typer

from islecharge.commands.backup import backup
from islecharge.commands.check import check
from islecharge.commands.demo import demo
from islecharge.commands.init import init
from islecharge.commands.inspect import inspect
from islecharge.commands.plan import plan
from islecharge.commands.replay import replay
from islecharge.commands.run import run
from islecharge.commands.sessions import sessions
from islecharge.commands.simulate import simulate
from islecharge.commands.study import study
from readers.errors import InputError

app = typer.Typer(
    help="Smart charging for island microgrids.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    # Loading Rich would take longer than all the rest of --help.
    rich_markup_mode=None,
)
for command in (demo, init, check, run, simulate, sessions, backup, plan, replay, study, inspect):
    app.command()(command)


def main() -> None:
    # The matrices are small, and waking BLAS's threads costs more than they save.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors == "strict":
        # Names from users' files may have letters that the output's code page lacks.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="islecharge")
    except InputError as error:
        print(error, file=sys.stderr)
        sys.exit(2)
