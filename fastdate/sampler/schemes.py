"""The operator schemes of Douglas et al. (2021): their Table 7, with Tables 2, 4 and 5."""

import math
from typing import TypeAlias

from fastdate.arrays import Floats
from fastdate.model.sequences import Sequences
from fastdate.model.state import State
from fastdate.moves.adaptive_sampler import AdaptiveOperatorSampler
from fastdate.moves.avmvn import AVMVN
from fastdate.moves.base import Metropolis, Move
from fastdate.moves.douglas.constant_distance import SingleConstantDistance
from fastdate.moves.douglas.interval import Interval
from fastdate.moves.douglas.leaf_avmvn import LeafAVMVN
from fastdate.moves.douglas.node_age import NodeAge, RootAge, UpDown
from fastdate.moves.douglas.parameters import FORMS, Quantiles, Rates, Sigma
from fastdate.moves.douglas.random_walk import RandomWalk
from fastdate.moves.douglas.sample_from_prior import SampleFromPrior
from fastdate.moves.douglas.scale import CisScale, Scale
from fastdate.moves.douglas.swap import Swap
from fastdate.moves.douglas.uniform import Uniform
from fastdate.moves.length_scale import LengthScale
from fastdate.moves.narrow_exchange import NarrowExchange
from fastdate.moves.narrow_exchange_rate import NarrowExchangeRate
from fastdate.moves.operator_sampler import OperatorSampler
from fastdate.moves.simple_distance import SimpleDistance
from fastdate.moves.small_pulley import SmallPulley
from fastdate.moves.springs import Springs
from fastdate.options import Options
from fastdate.sampler.schedule import scalar_moves

Weighted: TypeAlias = list[tuple[Move, float]]

_STEPS_PER_TIP = 5  # in a sweep


def scheme(springs: Springs, options: Options) -> list[Move]:
    """One move, which draws each of its steps from the scheme's operators."""
    model, name = springs.model, options.scheme
    rates = FORMS[options.rates](model)
    adaptive = name in ("adapt", "avmvn")
    weighted = _adaptive(springs, rates, name) if adaptive else _fixed(springs, rates, name)
    if model.free_topology or model.limits.root_edges.sum() > 1:
        exchange: Move = NarrowExchange(model)
        if adaptive and not rates.whole:
            exchange = AdaptiveOperatorSampler("NER", [exchange, NarrowExchangeRate(model)])
        weighted.append((exchange, 15))
    steps = _STEPS_PER_TIP * max(model.tree.tip_count, 10)
    sampler = OperatorSampler(name, weighted + _common(springs), steps)
    for part in sampler.parts.values():
        if isinstance(part, Metropolis):
            part.kernel = options.steps
    return [sampler]


def _common(springs: Springs) -> Weighted:
    """What the paper holds constant between schemes, at about BEAST's weights."""
    model = springs.model
    weighted: Weighted = [(LengthScale(model), 3)]
    if model.free_nodes[:-1].any():
        weighted.append((NodeAge(model), 30))
    if model.free_nodes[-1]:
        weighted.append((RootAge(model), 3))
    if "rate" in model.sampled:
        weighted.append((UpDown(model), 3))
    if isinstance(model.evidence, Sequences) and model.evidence.model.size:
        weighted.append((AVMVN(model), 2 + math.sqrt(model.evidence.model.size)))
    return weighted + [(move, 3) for move in scalar_moves(model, of_clock=False)]


def _at_root(springs: Springs) -> list[Move]:
    model = springs.model
    return [SmallPulley(model), *[SimpleDistance(springs)] * bool(model.free_nodes[-1])]


def _fixed(springs: Springs, rates: Rates, name: str) -> Weighted:
    model, nodes = springs.model, len(springs.model.free_nodes)
    quantiles = isinstance(rates, Quantiles)
    first, second = (Uniform, Interval) if quantiles else (RandomWalk, Scale)
    moves: list[Move] = [first(rates), (RandomWalk if rates.whole else second)(rates), Swap(rates)]
    weighted: Weighted = list(
        zip(moves, (10, 10, 10) if name == "nocons" else (5, 2.5, 2.5), strict=True)
    )
    if name == "cons":
        weighted.append((SingleConstantDistance(model), 20 * (nodes - 1) / nodes))
        weighted += [(move, 10 / nodes) for move in _at_root(springs)]
    if "sigma" in model.sampled:
        cis = name == "cons" and not quantiles
        weighted.append((CisScale(rates) if cis else Scale(Sigma(rates)), 10))
    return weighted


def _ages(state: State) -> Floats:
    return state.age


def _on_rates(rates: Rates, *more: Move) -> Move:
    moves: list[Move] = [*more, RandomWalk(rates), Swap(rates), SampleFromPrior(rates)]
    if not rates.whole:
        moves += [Scale(rates), SingleConstantDistance(rates.model, rates.nodes)]
        moves += [Interval(rates)] * isinstance(rates, Quantiles)
    return AdaptiveOperatorSampler(rates.name, moves, [rates.rates, _ages])


def _adaptive(springs: Springs, rates: Rates, name: str) -> Weighted:
    model, tips = springs.model, springs.model.tree.tip_count
    each = 30 / (2 * tips - 1)
    weighted: Weighted
    if name == "avmvn":
        leaves, inner = (type(rates)(model, f"{kind} rates") for kind in ("leaf", "internal"))
        weighted = [(_on_rates(leaves, LeafAVMVN(leaves)), each * tips)]
        weighted.append((_on_rates(inner), each * (tips - 2)))
    else:
        weighted = [(_on_rates(rates), 30 if rates.whole else 30 - each)]
    if not rates.whole:
        root = AdaptiveOperatorSampler("root", _at_root(springs), [rates.rates, _ages])
        weighted.append((root, each))
    if "sigma" in model.sampled:
        sigma = Sigma(rates)
        moves: list[Move] = [RandomWalk(sigma), Scale(sigma), SampleFromPrior(sigma)]
        moves += [] if rates.whole else [CisScale(rates)]
        weighted.append((AdaptiveOperatorSampler("sigma", moves, [sigma.values]), 10))
    return weighted
