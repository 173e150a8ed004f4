"""A batch as a whole: what is left to do in its folder, doing it, and its tables."""

import json
import secrets
import time
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from fastdate.batch.record import FORMAT_VERSION, clear_runs, earlier_record, was_being_cleared
from fastdate.batch.rows import Row, batch_table, read_summary
from fastdate.batch.runner import running
from fastdate.batch.shared import Shared, carry_files, check_root_age, check_shared
from fastdate.batch.species import read_species
from fastdate.batch.task import Trees, finished_row
from fastdate.errors import InputError
from fastdate.genes.site_table import names_a_table, read_site_table
from fastdate.genes.sources import find_sources
from fastdate.io.folder import check_writable, staged, write_text
from fastdate.io.names import listed
from fastdate.options import Options, flag
from fastdate.output.species import ages_nexus, ages_table
from fastdate.output.trees import summary_nexus
from fastdate.prepare.problem import RELATIVE_UNIT
from fastdate.report.data import ReportData
from fastdate.result import FILES
from fastdate.summary.gene_ages import GeneAges, gene_ages
from fastdate.summary.pooling import load_replicates, pooled_table, pooled_tree
from fastdate.summary.species_ages import SpeciesAges, pool_on_species
from fastdate.summary.time_tree import TimeTree
from fastdate.summary.tree_draws import TreeDraws

RECORD, TABLE, CLADES = "batch.json", "batch.tsv", "clades.tsv"
SPECIES_AGES, SPECIES_TREE, PAGE = "species_ages.tsv", "species_timetree.nexus", "batch.html"
POOLED_TREE = "pooled_timetree.nexus"
_POOLED = (CLADES, POOLED_TREE, SPECIES_AGES, SPECIES_TREE, PAGE)
_OWN_FILES = (RECORD, TABLE, *_POOLED)
_TABLE_EVERY = 10.0  # seconds


