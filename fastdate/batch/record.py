"""The file that says what a folder of runs was begun with, and starting such a folder afresh."""

import json
from collections.abc import Collection
from pathlib import Path
from typing import Any

from fastdate.batch.rows import read_summary
from fastdate.errors import InputError
from fastdate.io.folder import remove, staged, write_text
from fastdate.result import FILES
from fastdate.sampler.checkpoint import FILE_NAME

FORMAT_VERSION = 1
_CLEARING = json.dumps({"format_version": FORMAT_VERSION, "clearing": True}) + "\n"


def earlier_record(path: Path) -> dict[str, Any] | None:
    if not path.exists():
        return None
    try:
        record = json.loads(path.read_bytes())
        if record["format_version"] == FORMAT_VERSION and record["inputs"]["seed"] >= 0:
            return record
    except (OSError, ValueError, KeyError, TypeError):
        pass
    raise InputError(
        f"{path} is damaged, or from another version of fastdate. Start afresh with --force, or "
        "choose another folder with -o."
    )


def was_being_cleared(path: Path) -> bool:
    """Whether a command with --force was killed before it had removed all earlier runs."""
    try:
        return path.read_text(encoding="utf-8") == _CLEARING
    except (OSError, ValueError):
        return False


def clear_runs(record: Path, runs: Path, names: Collection[str], tables: Collection[str]) -> None:
    """Remove the named runs, any others that an earlier command made, and its tables.

    Until a new record replaces it, the record says that this is under way. The results of `run`
    that a user keeps among them stay, and so do files that fastdate did not write.
    """
    had_record = record.exists()
    with staged(record.parent, tables) as stage:
        write_text(stage / record.name, _CLEARING)
    for folder in filter(Path.is_dir, list(runs.glob("*"))):
        summary = read_summary(folder)
        if folder.name in names or "batch" in summary:
            remove(folder, FILES)
        elif had_record and not summary and (folder / FILE_NAME).exists():
            remove(folder, [FILE_NAME])  # of a run that had not ended
