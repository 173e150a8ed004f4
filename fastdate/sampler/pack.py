"""Several groups of chains in shared arrays, so that they share the overhead of numpy's calls.

A pack only lends its arrays. It takes over its groups' states and memories for some sweeps, and
hands back exactly what they would have reached alone. So all else deals with plain groups.
"""

from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from fastdate.approximation.context import Context
from fastdate.arrays import Arrays, Floats
from fastdate.model.packing import kind_of, packed_model
from fastdate.model.state import State
from fastdate.model.streams import Streams
from fastdate.moves.runner import Runner
from fastdate.sampler.chains import Chains
from fastdate.sampler.group import Group


def _runners(group: Group) -> list[Runner]:
    return [each for each in group.learners.values() if isinstance(each, Runner)]


def kind(group: Group) -> Hashable:
    """Return what never changes, of all that the groups of a pack must have in common."""
    context = group.runner.context
    facts = len(group.state.age), context.on_root.tobytes(), context.only_root_is_dated
    steps = tuple(move.key for runner in _runners(group) for _, move in runner.steps)
    return kind_of(group.model), facts, tuple(group.learners), steps


def stage(group: Group, *, warming: bool) -> Hashable:
    """Return the rest of that."""
    learned = group.runner.context.gaussian.memory
    progress = (learned["seen"].item(), learned["windows"].item()) if warming else None
    return group.sweeps, group.runner.memory["sweeps"].item(), progress


def turns(group: Group) -> list[float]:
    """A pack makes each move as often as any of its groups asks, so those had better agree."""
    return [each for runner in _runners(group) for each in runner.memory["turns"][0].tolist()]


class Pack(Chains):
    @np.errstate(all="ignore")
    def __init__(self, groups: Sequence[Group]) -> None:
        """The groups are of one `kind`. Whenever the pack sweeps, they must be at one `stage`."""
        start = State.joined([each.runner.context.start for each in groups])
        context = Context(packed_model([each.model for each in groups]), start)
        recipe = groups[0].runner.recipe
        chains = len(groups[0].state.age)
        streams = Streams([each.rng for each in groups], chains)
        super().__init__(Runner(context, recipe), start, streams)
        for learner in self.learners.values():
            if isinstance(learner, Context):
                learner.made.clear()  # this cycle would keep the arrays of many past packs alive
        self.groups = groups
        self._rows = [slice(n * chains, (n + 1) * chains) for n in range(len(groups))]

    def warm_each(self, sweeps: int) -> list[Floats]:
        with self._taken_over():
            watched = self.warm(sweeps)
        return [watched[:, rows] for rows in self._rows]

    def sample_each(self, sweeps: int) -> list[Arrays]:
        """Return each group's draws from every sweep."""
        with self._taken_over():
            draws = self.sample(sweeps, 0, 1)
        return [{key: values[:, rows] for key, values in draws.items()} for rows in self._rows]

    @contextmanager
    def _taken_over(self) -> Iterator[None]:
        """If the sweeps fail, the groups are left as they were."""
        groups = self.groups
        self.state, self.sweeps = State.joined([each.state for each in groups]), groups[0].sweeps
        memories = [
            (learner.memory, [each.learners[path].memory for each in groups])
            for path, learner in self.learners.items()
        ]
        for packed, own in memories:
            packed |= {key: np.concatenate([each[key] for each in own]) for key in packed}
        generators = [each.rng.bit_generator.state for each in groups]
        try:
            yield
        except Exception:
            for group, saved in zip(groups, generators, strict=True):
                group.rng.bit_generator.state = saved
            raise
        for group, rows in zip(groups, self._rows, strict=True):
            group.state, group.sweeps = self.state.part(rows), self.sweeps
        for packed, own in memories:
            for key, values in packed.items():
                parts = values.reshape(len(own), len(values) // len(own), *values.shape[1:])
                for memory, part in zip(own, parts, strict=True):
                    memory[key] = part.copy()
