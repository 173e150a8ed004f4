"""Checkpoints of formats 1 and 2, which name no model and hash fitted lengths."""

import hashlib
import json
from typing import Any

import numpy as np

from fastdate.model.posterior import Model
from fastdate.model.state import State
from fastdate.prepare.problem import Problem
from fastdate.sampler.checkpoint import Checkpoint, as_named_now
from fastdate.sampler.draws import Draws

_DESCRIBED = (
    "tips evidence sites clock tree_prior priors rough_root_age present calendar "
    "substitution_models alignment_sha256 topology operators rates steps"
)
# A stored draw has its distances in single precision, and the default priors rest on a fit.
_TOLERANCE = 0.02


def model_record(problem: Problem) -> dict[str, Any]:
    """Return what those releases chose."""
    options = problem.options
    clock = problem.description["clock"]
    if options.clock is None and clock != "strict":
        clock = "lognormal"
    tree_prior = options.tree_prior or ("skyline" if problem.model.limits.serial else "yule")
    return {"clock": clock, "tree_prior": as_named_now(tree_prior)}


def belongs_to(saved: Checkpoint, problem: Problem) -> bool:
    """With an alignment the hash differs between processors, so there the content decides."""
    if any(item.stem for item in problem.model.calibrations.items):
        return False  # those releases took it for the crown
    if saved.position.fingerprint == _fingerprint(problem):
        return True
    if problem.options.alignment is None:
        return False
    return _same_summary(saved, problem) and _same_density(saved, problem)


def _fingerprint(problem: Problem) -> str:
    model, tree, tips = problem.model, problem.model.tree, problem.tips
    calibrations = [(item.tips, item.prior.text) for item in model.calibrations.items]
    known = _DESCRIBED.split()
    described = {key: value for key, value in problem.description.items() if key in known}
    digest = hashlib.sha256(json.dumps([tree.names, calibrations, described]).encode())
    for array in (tree.ends, tree.length, model.limits.root_edges, tips.low, tips.high):
        digest.update(np.ascontiguousarray(array, dtype="<f8").tobytes())
    return digest.hexdigest()


def _settings(saved: Checkpoint) -> dict[str, Any]:
    """A run that was stopped, and not killed, left them beside the checkpoint."""
    try:
        summary = json.loads((saved.folder / "summary.json").read_bytes()) if saved.folder else {}
        return summary["settings"] if summary["seed"] == saved.position.seed else {}
    except (OSError, ValueError, KeyError):
        return {}


def sites(saved: Checkpoint) -> int | str:
    return _settings(saved).get("sites", "exact")


def _same_summary(saved: Checkpoint, problem: Problem) -> bool:
    if not (then := _settings(saved)):
        return True
    now = problem.settings()
    keys = {*_DESCRIBED.split(), "root"} - {"priors", "rough_root_age"}
    given = problem.options.priors
    return all(then.get(key) == now.get(key) for key in keys) and all(
        then.get("priors", {}).get(name) == text
        for name, text in now["priors"].items()
        if name in given or then.get(name) is not None
    )


@np.errstate(all="ignore")
def _same_density(saved: Checkpoint, problem: Problem) -> bool:
    """Tell whether these inputs give the last stored states the posterior stored with them."""
    model, group = problem.model, saved.groups[0]
    state = State.from_arrays({k[6:]: v for k, v in group.items() if k.startswith("state/")})
    shapes = len(model.free_nodes), len(model.calibrations)
    if (state.age.shape[1], state.calibrated_nodes.shape[1]) != shapes:
        return False
    # Only a root that could change its edge had moves for that.
    moved = any("Big Pulley" in key or "Narrow exchange" in key for key in group)
    if not model.free_topology and moved != model.limits.root_moves:
        return False
    chains, stored = len(state.age), None
    if len(saved.draws.get("posterior", ())):
        state, stored = _last_draw(saved, model, state), saved.draws["posterior"][-1, :chains]
    elif saved.watched:
        stored = saved.watched["values"][-1, :chains, 0]
    try:
        density = model.log_density(state)
    except (KeyError, ValueError, IndexError):  # the state of another model
        return False
    # Between two windows of warm-up nothing was stored, but then no draw is carried over either.
    expected = density if stored is None else stored
    return bool((np.abs(density - expected) < _TOLERANCE).all())


def _last_draw(saved: Checkpoint, model: Model, state: State) -> State:
    draws, chain = Draws(model, 2), state.layout.chain
    draws.add({key: values[-1:] for key, values in saved.draws.items()})
    rows = list(draws.trees(0 * chain, chain))
    age, lower, upper, distance = (
        np.concatenate([getattr(row, name) for row in rows])
        for name in ("age", "lower", "upper", "distance")
    )
    first = state.layout.first_node[:, None]
    state = state.but(
        age=age,
        lower=lower + first,
        upper=upper + first,
        root_edge=saved.draws["root_edge"][-1, chain],
        revision=state.revision + model.topology_varies,
        **{name: values[0, chain] for name, values in draws.scalars.items()},
    )
    return model.calibrations.follow(state.with_branch_distance(distance))
