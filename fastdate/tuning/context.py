"""What moves know of a run, to say whether they apply and how often."""

from functools import cached_property
from typing import Any, Literal, TypeAlias

from fastdate.arrays import Bools
from fastdate.chart.atlas import Atlas
from fastdate.chart.outline import held_nodes
from fastdate.chart.survey import Survey
from fastdate.model.posterior import Model
from fastdate.model.state import State
from fastdate.tree.rooted import ancestor_tables
from fastdate.tuning.gaussian import Gaussian
from fastdate.tuning.terrain import Terrain

RootAgeRule: TypeAlias = Literal["draw", "keep", "restore"]

_FEW = 2  # substitutions on a branch
_FEW_HELD = 0.1  # of all nodes
_SMALL = 250  # tips
_DEEP = 150  # edges on a path; a random tree of a million tips has about half as many
_MOST_CYCLES = 4


class Context:
    def __init__(self, model: Model, start: State, outer: "Context | None" = None) -> None:
        """`outer` is given where a move runs others on a model of its own."""
        self.model, self.start, self.outer = model, start, outer
        self.gaussian = Gaussian(model, start)
        self.made: dict[type, list[Any]] = {}  # the moves so far, by class

    @cached_property
    def terrain(self) -> Terrain:
        return Terrain(self.gaussian, self.start)

    @cached_property
    def atlas(self) -> Atlas:
        return Atlas(Survey(self.model, self.start, whole=self.only_root_is_dated))

    @cached_property
    def only_root_is_dated(self) -> bool:
        # A named ancestor stays on a root that stays; within a polytomy, its stem may not.
        calibrations, fixed = self.model.calibrations, not self.root_moves
        stay = all(not item.tips or (fixed and not item.stem) for item in calibrations.items)
        return stay and bool(self.on_root.all()) and not self.model.limits.serial

    @cached_property
    def charts_reach_most(self) -> bool:
        """Whether they hold so few nodes that the others are worth a trajectory of their own."""
        few = self.charts_suffice or bool(held_nodes(self.start).mean() < _FEW_HELD)
        return self.model.charted and few

    @cached_property
    def charts_suffice(self) -> bool:
        """Whether they hold nothing but the scale, and so serve for all ages and for the root."""
        return self.model.charted and self.only_root_is_dated and not self.rate_is_held

    @property
    def relaxed(self) -> bool:
        return not self.model.clock.rigid

    @property
    def likelihood_free(self) -> bool:
        """Whether an age can move without a pass over an alignment."""
        return self.relaxed or self.gaussian.elastic or not self.model.latent

    @property
    def rate_is_wide(self) -> bool:
        """Whether its prior says much less than the branches do."""
        rate = self.model.hyperpriors.get("rate")
        return rate is not None and rate.gaussian[1] < 10 * self.model.tree.tip_count

    @property
    def rate_is_held(self) -> bool:
        """By its prior, at a time scale that is set too. `Levels` is then often rejected."""
        if self.outer:
            return self.outer.rate_is_held
        return self.model.asks_for("levels") and not (self.rate_is_wide or self.model.scale_is_free)

    @property
    def large(self) -> bool:
        return self.model.tree.tip_count > _SMALL

    @property
    def small_and_exact(self) -> bool:
        """Ages and sigma then mix slowest, yet take only a third of a sweep's time."""
        return not (self.model.latent or self.model.by_gradient or self.large)

    @cached_property
    def weak(self) -> bool:
        """Whether the clock may well know typical distances better than their counts do."""
        return self.gaussian.elastic and bool((self.gaussian.count < 50).mean() > 0.5)

    @cached_property
    def nearly_null(self) -> bool:
        """Whether many branches have next to no count, and their nodes can slide one by one."""
        few = (self.gaussian.count < _FEW).mean() > 0.25
        return bool(few) and not self.model.clock.ties_neighbours

    @property
    def cycles(self) -> int:
        """Among null branches, ages and polytomies hold each other back.

        Without a gradient, cheap updates of both then take this many turns in a sweep.
        """
        if self.model.by_gradient or not self.nearly_null:
            return 1
        return min(1 + self.model.tree.tip_count // 50, _MOST_CYCLES)

    @property
    def plan_lasts(self) -> int:
        """The sweeps between the moves that need a new plan after every change of topology."""
        return min(self.cycles, 3) if self.model.topology_varies else 1

    @property
    def root_moves(self) -> bool:
        """Whether the root may change its edge."""
        return bool(self.model.limits.root_edges.sum() > 1)

    @cached_property
    def deep(self) -> bool:
        """Whether the root may wander along a ladder's backbone."""
        model = self.model
        if model.topology_varies or not model.limits.root_edges.all():
            return False
        return bool(ancestor_tables(model.tree.reference.parent)[1].max() > _DEEP)

    @cached_property
    def on_root(self) -> Bools:
        """(calibrations,): those that date the root in some chain."""
        return (self.start.calibrated_nodes == self.start.layout.root[:, None]).any(axis=0)

    @cached_property
    def root_age_rules(self) -> list[RootAgeRule]:
        """What may become of the root's age when the root jumps; see `RootJump`."""
        model, calibrations = self.model, self.model.calibrations
        # A tree held at one node can stretch to fit a new root, if the rate is free to follow.
        stretches = len(calibrations) == 1 and not model.limits.serial
        if stretches and "rate" in model.sampled and not model.without_rates:
            return ["restore"]
        if not self.on_root.any():
            return ["draw"]
        return ["keep"] if calibrations.fixed[self.on_root].any() else ["draw", "keep"]
