"""A batch on this machine: helper processes that date bundles of trees and write their folders."""

import contextlib
import os
import pickle
import queue
import subprocess
import threading
from collections import deque
from collections.abc import Callable, Generator
from concurrent import futures
from pathlib import Path
from typing import Any

from fastdate.batch.bundles import Bundles
from fastdate.batch.dating import date_tasks, failed_row
from fastdate.batch.rows import Row
from fastdate.batch.work import Task, Work
from fastdate.io.folder import WriteError
from fastdate.machine import available_cores, keep_freed_memory
from fastdate.sampler.workers import end_helper, helper_streams, start_helper

_POLL = 0.1  # seconds
_DIED = "Its process ended unexpectedly, perhaps for lack of memory. Try fewer --jobs."


def run_locally(
    work: Work,
    waiting: deque[Task],
    folder: Path,
    interrupted: Callable[[], bool],
    *,
    resume: bool,
    later: int = 0,
) -> Generator[Row, None, None]:
    """Rows as trees end. Once interrupted, those under way write what they have."""
    cores = work.options.jobs or available_cores()
    processes = max(min(cores, len(waiting) + later), 1)
    jobs = cores // processes  # cores that are left over go to the chains of each tree
    bundles = Bundles(work, waiting)
    if processes == 1:
        while waiting and not interrupted():
            tasks = bundles.take(1, 0)
            yield from date_tasks(work, tasks, folder, interrupted, resume=resume, jobs=jobs)
        return

    idle = list[subprocess.Popen[bytes]]()
    # Each helper has its unfinished tasks by name, and a flag for whether they came as a bundle.
    busy: dict[futures.Future[Any], tuple[subprocess.Popen[bytes], dict[str, Task], bool]] = {}
    with futures.ThreadPoolExecutor(processes) as readers, contextlib.ExitStack() as helpers:
        while waiting or busy:
            if interrupted():
                waiting.clear()
                for helper, *_ in busy.values():
                    _send(helper, None)
            while waiting and len(busy) < processes:
                if not idle:
                    idle.append(start_helper(__name__))
                    helpers.callback(end_helper, idle[-1])
                tasks = bundles.take(processes, sum(len(left) for _, left, _ in busy.values()))
                _send(helper := idle.pop(), (work, tasks, folder, resume, jobs))
                left = {task.name: task for task in tasks}
                busy[readers.submit(_receive, helper)] = helper, left, len(tasks) > 1
            for future in futures.wait(busy, _POLL, futures.FIRST_COMPLETED).done:
                helper, left, bundled = busy.pop(future)
                if future.exception() and bundled:
                    bundles.again(left.values())
                elif future.exception():
                    yield from (failed_row(task, _DIED) for task in left.values())
                elif isinstance(reply := future.result(), WriteError):
                    raise reply
                elif reply is None:
                    idle.append(helper)
                else:
                    del left[reply.tree]
                    busy[readers.submit(_receive, helper)] = helper, left, bundled
                    yield reply


def _receive(helper: "subprocess.Popen[bytes]") -> Any:
    assert helper.stdout
    return pickle.load(helper.stdout)


def _send(helper: "subprocess.Popen[bytes]", request: object) -> None:
    assert helper.stdin
    with contextlib.suppress(OSError):  # a dead helper shows when its reply is read
        pickle.dump(request, helper.stdin)
        helper.stdin.flush()


def serve() -> None:
    """A request has trees to date, or is None to stop early. Their rows are followed by None."""
    requests: queue.SimpleQueue[tuple[Work, list[Task], Path, bool, int]] = queue.SimpleQueue()
    stop, (stream, replies) = threading.Event(), helper_streams()

    def listen() -> None:
        try:
            while True:
                request = pickle.load(stream)
                stop.set() if request is None else requests.put(request)
        finally:
            os._exit(0)  # the parent is gone, and a new batch may soon want this folder

    def reply(message: Row | WriteError | None) -> None:
        pickle.dump(message, replies)
        replies.flush()

    threading.Thread(target=listen, daemon=True).start()
    keep_freed_memory()
    while True:
        work, tasks, folder, resume, jobs = requests.get()
        try:
            for row in date_tasks(work, tasks, folder, stop.is_set, resume=resume, jobs=jobs):
                reply(row)
        except WriteError as error:
            reply(error)
        reply(None)
