"""What the moves on one model share."""

from functools import cached_property
from typing import Any, Literal, TypeAlias, TypeVar

from fastdate.approximation.age_gaussian import AgeGaussian
from fastdate.approximation.learner import Learner
from fastdate.approximation.lineages import LineageCurve
from fastdate.approximation.root_weights import RootWeights
from fastdate.approximation.typical_tree import TypicalTree
from fastdate.approximation.whitening.expansion import Holds
from fastdate.approximation.whitening.whitener import Whitener
from fastdate.arrays import Bools
from fastdate.model.posterior import Model
from fastdate.model.state import State
from fastdate.model.tree_priors.base import BranchPrior

RootAgeRule: TypeAlias = Literal["draw", "keep", "restore"]
Part = TypeVar("Part", bound=Learner)


class Context(Learner):
    """Each shared learner is made when a move first asks for it, and becomes one of its parts."""

    def __init__(self, model: Model, start: State, *, elastic: bool = True) -> None:
        """Unless it is `elastic`, moves of ages keep even the distances that are sampled."""
        super().__init__(model)
        self.start, self.elastic = start, elastic and model.evidence.poisson
        self.gaussian = self._share("gaussian", AgeGaussian(model, start, elastic=self.elastic))
        self.lineages: LineageCurve | None = None
        if not isinstance(model.tree_prior, BranchPrior):
            self.lineages = self._share("lineages", LineageCurve(model, start))
        self.made: dict[type, list[Any]] = {}  # the moves so far, by class

    def _share(self, name: str, learner: Part) -> Part:
        self.parts[name] = learner
        return learner

    @cached_property
    def typical(self) -> TypicalTree:
        return self._share("typical tree", TypicalTree(self.gaussian, self.start))

    @cached_property
    def whitener(self) -> Whitener:
        holds: Holds = "long gaps" if self.dated_nodes_can_move else "dated nodes"
        holds = "root" if self.only_root_is_dated else holds
        return self._share("whitener", Whitener(self.typical, self.start, holds))

    @cached_property
    def whole_whitener(self) -> Whitener:
        """A new root moves all nodes, so calibrations can only judge where they land."""
        if self.only_root_is_dated:
            return self.whitener
        return self._share("whole whitener", Whitener(self.typical, self.start, "fixed root"))

    @cached_property
    def roots(self) -> RootWeights:
        return self._share("roots", RootWeights(self.model, self.start))

    @property
    def relaxed(self) -> bool:
        return not self.model.clock.rigid

    @property
    def root_moves(self) -> bool:
        return self.model.limits.root_moves

    @property
    def polytomies(self) -> bool:
        return bool(self.model.per_tree(lambda tree: tree.soft).any())

    @cached_property
    def on_root(self) -> Bools:
        """Whether each calibration dates the root in some chain."""
        return (self.start.calibrated_nodes == self.start.layout.root[:, None]).any(axis=0)

    @cached_property
    def only_root_is_dated(self) -> bool:
        # A named ancestor stays on a root that stays; within a polytomy, its stem may not.
        calibrations, fixed = self.model.calibrations, not self.root_moves
        stay = all(not item.tips or (fixed and not item.stem) for item in calibrations.items)
        return stay and bool(self.on_root.all()) and not self.model.limits.serial

    @property
    def dated_nodes_can_move(self) -> bool:
        """Whether all tips have one age, and no age is fixed but perhaps the root's."""
        model, root = self.model, 2 * self.model.tree.tip_count - 2
        return bool((model.calibrations.pinned == root).all()) and not model.limits.serial

    @cached_property
    def root_age_rules(self) -> list[RootAgeRule]:
        """These say what may become of the root's age when the root jumps; see `PathPulley`."""
        model, calibrations = self.model, self.model.calibrations
        # A tree held at one node can stretch to fit a new root, if the rate is free to follow.
        stretches = len(calibrations) == 1 and not model.limits.serial
        if stretches and "rate" in model.sampled and not model.without_rates:
            return ["restore"]
        if not self.on_root.any():
            return ["draw"]
        return ["keep"] if calibrations.fixed[self.on_root].any() else ["draw", "keep"]
