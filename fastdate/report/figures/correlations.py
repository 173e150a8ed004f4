"""The correlation map of rates and durations, beside the tree that numbers its branches."""

import matplotlib as mpl
import numpy as np
from matplotlib.collections import LineCollection

from fastdate.report.figures import style
from fastdate.report.figures.style import FAINT, GREY, WIDTH, Drawing
from fastdate.report.subject import Subject, printable

_SIDE, _TOP = 290.0, 40.0


def draw(subject: Subject) -> Drawing | None:
    if "correlation" not in subject.arrays:
        return None
    sketch, tips = subject.sketch, subject.sketch.tip_count
    # Tip branches first, as in the paper; each kind from the top of the tree down.
    order = np.lexsort([sketch.row[:-1], np.arange(sketch.root) >= tips])
    values, count = subject.arrays["correlation"][np.ix_(order, order)], len(order)
    size = 7.0 if tips <= 12 else 5.0
    figure = style.new_figure(_TOP + _SIDE + 34)

    # Branches get room for their numbers, whatever their durations.
    level = np.zeros(count + 1)
    for node in sketch.order[:0:-1]:
        level[sketch.parent[node]] = max(level[sketch.parent[node]], level[node] + 1)
    key = style.panel(figure, 6, _TOP, 112, _SIDE)
    key.add_collection(LineCollection(list(sketch.elbows(-level)), colors=GREY, linewidths=0.7))
    key.set(xlim=(-level[-1] - 0.1, 0), ylim=(tips - 0.5, -0.5))
    key.set_axis_off()
    for number, node in enumerate(order.tolist(), start=1):
        y = sketch.row[node] - 1.5 * tips / _SIDE
        key.text(-level[node] - 0.5, y, str(number), size=size, ha="center", weight="bold")
        if node < tips:
            name = printable(subject.tree.names[node], 13 if tips <= 12 else 19)
            style.write(
                figure, 121, _TOP + _SIDE * (sketch.row[node] + 0.5) / tips, name, size=size
            )

    colours = mpl.colormaps["RdBu"].with_extremes(bad=FAINT)
    axes = style.panel(figure, WIDTH - _SIDE - 8, _TOP, _SIDE, _SIDE)
    edges = np.arange(count + 1) + 0.5
    axes.pcolormesh(edges, edges, values, cmap=colours, vmin=-1, vmax=1)
    ticks = range(1, count + 1) if count <= 22 else [1, *range(5, count + 1, 5)]
    axes.set(xticks=ticks, yticks=ticks, ylim=(count + 0.5, 0.5))
    axes.set(xlabel="Duration of branch", ylabel="Rate of branch")
    axes.spines[:].set_visible(True)
    bar = style.panel(figure, WIDTH - 158, 12, 144, 6)
    style.colour_key(bar, colours, {0: "-1", 0.5: "0", 1: "1"})
    style.write(figure, WIDTH - 166, 15, "Correlation of the logarithms", ha="right")
    caption = (
        "The correlation of each branch's rate with each branch's duration, over the draws with "
        "this rooted tree, as in Figure 4 of Zhang and Drummond (2020). Red on the diagonal is "
        "the trade-off that the operators follow: the data fix a branch's distance, so a longer "
        "time means a lower rate."
    )
    caption += " Grey cells belong to fixed values." * bool(np.isnan(values).any())
    return Drawing(figure, caption)
