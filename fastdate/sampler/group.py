"""A group of chains that advance side by side, with one generator and one set of tuned moves."""

import hashlib
import json
from collections.abc import Sequence

import numpy as np

from fastdate.approximation.context import Context
from fastdate.arrays import Arrays, Floats
from fastdate.model.state import State
from fastdate.model.streams import Streams
from fastdate.moves.base import Move
from fastdate.moves.runner import Runner
from fastdate.prepare.problem import Problem
from fastdate.sampler.chains import Chains
from fastdate.sampler.recipes import Recipes
from fastdate.sampler.schemes import scheme
from fastdate.sampler.start import starting_state
from fastdate.sampler.traits import Traits


def runner_for(problem: Problem, start: State) -> Runner:
    paper = problem.options.scheme == "paper"
    context = Context(problem.model, start, elastic=not paper)
    if problem.options.by_douglas:
        return Runner(context, scheme(context, problem.options))
    return Runner(context, Recipes(context).paper() if paper else Recipes(context).default())


class Group(Chains):
    """Its numbers depend on the seed and its own number, never on where or when it runs."""

    @np.errstate(all="ignore")
    def __init__(self, problem: Problem, seed: int, number: int, root_edges: list[int]) -> None:
        model, self.rng = problem.model, np.random.Generator(np.random.SFC64([seed, number]))
        state = starting_state(problem, root_edges, self.rng)
        if not np.isfinite(model.log_density(state)).all():
            bad = [term.name for term in model.terms if not np.isfinite(term.score(state)).all()]
            raise RuntimeError(f"the starting state is impossible under: {', '.join(bad)}")
        super().__init__(runner_for(problem, state), state, self.rng)
        self._layout = self._tuning_layout()
        moves = [each for path, each in self.learners.items() if path and isinstance(each, Move)]
        self.packs = problem.options.scheme != "paper" and Traits(model).packs
        self.packs &= all(move.packs for move in moves)
        self.draw_from(self.rng)

    def draw_from(self, rng: np.random.Generator) -> None:
        """If it can be packed, it draws as in a pack even while it is alone."""
        self.rng = rng
        self.streams = Streams([rng], len(self.state.age)) if self.packs else rng

    def findings(self) -> dict[tuple[str, str], Floats]:
        learners = self.learners.items()
        return {(name, key): each.memory[key] for name, each in learners for key in each.pooled}

    @np.errstate(all="ignore")
    def learn(self, findings: Sequence[dict[tuple[str, str], Floats]] = ()) -> None:
        """`findings` are those of all groups."""
        for name, key in self.findings():
            if values := [found[name, key] for found in findings if (name, key) in found]:
                self.learners[name].memory[key] = np.mean(values, axis=0)
        for _, learner, shown in self.runner.walk(self.state):
            learner.learn(shown)

    def accounts(self) -> list[tuple[str, Floats, float | None]]:
        return list(self.runner.accounts())

    def snapshot(self) -> Arrays:
        arrays = {f"state/{key}": value for key, value in self.state.arrays().items()}
        for name, learner in self.learners.items():
            arrays |= {f"{name}/{key}": np.array(value) for key, value in learner.memory.items()}
        generator = json.dumps(self.rng.bit_generator.state, default=lambda array: array.tolist())
        return arrays | {
            "group/generator": np.array(generator),
            "group/sweeps": np.array(self.sweeps),
            "group/tuning": np.array(self._layout),
        }

    def _tuning_layout(self) -> str:
        """It changes with the moves, with what they remember, and with the edges' numbers."""
        shapes = [
            (name, key, np.shape(value))
            for name, learner in self.learners.items()
            for key, value in learner.memory.items()
        ]
        layout = json.dumps([shapes, self.model.tree.ends.tolist()])
        return hashlib.sha256(layout.encode()).hexdigest()

    def restore(self, arrays: Arrays) -> bool:
        """Return whether the saved tuning still fits. The state and the generator always do."""
        parts: dict[str, Arrays] = {}
        for path, value in arrays.items():
            owner, key = path.split("/", 1)
            parts.setdefault(owner, {})[key] = value.copy()
        self.state = State.from_arrays(parts["state"])
        self.rng.bit_generator.state = json.loads(parts["group"]["generator"].item())
        self.sweeps = int(parts["group"]["sweeps"])
        fits = str(parts["group"].get("tuning")) == self._layout and all(
            learner.memory.keys() <= parts.get(name, {}).keys()
            for name, learner in self.learners.items()
        )
        if fits:
            for name, learner in self.learners.items():
                learner.memory.update(parts.get(name, {}))
            return True
        for name, move in self.learners.items():  # a finished run still reports its acceptances
            if isinstance(move, Move):
                # A release may have run it outside `Levels`, or have saved it by its name.
                saved = parts.get(name) or parts.get(move.key) or parts.get(move.name, {})
                move.memory["tally"][:] = saved.get("tally", 0)
        # The chains may no longer have the topology that this machine starts from.
        self.state = self.state.but(revision=self.state.revision + self.model.topology_varies)
        return False
