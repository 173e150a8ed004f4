"""What the two runners ask of a set of runs, whether of many trees or of one tree's variants."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

from fastdate.batch.rows import Row
from fastdate.options import Options
from fastdate.prepare.problem import Problem


class Task(Protocol):
    """One run."""

    @property
    def name(self) -> str:
        """Of its folder."""

    @property
    def place(self) -> str:
        """Where it came from, for messages."""


class Dating(NamedTuple):
    """How a task is to be run and written."""

    prepared: Callable[..., Problem]  # see `resumed`
    record: dict[str, Any]  # it has the result's "key", and whether that is to be "full"
    row: Callable[[dict[str, Any]], Row]  # from the summary
    report: bool = False
    every_draw: bool = False


class Work(Protocol):
    """What the tasks share. It is pickled for other processes and machines."""

    @property
    def options(self) -> Options: ...

    def begin(self, task: Any, jobs: int) -> Dating: ...

    def packed_tips(self, task: Any) -> int:
        """Return its number of tips if it is likely to pack with others of as many, or else 0."""
