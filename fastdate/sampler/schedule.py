"""Which moves make up a sweep."""

import math

from fastdate.model.clocks import AutocorrelatedClock
from fastdate.model.coalescents import Skyline
from fastdate.model.evidence import LatentEvidence
from fastdate.model.posterior import Model
from fastdate.model.sequences import Sequences
from fastdate.model.state import State
from fastdate.moves.adaptive_sampler import AdaptiveOperatorSampler
from fastdate.moves.avmvn import AVMVN
from fastdate.moves.base import Move
from fastdate.moves.big_pulley import BigPulley
from fastdate.moves.branch_walk import BranchWalk
from fastdate.moves.cis_scale import CisScale, RateScale
from fastdate.moves.constant_distance import ConstantDistance
from fastdate.moves.distance_scale import DistanceScale
from fastdate.moves.length_scale import LengthScale
from fastdate.moves.long_pulley import LongPulley
from fastdate.moves.margin_scale import MarginScale
from fastdate.moves.narrow_exchange import NarrowExchange
from fastdate.moves.narrow_exchange_rate import NarrowExchangeRate, StretchingExchange
from fastdate.moves.near_pulley import NearPulley, height
from fastdate.moves.node_slide import NodeSlide
from fastdate.moves.polytomy_swap import PolytomySwap, RootSwap
from fastdate.moves.prior_ridge import PriorRidge
from fastdate.moves.renumber import Renumber
from fastdate.moves.root_draw import RootDraw
from fastdate.moves.root_jump import RootAge
from fastdate.moves.root_slide import RootSlide
from fastdate.moves.scalar_gibbs import ScalarGibbs
from fastdate.moves.scale_ages import ScaleAges
from fastdate.moves.simple_distance import SimpleDistance
from fastdate.moves.skyline_block import SkylineBlock, SkylineCells, SkylineScale
from fastdate.moves.skyline_stretch import SkylineStretch
from fastdate.moves.small_pulley import SmallPulley
from fastdate.moves.split_guide import SplitGuide
from fastdate.moves.springs import Springs
from fastdate.moves.substitution_draw import SubstitutionDraw
from fastdate.moves.surrogate_run import SurrogateRun

_FEW = 2  # substitutions on a branch
_CYCLES = 4
_SMALL = 250  # tips
_DEEP = 150  # edges on a path; a random tree of a million tips has about half as many
_EXCHANGES = 0.24  # in a sweep, for each tip


def schedule(springs: Springs, state: State) -> list[Move]:
    model = springs.model
    moves: list[Move] = []
    aligned = isinstance(model.evidence, Sequences)
    # Under a strict clock every age move changes distances, so the surrogate run makes them all.
    if not (aligned and model.clock.rigid):
        moves += _age_moves(springs, state) + _root_moves(springs, state)
    if model.tree.soft.any() and model.limits.root_edges.sum() > 1:
        moves.append(RootSwap(model, state))
    moves += _alignment_moves(model, state) if aligned else _distance_moves(model)
    # Beside a surrogate run they are cheap, and a skyline's sizes would lag behind the ages.
    repeats = 3 if aligned and isinstance(model.tree_prior, Skyline) else 1
    if model.free_topology:
        moves += _exchanges(model)
    moves += scalar_moves(model) * repeats
    return moves + _cycles(springs, state, moves) + _second_round(model, moves)


def _second_round(model: Model, moves: list[Move]) -> list[Move]:
    """On a small tree the ages and sigma mix slowest, yet take only a third of a sweep's time."""
    if model.latent or model.tree.tip_count > _SMALL:
        return []
    if any(isinstance(move, RootDraw) for move in moves):
        for move in moves:
            if isinstance(move, SimpleDistance | SmallPulley):
                move.every = 2
    return [move for move in moves if move.name in (ConstantDistance.name, "Gibbs (sigma)")]


def _exchanges(model: Model) -> list[Move]:
    kinds: list[type[NarrowExchange]] = [NarrowExchange]
    if not model.clock.rigid:
        kinds += [NarrowExchangeRate, StretchingExchange]
    guide, steps = SplitGuide(model), math.ceil(_EXCHANGES * model.tree.tip_count)
    sampler = AdaptiveOperatorSampler("exchange", [k(model, guide) for k in kinds], steps=steps)
    sampler.parts["guide"] = guide
    return [sampler, Renumber(model)]


