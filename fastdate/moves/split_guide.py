"""How often warm-up saw each split, to aim exchanges at the clades that are in doubt."""

import numpy as np

from fastdate.arrays import Floats, Ints
from fastdate.model.posterior import Model
from fastdate.model.state import State
from fastdate.moves.base import Learner
from fastdate.tree.clades import split_keys, sums_below, tip_keys

_CLADES, _READS = "clade keys", frozenset({"lower", "upper"})
_SLOTS_PER_TIP = 128
_ENOUGH = 0.15  # splits more frequent than this need no more traffic between them
_UNSEEN = 0.02  # the frequency that a split is granted before it is seen


def clade_keys(state: State) -> Ints:
    """(chains, nodes): the key of the clade under each node."""

    def compute(state: State) -> Ints:
        first, keys = state.layout.first_node[:, None], tip_keys(state.tip_count)
        return sums_below(state.age, state.lower - first, state.upper - first, keys)

    return state.remember(_CLADES, _READS, compute)


def hand_down(state: State, proposal: State, node: Ints, leaves: Ints, joins: Ints) -> None:
    """An exchange changes one clade, so the proposal's keys need no pass over the tree."""
    keys = clade_keys(state).copy()
    keys.put(node, keys.take(node) - keys.take(leaves) + keys.take(joins))
    proposal.memo[_CLADES] = (_READS, keys)


class SplitGuide(Learner):
    """The table has a fixed size, so that groups can pool it. A collision only costs speed."""

    pooled = ("seen",)

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self.short = float(np.quantile(model.tree.length, 0.15))
        slots = _SLOTS_PER_TIP * model.tree.tip_count
        # The last count is of trees.
        self.memory |= {"seen": np.zeros(slots + 1), "frequency": np.full(slots, _UNSEEN)}

    def _slots(self, clades: Ints) -> Ints:
        return split_keys(clades, self.model.tree.tip_count) % len(self.memory["frequency"])

    def observe(self, state: State) -> None:
        seen = self.memory["seen"]
        np.add.at(seen, self._slots(clade_keys(state).take(state.lower[:, :-1])), 1)
        seen[-1] += len(state.age)

    def learn(self, state: State) -> None:
        seen = self.memory["seen"]
        self.memory["frequency"] = seen[:-1] / seen[-1] + _UNSEEN
        seen *= 0.5

    def weights(self, state: State, node: Ints, leaves: Ints, joins: Ints) -> Floats:
        """For exchanges in which `node` loses one clade and gains another.

        Times the old split's frequency, this is the same there and back, so the choice costs
        little acceptance. A branch that is short just now is the likelier to give way.
        """
        keys, frequency = clade_keys(state), self.memory["frequency"]
        clade = keys.take(node)
        old = frequency[self._slots(clade)]
        new = frequency[self._slots(clade - keys.take(leaves) + keys.take(joins))]
        length = state.branch_distance.take(state.above.take(node)) / self.short
        return np.minimum(np.minimum(old, new), _ENOUGH) / old / (1 + length * length)
