"""A batch on Dask distributed. Inputs go out and files come back as bytes; no disk is shared."""

import logging
import math
import tempfile
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fastdate import __version__
from fastdate.batch.bundles import Bundles
from fastdate.batch.dating import date_tasks, failed_row
from fastdate.batch.rows import Row
from fastdate.batch.work import Task, Work
from fastdate.errors import InputError
from fastdate.io.folder import staged
from fastdate.result import FILES
from fastdate.sampler import checkpoint

# All in seconds.
_LEG = 600.0  # after which a tree sends its checkpoint home, so that a lost worker costs no more
_GRACE = 30.0  # for trees under way to come home after an interrupt
_ASK_EVERY = 1.0
_POLL = 0.05
_BACKLOG = 64  # bundles submitted beyond those that can run; each may hold checkpoints


@dataclass(frozen=True)
class _Reply:
    row: Row
    files: dict[str, bytes]
    paused: bool  # at the end of a leg


@contextmanager
def connect(address: str) -> Iterator[Any]:
    try:
        import distributed
    except ImportError:
        raise InputError(
            '--scheduler needs Dask. In a clone of fastdate, run: pip install ".[cluster]"'
        ) from None
    try:
        if not address.strip():  # Dask would start a cluster of its own
            raise ValueError("the address is empty")
        client = distributed.Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"--scheduler: cannot reach a Dask scheduler at {address!r} ({error}). Give the "
            "address that it prints when it starts, in the form tcp://HOST:PORT."
        ) from None
    # Dask would log a traceback for a lost scheduler, which `run_on_cluster` reports in a line.
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
    with client:
        yield client


def run_on_cluster(
    client: Any,
    work: Work,
    waiting: deque[Task],
    folder: Path,
    interrupted: Callable[[], bool],
    *,
    resume: bool,
) -> Generator[Row, None, None]:
    """Rows as trees end. Dask gives the trees of a lost worker to the others."""
    import distributed

    stop = distributed.Event(f"fastdate-stop-{client.id}", client)
    # A task, unlike scattered data, can be made again when the workers that held it are lost.
    common = client.submit(_unchanged, work, pure=False)
    # --max-time holds for a tree's whole run, so it must not start again with each leg.
    leg = math.inf if work.options.max_time else _LEG
    paused, bundles = set[str](), Bundles(work, waiting)
    busy: dict[Any, list[Task]] = {}
    threads, next_ask, deadline = 0, 0.0, math.inf
    try:
        while (waiting or busy) and (now := time.monotonic()) < deadline:
            if interrupted() and deadline == math.inf:
                stop.set()
                deadline = now + _GRACE
            if deadline < math.inf:
                waiting.clear()
            if now > next_ask:
                threads, next_ask = sum(client.nthreads().values()), now + _ASK_EVERY
                if not threads and deadline < math.inf:
                    break
            while waiting and len(busy) < _BACKLOG + 2 * threads:
                tasks = bundles.take(threads, sum(map(len, busy.values())))
                paths = [checkpoint.latest(folder / t.name) for t in tasks]
                saved = [
                    path.read_bytes() if path and (resume or task.name in paused) else None
                    for task, path in zip(tasks, paths, strict=True)
                ]
                arguments = (common, tasks, saved, stop.name, leg, __version__)
                busy[client.submit(_date_remotely, *arguments, pure=False)] = tasks
            for future in [future for future in busy if future.done()]:
                left = {task.name: task for task in busy.pop(future)}
                if future.status == "error" and len(left) == 1:
                    yield failed_row(left.popitem()[1], _explain(future.exception()))
                for reply in future.result() if future.status != "error" else ():
                    _store(folder / reply.row.tree, reply.files)
                    if reply.paused and deadline == math.inf:
                        paused.add(reply.row.tree)
                    else:
                        del left[reply.row.tree]
                        yield reply.row
                if deadline == math.inf:
                    bundles.again(left.values())
            time.sleep(_POLL)
    except (InputError, KeyboardInterrupt, GeneratorExit):
        stop.set()  # or the workers would go on with trees that nobody will collect
        raise
    except (OSError, distributed.CancelledError, RuntimeError) as error:
        raise InputError(
            f"--scheduler: lost touch with the cluster ({error!r}). Finished trees are kept; run "
            "the same command again once the scheduler is back."
        ) from None


def _explain(error: BaseException) -> str:
    if isinstance(error, InputError):
        return f"On the worker: {error}"
    if type(error).__name__ == "KilledWorker":
        return "Several workers died while they held it. Give them more memory or time."
    return f"The worker failed with {error!r}. Check that it has this fastdate installed."


def _store(folder: Path, files: dict[str, bytes]) -> None:
    if files:
        with staged(folder, FILES, last="summary.json") as stage:
            for name, content in files.items():
                (stage / name).parent.mkdir(parents=True, exist_ok=True)
                (stage / name).write_bytes(content)


def _unchanged(work: Work) -> Work:
    return work


class _Watch:
    """Tells a worker's run when to stop, without asking the scheduler after every slice."""

    def __init__(self, event: Any, leg: float) -> None:
        self.event, self.leg = event, leg
        self.began: float | None = None
        self.asked, self.paused, self.stopped = time.monotonic(), False, False

    def __call__(self) -> bool:
        now = time.monotonic()
        self.began = self.began or now  # at the first slice, so that every leg gets somewhere
        self.paused = now - self.began > self.leg
        if not (self.paused or self.stopped) and now >= self.asked + _ASK_EVERY:
            self.asked, self.stopped = now, bool(self.event.is_set())
        return self.paused or self.stopped


def _date_remotely(
    work: Work, tasks: list[Task], saved: list[bytes | None], stop: str, leg: float, version: str
) -> list[_Reply]:
    import distributed

    if version != __version__:
        raise InputError(f"it has fastdate {__version__}, not {version}. Install the same version.")
    event, replies = distributed.Event(stop), list[_Reply]()
    if event.is_set():
        return replies
    watch, scratch = _Watch(event, leg), distributed.get_worker().local_directory
    with tempfile.TemporaryDirectory(prefix="fastdate-", dir=scratch) as name:
        for task, content in zip(tasks, saved, strict=True):
            Path(name, task.name).mkdir()
            if content:
                Path(name, task.name, checkpoint.FILE_NAME).write_bytes(content)
        for row in date_tasks(work, tasks, Path(name), watch, resume=True, jobs=1):
            own = Path(name, row.tree)
            paths = [] if row.status == "failed" else [p for p in own.rglob("*") if p.is_file()]
            files = {path.relative_to(own).as_posix(): path.read_bytes() for path in paths}
            replies.append(_Reply(row, files, watch.paused and row.status == "unconverged"))
    return replies