class Batch:
    """Making one checks the inputs and the folder, and writes nothing."""

    def __init__(
        self,
        trees: Sequence[str],
        options: Options,
        folder: Path,
        *,
        force: bool = False,
        report: bool = False,
        full: bool = False,
        species_tree: str | None = None,
        page: bool = True,
    ) -> None:
        if options.genes is not None or options.coalescent_wait is not None:
            raise InputError(
                "--genes dates one species tree from all genes, whereas a batch dates each gene. "
                "Use `fastdate run SPECIES_TREE --genes SOURCE`, or give the genes as TREE."
            )
        self.folder, self.page = folder, page
        self.pooled = False
        self.species_ages: SpeciesAges | None = None
        check_writable(folder, (), force=True)
        self.force = force = force or was_being_cleared(folder / RECORD)
        record = None if force else earlier_record(folder / RECORD)
        earlier = record and record["inputs"]
        begun = any(folder.glob("*/summary.json")) or any(folder.glob("*/checkpoint.npz"))
        if options.seed is None:
            options = replace(options, seed=(earlier or {}).get("seed", secrets.randbelow(2**31)))
        if earlier and begun and options.clock is None:  # the default may have been another then
            options = replace(options, clock=earlier.get("clock"))
        # The unit is only a name, so another one needs no tree to be dated again.
        self._unit = options.time_unit or (record or {}).get("unit")
        if earlier and begun:
            options = replace(options, time_unit=earlier.get("time_unit"))
        table = read_site_table(str(options.sites)) if names_a_table(options.sites) else None
        options = replace(options, sites=None) if table else options
        sources, self.notes = find_sources(trees, options, _OWN_FILES, table, species_tree)
        tips = {source.name: names for source in sources if (names := source.outline().tips)}
        options, species, self.warnings = carry_files(options), None, list[str]()
        if species_tree is not None:
            species, self.warnings = read_species(species_tree, options, tips)
        before_tempo = bool(record and begun and "default_clock" not in record)
        self.shared = Shared(options, report, full, species, before_tempo)
        self.warnings += check_shared(self.shared, sources)
        self.warnings += check_root_age(self.shared, tips.values())
        # These may be added or changed later, since each tree knows what it took from them.
        given = {"sites": table, "species_tree": species}
        self._per_tree = [name for name, value in given.items() if value is not None]
        if record is None:
            check_writable(folder, (TABLE, *_POOLED), force=force)
        elif begun:
            dropped = [name for name in record.get("per_tree", []) if name not in self._per_tree]
            _check_same(folder, record["inputs"], self.shared.inputs, dropped)

        self._genes: dict[str, GeneAges] = {}
        self.rows: dict[str, Row] = {}
        self.todo = []
        for source in sources:
            own = folder / source.name
            check_writable(own, FILES, force=force or earlier is not None)
            row = None if force else finished_row(self.shared, source, own)
            self._record(row or Row(source.name, "pending", source=source.place))
            if row is None:
                self.todo.append(source)
        self._ended = len(self.rows) - len(self.todo)

    def tally(self) -> tuple[int, int]:
        """How many trees have ended, and of how many."""
        return self._ended, len(self.rows)

    def run(
        self, scheduler: str | None, report: Callable[[Row], None], interrupted: Callable[[], bool]
    ) -> None:
        with ExitStack() as stack:
            work, resume = Trees(self.shared), not self.force
            todo = deque(work.in_order(self.todo))
            rows = stack.enter_context(
                running(work, todo, self.folder, interrupted, scheduler=scheduler, resume=resume)
            )
            if self.force:
                clear_runs(self.folder / RECORD, self.folder, self.rows, (TABLE, *_POOLED))
            self._write_tables(None)
            stack.callback(self._write_tables, None)  # however the batch ends
            next_table = time.monotonic() + _TABLE_EVERY
            for row in rows:
                self._record(row)
                self._ended += 1
                report(self.rows[row.tree])
                if time.monotonic() > next_table:
                    self._write_tables(None)
                    next_table = time.monotonic() + _TABLE_EVERY
        if not interrupted():
            self._write_tables(self._pool())

    def _pool(self) -> dict[str, str]:
        """The files that describe all trees together."""
        # In order of name, so that the pooled numbers do not depend on the order of arguments.
        done = sorted(name for name, row in self.rows.items() if row.status == "ok")
        files, pooled = {}, None
        if replicates := load_replicates([self.folder / name for name in done]):
            header, unit = replicates[0].header, self.rows[done[0]].unit
            replicates[0] = replace(replicates[0], header=header | {"unit": unit})
            files[CLADES], self.pooled = pooled_table(replicates), True
            pooled = _pooled_tree(replicates, self.folder / done[0])
            remark = f"The draws of {len(done):,} trees together. Ages are in {unit}."
            files[POOLED_TREE] = "".join(summary_nexus(pooled, header["present"], [remark]))
        if self.shared.species is not None and done:
            genes = [self._genes[name] for name in done]
            self.species_ages = ages = pool_on_species(self.shared.species, genes)
            files |= {SPECIES_AGES: ages_table(ages), SPECIES_TREE: ages_nexus(ages)}
        if self.page:
            from fastdate.batch.page import batch_page  # matplotlib takes long to load

            rows = [asdict(row) for row in self.rows.values()]
            files[PAGE] = batch_page(
                self.folder, rows, self.species_ages, pooled, self.shared.options, self.warnings
            )
        return files

    def _record(self, row: Row) -> None:
        own, species, remark = self.folder / row.tree, self.shared.species, ""
        calendar = row.unit == "years" and row.root_date is not None
        if self._unit and row.unit not in ("", RELATIVE_UNIT) and not calendar:
            row = replace(row, unit=self._unit)
        if row.status == "failed" and (own / "summary.json").exists():
            remark = "Its folder holds an earlier run's result."
        elif row.status in ("ok", "unconverged") and species is not None:
            summary = read_summary(own)
            summary["settings"]["time_unit"] = row.unit
            self._genes[row.tree] = gene = gene_ages(own, summary, species)
            row = replace(row, species_splits=gene.split_share)
            if gene.strangers:
                remark = f"The species tree lacks {listed(gene.strangers)}, which is not pooled."
        self.rows[row.tree] = replace(row, message=f"{row.message} {remark}".strip())

    def _write_tables(self, pooled: dict[str, str] | None) -> None:
        record = {"format_version": FORMAT_VERSION, "inputs": self.shared.inputs}
        record |= {"per_tree": self._per_tree} if self._per_tree else {}
        record |= {"unit": self._unit} if self._unit != self.shared.options.time_unit else {}
        record |= {} if self.shared.before_tempo else {"default_clock": "tempo"}
        with staged(self.folder, _POOLED) as stage:
            write_text(stage / RECORD, json.dumps(record, indent=1) + "\n")
            write_text(stage / TABLE, batch_table(self.rows.values()))
            for name, text in (pooled or {}).items():
                write_text(stage / name, text)


def _pooled_tree(replicates: list[TreeDraws], first: Path) -> TimeTree:
    """Dated tips stand at their mean ages in the first replicate."""
    header = replicates[0].header
    tip_age = np.zeros(len(header["names"]))
    if header["present"] is not None:
        own = ReportData.load(first).tree
        tip_age = own.age_mean[sorted(range(len(tip_age)), key=own.names.__getitem__)]
    return pooled_tree(replicates, tip_age)


def _check_same(
    folder: Path, earlier: dict[str, Any], inputs: dict[str, Any], dropped: list[str]
) -> None:
    differing = [name for name in earlier | inputs if earlier.get(name) != inputs.get(name)]
    changed = [flag(name) for name in dict.fromkeys(differing + dropped)]
    if changed:
        raise InputError(
            f"{folder} holds a batch with another {' and '.join(changed)}. Give the same options "
            "and files to carry on with it, --force to date every tree afresh, or another -o."
        )
