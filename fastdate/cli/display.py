"""What the commands print. Users' text is never read as rich's markup."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from rich.console import Console
from rich.padding import Padding
from rich.table import Table
from rich.text import Text

from fastdate.prepare.problem import RELATIVE_UNIT, Problem
from fastdate.sampler.convergence import RHAT_LIMIT
from fastdate.sampler.run import Progress
from fastdate.sampler.sizes import group_sizes
from fastdate.summary.overview import root_entry, root_words

_GENES_AT_ONCE = 100  # between two drawings of their bar


def console(*, stderr: bool = False, as_terminal: bool = False) -> Console:
    plain: dict[str, Any] = {"markup": False, "highlight": False, "emoji": False, "soft_wrap": True}
    if as_terminal:
        plain |= {"force_terminal": True, "force_jupyter": False, "force_interactive": True}
        plain["_environ"] = {"TERM": "xterm"}  # on a dumb terminal, rich would draw no bar
    made = Console(stderr=stderr, **plain)
    if not made.is_terminal:
        made.width = 160  # logs and pipes need no narrow wrapping
    return made


def table(out: Console, title: str, rows: Iterable[Iterable[str]], *header: str) -> None:
    table = Table(box=None, show_header=bool(header), header_style="dim", pad_edge=False)
    for name in header:
        table.add_column(name, overflow="fold")
    for row in rows:
        table.add_row(*map(Text, row))
    out.print(Text(f"\n{title}", "bold"))
    out.print(Padding(table, (0, 0, 0, 2), expand=False), soft_wrap=False)


def notes(out: Console, texts: Iterable[str]) -> None:
    for note in texts:
        out.print(f"Note: {note}")


def warnings(messages: Iterable[str]) -> None:
    out = console(stderr=True)
    for message in messages:
        out.print(Text.assemble(("Warning: ", "bold yellow"), message))


@contextmanager
def progress(
    problem: Problem, *, quiet: bool, anywhere: bool = False
) -> Iterator[Callable[[Progress], None]]:
    """With `anywhere`, the bar shows in a notebook or a pipe as it would on a terminal."""
    out = console(stderr=True, as_terminal=anywhere)
    said = {""}

    def advise(update: Progress) -> None:
        """Once each, and in logs too: that is where a slow run is watched."""
        if not quiet and update.advice not in said:
            said.add(update.advice)
            out.print(f"Note: {update.advice}")

    if quiet or not out.is_terminal:
        yield advise
        return
    from rich import progress as bars

    columns = (bars.TextColumn("{task.description}"), bars.BarColumn(), bars.TimeElapsedColumn())
    status = bars.TextColumn("{task.fields[status]}")
    # It is drawn at each report: with a thread to draw it, helpers could not be forked.
    with bars.Progress(*columns, status, console=out, transient=True, auto_refresh=False) as bar:
        task = bar.add_task("Starting", total=None, status="")

        def report(update: Progress) -> None:
            advise(update)
            if update.warming:
                text = f"{update.sweeps} sweeps"
                bar.update(task, description="Warming up", status=text, refresh=True)
                return
            text = f"ESS {update.ess:.0f} of {problem.options.ess:g}"
            if (left := update.seconds_left) is not None:
                text += (
                    f", about {left:.0f} s left"
                    if left < 120
                    else f", about {left / 60:.0f} min left"
                )
            done = min(update.fraction, 0.99)
            bar.update(
                task, description="Sampling", total=1, completed=done, status=text, refresh=True
            )

        yield report


@contextmanager
def reading(*, quiet: bool) -> Iterator[Callable[[int, int], None]]:
    """A bar for the genes, which shows only if there are any."""
    out = console(stderr=True)
    with ExitStack() as stack:
        bar = None

        def report(done: int, total: int) -> None:
            nonlocal bar
            if quiet or not out.is_terminal or (done % _GENES_AT_ONCE and done < total):
                return
            from rich import progress as bars

            if bar is None:  # with no thread to draw it, as in `progress`
                bar = bars.Progress(console=out, transient=True, auto_refresh=False)
                stack.enter_context(bar).add_task("Reading genes", total=total)
            bar.update(bar.task_ids[0], completed=done, refresh=True)

        yield report


def temporal(rate: float, root_date: float | None, r_squared: float, p_value: float) -> str:
    root = "" if root_date is None else f", root at {root_date:.6g}"
    return f"rate {rate:.3g}{root}, R^2 {r_squared:.2f}; temporal signal p = {p_value:.3f}"


def _model(problem: Problem) -> list[list[str]]:
    described = problem.description
    evidence = {
        "exact": "exact distances",
        "counts": f"counts on {described['sites']} sites",
        "alignment": f"an alignment of {described['sites']} sites",
        "none": "none (prior only)",
    }.get(described["evidence"], described["evidence"])
    if problem.genes and described["evidence"] == "counts":
        genes = problem.genes.summary
        evidence = (
            f"lengths and errors from {genes['used']:,} gene(s), for the {genes['ages_of']}' ages"
        )
    if models := dict.fromkeys(part["model"] for part in described.get("substitution_models", ())):
        evidence += f", under {', '.join(models) if len(models) < 4 else f'{len(models)} models'}"
    rows = {
        "lengths": described["length_unit"],
        "evidence": evidence,
        "clock": described["clock"],
        "tree prior": described["tree_prior"],
    }
    return [list(row) for row in rows.items()]


def _calibrated_nodes(out: Console, problem: Problem, title: str) -> None:
    calibrations, rooting = problem.model.calibrations, problem.best_root
    names, rows = problem.model.tree.names, []
    for item, node in zip(calibrations.items, calibrations.land(rooting.parent), strict=True):
        if node < len(names):
            rows.append([item.name, item.prior.text, "the tip itself", item.where])
            continue
        a, b = (names[rooting.tips_below(child)[0]] for child in rooting.children[node])
        place = "the root" if node == rooting.root else f"the ancestor of {a} and {b}"
        place += f" ({rooting.sizes[node]} tips){', as a stem' * item.stem}"
        rows.append([item.name, item.prior.text, place, item.where])
    if rows:
        table(out, title, rows, "", "age", "lands on", "from")


def setting(problem: Problem, *, verbose: bool = False) -> None:
    """What a run is about to do, so that a misread input shows before the wait."""
    out = console()
    notes(out, problem.messages.notes)
    if not verbose:
        said = dict(_model(problem))
        prior = said["tree prior"].replace("yule", "Yule")
        out.print(f"Model: {said['clock']} clock, {prior} tree prior, {said['evidence']}.")
        if said["lengths"] != RELATIVE_UNIT:
            out.print(f"The lengths are read as {said['lengths']}.")
        return
    table(out, "Model", _model(problem))
    sampled = problem.model.limits.root_moves
    _calibrated_nodes(
        out, problem, f"Where the calibrations land{', at the likeliest root' * int(sampled)}"
    )


def plan(problem: Problem, folder: Path) -> None:
    """What was read, and what a run would do with it."""
    out, model, described = console(), problem.model, problem.description
    tree, rooting, tips = model.tree, problem.best_root, problem.tips
    notes(out, problem.messages.notes)
    polytomies = len(np.unique(tree.group[tree.ends[tree.soft, 0]]))
    sampled = "sampled; a first guess is the branch to" if model.limits.root_moves else "fixed on"
    rows = [
        ["tree", f"{described['tree']}: {tree.tip_count} tips, {polytomies} polytomies"],
        ["root", f"{sampled} {root_words(root_entry(tree, rooting.edge))}"],
        [
            "time scale",
            f"the root's age is roughly {problem.scale.root_age:.3g} {problem.time_unit}",
        ],
    ]
    if departures := problem.options.departures:
        rows.append(["sampling", ", ".join(map(" ".join, departures.items()))])
    if tips.present is not None:
        uncertain = len(model.limits.uncertain)
        exact = f"{tree.tip_count - uncertain} exact, {uncertain} to be sampled"
        rows.append(["tip dates", f"{exact}; span {tips.span:.4g}; age 0 is {tips.present:.10g}"])
    if fit := tips.regression:
        rows.append(["root-to-tip", temporal(fit.rate, fit.root_date, fit.r_squared, fit.p_value)])
    table(out, "Inputs", rows)

    _calibrated_nodes(out, problem, "Calibrations, at that root")
    priors = [[key.replace("_", " "), text] for key, text in described["priors"].items()]
    table(out, "Model", _model(problem) + priors)
    out.print(
        f"\nThe inputs are valid. A run would sample {sum(group_sizes(problem))} chains until "
        f"every ESS is {problem.options.ess:g} and R-hat at most {RHAT_LIMIT}, "
        f"and write to {folder}"
    )
