"""From the tips' dates to their ages."""

from dataclasses import dataclass

import numpy as np

from fastdate.arrays import Bools, Floats
from fastdate.errors import InputError
from fastdate.io.dates import TipDates
from fastdate.io.names import listed
from fastdate.prepare.messages import Messages
from fastdate.prepare.temporal import RootToTip, root_to_tip
from fastdate.tree.unrooted import UnrootedTree


@dataclass(frozen=True)
class TipAges:
    low: Floats  # (tips,)
    high: Floats  # (tips,), infinite where a date has no earliest value
    present: float | None = None  # the date of age 0, if the tips are dated
    calendar: bool = False
    regression: RootToTip | None = None

    @property
    def span(self) -> float:
        """How far apart the tips are known to lie."""
        return max(0.0, float(self.low.max() - self.high.min()))


def tip_ages(
    tree: UnrootedTree,
    dates: TipDates | None,
    root_edges: Bools,
    messages: Messages,
    *,
    forget_outliers: bool,
) -> TipAges:
    if dates is None:
        return TipAges(np.zeros(tree.tip_count), np.zeros(tree.tip_count))
    early, late = dates.low.copy(), dates.high.copy()
    regression = root_to_tip(tree, (early + late) / 2, root_edges)
    if regression and len(odd := regression.outliers):
        names = listed([tree.names[tip] for tip in odd])
        misfits = f"{len(odd)} tip(s) lie far from the root-to-tip line: {names}."
        if forget_outliers:
            early[odd], late[odd] = -np.inf, np.inf
            regression = root_to_tip(tree, (early + late) / 2, root_edges)
            messages.warnings.append(f"{misfits} Their dates are treated as unknown.")
        else:
            messages.warnings.append(
                f"{misfits} Check their dates and sequences. They are kept; --forget-outliers "
                "treats their dates as unknown. A distant outgroup is best left out of the dating."
            )
    if not (np.isfinite(early) & np.isfinite(late)).any():
        raise InputError(
            "No tip has a date with both an earliest and a latest value, so nothing ties the tree "
            "to the calendar. Give at least one tip a date or a closed range."
        )
    present = float(max(late[np.isfinite(late)].max(), early.max()))
    if unbounded := np.count_nonzero(np.isinf(late)):
        messages.notes.append(
            f"{unbounded} tip(s) have no latest date. They are sampled no later than {present:g}, "
            "the latest date given; give a range to allow more."
        )
    if regression and not regression.has_signal:
        messages.warnings.append(
            f"NO TEMPORAL SIGNAL: distance from the root does not grow with the tips' dates more "
            f"than by chance (p = {regression.p_value:.2f}). The dates cannot set the time scale, "
            "so ages will reflect the priors. Give --rate or a calibration, or check the dates."
        )
    low, high = np.maximum(present - late, 0), present - early
    return TipAges(low, high, present, dates.calendar, regression)
