"""The runs that a study has asked for so far. A search asks for more as its results come in."""

from simulators.studies.base import Job, StudySettings
from simulators.studies.folder import Folder, Run
from simulators.studies.inputs import Inputs


class Agenda:
    def __init__(self, settings: StudySettings, inputs: Inputs, folder: Folder) -> None:
        self._settings, self._inputs, self.folder = settings, inputs, folder
        self.jobs = settings.jobs(inputs)

    def runs(self) -> list[Run]:
        return [run for job in self.jobs if (run := self.folder.run_of(job))]

    def waiting(self) -> list[Job]:
        """More are asked for only when all are in, so the order of finishing changes nothing."""
        while not (waiting := [job for job in self.jobs if self.folder.run_of(job) is None]):
            rows = [row for run in self.runs() for row in run.rows]
            if not (further := self._settings.further_jobs(self._inputs, rows)):
                break
            self.jobs += further
        return waiting
