"""Chains that sweep side by side, whether of one tree or of a pack."""

import numpy as np
from numpy.random import Generator

from fastdate.arrays import Arrays, Floats
from fastdate.model.state import State
from fastdate.model.streams import Streams
from fastdate.moves.runner import Runner
from fastdate.sampler.draws import record


class Chains:
    def __init__(self, runner: Runner, state: State, rng: Generator) -> None:
        self.runner, self.model, self.state, self.streams = runner, runner.model, state, rng
        self.learners = {path: learner for path, learner, _ in runner.walk(state)}
        self.sweeps = 0

    def _sweep(self) -> None:
        if isinstance(self.streams, Streams):
            self.streams.begin_sweep(self.sweeps)
        state = self.runner.step(self.state, self.streams)
        # Moves that score only their own changes cannot see a distance or a duration round to 0.
        # No later move could leave such a state, so the chain does not enter it.
        sound = np.isfinite(self.model.log_density(state))
        if not sound.all():
            sound |= ~np.isfinite(self.model.log_density(self.state))  # as an old checkpoint may be
            state = self.state.accept(state, sound)
        self.state = state
        self.sweeps += 1

    def _set_tuning(self, *, tuning: bool) -> None:
        for learner in self.learners.values():
            learner.tuning = tuning

    @np.errstate(all="ignore")
    def warm(self, sweeps: int) -> Floats:
        """Sweep while tuning. Return (sweeps, chains, k) values that show whether chains agree."""
        self._set_tuning(tuning=True)
        watched = []
        for _ in range(sweeps):
            self._sweep()
            state = self.state
            for _, learner, shown in self.runner.walk(self.state):
                learner.observe(shown)
            scalars = [state.scalars[name] for name in self.model.sampled]
            if not self.model.topology_varies:
                scalars.append(state.root_edge.astype(float))
            watched.append([self.model.log_density(state), np.log(state.age[:, -1]), *scalars])
        return np.array(watched).transpose(0, 2, 1)

    @np.errstate(all="ignore")
    def sample(self, sweeps: int, done: int, thin: int) -> Arrays:
        """Sweep with tuning frozen, and record every `thin`-th sweep, counting on from `done`."""
        self._set_tuning(tuning=False)
        rows = []
        for sweep in range(done + 1, done + sweeps + 1):
            self._sweep()
            if sweep % thin == 0:
                rows.append(record(self.model, self.state))
        return {key: np.array([row[key] for row in rows]) for key in (rows[0] if rows else ())}
