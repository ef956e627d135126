"""Users' files, read the same way by every command."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from readers.hints import Hints as Hints
    from readers.island import Island as Island
    from readers.island import read_island as read_island
    from readers.series import Series as Series
    from readers.series import read_series as read_series
    from readers.sessions import Session as Session
    from readers.sessions import Sessions as Sessions
    from readers.sessions import read_sessions as read_sessions

_MODULES = {
    "Hints": "hints",
    "Island": "island",
    "read_island": "island",
    "Series": "series",
    "read_series": "series",
    "Session": "sessions",
    "Sessions": "sessions",
    "read_sessions": "sessions",
}


def __getattr__(name: str) -> Any:
    """Import on first use, so that `--help` does not wait for NumPy."""
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_MODULES[name]}"), name)
