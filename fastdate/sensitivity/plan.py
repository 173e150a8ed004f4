"""A sensitivity analysis as a whole: what is left to run in its folder, and running it."""

import json
import secrets
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from fastdate.arrays import Floats
from fastdate.batch.record import FORMAT_VERSION, clear_runs, earlier_record, was_being_cleared
from fastdate.batch.rows import Row
from fastdate.batch.runner import running
from fastdate.errors import InputError
from fastdate.genes.reading import Progress
from fastdate.io.folder import check_writable, staged, write_text
from fastdate.options import Options
from fastdate.prepare.hard_bounds import straddling
from fastdate.prepare.problem import Problem, preparer
from fastdate.prepare.varied import node_calibrations
from fastdate.report.files import refuse_edited
from fastdate.result import FILES
from fastdate.sampler.checkpoint import Checkpoint
from fastdate.sampler.identity import fingerprint, resumed
from fastdate.sensitivity import variants
from fastdate.sensitivity.ancestors import calibrated_ages
from fastdate.sensitivity.conflict import SIGNIFICANT, conflict_p_value
from fastdate.sensitivity.estimate import Estimate
from fastdate.sensitivity.files import DRAWN, RECORD, RUNS, TABLES
from fastdate.sensitivity.reweighting import reweighted
from fastdate.sensitivity.variants import AS_ASKED, Variant, leaving_out
from fastdate.sensitivity.work import Variants

_OPEN_ROOT = 0.02  # of the roots' rough weight


def _as_begun(prepared: Callable[..., Problem], folder: Path | None) -> Problem:
    """All variants share the rough time scale of the first, even if a later release would not."""
    with suppress(InputError):  # `Sensitivity` words any mismatch
        if folder is not None:
            saved = Checkpoint.load(folder / RUNS / AS_ASKED.name)
            earlier, today = resumed(prepared, saved), prepared()
            if variants.model_words(earlier.description) == variants.model_words(today.description):
                return earlier
    return prepared()


