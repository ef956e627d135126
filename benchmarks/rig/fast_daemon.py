"""The daemon on a clock that runs fast: `python -m ... CONFIG START ORIGIN SPEED`."""

import asyncio
import sys
from pathlib import Path

from gateway.runtime.daemon import Daemon
from gateway.runtime.logs import configure_logs
from gateway.settings import load_settings
from simulators.clocks import ScaledClock


async def main(config: str, *clock: str) -> None:
    configure_logs("warning")
    async with Daemon(load_settings(Path(config)), clock=ScaledClock(*map(float, clock))):
        await asyncio.Event().wait()


if __name__ == "__main__":
    asyncio.run(main(*sys.argv[1:]))
