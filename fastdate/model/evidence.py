"""What the data say about the unrooted distances."""

import numpy as np

from fastdate.arrays import Floats
from fastdate.model.state import State
from fastdate.model.term import Term


class Evidence(Term):
    """Sees only the unrooted distances, which the four operators leave as they are."""

    name = "evidence"
    reads = frozenset()
    kind: str
    cost = 0.0  # of one sweep's work on the evidence for one chain, in nodes of a plain sweep

    def log_density(self, state: State) -> Floats:
        return np.zeros(len(state.age))

    def log_prior(self, state: State) -> Floats:
        """The part of the density that is a prior on scalars of the evidence's own."""
        return np.zeros(len(state.age))

    def start(self, chains: int, rng: np.random.Generator) -> dict[str, Floats]:
        """Starting values for scalars of the evidence's own."""
        return {}

    def traced(self, scalars: dict[str, Floats]) -> dict[str, Floats]:
        """Those scalars as users read them, each (chains,)."""
        return {}


class NoEvidence(Evidence):
    kind = "none"


class ExactDistances(Evidence):
    """The distances are the tree file's lengths."""

    kind = "exact"


class LatentEvidence(Evidence):
    """Distances are sampled. Edge by edge, the evidence is about d^count exp(-exposure d).

    If `poisson` is true, moves that accept many local changes at once may score `poisson_form`
    in the evidence's place.
    """

    reads = frozenset({"distance"})
    poisson = False
    count: Floats  # (edges,)
    exposure: Floats  # (edges,)

    def poisson_form(self, state: State, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """The counts and exposures for one step of such a move: (edges,) or (chains, edges)."""
        return self.count, self.exposure


class Unobserved(LatentEvidence):
    """No data, but distances are sampled, so that the clock's prior on rates can be seen."""

    kind = "none"
    poisson = True

    def __init__(self, length: Floats) -> None:
        # This exposure only tells where to start.
        self.count, self.exposure = np.zeros(len(length)), 0.15 / length

    def poisson_form(self, state: State, rng: np.random.Generator) -> tuple[Floats, Floats]:
        return self.count, self.count

    def log_density(self, state: State) -> Floats:
        possible = (state.branch_distance > 0) & (state.branch_distance < np.inf)
        return np.where(possible.all(axis=1), 0.0, -np.inf)


class Counts(LatentEvidence):
    """Length x sites is Poisson with mean distance x sites. It is not rounded."""

    kind = "counts"
    poisson = True

    def __init__(self, length: Floats, sites: float) -> None:
        self.count = length * sites
        self.exposure = np.full(len(length), float(sites))

    def log_density(self, state: State) -> Floats:
        return (self.count * np.log(state.distance) - self.exposure * state.distance).sum(axis=1)
