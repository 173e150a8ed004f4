"""What runs in a sweep, and how often. The weights of Douglas et al. are in `schemes`.

A step has its turns in each sweep, and perhaps a rule by which warm-up revises them. A step with
no turns, or whose move has nothing to do under the model, is left out.
"""

import math

from fastdate.approximation.context import Context
from fastdate.moves.ages.blocks import BlockConstantDistance
from fastdate.moves.ages.margin_scale import MarginScale
from fastdate.moves.ages.node_slide import NodeSlide
from fastdate.moves.ages.scale_ages import ScaleAges
from fastdate.moves.alignment.avmvn import AVMVN
from fastdate.moves.alignment.branch_walk import BranchWalk
from fastdate.moves.alignment.substitution_draw import SubstitutionDraw
from fastdate.moves.alignment.surrogate_run import SurrogateRun
from fastdate.moves.distances.distance_scale import DistanceScale
from fastdate.moves.distances.length_scale import LengthScale
from fastdate.moves.distances.sigma_scale import SigmaScale
from fastdate.moves.levels import Levels, rate_is_wide
from fastdate.moves.operators.big_pulley import BigPulley
from fastdate.moves.operators.constant_distance_scan import ConstantDistanceScan
from fastdate.moves.operators.simple_distance import SimpleDistance
from fastdate.moves.operators.small_pulley import SmallPulley
from fastdate.moves.root.path_pulley import PathPulley, RateHoldingPulley
from fastdate.moves.root.peak_pulley import PeakPulley
from fastdate.moves.root.root_draw import RootDraw
from fastdate.moves.root.root_slide import RootSlide
from fastdate.moves.root.root_swap import RootSwap
from fastdate.moves.root.seesaw import Seesaw
from fastdate.moves.root.whitened_pulley import WhitenedPulley
from fastdate.moves.runner import Recipe, Step
from fastdate.moves.scalars.gibbs import ClockGibbs, RateGibbs, TreePriorGibbs, TrendGibbs
from fastdate.moves.scalars.prior_ridge import PriorRidge
from fastdate.moves.scalars.scale_gaps import ScaleGaps
from fastdate.moves.scalars.sigma_walk import SigmaWalk
from fastdate.moves.scalars.skyline_block import SkylineBlock, SkylineScale
from fastdate.moves.topology.exchanges import Exchanges
from fastdate.moves.topology.polytomy_swap import PolytomySwap
from fastdate.moves.topology.renumber import Renumber
from fastdate.moves.topology.reshape import Reshape
from fastdate.moves.topology.tip_regraft import TipRegraft, vague_tips
from fastdate.moves.trajectory import Trajectory
from fastdate.sampler import turns
from fastdate.sampler.traits import Traits

SELDOM = 1 / 8  # for a move whose work another one does; it is kept for that one's bad days
_FEW_NULL = 0.03  # of the edges; swaps then gain less than the new plans cost that they call for
_VAGUE = 0.05  # of the rough root age; a tip with a wider range must move together with its parent
_TIPS_PER_CYCLE, _MOST_CYCLES = 50, 4  # of the cheap moves among null branches
_EXCHANGES_PER_TIP = 0.24  # these cost about as much as the rest of a sweep
_PAPER_ROUNDS = 5  # in a sweep, since draws that are closer together would tell nothing new


