"""A run: warm up until the chains agree, then sample until the stopping rule is met.

Every decision falls at a sweep count that follows from the draws alone. The clock only cuts the
work into slices, between which the run reports, saves and may stop, so it changes no number.
"""

import math
import secrets
import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from fastdate.arrays import Arrays, Floats
from fastdate.machine import available_cores, one_blas_thread
from fastdate.prepare.problem import Problem
from fastdate.sampler import advice
from fastdate.sampler.checkpoint import Checkpoint, Position
from fastdate.sampler.convergence import (
    CLADE,
    RHAT_LIMIT,
    ROOT,
    Diagnosis,
    diagnose,
    highest,
)
from fastdate.sampler.diagnostics import split_rhat
from fastdate.sampler.draws import Draws
from fastdate.sampler.identity import fingerprint, model_record
from fastdate.sampler.node_mixing import LEAST_DRAWS
from fastdate.sampler.released_rule import diagnose_as_released
from fastdate.sampler.sizes import group_sizes, store_capacity, warms_quickly
from fastdate.sampler.start import starting_edges
from fastdate.sampler.traits import Traits
from fastdate.sampler.workers import Workers

_WINDOWS = (15, 25, 40, 80, 160, 320, 640, 1280, 2560)  # of warm-up, in sweeps
_LEAST_WINDOWS = 3
_LIGHT_WINDOW = 0.6
_SETTLED = 1.3  # R-hat within a window
_PATIENCE = 2500  # sweeps, over all chains, per effective draw, before giving up
_LEAST_SWEEPS = 60  # before the stopping rule can be trusted
_STUCK_SWEEPS = 640  # after all of warm-up, before chains that are apart may count as stuck
_STEPS = (1.06, 2.0)  # the least and the most by which a run grows from one check to the next
_SLOW = 15.0  # seconds, spent and still to come, that deserve an explanation
_SLICE = (0.25, 1.0)  # seconds: at first, and in a long run, whose workers then wait less
_SAVE_EVERY = 5.0  # seconds, or 50 times as long as a save takes


@dataclass(frozen=True)
class Progress:
    warming: bool
    sweeps: int
    ess: float  # the lowest, at the last check
    fraction: float  # of the sampling that seems to be needed
    seconds_left: float | None
    advice: str = ""  # if the run is slow: what is, and what would help


@dataclass(frozen=True)
class Hooks:
    report: Callable[[Progress], None] = lambda progress: None
    interrupted: Callable[[], bool] = lambda: False
    save: Callable[[Checkpoint], None] | None = None
    first_save: float = 0.0  # seconds; at once, so that a disk that is full shows before the work
    # Whether a run that is stopped between two checks, and meets the rule there, has converged.
    # If not, its final numbers are always those of an unbroken run.
    ends_early: bool = True


@dataclass(frozen=True)
class Outcome:
    draws: Draws
    diagnosis: Diagnosis
    stopped: str | None  # why, unless it converged
    tallies: dict[str, Floats]  # proposals accepted and made; the sum and the number of weights
    checkpoint: Checkpoint
    hopeless: str | None = None  # the quantity that made the run give up, if it did


def disagreement(watched: Floats, *, root_is_last: bool) -> Floats:
    """Return each R-hat. Edges' numbers have no order, so the root is on its likeliest or not."""
    if root_is_last:
        likeliest = np.bincount(watched[-1].astype(int).ravel()).argmax()
        watched = np.concatenate([watched[:-1], watched[-1:] == likeliest])
    return np.where(np.ptp(watched, axis=(1, 2)) > 0, split_rhat(watched), 0)


def _side_by_side(parts: list[Arrays]) -> Arrays:
    return {key: np.concatenate([part[key] for part in parts], axis=1) for key in parts[0]}


@one_blas_thread()
def sample(problem: Problem, hooks: Hooks, resume: Checkpoint | None = None) -> Outcome:
    """With `resume`, the problem is what `identity.continued` made of it."""
    jobs = problem.options.jobs or available_cores()
    with closing(run := Run(problem, hooks, resume, jobs=jobs)):
        while stint := run.next_stint():
            run.sweep(stint)
        return run.outcome()


