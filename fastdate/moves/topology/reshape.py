"""Many small changes within polytomies, for a tree prior that reads their shape."""

import numpy as np
from numpy.random import Generator

from fastdate.arrays import Bools, Floats, Ints, sum_by
from fastdate.model.clocks.collapsed import CollapsedClock
from fastdate.model.clocks.mixed import step_terms
from fastdate.model.posterior import Model
from fastdate.model.state import State
from fastdate.model.tree_priors.flexible import SCALARS, Flexible, gap_terms
from fastdate.moves.base import Move, metropolis
from fastdate.tuning.context import Context

_ROUNDS = 2.0  # for each node of the largest polytomy
_MOST_ROUNDS = 50
_LEAST_NODES = 4  # in a polytomy; swaps do well enough in smaller ones
_TRADES = 0.35  # of the rounds
_LEAST_SPREAD = 0.1  # of log rates, so that a well counted distance stays when sigma is near 0


class Reshape(Move):
    """`PolytomySwap` changes the sizes of clades along a path, so under the flexible prior it makes
    one change at a time. These changes are local, and each is accepted on its own.

    Proposal: draw the inner levels, and then make rounds of two kinds at random.

    - Trades: pairs of equally large clades that hang from one polytomy trade parents.
    - Rotations: on null branches that share no node, a child of the lower node trades places with
      that node's sibling. The node's age is drawn uniformly in its new room, and its level keeps
      its score between its neighbours'.

    A sampled log distance follows the one that the clock expects, by 1 - `Model.data_weight`.
    Acceptance ratio: the terms of the branches concerned, x the room and the level's standard
    deviation for a rotation, after over before. The whole is then kept by the ratio of the leash.
    """

    id = "reshape"
    name = "Polytomy reshape"

    @classmethod
    def applies(cls, context: Context) -> bool:
        model = context.model
        large = bool(np.bincount(model.tree.group).max() >= _LEAST_NODES)
        return model.charted and not model.limits.serial and large

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.polytomy = self.model.polytomies(context.start)
        self.rounds = int(min(_ROUNDS * np.bincount(self.model.tree.group).max(), _MOST_ROUNDS))
        self.every = 1 if context.nearly_null else 2

    def step(self, state: State, rng: Generator) -> State:
        work = Polytomies(self.model, state, self.polytomy, rng)
        if not len(work.null):
            return state
        for trades in rng.random(self.rounds) < _TRADES:
            self.record(work.trade() if trades else work.rotate())
        proposal, clock = work.finish(), work.clock
        return state.accept(
            proposal, metropolis(clock.log_leash(proposal) - clock.log_leash(state), rng)
        )


