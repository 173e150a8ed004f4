"""`fastdate report` and `fastdate demo`."""

from pathlib import Path

import click


@click.command()
@click.argument("folder", metavar="DIR")
@click.option(
    "--time-unit",
    metavar="NAME",
    help="What to call the run's time unit. Myr, Ma or Mya adds the geological periods.",
)
@click.option("-o", "--output", metavar="DIR", help="Write to another folder.")
@click.option("--force", is_flag=True, help="Replace figures even if they have been edited.")
def report(folder: str, time_unit: str | None, output: str | None, force: bool) -> None:
    """Draw the report and figures of a finished run.

    It writes report.html, and each figure as SVG, PDF and PNG in figures/.
    """
    from fastdate.cli import display
    from fastdate.report.files import PAGE
    from fastdate.report.write import redraw

    target = Path(output or folder)
    display.warnings(redraw(Path(folder), target, unit=time_unit, force=force))
    click.echo(f"Wrote {target / PAGE}, and the figures in {target / 'figures'}")


@click.command()
@click.argument("tree", required=False)
@click.option("-o", "--output", metavar="FILE", default="fastdate-demo.html", show_default=True)
@click.option("--sigma", default=0.3, show_default=True, help="The spread of log rates.")
@click.option("--seed", type=click.IntRange(0), default=1, show_default=True)
@click.option("--force", is_flag=True, help="Replace the file if it exists.")
def demo(tree: str | None, output: str, sigma: float, seed: int, force: bool) -> None:
    """Write a page that teaches the method, step by step.

    TREE is a tree of 3 to 12 tips. Without it, the page shows seven ratites.
    """
    from fastdate.report.demo.write import write_demo

    write_demo(tree, Path(output), sigma=sigma, seed=seed, force=force)
    click.echo(f"Wrote {output}. Open it in a browser.")
