"""The demo's drivers, put on the daemon's list as an operator would."""

from collections.abc import Sequence

from gateway.registry.driver_records import NewDriver
from gateway.runtime.daemon import Daemon
from gateway.store.journal import Caller
from simulators.drivers import Visit

MOST_NAMED = 60


async def enrol_drivers(daemon: Daemon, visits: Sequence[Visit]) -> None:
    """The names are made up. The cards of any further drivers stay in the settings alone."""
    for number, tag in enumerate(sorted({visit.tag for visit in visits})[:MOST_NAMED], 1):
        driver = NewDriver(name=f"Synthetic driver {number:02}", tags=[tag])
        await daemon.drivers.add(driver, Caller("the demo", "daemon"))