class Sensitivity:
    """Making one checks the inputs and the folder, and writes nothing.

    The run as asked goes first, with the models beside it. Once it has ended, each calibration is
    left out. Once those have, any that seem to conflict are judged again without the worst.
    """

    def __init__(
        self,
        tree: Any,
        options: Options,
        folder: Path,
        *,
        shuffles: int,
        models: bool = True,
        force: bool = False,
        progress: Progress = lambda done, total: None,
    ) -> None:
        if options.prior_only:
            raise InputError(
                "--prior-only leaves no data to test, and the prior alone is among the variants "
                "anyway. Leave it out."
            )
        force = force or was_being_cleared(folder / RECORD)
        self.folder, self.force = folder, force
        check_writable(folder, (), force=True)
        record = None if force else earlier_record(folder / RECORD)
        if options.seed is None:
            seed = record["inputs"]["seed"] if record else secrets.randbelow(2**31)
            options = replace(options, seed=seed)
        if record and str(record["inputs"].get("model")).startswith("mixed clock"):
            options = options.before_tempo()
        self.problem = problem = _as_begun(
            preparer(tree, options, progress), folder if record else None
        )
        self._inputs = {
            "tree, data or prior": fingerprint(problem),
            "model": variants.model_words(problem.description),
            "number of chains": options.chains,
            "seed": options.seed,
        }
        self._check_folder(record)
        self._work = Variants(problem, json.dumps(self._inputs))

        self.items = node_calibrations(problem)
        self.singles = [leaving_out(problem, [i]) for i in range(len(self.items))]
        self.notes: list[str] = []
        self.estimates: dict[str, Estimate] = {}  # by the variant's name
        self.earlier = 0  # runs that were finished already
        self._waiting, self._calibrated = deque[Variant](), dict[str, Floats]()
        self._add_run(AS_ASKED)
        groups = [variants.prior_alone(problem), variants.other_models(problem)] if models else []
        for found, notes in (*groups, variants.shuffles(problem, shuffles)):
            self.notes += notes
            for variant in found:
                self._add_run(variant)
        self._advance()

    def _check_folder(self, record: dict[str, Any] | None) -> None:
        folder = self.folder
        if record is None:
            check_writable(folder, (*TABLES, *DRAWN, RUNS), force=self.force)
        elif any((folder / RUNS).glob("*/*.npz")):
            changed = [
                key for key, value in self._inputs.items() if record["inputs"].get(key) != value
            ]
            if changed:
                raise InputError(
                    f"{folder} holds an analysis with another {' and '.join(changed)}. Give the "
                    "same options and files to carry on with it, --force to start afresh, or "
                    "another -o."
                )
        if not self.force:
            refuse_edited(folder, DRAWN, "Move it elsewhere")

    def tally(self) -> tuple[int, int]:
        """How many variants are settled, and of how many."""
        names = self.estimates.keys() | {variant.name for variant in self.singles if variant}
        return sum(each.run.status != "pending" for each in self.estimates.values()), len(names)

    def run(
        self, scheduler: str | None, report: Callable[[Row], None], interrupted: Callable[[], bool]
    ) -> None:
        with running(
            self._work,
            self._waiting,
            self.folder / RUNS,
            interrupted,
            scheduler=scheduler,
            resume=not self.force,
            later=len(self.items) * (self.estimates[AS_ASKED.name].run.status == "pending"),
        ) as rows:
            record = {"format_version": FORMAT_VERSION, "inputs": self._inputs}
            if self.force:
                clear_runs(self.folder / RECORD, self.folder / RUNS, (), (*TABLES, *DRAWN))
            with staged(self.folder) as stage:
                write_text(stage / RECORD, json.dumps(record, indent=1) + "\n")
            for row in rows:
                self.estimates[row.tree] = replace(self.estimates[row.tree], run=row)
                self._advance()
                report(row)

    def run_folder(self, estimate: Estimate) -> Path:
        return self.folder / RUNS / estimate.run.tree

    def estimate_without(self, *without: int) -> Estimate | None:
        variant = leaving_out(self.problem, without)
        return self.estimates.get(variant.name) if variant else None

    def predicted(self, estimate: Estimate, index: int) -> Floats:
        """Draws of a calibrated node's age."""
        return estimate.of(self._calibrated_ages(estimate)[index])

    def p_value(self, index: int, *also_without: int) -> float | None:
        estimate = self.estimate_without(index, *also_without)
        if not (estimate and estimate.ok):
            return None
        prior = self.items[index].prior
        return conflict_p_value(self.predicted(estimate, index), prior, estimate.ess)

    def suspects(self) -> tuple[int | None, list[int]]:
        """The worst calibration, if its conflict is clear, and the others that seem to conflict."""
        p = {i: value for i in range(len(self.items)) if (value := self.p_value(i)) is not None}
        low = sorted((i for i in p if p[i] < SIGNIFICANT), key=p.__getitem__)
        return (low[0], low[1:]) if low and p[low[0]] < SIGNIFICANT / len(p) else (None, low)

    def _calibrated_ages(self, estimate: Estimate) -> Floats:
        if (name := estimate.run.tree) not in self._calibrated:
            self._calibrated[name] = calibrated_ages(self.run_folder(estimate), self.problem)
        return self._calibrated[name]

    def _advance(self) -> None:
        """Plan what the runs so far allow. It depends on their draws alone, not on their order."""
        if self.estimates[AS_ASKED.name].run.status in ("pending", "failed"):
            return
        singles = [variant for variant in self.singles if variant]
        for variant in singles:
            self._add_left_out(variant)
        if all(self.estimates[variant.name].run.status != "pending" for variant in singles):
            worst, others = self.suspects()
            for index in others:
                if worst is not None and (pair := leaving_out(self.problem, [worst, index])):
                    self._add_left_out(pair)

    def _add_left_out(self, variant: Variant) -> None:
        if variant.name in self.estimates:
            return
        wanted, tried = variant.ess(self.problem.options), []
        for base in self.estimates.values():
            gone = set(base.variant.without)
            usable = base.variant.kind in ("as asked", "left out") and not base.reweighted
            if usable and base.ok and gone < set(variant.without):
                more = sorted(set(variant.without) - gone)
                priors = [self.items[i].prior for i in more]
                weights = reweighted(self._calibrated_ages(base)[more], priors, base.ess)
                flaw = weights.flaw(wanted) or self._root_flaw(more)
                tried.append(Estimate(variant, base.run, weights, flaw))
        best = min(tried, key=lambda each: (bool(each.flaw), -each.ess), default=None)
        if best is None or best.flaw:
            self._add_run(variant, best)
        else:
            self.estimates[variant.name] = best

    def _root_flaw(self, indices: list[int]) -> str:
        """No draw shows a root that a calibration ruled out, by putting its node elsewhere."""
        model = self.problem.model
        weights = model.root_weights[0] / model.root_weights.sum()
        shares = (weights @ straddling(model.tree, self.items[i]) for i in indices)
        moves = any(_OPEN_ROOT < share < 1 - _OPEN_ROOT for share in shares)
        return "the calibration may have ruled out a root" * moves

    def _add_run(self, variant: Variant, tried: Estimate | None = None) -> None:
        own = self.folder / RUNS / variant.name
        check_writable(own, FILES, force=True)
        if row := None if self.force else self._work.finished(variant, own):
            self.earlier += 1
        else:
            row = Row(variant.name, "pending", source=variant.place)
            self._waiting.append(variant)
        self.estimates[variant.name] = replace(tried, run=row) if tried else Estimate(variant, row)
