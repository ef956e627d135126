"""A firmware update and an upload of logs, acted out. No URL ever reaches this module."""

from collections.abc import Callable, Iterator
from enum import StrEnum

TRANSFER_S = 5.0
INSTALL_S = 5.0
LOG_FILE = "simulator.log"


class Job(StrEnum):
    FIRMWARE = "firmware"
    LOGS = "logs"


Report = Callable[[Job, str, int | None], None]
"""Takes a job, its status by OCPP 2's name, and the id of the request."""


class Upkeep:
    """Each job is a generator that yields for as long as it must wait."""

    def __init__(
        self, report: Report, idle: Callable[[], bool], reboot: Callable[[], None]
    ) -> None:
        self.updates = 0
        """How many have been installed."""
        self._report, self._idle, self._reboot = report, idle, reboot
        self._jobs: dict[Job, Iterator[str | None]] = {}
        self._said: dict[Job, tuple[str, int | None]] = {}
        self._now = 0.0
        self.awaits_reboot = False

    def update_firmware(
        self, request_id: int | None, retrieve_at: float, install_at: float = 0.0
    ) -> bool:
        """Times are by the charger's own clock. Return whether another update was given up."""
        self.awaits_reboot = False
        return self._begin(Job.FIRMWARE, request_id, self._update(retrieve_at, install_at))

    def upload_logs(self, request_id: int | None) -> bool:
        """Return whether another upload was given up."""
        return self._begin(Job.LOGS, request_id, self._upload())

    def tick(self, own_time: float) -> None:
        self._now = own_time
        for job, steps in list(self._jobs.items()):
            for status in steps:
                if status is None:
                    break
                self._said[job] = (status, self._said[job][1])
                self._report(job, *self._said[job])
            else:
                del self._jobs[job], self._said[job]

    def rebooted(self) -> None:
        self.updates += self.awaits_reboot
        self.awaits_reboot = False

    def status(self, job: Job) -> tuple[str, int | None]:
        """For a trigger: what was last said of a job that is under way, and its request's id."""
        return self._said.get(job, ("Idle", None))

    def _begin(self, job: Job, request_id: int | None, steps: Iterator[str | None]) -> bool:
        cancelled = job in self._jobs
        self._jobs[job], self._said[job] = steps, ("Idle", request_id)
        return cancelled

    def _update(self, retrieve_at: float, install_at: float) -> Iterator[str | None]:
        if self._now < retrieve_at:
            yield "DownloadScheduled"
        yield from self._until(retrieve_at)
        yield "Downloading"
        yield from self._until(self._now + TRANSFER_S)
        yield "Downloaded"
        if self._now < install_at or not self._idle():
            yield "InstallScheduled"
        while self._now < install_at or not self._idle():
            yield None
        yield "Installing"
        yield from self._until(self._now + INSTALL_S)
        yield "InstallRebooting"
        self.awaits_reboot = True
        self._reboot()
        while self.awaits_reboot:
            yield None
        yield "Installed"

    def _upload(self) -> Iterator[str | None]:
        yield "Uploading"
        yield from self._until(self._now + TRANSFER_S)
        yield "Uploaded"

    def _until(self, own_time: float) -> Iterator[None]:
        while self._now < own_time:
            yield None
