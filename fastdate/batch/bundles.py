"""Handing out waiting tasks, in bundles of those that may share a pack."""

import math
from collections import deque
from collections.abc import Iterable
from itertools import islice, takewhile

from fastdate.batch.work import Task, Work

_MOST_TIPS, _MOST_TREES = 2000, 48  # in a bundle, which then takes about a minute
_USUAL_ESS, _USUAL_CHAINS = 200, 16  # with more, fewer trees' draws fit in memory


class Bundles:
    def __init__(self, work: Work, waiting: deque[Task]) -> None:
        self.work, self.waiting = work, waiting
        self._apart = set[str]()

    def take(self, processes: int, under_way: int) -> list[Task]:
        """Take the next task with those like it, but no more than one process's share of all."""
        share = math.ceil((len(self.waiting) + under_way) / max(processes, 1))
        if not (tips := self._tips(self.waiting[0])):
            return [self.waiting.popleft()]
        options = self.work.options
        effort = max(options.ess / _USUAL_ESS, (options.chains or 0) / _USUAL_CHAINS, 1)
        most = min(share, math.ceil(min(_MOST_TREES, _MOST_TIPS / tips) / effort))
        alike = takewhile(lambda task: self._tips(task) == tips, islice(self.waiting, most))
        return [self.waiting.popleft() for _ in list(alike)]

    def again(self, tasks: Iterable[Task]) -> None:
        """Put tasks back in front, to be run one by one: one of them may be dangerous or slow."""
        for task in reversed(list(tasks)):
            self._apart.add(task.name)
            self.waiting.appendleft(task)

    def _tips(self, task: Task) -> int:
        return 0 if task.name in self._apart else self.work.packed_tips(task)
