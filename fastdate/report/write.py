"""Writing the report and its figures."""

import hashlib
import json
from pathlib import Path

from fastdate.errors import InputError
from fastdate.io.folder import check_writable, staged
from fastdate.report.data import ReportData
from fastdate.report.figures import PAINTERS
from fastdate.report.figures.style import house_style
from fastdate.report.files import CHECKSUMS, DRAWN, FORMATS, PAGE
from fastdate.report.page import report_page
from fastdate.report.subject import Subject
from fastdate.report.timescale import TimeScale

# The page holds the SVGs anyway. PDF and PNG would take a run several times as long again.
RUN_FORMATS = ("svg",)


def write_report(
    source: Path, stage: Path, formats: tuple[str, ...] = RUN_FORMATS, unit: str | None = None
) -> list[str]:
    """Draw the result in `source` into a folder that is being staged. Returns any warnings."""
    data = ReportData.load(source)
    scale = TimeScale.of(data.summary["settings"], unit)
    subject = Subject(data.summary, data.tree, data.arrays, scale)
    with house_style() as caught:
        drawings = {name: made for name, paint in PAINTERS.items() if (made := paint(subject))}
        files = {
            f"figures/{name}.{kind}": drawing.saved(kind)
            for name, drawing in drawings.items()
            for kind in formats
        }
    svgs = {name: files[f"figures/{name}.svg"].decode() for name in drawings}
    files[PAGE] = report_page(subject, drawings, svgs, formats).encode()
    checksums = {name: _checksum(content) for name, content in files.items()}
    files[CHECKSUMS] = json.dumps(checksums, indent=1).encode()
    (stage / "figures").mkdir()
    for name, content in files.items():
        (stage / name).write_bytes(content)
    if any("missing from" in str(warning.message) for warning in caught):
        return [
            "Some names have letters that the figures' fonts lack, which show as boxes in PDF and "
            "PNG. Use the SVG files, whose viewer chooses the font."
        ]
    return []


def redraw(source: Path, target: Path, *, unit: str | None, force: bool) -> list[str]:
    """`fastdate report`: the page, and the figures in every format. Returns any warnings."""
    TimeScale.of(ReportData.load(source).summary["settings"], unit)  # before any folder is made
    check_writable(target / "figures", (), force=force)
    if not force and (edited := _edited(target)):
        raise InputError(
            f"{target / edited[0]} is not as fastdate drew it, and may hold your edits. Give "
            "--force to replace it, or choose another folder with -o."
        )
    with staged(target, DRAWN) as stage:
        return write_report(source, stage, FORMATS, unit)


def _checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _edited(folder: Path) -> list[str]:
    """The report's files that are there, but cannot be shown to be as they were drawn."""
    present = [name for name in DRAWN if name != CHECKSUMS and (folder / name).exists()]
    try:
        known = dict(json.loads((folder / CHECKSUMS).read_bytes()))
        return [n for n in present if known.get(n) != _checksum((folder / n).read_bytes())]
    except (OSError, ValueError, TypeError):
        return present
