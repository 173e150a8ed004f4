"""A result as the figures and the page look at it."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fastdate.report.data import ReportData
from fastdate.report.root_places import RootPlace, root_places
from fastdate.report.sketch import Sketch, sketch
from fastdate.report.timescale import TimeScale

MOST_CALIBRATIONS = 24  # that get a panel, and a number on the tree
# Neither XML nor a font can hold these.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def printable(text: str, longest: int | None = None) -> str:
    """A long text loses its middle: names tend to differ at their ends."""
    text = _UNPRINTABLE.sub("\N{REPLACEMENT CHARACTER}", text)
    if longest is None or len(text) <= longest:
        return text
    return text[: longest // 2] + "…" + text[-((longest - 1) // 2) :]


def percent(probability: float) -> str:
    """Never rounded to a certainty."""
    if 0.995 <= probability < 1:
        return ">99%"
    return "<1%" if 0 < probability < 0.005 else f"{probability:.0%}"


@dataclass(frozen=True)
class Subject(ReportData):
    scale: TimeScale

    @cached_property
    def roots(self) -> list[RootPlace]:
        return root_places(self.tree, self.summary["roots"])

    @cached_property
    def calibrated(self) -> list[int]:
        """The node of each calibration."""
        return self.arrays["calibrated_node"].tolist() if self.summary["calibrations"] else []

    @cached_property
    def featured_calibrations(self) -> list[int]:
        """If there is no room for all, those that disagree with the posterior come first."""
        entries = self.summary["calibrations"]
        ranked = sorted(range(len(entries)), key=lambda index: not entries[index]["disagrees"])
        return sorted(ranked[:MOST_CALIBRATIONS])

    @cached_property
    def sketch(self) -> Sketch:
        wanted = [self.calibrated[index] for index in self.featured_calibrations]
        wanted += [place.node for place in self.roots[:20]]
        oldest = np.argsort(-self.tree.age_mean)[:50]
        return sketch(self.tree, wanted + oldest.tolist())

    @property
    def has_rates(self) -> bool:
        return bool(np.isfinite(self.tree.rate_mean[:-1]).all())