class Recipes(Traits):
    def __init__(self, context: Context) -> None:
        super().__init__(model := context.model)
        self.context, self.draws_root = context, RootDraw.applies(context)
        # If the rate's prior and the calibrations both set the scale, `Levels` is often rejected.
        self.rate_is_held = self.levels and not (rate_is_wide(model) or model.scale_is_free)
        self.beside_trajectory = SELDOM if self.by_trajectory else 1
        # Among null branches, ages and polytomies hold each other back, so both take several turns.
        cycles = min(1 + self.tips // _TIPS_PER_CYCLE, _MOST_CYCLES)
        self.cycles = cycles if self.nearly_null and not self.by_trajectory else 1

    @property
    def non_centred(self) -> bool:
        """Whether the standard scores hold nothing but the scale, and so serve for the root too."""
        return self.whitened and self.context.only_root_is_dated and not self.rate_is_held

    def default(self) -> Recipe:
        """Under a strict clock with an alignment, only the surrogate run can move the ages."""
        if self.aligned and not self.context.relaxed:
            return [*self.alignment(), *self.parameters(), *self.topology()]
        ages = self.inherited() if self.levels else self.independent()
        return [*ages, *self.distances(), *self.alignment(), *self.parameters(), *self.topology()]

    def paper(self) -> Recipe:
        """This is the method of Zhang and Drummond (2020), with plain updates of all the rest."""
        operators = [Step(ConstantDistanceScan), Step(SimpleDistance), Step(SmallPulley)]
        operators += [Step(BigPulley, 2), Step(DistanceScale), Step(RootSwap), Step(PolytomySwap)]
        scalars = [Step(ClockGibbs), Step(RateGibbs), Step(TreePriorGibbs), Step(SkylineBlock)]
        return [*operators * _PAPER_ROUNDS, *scalars, Step(ScaleAges, "rate" in self.model.sampled)]

    def independent(self) -> Recipe:
        """This serves every clock without levels."""
        # On a small tree with exact distances, the ages and sigma mix slowest and cost little.
        twice = not (self.model.latent or self.by_trajectory or self.large)
        tied = self.model.clock.tied_to_ages
        return [
            Step(Trajectory, self.by_trajectory),
            *self.ages(),
            *self.root_jumps(),
            Step(ClockGibbs, self.beside_trajectory if "sigma" in tied else 1),
            Step(BlockConstantDistance, twice),
            Step(ClockGibbs, twice),
            Step(TrendGibbs),
        ]

    def inherited(self) -> Recipe:
        """Most of the work is done with the levels integrated out."""
        whitened_root = [
            Step(WhitenedPulley, 3, turns.until_it_jumps(8, jumps=2)),
            Step(RootDraw, SELDOM),
            Step(BigPulley, 1 / 4),
        ]
        # Under a small sigma, only the scores can fit the tree to a new root, fossils or not.
        among_fossils = self.whitened and not self.context.only_root_is_dated
        # Among null branches the scores can hold a sigma back where the ages do not.
        scores_suffice = self.non_centred and not (self.nearly_null or self.tiny)
        draws = 1 / 2 if self.whitened and not self.nearly_null else 1
        inner = [
            Step(Trajectory, self.by_trajectory * (1 / 4 if self.tiny and self.non_centred else 1)),
            Step(
                SigmaWalk, self.whitened * (1 / 2 if among_fossils else 1), turns.for_the_freer_form
            ),
            *(whitened_root if self.non_centred else self.root_jumps()),
            Step(WhitenedPulley, among_fossils, turns.as_it_earns(4)),
            Step(ClockGibbs, SELDOM if scores_suffice else draws),
            Step(TrendGibbs, 1 if self.tiny else self.beside_trajectory),
            Step(Seesaw, not self.non_centred, turns.between_large_clades),
            Step(Reshape, self.whitened * (1 if self.nearly_null else 1 / 2)),
        ]
        return [Step(Levels, inner=inner), *self.ages()]

    def ages(self) -> Recipe:
        """These cheap moves do the work where there is no trajectory, and help it elsewhere."""
        model, seldom = self.model, self.beside_trajectory
        # Blocks need a new plan after every change of topology.
        blocks = 1 / min(self.cycles, 3) if model.topology_varies else 1
        scales = min(seldom, blocks)
        if self.by_trajectory and NodeSlide.applies(self.context) and not self.rate_is_held:
            widest = (model.limits.tip_high - model.limits.tip_low).max()
            vague = widest > _VAGUE * model.clock.rough.root_age
            blocks = 1 if vague else 1 / 4 if widest else 1 / 16
        elif self.by_trajectory and model.clock.ties_neighbours and len(model.calibrations) < 2:
            blocks /= 4  # they are dear here, and serve mostly nodes that lie close to a bound
        if model.scale_is_free and "rate" in model.sampled:
            scales = 1  # no other move takes a narrowly known rate along with the ages
        elif model.scale_is_free and not (model.latent or model.without_rates):
            scales = min(scales, 1 / 4)  # the largest blocks do the same
        slide = Step(NodeSlide, SELDOM, turns.under_a_wild_clock)
        if self.nearly_null or self.by_trajectory or self.large:
            slide = Step(NodeSlide, self.cycles)
        # A trajectory is slow to leave a calibrated root that lies close above a child.
        root_age = min(seldom, 1 / 2) if self.draws_root else 1
        return [
            Step(BlockConstantDistance, blocks),
            Step(ScaleAges, scales),
            Step(SimpleDistance, root_age),
            Step(SmallPulley, min(seldom, root_age)),
            Step(RootSlide, not self.draws_root),
            slide,
            Step(MarginScale, self.cycles),
        ]

    def root_jumps(self) -> Recipe:
        """With dated tips, which jump suits depends on the counts, so each must earn its turns."""
        peaks = self.by_trajectory and PeakPulley.applies(self.context)
        most = (1 if self.large else 2) if self.model.evidence.poisson else 5 if self.large else 2
        by_path = turns.as_it_earns(4) if peaks else turns.until_it_jumps(most)
        by_peaks = (turns.as_it_earns if self.model.limits.serial else turns.until_it_jumps)(6, 1)
        sole = not self.context.relaxed
        holding_rates = by_path if peaks or sole else turns.until_it_jumps(1 / 2)
        return [
            Step(RootDraw, self.beside_trajectory),
            Step(PathPulley, 1, by_path),
            Step(PeakPulley, 2 * peaks, by_peaks),
            Step(RateHoldingPulley, self.weak or not self.context.relaxed, holding_rates),
            Step(BigPulley, 1 / 4),
        ]

    def distances(self) -> Recipe:
        """These apply under counts. Few branches or few counts leave sigma free to range."""
        loose = self.tips < 60 or (self.by_trajectory and self.weak)
        return [
            Step(DistanceScale),
            Step(SigmaScale, 3 * self.nearly_null if self.whitened else 3 if loose else 1),
            Step(LengthScale, self.context.elastic and not self.context.relaxed),
        ]

    def alignment(self) -> Recipe:
        if not self.aligned:
            return []
        # Rival topologies differ in their roots too.
        pulley = Step(RateHoldingPulley, 1 + self.model.free_topology)
        ages = LengthScale, BlockConstantDistance, ScaleAges, MarginScale, SimpleDistance
        inner = [*map(Step, ages), pulley, Step(DistanceScale), Step(SigmaScale), pulley]
        inner += map(Step, (RateGibbs, ClockGibbs, LengthScale))
        size = self.context.start.scalars["substitution"].shape[1]
        return [
            Step(SurrogateRun, inner=inner),
            Step(BranchWalk, 1 / 8, turns.as_the_surrogate_fails),
            # Fewer draws pass the more parameters there are.
            Step(SubstitutionDraw, 1 / 2 if size < 8 else min(1 + size // 12, 4)),
            Step(AVMVN, 1 / 4),
        ]

    def parameters(self) -> Recipe:
        model = self.model
        tied = set(model.tree_prior.tied_to_ages) >= {p.name for p in model.tree_prior.parameters}
        sizes = 3 if self.aligned else 1  # beside a surrogate run they are cheap, and would lag
        loose_gaps = model.without_rates or (self.nearly_null if self.whitened else self.weak)
        return [
            Step(RateGibbs, self.beside_trajectory),
            Step(TreePriorGibbs, self.beside_trajectory if tied and not self.non_centred else 1),
            Step(PriorRidge),
            Step(SkylineBlock, sizes),
            Step(SkylineScale, 3),
            Step(ScaleGaps, 3 * loose_gaps),
        ]

    def topology(self) -> Recipe:
        swaps = self.cycles * (1 / 4 if self.model.tree.soft.mean() < _FEW_NULL else 1)
        reshapes = self.whitened and Reshape.applies(self.context)
        if self.by_trajectory and self.weak and not reshapes:
            swaps *= 3  # polytomies then hold the ages back, and swaps cost little beside the rest
        return [
            Step(RootSwap, 2, turns.by_acceptance(6)),
            Step(TipRegraft, min(3 * len(vague_tips(self.model)), 8)),
            Step(PolytomySwap, swaps),
            Step(Exchanges, math.ceil(_EXCHANGES_PER_TIP * self.tips)),
            Step(Renumber),
        ]
