"""The vectorised tree algorithms against plain ones."""

import numpy as np
import pytest

from fastdate import simulate
from fastdate.io.trees import read_tree
from fastdate.prepare.temporal import root_to_tip
from fastdate.tree.blocks import plan_colours
from fastdate.tree.elimination import Elimination
from fastdate.tree.forest import Forest
from fastdate.tree.rooted import common_ancestors
from fastdate.tree.unrooted import unroot

SHAPES = ["random", "ladder", "balanced"]


def simulated(tips, shape="random", seed=0):
    rng = np.random.default_rng(seed)
    age = simulate.birth_death_ages(tips, 5, 0, rng)
    return simulate.draw_distances(
        simulate.join_lineages(age, rng, shape), age, "lognormal", 1, 0.3, rng
    )


def unrooted(tips, shape="random"):
    return unroot(read_tree(simulated(tips, shape).unrooted_newick()))


def splits(tree):
    return {tuple(tree.smaller_side(e)): tree.length[e] for e in np.flatnonzero(~tree.soft)}


def system_of(tree):
    free = np.arange(2 * tree.tip_count - 2) >= tree.tip_count
    anchor = np.where(np.arange(len(free)) % 7 == 0, 50.0, 0) * free
    return Elimination(tree.ends, tree.length**-2, anchor, free)


@pytest.mark.parametrize("shape", SHAPES)
def test_elimination_finds_the_least_squares(shape):
    tree = unrooted(60, shape)
    gaussian, rng = system_of(tree), np.random.default_rng(1)
    position, rest = rng.random(gaussian.size), rng.random(len(tree.length))
    age = gaussian.solve(position, rest)
    (a, b), force = tree.ends.T, gaussian.anchor * (position - age)
    tension = gaussian.stiffness * (age[b] - age[a] - rest)
    np.add.at(force, a, tension)
    np.add.at(force, b, -tension)
    assert force[gaussian.free] / gaussian.diagonal[gaussian.free] == pytest.approx(0, abs=1e-9)
    assert (age[~gaussian.free] == position[~gaussian.free]).all()


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("apart", [False, True])
def test_blocks_of_a_colour_never_meet_and_every_node_heads_one(shape, apart):
    tree = unrooted(300, shape)
    colours = plan_colours(system_of(tree), apart=apart)
    assert sorted(np.concatenate([c.heads for c in colours])) == list(range(300, 598))
    assert len(colours) <= (36 if apart else 12)
    for colour in colours:
        a, b = colour.block_of[tree.ends.T]
        assert ((a == b) | (a == 0) | (b == 0)).all()
        if apart:
            touching = {(n, k) for e, k in enumerate(np.maximum(a, b)) if k for n in tree.ends[e]}
            assert len(touching) == len({node for node, _ in touching})


@pytest.mark.parametrize("shape", SHAPES)
def test_common_ancestors(shape):
    tree, rng = simulated(40, shape).tree, np.random.default_rng(2)
    sets = [rng.choice(40, size, replace=False) for size in (2, 2, 3, 5, 2, 9)]
    found = common_ancestors(tree.parent, np.concatenate(sets), np.cumsum([0, 2, 2, 3, 5, 2]))
    for tips, node in zip(sets, found, strict=True):
        assert node == [n for n in tree.order if set(tips) <= set(tree.tips_below(n))][-1]


def test_rooted_drawings_and_single_children_join_their_branches():
    plain = unroot(read_tree("(A:1,B:2,(C:3,D:4)90:5);"))
    drawn = unroot(read_tree("((((A:1,(B:1.5):0.5)90:2,(C:3,D:4):3):1):7);"))
    assert splits(drawn) == splits(plain)
    assert drawn.support[drawn.drawn_root] == "90"
    assert plain.drawn_root is None


def test_collapsing_keeps_every_real_split():
    tree = unrooted(80)
    null = tree.length < np.median(tree.length)
    real = {tuple(tree.smaller_side(e)) for e in np.flatnonzero(~null | ~tree.inner)}
    collapsed = tree.collapse(null)
    assert splits(collapsed).keys() == real
    assert np.bincount(collapsed.ends.ravel()).tolist() == [1] * 80 + [3] * 78


def test_an_outgroup_may_be_part_of_a_polytomy():
    tree = unroot(read_tree("(A:1,B:1,C:1,(D:1,E:1):1,F:1,G:1);"))
    resolved, edge = tree.with_split([1, 3, 4])
    assert resolved.smaller_side(edge) == ["B", "D", "E"]
    assert splits(resolved).keys() == splits(tree).keys() | {("B", "D", "E")}
    assert tree.with_split([1, 3]) is None


def test_root_to_tip_recovers_a_strict_clock():
    rng = np.random.default_rng(3)
    age = simulate.coalescent_ages(rng.random(40) * 10, 5, 0, rng)
    truth = simulate.draw_distances(simulate.join_lineages(age, rng), age, "strict", 0.01, 0, rng)
    tree = unroot(read_tree(truth.unrooted_newick()))
    date = np.array([2020 - age[int(name[1:]) - 1] for name in tree.names])
    fit = root_to_tip(tree, date, np.ones(77, dtype=bool))
    assert fit.has_signal
    assert fit.rate == pytest.approx(0.01, rel=0.1)
    slope, _ = np.polyfit(date, fit.distance, 1)
    assert fit.rate == pytest.approx(slope)
    assert fit.r_squared == pytest.approx(np.corrcoef(date, fit.distance)[0, 1] ** 2)


def test_shuffled_dates_seldom_show_temporal_signal():
    tree, rng = unrooted(15), np.random.default_rng(4)
    alarms = sum(root_to_tip(tree, rng.random(15), np.ones(27, bool)).has_signal for _ in range(60))
    assert alarms <= 11  # 3 are expected, and 12 come once in 30,000 runs


def test_the_postorder_lists_each_clade_in_one_piece():
    rng = np.random.default_rng(5)
    trees = [simulate.join_lineages(np.maximum(np.arange(59.0) - 29, 0), rng) for _ in range(2)]
    places = Forest(np.array([trees[0].parent, trees[1].parent + 59])).postorder()
    for tree, place in zip(trees, places, strict=True):
        assert sorted(place) == list(range(1, 60))
        for node in range(30, 59):
            first = place[tree.tips_below(node)].min()
            assert place[node] - first == 2 * tree.sizes[node] - 2
