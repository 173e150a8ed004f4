"""What every factor of the posterior has in common."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TypeAlias

from fastdate.arrays import Floats
from fastdate.model.priors import Prior
from fastdate.model.state import State

# Log density, up to a constant per chain, at (chains, m) values of one scalar.
Profile: TypeAlias = Callable[[Floats], Floats]


class Term(ABC):
    """One factor. `reads` names the fields and scalars whose change calls for a new score."""

    name: str
    reads: frozenset[str]

    @abstractmethod
    def log_density(self, state: State) -> Floats:
        """One value per chain. NaN counts as impossible."""

    def score(self, state: State) -> Floats:
        return state.remember(self.name, self.reads, self.log_density)

    def profile(self, state: State, scalar: str) -> Profile:
        """This factor as a function of one scalar, from sufficient statistics where it has them."""
        raise NotImplementedError(f"{self.name} has no profile in {scalar}")


class Hyperprior(Term):
    def __init__(self, scalar: str, prior: Prior) -> None:
        self.name, self.reads = f"prior on {scalar}", frozenset({scalar})
        self.scalar, self.prior = scalar, prior

    def log_density(self, state: State) -> Floats:
        return self.prior.log_density(state.scalars[self.scalar])


def columns(state: State, names: tuple[str, ...], scalar: str, values: Floats) -> list[Floats]:
    """The named scalars as (chains, 1) columns, with `values` standing in for one of them."""
    return [values if name == scalar else state.scalars[name][:, None] for name in names]
