"""The levels given the log rates, which are Gaussian on the tree."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from fastdate.arrays import Floats, Ints, sum_by
from fastdate.model.clocks.levels import tip_variance
from fastdate.model.state import State
from fastdate.tree.elimination import Factors, Order


def inner_order(state: State, trees: int) -> Order:
    """Return an order in which to eliminate the inner nodes of the unrooted trees."""
    ends = (state.ends() + state.layout.first_node[:, None, None]).reshape(-1, 2)
    free = np.ones(state.age.shape, dtype=bool)
    free[:, : state.tip_count] = free[:, -1] = False
    return Order.of(ends, free.ravel(), trees)


class Sparsity(NamedTuple):
    """It tells where the nodes and branches stand in an order of elimination, roots first."""

    order: Order
    nodes: Ints  # (chains, inner nodes): their places
    ends: Ints  # (2, chains, branches): the places of the lower and the upper one
    slot: Ints  # (chains, branches)
    inner: Floats  # (chains, branches): 1, or 0 over a tip

    @staticmethod
    def of(state: State, order: Order) -> "Sparsity":
        chain, place = state.layout.chain, order.place.reshape(state.age.shape).copy()
        place[:, -1] = order.places + chain
        ends, slot = place.take([state.lower, state.upper]), np.empty_like(state.lower)
        slot[:, :-1] = order.slot.reshape(len(chain), -1)
        roots = state.root_branches
        rooted = order.after(ends[0].take(roots), slot.take(roots[0]))
        slot.put(roots, order.slots + np.arange(roots.size))
        inner = (ends[0] != order.places - 1).astype(float)
        return Sparsity(rooted, place[:, state.tip_count :], ends, slot, inner)

    def take(self, branches: Ints) -> "Sparsity":
        ends = self.ends.reshape(2, -1).take(branches, axis=1)
        slot, inner = self.slot.take(branches), self.inner.take(branches)
        return self._replace(ends=ends, slot=slot, inner=inner)

    def tiled(self, copies: int) -> "Sparsity":
        """Add an axis for the copies, before the chains'."""
        copy = np.arange(copies)[:, None, None]
        nodes, ends, slot = (
            copies * index[..., None, :, :] + copy for index in (self.nodes, self.ends, self.slot)
        )
        return Sparsity(self.order.tiled(copies), nodes, ends, slot, self.inner)


class LevelGaussian:
    """A branch from u down to w has a step of variance v, and a log rate that is y more than its
    offset, with its own variance s. It adds to minus twice the log density

        (m_u - m_w)^2 / v + (y - (m_u + m_w) / 2)^2 / s.

    That is a tie of 1 / v - 1 / (4 s) between its ends, and for each a ground of
    1 / (2 s) and a force of y times that. A tip's level is integrated out beforehand, which
    leaves (y - m_u)^2 / (s + v / 4).
    """

    def __init__(self, sparsity: Sparsity, log_rate: Floats, variance: Floats, own: Floats) -> None:
        """The arrays are y, v and s, and broadcast to the branches."""
        self.sparsity, self.variance = sparsity, variance
        inner, order = sparsity.inner, sparsity.order
        self.mean = log_rate[..., -1:]  # any near value will do, to save digits
        self.log_rate = log_rate - self.mean
        self.hidden = tip_variance(inner, variance)
        self.weight = 1 / (own + self.hidden)
        self.shares = np.array([half := 0.5 * inner, 1 - half])
        grounds = self.weight * (self.shares[:, None] if sparsity.slot.ndim > 2 else self.shares)
        self.walk, tie, ends = inner / variance, np.zeros(order.slots), sparsity.ends.ravel()
        tie[sparsity.slot] = self.walk - 0.5 * grounds[0]
        self.factors = Factors(order, tie, sum_by(ends, grounds.ravel(), order.places))
        force = sum_by(ends, (grounds * self.log_rate).ravel(), order.places)
        self.force = self.factors.passed(force)

    def log_marginal(self) -> Floats:
        """Return that of the log rates, up to a constant. The root's level has a flat prior."""
        pivot, weight = self.factors.pivot, self.weight
        of_nodes = (self.force**2 / pivot - np.log(pivot)).take(self.sparsity.nodes).sum(axis=-1)
        of_branches = np.log(weight * (self.walk + (1 - self.sparsity.inner)))
        return 0.5 * (of_nodes + (of_branches - weight * self.log_rate**2).sum(axis=-1))

    def slopes(self) -> tuple[Floats, Floats, Floats]:
        """Return the log marginal's gradient in the log rates and in the steps' log variances.

        Last comes the share of each step's variance that the log rates explain.
        """
        ends, weight, walk, shares = self.sparsity.ends, self.weight, self.walk, self.shares
        level = self.factors.settled(self.force).take(ends)
        variance, covariance = self.factors.covariances()
        own = variance.take(ends)
        step, pull = level[0] - level[1], weight * (level[1] - self.log_rate)
        pull += weight * shares[0] * step
        left = own[0] + own[1] - 2 * covariance.take(self.sparsity.slot)
        explained = self.sparsity.inner - walk * left + self.hidden * weight * (1 - weight * own[1])
        # Over a null branch, `left` is all rounding.
        explained = np.minimum(np.maximum(explained, 0), self.variance * weight * step.shape[-1])
        return pull, 0.5 * (walk * step * step + self.hidden * pull * pull - explained), explained

    def _drawn(self, rng: Generator) -> Floats:
        nodes, noise = self.sparsity.nodes, np.zeros(len(self.force))
        noise[nodes] = rng.standard_normal(nodes.shape)
        return self.factors.settled(self.force + np.sqrt(self.factors.pivot) * noise)

    def draw_inner(self, rng: Generator) -> Floats:
        """Draw the levels of the inner nodes alone, as (chains, inner nodes)."""
        return self._drawn(rng).take(self.sparsity.nodes) + self.mean

    def draw(self, rng: Generator) -> Floats:
        """Draw the levels at both ends, as (2, chains, branches). They lie around the y."""
        level = self._drawn(rng).take(self.sparsity.ends)
        share = self.hidden * self.weight
        step = 2 * share * (self.log_rate - level[1])
        step += np.sqrt(self.variance * (1 - share)) * rng.standard_normal(step.shape)
        level[0] = np.where(self.sparsity.inner, level[0], level[1] + step)
        return level + self.mean
