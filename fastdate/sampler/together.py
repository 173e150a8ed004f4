"""Many runs in one process, which sweep in packs wherever they are alike.

Each run decides for itself as it would alone, and reaches the same numbers.
"""

import gc
import math
import time
from collections.abc import Hashable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from typing import Any, NamedTuple, TypeAlias

from fastdate.arrays import Arrays
from fastdate.machine import one_blas_thread
from fastdate.prepare.problem import Problem
from fastdate.sampler.checkpoint import Checkpoint
from fastdate.sampler.group import Group
from fastdate.sampler.node_mixing import LEAST_DRAWS
from fastdate.sampler.pack import Pack, kind, stage, turns
from fastdate.sampler.run import Hooks, Outcome, Run, Stint

_MOST_AGES = 24_000  # in a pack; more would leave the processor's cache, and save no overhead
_STRIDE = 4  # sweeps; runs wait for each other at its multiples, so that packs can merge

_Ending: TypeAlias = tuple[int, Outcome | Exception]


class Request(NamedTuple):
    """These are the arguments of `sample`."""

    problem: Problem
    hooks: Hooks
    resume: Checkpoint | None


class _Stopwatch:
    """It shows only a run's own share of the time, for --max-time and for saves."""

    seconds = 0.0

    def __call__(self) -> float:
        return self.seconds


class _Member:
    def __init__(self, number: int, request: Request, jobs: int) -> None:
        self.number, self.clock = number, _Stopwatch()
        with _charged([self]):
            self.run = Run(*request, clock=self.clock, jobs=jobs)
        self.groups = self.run.workers.local_groups
        kinds = {kind(each) if each.packs and jobs == 1 else None for each in self.groups}
        self.kind = kinds.pop() if len(kinds) == 1 else None
        self.stint: Stint | None = None

    def stage(self) -> Hashable:
        assert self.stint
        return self.kind and stage(self.groups[0], warming=self.stint.warming)


@contextmanager
def _charged(members: Sequence[_Member]) -> Iterator[None]:
    began = time.monotonic()
    yield
    share = (time.monotonic() - began) / len(members)
    for member in members:
        member.clock.seconds += share


def sample_together(requests: Sequence[Request], jobs: int = 1) -> Iterator[_Ending]:
    """Yield each run's number and its outcome or its fault, as it ends. With several `jobs`, runs
    take turns instead, and spread their groups over that many processes.

    An interrupt passes over the runs that have hardly begun, or it would take long to end them all.
    """
    waiting: list[_Member] = []  # for the packs that they can join
    with one_blas_thread():
        for number, request in enumerate(requests):
            if number and request.hooks.interrupted():
                break
            try:
                member = _Member(number, request, jobs)
            except Exception as error:
                yield number, error
                continue
            if member.kind:
                waiting.append(member)
                continue
            with closing(member.run):
                yield from _Team([member]).outcomes()
        packed = len(waiting) > 1
        yield from _Team(waiting).outcomes()
    if packed:
        gc.collect()  # groups have cycles, and Python would let several bundles' worth pile up


class _Team:
    """Whichever runs are furthest behind go next, so that a slow one holds up no other."""

    def __init__(self, members: list[_Member]) -> None:
        self.members, self.several = members, len(members) > 1
        self._ended: list[_Ending] = []
        self._packs: dict[tuple[Group, ...], Pack] = {}

    def outcomes(self) -> Iterator[_Ending]:
        due = list(self.members)
        while self.members:
            for member in due:
                with self._own_work(member):
                    self._decide(member)
                yield from self._ended
                self._ended.clear()
            due = self._behind()
            with suppress(Exception):  # whichever run is at fault, it will show when it is alone
                self._sweep_packed(due)
            for member in due:
                if member.stint:
                    with self._own_work(member):
                        member.run.sweep(self._stint([member]))
            due = [member for member in due if member in self.members]
        yield from self._ended

    @contextmanager
    def _own_work(self, member: _Member) -> Iterator[None]:
        try:
            with _charged([member]):
                yield
        except Exception as error:
            self.members.remove(member)
            self._ended.append((member.number, error))

    def _decide(self, member: _Member) -> None:
        run = member.run
        member.stint = run.next_stint()
        if member.stint is None:
            brief = member.clock() < run.hooks.first_save and run.draws.count < LEAST_DRAWS
            if not (self.several and brief and run.hooks.interrupted()):
                self._ended.append((member.number, run.outcome()))
            self.members.remove(member)

    def _behind(self) -> list[_Member]:
        """Return a run that has made the fewest sweeps, and those that fit in a pack with it."""
        if not self.members:
            return []
        fewest = min(member.groups[0].sweeps for member in self.members)
        first, *level = [member for member in self.members if member.groups[0].sweeps == fewest]
        if (key := first.stage()) is None:
            return [first]
        alike = [first, *(m for m in level if m.kind == first.kind and m.stage() == key)]
        alike.sort(key=lambda member: turns(member.groups[0]))
        ages = sum(group.state.age.size for member in alike for group in member.groups)
        return alike[: math.ceil(len(alike) / math.ceil(ages / _MOST_AGES))]

    def _stint(self, members: list[_Member]) -> Stint:
        stints = [member.stint for member in members if member.stint]
        most = min(each.most for each in stints)
        if len(self.members) > 1:
            most = min(most, _STRIDE - members[0].groups[0].sweeps % _STRIDE)
        return stints[0]._replace(most=most)

    def _sweep_packed(self, members: list[_Member]) -> None:
        """Clear the stints of the runs that this has served."""
        groups = tuple(group for member in members for group in member.groups)
        if len(groups) < 2 or members[0].stage() is None:
            return
        warming, sweeps = self._stint(members)
        sweeps = min(sweeps, _STRIDE)
        with _charged(members):
            if groups not in self._packs:
                for outdated in [key for key in self._packs if set(key) & set(groups)]:
                    del self._packs[outdated]
                self._packs[groups] = Pack(groups)
            pack = self._packs[groups]
            parts: Iterator[Any] = iter((pack.warm_each if warming else pack.sample_each)(sweeps))
        for member in members:
            member.stint, own = None, [next(parts) for _ in member.groups]
            with self._own_work(member):
                member.run.take(sweeps, own if warming else _thinned(own, member.run))


def _thinned(parts: list[Arrays], run: Run) -> list[Arrays]:
    """Keep those of a stint's draws that the run records."""
    kept = slice(-(run.at.sweeps + 1) % run.draws.thin, None, run.draws.thin)
    return [{key: values[kept] for key, values in part.items()} for part in parts]
