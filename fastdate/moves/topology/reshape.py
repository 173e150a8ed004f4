"""Many small changes within polytomies, for a tree prior that reads their shape."""

import numpy as np
from numpy.random import Generator

from fastdate.approximation.context import Context
from fastdate.approximation.rescaling import data_weight, keep_pace
from fastdate.arrays import Bools, Floats, Ints, sum_by
from fastdate.model.branches import branches_of
from fastdate.model.clocks.marginal import MarginalClock
from fastdate.model.evidence.base import poisson_terms
from fastdate.model.posterior import Model
from fastdate.model.state import State
from fastdate.model.streams import for_entries
from fastdate.model.tree_priors.base import BranchPrior
from fastdate.moves.base import Move, metropolis
from fastdate.moves.topology.pairs import Pairing

_ROUNDS = 2  # for each node of the largest polytomy
_MOST_ROUNDS = 50  # which cost about as much as the rest of a sweep
_LEAST_NODES = 4  # in a polytomy; swaps do well enough in smaller ones
_TRADES = 0.35  # of the rounds
_LEAST_SPREAD = 0.1  # of log rates, so that a well counted distance stays when sigma is near 0


def _largest(model: Model) -> Ints:
    """Return the number of nodes in each tree's largest polytomy."""
    return model.per_tree(lambda tree: np.bincount(tree.group).max())


