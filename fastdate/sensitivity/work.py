"""Dating one variant in a folder of its own."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from fastdate.batch.rows import Row, read_summary, summary_row
from fastdate.batch.work import Dating
from fastdate.options import Options
from fastdate.prepare.problem import Problem
from fastdate.report.files import DATA
from fastdate.sensitivity.variants import Variant
from fastdate.summary.tree_draws import DRAWS_FILE


@dataclass(frozen=True)
class Variants:
    """A `batch.work.Work`. The problem is prepared once, so no worker reads a file."""

    problem: Problem
    key: str  # changes whenever anything does that the results depend on

    @property
    def options(self) -> Options:
        return self.problem.options

    def begin(self, task: Variant, jobs: int) -> Dating:
        problem = task.problem(replace(self.problem, options=replace(self.options, jobs=jobs)))
        record = {"key": self.key, "full": task.kind == "as asked"}
        row = partial(summary_row, task.name, task.place)
        return Dating(lambda **_: problem, record, row, every_draw=True)

    def packed_tips(self, task: Variant) -> int:
        """Variants differ in their models or calibrations, so no two could share a pack."""
        return 0

    def finished(self, variant: Variant, folder: Path) -> Row | None:
        """The row of an earlier run that needs no more work."""
        summary = read_summary(folder)
        with suppress(KeyError, TypeError, IndexError):
            if (
                summary["batch"]["key"] == self.key
                and summary["converged"]
                and summary["min_ess"] >= variant.ess(self.options)
                and all((folder / name).is_file() for name in (DRAWS_FILE, DATA))
            ):
                return summary_row(variant.name, variant.place, summary)
        return None