def _cycles(springs: Springs, state: State, moves: list[Move]) -> list[Move]:
    """Where branches have few counts, ages, polytomies and a skyline hold each other back.

    Cheap updates of the three then take several turns for each turn of the costly blocks.
    """
    model = springs.model
    cycle: list[Move] = []
    turns = 1
    loose = (springs.count < _FEW).mean() > 0.25
    slides = not isinstance(model.clock, AutocorrelatedClock)
    if slides and (loose or not model.clock.rigid):
        cycle.append(NodeSlide(springs, always=bool(loose)))
    if slides and loose:
        cycle += [move for move in moves if isinstance(move, MarginScale)]
        turns = min(1 + model.tree.tip_count // 50, _CYCLES)
        for move in moves:
            # Null branches hem these in, and each of their turns needs a new plan.
            if isinstance(move, ConstantDistance | ScaleAges) and model.topology_varies:
                move.every = min(turns, 3)
    if model.tree.soft.any():
        cycle.append(PolytomySwap(model, state))
    if isinstance(model.tree_prior, Skyline):
        cycle.append(SkylineCells(model))
        held = model.latent and model.clock.rigid and not springs.sharing
        if not (held or len(model.calibrations.pinned)):
            cycle.append(SkylineStretch(springs))
    return cycle * turns


def _age_moves(springs: Springs, state: State) -> list[Move]:
    moves: list[Move] = []
    if springs.model.free_nodes[:-1].any():
        moves.append(ConstantDistance(springs, state))
    if springs.model.free_nodes.any():
        moves.append(ScaleAges(springs))
    if springs.model.limits.serial and not len(springs.model.calibrations.pinned):
        moves.append(MarginScale(springs))
    return moves


def _alignment_moves(model: Model, state: State) -> list[Move]:
    assert isinstance(model.evidence, Sequences)
    run = SurrogateRun(model, state, _surrogate_moves)
    moves: list[Move] = [run]
    if not model.clock.rigid:
        moves.append(BranchWalk(run))
    if model.evidence.model.size:
        moves += [SubstitutionDraw(model, run.surrogate), AVMVN(model)]
    return moves


def _surrogate_moves(springs: Springs, state: State) -> list[Move]:
    """Those that change distances, and the draws of the clock's scalars in between."""
    model = springs.model
    moves = _age_moves(springs, state)
    if model.free_nodes[-1]:
        moves.append(SimpleDistance(springs))
    # A contested root lies among short branches, whose distances must give way for it to cross.
    pulleys: list[Move] = [
        LongPulley(springs, hold_rates=True, root_age=root_age)
        for root_age in _root_age_forms(model, state)
        if model.limits.root_edges.sum() > 1
    ]
    pulleys *= 1 + model.free_topology  # rival topologies differ in their roots too
    moves += pulleys + _distance_moves(model) + pulleys
    moves += [ScalarGibbs(model, n, model.clock) for n in model.sampled if n in model.clock.reads]
    length = LengthScale(model)
    return [length, *moves, length]


def _root_moves(springs: Springs, state: State) -> list[Move]:
    model = springs.model
    relaxed, free_age = not model.clock.rigid, model.free_nodes[-1]
    moves: list[Move] = []
    if free_age:
        moves.append(SimpleDistance(springs))
    if relaxed:
        moves.append(SmallPulley(model))
        # Root Draw's guide knows nothing of calibrations: it needs a tree that can stretch to suit.
        calibrated = (state.landing == state.layout.root[:, None]).any()
        if calibrated and _root_age_forms(model, state) == ["restore"]:
            moves.append(RootDraw(model, restore=True))
        else:
            moves.append(RootSlide(model) if calibrated else RootDraw(model))
    if model.limits.root_edges.sum() == 1:
        return moves

    anywhere = bool(model.limits.root_edges.all())
    deep = anywhere and not model.topology_varies and height(model.tree) > _DEEP
    for root_age in _root_age_forms(model, state):
        if relaxed:
            moves.append(LongPulley(springs, root_age=root_age, helped=deep))
        if relaxed and deep:
            moves.append(NearPulley(springs, root_age))
        if not relaxed or (springs.sharing and _weak(springs)):
            moves.append(LongPulley(springs, hold_rates=True, root_age=root_age))
    if relaxed:
        moves.append(BigPulley(model))
    return moves


def _weak(springs: Springs) -> bool:
    """Whether the clock may well know typical distances better than their counts do."""
    return bool((springs.count < 50).mean() > 0.5)


def _root_age_forms(model: Model, state: State) -> list[RootAge]:
    calibrations = model.calibrations
    at_root = (state.landing == state.layout.root[:, None]).any(axis=0)
    # A tree held at one node can stretch to fit a new root, if the rate is free to follow.
    stretches = len(calibrations) == 1 and not model.limits.serial
    if stretches and "rate" in model.sampled and not model.without_rates:
        return ["restore"]
    if not at_root.any():
        return ["draw"]
    return ["keep"] if calibrations.fixed[at_root].any() else ["draw", "keep"]


def _distance_moves(model: Model) -> list[Move]:
    moves: list[Move] = []
    if isinstance(model.evidence, LatentEvidence):
        if not model.clock.rigid:
            moves.append(DistanceScale(model))
        if "sigma" in model.sampled:
            moves.append(CisScale(model))
        if "rate" in model.sampled:
            moves.append(RateScale(model))
    return moves


def scalar_moves(model: Model, *, of_clock: bool = True) -> list[Move]:
    moves: list[Move] = []
    tree_prior = model.tree_prior
    of_tree_prior = [name for name in model.sampled if name in tree_prior.reads]
    # With two scalars there are no sufficient statistics, and each point costs a pass over nodes.
    points = 8 if len(tree_prior.reads & model.priors.keys()) > 1 else 24
    for name in model.sampled:
        if name in of_tree_prior:
            moves.append(ScalarGibbs(model, name, tree_prior, points))
        elif model.without_rates:
            moves.append(ScalarGibbs(model, name, None))
        elif of_clock and name in model.clock.reads:
            moves.append(ScalarGibbs(model, name, model.clock))
    if len(of_tree_prior) == 2:
        moves.append(PriorRidge(model))
    if isinstance(tree_prior, Skyline):
        moves += [SkylineBlock(model), SkylineScale(model)]
    return moves
