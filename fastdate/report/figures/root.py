"""The unrooted tree, with each edge weighted by its chance of holding the root."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from fastdate.arrays import Floats
from fastdate.report.figures import style
from fastdate.report.figures.style import GREY, VERMILION, WIDTH, Drawing
from fastdate.report.subject import Subject, percent, printable
from fastdate.report.words import root_is_fixed
from fastdate.summary.overview import root_words

_TREE_WIDTH = 370.0
_LISTED, _MOST_LABELS = 6, 40
_FEW = 15  # tips, all of which should be named
_FAINTEST = 0.005  # the least probability of a root that is shown
_CELL = 2.0  # points, of the grid that tracks where there is ink


def draw(subject: Subject) -> Drawing:
    tree, sketch = subject.tree, subject.sketch
    length = sketch.along(np.nan_to_num(tree.distance) if subject.has_rates else tree.duration)
    points, angle = sketch.unrooted(length)
    if points[-1, 0] < points[:, 0].mean():
        points, angle = -points, angle + np.pi  # the likeliest root faces the list of roots
    extent, longest = np.ptp(points, axis=0) + 1e-300, max(map(len, tree.names))
    margin = float(np.clip(10 + 4.5 * longest, 46, 100)) if sketch.tip_count <= _FEW else 50
    zoom = min((_TREE_WIDTH - 2 * margin) / extent[0], 260 / extent[1])
    height = max(extent[1] * zoom + 100, 210)
    points = (points - points.min(axis=0) - extent / 2) * zoom + [_TREE_WIDTH / 2, height / 2]
    figure = style.new_figure(height)
    axes = style.panel(figure, 0, 0, WIDTH, height)
    axes.set(xlim=(0, WIDTH), ylim=(0, height))
    axes.set_axis_off()

    segments = np.stack([points[sketch.parent], points], axis=1)
    on_edge = np.zeros(len(tree.parent))
    for place in subject.roots:
        if place.at_node:
            area = 20 + 250 * place.probability
            x, y = points[sketch.nearest[place.node]]
            axes.scatter(x, y, s=area, c=VERMILION, edgecolors="white", zorder=3)
        else:
            on_edge[place.node] = place.probability
    chance = sketch.along(on_edge)
    if len(halves := sketch.children[-1]) == 2:  # they are one edge
        chance[halves], segments[halves, 0] = chance[halves].sum(), points[halves[::-1]]
    thickness = float(np.clip(6 / math.sqrt(sketch.tip_count), 0.3, 1.1))
    axes.add_collection(LineCollection(list(segments), colors=GREY, linewidths=thickness))
    held = np.flatnonzero(chance >= _FAINTEST)
    widths = thickness + 0.3 + 5 * chance[held]
    axes.add_collection(
        LineCollection(list(segments[held]), colors=VERMILION, linewidths=widths, capstyle="round")
    )
    _list_roots(axes, subject, segments)
    named = _label_tips(axes, subject, segments, angle)
    if subject.has_rates:
        bar = 10 ** math.floor(math.log10(90 / zoom))
        axes.plot([10, 10 + bar * zoom], [7, 7], color=GREY, linewidth=1)
        axes.text(14 + bar * zoom, 4.5, f"{bar:g} subst. per site", size=6.5, color=GREY)

    caption = "The unrooted tree. The thicker an orange edge, the likelier it is to hold the root."
    if any(place.at_node for place in subject.roots):
        caption += " A disc is a root within a polytomy."
    if (elsewhere := 1 - sum(place.probability for place in subject.roots)) >= 0.005:
        caption += f" Roots with {percent(elsewhere)} of the probability in all are not drawn."
    if named < len(tree.names):
        caption += " Tips are named where there is room."
    return Drawing(figure, caption)


def _list_roots(axes: Axes, subject: Subject, segments: Floats) -> None:
    """List the likeliest roots beside the tree."""
    sketch, start = subject.sketch, subject.sketch.whole.span[0]
    listed = [place for place in subject.roots[:_LISTED] if place.probability >= _FAINTEST]
    targets, fixed = [], root_is_fixed(subject.summary["settings"])
    for place in listed or subject.roots[:1]:
        # In a thinned tree, the branch that passes through the node ends at the next one kept.
        later = np.flatnonzero(start[sketch.node] >= start[place.node])
        ends = segments[later[start[sketch.node[later]].argmin()]]
        targets.append((ends[1] if place.at_node else ends.mean(axis=0), place))
    top, left, lines = axes.get_ylim()[1] / 2 + 14 * len(targets), _TREE_WIDTH + 10, []
    axes.text(
        left, top + 6, "Root, as fixed" if fixed else "Chance of holding the root", weight="bold"
    )
    for number, (target, place) in enumerate(sorted(targets, key=lambda item: -item[0][1])):
        y = top - 12 - 28 * number
        lines.append([(left - 3, y + 3), target])
        axes.text(left, y, percent(place.probability), size=9, weight="bold", color=VERMILION)
        words = root_words(place.entry)
        if len(words) > 34:
            more = place.entry["size"] - 1
            words = printable(place.entry["tips"][0], 21) + f" and {more:,} more" * bool(more)
            words = f"a polytomy of {place.entry['polytomy']} branches" if place.at_node else words
        axes.text(left, y - 9, printable(words), size=6.5)
    axes.add_collection(LineCollection(lines, colors=VERMILION, linewidths=0.4, linestyles=":"))


def _label_tips(axes: Axes, subject: Subject, lines: Floats, angle: Floats) -> int:
    """Name the outermost tips first, each only if it covers no line or other name."""
    sketch, height = subject.sketch, axes.get_ylim()[1]
    tips = lines[: sketch.tip_count, 1]
    size = 7.5 if len(tips) <= _FEW else 5.5
    inked = np.zeros((int(WIDTH / _CELL) + 1, int(height / _CELL) + 1), dtype=bool)
    along = np.linspace(0, 1, 120)[:, None, None]
    inked[*((lines[:, 0] * along + lines[:, 1] * (1 - along)) / _CELL).astype(int).T] = True
    named = 0
    for tip in np.argsort(-np.hypot(*(tips - tips.mean(axis=0)).T))[:200].tolist():
        name = printable(subject.tree.names[sketch.node[tip]], 20)
        reach = np.arange(5, 6 + 0.6 * size * len(name))[:, None, None]
        side = np.linspace(-0.5, 0.5, 5)[:, None] * size
        level = 0 if math.cos(angle[tip]) > 0 else math.pi
        # Level text reads best, but in a crowd only names in line with their branches fit.
        for turn in (level, angle[tip])[:: 1 if len(tips) <= _FEW else -1]:
            ahead = np.array([math.cos(turn), math.sin(turn)])
            covered = (tips[tip] + reach * ahead + side * ahead[::-1] * [-1, 1]).reshape(-1, 2)
            cells = tuple((covered / _CELL).astype(int).T)
            inside = (covered > [0, 14]).all() and (covered < [_TREE_WIDTH + 6, height]).all()
            if inside and not inked[cells].any():
                inked[cells], named = True, named + 1
                x, y = tips[tip] + 5 * ahead
                axes.text(
                    x,
                    y,
                    name,
                    size=size,
                    rotation=math.degrees(turn) + 180 * (ahead[0] < 0),
                    rotation_mode="anchor",
                    ha="left" if ahead[0] >= 0 else "right",
                    va="center_baseline",
                    bbox={"facecolor": "white", "linewidth": 0, "pad": 0},  # over the leaders
                )
                break
        if named == _MOST_LABELS:
            break
    return named
