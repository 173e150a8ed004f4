"""Trees with known ages, drawn from the model."""

import json
from collections import deque
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.random import Generator

from fastdate.arrays import Floats
from fastdate.io.folder import write_text
from fastdate.io.table_writer import tsv
from fastdate.io.tree_writer import plain_newick
from fastdate.likelihood.alignment import Alignment
from fastdate.likelihood.simulate import simulate_letters
from fastdate.likelihood.spelling import ModelName
from fastdate.likelihood.substitution import Substitution
from fastdate.likelihood.traversal import Traversal
from fastdate.tree.rooted import RootedTree

FILES = (
    "tree.nwk",
    "true_timetree.nwk",
    "true_ages.tsv",
    "truth.json",
    "dates.tsv",
    "alignment.fasta",
)
PRESENT = 2020.0  # the date of age 0, when tips are dated


@dataclass(frozen=True)
class Simulation:
    tree: RootedTree
    age: Floats  # (nodes,)
    distance: Floats  # (nodes,), of the branch above

    @property
    def names(self) -> list[str]:
        return [f"t{tip + 1}" for tip in range(self.tree.tip_count)]

    def unrooted_newick(self, length: Floats | None = None) -> str:
        """Hung from the first tip's neighbour, as ML programs do, which hides the true root."""
        parent = self.tree.parent.copy()
        length = (self.distance if length is None else length).copy()
        root, path = self.tree.root, [0]
        while parent[path[-1]] != root:
            path.append(parent[path[-1]])
        other = sum(self.tree.children[root]) - path[-1]
        if len(path) == 1:
            parent[0], top = other, other
            length[0] += length[other]
        else:
            top, parent[other] = path[1], path[-1]
            length[other] += length[path[-1]]
            parent[path[2:]], length[path[2:]] = path[1:-1], length[path[1:-1]]
        # The top takes the old root's number, and the rest close up.
        parent[top] = top
        keep = np.append(np.delete(np.arange(root), top), top)
        number = np.zeros(root + 1, dtype=np.intp)
        number[keep] = np.arange(root)
        return plain_newick(RootedTree(number[parent[keep]]), self.names, length[keep])

    def alignment(
        self, name: ModelName, sites: int, rng: Generator
    ) -> tuple[Alignment, dict[str, float]]:
        """Also returns the parameters that the name leaves free, drawn from their priors."""
        first, second = self.tree.children[self.tree.root]
        ends = np.column_stack([np.arange(self.tree.root), self.tree.parent[:-1]])
        distance = self.distance[:-1].copy()
        ends[first, 1] = second
        distance[first] += distance[second]
        traversal = Traversal.from_ends(np.delete(ends, second, axis=0))
        model = Substitution(name)
        vector = model.draw(rng)
        letters = simulate_letters(
            rng, model, vector, traversal, np.delete(distance, second), sites
        )
        values = {key: float(value[0]) for key, value in model.values(vector[None]).items()}
        return Alignment(self.names, letters), values

    def write(self, folder: Path, length: Floats, truth: dict[str, object]) -> None:
        tree, names, tips = self.tree, self.names, self.tree.tip_count
        first, rows = list(range(len(self.age))), []
        for node in range(tips, len(self.age)):  # children are numbered before their parents
            a, b = sorted(first[child] for child in tree.children[node])
            first[node] = a
            rows.append([names[a], names[b], int(tree.sizes[node]), float(self.age[node])])
        side = min(tree.children[tree.root], key=tree.sizes.__getitem__)
        root = {
            "root_age": self.age[-1],
            "root_tips": sorted(names[t] for t in tree.tips_below(side)),
        }
        write_text(folder / "tree.nwk", self.unrooted_newick(length) + "\n")
        duration = self.age[tree.parent] - self.age
        write_text(folder / "true_timetree.nwk", plain_newick(tree, names, duration) + "\n")
        write_text(folder / "true_ages.tsv", tsv(["tip_a", "tip_b", "tips", "age"], rows[::-1]))
        write_text(folder / "truth.json", json.dumps(truth | root, indent=1) + "\n")
        if self.age[:tips].any():
            dates = zip(names, (PRESENT - self.age[:tips]).tolist(), strict=True)
            write_text(folder / "dates.tsv", tsv(["name", "date"], dates))


def birth_death_ages(tips: int, birth_rate: float, turnover: float, rng: Generator) -> Floats:
    """Node ages are n independent draws less the oldest, which is the origin (Gernhard 2008)."""
    quantile = np.sort(rng.random(tips))[:-1]
    inner = (np.log1p(-turnover * quantile) - np.log1p(-quantile)) / birth_rate
    return np.append(np.zeros(tips), inner)


def coalescent_ages(tip_age: Floats, pop_size: float, growth_rate: float, rng: Generator) -> Floats:
    """Kingman's coalescent, run on the time scale in which the size is constant."""
    stretched = np.expm1(growth_rate * tip_age) / growth_rate if growth_rate else tip_age
    waiting, inner = sorted(stretched.tolist(), reverse=True), list[float]()
    time, lineages = 0.0, 0
    while waiting or lineages > 1:
        pairs = lineages * (lineages - 1) / 2
        time += rng.exponential(pop_size / pairs) if pairs else np.inf
        if waiting and time >= waiting[-1]:
            time, lineages = waiting.pop(), lineages + 1
        else:
            inner.append(time)
            lineages -= 1
    ages = np.log1p(growth_rate * np.array(inner)) / growth_rate if growth_rate else np.array(inner)
    return np.append(tip_age, ages)


def join_lineages(age: Floats, rng: Generator, shape: str = "random") -> RootedTree:
    """At each inner node's age, join two of the lineages then alive."""
    tips = (len(age) + 1) // 2
    parent, alive = np.full(len(age), len(age) - 1), deque[int]()
    picks = iter(rng.random(len(age)).tolist())
    for node in np.argsort(age, kind="stable").tolist():
        for _ in range(2 * (node >= tips)):
            if shape == "random":
                pick = int(next(picks) * len(alive))
                alive[pick], alive[-1] = alive[-1], alive[pick]
            parent[alive.popleft() if shape == "balanced" else alive.pop()] = node
        alive.append(node)
    return RootedTree(parent)


def draw_distances(
    tree: RootedTree,
    age: Floats,
    clock: str,
    rate: float,
    sigma: float,
    rng: Generator,
    scale: float | None = None,
) -> Simulation:
    """`scale` is the autocorrelated clock's time scale, by default the root's age."""
    duration, noise = age[tree.parent] - age, rng.standard_normal(len(age))
    if clock == "strict" or sigma == 0:
        relative = np.ones(len(age))
    elif clock == "lognormal":
        relative = np.exp(sigma * noise - sigma**2 / 2)
    elif clock == "autocorrelated":
        variance = sigma**2 * (duration + duration[tree.parent]) / 2 / (scale or age[-1])
        relative = np.exp(tree.sum_above(np.sqrt(variance) * noise - variance / 2))
    else:
        shape = 1 if clock == "exponential" else sigma**-2
        relative = rng.gamma(shape, 1 / shape, len(age))
    return Simulation(tree, age, rate * relative * duration)
