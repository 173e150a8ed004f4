"""What the stopping rule found, in words."""

import shlex

import numpy as np

from fastdate.sampler.advice import remedy
from fastdate.sampler.convergence import NODE, RHAT_LIMIT, ROOTED_SHARE, Finding, highest
from fastdate.sampler.run import Outcome
from fastdate.summary.time_tree import TimeTree

_UNLIMITED = " Leave --max-time out, or it may stop as early again."
_SCATTERED = 40  # branches that share 95% of the root's probability


def finishing_command(command: list[str] | None) -> str:
    """Return the command that carries an unconverged run on to its end, if it is known."""
    words, skip = [], False
    for word in command or ():
        if not (skip or word.partition("=")[0] in ("--max-time", "--force", "--resume")):
            words.append(word)
        skip = word == "--max-time" and not skip
    return shlex.join([*words, "--resume"]) if words else ""


def limited_by(finding: Finding, tree: TimeTree) -> str:
    name = finding.quantity
    if finding.node is not None:
        name = name.replace(NODE, f"the age of {tree.node_ids[finding.node]}")
    return f"the tails of {name}" if finding.tail else name


def mixing_warnings(outcome: Outcome, tree: TimeTree, root_probability: float) -> list[str]:
    diagnosis, warnings = outcome.diagnosis, []
    assert diagnosis.nodes is not None
    limit, wanted = diagnosis.limit, diagnosis.wanted
    if outcome.stopped:
        said = [f"NOT CONVERGED: the run stopped because {outcome.stopped}."]
        if limit.worth < wanted:
            needed = round(wanted * limit.share, 1)
            said.append(f"The ESS is {int(limit.ess)} of {needed:g} for {limited_by(limit, tree)}.")
        if diagnosis.max_rhat > RHAT_LIMIT:
            said.append(
                f"The highest R-hat is {diagnosis.max_rhat:#.4g} ({highest(diagnosis.rhat)}), and "
                f"must be at most {RHAT_LIMIT}."
            )
        out_of_time = "--max-time" in outcome.stopped
        if outcome.hopeless:
            said.append(remedy(outcome.hopeless, outcome.draws.model))
        warnings.append(" ".join([*said, "--resume carries on." + _UNLIMITED * out_of_time]))
    elif (least := np.fmin.reduce(diagnosis.nodes.ess)) < ROOTED_SHARE * wanted:
        warnings.append(
            f"The likeliest root has probability {root_probability:.2g}, and the ages of the "
            f"summary tree rest on its draws alone: their ESS is as low as {int(least)}. Read the "
            "mrca columns of nodes.tsv, which are over all draws, or fix the root with --outgroup."
        )
    return warnings


def scattered_root(probabilities: list[float]) -> list[str]:
    """Warn of what R-hat cannot show: a group of likely roots that no chain has found.

    Proposals for the root keep close to where warm-up has been. That suffices where the tree
    points to one region, but not where roots all over it fit about as well.
    """
    count = int(np.searchsorted(np.cumsum(sorted(probabilities, reverse=True)), 0.95)) + 1
    if count < _SCATTERED:
        return []
    return [
        f"The tree hardly places its root: it takes {count} branches to hold 95% of the "
        "probability. The chains may then agree and yet all miss a distant group of likely roots, "
        "so do not quote the root's probabilities or the oldest ages. Fix the root with --outgroup "
        "or --root keep."
    ]
