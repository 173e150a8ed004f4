"""The mixed clock's levels given the log rates: a Gaussian on the tree."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from fastdate.arrays import Floats, Ints, sum_by
from fastdate.model.state import State
from fastdate.tree.elimination import Factors, Order


def inner_order(state: State) -> Order:
    """For the inner nodes of the unrooted trees."""
    ends = (state.ends() + state.layout.first_node[:, None, None]).reshape(-1, 2)
    free = np.ones(state.age.shape, dtype=bool)
    free[:, : state.tip_count] = free[:, -1] = False
    return Order.of(ends, free.ravel())


class Wiring(NamedTuple):
    """Where the branches of rooted trees stand in an order of elimination, whose roots go first."""

    order: Order
    nodes: Ints  # (chains, inner nodes): their places
    ends: Ints  # (2, chains, branches): the places of the lower and the upper one
    slot: Ints  # (chains, branches)
    inner: Floats  # (chains, branches): 1, or 0 over a tip

    @staticmethod
    def of(state: State, order: Order) -> "Wiring":
        chain, place = state.layout.chain, order.place.reshape(state.age.shape).copy()
        place[:, -1] = order.places + chain
        ends, slot = place.take([state.lower, state.upper]), np.empty_like(state.lower)
        slot[:, :-1] = order.slot.reshape(len(chain), -1)
        roots = np.array([state.root_branch, state.layout.spare])
        rooted = order.after(ends[0].take(roots), slot.take(roots[0]))
        slot.put(roots, order.slots + np.arange(roots.size))
        inner = (ends[0] != order.places - 1).astype(float)
        return Wiring(rooted, place[:, state.tip_count :], ends, slot, inner)

    def take(self, branches: Ints) -> "Wiring":
        ends = self.ends.reshape(2, -1).take(branches, axis=1)
        return self._replace(
            ends=ends, slot=self.slot.take(branches), inner=self.inner.take(branches)
        )

    def tiled(self, copies: int) -> "Wiring":
        """With an axis for the copies, before the chains'."""
        copy = np.arange(copies)[:, None, None]
        nodes, ends, slot = (
            copies * index[..., None, :, :] + copy for index in (self.nodes, self.ends, self.slot)
        )
        return Wiring(self.order.tiled(copies), nodes, ends, slot, self.inner)


class LevelGaussian:
    """A branch from u down to w, with log rate y and a step of variance v, adds to minus twice the
    log density

        (m_u - m_w)^2 / v + (y - (m_u + m_w) / 2)^2 / sigma^2.

    That is a tie of 1 / v - 1 / (4 sigma^2) between its ends, and for each a ground of
    1 / (2 sigma^2) and a force of y times that. A tip's level is integrated out beforehand, which
    leaves (y - m_u)^2 / (sigma^2 + v / 4).
    """

    def __init__(self, wiring: Wiring, log_rate: Floats, variance: Floats, sigma: Floats) -> None:
        """All three broadcast to the wiring's branches."""
        self.wiring, self.variance, inner, order = wiring, variance, wiring.inner, wiring.order
        self.mean = log_rate[..., -1:]  # any near value will do, to spare digits
        self.log_rate = log_rate - self.mean
        self.hidden = (0.25 - 0.25 * inner) * variance
        self.weight = 1 / (sigma * sigma + self.hidden)
        self.shares = np.array([half := 0.5 * inner, 1 - half])
        grounds = self.weight * (self.shares[:, None] if wiring.slot.ndim > 2 else self.shares)
        self.walk, tie, ends = inner / variance, np.zeros(order.slots), wiring.ends.ravel()
        tie[wiring.slot] = self.walk - 0.5 * grounds[0]
        self.factors = Factors(order, tie, sum_by(ends, grounds.ravel(), order.places))
        self.force = self.factors.passed(
            sum_by(ends, (grounds * self.log_rate).ravel(), order.places)
        )

    def log_marginal(self) -> Floats:
        """Of the log rates, up to a constant, under a flat prior on the root's level."""
        pivot, weight = self.factors.pivot, self.weight
        of_nodes = (self.force**2 / pivot - np.log(pivot)).take(self.wiring.nodes).sum(axis=-1)
        of_branches = np.log(weight * (self.walk + (1 - self.wiring.inner)))
        return 0.5 * (of_nodes + (of_branches - weight * self.log_rate**2).sum(axis=-1))

    def slopes(self) -> tuple[Floats, Floats, Floats]:
        """The log marginal's gradient in the log rates and in the steps' log variances.

        Also the share of each step's variance that the log rates explain.
        """
        ends, weight, walk, shares = self.wiring.ends, self.weight, self.walk, self.shares
        level = self.factors.settled(self.force).take(ends)
        variance, covariance = self.factors.covariances()
        own = variance.take(ends)
        step, pull = level[0] - level[1], weight * (level[1] - self.log_rate)
        pull += weight * shares[0] * step
        left = own[0] + own[1] - 2 * covariance.take(self.wiring.slot)
        explained = self.wiring.inner - walk * left + self.hidden * weight * (1 - weight * own[1])
        # Over a null branch, `left` is all rounding.
        explained = np.minimum(np.maximum(explained, 0), self.variance * weight * step.shape[-1])
        return pull, 0.5 * (walk * step * step + self.hidden * pull * pull - explained), explained

    def inner_levels(self, scores: Floats) -> Floats:
        """By place, less `mean`. Standard Normal scores give a draw."""
        return self.factors.settled(self.force + np.sqrt(self.factors.pivot) * scores)

    def draw(self, rng: Generator) -> Floats:
        """(2, chains, branches): the levels at both ends. Their mean is that of the log rates."""
        level = self.inner_levels(rng.standard_normal(len(self.force))).take(self.wiring.ends)
        share = self.hidden * self.weight
        step = 2 * share * (self.log_rate - level[1])
        step += np.sqrt(self.variance * (1 - share)) * rng.standard_normal(step.shape)
        level[0] = np.where(self.wiring.inner, level[0], level[1] + step)
        return level + self.mean