class Polytomies:
    """A working copy, flat over the forest. A branch goes by the node under it."""

    def __init__(self, model: Model, state: State, polytomy: Ints, rng: Generator) -> None:
        size = state.age.shape[1]
        assert isinstance(model.clock, CollapsedClock) and isinstance(model.tree_prior, Flexible)
        self.clock, self.state, self.rng, self.latent = model.clock, state, rng, model.latent
        self.parent, self.age, above = state.parent(), state.age.flatten(), state.above.ravel()
        self.tips = (0.5 * (state.forest().sizes.ravel() + 1)).astype(np.intp)
        self.log_k = np.log(np.maximum(np.arange(state.tip_count + 1) - 1, 1))  # by the tips
        self.stem = model.tree_prior.stem_chance(self.log_k)

        field, self.level = self.clock.gaussian(state), np.zeros(state.age.size)
        levels = field.inner_levels(rng.standard_normal(len(field.force))).take(field.wiring.nodes)
        self.level.reshape(-1, size)[:, state.tip_count :] = levels + field.mean
        self.inner = np.tile(np.arange(size) >= state.tip_count, len(state.age)).astype(float)
        sigma, counts = state.scalars["sigma"], np.zeros((3, len(above)))
        if model.latent:
            slack = 1 - model.data_weight(state, np.hypot(sigma, _LEAST_SPREAD)[:, None])
            by_branch = *map(state.by_branch, model.latent_evidence.mean_form()), slack
            counts[:] = [each.take(above) for each in by_branch]
        by_chain = [sigma**2, self.clock.step_variance(state)[:, 0]]
        by_chain += [state.scalars[name] for name in SCALARS]
        self.constants = np.vstack([np.repeat(by_chain, size, axis=1), self.inner, counts])

        # A calibration could pass to another node of its polytomy.
        crowns = model.calibrations.crowns(self.parent, state.layout.first_node)
        taken = polytomy[np.append(state.calibrated_nodes, crowns)]
        within = np.where(np.isin(polytomy, taken), -1, polytomy)
        pool = np.flatnonzero(within[self.parent] >= 0)
        null = within[pool] == within[self.parent[pool]]
        self.pool, self.null, hanging = pool, pool[null], pool[~null]
        kinds = within[self.parent[hanging]] * size + self.tips[hanging]
        self.hanging, self.kind = hanging[kinds.argsort()], np.sort(kinds)
        self.children = sum_by(self.parent[pool], pool, len(self.age)).astype(np.intp)  # summed

        self.log_distance = np.log(state.branch_distance).take(above)
        self.held, self.terms = np.zeros((2, len(self.age)))
        expected = self._score(pool, self.parent[pool])[2]
        self.held[pool] = self.log_distance[pool] - counts[2, pool] * expected
        self.terms[pool] = self._score(pool, self.parent[pool])[0]

    def _score(self, nodes: Ints, parents: Ints) -> tuple[Floats, Floats, Floats]:
        """Under the given parents: the terms, the log distances, and those that are expected."""
        own, pace, a, c, w, inner, count, exposure, slack = self.constants.take(nodes, axis=1)
        age, top, tips = self.age.take(nodes), self.level.take(parents), self.tips.take(nodes)
        time, step = self.age.take(parents) - age, (self.level.take(nodes) - top) * inner
        expected = np.log(time) + top + 0.5 * step
        log_distance = self.held.take(nodes) + slack * expected
        terms = step_terms(log_distance - expected, step, own, pace * time, inner)
        terms += count * log_distance - exposure * np.exp(log_distance)
        gap = time / (age := age + (1 - inner))  # a tip has no gap
        z = (np.log(gap) - a - c * self.log_k.take(tips)) / w
        terms += inner * (gap_terms(gap, z, w, self.stem.take(tips)) - np.log(age))
        return terms, log_distance, expected

    def _try(self, nodes: Ints, parents: Ints, log_hastings: Floats | float = 0.0) -> Bools:
        """Each column is one change. Its first two rows trade parents."""
        terms, log_distance, _ = self._score(nodes, parents)
        accepted = metropolis((terms - self.terms.take(nodes)).sum(axis=0) + log_hastings, self.rng)
        kept = accepted.nonzero()[0]
        nodes, parents = nodes.take(kept, axis=1), parents[:2].take(kept, axis=1)
        self.terms[nodes] = terms.take(kept, axis=1)
        self.log_distance[nodes] = log_distance.take(kept, axis=1)
        self.parent[nodes[:2]] = parents
        np.add.at(self.children, parents, nodes[:2] - nodes[1::-1])
        return accepted

    def trade(self) -> Bools:
        rng, kind = self.rng, self.kind
        order, first = (kind + 0.5 * rng.random(len(kind))).argsort(), rng.integers(2)
        pairs = first + 2 * (kind[first:-1:2] == kind[first + 1 :: 2]).nonzero()[0]
        nodes = self.hanging.take(order.take([pairs, pairs + 1]))
        return self._try(nodes, self.parent.take(nodes[::-1]))

    def _matching(self) -> Ints:
        """Null branches whose random rank is the highest at both their ends.

        Rotations on them leave that so, and make it so for no other.
        """
        rank, best = self.rng.random(len(self.null)), np.zeros(len(self.age))
        best[self.null], parents = rank, self.parent.take(self.null)
        np.maximum.at(best, parents, rank)
        return self.null[np.maximum(best.take(self.null), best.take(parents)) == rank]

    def _between(self, near: Ints, time: Floats, level: Floats) -> tuple[Floats, Floats]:
        """The level with the same score between its new neighbours', and the Jacobian."""
        ties = self.inner.take(near) / time
        tie = ties.sum(axis=0)
        mean, wider = (ties * self.level.take(near)).sum(axis=0) / tie, np.sqrt(tie[1] / tie[0])
        return mean[0] + (level - mean[1]) * wider, wider

    def rotate(self) -> Bools:
        node, age, level, child = self._matching(), self.age, self.level, np.empty_like(self.parent)
        child[self.parent.take(self.pool)] = self.pool
        parent, one, both = self.parent.take(node), child.take(node), self.children.take(node)
        side, share = self.rng.random((2, len(node)))
        raised = np.where(side < 0.5, one, both - one)
        kept, lowered = both - raised, self.children.take(parent) - node

        # The node's neighbours, (3, 2, changes): after the change, and before.
        near = np.array([[lowered, raised], [kept, kept], [parent, parent]])
        ages, old = age.take(near), (age.take(node), level.take(node), self.tips.take(node))
        room = ages[2] - np.maximum(ages[0], ages[1])
        own = np.array([ages[2, 0] - share * room[0], old[0]])
        age[node], (level[node], wider) = own[0], self._between(near, np.abs(ages - own), old[1])
        self.tips[node] = self.tips.take(lowered) + self.tips.take(kept)
        accepted = self._try(
            np.array([lowered, raised, kept, node]),
            np.array([node, parent, node, parent]),
            np.log(wider * room[0] / room[1]),
        )
        undone = (~accepted).nonzero()[0]
        for values, before in zip((age, level, self.tips), old, strict=True):
            values[node.take(undone)] = before.take(undone)
        return accepted

    def finish(self) -> State:
        state = self.state
        proposal = state.but(
            age=self.age.reshape(state.age.shape),
            upper=self.parent.take(state.lower),
            revision=state.revision + 1,
        )
        if self.latent:
            proposal = proposal.with_branch_distance(np.exp(self.log_distance).take(state.lower))
        return self.clock.keep_pace(state, proposal)