class Reshape(Move):
    """`PolytomySwap` changes the sizes of clades along a path, so under the flexible prior it makes
    one change at a time. These changes are local, and each is accepted on its own.

    Proposal: draw the inner levels, and then make rounds of two kinds at random.

    - Trades: pairs of equally large clades that hang from one polytomy trade parents.
    - Rotations: on null branches that share no node, a child of the lower node trades places with
      that node's sibling. The node's age is drawn uniformly in its new room, and its level keeps
      its score between its neighbours'.

    A sampled log distance follows the one that the clock expects, by 1 - `data_weight`.
    Acceptance ratio: the terms of the branches concerned, x the room and the level's standard
    deviation for a rotation, after over before. The whole is then kept by the ratio of the clock's
    pseudo-prior.
    """

    id = "reshape"
    name = "Polytomy reshape"
    packs = True

    @classmethod
    def applies(cls, context: Context) -> bool:
        model = context.model
        return bool(_largest(model).max() >= _LEAST_NODES) and not model.limits.serial

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.polytomy = self.model.polytomies(context.start)
        self.rounds = np.minimum(_ROUNDS * _largest(self.model), _MOST_ROUNDS)

    def step(self, state: State, rng: Generator) -> State:
        work = Polytomies(self.model, state, self.polytomy, rng)
        nulls = np.bincount(self._tree.take(work.null // work.size), minlength=len(self.rounds))
        rounds = self.rounds * (nulls > 0)
        ends = {0, *rounds.tolist()}
        for number in range(max(ends)):
            if number in ends:
                work.restrict(rounds.take(self._tree) > number)
            self.record(work.trade() if rng.random() < _TRADES else work.rotate(), work.chain)
        proposal, clock = work.finish(), work.clock
        kept = metropolis(clock.pseudo_prior(proposal) - clock.pseudo_prior(state), rng)
        return state.accept(proposal, kept)


class Polytomies:
    """A working copy, flat over the forest. A branch goes by the node under it."""

    def __init__(self, model: Model, state: State, polytomy: Ints, rng: Generator) -> None:
        assert isinstance(model.clock, MarginalClock) and isinstance(model.tree_prior, BranchPrior)
        self.model, self.clock, self.prior = model, model.clock, model.tree_prior
        self.state, self.rng, self.size = state, rng, (size := state.age.shape[1])
        self.parent, self.age, self.above = state.parent(), state.age.flatten(), state.above.ravel()
        self.splits, self.level = state.splits.flatten(), np.zeros(state.age.size)
        self.view = self.prior.complete(branches_of(state), state)
        levels = self.clock.gaussian(self.clock.view(state)).draw_inner(rng)
        self.level.reshape(-1, size)[:, state.tip_count :] = levels
        self.constants = np.zeros((4, state.age.size))  # 1 if inner, count, exposure and slack
        self.inner = self.constants[0] = np.sign(self.splits).astype(float)
        if model.latent:
            slack = 1 - data_weight(model, state, np.hypot(state.scalars["sigma"], _LEAST_SPREAD))
            self.constants[1:3] = model.latent_evidence.on_branches(state, self.above)
            self.constants[3] = slack.take(self.above)

        # A calibration could pass to another node of its polytomy.
        crowns = model.calibrations.crowns(self.parent, state.layout.first_node)
        taken = polytomy[np.append(state.calibrated_nodes, crowns)]
        within = np.where(np.isin(polytomy, taken), -1, polytomy)
        pool = np.flatnonzero(within[self.parent] >= 0)
        null = within[pool] == within[self.parent[pool]]
        self.pool, self.null, self.hanging = pool, pool[null], pool[~null]
        self.kind = within[self.parent[self.hanging]] * size + self.splits[self.hanging]
        self.children = sum_by(self.parent[pool], pool, len(self.age)).astype(np.intp)  # summed

        self.log_distance = np.log(state.branch_distance).take(self.above)
        self.held, self.terms = np.zeros((2, len(self.age)))
        expected = self._score(pool, self.parent[pool])[2]
        self.held[pool] = self.log_distance[pool] - self.constants[3, pool] * expected
        self.terms[pool] = self._score(pool, self.parent[pool])[0]

    def restrict(self, chains: Bools) -> None:
        """Make further changes in the marked chains only."""
        self.null = self.null[chains.take(self.null // self.size)]
        kept = chains.take(self.hanging // self.size)
        self.hanging, self.kind = self.hanging[kept], self.kind[kept]
        self._pairing = Pairing(self.kind, self.hanging // self.size, self.rng)
        self._ranks = for_entries(self.rng, self.null // self.size)

    def _score(self, nodes: Ints, parents: Ints) -> tuple[Floats, Floats, Floats]:
        """Return the terms under the given parents, the log distances, and those expected."""
        inner, *form, slack = self.constants.take(nodes, axis=1)
        age, top = self.age.take(nodes), self.level.take(parents)
        time, step = self.age.take(parents) - age, (self.level.take(nodes) - top) * inner
        expected = (log_time := np.log(time)) + (level := top + 0.5 * step)
        log_distance = self.held.take(nodes) + slack * expected
        view = self.view.take(self.above.take(nodes), nodes // self.size)
        view = view.but(age=age, duration=time, splits=self.splits.take(nodes), inner=inner)
        terms = self.clock.terms(view.but(log_rate=log_distance - log_time, level=level, step=step))
        terms += self.prior.branch_terms(view) + poisson_terms(form, log_distance)
        return terms, log_distance, expected

    def _generator(self, nodes: Ints) -> Generator:
        """Return one for changes at these nodes, and note their chains."""
        self.chain = nodes // self.size
        return for_entries(self.rng, self.chain)

    def _try(
        self, nodes: Ints, parents: Ints, rng: Generator, log_hastings: Floats | float = 0.0
    ) -> Bools:
        """Each column is one change. Its first two rows trade parents."""
        terms, log_distance, _ = self._score(nodes, parents)
        accepted = metropolis((terms - self.terms.take(nodes)).sum(axis=0) + log_hastings, rng)
        kept = accepted.nonzero()[0]
        nodes, parents = nodes.take(kept, axis=1), parents[:2].take(kept, axis=1)
        self.terms[nodes] = terms.take(kept, axis=1)
        self.log_distance[nodes] = log_distance.take(kept, axis=1)
        self.parent[nodes[:2]] = parents
        np.add.at(self.children, parents, nodes[:2] - nodes[1::-1])
        return accepted

    def trade(self) -> Bools:
        nodes = self.hanging.take(self._pairing.draw())
        return self._try(nodes, self.parent.take(nodes[::-1]), self._generator(nodes[0]))

    def _matching(self) -> Ints:
        """Return the null branches whose random rank is the highest at both their ends.

        Rotations on them leave that so, and make it so for no other.
        """
        rank, best = self._ranks.random(len(self.null)), np.zeros(len(self.age))
        best[self.null], parents = rank, self.parent.take(self.null)
        np.maximum.at(best, parents, rank)
        return self.null[np.maximum(best.take(self.null), best.take(parents)) == rank]

    def _between(self, near: Ints, time: Floats, level: Floats) -> tuple[Floats, Floats]:
        """Return the level of the same score between its new neighbours', and the Jacobian."""
        ties = self.inner.take(near) / time
        tie = ties.sum(axis=0)
        mean, wider = (ties * self.level.take(near)).sum(axis=0) / tie, np.sqrt(tie[1] / tie[0])
        return mean[0] + (level - mean[1]) * wider, wider

    def rotate(self) -> Bools:
        node, age, level, child = self._matching(), self.age, self.level, np.empty_like(self.parent)
        child[self.parent.take(self.pool)] = self.pool
        parent, one, both = self.parent.take(node), child.take(node), self.children.take(node)
        side, share = (rng := self._generator(node)).random((2, len(node)))
        raised = np.where(side < 0.5, one, both - one)
        kept, lowered = both - raised, self.children.take(parent) - node

        # The node's neighbours, (3, 2, changes): after the change, and before.
        near = np.array([[lowered, raised], [kept, kept], [parent, parent]])
        ages, old = age.take(near), (age.take(node), level.take(node), self.splits.take(node))
        room = ages[2] - np.maximum(ages[0], ages[1])
        own = np.array([ages[2, 0] - share * room[0], old[0]])
        age[node], (level[node], wider) = own[0], self._between(near, np.abs(ages - own), old[1])
        self.splits[node] = self.splits.take(lowered) + self.splits.take(kept) + 1
        accepted = self._try(
            np.array([lowered, raised, kept, node]),
            np.array([node, parent, node, parent]),
            rng,
            np.log(wider * room[0] / room[1]),
        )
        undone = (~accepted).nonzero()[0]
        for values, before in zip((age, level, self.splits), old, strict=True):
            values[node.take(undone)] = before.take(undone)
        return accepted

    def finish(self) -> State:
        state = self.state
        proposal = state.but(
            age=self.age.reshape(state.age.shape),
            upper=self.parent.take(state.lower),
            revision=state.revision + 1,
        )
        if self.model.latent:
            proposal = proposal.with_branch_distance(np.exp(self.log_distance).take(state.lower))
        return keep_pace(self.model, state, proposal)[0]
