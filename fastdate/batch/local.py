"""A batch on this machine: helper processes that take a tree at a time and write its folder."""

import contextlib
import os
import pickle
import queue
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Callable, Generator
from concurrent import futures
from dataclasses import replace
from pathlib import Path
from typing import Any

from fastdate.batch.rows import Row
from fastdate.batch.shared import Shared
from fastdate.batch.sources import Source
from fastdate.batch.task import date_tree, failed_row
from fastdate.io.folder import WriteError
from fastdate.machine import available_cores
from fastdate.sampler.workers import end_helper, start_helper

_POLL = 0.1  # seconds
_DIED = "Its process ended unexpectedly, perhaps for lack of memory. Try fewer --jobs."


def run_locally(
    shared: Shared,
    sources: list[Source],
    folder: Path,
    interrupted: Callable[[], bool],
    *,
    resume: bool,
) -> Generator[Row, None, None]:
    """Rows as trees end. Once interrupted, those under way write what they have."""
    jobs = shared.options.jobs or available_cores()
    processes = min(jobs, len(sources))
    # Cores that are left over go to the chains of each tree.
    shared = replace(shared, options=replace(shared.options, jobs=jobs // processes))
    if processes == 1:
        for source in sources:
            if not interrupted():
                yield date_tree(shared, source, folder / source.name, interrupted, resume=resume)
        return

    waiting, idle = deque(sources), list[subprocess.Popen[bytes]]()
    busy: dict[futures.Future[Any], tuple[subprocess.Popen[bytes], Source]] = {}
    with futures.ThreadPoolExecutor(processes) as readers, contextlib.ExitStack() as helpers:
        while waiting or busy:
            if interrupted():
                waiting.clear()
                for helper, _ in busy.values():
                    _send(helper, None)
            while waiting and len(busy) < processes:
                if not idle:
                    idle.append(start_helper(__name__))
                    helpers.callback(end_helper, idle[-1])
                helper, source = idle.pop(), waiting.popleft()
                _send(helper, (shared, source, folder / source.name, resume))
                assert helper.stdout
                busy[readers.submit(pickle.load, helper.stdout)] = helper, source
            for future in futures.wait(busy, _POLL, futures.FIRST_COMPLETED).done:
                helper, source = busy.pop(future)
                if future.exception():
                    yield failed_row(source, _DIED)
                elif isinstance(reply := future.result(), WriteError):
                    raise reply
                else:
                    idle.append(helper)
                    yield reply


def _send(helper: "subprocess.Popen[bytes]", request: object) -> None:
    assert helper.stdin
    with contextlib.suppress(OSError):  # a dead helper shows when its reply is read
        pickle.dump(request, helper.stdin)
        helper.stdin.flush()


def serve() -> None:
    """A request is a tree to date, or None to stop early."""
    requests: queue.SimpleQueue[tuple[Shared, Source, Path, bool]] = queue.SimpleQueue()
    stop, replies = threading.Event(), sys.stdout.buffer
    sys.stdout = sys.stderr

    def listen() -> None:
        # Not sys.stdin, whose lock would hold up the interpreter's exit.
        stream = os.fdopen(os.dup(0), "rb")
        try:
            while True:
                request = pickle.load(stream)
                stop.set() if request is None else requests.put(request)
        finally:
            os._exit(0)  # the parent is gone, and a new batch may soon want this folder

    threading.Thread(target=listen, daemon=True).start()
    while True:
        shared, source, folder, resume = requests.get()
        reply: Row | WriteError
        try:
            reply = date_tree(shared, source, folder, stop.is_set, resume=resume)
        except WriteError as error:
            reply = error
        pickle.dump(reply, replies)
        replies.flush()
