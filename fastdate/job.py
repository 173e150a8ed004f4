"""A run that lives in a folder: it saves checkpoints there, resumes from there and ends there."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from fastdate.io.folder import check_writable, staged
from fastdate.prepare.problem import Problem
from fastdate.result import FILES, Result
from fastdate.sampler.checkpoint import FILE_NAME, Checkpoint
from fastdate.sampler.run import Hooks, Progress, sample


@dataclass(frozen=True)
class Job:
    folder: Path
    force: bool = False
    resume: bool = False
    report: bool = True

    def check(self) -> None:
        remedy = "--force to replace it or --resume to carry on with it"
        check_writable(self.folder, FILES, force=self.force or self.resume, remedy=remedy)

    def run(
        self, problem: Problem, report: Callable[[Progress], None], interrupted: Callable[[], bool]
    ) -> Result:
        saved = Checkpoint.load(self.folder) if self.resume else None
        result = Result(problem, sample(problem, Hooks(report, interrupted, self._save), saved))
        result.write(self.folder, force=True, report=self.report)
        return result

    def _save(self, checkpoint: Checkpoint) -> None:
        with staged(self.folder) as stage:
            checkpoint.save(stage / FILE_NAME)
