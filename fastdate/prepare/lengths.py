"""What the branch lengths are evidence of: exact distances, or counts on so many sites."""

import math
from dataclasses import replace

import numpy as np

from fastdate.arrays import Bools, Floats
from fastdate.errors import InputError
from fastdate.io.text import shown
from fastdate.prepare.messages import Messages
from fastdate.tree.drawn import DrawnTree
from fastdate.tree.unrooted import UnrootedTree

# No ML program's floor lies above this, but for single-precision FastTree's.
_HIGHEST_FLOOR = 4e-6
_FASTTREE_FLOOR = 5e-4


def check_lengths(drawn: DrawnTree, messages: Messages) -> DrawnTree:
    """The tree with slightly negative lengths set to zero."""
    length = drawn.length[1:]
    positive = length[length > 0]
    if not len(positive):
        raise InputError(
            f"{drawn.source}: no branch has a positive length, so nothing can be dated. "
            "Give a tree with lengths in substitutions per site."
        )
    if length.min() < -0.5 * positive.mean():
        node = int(length.argmin()) + 1
        tip = drawn.label[drawn.tips[drawn.tips.searchsorted(node)]]
        raise InputError(
            f"{drawn.source}: a branch on the way to {shown(tip)} has the negative length "
            f"{length.min():g}, too large to be rounding. Estimate the lengths by maximum "
            "likelihood, or correct that one."
        )
    if negative := np.count_nonzero(length < 0):
        messages.warnings.append(
            f"{negative} slightly negative branch length(s), down to {length.min():g}, count as "
            "zero. Maximum-likelihood lengths are better evidence than a distance method's."
        )
    if positive.max() >= 2 and (positive == positive.round()).all():
        messages.warnings.append(
            "The branch lengths are whole numbers, like numbers of substitutions. If they are, "
            "give --sites 1, and read the rate as substitutions per sequence; or divide them by "
            "the alignment's length and give that as --sites."
        )
    elif positive.mean() > 2:
        messages.warnings.append(
            f"The branch lengths average {positive.mean():.3g}, which looks like times or numbers "
            "of substitutions. Give the tree with lengths in substitutions per site, as PhyML or "
            "IQ-TREE wrote it."
        )
    return replace(drawn, length=np.maximum(drawn.length, 0))


def parse_sites(sites: int | str) -> float:
    try:
        count = float(sites)
    except ValueError:
        count = math.nan
    if not (1 <= count < 1e15 and count == int(count)):
        raise InputError(
            f"--sites is {sites!r}. Give the alignment's length as a whole number, or 'exact'."
        )
    return count


def null_lengths(length: Floats) -> Bools:
    """Lengths that are not positive, or sit at an ML program's floor well below the real ones."""
    ordered = np.sort(length[length > 0])
    at_floor = np.count_nonzero(ordered == _FASTTREE_FLOOR)
    if at_floor >= 3 and ordered[0] == _FASTTREE_FLOOR and at_floor < len(ordered):
        return length <= _FASTTREE_FLOOR
    small = min(int(ordered.searchsorted(_HIGHEST_FLOOR)), len(ordered) - 1)
    # Large trees have real branches this short. A floor shows as a gap above it, and as more
    # branches under the gap than the density of the next ones up can explain.
    for last in np.flatnonzero(ordered[1 : small + 1] > 10 * ordered[:small])[::-1]:
        real = ordered[last + 1 : last + 21]
        expected = ordered[last] * len(real) / real[-1]
        if (last + 1) * math.log(expected) - math.lgamma(last + 2) < math.log(0.003):
            return length <= ordered[last]
    return length <= 0


def guess_sites(real: Floats) -> float:
    """One over the length of one substitution: the lowest well-filled cluster of real lengths."""
    ordered = np.sort(real)
    start = np.arange(len(ordered) // 4 + 1)
    stop = ordered.searchsorted(1.2 * ordered[start], side="right")
    crowd = stop - start
    # Whole numbers of substitutions cluster. Lengths that do not leave only the shortest to go by.
    clustered = crowd.max() >= max(4, 0.1 * len(ordered))
    first = int(np.argmax(crowd >= 0.5 * crowd.max())) if clustered else 0
    return max(1.0, float(f"{1 / ordered[(first + stop[first] - 1) // 2]:.3g}") // 1)


def choose_sites(
    tree: UnrootedTree, sites: float | None, messages: Messages, *, exact: bool
) -> tuple[UnrootedTree, float | None]:
    """The tree with its null edges collapsed, and the site count; None for exact distances."""
    if exact:
        if count := np.count_nonzero(tree.length <= 0):
            raise InputError(
                f"--sites exact: the tree has {count} branch(es) of length zero or hidden in "
                "polytomies, which no rate can explain exactly. Give --sites N with the "
                "alignment's length, or leave --sites out."
            )
        return tree, None
    if sites is None:
        null = null_lengths(tree.length)
        if not null.any():
            return tree, None
        sites = guess_sites(tree.length[~null])
        messages.warnings.append(
            f"The tree has {np.count_nonzero(null)} null branch(es), counting those hidden in "
            f"polytomies, so lengths are taken as counts on {sites:.0f} sites, estimated from the "
            "shortest real branches. Set the alignment's true length with --sites N."
        )
    null = tree.length * sites < 0.5
    if null.all():
        raise InputError(
            f"--sites {sites:.0f}: no branch would have even half a substitution. Give the length "
            "of the whole alignment."
        )
    return tree.collapse(null), sites
