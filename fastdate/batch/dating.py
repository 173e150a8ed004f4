"""Running tasks in this process, each in a folder of its own."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from fastdate import result
from fastdate.batch.rows import Row
from fastdate.batch.work import Dating, Task, Work
from fastdate.errors import InputError
from fastdate.io.folder import WriteError, staged
from fastdate.job import save_progress
from fastdate.prepare.problem import Problem
from fastdate.sampler.checkpoint import Checkpoint
from fastdate.sampler.identity import resumed
from fastdate.sampler.run import Hooks, Outcome
from fastdate.sampler.together import Request, sample_together
from fastdate.summary import tree_draws

_FIRST_SAVE = 10.0  # seconds; most gene trees are done by then, and need no checkpoint


def date_tasks(
    work: Work,
    tasks: Sequence[Task],
    folder: Path,
    interrupted: Callable[[], bool],
    *,
    resume: bool,
    jobs: int,
) -> Iterator[Row]:
    """Yield rows as tasks end. After an interrupt, those that had hardly begun have none.

    Only a disk that takes no more raises; any other fault is the task's own.
    """
    begun: list[tuple[Task, Dating, Request]] = []
    for task in tasks:
        save = partial(save_progress, own := folder / task.name)
        hooks = Hooks(interrupted=interrupted, save=save, first_save=_FIRST_SAVE, ends_early=False)
        try:
            dating = work.begin(task, jobs)
            problem, saved = _starting_point(dating, own if resume else None)
        except Exception as error:
            yield _failure(task, error)
        else:
            begun.append((task, dating, Request(problem, hooks, saved)))
    for number, outcome in sample_together([request for *_, request in begun], jobs):
        task, dating, request = begun[number]
        try:
            if isinstance(outcome, Exception):
                raise outcome
            row = dating.row(_written(dating, request.problem, outcome, folder / task.name))
        except Exception as error:
            row = _failure(task, error)
        yield row


def _starting_point(dating: Dating, folder: Path | None) -> tuple[Problem, Checkpoint | None]:
    # There may be no checkpoint, a damaged one, or one of the tree as it was before a change.
    with suppress(InputError):
        if folder:
            found = Checkpoint.load(folder)
            return resumed(dating.prepared, found), found
    return dating.prepared(), None


def _written(dating: Dating, problem: Problem, outcome: Outcome, folder: Path) -> dict[str, Any]:
    """Return the summary."""
    dated = result.Result(problem, outcome)
    with staged(folder, result.FILES, last="summary.json") as stage:
        # In summary.json, the record arrives and goes together with the result.
        dated.summary["batch"] = dating.record
        dated.write_files(stage, report=dating.report, brief=not dating.record["full"])
        tree_draws.of_a_batch(problem, outcome.draws, every=dating.every_draw).save(stage)
    return dated.summary


def failed_row(task: Task, message: str) -> Row:
    return Row(task.name, "failed", message=message, source=task.place)


def _failure(task: Task, error: Exception) -> Row:
    if isinstance(error, WriteError):
        raise error
    if isinstance(error, InputError | ChildProcessError):
        return failed_row(task, str(error))
    if isinstance(error, MemoryError):
        return failed_row(task, "Memory ran out. Give fewer --jobs, or use a larger machine.")
    return failed_row(task, f"A fault in fastdate; please report it with the tree: {error!r}")
