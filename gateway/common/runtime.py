"""What an adapter may ask of the runtime. `runtime.control_loop` provides it."""

import asyncio
from collections import Counter
from collections.abc import Callable, Coroutine, Mapping
from typing import Any, Protocol

from gateway.common.clock import Clock
from gateway.core.control import Control
from gateway.core.model.changes import Changes
from gateway.store.journal import DAEMON, Caller, Kind
from gateway.store.records import Statement
from gateway.store.writer import Store, Waiter


class Runtime(Protocol):
    control: Control
    store: Store
    clock: Clock
    counts: Counter[str]
    """Events since the start, by name."""
    followers: list[Callable[[Changes], None]]
    """Each is called with every batch of the core's changes."""
    stopping: bool

    def poke(self) -> None:
        """Something has happened to the core. All within one turn of the event loop is merged."""

    def announce(self, topic: str) -> None:
        """Publish this site-wide view again."""

    def when_stored(self, waiter: Waiter) -> None:
        """Call back once the core's changes so far are on disk, or have failed to get there."""

    async def stored(self, *statements: Statement) -> bool:
        """Wait until the core's changes so far, and these statements, are on disk."""

    def store_later(self, *statements: Statement) -> None:
        """These go to disk with the next commit."""

    def journal(
        self,
        kind: Kind,
        text: str,
        subject: str = "",
        caller: Caller = DAEMON,
        driver: int | None = None,
    ) -> None:
        """Add an entry. One about a driver gives their id, and is erased with them."""

    async def next_pass(self) -> None:
        """Wait until the guard has run."""

    def spawn(self, work: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        """Run a task until the daemon stops."""


def report_only(runtime: Runtime, kind: str, details: Mapping[str, str]) -> None:
    """Raise this kind of alarm for these subjects, and clear it for every other."""
    before = [subject for each, subject in runtime.control.view.reported if each == kind]
    for subject in {*before, *details}:
        runtime.control.report(kind, subject, details.get(subject))
