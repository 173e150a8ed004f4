"""A substitution model: from an unconstrained vector to transition probabilities, and its prior.

| parameter | coordinate | prior |
|---|---|---|
| kappa, and GTR's two transition rates | log | lognormal(1, 1.25) |
| GTR's transversion rates, with G-T at 1 | log | lognormal(0, 1.25) |
| frequencies | log of the ratio to the last | Dirichlet(10, ..., 10) |
| gamma shape | log | exponential(1) |
| share of invariant sites | logit | uniform(0, 1) |

The priors of kappa and the frequencies are those of Douglas et al. (2021).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fastdate.arrays import Floats
from fastdate.likelihood import proteins
from fastdate.likelihood.spelling import ModelName

EXCHANGE_LOG_SD = 1.25
CONCENTRATION = 10.0
_TRANSITIONS = ("kappa", "rate_AG", "rate_CT")
# Which exchange rate each pair of ACGT has, by the number of free rates; -1 stands for a rate of 1.
_PAIRS = {
    0: np.full((4, 4), -1),
    1: np.array([[-1, -1, 0, -1], [-1, -1, -1, 0], [0, -1, -1, -1], [-1, 0, -1, -1]]),
    5: np.array([[-1, 0, 1, 2], [0, -1, 3, 4], [1, 3, -1, -1], [2, 4, -1, -1]]),
}


@dataclass(frozen=True)
class Process:
    """A reversible Markov process for each of C chains, with S states and K rate categories.

    The rate matrix is `right @ diag(eigenvalues) @ left`.
    """

    frequencies: Floats  # (C, S)
    invariant: Floats  # (C,), the share of sites that never change
    exponents: Floats  # (C, K, S), a category's rate times an eigenvalue
    right: Floats  # (C, S, S)
    left: Floats  # (C, S, S)

    @cached_property
    def _projectors(self) -> Floats:
        chains, states = self.frequencies.shape
        outer = self.right.transpose(0, 2, 1)[:, :, :, None] * self.left[:, :, None, :]
        return outer.reshape(chains, states, states * states)

    def transitions(self, distance: Floats) -> Floats:
        """(C, edges) -> (C, edges, K, from, to). expm1 keeps the digits of short branches."""
        chains, categories, states = self.exponents.shape
        change = np.expm1(distance[:, :, None, None] * self.exponents[:, None])
        flat = change.reshape(chains, -1, states) @ self._projectors
        flat[:, :, :: states + 1] += 1
        return np.maximum(flat, 0, out=flat).reshape(chains, -1, categories, states, states)


class Substitution:
    """One partition's model. Its methods take vectors of shape (C, size)."""

    def __init__(self, name: ModelName, counted: Floats | None = None) -> None:
        """`counted` holds the data's frequencies: the values of +F, and a start for +FO."""
        self.name = name
        states = len(name.alphabet.states)
        self._frequencies = np.full(states, 1 / states)
        self._published: Floats | None = None
        if name.matrix in proteins.NAMES:
            self._published, published = proteins.published(name.matrix)
            if name.frequency_source != "equal":
                self._frequencies = published
        if name.frequency_source == "given":
            self._frequencies = np.array(name.frequencies)
        elif name.frequency_source in ("counted", "sampled") and counted is not None:
            self._frequencies = counted
        sizes = [
            len(name.exchange_names) * (name.exchange is None),
            (states - 1) * (name.frequency_source == "sampled"),
            name.categories > 1 and name.shape is None,
            name.invariant is None,
        ]
        self._cuts = [slice(sum(sizes[:i]), sum(sizes[: i + 1])) for i in range(4)]
        self.size = int(sum(sizes))
        self._log_mean = np.array([n in _TRANSITIONS for n in name.exchange_names], float)
        self._log_mean = self._log_mean[: sizes[0]]

    def start(self) -> Floats:
        """(size,), a plausible vector."""
        vector = np.zeros(self.size)
        exchange, frequencies, _, invariant = (vector[cut] for cut in self._cuts)
        exchange[:] = self._log_mean
        frequencies[:] = np.log(self._frequencies / self._frequencies[-1])[: len(frequencies)]
        invariant[:] = -1.5
        return vector

    def draw(self, rng: np.random.Generator) -> Floats:
        """(size,), a vector from the prior."""
        vector = np.zeros(self.size)
        exchange, frequencies, shape, invariant = (vector[cut] for cut in self._cuts)
        exchange[:] = rng.normal(self._log_mean, EXCHANGE_LOG_SD)
        gammas = rng.gamma(CONCENTRATION, size=len(frequencies) + 1)
        frequencies[:] = np.log(gammas[:-1] / gammas[-1])
        shape[:] = np.log(rng.exponential())
        invariant[:] = rng.logistic()
        return vector

    def log_prior(self, vector: Floats) -> Floats:
        """(C,), the density of the vector, Jacobians included, up to a constant."""
        exchange, ratios, shape, invariant = (vector[:, cut] for cut in self._cuts)
        total = -0.5 * (((exchange - self._log_mean) / EXCHANGE_LOG_SD) ** 2).sum(axis=1)
        total += CONCENTRATION * np.log(simplex(ratios)).sum(axis=1)
        total += (shape - np.exp(shape)).sum(axis=1)
        return total + np.log(simplex(invariant)).sum(axis=1)

    def values(self, vector: Floats) -> dict[str, Floats]:
        """The sampled parameters, by name, each (C,)."""
        exchange, ratios, shape, invariant = (vector[:, cut] for cut in self._cuts)
        values = dict(zip(self.name.exchange_names, np.exp(exchange).T, strict=False))
        if ratios.size:
            names = [f"freq_{state}" for state in self.name.alphabet.states]
            values.update(zip(names, simplex(ratios).T, strict=True))
        if shape.size:
            values["gamma_shape"] = np.exp(shape[:, 0])
        if invariant.size:
            values["p_invariant"] = simplex(invariant)[:, 0]
        return values

    def process(self, vector: Floats, rate: Floats) -> Process:
        """The process that makes `rate` (C,) substitutions per site in a unit of distance."""
        exchange, ratios, shape, logit = (vector[:, cut] for cut in self._cuts)
        chains, name = len(vector), self.name
        frequencies = simplex(ratios) if ratios.size else np.tile(self._frequencies, (chains, 1))
        invariant = simplex(logit)[:, 0] if logit.size else np.full(chains, name.invariant)
        shapes = np.exp(shape) if shape.size else np.full((chains, 1), name.shape or 1.0)
        rates = gamma_rates(shapes, name.categories) * (rate / (1 - invariant))[:, None]

        # Scaled by the roots of the frequencies, a reversible rate matrix is symmetric.
        states = np.arange(frequencies.shape[1])
        root = np.sqrt(frequencies)
        matrix = self._exchangeabilities(exchange)
        matrix[:, states, states] = 0
        leaving = (matrix @ frequencies[:, :, None])[:, :, 0]
        matrix *= root[:, :, None] * root[:, None, :]
        matrix[:, states, states] = -leaving
        eigenvalues, vectors = np.linalg.eigh(matrix)
        eigenvalues[:, -1] = 0
        eigenvalues /= (leaving * frequencies).sum(axis=1, keepdims=True)
        return Process(
            frequencies,
            invariant,
            rates[:, :, None] * eigenvalues[:, None, :],
            vectors / root[:, :, None],
            vectors.transpose(0, 2, 1) * root[:, None, :],
        )

    def _exchangeabilities(self, logs: Floats) -> Floats:
        if self._published is not None:
            return np.tile(self._published, (len(logs), 1, 1))
        free = len(self.name.exchange_names)
        rates = np.ones((len(logs), free + 1))
        rates[:, :free] = self.name.exchange or np.exp(logs)
        return rates[:, _PAIRS[free]]


def simplex(log_ratios: Floats) -> Floats:
    """(C, m) logs of ratios to a last share -> (C, m + 1) shares. The Jacobian is their product."""
    shares = np.ones((len(log_ratios), log_ratios.shape[1] + 1))
    shares[:, :-1] = np.exp(log_ratios)
    return shares / shares.sum(axis=1, keepdims=True)


def gamma_rates(shape: Floats, categories: int) -> Floats:
    """(C, 1) -> (C, categories): the mean rate in each of equally likely slices (Yang 1994)."""
    if categories == 1:
        return np.ones_like(shape)
    from scipy.special import gammainc, gammaincinv

    below = gammainc(shape + 1, gammaincinv(shape, np.arange(categories + 1) / categories))
    return (below[:, 1:] - below[:, :-1]) * categories
