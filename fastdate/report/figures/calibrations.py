"""Each calibration's density against its node's posterior."""

import math

import numpy as np
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from fastdate.report.figures import style
from fastdate.report.figures.style import BLUE, GREY, INK, SKY, VERMILION, WIDTH, Drawing
from fastdate.report.figures.time_axis import time_axis
from fastdate.report.subject import Subject, printable

_ROW = 92.0


def draw(subject: Subject) -> Drawing | None:
    entries, shown = subject.summary["calibrations"], subject.featured_calibrations
    if not any(entries[index]["sd"] for index in shown):
        return None
    scale, columns = subject.scale, 2 if len(shown) <= 2 else 3 if len(shown) in (3, 5, 6, 9) else 4
    width, height = (WIDTH - 8) / columns, _ROW * math.ceil(len(shown) / columns) + 20
    figure, letters = style.new_figure(height), int(width / 4.6)
    for place, index in enumerate(shown):
        entry, draws = entries[index], subject.arrays["calibrated_age"][index]
        ages, prior = subject.arrays["calibration_curve"][index]
        left, top = 12 + width * (place % columns), _ROW * (place // columns)
        axes = style.panel(figure, left, top + 27, width - 18, _ROW - 43)
        if np.ptp(draws):
            x, y = style.density(draws)
            axes.fill_between(scale.place(x), y, facecolor=SKY, alpha=0.5, linewidth=0)
            axes.plot(scale.place(x), y, color=BLUE, linewidth=0.9)
            if entry["prior95"][1] is None:  # a bare minimum has no height of its own
                prior = prior * 0.5 * y.max()
            axes.plot(scale.place(ages), prior, color=INK, linewidth=0.9, dashes=(3, 1.5))
            peak = np.nanmax(prior, initial=0)
            axes.set_ylim(0, 1.06 * max(y.max(), min(peak, 4 * y.max())))
        else:
            axes.axvline(scale.place(entry["mean"]), color=INK, linewidth=1.2)
        time_axis(axes, scale, ages[-1], ages[0], ticks=3 if scale.calendar else 4)
        style.hide_y(axes)
        title = printable(f"{index + 1}  {entry['name']}", letters - 10 * entry["disagrees"])
        title += ": disagrees" * entry["disagrees"]
        colour = VERMILION if entry["disagrees"] else INK
        style.write(figure, left, top + 11, title, weight="bold", color=colour)
        text = entry["prior"] if entry["sd"] else f"fixed at {entry['prior']}"
        style.write(figure, left, top + 20, printable(text, letters + 6), size=6.5, color=GREY)
    style.write(figure, 12, height - 10, printable(scale.axis_label, 60))
    keys = [
        Line2D([], [], color=INK, linewidth=0.9, dashes=(3, 1.5), label="Calibration"),
        Patch(facecolor=(SKY, 0.5), edgecolor=BLUE, label="Posterior"),
    ]
    figure.legend(handles=keys, loc="lower right", ncols=2, borderaxespad=0.3)
    caption = (
        "Each calibration as given, and the posterior of its node's age over all draws. A "
        "posterior pressed against one end means that the data or the other priors pull away "
        "from it; a run with --prior-only tells which."
    )
    if len(shown) < len(entries):
        caption += f" These are {len(shown)} of {len(entries)}, those that disagree first."
    return Drawing(figure, caption)
