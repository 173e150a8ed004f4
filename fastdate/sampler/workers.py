"""Groups of chains spread over this process and some helper processes.

A helper is a fork where that is safe, which saves it the imports, and else a fresh interpreter.
Both talk over pipes. Unlike `multiprocessing`, that needs no `__main__` guard in users' scripts,
and a helper ends as soon as its parent does.
"""

import contextlib
import gc
import os
import pickle
import signal
import subprocess
import sys
import traceback
from collections.abc import Sequence
from typing import IO, Any, NoReturn, TypeAlias

from fastdate.machine import ONE_THREAD, keep_freed_memory
from fastdate.sampler.group import Group

_Helper: TypeAlias = "subprocess.Popen[bytes] | _Fork"


def start_helper(module: str) -> "subprocess.Popen[bytes]":
    """Start an interpreter that runs the module's `serve`, and leaves signals to its parent."""
    # A batch system signals every process of a job; the parent needs this one for a last save.
    # On Windows, which has no sessions, so does Ctrl-C.
    deaf = "import signal as s; s.signal(s.SIGTERM, s.SIG_IGN); s.signal(s.SIGINT, s.SIG_IGN)"
    return subprocess.Popen(
        [sys.executable, "-P", "-c", f"{deaf}; from {module} import serve; serve()"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=os.environ | ONE_THREAD | {"PYTHONPATH": os.pathsep.join(sys.path)},
        start_new_session=True,  # Ctrl-C is for the parent, which then saves their work
    )


def helper_streams() -> tuple[IO[bytes], IO[bytes]]:
    """Take a helper's requests and its replies off standard input and output.

    On Windows, loading scipy asks about standard input, and would wait for good behind a thread
    that is blocked on reading it (numpy issue 24290). And a library's print would spoil a reply.
    """
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    with open(os.devnull, "rb") as nothing:
        os.dup2(nothing.fileno(), 0)
    os.dup2(2, 1)
    return requests, replies


def end_helper(helper: _Helper) -> None:
    helper.kill()
    with contextlib.suppress(OSError, ValueError):
        helper.communicate()


def _may_fork() -> bool:
    """It may only on Linux, and with no other thread, whose locks it could never release."""
    try:
        return sys.platform == "linux" and len(os.listdir("/proc/self/task")) == 1
    except OSError:
        return False


class _Fork:
    """A copy of this process that hosts groups, with as much of `Popen` as that needs."""

    def __init__(self, siblings: Sequence[_Helper]) -> None:
        (requests, stdin), (stdout, replies) = os.pipe(), os.pipe()
        self.stdin, self.stdout = os.fdopen(stdin, "wb"), os.fdopen(stdout, "rb")
        with os.fdopen(requests, "rb") as asked, os.fdopen(replies, "wb") as answered:
            self.pid = os.fork()
            if not self.pid:
                self._serve(asked, answered, siblings)

    def _serve(
        self,
        requests: IO[bytes],
        replies: IO[bytes],
        siblings: Sequence[_Helper],
    ) -> NoReturn:
        try:
            gc.freeze()  # the parent's garbage, such as its temporary files, is not ours to end
            os.setsid()  # as in `start_helper`, signals are for the parent
            for number in (signal.SIGTERM, signal.SIGINT):
                signal.signal(number, signal.SIG_IGN)
            for helper in (self, *siblings):  # a pipe must close when the parent ends
                assert helper.stdin
                assert helper.stdout
                helper.stdin.close()
                helper.stdout.close()
            _answer(requests, replies)
        except Exception:
            traceback.print_exc()
        finally:
            os._exit(1)

    def kill(self) -> None:
        with contextlib.suppress(ProcessLookupError):
            os.kill(self.pid, signal.SIGKILL)

    def communicate(self) -> None:
        with self.stdin, self.stdout:
            os.waitpid(self.pid, 0)


class _Host:
    """Holds some groups, and calls a method on each."""

    def __init__(self) -> None:
        self.groups: list[Group] = []

    def call(self, method: str, arguments: Sequence[tuple[Any, ...]]) -> list[Any]:
        if method == "create":
            self.groups = [Group(*each) for each in arguments]
            return [None] * len(arguments)
        pairs = zip(self.groups, arguments, strict=True)
        return [getattr(group, method)(*each) for group, each in pairs]


class Workers:
    """Group g lives in process g modulo `jobs`; process 0 is this one."""

    def __init__(self, groups: int, jobs: int) -> None:
        self.groups, self.jobs, self._host = groups, min(groups, jobs), _Host()
        self._helpers: list[_Helper] = []
        for _ in range(self.jobs - 1):
            self._helpers.append(_Fork(self._helpers) if _may_fork() else start_helper(__name__))

    @property
    def local_groups(self) -> list[Group]:
        return self._host.groups

    def all(self, method: str, *arguments: Any) -> list[Any]:
        return self.each(method, [arguments] * self.groups)

    def each(self, method: str, arguments: Sequence[tuple[Any, ...]]) -> list[Any]:
        """Call a method of `Group` on every group, each with its own arguments."""
        results: list[Any] = [None] * self.groups
        try:
            for job, helper in enumerate(self._helpers, start=1):
                assert helper.stdin
                pickle.dump((method, arguments[job :: self.jobs]), helper.stdin)
                helper.stdin.flush()
            results[:: self.jobs] = self._host.call(method, arguments[:: self.jobs])
            for job, helper in enumerate(self._helpers, start=1):
                assert helper.stdout
                results[job :: self.jobs] = pickle.load(helper.stdout)
        except (EOFError, BrokenPipeError, pickle.UnpicklingError):
            raise ChildProcessError(
                "A worker process ended unexpectedly, perhaps for lack of memory. Try --jobs 1."
            ) from None
        return results

    def close(self) -> None:
        self._host.groups.clear()
        for helper in self._helpers:
            end_helper(helper)


def serve() -> None:
    keep_freed_memory()
    _answer(*helper_streams())


def _answer(requests: IO[bytes], replies: IO[bytes]) -> NoReturn:
    host = _Host()
    try:
        while True:
            pickle.dump(host.call(*pickle.load(requests)), replies)
            replies.flush()
    except (EOFError, BrokenPipeError):
        os._exit(0)