class Stint(NamedTuple):
    """What a run needs next: some sweeps, but no more than it can make before it must decide."""

    warming: bool
    most: int


class Run:
    def __init__(
        self,
        problem: Problem,
        hooks: Hooks,
        resume: Checkpoint | None,
        *,
        jobs: int,
        clock: Callable[[], float] | None = None,
    ) -> None:
        if resume is None:
            given = problem.options.seed
            seed = secrets.randbelow(2**31) if given is None else int(given)
            position = Position(fingerprint(problem), seed, group_sizes(problem))
            position.model = model_record(problem)
        else:
            position = replace(resume.position)
        self.problem, self.hooks, self.at = problem, hooks, position
        self.clock = clock or time.monotonic
        self.wanted, self.chains = problem.options.ess, sum(position.group_sizes)
        self.began = self.clock()
        self.deadline = self.began + (problem.options.max_time or math.inf)
        self.next_save = self.began + (_SAVE_EVERY if resume else hooks.first_save)
        self.first_check = max(math.ceil(3 * self.wanted / self.chains), _LEAST_SWEEPS)
        self.patience = _PATIENCE * max(self.wanted, 50) / self.chains  # in sweeps
        # The paper's operators learn only their step sizes, which more warm-up would not improve.
        self.windows = _WINDOWS[: 5 if problem.options.scheme == "paper" else None]
        self.pace = 0.0  # seconds per sweep
        self.diagnosis: Diagnosis | None = None
        self.needed = 0.0  # sweeps, as far as the last check could tell
        self.watched: list[Floats] = []
        self.unsettled = ""  # what the chains disagreed on most, in the last window of warm-up
        # Only version 0.1.0 saved a check that was due as such; see `_checkpoint`.
        self.released = position.warm and position.sweeps == position.next_check

        self.stopped: str | None = None
        self.hopeless: str | None = None
        self.workers = Workers(len(position.group_sizes), jobs)
        try:
            self._start(resume)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self.workers.close()

    def _start(self, resume: Checkpoint | None) -> None:
        problem, position, workers = self.problem, self.at, self.workers
        edges = iter(starting_edges(problem, self.chains))
        workers.each(
            "create",
            [
                (problem, position.seed, number, [next(edges) for _ in range(size)])
                for number, size in enumerate(position.group_sizes)
            ],
        )
        position.capacity = max(position.capacity, store_capacity(problem, self.chains))
        self.draws = Draws(problem.model, position.capacity)
        if resume:
            tuned = all(workers.each("restore", [(group,) for group in resume.groups]))
            position.untuned |= not tuned
            self.watched = list(resume.watched.values())
            self.draws.add(resume.draws)
            self.draws.thin = position.thin
            resume.draws.clear()  # on huge trees a second copy is too much
        else:
            position.next_check = self.first_check

    def next_stint(self) -> Stint | None:
        """Make the check that may be due. None means that the run is over."""
        at = self.at
        if at.warm and at.sweeps >= at.next_check:
            if self._converged():
                return None
            if hopeless := self._stuck():
                self.stopped = f"its chains are stuck apart: they disagree on {hopeless}"
                self.hopeless = hopeless
            elif at.sweeps > self.patience:
                assert self.diagnosis is not None
                self.stopped, self.hopeless = "it mixes too slowly", self.diagnosis.slowest
            elif self._warmed_too_little():
                self._warm_again()
        if self.hooks.interrupted():
            self.stopped = "it was interrupted"
        elif self.clock() > self.deadline:
            self.stopped = "it reached --max-time"
        if self.stopped:
            return None
        if at.untuned:
            at.untuned, at.warm, at.window, self.watched = False, False, 0, []
        if not at.warm:
            return Stint(True, self._window() - sum(map(len, self.watched)))
        if self.draws.count == self.draws.capacity and not self.problem.model.free_topology:
            self._keep_enough_draws()
        return Stint(False, min(at.next_check, self.draws.make_room()) - at.sweeps)

    def sweep(self, stint: Stint) -> None:
        """Make as much of the stint as fits in a slice of time."""
        began, seconds = time.monotonic(), np.clip((self.clock() - self.began) / 20, *_SLICE)
        sweeps = min(stint.most, max(1, int(seconds / self.pace))) if self.pace else 1
        if stint.warming:
            parts = self.workers.all("warm", sweeps)
        else:
            parts = self.workers.all("sample", sweeps, self.at.sweeps, self.draws.thin)
        self.pace = (time.monotonic() - began + 1e-6) / sweeps
        self.take(sweeps, parts)

    def take(self, sweeps: int, parts: list[Any]) -> None:
        """Take what each group has returned from so many sweeps of the stint."""
        if self.at.warm:
            self.draws.add(_side_by_side(parts))
            self.at.sweeps += sweeps
        else:
            self.watched.append(np.hstack(parts))
            if sum(map(len, self.watched)) >= self._window():
                self._end_window()
        self._report()
        if self.hooks.save and (now := self.clock()) > self.next_save:
            began = time.monotonic()
            self.hooks.save(self._checkpoint())
            self.next_save = now + max(_SAVE_EVERY, 50 * (time.monotonic() - began))

    def outcome(self) -> Outcome:
        stopped = self.stopped
        checkpoint, draws = self._checkpoint(), self.draws
        if stopped:
            draws, diagnosis, stopped = self._cut_short(stopped)
        else:
            checkpoint.slim()
            assert self.diagnosis is not None
            diagnosis = self.diagnosis
        totals: dict[str, Floats] = {}
        for name, tally, weight in chain(*self.workers.all("accounts")):
            totals[name] = totals.get(name, 0) + np.append(tally, (weight or 0, weight is not None))
        return Outcome(draws, diagnosis, stopped, totals, checkpoint, self.hopeless)

    def _cut_short(self, why: str) -> tuple[Draws, Diagnosis, str | None]:
        """A run that was stopped between two checks may meet the rule all the same.

        Its checkpoint is left as it is, so --resume still gives the numbers of an unbroken run.
        """
        if self.draws.count < LEAST_DRAWS:
            # These draws come after the checkpoint, so a resumed run does not see them.
            draws = Draws(self.problem.model, LEAST_DRAWS)
            draws.add(_side_by_side(self.workers.all("sample", LEAST_DRAWS, 0, 1)))
            why += " before warm-up was over, so the numbers are only provisional"
            return draws, diagnose(draws, self.wanted), why
        diagnosis = diagnose(self.draws, self.wanted)
        if diagnosis.shortfall > 1:
            return self.draws, diagnosis, why
        if self.at.sweeps < _LEAST_SWEEPS:
            return self.draws, diagnosis, f"{why} before its chains were long enough to judge"
        return self.draws, diagnosis, None if self.hooks.ends_early else f"{why} between two checks"

    def _window(self) -> int:
        """Return the length of the present window of warm-up."""
        length = self.windows[self.at.window]
        return math.ceil(_LIGHT_WINDOW * length) if warms_quickly(self.problem.model) else length

    def _end_window(self) -> None:
        at, length, watched = self.at, self._window(), np.concatenate(self.watched).T
        self.workers.all("learn", self.workers.all("findings"))
        self.watched = []
        at.window, at.warm_up = at.window + 1, at.warm_up + length
        rhat = disagreement(watched, root_is_last=not self.problem.model.topology_varies)
        settled = (rhat < _SETTLED).all()
        names = ["the posterior density", "root_age", *self.problem.model.sampled, ROOT]
        self.unsettled = "" if settled else highest(dict(zip(names, rhat, strict=False)))
        least = _LEAST_WINDOWS - Traits(self.problem.model).by_trajectory  # its sweeps go further
        at.warm = bool(at.window == len(self.windows) or (at.window >= least and settled))

    def _keep_enough_draws(self) -> None:
        """Enlarge a full store if thinning would leave too few draws with the likeliest root."""
        keys = self.draws.root_keys()
        probability = np.bincount(keys.ravel()).max() / keys.size
        if (needed := store_capacity(self.problem, self.chains, probability)) > self.draws.capacity:
            self.draws.enlarge(math.ceil(1.1 * needed))  # with room for the probability to drift
            self.at.capacity = self.draws.capacity

    def _converged(self) -> bool:
        if self.released:
            self.diagnosis = diagnose_as_released(self.draws, self.wanted)
            if self.diagnosis.shortfall <= 1:
                return True
            self.released = False
        self.diagnosis = diagnose(self.draws, self.wanted, hasty=True)
        shortfall = self.diagnosis.shortfall
        self.needed = self.at.sweeps * shortfall
        if shortfall > 1:
            # The lowest of many noisy estimates rises faster than the run grows, so aim short:
            # the more so among nodes, where one excursion of one node can halve it for a while.
            growth = shortfall ** (0.7 if self.diagnosis.nodes is None else 0.5)
            self.at.next_check = math.ceil(self.at.sweeps * np.clip(growth, *_STEPS))
        return shortfall <= 1

    def _stuck(self) -> str | None:
        """Return what the chains disagree on, if warm-up is spent and they will not agree."""
        assert self.diagnosis is not None
        at, rhat = self.at, max(self.diagnosis.apart.values())
        least = _STUCK_SWEEPS + sum(_WINDOWS[at.window :])
        if at.window < len(self.windows) or at.sweeps < least or rhat <= _SETTLED:
            return None
        # Where chains do mix, R-hat^2 - 1 falls as 1 / sweeps.
        needed = at.sweeps * (rhat * rhat - 1) / (RHAT_LIMIT**2 - 1)
        return highest(self.diagnosis.apart) if needed > self.patience else None

    def _warmed_too_little(self) -> bool:
        """Tell whether the chains, given time, have come apart: one found what warm-up had not."""
        assert self.diagnosis is not None
        # One visit to a rare clade parts the chains without any fault of warm-up.
        parted = (rhat for name, rhat in self.diagnosis.apart.items() if not name.startswith(CLADE))
        at, apart = self.at, max(parted) > _SETTLED
        return apart and at.window < len(self.windows) and at.sweeps >= self.windows[at.window]

    def _warm_again(self) -> None:
        assert self.diagnosis is not None
        self.unsettled = highest(self.diagnosis.apart)
        at, self.diagnosis, self.needed = self.at, None, 0
        at.warm_up += at.sweeps
        at.warm, at.sweeps, at.next_check = False, 0, self.first_check
        self.draws = Draws(self.problem.model, at.capacity)

    def _report(self) -> None:
        at, ess = self.at, self.diagnosis.limit.worth if self.diagnosis else 0
        needed = max(self.needed, at.next_check)
        sweeps = at.sweeps if at.warm else at.warm_up + sum(map(len, self.watched))
        left = (needed - at.sweeps) * self.pace if self.diagnosis else None
        fraction = at.sweeps / max(needed, 1)
        self.hooks.report(Progress(not at.warm, sweeps, ess, fraction, left, self._advice(left)))

    def _advice(self, seconds_left: float | None) -> str:
        if self.clock() - self.began < _SLOW:
            return ""
        if not self.at.warm and self.unsettled and self.at.window >= _LEAST_WINDOWS:
            return advice.slow_warm_up(self.unsettled, self.problem.model)
        if self.diagnosis and seconds_left and seconds_left > _SLOW:
            return advice.slow_sampling(self.diagnosis, self.problem.model)
        return ""

    def _checkpoint(self) -> Checkpoint:
        watched = {"values": np.concatenate(self.watched)} if self.watched else {}
        position = replace(self.at, thin=self.draws.thin)
        if position.sweeps >= position.next_check and not self.released:
            position.next_check = 0  # as due as before, but told apart from a release's last check
        return Checkpoint(position, self.workers.all("snapshot"), self.draws.arrays(), watched)
