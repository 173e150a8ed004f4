"""`fastdate batch`."""

import sys
from pathlib import Path
from typing import Any

import click

from fastdate.cli.options import SectionedCommand, model_options
from fastdate.cli.signals import graceful_stop
from fastdate.options import Options

_EPILOG = """\b
PRIORs are as for `run`, and --max-time is for each tree. Exit codes: 0 all converged, 1 some
trees failed, 2 bad options or shared files, 3 some are unfinished (run it again to carry on)."""


@click.command(cls=SectionedCommand, epilog=_EPILOG)
@click.argument("trees", metavar="TREE...", nargs=-1, required=True)
@model_options
@click.option("-o", "--output", metavar="DIR", default="batch.fastdate", show_default=True)
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
@click.option("--resume", is_flag=True, help="Skip finished trees, as is done anyway.")
@click.option("--force", is_flag=True, help="Date every tree afresh.")
@click.option("--report/--no-report", default=False, help="Write each tree's report.html.")
@click.option("--full", is_flag=True, help="Keep checkpoints and as many drawn trees as `run`.")
@click.option("-q", "--quiet", is_flag=True, help="Print only warnings and errors.")
def batch(
    trees: tuple[str, ...],
    output: str,
    scheduler: str | None,
    resume: bool,
    force: bool,
    report: bool,
    full: bool,
    quiet: bool,
    **options: Any,
) -> None:
    """Date many trees.

    Each TREE is a file of one or more trees, or a folder of such files. Calibrations, dates and
    the outgroup apply to the tips that each tree has. Running it again skips finished trees.
    """
    from fastdate.batch.plan import Batch
    from fastdate.cli import batch_display, display

    afresh = force and not resume
    plan = Batch(trees, Options(**options), Path(output), force=afresh, report=report, full=full)
    display.warnings(plan.warnings)
    with graceful_stop() as interrupted, batch_display.progress(plan, quiet=quiet) as advance:
        plan.run(scheduler, advance, interrupted)
    batch_display.summary(plan, quiet=quiet)
    statuses = {row.status for row in plan.rows.values()}
    sys.exit(3 if statuses & {"pending", "unconverged"} else 1 if "failed" in statuses else 0)
