"""A group of chains that advance side by side, with one generator and one set of tuned moves."""

import json
from collections.abc import Sequence

import numpy as np

from fastdate.arrays import Arrays, Floats
from fastdate.model.state import State
from fastdate.moves.base import Learner
from fastdate.moves.springs import Springs
from fastdate.prepare.problem import Problem
from fastdate.sampler.draws import record
from fastdate.sampler.schedule import schedule
from fastdate.sampler.schemes import scheme
from fastdate.sampler.start import starting_state


class Group:
    """Its numbers depend on the seed and its own number, never on where or when it runs."""

    @np.errstate(all="ignore")
    def __init__(self, problem: Problem, seed: int, number: int, root_edges: list[int]) -> None:
        self.model = problem.model
        self.rng = np.random.Generator(np.random.SFC64([seed, number]))
        self.state = starting_state(problem, root_edges, self.rng)
        if not np.isfinite(self.model.log_density(self.state)).all():
            bad = [t.name for t in self.model.terms if not np.isfinite(t.score(self.state)).all()]
            raise RuntimeError(f"the starting state is impossible under: {', '.join(bad)}")
        springs = Springs(self.model, self.state)
        own = problem.options.scheme == "auto"
        self.moves = schedule(springs, self.state) if own else scheme(springs, problem.options)
        self.learners: dict[str, Learner] = {"springs": springs}
        for move in self.moves:
            self.learners[move.name] = move
            self.learners |= {f"{move.name}: {name}": part for name, part in move.parts.items()}
        self.sweeps = 0

    def _sweep(self, *, tuning: bool) -> None:
        state = self.state
        for move in self.moves:
            move.tuning = tuning
            for _ in range(move.turns(self.sweeps)):
                state = move.step(state, self.rng)
        self.state = state
        self.sweeps += 1

    @np.errstate(all="ignore")
    def warm(self, sweeps: int) -> Floats:
        """Sweep while tuning. Returns (sweeps, chains, k) values that show whether chains agree."""
        watched = []
        for _ in range(sweeps):
            self._sweep(tuning=True)
            state = self.state
            for learner in self.learners.values():
                learner.observe(state)
            scalars = [state.scalars[name] for name in self.model.sampled]
            if not self.model.topology_varies:
                scalars.append(state.root_edge.astype(float))
            watched.append([self.model.log_density(state), np.log(state.age[:, -1]), *scalars])
        return np.array(watched).transpose(0, 2, 1)

    def findings(self) -> dict[tuple[str, str], Floats]:
        learners = self.learners.items()
        return {(name, key): each.memory[key] for name, each in learners for key in each.pooled}

    @np.errstate(all="ignore")
    def learn(self, findings: Sequence[dict[tuple[str, str], Floats]] = ()) -> None:
        """`findings` are those of all groups."""
        for name, key in self.findings():
            if values := [found[name, key] for found in findings if (name, key) in found]:
                self.learners[name].memory[key] = np.mean(values, axis=0)
        for learner in self.learners.values():
            learner.learn(self.state)

    @np.errstate(all="ignore")
    def sample(self, sweeps: int, done: int, thin: int) -> Arrays:
        """Sweep with tuning frozen, and record every `thin`-th sweep, counting on from `done`."""
        rows = []
        for sweep in range(done + 1, done + sweeps + 1):
            self._sweep(tuning=False)
            if sweep % thin == 0:
                rows.append(record(self.model, self.state))
        return {key: np.array([row[key] for row in rows]) for key in (rows[0] if rows else ())}

    def tallies(self) -> dict[str, Floats]:
        """Each move's accepted and tried proposals since warm-up, its weight, and 1 if it has one.

        All four add up over groups.
        """
        return {
            name: np.append(tally, (0, 0) if weight is None else (weight, 1))
            for move in self.moves
            for name, tally, weight in move.accounts()
        }

    def snapshot(self) -> Arrays:
        arrays = {f"state/{key}": value for key, value in self.state.arrays().items()}
        for name, learner in self.learners.items():
            arrays |= {f"{name}/{key}": np.array(value) for key, value in learner.memory.items()}
        generator = json.dumps(self.rng.bit_generator.state, default=lambda array: array.tolist())
        return arrays | {
            "group/generator": np.array(generator),
            "group/sweeps": np.array(self.sweeps),
        }

    def restore(self, arrays: Arrays, older: bool = False) -> bool:
        """False if the snapshot lacks something that this group needs.

        An `older` one may lack whole operators. They stay untuned, which is slower but as right.
        """
        needed, owners = self.snapshot().keys(), {path.split("/")[0] for path in arrays}
        new = self.learners.keys() - owners if older else set()
        if any(path not in arrays and path.split("/")[0] not in new for path in needed):
            return False
        parts: dict[str, Arrays] = {}
        for path, value in arrays.items():
            owner, key = path.split("/", 1)
            parts.setdefault(owner, {})[key] = value.copy()
        self.state = State.from_arrays(parts["state"])
        for name, learner in self.learners.items():
            learner.memory.update(parts.get(name, {}))
        self.rng.bit_generator.state = json.loads(parts["group"]["generator"].item())
        self.sweeps = int(parts["group"]["sweeps"])
        return True
