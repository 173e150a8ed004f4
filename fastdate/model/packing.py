"""One model for several trees, and what they must have in common for that."""

import copy
from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from fastdate.model.evidence.lengths import Counts
from fastdate.model.limits import Limits
from fastdate.model.posterior import Model
from fastdate.model.priors import PackedPrior, Prior
from fastdate.model.term import Component

Part = TypeVar("Part", bound=Component)


def kind_of(model: Model) -> Hashable:
    """Trees of one kind may differ in their shapes, counts, allowed roots and rough scales, in
    the centre of the mean rate's prior, and in the tips of their calibrations.
    """
    rate, texts = model.priors["rate"], {name: p.text for name, p in model.priors.items()}
    width = None
    if "rate" in model.sampled:
        width = rate.density.kernel, rate.low, rate.high, model.hyperpriors["rate"].gaussian[1]
    return (
        (type(model.clock), type(model.tree_prior), model.evidence.kind),
        tuple((texts | {"rate": width or rate.text}).items()),
        tuple((each.prior.text, each.stem, bool(each.tips)) for each in model.calibrations.items),
        (model.free_nodes.tobytes(), model.calibrations.pinned.tobytes(), model.topology_varies),
    )


def packed_model(models: Sequence[Model]) -> Model:
    """They are of one kind, and have no dated tips."""
    first, *others = models
    evidence = copy.copy(first.evidence)
    if isinstance(evidence, Counts):
        forms = [each.latent_evidence.mean_form() for each in models]
        evidence.count, evidence.exposure = np.concatenate(forms, axis=1)
    limits = [(m.limits.tip_low, m.limits.tip_high, m.limits.root_edges) for m in models]
    return replace(
        first,
        packed=tuple(each.tree for each in others),
        evidence=evidence,
        clock=_component([each.clock for each in models]),
        tree_prior=_component([each.tree_prior for each in models]),
        calibrations=first.calibrations.packed([each.calibrations for each in others]),
        limits=Limits(*map(np.concatenate, zip(*limits, strict=True))),
        priors=first.priors | {"rate": _prior([each.priors["rate"] for each in models])},
        root_weights=np.concatenate([each.root_weights for each in models]),
    )


def _component(parts: Sequence[Part]) -> Part:
    packed = copy.copy(parts[0])
    packed.rough_ages = np.concatenate([each.rough_ages for each in parts])
    packed.rough_rates = np.concatenate([each.rough_rates for each in parts])
    return packed


def _prior(priors: Sequence[Prior]) -> Prior:
    first, *others = priors
    return PackedPrior(first.text, first.density, others=tuple(others))
