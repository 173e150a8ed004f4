"""The trees of a batch as tasks: which are done already, and how the others are run."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from fastdate.batch.rows import Row, read_summary, summary_row
from fastdate.batch.shared import Shared
from fastdate.batch.work import Dating
from fastdate.genes.sources import Source
from fastdate.options import Options
from fastdate.prepare.model import INHERITING, choose_clock
from fastdate.prepare.problem import RELATIVE_UNIT, Problem
from fastdate.sampler.traits import LARGE
from fastdate.summary.tree_draws import DRAWS_FILE

_ESSENTIAL = ("timetree.nexus", "timetree.nwk", "nodes.tsv", DRAWS_FILE)
_NULL = 1e-5  # substitutions per site; this only sorts the trees


def finished_row(shared: Shared, source: Source, folder: Path) -> Row | None:
    """The row of a result of these very inputs that has all that is asked for, if any."""
    summary = read_summary(folder)
    try:
        record = summary["batch"]
        if (
            not source.error
            and _is_current(shared, source, record)
            and (not source.listed or summary["settings"]["sites"] in (source.beside or ()))
            and summary["converged"]
            and summary["min_ess"] >= shared.options.ess
            and (not shared.report or (folder / "report.html").is_file())
            and record["full"] >= shared.full
            and all((folder / name).is_file() for name in _ESSENTIAL)
        ):
            return _row(shared, source, summary)
    except (KeyError, TypeError, IndexError):
        pass
    return None


def _is_current(shared: Shared, source: Source, record: dict[str, Any]) -> bool:
    outline = source.outline()
    keys, taxa = {shared.key(source)}, shared.taxa(outline.tips, outline.drawn)
    if "placed" in record:
        return record["key"] in keys and taxa.agrees(record["placed"])
    # A release that read sites only in IQ-TREE's reports, and calibrated whatever taxa were there.
    if source.beside and not source.listed and ".iqtree" not in source.beside[1].suffixes:
        keys.add(shared.key(replace(source, beside=None)))
    whole = shared.species is None or set(shared.species.names) <= set(taxa.names)
    return record["key"] in keys and whole


def _row(shared: Shared, source: Source, summary: dict[str, Any]) -> Row:
    row, sites = summary_row(source.name, source.place, summary), summary["settings"]["sites"]
    origin = shared.sites_from(source, sites)
    return replace(row, sites=sites, sites_from=origin, tree_length=source.outline().length)


@dataclass(frozen=True)
class Trees:
    """The `Work` of a batch."""

    shared: Shared

    @property
    def options(self) -> Options:
        return self.shared.options

    def begin(self, task: Source, jobs: int) -> Dating:
        shared = replace(self.shared, options=replace(self.options, jobs=jobs))
        problem, taxa = shared.problem(task)
        if problem.messages.skipped and problem.scale.relative:
            problem.messages.warnings.append(
                f"No calibration applies to this tree, so its ages are in {RELATIVE_UNIT}. "
                "--rate, or a calibration on taxa that it has, would give it a time scale."
            )
        record = {"key": shared.key(task), "full": shared.full, "placed": taxa.placed}

        def prepared(*, as_released: bool = False, **_: object) -> Problem:
            return shared.problem(task, as_released=True)[0] if as_released else problem

        return Dating(prepared, record, partial(_row, shared, task), report=shared.report)

    def packed_tips(self, task: Source) -> int:
        return self._likeness(task)[0]

    def in_order(self, sources: Sequence[Source]) -> list[Source]:
        """Put trees side by side that are likely to be of one kind. Small bundles come last, to
        fill the gaps at the end.
        """
        likeness = {source.name: self._likeness(source) for source in sources}
        counts = Counter(tips for tips, _ in likeness.values())
        counts[0] = len(sources)  # those that cannot pack may be large
        return sorted(sources, key=lambda s: (-counts[likeness[s.name][0]], likeness[s.name]))

    def _likeness(self, source: Source) -> tuple[int, int]:
        """Return the numbers of tips and of null branches, or zeros for a tree that cannot pack."""
        options = self.options
        dated = bool(options.dates or options.dates_from_names)
        if options.alignment or choose_clock(options, dated=dated) not in INHERITING:
            return 0, 0
        tips, _, drawn = source.outline()
        if drawn is None or len(tips) > LARGE:
            return 0, 0
        return len(tips), int(np.sum(np.delete(drawn.length, drawn.tips) < _NULL))
