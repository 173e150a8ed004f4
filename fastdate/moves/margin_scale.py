"""Stretching a tree whose tips are of different ages."""

import numpy as np
from numpy.random import Generator

from fastdate.arrays import Floats
from fastdate.model.state import State
from fastdate.model.tree_priors import tree_length
from fastdate.moves.base import Metropolis
from fastdate.moves.scale_ages import rescale_scalars
from fastdate.moves.springs import Springs
from fastdate.tree.rooted import ancestor_tables


class MarginScale(Metropolis):
    """Scale every inner node's margin over its older child, which can break no order of ages.

    Among null branches, any linear stretch is soon stopped by one that it would turn negative.
    Proposal: each margin is multiplied by c, with log c a Bactrian step, and the ages are rebuilt
    from the tips. The rate and the tree prior's scalars follow the tree's length.
    Acceptance ratio: the posterior's x c for each inner node x each scalar's factor, and the
    Jacobian of `Model.carry` where distances give way.
    """

    name = "Scale margins"

    def __init__(self, springs: Springs) -> None:
        super().__init__(springs.model)
        self.sharing = springs.sharing
        self.memory["log_step"] -= 0.5 * np.log(self.model.tree.tip_count)

    def turns(self, sweep: int) -> int:
        return 2

    def propose(self, state: State, rng: Generator) -> tuple[State, Floats]:
        model, step, tips = self.model, self.jump(state, rng), state.tip_count
        margin = np.full(state.age.size, np.inf)
        np.minimum.at(margin, state.upper.ravel(), state.duration.ravel())
        margin = (margin.reshape(state.age.shape) * np.exp(step)[:, None]).ravel()
        # A node's new age is the greatest, over its tips, of the tip's age plus the margins
        # between them. Pointer doubling sums those from the root, then finds the greatest.
        parent = state.parent()
        tables = ancestor_tables(parent)[0]
        above = margin[parent]
        above[state.layout.root] = 0
        for table in tables:
            above = above + above[table]
        reach = above.reshape(state.age.shape) + state.age
        reach[:, tips:] = -np.inf
        for table in tables:
            np.maximum.at(reach.ravel(), table, reach.flatten())
        np.maximum.at(reach.ravel(), parent, reach.flatten())
        age = reach - above.reshape(reach.shape)
        age[:, :tips] = state.age[:, :tips]

        proposal = state.but(age=age)
        longer = tree_length(proposal) / tree_length(state)
        scalars, log_hastings = rescale_scalars(model, state, longer, longer)
        proposal, log_hastings = proposal.but(**scalars), log_hastings + (tips - 1) * step
        if self.sharing:
            proposal, log_jacobian = model.carry(state, proposal)
            log_hastings += log_jacobian
        return proposal, log_hastings
