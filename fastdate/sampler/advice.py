"""What to tell a user whose run is slow or stuck."""

from fastdate.model.posterior import Model
from fastdate.sampler.convergence import CLADE, ROOT, ROOTED_NODE, Diagnosis

_SCALE = (
    "The time scale is only loosely tied down: a narrower --rate or --root-age, or another "
    "calibration, would help."
)
_SIZES = "A simpler --tree-prior, such as constant, has fewer sizes to learn."
_FIX_ROOT = "If you know the root, --outgroup or --root keep would help."
# By how a quantity's name starts.
_REMEDIES = {
    ROOT: _FIX_ROOT,
    ROOTED_NODE: _FIX_ROOT,
    CLADE: "--topology fixed keeps the tree that you gave, and is much faster.",
    "sigma": "A narrower --sigma, or a simpler --clock, would help.",
    "tempo": "A narrower --tempo, or another calibration, would help.",
    "root_age": _SCALE,
    "rate": _SCALE,
    "tree_length": _SCALE,
    "skyline": _SIZES,
    "pop_size": "A narrower --pop-size would help.",
    "birth_rate": "A narrower --birth-rate would help.",
    "turnover": "A narrower --turnover, or --tree-prior yule, would help.",
}


def remedy(quantity: str, model: Model) -> str:
    """Write a sentence on what would make this quantity mix better."""
    found = next((text for start, text in _REMEDIES.items() if quantity.startswith(start)), None)
    if found is _FIX_ROOT and not model.limits.root_moves:
        found = None
    if quantity.startswith("gap") or quantity in model.tree_prior.implied:
        found = "The tree says little about its prior's parameters. --clock lognormal is faster."
    return found or (
        "`fastdate check` shows whether the dates or calibrations conflict with the tree, which "
        "is a common cause."
    )


def slow_warm_up(quantity: str, model: Model) -> str:
    return f"Warm-up is slow: the chains do not yet agree on {quantity}. {remedy(quantity, model)}"


def slow_sampling(diagnosis: Diagnosis, model: Model) -> str:
    quantity = diagnosis.slowest
    return (
        f"The slowest to mix is {quantity}. {remedy(quantity, model)} A lower --ess ends sooner; "
        "so does Ctrl-C, after which --resume carries on."
    )
