"""How the chains behaved: traces, densities and the operators' acceptance."""

import math

import numpy as np
from matplotlib.collections import LineCollection

from fastdate.report.figures import style
from fastdate.report.figures.style import BLUE, FAINT, GREY, ORANGE, WIDTH, Drawing
from fastdate.report.subject import Subject, percent, printable
from fastdate.report.words import parameter_name

_MOST_TRACES, _MOST_POINTS = 8, 2400
_ROW = 66.0
_TRACE_SHARE = 0.8  # of a row's width; the densities have the rest


def traces(subject: Subject) -> Drawing | None:
    entries = subject.summary["parameters"]
    hidden = "root_date" if subject.scale.present is None else "root_age"
    moving = [name for name, entry in entries.items() if entry["sd"] and name != hidden]
    if not moving:
        return None
    # If there is no room for all, the root and then the worst mixed.
    ranked = sorted(
        moving, key=lambda n: 0 if n.startswith("root") else entries[n]["ess"] or math.inf
    )
    shown = ranked[:_MOST_TRACES]
    shown.sort(key=lambda name: (not name.startswith("root"), moving.index(name)))
    figure = style.new_figure(_ROW * len(shown) + 26)
    for number, name in enumerate(shown):
        values, top = subject.trace[name], _ROW * number + 17
        chains = len(values)
        axes = style.panel(figure, 44, top, WIDTH - 52, _ROW - 22)
        thinned = values[:, :: math.ceil(values.size / _MOST_POINTS)]
        across = np.linspace(0.02, 0.98, thinned.shape[1])
        lines = [np.column_stack([chain + across, row]) for chain, row in enumerate(thinned)]
        axes.add_collection(LineCollection(lines, colors=[BLUE, ORANGE], linewidths=0.4))
        curves = [
            style.density(row, 48) if np.ptp(row) else (row[:2], np.eye(2)[0]) for row in values
        ]
        room = chains * (1 / _TRACE_SHARE - 1)
        zoom = 0.9 * room / max(curve.max() for _, curve in curves)
        lines = [np.column_stack([chains + 0.08 * room + y * zoom, x]) for x, y in curves]
        axes.add_collection(LineCollection(lines, colors=[BLUE, ORANGE], linewidths=0.5, alpha=0.8))
        pad = 0.04 * (np.ptp(values) or 1)
        axes.set(xlim=(0, chains + room), ylim=(values.min() - pad, values.max() + pad))
        axes.locator_params(axis="y", nbins=3)
        axes.spines["bottom"].set_bounds(0, chains)
        last = number == len(shown) - 1
        axes.xaxis.set_visible(last)
        if last:
            numbered = np.arange(0, chains, math.ceil(chains / 16))
            axes.set_xticks(numbered + 0.5, [str(chain + 1) for chain in numbered])
            axes.set_xlabel("Chain", x=_TRACE_SHARE / 2)
            axes.set_xlim(0, chains + room)
        style.write(figure, 44, top - 7, printable(parameter_name(name), 60), weight="bold")
        ess, rhat = entries[name]["ess"], entries[name]["rhat"]
        if ess is not None and rhat is not None:
            right = 44 + _TRACE_SHARE * (WIDTH - 52)
            text = f"ESS {ess:.0f}, R-hat {rhat:.3f}"
            style.write(figure, right, top - 7, text, ha="right", color=GREY, size=7)
    caption = (
        "Each chain's draws after warm-up, side by side in alternating colours, and on the right "
        "each chain's density. Chains that agree form one level band, and their densities coincide."
    )
    if len(shown) < len(moving):
        caption += f" These are the {len(shown)} worst mixed of {len(moving)}; trace.log has all."
    return Drawing(figure, caption)


def operators(subject: Subject) -> Drawing | None:
    entries = subject.summary["operators"]
    if not entries:
        return None
    names = [printable(name, 48) for name in entries]
    left, height = max(style.text_width(name, 7.5) for name in names) + 18, 12.0 * len(names)
    figure = style.new_figure(height + 36)
    axes = style.panel(figure, left, 6, WIDTH - left - 150, height)
    rows, accepted = np.arange(len(names)), [entry["acceptance"] for entry in entries.values()]
    axes.add_collection(style.boxes(0, 1, rows - 0.3, rows + 0.3, facecolors=FAINT, alpha=0.5))
    axes.add_collection(style.boxes(0, accepted, rows - 0.3, rows + 0.3, facecolors=BLUE))
    axes.set(xlim=(0, 1), ylim=(len(names) - 0.5, -0.5), xlabel="Proposals accepted")
    axes.set_xticks([0, 0.25, 0.5, 0.75, 1], ["0", "25%", "50%", "75%", "100%"])
    style.hide_y(axes)
    for row, (name, entry) in enumerate(zip(names, entries.values(), strict=True)):
        text = f"{percent(entry['acceptance'])} of {entry['proposals']:,}"
        if "weight" in entry:
            text += f", weight {entry['weight']:.2g}"
        style.write(figure, left - 6, 12 + 12 * row, name, ha="right")
        style.write(figure, WIDTH - 144, 12 + 12 * row, text, color=GREY, size=7)
    caption = (
        "The share of each operator's proposals that were accepted after warm-up. Random walks are "
        "tuned toward 30%. Draws from a fitted density are accepted more often, and moves of the "
        "root seldom when one root dominates."
    )
    return Drawing(figure, caption)
